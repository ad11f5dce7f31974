/* Many polynomials of each cell at many points, as sampling.py needs them. */
#include "kernels.h"

/* So many points are multiplied at once, which keeps their table in the cache. */
enum { CHUNK = 256 };

/* The polynomials of a space's cells, with so many rows of coefficients for each cell. */
typedef struct {
    Index rows;
    const Index *starts;        /* The first basis function of each cell. */
    const Index *sizes;         /* Its number of basis functions. */
    const double *coefficients; /* Axes (basis function of any cell, row). */
} Polynomials;

/* The value of every row at `points` points in each of some cells, with axes (row, entity, point).
 *
 * The table holds the basis, with axes (basis function, entity, point). If it `is_shared`, it has
 * one entity that stands for all. Entities that follow each other in one cell are taken together.
 */
enum Status sample(const Polynomials *p, Index entities, const Index *cells, Index points,
                   Index is_shared, Index size, const double *table, double *result) {
    Index total = entities * points, table_width = is_shared ? points : total;
    double *values = zeros(CHUNK * (size + p->rows), sizeof(double));
    if (!values)
        return OUT_OF_MEMORY;
    double *products = values + CHUNK * size;

    for (Index first = 0, last = 1; first < entities; first = last++) {
        while (!is_shared && last < entities && cells[last] == cells[first])
            last++;
        Index n = p->sizes[cells[first]], end = last * points;
        const double *coefficients = p->coefficients + p->starts[cells[first]] * p->rows;
        for (Index start = first * points; start < end; start += CHUNK) {
            Index count = end - start < CHUNK ? end - start : CHUNK;
            size_t bytes = (size_t)count * sizeof(double);
            const double *source = table + (is_shared ? start - first * points : start);
            for (Index i = 0; i < n; i++)
                memcpy(values + i * count, source + i * table_width, bytes);
            multiply('T', 'N', p->rows, count, n, 1, coefficients, values, 0, products);
            for (Index row = 0; row < p->rows; row++)
                memcpy(result + row * total + start, products + row * count, bytes);
        }
    }
    free(values);
    return DONE;
}
