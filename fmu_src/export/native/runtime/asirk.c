/* ASIRK, the adaptive semi-implicit Runge-Kutta method of Prokopakis and Seider (1981), as in
 * Table 2.2 of Carling (1986). It has two stages and order 2.
 *
 *     (M - h a J) k1 = h f(w),   (M - h a J) k2 = h f(w + b k1),   w1 = w + (1 - w2) k1 + w2 k2
 *
 * a, b and w2 follow from the stability function's limit at infinity, which adapts to the stiffest
 * equation. The table's error estimate vanishes where that limit is zero, so the method's leading
 * local error, (a - a^2 - 1/6) h^3 J^2 f, takes its place. */

static double asirk_limit(double h_lambda) { /* Eq. 2.22 */
    const double limit = -4.9921 / (21.1642 + h_lambda * h_lambda) + 0.5287 / (h_lambda - 0.6889);
    return limit < -0.99 ? -0.99 : limit;
}

static const double *asirk_step(Instance *self, const double *w, double h) {
    Work *work = self->work;
    double *k1 = work->k[0], *k2 = work->k[1], *damped = work->k[2], *error = work->k[3];
    const double rest = 1 - asirk_limit(h * self->state->stiffness);
    const double a = (1 + sqrt(1 - 0.5 * rest)) / rest;
    const double b = 1 / (3 * (0.5 - a)), w2 = 3 * (0.5 - a) * (0.5 - a);

    factorize(work->factors, work->jacobian, 1 / (h * a));
    for (int i = 0; i < work->size; i++) k1[i] = work->f[i] / a;
    solve(work->factors, k1);
    for (int i = 0; i < work->size; i++) work->trial[i] = w[i] + b * k1[i];
    evaluate(self, work->trial, k2);
    for (int i = 0; i < work->size; i++) k2[i] /= a;
    solve(work->factors, k2);
    for (int i = 0; i < work->size; i++) {
        work->trial[i] = w[i] + k1[i] + w2 * (k2[i] - k1[i]);
        damped[i] = error[i] = 0;
    }

    /* Passing k2 - k1 through the matrix once more changes it by a b h^3 J^2 f. */
    for (int n = 0; n < model.chain.n_states; n++) {
        const int i = model.chain.states[n];
        damped[i] = (k2[i] - k1[i]) / (h * a);
    }
    solve(work->factors, damped);
    const double noise = 1e-3 * relative_size(self, k1, w);
    double stiffest = 0;
    for (int n = 0; n < model.chain.n_states; n++) {
        const int i = model.chain.states[n];
        error[i] = (a - a * a - 1.0 / 6) / (a * b) * (damped[i] - (k2[i] - k1[i]));
        if (!(fabs(k1[i]) > noise * (fabs(w[i]) + model.chain.scale[i]))) continue;
        const double lambda = (1 - h * work->f[i] / k1[i]) / (h * a); /* Eq. 2.20 */
        stiffest = lambda < stiffest ? lambda : stiffest;
    }
    self->state->stiffness = stiffest;
    return error;
}
