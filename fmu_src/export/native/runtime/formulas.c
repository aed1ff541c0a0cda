/* The block's explicit equations, and the checks on its values. */

static inline int first_factor(const Wiring *wiring, int product) {
    return wiring->n_reads - 2 * (wiring->n_writes - product);
}

static void apply(Instance *self, int formula) {
    const Wiring *wiring = &model.wirings[formula];
    double *in = self->arguments, *out = in + wiring->n_reads;
    for (int i = 0; i < wiring->n_reads; i++) in[i] = self->memory[wiring->reads[i]];
    FORMULAS[formula](in, out);
    for (int i = wiring->n_writes - wiring->n_products; i < wiring->n_writes; i++) {
        const int k = first_factor(wiring, i);
        out[i] = in[k] * in[k + 1];
    }
    for (int i = 0; i < wiring->n_writes; i++) self->memory[wiring->writes[i]] = out[i];
}

static int violated(const Instance *self, int index) {
    const Check *check = &model.checks[index];
    const double value = self->memory[check->slot];
    return !(value >= check->minimum && value <= check->maximum);
}

/* Report each check that has just left its range. A fatal one ends the run. */
static Status run_checks(Instance *self) {
    for (int i = 0; i < model.n_checks; i++) {
        const int outside = violated(self, i);
        if (outside && model.checks[i].fatal)
            return report_at(self, REFUSED, model.checks[i].message);
        if (outside && self->latches[i] == 0) report_at(self, WARNED, model.checks[i].message);
        self->latches[i] = outside;
    }
    return SUCCESS;
}
