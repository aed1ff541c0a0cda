/* The timing of Reflux's own master, for FMUs that are stepped from C. At each instant:
 *
 * 1. events set their signals;
 * 2. the controllers that are due read the plants;
 * 3. they take their samples, upstream ones first, and their outputs reach their targets;
 * 4. the plants step to the next instant.
 *
 * Time is counted in whole ticks from the start time. The file that includes this one says what the
 * members are, by PLAN_OF, NOW, period_of, refresh_member, value_at, put, put_scheduled and step_member. */

#define EACH_PART for (int i = 0; i < PLAN_OF(self)->n_parts; i++)
#define EACH_SCHEDULE \
    for (const Schedule *each = PLAN_OF(self)->schedules, *last = each + PLAN_OF(self)->n_schedules; \
         each < last; each++)

static int is_due(const Instance *self, int member) {
    const int64_t period = period_of(self, member);
    return period && NOW(self) % period == 0;
}

static Status pass_on(Instance *self, const Wire *wires, int n) {
    for (int i = 0; i < n; i++) {
        TRY(refresh_member(self, wires[i].source.member));
        TRY(put(self, wires[i].target, value_at(self, wires[i].source)));
    }
    return SUCCESS;
}

/* The last that starts on or before this tick. */
static const Segment *segment_at(const Schedule *schedule, int64_t tick) {
    int low = 0, high = schedule->n_segments;
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        if (schedule->segments[middle].start <= tick) low = middle;
        else high = middle;
    }
    return &schedule->segments[low];
}

/* Give the signal its value at `later` ticks from now, by the segment that holds now. */
static Status follow(Instance *self, const Schedule *schedule, double later) {
    const Segment *s = segment_at(schedule, NOW(self));
    const double past = (double)(NOW(self) - s->start) + later;
    const double length = (double)(s->end - s->start);
    return put_scheduled(self, schedule,
                         past >= length ? s->last : s->first + (s->last - s->first) * past / length);
}

static int64_t earlier(int64_t a, int64_t b) { return a < b ? a : b; }

static int64_t next_instant(const Instance *self, int64_t limit) {
    const int64_t now = NOW(self);
    EACH_PART {
        const int64_t period = period_of(self, i);
        if (period) limit = earlier(limit, now - now % period + period);
    }
    EACH_SCHEDULE {
        const Segment *s = segment_at(each, now);
        if (s + 1 < each->segments + each->n_segments) limit = earlier(limit, s[1].start);
        if (now >= s->end) continue;
        limit = earlier(limit, s->end);
        if (!period_of(self, each->target.member))
            limit = earlier(limit, now + s->stride - (now - s->start) % s->stride);
    }
    return limit;
}

/* Apply this instant's events and samples. */
static Status act(Instance *self) {
    const Part *parts = PLAN_OF(self)->parts;
    EACH_SCHEDULE TRY(follow(self, each, 0));
    EACH_PART if (is_due(self, i)) TRY(pass_on(self, parts[i].incoming, parts[i].n_incoming));
    EACH_PART {
        if (!is_due(self, i)) continue;
        TRY(step_member(self, i, period_of(self, i)));
        TRY(pass_on(self, parts[i].outgoing, parts[i].n_outgoing));
    }
    return SUCCESS;
}

/* Through the step, a ramp has the value at its middle. */
static Status advance(Instance *self, int64_t span) {
    EACH_SCHEDULE TRY(follow(self, each, (double)span / 2));
    EACH_PART if (!period_of(self, i)) TRY(step_member(self, i, span));
    EACH_SCHEDULE TRY(follow(self, each, (double)span));
    NOW(self) += span;
    return SUCCESS;
}
