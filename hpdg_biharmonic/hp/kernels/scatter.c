/* Adds blocks to a matrix of any layout. */
#include "kernels.h"

/* A block of `height` by `width` entries: where it starts in its source and in the matrix, and the
 * steps in the matrix to its next row and to its next column. */
typedef struct {
    Index source, height, width, start, down, across;
} Placement;

/* The rows of the source are `stride` apart. Each block is multiplied by its factor. */
enum Status scatter(Index count, const Placement *placements, const double *factors,
                    const double *source, Index stride, double *matrix) {
    for (Index number = 0; number < count; number++) {
        Placement p = placements[number];
        const double *restrict from = source + p.source;
        double *restrict to = matrix + p.start, factor = factors[number];
        if (p.across == 1)
            for (Index i = 0; i < p.height; i++)
                for (Index j = 0; j < p.width; j++)
                    to[i * p.down + j] += factor * from[i * stride + j];
        else
            for (Index j = 0; j < p.width; j++)
                for (Index i = 0; i < p.height; i++)
                    to[i * p.down + j * p.across] += factor * from[i * stride + j];
    }
    return DONE;
}
