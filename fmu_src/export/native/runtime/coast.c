/* While no input changes, the integrator takes steps longer than the importer's, and interpolates.
 * A column that is read every second then costs little more than one that is read every minute. */

/* On the tolerance. Steps that the importer cuts short are far more accurate than it asks, and
 * this keeps most of that. */
static const double COASTING_STRICTNESS = 0.01;
/* The bounds on a step, in steps of the importer's. */
static const double SHORTEST_COAST = 1.5, LONGEST_COAST = 1000;

/* The step that covers the present lies after the anchor: RODAS4_DENSE vectors. */
static double *coasting_step(const Instance *self) { return self->anchor + self->work->size; }

/* Replace that step by the next. Returns 0 if it would be too short to be worth it. */
static int look_ahead(Instance *self, double span, double tolerance) {
    State *state = self->state;
    double *from = self->work->w, h = state->step * pow(COASTING_STRICTNESS, 0.25);
    if (h < SHORTEST_COAST * span) return 0;
    copy_vector(self, from, state->ahead > 0 ? coasting_step(self) + self->work->size : self->anchor);
    linearize(self, from);
    if (h > LONGEST_COAST * span) h = LONGEST_COAST * span;
    while (h >= SHORTEST_COAST * span) {
        const double error = relative_size(self, rodas4_step(self, from, h), from);
        const double excess = error / (COASTING_STRICTNESS * tolerance);
        const double next = h * step_factor(METHODS[0].error_order, excess);
        state->step = next / pow(COASTING_STRICTNESS, 0.25);
        if (excess <= 1) {
            rodas4_keep(self, from, coasting_step(self));
            state->behind -= state->ahead;
            state->ahead = h;
            return 1;
        }
        h = next;
    }
    return 0;
}

/* Returns whether it has moved the anchor on by `span` and published it. A check that would leave
 * its range is left to `integrate`, which finds the time. */
static int coast(Instance *self, double span, double tolerance) {
    State *state = self->state;
    for (state->behind += span; state->behind > state->ahead;)
        if (!look_ahead(self, span, tolerance)) return 0;
    rodas4_interpolate(self, coasting_step(self), state->behind / state->ahead, self->work->w);
    publish(self, self->work->w);
    if (any_new_violation(self)) return 0;
    copy_vector(self, self->anchor, self->work->w);
    return 1;
}
