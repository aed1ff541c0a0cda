/* Directional derivatives, by the chain rule. `change` holds the change of every slot, and each
 * step below is the forward mode of one that the FMU takes for the values themselves. */

/* The change of a steady state is the end of implicit Euler steps of this length, s. Much longer
 * ones would magnify the rounding in an amount that is conserved. */
static const double SETTLING_STEP = 1e8;
enum { MAX_SETTLING_STEPS = 50 };
static const double TANGENT_TOLERANCE = 1e-13;

/* Returns whether the changes that it writes were already there. */
static int apply_tangent(Instance *self, int formula, double *change) {
    const Wiring *wiring = &model.wirings[formula];
    double *in = self->arguments, *seeds = in + wiring->n_reads, *out = seeds + wiring->n_reads;
    double largest = 0, moved = 0;
    for (int i = 0; i < wiring->n_reads; i++) {
        in[i] = self->memory[wiring->reads[i]];
        seeds[i] = change[wiring->reads[i]];
    }
    TANGENT_FORMULAS[formula](in, seeds, out);
    for (int i = wiring->n_writes - wiring->n_products; i < wiring->n_writes; i++) {
        const int k = first_factor(wiring, i);
        out[i] = seeds[k] * in[k + 1] + in[k] * seeds[k + 1];
    }
    for (int i = 0; i < wiring->n_writes; i++) {
        largest = LARGER(largest, fabs(out[i]));
        moved = LARGER(moved, fabs(out[i] - change[wiring->writes[i]]));
        change[wiring->writes[i]] = out[i];
    }
    return moved <= TANGENT_TOLERANCE * largest;
}

/* From the changes of the unknowns and givens to those of the properties, rates and residuals. */
static void differentiate_stages(const Instance *self, double *change) {
    double *const first = change + model.chain.first_record, *own = first;
    for (int j = 0; j < model.chain.n_stages; j++, own += N_RECORD)
        tangent_properties(record(self, j), own, own + N_OWN);
    own = first;
    for (int j = 0; j < model.chain.n_stages; j++, own += N_RECORD)
        TANGENT_EQUATIONS[model.chain.kinds[j]](record(self, j - 1), record(self, j),
                                                record(self, j + 1), own - N_RECORD, own,
                                                own + N_RECORD, change + model.chain.first_rate + j * N);
}

/* Add `step` to the changes of the unknowns. Returns whether it was too small to matter. */
static int move_unknowns(const Instance *self, double *change, const double *step) {
    double *moved = self->work->trial;
    for (int i = 0; i < self->work->size; i++)
        moved[i] = change[model.chain.first_record + i / N * N_RECORD + i % N] += step[i];
    const double *w = self->work->w;
    return relative_size(self, step, w) <= TANGENT_TOLERANCE * relative_size(self, moved, w);
}

/* What the seeds alone do to the residuals, the algebraic unknowns must undo. */
static void follow_algebraic(Instance *self, double *change) {
    Work *work = self->work;
    linearize(self, work->w);
    factorize_algebraic(work->factors, work->jacobian);
    differentiate_stages(self, change);
    copy_vector(self, work->other, change + model.chain.first_rate);
    correction(self, work->other, work->w);
    move_unknowns(self, change, work->other);
}

/* The same for all unknowns, as `find_steady_state` has the equations. */
static void follow_steady_state(Instance *self, double *change) {
    Work *work = self->work;
    hold_levels(self, 1);
    apply_tangent(self, FORMULA_GIVENS, change);
    linearize(self, work->w);
    factorize(work->factors, work->jacobian, 1 / SETTLING_STEP);
    for (int i = 0, settled = 0; !settled && i < MAX_SETTLING_STEPS; i++) {
        differentiate_stages(self, change);
        copy_vector(self, work->other, change + model.chain.first_rate);
        solve(work->factors, work->other);
        settled = move_unknowns(self, change, work->other);
    }
    hold_levels(self, 0);
    publish(self, work->w);
}

/* The change of every slot for these changes of inputs, parameters and states. */
static const double *block_derivative(Instance *self, const unsigned knowns[], const double seeds[],
                                      size_t n) {
    double *change = self->work->changes;
    memset(change, 0, (size_t)model.n_memory * sizeof *change);
    for (size_t i = 0; i < n; i++) change[model.variables[knowns[i]].slot] += seeds[i];

    apply_tangent(self, FORMULA_GUESS, change);
    for (int i = 0; i < MAX_ITERATIONS && !apply_tangent(self, FORMULA_ITERATE, change); i++) continue;
    load_unknowns(self, self->work->w);
    if (seeks_steady_state(self)) follow_steady_state(self, change);
    apply_tangent(self, FORMULA_GIVENS, change);
    follow_algebraic(self, change);
    differentiate_stages(self, change);
    apply_tangent(self, FORMULA_DERIVE, change);
    return change;
}
