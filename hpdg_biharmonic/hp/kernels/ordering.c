/* Orders blocks of unknowns by least fill, on the quotient graph of Amestoy, Davis and Duff.
 *
 * An eliminated block becomes an element: the clique of the blocks that it was coupled to. */
#include "ordering.h"

typedef struct {
    List neighbours, elements;
    Index place;   /* In the heap. */
    Index visit;   /* The last turn in which it was seen. */
    Index weight;  /* Of an element: the unknowns of its clique, or -1 once it is absorbed. */
    Index outside; /* Those of them that are not in the newest clique. */
    double fill;
} Node;

int append(List *list, Index item) {
    if (list->count == list->room) {
        Index *items = realloc(list->items, (size_t)(2 * list->room + 8) * sizeof(Index));
        if (!items)
            return 0;
        list->items = items, list->room = 2 * list->room + 8;
    }
    list->items[list->count++] = item;
    return 1;
}

static int precedes(const Node *nodes, Index a, Index b) {
    return nodes[a].fill < nodes[b].fill || (nodes[a].fill == nodes[b].fill && a < b);
}

/* Moves a block to its place in a binary heap. */
static void settle(Node *nodes, Index *heap, Index count, Index block) {
    Index place = nodes[block].place;
    for (; place > 0 && precedes(nodes, block, heap[(place - 1) / 2]); place = (place - 1) / 2)
        nodes[heap[place] = heap[(place - 1) / 2]].place = place;
    for (Index child; (child = 2 * place + 1) < count; place = child) {
        child += child + 1 < count && precedes(nodes, heap[child + 1], heap[child]);
        if (!precedes(nodes, heap[child], block))
            break;
        nodes[heap[place] = heap[child]].place = place;
    }
    nodes[heap[place] = block].place = place;
}

/* The new entries for each unknown of a block with so many neighbours, of which some are a clique.
 */
static double fill_of(Index size, Index degree, Index clique) {
    return ((double)degree * (double)degree - (double)clique * (double)clique) / (double)size;
}

static int gather_clique(Node *nodes, List *cliques, const Index *sizes, Index pivot, Index visit) {
    Node *node = nodes + pivot;
    node->visit = visit;
    for (Index k = -1; k < node->elements.count; k++) {
        const List *members = k < 0 ? &node->neighbours : cliques + node->elements.items[k];
        for (Index m = 0; m < members->count; m++) {
            Index block = members->items[m];
            if (nodes[block].visit == visit)
                continue;
            nodes[block].visit = visit, node->weight += sizes[block];
            if (!append(cliques + pivot, block))
                return 0;
        }
        if (k >= 0)
            nodes[node->elements.items[k]].weight = -1;
    }
    return 1;
}

/* Drops from a member of the new clique what that covers, and estimates its fill anew. */
static int update(Node *nodes, const Index *sizes, Index block, Index pivot, Index visit) {
    Node *node = nodes + block;
    Index clique = nodes[pivot].weight - sizes[block], degree = clique, kept = 0;
    for (Index k = 0; k < node->neighbours.count; k++) {
        Index other = node->neighbours.items[k];
        if (nodes[other].visit != visit)
            node->neighbours.items[kept++] = other, degree += sizes[other];
    }
    node->neighbours.count = kept, kept = 0;
    for (Index k = 0; k < node->elements.count; k++) {
        Index element = node->elements.items[k];
        if (nodes[element].weight >= 0 && nodes[element].outside > 0)
            node->elements.items[kept++] = element, degree += nodes[element].outside;
    }
    node->elements.count = kept, node->fill = fill_of(sizes[block], degree, clique);
    return append(&node->elements, pivot);
}

static int eliminate_all(Node *nodes, Index *heap, Index count, const Index *sizes, Index *turns,
                         List *cliques) {
    for (Index turn = 0, left = count; turn < count; turn++) {
        Index pivot = heap[0], visit = turn + 1;
        turns[pivot] = turn, nodes[heap[--left]].place = 0;
        if (left > 0)
            settle(nodes, heap, left, heap[left]);
        if (!gather_clique(nodes, cliques, sizes, pivot, visit))
            return 0;
        const List *clique = cliques + pivot;
        for (Index m = 0; m < clique->count; m++) {
            const List *elements = &nodes[clique->items[m]].elements;
            for (Index k = 0; k < elements->count; k++) {
                Node *element = nodes + elements->items[k];
                if (element->visit != visit)
                    element->visit = visit, element->outside = element->weight;
                element->outside -= sizes[clique->items[m]];
            }
        }
        for (Index m = 0; m < clique->count; m++) {
            if (!update(nodes, sizes, clique->items[m], pivot, visit))
                return 0;
            settle(nodes, heap, left, clique->items[m]);
        }
    }
    return 1;
}

enum Status order_blocks(Index count, const Index *sizes, Index num_pairs, const Index *pairs,
                         Index *turns, List *cliques) {
    Node *nodes = zeros(count, sizeof(Node));
    Index *heap = zeros(count, sizeof(Index));
    int has_room = nodes && heap;
    for (Index k = 0; has_room && k < 2 * num_pairs; k++)
        has_room = append(&nodes[pairs[k]].neighbours, pairs[k ^ 1]);
    for (Index block = 0; has_room && block < count; block++) {
        Index degree = 0;
        for (Index k = 0; k < nodes[block].neighbours.count; k++)
            degree += sizes[nodes[block].neighbours.items[k]];
        nodes[block].fill = fill_of(sizes[block], degree, 0), nodes[block].place = block;
        settle(nodes, heap, block + 1, block);
    }
    has_room = has_room && eliminate_all(nodes, heap, count, sizes, turns, cliques);
    for (Index block = 0; nodes && block < count; block++)
        free(nodes[block].neighbours.items), free(nodes[block].elements.items);
    free(nodes), free(heap);
    return has_room ? DONE : OUT_OF_MEMORY;
}
