/* The operations of a block that is made of others. Their states lie in its anchor, so they are
 * saved with it, and its variables are copies of theirs. */

/* How far an importer's clock may run past an instant: in s, and relative to the time. */
static const double OVERRUN = 1e-7, RELATIVE_OVERRUN = 1e-9;

static void relay(const Instance *member, Status status, const char *category, const char *text) {
    (void)category;
    report(member->environment, status, "%s: %s", member->name, text);
}

static void block_free(Work *work) {
    for (int i = 0; work && i < work->n_open; i++) code_of(i)->close(work->members[i]);
    if (work) free(work->saved);
    free(work);
}

static Work *block_allocate(void) {
    Work *work = calloc(1, sizeof(Work) + (size_t)model.plan->n_parts * sizeof(Instance *));
    if (work) work->saved = calloc(block_anchor_size(), sizeof(double));
    for (int i = 0; work && work->saved && i == work->n_open && i < model.plan->n_parts; i++) {
        work->members[i] = code_of(i)->open((Instance){.emit = relay}, model.plan->parts[i].name);
        work->n_open += work->members[i] != NULL;
    }
    if (work && work->n_open == model.plan->n_parts) return work;
    block_free(work);
    return NULL;
}

static void block_reset(Instance *self) {
    double *place = self->anchor;
    EACH_PART {
        code_of(i)->move_into(self->work->members[i], (State *)place, 1);
        place += code_of(i)->state_size() / sizeof(double);
    }
}

static void block_accept(Instance *self) { (void)self; }
static void block_state_set(Instance *self, int slot) { (void)self, (void)slot; }

static void share_logging(Instance *self) {
    EACH_PART {
        Instance *member = self->work->members[i];
        member->environment = self;
        member->logger = self->logger;
        member->logging = self->logging;
        member->categories = self->categories;
    }
}

/* Give the members what the importer has set. */
static Status push(Instance *self) {
    for (int k = 0; k < model.n_variables; k++) {
        const Variable *variable = &model.variables[k];
        const Place place = model.plan->places[k];
        const double value = self->memory[variable->slot];
        if (place.member < 0 || variable->access == READ_ONLY) continue;
        if (variable->access == SETTABLE || (self->state->phase & STARTING))
            if (value != value_at(self, place)) TRY(put(self, place, value));
    }
    return SUCCESS;
}

/* Copy the members' values to its own variables. Only real numbers move `between_events`. */
static Status show(Instance *self, int between_events) {
    EACH_PART TRY(refresh_member(self, i));
    for (int k = 0; k < model.n_variables; k++) {
        const Variable *variable = &model.variables[k];
        const Place place = model.plan->places[k];
        if (place.member < 0 || (between_events && variable->type != REAL)) continue;
        if (variable->access == READ_ONLY || variable->access == STATE)
            self->memory[variable->slot] = value_at(self, place);
    }
    return SUCCESS;
}

/* Under Model Exchange, show where the members will be at `time`, and leave them where they are:
 * the importer's solver may go back. A failure on the way is left for the next event to report. */
static void look_ahead(Instance *self, double time) {
    void (*const logger)(void) = self->logger;
    const double interval = self->memory[model.plan->event_interval];
    save_members(self);
    self->logger = NULL;
    if (run_to(self, time, NEAR * NEAR * interval, 0) == SUCCESS) show(self, 1);
    self->logger = logger;
    restore_members(self);
}

/* Under Model Exchange the members take their inputs at events alone. */
static Status block_refresh(Instance *self) {
    State *state = self->state;
    share_logging(self);
    if (!state->stale) return SUCCESS;
    if (state->phase & EXCHANGING) {
        const double now = self->memory[TIME_SLOT], time = now < state->next_event ? now : state->next_event;
        if (is_nan(state->shown)) TRY(show(self, 0));
        if (time != state->shown) look_ahead(self, time);
        state->shown = time;
    } else {
        if (state->stale != STALE_OUTPUTS) TRY(push(self));
        TRY(show(self, 0));
    }
    state->stale = 0;
    return SUCCESS;
}

static int is_driven(int member) {
    EACH_PART {
        const Part *part = &model.plan->parts[i];
        for (int k = 0; k < part->n_outgoing; k++)
            if (part->outgoing[k].target.member == member) return 1;
    }
    return 0;
}

static void warn_of_steady_states(const Instance *self) {
    EACH_PART {
        const Chain *chain = &code_of(i)->tables->chain;
        const double *memory = self->work->members[i]->memory;
        if (chain->n_stages && memory[chain->solve_steady_state] != 0 && is_driven(i))
            report(self, WARNED, "%s: solve_steady_state leaves what controllers and connections "
                   "drive at its start value, so the system may not start at rest",
                   model.plan->parts[i].name);
    }
}

static Status block_start(Instance *self) {
    State *state = self->state;
    warn_of_steady_states(self);
    state->next_event = state->shown = state->start_time;
    EACH_PART
    TRY(code_of(i)->start(self->work->members[i], state->importer_tolerance, state->start_time));
    return SUCCESS;
}

/* DISCARDED means that it has ended at a stop condition, and has set the time to that. One that is
 * met just at the end of a step ends the next. */
static Status block_step(Instance *self, double span) {
    State *state = self->state;
    const double end = self->memory[TIME_SLOT] + span, overrun = OVERRUN + RELATIVE_OVERRUN * fabs(end);
    const double slack = overrun < NEAR * span ? overrun : NEAR * span;
    const int64_t first = state->tick;
    state->stale |= STALE_OUTPUTS;
    TRY(run_to(self, end, slack, 1));
    if (!state->stopped) return SUCCESS;
    const double reached = state->start_time + (double)state->tick / TICKS_PER_SECOND;
    if (!self->may_end_early || (state->tick > first && end - reached <= STOP_RESOLUTION))
        return run_to(self, end, slack, 0);
    self->memory[TIME_SLOT] = reached;
    return DISCARDED;
}

/* Model Exchange sees no states. At each event, ours or the importer's own, the members catch up
 * with the inputs of the event before, and then take the new ones. */
static Status block_event(Instance *self, int *has_next, double *next_time) {
    const double interval = self->memory[model.plan->event_interval];
    const double start = self->state->start_time;
    const double past = (self->memory[TIME_SLOT] - start) / interval, count = floor(past + NEAR);
    const double time = start + (past - count < NEAR ? count : past) * interval;
    self->state->stale |= STALE_OUTPUTS;
    TRY(run_to(self, time, NEAR * NEAR * interval, 1));
    if (self->state->stopped) TRY(run_to(self, time, NEAR * NEAR * interval, 0));
    *has_next = 1;
    *next_time = self->state->next_event = start + (count + 1) * interval;
    self->state->shown = NAN;
    return push(self);
}
