/* The derivatives of singular functions, as `Terms` in singular.py defines them. */
#include "kernels.h"
#include <math.h>

typedef struct {
    double re, im;
} Complex;

typedef struct {
    Complex coefficient, power, root;
    double has_conjugate, has_log;
} Term;

enum { TERMS = 4, REMEMBERED = 4, ORDERS = 9 };

static inline Complex times(Complex a, Complex b) {
    return (Complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
static inline Complex plus(Complex a, Complex b) { return (Complex){a.re + b.re, a.im + b.im}; }
static inline Complex conjugate(Complex a) { return (Complex){a.re, -a.im}; }
static inline int same(Complex a, Complex b) { return a.re == b.re && a.im == b.im; }
static inline Complex inverse_of(Complex a) {
    double square = a.re * a.re + a.im * a.im, scale = square > 0 ? 1 / square : 0;
    return (Complex){scale * a.re, -scale * a.im};
}

/* For one root b and one power mu: 1/zeta, log zeta and zeta^mu at the points. The terms of a
 * vertex share most of those, and they are all that takes long. */
typedef struct {
    int is_filled;
    Complex root, power, *inverses, *logs, *powers;
} Powers;

static void fill_logs(Powers *p, Index count, const Complex *z, double angle) {
    Complex back = {cos(angle), -sin(angle)};
    int is_isotropic = same(p->root, (Complex){0, 0});
    for (Index i = 0; i < count; i++) {
        Complex zeta = plus(z[i], times(p->root, conjugate(z[i]))), turned = times(z[i], back);
        double square = zeta.re * zeta.re + zeta.im * zeta.im;
        p->inverses[i] = inverse_of(zeta);
        p->logs[i] =
            (Complex){square > 0 ? log(square) / 2 : 0, angle + atan2(turned.im, turned.re)};
        if (!is_isotropic) {
            Complex twist = times(zeta, conjugate(z[i]));
            p->logs[i].im += atan2(twist.im, twist.re);
        }
    }
}

static const Powers *powers_for(const Term *term, Powers *known, Index *oldest, Index count,
                                const Complex *z, double angle) {
    const Powers *alike = NULL;
    for (Powers *p = known; p < known + REMEMBERED; p++)
        if (p->is_filled && same(p->root, term->root)) {
            if (same(p->power, term->power))
                return p;
            alike = p;
        }
    Powers *p = known + (*oldest)++ % REMEMBERED;
    p->is_filled = 1, p->root = term->root, p->power = term->power;
    if (!alike)
        fill_logs(p, count, z, angle);
    else if (alike != p) /* The logarithms follow the inverses. */
        memcpy(p->inverses, alike->inverses, (size_t)(2 * count) * sizeof(Complex));
    for (Index i = 0; i < count; i++) {
        Complex exponent = times(term->power, p->logs[i]);
        double size = same(z[i], (Complex){0, 0}) ? 0 : exp(exponent.re);
        p->powers[i] = (Complex){size * cos(exponent.im), size * sin(exponent.im)};
    }
    return p;
}

/* Adds the derivatives of one term. `along` takes those by zeta alone, for each order. */
static void add_term(const Term *term, const Powers *p, Index count, const Complex *z,
                     Index derivatives, const Index *indices, Complex *along, double *result) {
    Index highest = indices[2 * derivatives - 2] + indices[2 * derivatives - 1];
    Complex *base = along + ORDERS * count, falling = term->coefficient, plain = {0, 0};
    for (Index i = 0; i < count; i++)
        base[i] = term->has_conjugate != 0 ? times(p->powers[i], p->inverses[i]) : p->powers[i];
    for (Index n = 0; n <= highest; n++) {
        Complex constant = term->has_log != 0 ? plain : falling;
        Complex of_log = term->has_log != 0 ? falling : (Complex){0, 0};
        for (Index i = 0; i < count; i++) {
            along[n * count + i] = times(base[i], plus(constant, times(of_log, p->logs[i])));
            base[i] = times(base[i], p->inverses[i]);
        }
        Complex power = {term->power.re - term->has_conjugate - (double)n, term->power.im};
        plain = plus(times(plain, power), falling), falling = times(falling, power);
    }
    Complex dx = {1 + term->root.re, term->root.im}, dy = {term->root.im, 1 - term->root.re};
    for (Index row = 0; row < derivatives; row++) {
        Index by_x = indices[2 * row], by_y = indices[2 * row + 1];
        Complex chain = {1, 0};
        for (Index n = 0; n < by_x + by_y; n++)
            chain = times(chain, n < by_x ? dx : dy);
        const Complex *own = along + (by_x + by_y) * count,
                      *lower = by_x + by_y ? own - count : own;
        double *restrict sums = result + row * count;
        /* What the factor conj(z) adds by the product rule. */
        Complex rest = times(chain, plus(times((Complex){(double)by_x, 0}, inverse_of(dx)),
                                         times((Complex){0, (double)-by_y}, inverse_of(dy))));
        if (term->has_conjugate != 0)
            for (Index i = 0; i < count; i++)
                sums[i] +=
                    times(times(chain, conjugate(z[i])), own[i]).re + times(rest, lower[i]).re;
        else
            for (Index i = 0; i < count; i++)
                sums[i] += times(chain, own[i]).re;
    }
}

/* Each row is one function on one cell, with its terms, its points and the angle of its cell. The
 * derivatives are pairs of counts, by ascending order. The result has the axes (row, derivative,
 * point), and is added to. */
enum Status singular_values(Index rows, const Term *terms, const double *angles, Index count,
                            const Complex *points, Index derivatives, const Index *indices,
                            double *result) {
    Complex *along = zeros((ORDERS + 1 + 3 * REMEMBERED) * count, sizeof(Complex));
    if (!along)
        return OUT_OF_MEMORY;
    Powers known[REMEMBERED] = {0};
    for (Index k = 0; k < REMEMBERED; k++) {
        known[k].inverses = along + (ORDERS + 1 + 3 * k) * count;
        known[k].logs = known[k].inverses + count, known[k].powers = known[k].logs + count;
    }
    for (Index row = 0, oldest = 0; row < rows; row++) {
        const Complex *z = points + row * count;
        if (row > 0 && (angles[row] != angles[row - 1] ||
                        memcmp(z, z - count, (size_t)count * sizeof(Complex))))
            for (Index k = 0; k < REMEMBERED; k++)
                known[k].is_filled = 0;
        for (const Term *term = terms + row * TERMS; term < terms + (row + 1) * TERMS; term++)
            if (!same(term->coefficient, (Complex){0, 0}))
                add_term(term, powers_for(term, known, &oldest, count, z, angles[row]), count, z,
                         derivatives, indices, along, result + row * derivatives * count);
    }
    free(along);
    return DONE;
}
