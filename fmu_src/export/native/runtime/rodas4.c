/* RODAS4: a Rosenbrock method of order 4 with an error estimate of order 3. It is L-stable and
 * stiffly accurate, and keeps its order on index-1 DAEs.
 *
 *     (M / (h gamma) - J) k_i = f(w + sum_j a_ij k_j) + M sum_j (c_ij / h) k_j
 *
 * Coefficients: E. Hairer and G. Wanner, Solving Ordinary Differential Equations II, IV.7, VI.4. */

enum { RODAS4_STAGES = 6 };
static const double RODAS4_GAMMA = 0.25;
static const double RODAS4_A[RODAS4_STAGES][RODAS4_STAGES - 1] = {
    {0},
    {1.544},
    {0.9466785280815826, 0.2557011698983284},
    {3.314825187068521, 2.896124015972201, 0.9986419139977817},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1},
};
static const double RODAS4_C[RODAS4_STAGES][RODAS4_STAGES - 1] = {
    {0},
    {-5.6688},
    {-2.430093356833875, -0.2063599157091915},
    {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
    {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160},
    {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
     -6.058818238834054},
};

/* The two sums of stage s, in one pass. It is inlined, so that s is a constant. */
KERNEL void rodas4_combine(int s, const Work *work, const double *RESTRICT w, double h,
                           double *RESTRICT trial, double *RESTRICT inertia) {
    const double *RESTRICT k = work->k[0]; /* the others follow it */
    const int size = work->size;
    double c[RODAS4_STAGES];
    for (int j = 0; j < s; j++) c[j] = RODAS4_C[s][j] / h;
    for (int i = 0; i < size; i++) {
        double point = w[i], sum = 0;
        for (int j = 0; j < s; j++) {
            point += RODAS4_A[s][j] * k[j * size + i];
            sum += c[j] * k[j * size + i];
        }
        trial[i] = point, inertia[i] = sum;
    }
}

/* One step from `w`, where the chain has been linearized, to work->trial. Returns its error. */
static const double *rodas4_step(Instance *self, const double *w, double h) {
    Work *work = self->work;
    const int size = work->size;
    double *RESTRICT trial = work->trial, *RESTRICT inertia = work->other;
    factorize(work->factors, work->jacobian, 1 / (h * RODAS4_GAMMA));
    copy_vector(self, work->k[0], work->f);
    solve(work->factors, work->k[0]);
    for (int s = 1; s < RODAS4_STAGES; s++) {
        if (s == 1) rodas4_combine(1, work, w, h, trial, inertia);
        if (s == 2) rodas4_combine(2, work, w, h, trial, inertia);
        if (s == 3) rodas4_combine(3, work, w, h, trial, inertia);
        if (s == 4) rodas4_combine(4, work, w, h, trial, inertia);
        if (s == 5) rodas4_combine(5, work, w, h, trial, inertia);
        double *RESTRICT k = work->k[s];
        evaluate(self, trial, k);
        for (int j = 0; j < model.chain.n_stages; j++)
            for (int r = 0; r < N; r++)
                k[j * N + r] += DIFFERENTIAL[model.chain.kinds[j]][r] * inertia[j * N + r];
        solve(work->factors, k);
    }
    const double *error = work->k[RODAS4_STAGES - 1];
    for (int i = 0; i < size; i++) trial[i] += error[i];
    return error;
}

/* Its continuous extension, of order 3, is made from this many vectors. */
enum { RODAS4_DENSE = 4 };
static const double RODAS4_D[2][RODAS4_STAGES - 1] = {
    {10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
     1.025137723295662},
    {-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
     -6.594389125716872},
};

/* Write them for the step just taken from `w`: its two ends, and two corrections. */
static void rodas4_keep(const Instance *self, const double *w, double *dense) {
    const Work *work = self->work;
    copy_vector(self, dense, w);
    copy_vector(self, dense + work->size, work->trial);
    for (int d = 0; d < 2; d++) {
        for (int i = 0; i < work->size; i++) {
            double sum = 0;
            for (int s = 0; s < RODAS4_STAGES - 1; s++) sum += RODAS4_D[d][s] * work->k[s][i];
            dense[(2 + d) * work->size + i] = sum;
        }
    }
}

static void rodas4_interpolate(const Instance *self, const double *RESTRICT dense, double share,
                               double *RESTRICT w) {
    const int n = self->work->size;
    for (int i = 0; i < n; i++) {
        const double bend = (1 - share) * (dense[2 * n + i] + share * dense[3 * n + i]);
        w[i] = dense[i] + share * (dense[n + i] - dense[i] + bend);
    }
}
