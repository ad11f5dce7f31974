/* The two halves of a form's action: from coefficients to points, and from points to entries. */
#include "kernels.h"

/* Whether an entity lies in another cell than the one before. Those in one cell share some work. */
static int starts_run(const Table *t, Index e) { return e == 0 || t->cells[e] != t->cells[e - 1]; }

/* The derivatives of a function, with axes (derivative, point, entity).
 *
 * The places of its coefficients in `local` have the axes (entity, polynomial or function). */
enum Status evaluate(const Table *t, const double *local, const Index *dofs, double *result) {
    Index n = t->size, d = t->derivatives, q = t->points, width = n + t->functions, runs = 0;
    for (Index e = 0; e < t->count; e++)
        runs += starts_run(t, e);
    double *smooth = zeros(runs * n * (d + 1) + 2 * d * q, sizeof(double));
    if (!smooth)
        return OUT_OF_MEMORY;
    double *derived = smooth + runs * n, *in_frame = derived + runs * n * d;
    double *in_space = in_frame + d * q;

    for (Index e = 0, run = -1; e < t->count; e++) {
        if (!starts_run(t, e))
            continue;
        run++;
        for (Index i = 0; i < n; i++) {
            smooth[run * n + i] = local[dofs[e * width + i]];
            for (Index f = 0; f < t->functions; f++)
                smooth[run * n + i] -=
                    t->projections[(e * n + i) * t->functions + f] * local[dofs[e * width + n + f]];
        }
    }
    multiply('N', 'T', runs, d * n, n, 1, smooth, t->matrices, 0, derived);
    for (Index e = 0, run = -1; e < t->count; e++) {
        const double *values = t->values + t->patterns[e] * q * n;
        const double *chain_rule = t->chain_rules + t->cells[e] * d * d;
        run += starts_run(t, e);
        if (q == 1)
            for (Index j = 0; j < d; j++)
                in_frame[j] = dot(t->sizes[e], derived + (run * d + j) * n, values);
        else
            multiply('N', 'T', d, q, n, 1, derived + run * d * n, values, 0, in_frame);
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
    free(smooth);
    return DONE;
}

/* The transpose of `evaluate`, which it adds to `local`. */
enum Status integrate(const Table *t, const double *weights, const Index *dofs, double *local) {
    Index n = t->size, d = t->derivatives, q = t->points, width = n + t->functions;
    double *smooth = zeros(t->count * n * (d + 1) + 2 * d * q, sizeof(double));
    if (!smooth)
        return OUT_OF_MEMORY;
    double *derived = smooth + t->count * n, *in_frame = derived + t->count * n * d;
    double *in_space = in_frame + d * q;

    for (Index e = 0; e < t->count; e++) {
        const double *values = t->values + t->patterns[e] * q * n;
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
        multiply('N', 'N', d, n, q, 1, in_frame, values, 0, derived + e * d * n);
    }
    multiply('N', 'N', t->count, n, d * n, 1, derived, t->matrices, 0, smooth);
    for (Index e = 0; e < t->count; e++)
        for (Index i = 0; i < t->sizes[e]; i++) {
            local[dofs[e * width + i]] += smooth[e * n + i];
            for (Index f = 0; f < t->functions; f++)
                local[dofs[e * width + n + f]] -=
                    t->projections[(e * n + i) * t->functions + f] * smooth[e * n + i];
        }
    free(smooth);
    return DONE;
}
