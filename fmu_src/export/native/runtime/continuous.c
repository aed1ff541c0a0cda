/* The operations of a block that is a chain of stages. */

/* The steady state is the end of an integration that goes on until nothing moves. Over the first of
 * these times, rounding moves an amount that is conserved, such as a batch's charge. */
static const double STEADY_TIMES[] = {1e13, 1e8}; /* s */
static const double STEADY_TOLERANCE = 1e-5, CONVERGED = 1e-7;
/* Under Model Exchange importers difference the derivatives, so these must be smooth. */
static const double EXCHANGE_TOLERANCE = 1e-11;

static double tolerance(const Instance *self) {
    const double own = self->memory[model.chain.tolerance];
    const double importers = self->state->importer_tolerance;
    if (importers == 0 || own != model.start[model.chain.tolerance]) return own;
    return importers > MAX_TOLERANCE ? MAX_TOLERANCE : LARGER(importers, MIN_TOLERANCE);
}

static size_t block_anchor_size(void) { return (1 + RODAS4_DENSE) * (size_t)model.chain.n_stages * N; }

static void block_reset(Instance *self) { load_unknowns(self, self->anchor); }

/* A state's slot has been given a value. */
static void block_state_set(Instance *self, int slot) {
    const int offset = slot - model.chain.first_record;
    self->anchor[offset / N_RECORD * N + offset % N_RECORD] = self->memory[slot];
}

static int seeks_steady_state(const Instance *self) {
    return (self->state->phase & STARTING) && self->memory[model.chain.solve_steady_state] != 0;
}

static void hold_levels(Instance *self, int held) {
    self->memory[model.chain.hold_levels] = held;
    apply(self, FORMULA_GIVENS);
}

/* Returns whether `w` has come to rest within the span. */
static int come_to_rest(Instance *self, double *w, double span) {
    Integration run = {&METHODS[0], span, STEADY_TOLERANCE, 1e-3, 0, NULL};
    double *change = self->work->f, size = HUGE_VAL;
    if (integrate(self, w, &run) != SUCCESS) return 0;
    for (int i = 0; i < 3; i++) {
        linearize(self, w);
        factorize(self->work->factors, self->work->jacobian, 1 / span);
        solve(self->work->factors, change);
        size = relative_size(self, change, w);
        for (int k = 0; k < self->work->size; k++) w[k] += change[k];
    }
    return size < CONVERGED;
}

static Status find_steady_state(Instance *self, double *w) {
    double *first = coasting_step(self); /* which is free until the run starts */
    int found = 0;
    copy_vector(self, first, w);
    hold_levels(self, 1);
    for (size_t i = 0; !found && i < ARRAY_LENGTH(STEADY_TIMES); i++) {
        copy_vector(self, w, first);
        found = come_to_rest(self, w, STEADY_TIMES[i]);
    }
    hold_levels(self, 0);
    if (found) return SUCCESS;
    return report(self, REFUSED, "solve_steady_state found no steady state for these start values");
}

/* A fatal check on the inputs alone explains a failure better than the solver can. */
static Status explain(Instance *self, Status status, const char *message) {
    publish(self, self->anchor);
    for (int i = 0; i < model.n_checks; i++)
        if (model.checks[i].fatal && violated(self, i) && !is_nan(self->memory[model.checks[i].slot]))
            return report_at(self, status, model.checks[i].message);
    return report_at(self, status, message);
}

/* Solve for the algebraic unknowns, from the anchor. Under Model Exchange that has those of the last
 * completed step, so a wild trial state spoils no later one. As some importers complete few steps,
 * the last trial that had a solution is a second start. It lies where Co-Simulation coasts. */
static int settle(Instance *self, double *w) {
    const State *state = self->state;
    const int exact = !state->co_simulation || (state->phase & STARTING);
    copy_vector(self, w, self->anchor);
    int solved = make_consistent(self, w, exact ? EXCHANGE_TOLERANCE : 0.01 * tolerance(self));
    if (!(state->phase & EXCHANGING)) return solved;
    if (!solved) {
        const int *states = model.chain.states;
        copy_vector(self, w, coasting_step(self));
        for (int i = 0; i < model.chain.n_states; i++) w[states[i]] = self->anchor[states[i]];
        solved = make_consistent(self, w, EXCHANGE_TOLERANCE);
    }
    if (solved) copy_vector(self, coasting_step(self), w);
    return solved;
}

/* Bring the memory up to date with whatever has been set. */
static Status block_refresh(Instance *self) {
    State *state = self->state;
    double *w = self->work->w;
    if (!state->stale) return SUCCESS;
    if (state->stale & STALE_INPUTS) {
        const char *trouble = prepare(self);
        if (trouble) return explain(self, REFUSED, trouble);
    }
    if (state->stale & (STALE_INPUTS | STALE_UNKNOWNS)) {
        state->disturbed = 1;
        if (!settle(self, w))
            return explain(self, state->phase == INTEGRATING ? DISCARDED : REFUSED,
                           "the algebraic equations have no solution for these inputs and states");
        if (seeks_steady_state(self) && find_steady_state(self, w) != SUCCESS) return REFUSED;
        publish(self, w);
    } else {
        apply(self, FORMULA_DERIVE);
    }
    state->stale = 0;
    return SUCCESS;
}

/* The memory is up to date, and is what later work starts from. */
static void block_accept(Instance *self) { load_unknowns(self, self->anchor); }

static Status block_start(Instance *self) {
    block_accept(self);
    return SUCCESS;
}

/* The memory is up to date, and has passed the checks. */
static Status block_step(Instance *self, double span) {
    State *state = self->state;
    const Method *method = &METHODS[self->memory[model.chain.integrator] != 0];
    if (state->disturbed) load_unknowns(self, self->anchor);
    if (!state->disturbed && method == METHODS && coast(self, span, tolerance(self))) {
        self->memory[TIME_SLOT] += span;
        return run_checks(self);
    }
    double *opening = state->disturbed ? &state->opening : NULL;
    state->ahead = state->behind = state->disturbed = 0;
    Integration run = {method, span, tolerance(self), state->step, 1, opening};
    const Status status = integrate(self, self->anchor, &run);
    state->step = run.step;
    return status;
}

/* A chain has no events of its own, but OpenModelica sets an integer input only at one. */
static Status block_event(Instance *self, int *has_next, double *next_time) {
    const double start = self->state->start_time, interval = model.event_interval;
    if ((*has_next = interval > 0))
        *next_time = start + (floor((self->memory[TIME_SLOT] - start) / interval + NEAR) + 1) * interval;
    return SUCCESS;
}
