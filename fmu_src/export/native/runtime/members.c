/* The members of a composite, as master.c needs them. */

static const double TICKS_PER_SECOND = 1e9, LONGEST_RUN = 4e9; /* s; two such fit into 63 bits */

struct Work {
    int n_open;
    double *saved; /* the members' states, to go back to after a trial */
    int64_t saved_tick;
    Instance *members[];
};

#define PLAN_OF(self) model.plan
#define NOW(self) (self)->state->tick

static const Member *code_of(int member) { return model.plan->parts[member].code; }

static int64_t ticks(double seconds) {
    return (int64_t)((seconds < LONGEST_RUN ? seconds : LONGEST_RUN) * TICKS_PER_SECOND + 0.5);
}

/* Zero for a plant. */
static int64_t period_of(const Instance *self, int member) {
    const int slot = code_of(member)->tables->sample_time;
    return slot < 0 ? 0 : ticks(self->work->members[member]->memory[slot]);
}

/* As its member's last refresh left it. */
static double value_at(const Instance *self, Place place) {
    return code_of(place.member)->get(self->work->members[place.member], place.reference);
}

static Status put(Instance *self, Place place, double value) {
    return code_of(place.member)->set(self->work->members[place.member], place.reference, value);
}

static Status refresh_member(Instance *self, int member) {
    return code_of(member)->refresh(self->work->members[member]);
}

static Status put_scheduled(Instance *self, const Schedule *schedule, double value) {
    return put(self, schedule->target, value);
}

static Status step_member(Instance *self, int member, int64_t span) {
    const double time = self->state->start_time + (double)self->state->tick / TICKS_PER_SECOND;
    return code_of(member)->step(self->work->members[member], "a step", time,
                                 (double)span / TICKS_PER_SECOND);
}
