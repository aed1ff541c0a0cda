/* The operations of a block that runs on its own clock. Sample k is at start time + k * period. */

static size_t block_anchor_size(void) {
    return (size_t)(model.wirings[FORMULA_UPDATE].n_writes + (model.wait ? model.n_variables : 0));
}
static Work *block_allocate(void) { return NULL; }
static void block_free(Work *work) { (void)work; }
static void block_reset(Instance *self) { (void)self; }
static void block_accept(Instance *self) { (void)self; }
static void block_state_set(Instance *self, int slot) { (void)self, (void)slot; }

static double next_sample(const Instance *self) {
    return self->state->start_time + self->state->samples * self->memory[model.sample_time];
}

/* A block without a clock takes its one sample now. */
static Status block_start(Instance *self) {
    if (model.sample_time < 0) apply(self, FORMULA_UPDATE);
    self->state->stale |= STALE_OUTPUTS;
    return SUCCESS;
}

static Status block_refresh(Instance *self) {
    if (!self->state->stale) return SUCCESS;
    if (self->state->phase & STARTING) apply(self, FORMULA_INITIALIZE);
    apply(self, FORMULA_DERIVE);
    self->state->stale = 0;
    return SUCCESS;
}

/* A master that steps all FMUs side by side passes a value along a chain of blocks one step at a
 * time. So a sample may wait for some inputs, and keeps the others as they were when they arrived. */
static double *kept_inputs(const Instance *self) {
    return self->anchor + model.wirings[FORMULA_UPDATE].n_writes;
}

static void keep_inputs(Instance *self) {
    for (int i = 0; model.wait && i < model.n_variables; i++)
        if (self->state->waited <= model.variables[i].wait)
            kept_inputs(self)[i] = self->memory[model.variables[i].slot];
}

static void swap_inputs(Instance *self) {
    for (int i = 0; model.wait && i < model.n_variables; i++) {
        if (model.variables[i].access != SETTABLE) continue;
        const double present_value = self->memory[model.variables[i].slot];
        self->memory[model.variables[i].slot] = kept_inputs(self)[i];
        kept_inputs(self)[i] = present_value;
    }
}

/* Take the samples from the step's start up to, but not on, its end. */
static Status block_step(Instance *self, double span) {
    const double start = self->memory[TIME_SLOT];
    self->state->stale |= STALE_OUTPUTS;
    if (model.sample_time < 0) return SUCCESS;
    const double period = self->memory[model.sample_time];
    const double end = start + span - NEAR * (span < period ? span : period);
    if ((end - next_sample(self)) / period > MAX_SAMPLES_IN_A_STEP || end + period == end)
        return report(self, REFUSED, "a step of %g s holds too many samples of %g s", span, period);
    while (next_sample(self) < end || next_sample(self) <= start) {
        keep_inputs(self);
        const int steps_to_wait = model.wait - self->state->waited++;
        if (steps_to_wait > 0 && end + steps_to_wait * span < next_sample(self) + period) break;
        self->memory[TIME_SLOT] = next_sample(self);
        swap_inputs(self);
        apply(self, FORMULA_UPDATE);
        swap_inputs(self);
        self->state->samples++;
        self->state->waited = 0;
    }
    return SUCCESS;
}

/* The time of a sample's event. Each rank puts it off by an amount that a solver can just tell. */
static double event_time(const Instance *self, double rank) {
    return next_sample(self) + rank * (1e-6 + 1e-8 * fabs(next_sample(self)));
}

/* Model Exchange: take the sample that is due. An importer may call this repeatedly while it
 * settles the inputs of one instant; each call then takes that sample anew. */
static Status block_event(Instance *self, int *has_next, double *next_time) {
    const Wiring *states = &model.wirings[FORMULA_UPDATE];
    const double period = self->memory[model.sample_time], time = self->memory[TIME_SLOT];
    if (self->state->sampled_here) {
        for (int i = 0; i < states->n_writes; i++) self->memory[states->writes[i]] = self->anchor[i];
    } else if (model.rank ? event_time(self, model.rank - 0.5) <= time
                          : next_sample(self) <= time + NEAR * period) {
        for (int i = 0; i < states->n_writes; i++) self->anchor[i] = self->memory[states->writes[i]];
        self->state->samples = floor((time - self->state->start_time) / period + NEAR) + 1;
        self->state->sampled_here = 1;
    }
    if (self->state->sampled_here) apply(self, FORMULA_UPDATE);
    self->state->stale |= STALE_OUTPUTS;
    *next_time = event_time(self, model.rank);
    *has_next = 1;
    return SUCCESS;
}
