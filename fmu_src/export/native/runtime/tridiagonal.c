/* What linear.c does, for stages with one unknown. Each stage's elimination must wait for its
 * neighbour's, so this works from both ends at once, towards the middle. */

typedef struct {
    double inverse;      /* of the eliminated diagonal */
    double outer, inner; /* that times the Jacobian's entry for either neighbour */
} FactorRow;

/* `outer` and `inner` are its entries, and `before` is what the stage outside it has left. */
KERNEL double eliminate(FactorRow *row, double diagonal, double outer, double inner, double before) {
    const double inverse = 1 / (diagonal - outer * before);
    *row = (FactorRow){inverse, inverse * outer, inverse * inner};
    return row->inner;
}

/* Row j of  J - shift * M,  with the sign of its diagonal turned. With `frozen` set, a state keeps
 * its value. */
KERNEL JacobianRow shifted(const JacobianRow *jacobian, int j, double shift, int frozen) {
    const double mass = DIFFERENTIAL[model.chain.kinds[j]][0], weight = frozen ? 1 - mass : 1;
    const JacobianRow *J = &jacobian[j];
    return (JacobianRow){{weight * J->lower[0]}, {shift * mass - weight * J->diagonal[0]}, {weight * J->upper[0]}};
}

KERNEL void factorize_all(FactorRow *RESTRICT rows, const JacobianRow *RESTRICT jacobian,
                          double shift, int frozen) {
    const int last = model.chain.n_stages - 1, middle = (last + 1) / 2;
    double above = 0, below = 0;
    for (int j = 0; j < middle; j++) {
        JacobianRow a = shifted(jacobian, j, shift, frozen);
        above = eliminate(&rows[j], *a.diagonal, *a.lower, *a.upper, above);
        if (last - j == middle) break;
        a = shifted(jacobian, last - j, shift, frozen);
        below = eliminate(&rows[last - j], *a.diagonal, *a.upper, *a.lower, below);
    }
    const JacobianRow a = shifted(jacobian, middle, shift, frozen);
    eliminate(&rows[middle], *a.diagonal - *a.upper * below, *a.lower, *a.upper, above);
}

static void factorize(FactorRow *rows, const JacobianRow *jacobian, double shift) {
    factorize_all(rows, jacobian, shift, 0);
}

static void factorize_algebraic(FactorRow *rows, const JacobianRow *jacobian) {
    factorize_all(rows, jacobian, 1, 1);
}

/* Overwrite the right-hand side `b` with the solution. */
static void solve(const FactorRow *RESTRICT rows, double *RESTRICT b) {
    const int last = model.chain.n_stages - 1, middle = (last + 1) / 2, pairs = last / 2;
    double above = 0, below = 0;
    for (int j = 0, k = last; j < pairs; j++, k--) {
        b[j] = above = rows[j].inverse * b[j] + rows[j].outer * above;
        b[k] = below = rows[k].inverse * b[k] + rows[k].outer * below;
    }
    if (pairs < middle) b[pairs] = above = rows[pairs].inverse * b[pairs] + rows[pairs].outer * above;
    const FactorRow *row = &rows[middle];
    b[middle] = above = below = row->inverse * b[middle] + row->outer * above + row->inner * below;
    if (pairs < middle) above = b[pairs] += rows[pairs].inner * above;
    for (int j = pairs - 1, k = last - j; j >= 0; j--, k++) {
        above = b[j] += rows[j].inner * above;
        below = b[k] += rows[k].inner * below;
    }
}

static void solve_algebraic(const FactorRow *rows, double *b) { solve(rows, b); }
