/* Calls SciPy's BLAS and LAPACK. They store by columns, so they see each matrix transposed. */
#include "kernels.h"

/* SciPy may be built with integers of 32 or of 64 bits. */
#ifndef BLAS_INTEGER
#define BLAS_INTEGER int
#endif
typedef BLAS_INTEGER Integer;

static void (*dgemm)(char *, char *, Integer *, Integer *, Integer *, double *, const double *,
                     Integer *, const double *, Integer *, double *, double *, Integer *);
static void (*dgemv)(char *, Integer *, Integer *, double *, const double *, Integer *,
                     const double *, Integer *, double *, double *, Integer *);
static void (*dtrsm)(char *, char *, char *, char *, Integer *, Integer *, double *, const double *,
                     Integer *, double *, Integer *);
static void (*dtrsv)(char *, char *, char *, Integer *, const double *, Integer *, double *,
                     Integer *);
static void (*dsyrk)(char *, char *, Integer *, Integer *, double *, const double *, Integer *,
                     double *, double *, Integer *);
static void (*dpotrf)(char *, Integer *, double *, Integer *, Integer *);

/* Takes the addresses of the routines above, in their order. */
enum Status use_blas(const Index *addresses) {
    void *slots[] = {&dgemm, &dgemv, &dtrsm, &dtrsv, &dsyrk, &dpotrf};
    for (size_t i = 0; i < sizeof slots / sizeof *slots; i++)
        memcpy(slots[i], &addresses[i], sizeof dgemm);
    return DONE;
}

void *zeros(Index count, size_t size) { return calloc(count > 0 ? (size_t)count : 1, size); }

void multiply(char op_a, char op_b, Index m, Index n, Index k, double alpha, const double *a,
              const double *b, double beta, double *c) {
    Integer rows = (Integer)m, columns = (Integer)n, inner = (Integer)k, one = 1;
    Integer width_a = op_a == 'N' ? inner : rows, width_b = op_b == 'N' ? columns : inner;
    Integer height_a = op_a == 'N' ? rows : inner;
    if (m == 0 || n == 0 || k == 0)
        return;
    if (n == 1)
        dgemv(op_a == 'N' ? "T" : "N", &width_a, &height_a, &alpha, a, &width_a, b, &one, &beta, c,
              &one);
    else
        dgemm(&op_b, &op_a, &columns, &rows, &inner, &alpha, b, &width_b, a, &width_a, &beta, c,
              &columns);
}

int cholesky(Index n, double *a) {
    Integer size = (Integer)n, failed_pivot;
    dpotrf("L", &size, a, &size, &failed_pivot);
    return failed_pivot == 0;
}

void solve_triangle(char op, Index n, Index m, const double *r, double *b) {
    Integer size = (Integer)n, columns = (Integer)m, one = 1;
    double unit = 1;
    if (m == 1)
        dtrsv("L", op == 'T' ? "N" : "T", "N", &size, r, &size, b, &one);
    else if (m > 0)
        dtrsm("R", "L", &op, "N", &columns, &size, &unit, r, &size, b, &columns);
}

void subtract_gram(Index n, Index k, const double *a, double *c) {
    Integer size = (Integer)n, inner = (Integer)k;
    double minus = -1, unit = 1;
    if (n > 0)
        dsyrk("L", "N", &size, &inner, &minus, a, &size, &unit, c, &size);
}
