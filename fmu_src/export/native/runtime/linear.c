/* Block-tridiagonal elimination, with blocks of the compile-time size N.
 *
 * There is no pivoting: the block pairs each equation with the unknown that it fixes, which makes
 * the method blind to scaling and leaves an absent component at exactly zero. Dense blocks are
 * stored by columns. The off-diagonal ones are sparse, with the patterns in equations.h.
 *
 * The kernels take the size n of the blocks' trailing part that they work on: N_ACTIVE, or
 * N_TRAILING for the algebraic unknowns alone. They are inlined, so that n is a constant too. The
 * unknowns before the active ones are totals, which sum up their own stage and affect nothing. */

/* A column is held in strips as wide as a vector register. */
#if VECTORS && N_ACTIVE > 1
#if defined __AVX__ && N_ACTIVE > 2
enum { WIDTH = 4 };
#else
enum { WIDTH = 2 };
#endif
typedef double Strip __attribute__((vector_size(8 * WIDTH), aligned(8)));
#define ENTRY(column, row) (column)[(row) / WIDTH][(row) % WIDTH]
#define ZERO {{0}}
#else
enum { WIDTH = 1 };
typedef double Strip;
#define ENTRY(column, row) (column)[row]
#define ZERO {0}
#endif
enum { STRIPS = (N_ACTIVE + WIDTH - 1) / WIDTH };
typedef Strip Column[STRIPS];
#define EACH_STRIP(n) UNROLLED for (int s = 0; s < ((n) + WIDTH - 1) / WIDTH; s++)

typedef struct {
    Column inverse[N_ACTIVE];  /* of the eliminated diagonal block */
    Column coupling[N_ACTIVE]; /* that inverse times the upper block of the Jacobian */
    double lower[N_LOWER + 1];
#if N_ACTIVE < N
    double totals[N_DIAGONAL + 1], over_shift; /* their rows of the Jacobian, and their inverse */
#endif
} FactorRow;

/* Gauss-Jordan elimination in place. A zero pivot gives NaN, which the callers look for. */
KERNEL void invert(int n, Column a[N_ACTIVE]) {
    UNROLLED for (int k = 0; k < n; k++) {
        const double reciprocal = 1 / ENTRY(a[k], k);
        ENTRY(a[k], k) = 1;
        EACH_STRIP(n) a[k][s] *= reciprocal;
        UNROLLED for (int c = 0; c < n; c++) {
            if (c == k) continue;
            const double factor = ENTRY(a[c], k);
            ENTRY(a[c], k) = 0;
            EACH_STRIP(n) a[c][s] -= factor * a[k][s];
        }
    }
}

/* Loops over a pattern's entries in the trailing part, with their row r and column c there. */
#define EACH_ENTRY(pattern, n)                                                  \
    UNROLLED for (int i = 0, r, c; i < N_##pattern; i++)                        \
        if ((r = pattern[i][0] - (N - (n))) >= 0 && (c = pattern[i][1] - (N - (n))) >= 0)

/* Factorise  shift * M - J,  where M is one on the differential rows and zero elsewhere.
 * With `frozen` set, J's differential rows are left out: the states then keep their values. */
KERNEL void factorize_part(int n, FactorRow *RESTRICT rows, const JacobianRow *RESTRICT jacobian,
                           double shift, int frozen) {
    for (int j = 0; j < model.chain.n_stages; j++) {
        const double *mass = DIFFERENTIAL[model.chain.kinds[j]] + (N - n);
        const JacobianRow *J = &jacobian[j];
        double weight[N_ACTIVE], dense[N_ACTIVE][N_ACTIVE] = {{0}};
        UNROLLED for (int r = 0; r < n; r++) {
            weight[r] = frozen ? 1 - mass[r] : 1;
            dense[r][r] = shift * mass[r];
        }
        EACH_ENTRY(DIAGONAL, n) dense[c][r] -= weight[r] * J->diagonal[i];
        EACH_ENTRY(LOWER, n) {
            const double value = rows[j].lower[i] = weight[r] * J->lower[i];
            if (j == 0) continue;
            UNROLLED for (int k = 0; k < n; k++)
                if (COUPLED[k + N - n]) dense[k][r] -= value * ENTRY(rows[j - 1].coupling[k], c);
        }
        Column block[N_ACTIVE] = {ZERO}, coupling[N_ACTIVE] = {ZERO};
        UNROLLED for (int c = 0; c < n; c++)
            UNROLLED for (int r = 0; r < n; r++) ENTRY(block[c], r) = dense[c][r];
        invert(n, block);
        EACH_ENTRY(UPPER, n) {
            const double value = weight[r] * J->upper[i];
            EACH_STRIP(n) coupling[c][s] += block[r][s] * value;
        }
        UNROLLED for (int c = 0; c < n; c++) EACH_STRIP(n) {
            rows[j].inverse[c][s] = block[c][s];
            rows[j].coupling[c][s] = coupling[c][s];
        }
    }
}

/* Overwrite the right-hand side `b` with the solution. */
KERNEL void solve_part(int n, const FactorRow *RESTRICT rows, double *RESTRICT b) {
    const int stages = model.chain.n_stages;
    Column last = ZERO; /* the solution on the stage just left */
    b += N - n;
    for (int j = 0; j < stages; j++) {
        double right[N_ACTIVE];
        UNROLLED for (int r = 0; r < n; r++) right[r] = b[j * N + r];
        EACH_ENTRY(LOWER, n) right[r] += rows[j].lower[i] * ENTRY(last, c);
        Column sums[2] = {ZERO}; /* two, so that the additions need not wait for each other */
        UNROLLED for (int c = 0; c < n; c++) EACH_STRIP(n) {
            const Strip term = rows[j].inverse[c][s] * right[c];
            sums[c % 2][s] = c < 2 ? term : sums[c % 2][s] + term;
        }
        EACH_STRIP(n) last[s] = n > 1 ? sums[0][s] + sums[1][s] : sums[0][s];
        memcpy(b + j * N, last, (size_t)n * sizeof *b);
    }
    for (int j = stages - 2; j >= 0; j--) {
        Column sums[2] = {ZERO};
        memcpy(sums[0], b + j * N, (size_t)n * sizeof *b);
        UNROLLED for (int c = 0; c < n; c++)
            if (COUPLED[c + N - n]) EACH_STRIP(n) sums[c % 2][s] += rows[j].coupling[c][s] * ENTRY(last, c);
        EACH_STRIP(n) last[s] = n > 1 ? sums[0][s] + sums[1][s] : sums[0][s];
        memcpy(b + j * N, last, (size_t)n * sizeof *b);
    }
}

/* Loops over the entries of the totals' rows. */
#define EACH_TOTAL \
    UNROLLED for (int i = 0; i < N_DIAGONAL; i++) if (DIAGONAL[i][0] < N - N_ACTIVE)

static void factorize(FactorRow *rows, const JacobianRow *jacobian, double shift) {
    factorize_part(N_ACTIVE, rows, jacobian, shift, 0);
#if N_ACTIVE < N
    for (int j = 0; j < model.chain.n_stages; j++) {
        rows[j].over_shift = 1 / shift;
        EACH_TOTAL rows[j].totals[i] = jacobian[j].diagonal[i];
    }
#endif
}

static void solve(const FactorRow *rows, double *b) {
    solve_part(N_ACTIVE, rows, b);
#if N_ACTIVE < N
    for (int j = 0; j < model.chain.n_stages; j++, b += N) {
        EACH_TOTAL b[DIAGONAL[i][0]] += rows[j].totals[i] * b[DIAGONAL[i][1]];
        for (int r = 0; r < N - N_ACTIVE; r++) b[r] *= rows[j].over_shift;
    }
#endif
}

/* The same two for the algebraic equations, with the states held. b is zero on their rows. */
static void factorize_algebraic(FactorRow *rows, const JacobianRow *jacobian) {
    factorize_part(N_TRAILING, rows, jacobian, 1, 1);
}

static void solve_algebraic(const FactorRow *rows, double *b) { solve_part(N_TRAILING, rows, b); }
