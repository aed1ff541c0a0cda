/* The entry points of a block that is a member of a composite. The composite owns its state. */

static Instance *open_member(Instance draft, const char *name) {
    Instance *self = create(draft, name, model.token, 1);
    if (self) {
        free(self->state);
        self->state = NULL;
    }
    return self;
}

static void close_member(Instance *self) {
    if (self) self->state = NULL;
    destroy(self);
}

static Status start_member(Instance *self, double tolerance, double start_time) {
    if (set_up(self, __func__, tolerance > 0, tolerance, start_time, HUGE_VAL) != SUCCESS)
        return REFUSED;
    enter(self, __func__, INSTANTIATED, INITIALIZING);
    return start(self, __func__);
}

static Status set_in_member(Instance *self, unsigned reference, double value) {
    return set(self, __func__, &reference, 1, model.variables[reference].type, AS_DOUBLE, &value);
}

static double get_in_member(Instance *self, unsigned reference) {
    return value_in(self, model.variables[reference].slot);
}

const Member MEMBER = {&model,       state_size,    open_member,   close_member, move_into,
                       start_member, get_in_member, set_in_member, block_refresh, do_step};
