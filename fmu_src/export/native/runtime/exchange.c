/* Model Exchange. The importer sees an ODE in the differential unknowns, and time events. */

typedef enum { STATES, RATES, NOMINALS } StateVector;

static int count_is(const Instance *self, const char *function, size_t n, int count, const void *p) {
    if (n == (size_t)count) return n == 0 || present(self, function, p);
    report(self, REFUSED, "%s was given %.0f values, but there are %d", function, (double)n, count);
    return 0;
}

static int slot_of_state(int index) {
    const int unknown = model.chain.states[index];
    return model.chain.first_record + unknown / N * N_RECORD + unknown % N;
}

static Status set_time(Instance *self, const char *function, double time) {
    GUARD(self && self->state->co_simulation ? EXCHANGING : STARTING | EXCHANGING);
    if (!is_finite(time)) return report(self, REFUSED, "the time must be a finite number");
    if (time != self->memory[TIME_SLOT]) {
        TRY(start_again_if_due(self, function));
        self->state->sampled_here = 0;
        self->state->has_moved |= (self->state->phase & EXCHANGING) != 0;
    }
    self->memory[TIME_SLOT] = time;
    self->state->stale |= STALE_OUTPUTS;
    return SUCCESS;
}

static Status set_states(Instance *self, const char *function, const double values[], size_t n) {
    GUARD(EXCHANGING);
    if (!count_is(self, function, n, model.chain.n_states, values)) return REFUSED;
    TRY(start_again_if_due(self, function));
    for (int i = 0; i < model.chain.n_states; i++) {
        if (is_finite(values[i])) continue;
        const Variable *state = model.variables;
        while (state->access != STATE || state->slot != slot_of_state(i)) state++;
        return report(self, REFUSED, "%s must be a finite number", state->name);
    }
    for (int i = 0; i < model.chain.n_states; i++) {
        const int slot = slot_of_state(i);
        if (self->memory[slot] == values[i]) continue;
        self->memory[slot] = values[i];
        block_state_set(self, slot);
        self->state->stale |= STALE_UNKNOWNS;
    }
    return SUCCESS;
}

static Status get_states(Instance *self, const char *function, StateVector which, double values[],
                         size_t n) {
    GUARD(ANY_PHASE);
    if (!count_is(self, function, n, model.chain.n_states, values)) return REFUSED;
    TRY(start_again_if_due(self, function));
    if (which == RATES || (which == STATES && (self->state->phase & STARTING))) {
        const Status status = block_refresh(self);
        if (status != SUCCESS) return status;
    }
    for (int i = 0; i < model.chain.n_states; i++) {
        const int unknown = model.chain.states[i];
        const double start = model.start[slot_of_state(i)];
        values[i] = which == STATES  ? self->memory[slot_of_state(i)]
                    : which == RATES ? value_in(self, model.chain.first_rate + unknown)
                                     : fabs(start) + model.chain.scale[unknown];
    }
    return SUCCESS;
}

static Status no_indicators(Instance *self, const char *function, size_t n) {
    GUARD(ANY_PHASE);
    return count_is(self, function, n, 0, NULL) ? SUCCESS : REFUSED;
}

static Status handle_event(Instance *self, const char *function, int *has_next, double *next_time) {
    GUARD(AT_EVENT);
    TRY(start_again_if_due(self, function));
    const Status status = refresh_and_check(self);
    return status == SUCCESS ? fail_if_refused(self, block_event(self, has_next, next_time)) : status;
}

static Status complete_step(Instance *self, const char *function) {
    GUARD(INTEGRATING);
    const Status status = refresh_and_check(self);
    if (status == SUCCESS) block_accept(self);
    return status;
}
