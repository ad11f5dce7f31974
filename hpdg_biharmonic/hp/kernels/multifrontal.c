/* A = R^T R front by front, and the solves with R. multifrontal.py passes the messages. */
#include "kernels.h"
#include <math.h>

/* Unknowns are numbered in the order of elimination. */
typedef struct {
    const Index *firsts; /* The first unknown of each front, and then their number. */
    const Index *spans;  /* Likewise where each front's part of `others` starts. */
    const Index *others; /* The later unknowns that it is coupled to, in ascending order. */
    const Index *starts; /* Where its rows start in `values`: the diagonal block, then the rest. */
    const Index *families; /* Where its part of `children` starts. */
    const Index *children;
    double *values;
} Fronts;

typedef struct {
    Index first, pivots, width;
    const Index *others;
    double *diagonal, *coupling;
} Front;

/* A row gets its true response to a translation only while those in its subtree are below this
 * many times its diagonal. Larger ones, as on a support, bring more round-off than they cure. */
static const double MOST_RESPONSE = 1e4;

static Front front_of(const Fronts *f, Index number) {
    Index pivots = f->firsts[number + 1] - f->firsts[number];
    double *rows = f->values + f->starts[number];
    return (Front){f->firsts[number],
                   pivots,
                   f->spans[number + 1] - f->spans[number],
                   f->others + f->spans[number],
                   rows,
                   rows + pivots * pivots};
}

/* An update is a square, of which the upper triangle counts; then the responses of its rows to a
 * translation; then the largest of those in its subtree. */
static Index update_size(Index width) { return width * (width + 1) + 1; }

/* Adds a child's update to a front and to that one's own, in runs of adjacent places. */
static void extend_add(Front front, double *rest, double *responses, Front child,
                       const double *update, Index *places) {
    Index k = front.pivots, w = front.width, n = child.width, *ends = places + n;
    for (Index i = 0, at = 0; i < n; i++) {
        while (child.others[i] >= front.first + k && front.others[at] < child.others[i])
            at++;
        places[i] = child.others[i] < front.first + k ? child.others[i] - front.first : k + at;
    }
    for (Index i = n - 1; i >= 0; i--)
        ends[i] =
            i + 1 < n && places[i + 1] == places[i] + 1 && places[i + 1] != k ? ends[i + 1] : i + 1;
    for (Index i = 0; i < n; i++) {
        Index row = places[i];
        responses[row] += update[n * n + i];
        double *right = row < k ? front.coupling + row * w : rest + (row - k) * w;
        for (Index j = i; j < n; j = ends[j]) {
            double *to =
                places[j] < k ? front.diagonal + row * k + places[j] : right + (places[j] - k);
            add_scaled(ends[j] - j, 1, update + i * n + j, to);
        }
    }
    responses[k + w] = fmax(responses[k + w], update[n * (n + 1)]);
}

/* Gives the rows of the cells' constants their true product with a translation. */
static void ground(Front front, const double *ones, double *responses, double *own_ones) {
    Index k = front.pivots, w = front.width;
    const double *here = ones + front.first;
    for (Index j = 0; j < w; j++)
        own_ones[j] = ones[front.others[j]];
    for (Index i = 0; i < k; i++)
        responses[k + w] = fmax(responses[k + w], here[i] * fabs(responses[i]));
    for (Index i = 0; i < k; i++) {
        double *row = front.diagonal + i * k;
        if (here[i] == 0 || responses[k + w] > MOST_RESPONSE * row[i])
            continue;
        double sum = dot(k - i, row + i, here + i) + dot(w, front.coupling + i * w, own_ones);
        for (Index j = 0; j < i; j++)
            sum += front.diagonal[j * k + i] * here[j];
        row[i] += responses[i] - sum;
    }
}

static enum Status factorise_front(const Fronts *f, Index number, double **updates,
                                   const double *ones, const double *grounding, double shift) {
    Front front = front_of(f, number);
    Index k = front.pivots, w = front.width;
    double *rest = updates[number] = zeros(update_size(w), sizeof(double));
    double *responses = zeros(k + 2 * w + 1, sizeof(double));
    Index *places = zeros(2 * (k + w), sizeof(Index));
    enum Status status = rest && responses && places ? DONE : OUT_OF_MEMORY;
    if (status == DONE) {
        memcpy(responses, grounding + front.first, (size_t)k * sizeof(double));
        for (Index i = 0; i < k; i++)
            front.diagonal[i * k + i] *= 1 + shift;
        for (Index c = f->families[number]; c < f->families[number + 1]; c++) {
            Index child = f->children[c];
            extend_add(front, rest, responses, front_of(f, child), updates[child], places);
            free(updates[child]), updates[child] = NULL;
        }
        if (shift == 0)
            ground(front, ones, responses, responses + k + w + 1);
        status = cholesky(k, front.diagonal) ? DONE : NOT_DEFINITE;
    }
    if (status == DONE) {
        solve_triangle('T', k, w, front.diagonal, front.coupling);
        subtract_gram(w, k, front.coupling, rest);
        solve_triangle('T', k, 1, front.diagonal, responses);
        multiply('T', 'N', w, 1, k, -1, front.coupling, responses, 1, responses + k);
        memcpy(rest + w * w, responses + k, (size_t)(w + 1) * sizeof(double));
    }
    free(responses), free(places);
    return status;
}

/* Factorises some fronts, which use up the updates of their children and leave their own.
 *
 * `ones` marks the cells' constants, and `grounding` is the true product of A with that. */
enum Status factorise(const Fronts *f, Index count, const Index *numbers, double **updates,
                      const double *ones, const double *grounding, double shift) {
    enum Status status = DONE;
    for (Index i = 0; i < count && status == DONE; i++)
        status = factorise_front(f, numbers[i], updates, ones, grounding, shift);
    return status;
}

/* Takes in the update of a front that another rank has factorised. */
enum Status take_update(const Fronts *f, Index number, const double *update, double **updates) {
    Index size = update_size(front_of(f, number).width);
    if (!(updates[number] = zeros(size, sizeof(double))))
        return OUT_OF_MEMORY;
    memcpy(updates[number], update, (size_t)size * sizeof(double));
    return DONE;
}

/* The share of some fronts in y = R^-T y, for so many columns. `room` holds the widest front. */
enum Status substitute_forward(const Fronts *f, Index count, const Index *numbers, Index columns,
                               double *y, double *room) {
    for (Index i = 0; i < count; i++) {
        Front front = front_of(f, numbers[i]);
        double *own = y + front.first * columns;
        solve_triangle('T', front.pivots, columns, front.diagonal, own);
        multiply('T', 'N', front.width, columns, front.pivots, 1, front.coupling, own, 0, room);
        for (Index j = 0; j < front.width; j++)
            for (Index c = 0; c < columns; c++)
                y[front.others[j] * columns + c] -= room[j * columns + c];
    }
    return DONE;
}

/* The same for y = R^-1 y, from the last of those fronts to the first. */
enum Status substitute_back(const Fronts *f, Index count, const Index *numbers, Index columns,
                            double *y, double *room) {
    for (Index i = count - 1; i >= 0; i--) {
        Front front = front_of(f, numbers[i]);
        double *own = y + front.first * columns;
        for (Index j = 0; j < front.width; j++)
            for (Index c = 0; c < columns; c++)
                room[j * columns + c] = y[front.others[j] * columns + c];
        multiply('N', 'N', front.pivots, columns, front.width, -1, front.coupling, room, 1, own);
        solve_triangle('N', front.pivots, columns, front.diagonal, own);
    }
    return DONE;
}
