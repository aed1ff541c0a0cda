/* Block-tridiagonal elimination, with blocks of the compile-time size N.
 *
 * There is no pivoting: the block pairs each equation with the unknown that it fixes, which makes
 * the method blind to scaling and leaves an absent component at exactly zero. Dense blocks are
 * stored by columns. The off-diagonal ones are sparse, with the patterns in equations.h. */

/* For small blocks, unrolling turns the patterns into constants and keeps a block in registers. */
#if defined __clang__ && SMALL_BLOCKS
#define UNROLLED _Pragma("clang loop unroll(full)")
#else
#define UNROLLED
#endif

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
    UNROLLED for (int k = 0; k < N; k++) {
        const double reciprocal = 1 / a[k][k];
        double pivot[N];
        a[k][k] = 1;
        for (int r = 0; r < N; r++) pivot[r] = a[k][r] * reciprocal;
        UNROLLED for (int c = 0; c < N; c++) {
            if (c == k) continue;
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
    double coupling[N][N] = {{0}}; /* of the stage above */
    for (int j = 0; j < model.chain.n_stages; j++) {
        const double *mass = DIFFERENTIAL[model.chain.kinds[j]];
        const JacobianRow *J = &jacobian[j];
        double weight[N], block[N][N] = {{0}};
        for (int r = 0; r < N; r++) {
            weight[r] = frozen ? 1 - mass[r] : 1;
            block[r][r] = shift * mass[r];
        }
        UNROLLED for (int i = 0; i < N_DIAGONAL; i++)
            block[DIAGONAL[i][1]][DIAGONAL[i][0]] -= weight[DIAGONAL[i][0]] * J->diagonal[i];
        UNROLLED for (int i = 0; i < N_LOWER; i++) {
            const int r = LOWER[i][0], k = LOWER[i][1];
            const double value = rows[j].lower[i] = weight[r] * J->lower[i];
            for (int c = 0; c < N; c++) block[c][r] -= value * coupling[c][k];
        }
        invert(block);
        memset(coupling, 0, sizeof coupling);
        UNROLLED for (int i = 0; i < N_UPPER; i++) {
            const int k = UPPER[i][0], c = UPPER[i][1];
            const double value = weight[k] * J->upper[i];
            for (int r = 0; r < N; r++) coupling[c][r] += block[k][r] * value;
        }
        memcpy(rows[j].inverse, block, sizeof block);
        memcpy(rows[j].coupling, coupling, sizeof coupling);
    }
}

static inline void add_product(double *RESTRICT sum, const double matrix[N][N],
                               const double *RESTRICT vector) {
    UNROLLED for (int c = 0; c < N; c++)
        for (int r = 0; r < N; r++) sum[r] += matrix[c][r] * vector[c];
}

/* Overwrite the right-hand side `b` with the solution. */
static void solve(const FactorRow *RESTRICT rows, double *RESTRICT b) {
    const int n = model.chain.n_stages;
    double above[N] = {0};
    for (int j = 0; j < n; j++) {
        double right[N];
        memcpy(right, b + j * N, sizeof right);
        UNROLLED for (int i = 0; i < N_LOWER; i++)
            right[LOWER[i][0]] += rows[j].lower[i] * above[LOWER[i][1]];
        memset(above, 0, sizeof above);
        add_product(above, rows[j].inverse, right);
        memcpy(b + j * N, above, sizeof above);
    }
    for (int j = n - 2; j >= 0; j--) add_product(b + j * N, rows[j].coupling, b + (j + 1) * N);
}
