#ifndef ORDERING_H
#define ORDERING_H

#include "kernels.h"

typedef struct {
    Index *items, count, room;
} List;

/* Returns whether there was memory for it. */
int append(List *list, Index item);

/* For blocks that are coupled in distinct pairs: the turn of each, and the later blocks that it is
 * coupled to by then. The caller frees those lists. */
enum Status order_blocks(Index count, const Index *sizes, Index num_pairs, const Index *pairs,
                         Index *turns, List *cliques);

#endif
