/* Running a composite's members up to a time, or to where a stop condition begins to hold. */

static const double STOP_RESOLUTION = 0.01; /* s */

static size_t block_anchor_size(void) {
    size_t size = 0;
    EACH_PART size += code_of(i)->state_size() / sizeof(double);
    return size;
}

static void save_members(Instance *self) {
    memcpy(self->work->saved, self->anchor, block_anchor_size() * sizeof(double));
    self->work->saved_tick = NOW(self);
}

static void restore_members(Instance *self) {
    memcpy(self->anchor, self->work->saved, block_anchor_size() * sizeof(double));
    NOW(self) = self->work->saved_tick;
}

/* The first that holds, or NULL. */
static const Stop *stop_met(Instance *self) {
    for (const Stop *stop = model.plan->stops; stop < model.plan->stops + model.plan->n_stops; stop++) {
        if (refresh_member(self, stop->place.member) != SUCCESS) continue; /* the next step fails */
        const double value = value_at(self, stop->place);
        if (!(value >= stop->low && value <= stop->high)) return stop;
    }
    return NULL;
}

/* As `advance`, but only as far as it takes to meet a stop condition. */
static Status advance_to_stop(Instance *self, int64_t span) {
    void (*const logger)(void) = self->logger;
    save_members(self);
    TRY(advance(self, span));
    if (!stop_met(self)) return SUCCESS;
    self->logger = NULL; /* it has given this stretch's warnings */
    for (int64_t before = 0; span - before > ticks(STOP_RESOLUTION);) {
        const int64_t middle = (before + span) / 2;
        restore_members(self);
        if (advance(self, middle) != SUCCESS || stop_met(self)) span = middle;
        else before = middle;
    }
    restore_members(self);
    const Status status = advance(self, span);
    self->logger = logger;
    return status;
}

/* Run to `time`, and leave what is due then for the next call. So it is too with what is due up to
 * `slack` before it, as the importer's clock has rounded. One that `may_stop` does so at the first
 * stop condition, which it tests at each instant and at each of the case's rows. */
static Status run_to(Instance *self, double time, double slack, int may_stop) {
    State *state = self->state;
    if (time - state->start_time >= LONGEST_RUN)
        return report(self, REFUSED, "a run can last at most %g s", LONGEST_RUN);
    const int64_t limit = ticks(time - state->start_time), row = model.plan->row_interval;
    EACH_PART {
        const int64_t period = period_of(self, i);
        if (period && (limit - state->tick) / period > MAX_SAMPLES_IN_A_STEP)
            return report(self, REFUSED, "a step to t = %g s holds too many samples of %s", time,
                          model.plan->parts[i].name);
    }
    const int watches = may_stop && model.plan->n_stops;
    const Stop *stop = NULL;
    while (!(watches && (state->stopped || (stop = stop_met(self)))) && limit - state->tick > ticks(slack)) {
        TRY(act(self));
        const int64_t now = state->tick, end = watches ? earlier(limit, now - now % row + row) : limit;
        TRY((watches ? advance_to_stop : advance)(self, next_instant(self, end) - now));
    }
    if (stop)
        report(self, WARNED, "at t = %.10g s, the case's run ends, as %s",
               state->start_time + (double)(state->tick / 1000000) / 1000, stop->reason);
    state->stopped |= stop != NULL;
    return SUCCESS;
}
