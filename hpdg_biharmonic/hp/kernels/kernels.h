/* What all kernels share. Arrays are contiguous, with their last axis running fastest. */
#ifndef KERNELS_H
#define KERNELS_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef int64_t Index;

enum Status { DONE, OUT_OF_MEMORY, NOT_DEFINITE };

/* So many zeros of some size, or NULL. */
void *zeros(Index count, size_t size);

/* BLAS and LAPACK, for matrices that are stored row by row. */

/* C = alpha op(A) op(B) + beta C, where C is m by n, and op transposes for 'T' but not for 'N'. */
void multiply(char op_a, char op_b, Index m, Index n, Index k, double alpha, const double *a,
              const double *b, double beta, double *c);
/* Replaces the upper triangle of A by the R of A = R^T R. Returns whether A is definite. */
int cholesky(Index n, double *a);
/* B = op(R)^-1 B, for an n by n upper triangle R and an n by m matrix B. */
void solve_triangle(char op, Index n, Index m, const double *r, double *b);
/* The upper triangle of C -= A^T A, for a k by n matrix A. */
void subtract_gram(Index n, Index k, const double *a, double *c);

/* The basis on one side of a batch of cells or faces, as in tables.py and singular_tables.py. */
typedef struct {
    Index count, points, derivatives;
    Index size, functions;     /* The polynomials of the highest degree, and singular functions. */
    const Index *cells;        /* The cell of each entity. */
    const Index *sizes;        /* Its number of polynomials. */
    const Index *patterns;     /* Its set of points. */
    const double *values;      /* Axes (pattern, point, polynomial). */
    const double *matrices;    /* Axes (derivative in the frame, to polynomial, from polynomial). */
    const double *chain_rules; /* Axes (cell, derivative in space, derivative in the frame). */
    const double *singular;    /* Axes (entity, function, derivative in space, point). */
    const double *projections; /* Axes (entity, polynomial, function). */
} Table;

/* y += a x */
static inline void add_scaled(Index n, double a, const double *restrict x, double *restrict y) {
    if (a != 0)
        for (Index i = 0; i < n; i++)
            y[i] += a * x[i];
}

static inline double dot(Index n, const double *x, const double *y) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Index i = 0; i < n; i++)
        sum += x[i] * y[i];
    return sum;
}

#endif
