/* The life of an instance: creation, initialization, steps and reset. */

/* An importer's clock may differ from ours by this much, relative to the time or one second. */
static const double CLOCK_SLACK = 1e-6;

static size_t state_size(void) {
    const size_t n = (size_t)model.n_memory + block_anchor_size() + (size_t)model.n_checks;
    return sizeof(State) + n * sizeof(double);
}

static Status reset(Instance *self, const char *function) {
    GUARD(ANY_PHASE);
    const int co_simulation = self->state->co_simulation;
    memset(self->state, 0, state_size());
    self->state->tag = model.tag;
    self->state->co_simulation = co_simulation;
    self->state->phase = INSTANTIATED;
    self->state->stale = STALE_ALL;
    self->state->stop_time = HUGE_VAL;
    memcpy(self->memory, model.start, (size_t)model.n_memory * sizeof(double));
    block_reset(self);
    return SUCCESS;
}

static void destroy(Instance *self) {
    if (!self) return;
    free(self->state);
    free(self->arguments);
    block_free(self->work);
    free(self->name);
    free(self);
}

static void move_into(Instance *self, State *state, int co_simulation) {
    self->state = state;
    self->memory = state->values;
    self->anchor = self->memory + model.n_memory;
    self->latches = self->anchor + block_anchor_size();
    state->co_simulation = co_simulation;
    state->phase = INSTANTIATED;
    reset(self, "");
}

/* `draft` has the logging fields filled in. */
static Instance *create(Instance draft, const char *name, const char *token, int co_simulation) {
    const char *refusal = NULL;
    if (!name || !*name) refusal = "the instance needs a name";
    else if (!token || strcmp(token, model.token))
        refusal = "the token (GUID) is not this binary's: the model description is another FMU's";
    else if (!co_simulation && SAMPLED && model.sample_time < 0)
        refusal = "this FMU supports Co-Simulation only";

    Instance *self = refusal ? NULL : calloc(1, sizeof *self);
    if (self) {
        *self = draft;
        self->name = calloc(strlen(name) + 1, 1);
        self->state = calloc(1, state_size());
        self->arguments = calloc(3 * (size_t)model.n_memory, sizeof(double));
        self->work = block_allocate();
    }
    if (!self || !self->name || !self->state || !self->arguments || (!SAMPLED && !self->work)) {
        destroy(self);
        draft.name = (char *)(name ? name : "");
        report(&draft, REFUSED, "%s", refusal ? refusal : "out of memory");
        return NULL;
    }
    memcpy(self->name, name, strlen(name));
    move_into(self, self->state, co_simulation);
    return self;
}

/* After a failure of the model itself, only a saved state or a reset brings the instance back. */
static Status fail_if_refused(Instance *self, Status status) {
    if (status == REFUSED) self->state->phase = FAILED;
    return status;
}

static Status refresh_and_check(Instance *self) {
    const Status status = block_refresh(self);
    return fail_if_refused(self, status == SUCCESS ? run_checks(self) : status);
}

static Status set_up(Instance *self, const char *function, int has_tolerance, double tolerance,
                     double start_time, double stop_time) {
    GUARD(INSTANTIATED);
    if (!is_finite(start_time)) return report(self, REFUSED, "the start time must be a number");
    if (has_tolerance && !(tolerance >= 0))
        return report(self, REFUSED, "the tolerance must be a positive number");
    self->state->importer_tolerance = has_tolerance ? tolerance : 0;
    self->state->stop_time = stop_time;
    self->state->start_time = self->memory[TIME_SLOT] = start_time;
    self->state->stale |= STALE_OUTPUTS;
    return SUCCESS;
}

static Status start(Instance *self, const char *function) {
    GUARD(INITIALIZING);
    if (refresh_and_check(self) != SUCCESS) return REFUSED;
    self->state->phase = self->state->co_simulation ? STEPPING : AT_EVENT;
    return fail_if_refused(self, block_start(self));
}

/* OpenModelica sets the parameters only after initialization. Under Model Exchange that is
 * therefore done again for a new value of a fixed one, until time moves. */
static int may_start_again(const Instance *self) {
    return self->state->phase == AT_EVENT && !self->state->has_moved;
}

/* The parameters come in several calls, and only all together need make sense. So this waits for
 * the first call that does something else. */
static Status start_again_if_due(Instance *self, const char *function) {
    State *state = self->state;
    if (!(state->stale & STALE_START)) return SUCCESS;
    state->samples = state->tick = state->sampled_here = state->stopped = 0;
    state->phase = INITIALIZING;
    state->stale = STALE_ALL;
    block_reset(self);
    return start(self, function);
}

static Status enter(Instance *self, const char *function, int from, Phase phase) {
    GUARD(from);
    TRY(start_again_if_due(self, function));
    self->state->phase = phase;
    return SUCCESS;
}

static Status do_step(Instance *self, const char *function, double time, double span) {
    GUARD(STEPPING);
    const double own = self->memory[TIME_SLOT];
    if (!(span >= 0) || !is_finite(time + span))
        return report(self, REFUSED, "%s needs a finite step that is not negative, not %g s",
                      function, span);
    if (fabs(time - own) > CLOCK_SLACK * LARGER(fabs(own), 1))
        return report(self, REFUSED, "%s starts at t = %.10g s, but the FMU is at t = %.10g s",
                      function, time, own);
    if (time + span - self->state->stop_time > CLOCK_SLACK * LARGER(fabs(time + span), 1)) {
        /* The standards ask for an error, but hosts rely on going on. */
        report(self, WARNED, "a step to t = %.10g s passes the stop time of %.10g s that was set",
               time + span, self->state->stop_time);
        self->state->stop_time = HUGE_VAL;
    }
    self->memory[TIME_SLOT] = time;
    const Status before = refresh_and_check(self);
    if (before == REFUSED || span == 0) return before;
    const Status status = fail_if_refused(self, block_step(self, span));
    if (status == SUCCESS) self->memory[TIME_SLOT] = time + span;
    return status;
}
