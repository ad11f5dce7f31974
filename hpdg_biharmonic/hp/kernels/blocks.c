/* The dense blocks of a bilinear form, which is a sum of terms test times trial. */
#include "kernels.h"

/* One side of a batch, and where its results go. */
typedef struct {
    const Table *table;
    const double *derivatives;  /* Axes (pattern, derivative in the frame, point, polynomial). */
    const double *coefficients; /* Axes (entity, point or one, test and trial term, derivative). */
    const double *bases;        /* Axes (chosen entity, polynomial, column), or NULL for all. */
    Index width;                /* The columns of its blocks. */
} Side;

/* The terms of one entity, with axes (test and trial term, point, polynomial). */
static void combine(const Side *side, Index e, Index terms, int varies, const double *derivatives,
                    double *combined) {
    const Table *t = side->table;
    Index n = t->size, d = t->derivatives, q = t->points, rows = varies ? q : 1;
    const double *chain_rule = t->chain_rules + t->cells[e] * d * d;
    memset(combined, 0, (size_t)(terms * q * n) * sizeof(double));
    for (Index row = 0; row < rows; row++)
        for (Index k = 0; k < terms; k++) {
            const double *in_space = side->coefficients + ((e * rows + row) * terms + k) * d;
            for (Index j = 0; j < d; j++) {
                double in_frame = 0;
                for (Index i = 0; i < d; i++)
                    in_frame += in_space[i] * chain_rule[i * d + j];
                add_scaled(varies ? n : q * n, in_frame, derivatives + (j * q + row) * n,
                           combined + (k * q + row) * n);
            }
        }
    for (Index row = 0; t->sizes[e] < n && row < terms * q; row++)
        memset(combined + row * n + t->sizes[e], 0, (size_t)(n - t->sizes[e]) * sizeof(double));
}

/* The singular functions less their projections, with axes (function, derivative, point).
 *
 * Most digits cancel here. All terms must share the one rounded result, or the matrix would not be
 * that of any function, and could be indefinite. */
static void remainders_of(const Table *t, Index e, const double *derivatives, double *in_frame,
                          double *remainders) {
    Index n = t->size, d = t->derivatives, q = t->points, m = t->functions;
    const double *chain_rule = t->chain_rules + t->cells[e] * d * d;
    multiply('T', 'T', m, d * q, n, 1, t->projections + e * n * m, derivatives, 0, in_frame);
    memcpy(remainders, t->singular + e * m * d * q, (size_t)(m * d * q) * sizeof(double));
    for (Index f = 0; f < m; f++)
        for (Index i = 0; i < d; i++)
            for (Index j = 0; j < d; j++)
                add_scaled(q, -chain_rule[i * d + j], in_frame + (f * d + j) * q,
                           remainders + (f * d + i) * q);
}

/* The rows of the polynomials, with a further column for each of those remainders. */
static void append_singular(const Side *side, Index e, Index terms, int varies,
                            const double *smooth, const double *remainders, double *combined) {
    const Table *t = side->table;
    Index n = t->size, d = t->derivatives, q = t->points, m = t->functions;
    for (Index k = 0; k < terms; k++)
        for (Index point = 0; point < q; point++) {
            Index row = k * q + point, at = varies ? e * q + point : e;
            double *columns = combined + row * (n + m);
            memcpy(columns, smooth + row * n, (size_t)n * sizeof(double));
            memset(columns + n, 0, (size_t)m * sizeof(double));
            for (Index i = 0; i < d; i++) {
                double coefficient = side->coefficients[(at * terms + k) * d + i];
                for (Index f = 0; coefficient != 0 && f < m; f++)
                    columns[n + f] += coefficient * remainders[(f * d + i) * q + point];
            }
        }
}

/* The blocks of some chosen entities.
 *
 * `results` has an address for each pair of sides, or zero to leave it out. There the axes are
 * (chosen entity, test column, trial column). The weights have the axes (entity, point). */
enum Status local_blocks(const Side *first, const Side *second, Index terms, Index varies,
                         const double *weights, Index count, const Index *chosen,
                         double *const *results) {
    const Side *sides[] = {first, second};
    Index num_sides = second ? 2 : 1, q = first->table->points, d = first->table->derivatives;
    Index widest = 0;
    for (Index s = 0; s < num_sides; s++)
        if (sides[s]->table->size + sides[s]->table->functions > widest)
            widest = sides[s]->table->size + sides[s]->table->functions;
    Index room = 2 * terms * q * widest, table_room = d * q * widest;
    double *smooth = zeros(3 * room + 3 * table_room, sizeof(double));
    if (!smooth)
        return OUT_OF_MEMORY;
    double *combined[] = {smooth + room, smooth + 2 * room}, *own_derivatives = smooth + 3 * room;
    double *in_frame = own_derivatives + table_room, *remainders = in_frame + table_room;

    for (Index number = 0; number < count; number++) {
        Index e = chosen[number];
        for (Index s = 0; s < num_sides; s++) {
            const Side *side = sides[s];
            const Table *t = side->table;
            Index n = t->size;
            const double *derivatives = own_derivatives;
            if (side->derivatives)
                derivatives = side->derivatives + t->patterns[e] * d * q * n;
            for (Index j = 0; !side->derivatives && j < d; j++)
                multiply('N', 'N', q, n, n, 1, t->values + t->patterns[e] * q * n,
                         t->matrices + j * n * n, 0, own_derivatives + j * q * n);
            int is_plain = !side->bases && !t->functions;
            combine(side, e, 2 * terms, (int)varies, derivatives, is_plain ? combined[s] : smooth);
            if (side->bases)
                multiply('N', 'N', 2 * terms * q, side->width, n, 1, smooth,
                         side->bases + number * n * side->width, 0, combined[s]);
            else if (t->functions) {
                remainders_of(t, e, derivatives, in_frame, remainders);
                append_singular(side, e, 2 * terms, (int)varies, smooth, remainders, combined[s]);
            }
            for (Index row = 0; row < terms * q; row++)
                for (Index i = 0; i < side->width; i++)
                    combined[s][row * side->width + i] *= weights[e * q + row % q];
        }
        for (Index i = 0; i < num_sides; i++)
            for (Index j = 0; j < num_sides; j++) {
                Index height = sides[i]->width, width = sides[j]->width;
                if (results[2 * i + j])
                    multiply('T', 'N', height, width, terms * q, 1, combined[i],
                             combined[j] + terms * q * width, 0,
                             results[2 * i + j] + number * height * width);
            }
    }
    free(smooth);
    return DONE;
}
