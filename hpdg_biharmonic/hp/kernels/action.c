/* The two halves of a form's action: from coefficients to points, and from points to entries. */
#include "kernels.h"

/* Whether an entity lies in another cell than the one before. Those in one cell share some work. */
static int starts_run(const Table *t, Index e) { return e == 0 || t->cells[e] != t->cells[e - 1]; }

/* So many entities with one set of points are multiplied by their table at once. */
enum { GROUP = 64 };

/* The next entities from `*next` on that have a set of points, and how many there are. */
static Index next_group(const Table *t, Index pattern, Index *next, Index *group) {
    Index count = 0;
    for (; *next < t->count && count < GROUP; ++*next)
        if (t->patterns[*next] == pattern)
            group[count++] = *next;
    return count;
}

/* The coefficients of an entity's polynomials, less the projections of its singular functions. */
static void gather(const Table *t, Index e, const double *local, const Index *dofs,
                   double *smooth) {
    Index n = t->size, width = n + t->functions;
    for (Index i = 0; i < n; i++) {
        smooth[i] = local[dofs[e * width + i]];
        for (Index f = 0; f < t->functions; f++)
            smooth[i] -=
                t->projections[(e * n + i) * t->functions + f] * local[dofs[e * width + n + f]];
    }
}

/* The transpose of `gather`, which it adds to `local`. */
static void spread(const Table *t, Index e, const double *smooth, const Index *dofs,
                   double *local) {
    Index n = t->size, width = n + t->functions;
    for (Index i = 0; i < t->sizes[e]; i++) {
        local[dofs[e * width + i]] += smooth[i];
        for (Index f = 0; f < t->functions; f++)
            local[dofs[e * width + n + f]] -=
                t->projections[(e * n + i) * t->functions + f] * smooth[i];
    }
}

/* Stores an entity's derivatives in space, from those of its polynomials in the frame. */
static void to_space(const Table *t, Index e, const double *in_frame, const double *local,
                     const Index *dofs, double *in_space, double *result) {
    Index n = t->size, d = t->derivatives, q = t->points, width = n + t->functions;
    const double *chain_rule = t->chain_rules + t->cells[e] * d * d;
    memset(in_space, 0, (size_t)(d * q) * sizeof(double));
    for (Index i = 0; i < d; i++)
        for (Index j = 0; j < d; j++)
            add_scaled(q, chain_rule[i * d + j], in_frame + j * q, in_space + i * q);
    for (Index f = 0; f < t->functions; f++)
        add_scaled(d * q, local[dofs[e * width + n + f]],
                   t->singular + (e * t->functions + f) * d * q, in_space);
    for (Index i = 0; i < d * q; i++)
        result[i * t->count + e] = in_space[i];
}

/* The transpose of `to_space`. It adds what falls to the singular functions to `local`. */
static void to_frame(const Table *t, Index e, const double *weights, const Index *dofs,
                     double *local, double *in_space, double *in_frame) {
    Index n = t->size, d = t->derivatives, q = t->points, width = n + t->functions;
    const double *chain_rule = t->chain_rules + t->cells[e] * d * d;
    for (Index i = 0; i < d * q; i++)
        in_space[i] = weights[i * t->count + e];
    for (Index f = 0; f < t->functions; f++)
        local[dofs[e * width + n + f]] +=
            dot(d * q, t->singular + (e * t->functions + f) * d * q, in_space);
    memset(in_frame, 0, (size_t)(d * q) * sizeof(double));
    for (Index i = 0; i < d; i++)
        for (Index j = 0; j < d; j++)
            add_scaled(q, chain_rule[i * d + j], in_space + i * q, in_frame + j * q);
}

/* The derivatives of a function, with axes (derivative, point, entity).
 *
 * The places of its coefficients in `local` have the axes (entity, polynomial or function). */
enum Status evaluate(const Table *t, const double *local, const Index *dofs, double *result) {
    Index n = t->size, d = t->derivatives, q = t->points, runs = 0;
    for (Index e = 0; e < t->count; e++)
        runs += starts_run(t, e);
    double *smooth = zeros(runs * n * (d + 1) + 2 * d * q, sizeof(double));
    if (!smooth)
        return OUT_OF_MEMORY;
    double *derived = smooth + runs * n, *in_frame = derived + runs * n * d;

    for (Index e = 0, run = 0; e < t->count; e++)
        if (starts_run(t, e))
            gather(t, e, local, dofs, smooth + n * run++);
    multiply('N', 'T', runs, d * n, n, 1, smooth, t->matrices, 0, derived);
    for (Index e = 0, run = -1; e < t->count; e++) {
        const double *values = t->values + t->patterns[e] * q * n;
        run += starts_run(t, e);
        if (q == 1)
            for (Index j = 0; j < d; j++)
                in_frame[j] = dot(t->sizes[e], derived + (run * d + j) * n, values);
        else
            multiply('N', 'T', d, q, n, 1, derived + run * d * n, values, 0, in_frame);
        to_space(t, e, in_frame, local, dofs, in_frame + d * q, result);
    }
    free(smooth);
    return DONE;
}

/* The transpose of `evaluate`, which it adds to `local`. */
enum Status integrate(const Table *t, const double *weights, const Index *dofs, double *local) {
    Index n = t->size, d = t->derivatives, q = t->points;
    double *smooth = zeros(t->count * n * (d + 1) + 2 * d * q, sizeof(double));
    if (!smooth)
        return OUT_OF_MEMORY;
    double *derived = smooth + t->count * n, *in_frame = derived + t->count * n * d;

    for (Index e = 0; e < t->count; e++) {
        to_frame(t, e, weights, dofs, local, in_frame + d * q, in_frame);
        const double *values = t->values + t->patterns[e] * q * n;
        multiply('N', 'N', d, n, q, 1, in_frame, values, 0, derived + e * d * n);
    }
    multiply('N', 'N', t->count, n, d * n, 1, derived, t->matrices, 0, smooth);
    for (Index e = 0; e < t->count; e++)
        spread(t, e, smooth + e * n, dofs, local);
    free(smooth);
    return DONE;
}

/* As `evaluate`, where many entities share each of a few sets of points.
 *
 * The derivatives of the basis in the frame have the axes (set, derivative, point, polynomial). */
enum Status evaluate_shared(const Table *t, Index sets, const double *tables, const double *local,
                            const Index *dofs, double *result) {
    Index n = t->size, dq = t->derivatives * t->points, group[GROUP];
    double *smooth = zeros(GROUP * (n + dq) + dq, sizeof(double));
    if (!smooth)
        return OUT_OF_MEMORY;
    double *in_frame = smooth + GROUP * n, *in_space = in_frame + GROUP * dq;

    for (Index set = 0; set < sets; set++)
        for (Index next = 0, count; (count = next_group(t, set, &next, group)) > 0;) {
            for (Index k = 0; k < count; k++)
                gather(t, group[k], local, dofs, smooth + k * n);
            multiply('N', 'T', count, dq, n, 1, smooth, tables + set * dq * n, 0, in_frame);
            for (Index k = 0; k < count; k++)
                to_space(t, group[k], in_frame + k * dq, local, dofs, in_space, result);
        }
    free(smooth);
    return DONE;
}

/* The transpose of `evaluate_shared`, which it adds to `local`. */
enum Status integrate_shared(const Table *t, Index sets, const double *tables,
                             const double *weights, const Index *dofs, double *local) {
    Index n = t->size, dq = t->derivatives * t->points, group[GROUP];
    double *smooth = zeros(GROUP * (n + dq) + dq, sizeof(double));
    if (!smooth)
        return OUT_OF_MEMORY;
    double *in_frame = smooth + GROUP * n, *in_space = in_frame + GROUP * dq;

    for (Index set = 0; set < sets; set++)
        for (Index next = 0, count; (count = next_group(t, set, &next, group)) > 0;) {
            for (Index k = 0; k < count; k++)
                to_frame(t, group[k], weights, dofs, local, in_space, in_frame + k * dq);
            multiply('N', 'N', count, n, dq, 1, in_frame, tables + set * dq * n, 0, smooth);
            for (Index k = 0; k < count; k++)
                spread(t, group[k], smooth + k * n, dofs, local);
        }
    free(smooth);
    return DONE;
}
