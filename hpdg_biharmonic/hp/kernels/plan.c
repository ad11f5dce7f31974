/* Gathers ordered blocks into the dense fronts of a factorisation. */
#include "ordering.h"

/* What a front costs by itself, and what an entry of its update costs to pass on, in flops. */
static const double FLOPS_PER_FRONT = 5e4, FLOPS_PER_ENTRY = 30;

static double work(Index pivots, Index width) {
    double k = (double)pivots, w = (double)width;
    return k * (k * k / 3 + k * w + w * w) + FLOPS_PER_FRONT + FLOPS_PER_ENTRY * w * w;
}

/* A front is named by its last block, its head. This is all by block. */
typedef struct {
    Index *turns, *in_turn, *parents, *heads;
    Index *pivots, *widths; /* The unknowns of its front, and those that they are coupled to. */
    Index *below, *members; /* The blocks of its subtree, and of its front. */
    Index *end_of_children, *end_of_members;
} Tree;

/* Joins each front to its parent where that saves work. */
static void amalgamate(Index count, const Index *sizes, const List *cliques, Tree t) {
    for (Index block = 0; block < count; block++) {
        t.in_turn[t.turns[block]] = block, t.parents[block] = -1, t.pivots[block] = sizes[block];
        for (Index k = 0; k < cliques[block].count; k++) {
            Index other = cliques[block].items[k];
            t.widths[block] += sizes[other];
            if (t.parents[block] < 0 || t.turns[other] < t.turns[t.parents[block]])
                t.parents[block] = other;
        }
    }
    for (Index turn = 0; turn < count; turn++) {
        Index block = t.in_turn[turn], parent = t.parents[block];
        t.heads[block] = block, t.below[block]++;
        if (parent < 0)
            continue;
        t.below[parent] += t.below[block];
        double apart =
            work(t.pivots[block], t.widths[block]) + work(t.pivots[parent], t.widths[parent]);
        if (work(t.pivots[block] + t.pivots[parent], t.widths[parent]) < apart)
            t.heads[block] = parent, t.pivots[parent] += t.pivots[block];
    }
    for (Index turn = count - 1; turn >= 0; turn--)
        t.heads[t.in_turn[turn]] = t.heads[t.heads[t.in_turn[turn]]];
}

/* Positions in which every subtree is a range that ends with the blocks of its own front. */
static void arrange(Index count, Tree t, Index *positions) {
    for (Index block = 0; block < count; block++)
        t.members[t.heads[block]]++;
    /* From the roots down, each takes what it needs from the end of its parent's range. */
    Index end_of_roots = count;
    for (Index turn = count - 1; turn >= 0; turn--) {
        Index block = t.in_turn[turn], head = t.heads[block], parent = t.parents[block];
        if (head == block) {
            Index *end = parent < 0 ? &end_of_roots : &t.end_of_children[t.heads[parent]];
            t.end_of_children[head] = *end - t.members[head];
            t.end_of_members[head] = *end;
            *end -= t.below[head];
        }
        positions[block] = --t.end_of_members[head];
    }
}

/* The plan for blocks that are coupled in distinct pairs.
 *
 * For each block it gives its position, its head, and for a head the head of its parent or -1. The
 * rows (head, later block) go to memory that the caller passes to `release`. */
enum Status plan_fronts(Index count, const Index *sizes, Index num_pairs, const Index *pairs,
                        Index *positions, Index *heads, Index *parents, List *later) {
    Index *memory = zeros(8 * count, sizeof(Index));
    List *cliques = zeros(count, sizeof(List));
    enum Status status = memory && cliques ? DONE : OUT_OF_MEMORY;
    if (status == DONE)
        status = order_blocks(count, sizes, num_pairs, pairs, memory, cliques);
    if (status == DONE) {
        Tree tree = {memory,
                     memory + count,
                     parents,
                     heads,
                     memory + 2 * count,
                     memory + 3 * count,
                     memory + 4 * count,
                     memory + 5 * count,
                     memory + 6 * count,
                     memory + 7 * count};
        amalgamate(count, sizes, cliques, tree);
        arrange(count, tree, positions);
    }
    for (Index block = 0; cliques && block < count; block++) {
        for (Index k = 0; status == DONE && heads[block] == block && k < cliques[block].count; k++)
            if (!append(later, block) || !append(later, cliques[block].items[k]))
                status = OUT_OF_MEMORY;
        if (status == DONE && parents[block] >= 0)
            parents[block] = heads[parents[block]];
        free(cliques[block].items);
    }
    free(memory), free(cliques);
    return status;
}

enum Status release(void *memory) {
    free(memory);
    return DONE;
}
