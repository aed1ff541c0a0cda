/* Reading and writing variables, and their derivatives. */

/* An input may miss its range by this share of its nominal value, as rounding can make it do, and
 * under Model Exchange the error of the importer's solver. It is then clipped. */
static const double RANGE_SLACK = 1e-9, EXCHANGE_SLACK = 1e-3;
/* A fixed parameter may be set to its own value, which an importer may have printed and read. */
static const double SAME_VALUE = 1e-12;

static const Variable *look_up(const Instance *self, unsigned reference, Type type) {
    static const char *const types[] = {"a real number", "an integer", "a Boolean"};
    if (reference >= (unsigned)model.n_variables) {
        report(self, REFUSED, "no variable has the value reference %u; they run from 0 to %d",
               reference, model.n_variables - 1);
        return NULL;
    }
    const Variable *variable = &model.variables[reference];
    if (variable->type == type) return variable;
    report(self, REFUSED, "%s is %s, not %s", variable->name, types[variable->type], types[type]);
    return NULL;
}

/* The C types in which the FMI versions pass values. */
typedef enum { AS_DOUBLE, AS_INT, AS_BOOL } Carrier;

static double unpack(const void *values, Carrier carrier, Type type, size_t i) {
    if (carrier == AS_DOUBLE) return ((const double *)values)[i];
    const int value = carrier == AS_INT ? ((const int *)values)[i] : ((const char *)values)[i];
    return type == BOOLEAN ? value != 0 : value;
}

static inline int is_rate(int slot) {
    return CONTINUOUS && (unsigned)(slot - model.chain.first_rate) < (unsigned)(model.chain.n_stages * N);
}

/* Of a slot, once the memory is up to date. */
static inline double value_in(Instance *self, int slot) {
#if CONTINUOUS
    if (is_rate(slot)) publish_rates(self);
#endif
    return self->memory[slot];
}

/* Copy real numbers for as long as that is all there is to do. Returns their count. */
static size_t get_plainly(const double *memory, const unsigned references[], size_t n, double *values) {
    size_t i = 0;
    for (; i < n && references[i] < (unsigned)model.n_variables; i++) {
        const Variable *variable = &model.variables[references[i]];
        if (variable->type != REAL || is_rate(variable->slot)) break;
        values[i] = memory[variable->slot];
    }
    return i;
}

static Status get(Instance *self, const char *function, const unsigned references[], size_t n,
                  Type type, Carrier carrier, void *values) {
    GUARD(ANY_PHASE);
    if (n == 0) return SUCCESS;
    NEED(references);
    NEED(values);
    int stale = self->state->stale && self->state->phase != FAILED;
    const int is_plain = !stale && type == REAL && carrier == AS_DOUBLE;
    for (size_t i = is_plain ? get_plainly(self->memory, references, n, values) : 0; i < n; i++) {
        const Variable *variable = look_up(self, references[i], type);
        if (!variable) return REFUSED;
        if (stale && variable->access != SETTABLE && variable->access != FIXED) {
            TRY(start_again_if_due(self, function));
            const Status status = block_refresh(self);
            if (status != SUCCESS) return status;
            stale = 0;
        }
        const double value = value_in(self, variable->slot);
        if (carrier == AS_DOUBLE) ((double *)values)[i] = value;
        else if (carrier == AS_INT) ((int *)values)[i] = (int)value;
        else ((char *)values)[i] = value != 0;
    }
    return SUCCESS;
}

static int is_same(const Instance *self, const Variable *variable, double value) {
    const double own = self->memory[variable->slot];
    return fabs(value - own) <= SAME_VALUE * fabs(own);
}

static int is_open(const Instance *self, const Variable *variable, double value) {
    if (self->state->phase & STARTING || variable->access == SETTABLE) return 1;
    if (variable->access == FIXED) return may_start_again(self) && !is_same(self, variable, value);
    return CONTINUOUS && self->state->phase & EXCHANGING;
}

static double slack_of(const Instance *self, const Variable *variable) {
    return (self->state->phase & EXCHANGING ? EXCHANGE_SLACK : RANGE_SLACK) * variable->nominal;
}

/* A composite's members check an input when they take it, at an event. Until then it may be a
 * solver's first guess, which in OpenModelica is far out of range. */
static int is_checked_later(const Instance *self, const Variable *variable) {
    return model.plan && self->state->phase & EXCHANGING && variable->is_input;
}

static Status may_set(const Instance *self, const Variable *variable, double value) {
    const double slack = is_checked_later(self, variable) ? HUGE_VAL : slack_of(self, variable);
    const Status outside = self->state->phase == INTEGRATING ? DISCARDED : REFUSED; /* a solver may try again */
    if (variable->access == READ_ONLY)
        return report(self, REFUSED, "%s is computed by the FMU and cannot be set", variable->name);
    if (!is_open(self, variable, value)) {
        if (variable->access == FIXED && is_same(self, variable, value)) return SUCCESS;
        return report(self, REFUSED, "%s can be set only before initialization ends",
                      variable->name);
    }
    if (!is_finite(value) && !variable->may_be_missing)
        return report(self, REFUSED, "%s must be a finite number, not %s", variable->name,
                      is_nan(value) ? "NaN" : "infinity");
    if (value < variable->minimum - slack)
        return report(self, outside, "%s = %.10g is below its minimum of %.10g", variable->name,
                      value, variable->minimum);
    if (value > variable->maximum + slack)
        return report(self, outside, "%s = %.10g is above its maximum of %.10g", variable->name,
                      value, variable->maximum);
    return SUCCESS;
}

/* All values are taken, or none; a refusal leaves the instance as it was. */
static Status set(Instance *self, const char *function, const unsigned references[], size_t n,
                  Type type, Carrier carrier, const void *values) {
    GUARD(STARTING | RUNNING);
    if (n == 0) return SUCCESS;
    NEED(references);
    NEED(values);
    for (size_t i = 0; i < n; i++) {
        const Variable *variable = look_up(self, references[i], type);
        if (!variable) return REFUSED;
        if (variable->is_input) TRY(start_again_if_due(self, function));
        const Status status = may_set(self, variable, unpack(values, carrier, type, i));
        if (status != SUCCESS) return status;
    }
    for (size_t i = 0; i < n; i++) {
        const Variable *variable = &model.variables[references[i]];
        double value = unpack(values, carrier, type, i);
        if (!is_open(self, variable, value)) continue;
        if (variable->access == FIXED && self->state->phase == AT_EVENT) self->state->stale |= STALE_START;
        const double slack = slack_of(self, variable), low = variable->minimum, high = variable->maximum;
        if (value < low && value >= low - slack) value = low;
        if (value > high && value <= high + slack) value = high;
        if (variable->access != STATE && self->memory[variable->slot] == value) continue;
        self->memory[variable->slot] = value;
        if (variable->access == STATE) block_state_set(self, variable->slot);
        self->state->stale |= variable->access == STATE ? STALE_UNKNOWNS : STALE_INPUTS;
    }
    return SUCCESS;
}

/* For the types that no variable has. */
static Status no_such_type(const Instance *self, const char *function, size_t n) {
    GUARD(ANY_PHASE);
    return n ? report(self, REFUSED, "%s: no variable has this type", function) : SUCCESS;
}

static Status derivative(Instance *self, const char *function, const unsigned unknowns[],
                         size_t n_unknowns, const unsigned knowns[], size_t n_knowns,
                         const double seeds[], double results[]) {
    GUARD(INITIALIZING | RUNNING | TERMINATED);
    if (n_unknowns == 0) return SUCCESS;
    NEED(unknowns);
    NEED(results);
    if (n_knowns && !(present(self, function, knowns) && present(self, function, seeds)))
        return REFUSED;
    for (size_t i = 0; i < n_unknowns; i++)
        if (!look_up(self, unknowns[i], REAL)) return REFUSED;
    for (size_t i = 0; i < n_knowns; i++) {
        const Variable *variable = look_up(self, knowns[i], REAL);
        if (!variable) return REFUSED;
        if (variable->access == READ_ONLY || !is_finite(seeds[i]))
            return report(self, REFUSED, "%s: %s must be an input, parameter or state, with a "
                          "finite seed", function, variable->name);
    }
#if DERIVATIVES
    TRY(start_again_if_due(self, function));
    const Status status = block_refresh(self);
    if (status != SUCCESS) return status;
    const double *change = block_derivative(self, knowns, seeds, n_knowns);
    for (size_t i = 0; i < n_unknowns; i++) {
        const Variable *variable = &model.variables[unknowns[i]];
        if (!is_finite(results[i] = change[variable->slot]))
            return report(self, REFUSED, "%s has no finite derivative here", variable->name);
    }
    return SUCCESS;
#else
    return unsupported(self, "directional derivatives");
#endif
}
