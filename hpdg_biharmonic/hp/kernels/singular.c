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
static void add_term(const Term *term, const Powers *p, double scale, Index count, const Complex *z,
                     Index derivatives, const Index *indices, Complex *along, double *result) {
    Index lowest = indices[0] + indices[1];
    Index highest = indices[2 * derivatives - 2] + indices[2 * derivatives - 1];
    Complex *base = along + ORDERS * count, falling = term->coefficient, plain = {0, 0};
    for (Index i = 0; i < count; i++)
        base[i] = term->has_conjugate != 0 ? times(p->powers[i], p->inverses[i]) : p->powers[i];
    for (Index n = 0; n <= highest; n++) {
        Complex constant = term->has_log != 0 ? plain : falling;
        Complex of_log = term->has_log != 0 ? falling : (Complex){0, 0};
        for (Index i = 0; n + 1 >= lowest && i < count; i++)
            along[n * count + i] = times(base[i], plus(constant, times(of_log, p->logs[i])));
        for (Index i = 0; n < highest && i < count; i++)
            base[i] = times(base[i], p->inverses[i]);
        Complex power = {term->power.re - term->has_conjugate - (double)n, term->power.im};
        plain = plus(times(plain, power), falling), falling = times(falling, power);
    }
    Complex dx = {1 + term->root.re, term->root.im}, dy = {term->root.im, 1 - term->root.re};
    Complex per_dx = inverse_of(dx), per_dy = inverse_of(dy), unit = {1 / scale, 0};
    for (Index row = 0; row < derivatives; row++) {
        Index by_x = indices[2 * row], by_y = indices[2 * row + 1];
        Complex chain = {1, 0};
        for (Index n = 0; n < by_x + by_y; n++)
            chain = times(chain, times(n < by_x ? dx : dy, unit));
        const Complex *own = along + (by_x + by_y) * count,
                      *lower = by_x + by_y ? own - count : own;
        double *restrict sums = result + row * count;
        /* What the factor conj(z) adds by the product rule. */
        Complex rest = times(chain, plus(times((Complex){(double)by_x, 0}, per_dx),
                                         times((Complex){0, (double)-by_y}, per_dy)));
        if (term->has_conjugate != 0)
            for (Index i = 0; i < count; i++)
                sums[i] +=
                    times(times(chain, conjugate(z[i])), own[i]).re + times(rest, lower[i]).re;
        else
            for (Index i = 0; i < count; i++)
                sums[i] += times(chain, own[i]).re;
    }
}

/* One function on one cell: its terms there, the angle of the cell, the place of the cell's first
 * node as seen from the vertex, the vertex's unit of length, and the distance that counts as zero.
 */
typedef struct {
    Term terms[TERMS];
    Complex origin;
    double angle, scale, blur, is_used;
} Slot;

static void place_points(const Slot *slot, Index count, const Complex *offsets, Complex *z) {
    for (Index i = 0; i < count; i++) {
        Complex point = plus(slot->origin, offsets[i]);
        int is_vertex = point.re * point.re + point.im * point.im < slot->blur * slot->blur;
        z[i] = is_vertex ? (Complex){0, 0} : times(point, (Complex){1 / slot->scale, 0});
    }
}

/* The derivatives of the first functions of some cells, with axes (entity, function, derivative,
 * point), which must be zero before.
 *
 * The slots have the axes (cell, function), and the offsets from a cell's first node the axes
 * (entity, point). The derivatives are pairs of counts, by ascending order. */
enum Status singular_values(const Slot *slots, Index slots_per_cell, Index entities,
                            const Index *cells, Index functions, Index count,
                            const Complex *offsets, Index derivatives, const Index *indices,
                            double *result) {
    Complex *z = zeros((ORDERS + 2 + 3 * REMEMBERED) * count, sizeof(Complex));
    if (!z)
        return OUT_OF_MEMORY;
    Complex *along = z + count;
    Powers known[REMEMBERED] = {0};
    for (Index k = 0; k < REMEMBERED; k++) {
        known[k].inverses = along + (ORDERS + 1 + 3 * k) * count;
        known[k].logs = known[k].inverses + count, known[k].powers = known[k].logs + count;
    }
    for (Index e = 0, oldest = 0; e < entities; e++) {
        const Slot *first = slots + cells[e] * slots_per_cell;
        for (const Slot *slot = first; slot < first + functions && slot->is_used != 0; slot++) {
            if (slot == first || !same(slot->origin, slot[-1].origin)) {
                place_points(slot, count, offsets + e * count, z);
                for (Index k = 0; k < REMEMBERED; k++)
                    known[k].is_filled = 0;
            }
            double *own = result + (e * functions + (slot - first)) * derivatives * count;
            for (const Term *term = slot->terms; term < slot->terms + TERMS; term++)
                if (!same(term->coefficient, (Complex){0, 0}))
                    add_term(term, powers_for(term, known, &oldest, count, z, slot->angle),
                             slot->scale, count, z, derivatives, indices, along, own);
        }
    }
    free(z);
    return DONE;
}
