/* Block-tridiagonal elimination, with blocks of the compile-time size N.
 *
 * There is no pivoting: the block pairs each equation with the unknown that it fixes, which makes
 * the method blind to scaling and leaves an absent component at exactly zero. Dense blocks are
 * stored by columns. The off-diagonal ones are sparse, with the patterns in equations.h. */

typedef struct {
    double lower[N_LOWER + 1], diagonal[N_DIAGONAL + 1], upper[N_UPPER + 1];
} JacobianRow;

typedef struct {
    double inverse[N][N];    /* of the eliminated diagonal block */
    double coupling[N][N];   /* that inverse times the upper block of the Jacobian */
    double lower[N_LOWER + 1];
} FactorRow;

/* Gauss-Jordan elimination in place. A zero pivot gives NaN, which the callers look for. */
static void invert(double a[N][N]) {
    for (int k = 0; k < N; k++) {
        const double reciprocal = 1 / a[k][k];
        double pivot[N];
        a[k][k] = 1;
        for (int r = 0; r < N; r++) pivot[r] = a[k][r] * reciprocal;
        for (int c = 0; c < N; c++) {
            const double factor = a[c][k];
            a[c][k] = 0;
            for (int r = 0; r < N; r++) a[c][r] -= factor * pivot[r];
        }
        for (int r = 0; r < N; r++) a[k][r] = pivot[r];
    }
}

/* Factorise  shift * M - J,  where M is one on the differential rows and zero elsewhere.
 * With `frozen` set, J's differential rows are left out: the states then keep their values. */
static void factorize(FactorRow *RESTRICT rows, const JacobianRow *RESTRICT jacobian, double shift,
                      int frozen) {
    for (int j = 0; j < model.chain.n_stages; j++) {
        const double *mass = DIFFERENTIAL[model.chain.kinds[j]];
        const JacobianRow *J = &jacobian[j];
        FactorRow *row = &rows[j];
        double weight[N];
        memset(row, 0, sizeof *row);
        for (int r = 0; r < N; r++) {
            weight[r] = frozen ? 1 - mass[r] : 1;
            row->inverse[r][r] = shift * mass[r];
        }
        for (int i = 0; i < N_DIAGONAL; i++)
            row->inverse[DIAGONAL[i][1]][DIAGONAL[i][0]] -= weight[DIAGONAL[i][0]] * J->diagonal[i];
        for (int i = 0; j > 0 && i < N_LOWER; i++) {
            const int r = LOWER[i][0], k = LOWER[i][1];
            const double value = row->lower[i] = weight[r] * J->lower[i];
            for (int c = 0; c < N; c++) row->inverse[c][r] -= value * rows[j - 1].coupling[c][k];
        }
        invert(row->inverse);
        for (int i = 0; i < N_UPPER; i++) {
            const int k = UPPER[i][0], c = UPPER[i][1];
            const double value = weight[k] * J->upper[i];
            for (int r = 0; r < N; r++) row->coupling[c][r] += row->inverse[k][r] * value;
        }
    }
}

static inline void add_product(double *RESTRICT sum, const double matrix[N][N],
                               const double *RESTRICT vector) {
    for (int c = 0; c < N; c++)
        for (int r = 0; r < N; r++) sum[r] += matrix[c][r] * vector[c];
}

/* Overwrite the right-hand side `b` with the solution. */
static void solve(const FactorRow *RESTRICT rows, double *RESTRICT b) {
    const int n = model.chain.n_stages;
    for (int j = 0; j < n; j++) {
        double right[N], sum[N] = {0};
        memcpy(right, b + j * N, sizeof right);
        for (int i = 0; j > 0 && i < N_LOWER; i++)
            right[LOWER[i][0]] += rows[j].lower[i] * b[(j - 1) * N + LOWER[i][1]];
        add_product(sum, rows[j].inverse, right);
        memcpy(b + j * N, sum, sizeof sum);
    }
    for (int j = n - 2; j >= 0; j--) add_product(b + j * N, rows[j].coupling, b + (j + 1) * N);
}
