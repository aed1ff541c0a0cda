/* The equations of the whole chain, and its algebraic unknowns for given states.
 * A vector `w` holds the unknowns stage after stage. */

enum { N_VECTORS = 10, MAX_ITERATIONS = 500, MAX_NEWTON_STEPS = 60 };
static const double ITERATION_TOLERANCE = 1e-12;

struct Work {
    int size; /* of each vector */
    double *f, *w, *trial, *other, *k[N_VECTORS - 4];
    double *slopes; /* of each stage's properties, with a row of zeros at each end */
    double *changes; /* of each slot, for directional derivatives */
    JacobianRow *jacobian;
    FactorRow *factors;
    double storage[]; /* of all those */
};

static Work *block_allocate(void) {
    const size_t n = (size_t)model.chain.n_stages, size = n * N;
    const size_t doubles = N_VECTORS * size + (n + 2) * N_SLOPES + (size_t)model.n_memory;
    Work *work = calloc(1, sizeof(Work) + n * (sizeof(JacobianRow) + sizeof(FactorRow)) +
                               doubles * sizeof(double));
    if (!work) return NULL;
    work->size = (int)size;
    work->jacobian = (JacobianRow *)work->storage;
    work->factors = (FactorRow *)(work->jacobian + n);
    work->f = (double *)(work->factors + n);
    work->w = work->f + size;
    work->trial = work->w + size;
    work->other = work->trial + size;
    for (size_t i = 0; i < ARRAY_LENGTH(work->k); i++) work->k[i] = work->other + (i + 1) * size;
    work->slopes = work->f + N_VECTORS * size;
    work->changes = work->slopes + (n + 2) * N_SLOPES;
    return work;
}

static void block_free(Work *work) { free(work); }

static inline double *record(const Instance *self, int stage) {
    return self->memory + model.chain.first_record + stage * N_RECORD;
}

static void copy_vector(const Instance *self, double *to, const double *from) {
    memcpy(to, from, (size_t)self->work->size * sizeof *to);
}

static void load_unknowns(const Instance *self, double *w) {
    for (int j = 0; j < model.chain.n_stages; j++) memcpy(w + j * N, record(self, j), N * sizeof *w);
}

/* Does what follows for the `kind` of stage j. For brief equations, each kind then has its own code. */
#if BRIEF
#define WITH_KIND(j) \
    UNROLLED for (int kind = 0; kind < (int)ARRAY_LENGTH(EQUATIONS); kind++) if (kind == model.chain.kinds[j])
#else
#define WITH_KIND(j) for (int kind = model.chain.kinds[j], once = 1; once; once = 0)
#endif

/* Put `w` into the records, with its properties; and their slopes into `slope`, unless it is NULL. */
KERNEL void fill_records(Instance *self, const double *w, double *slope) {
    const int n = model.chain.n_stages;
    double *const records = record(self, 0);
    for (int j = 0; j < n; j += LANES) {
        Lanes own[N_OWN], computed[N_RECORD - N_OWN + 1], derivatives[N_SLOPES + 1];
        int stage[LANES]; /* spare lanes repeat the last */
        EACH_LANE stage[lane] = j + lane < n ? j + lane : n - 1;
        UNROLLED for (int i = 0; i < N_OWN; i++) {
            Lanes value = SPREAD(0);
            EACH_LANE LANE(value) = i < N ? w[stage[lane] * N + i] : records[stage[lane] * N_RECORD + i];
            own[i] = value;
        }
        if (slope) slopes(own, computed, derivatives);
        else properties(own, computed);
        EACH_LANE {
            double *to = records + stage[lane] * N_RECORD;
            memcpy(to, w + stage[lane] * N, N * sizeof *w);
            for (int i = 0; i < N_RECORD - N_OWN; i++) to[N_OWN + i] = LANE(computed[i]);
            for (int i = 0; slope && i < N_SLOPES; i++)
                slope[stage[lane] * N_SLOPES + i] = LANE(derivatives[i]);
        }
    }
}

static void place(Instance *self, const double *w) { fill_records(self, w, NULL); }

/* The rates and residuals at the records in the memory. */
static void equations(const Instance *self, double *f) {
    const double *own = record(self, 0);
    for (int j = 0; j < model.chain.n_stages; j++, own += N_RECORD)
        WITH_KIND(j) EQUATIONS[kind](own - N_RECORD, own, own + N_RECORD, f + j * N);
}

/* The same at `w`, which is left in the memory with its properties. */
static void evaluate(Instance *self, const double *w, double *f) {
    place(self, w);
    equations(self, f);
}

/* The Jacobian at `w`, and the rates and residuals there in work->f. */
static void linearize(Instance *self, const double *w) {
    Work *work = self->work;
    fill_records(self, w, work->slopes + N_SLOPES);
    for (int j = 0; j < model.chain.n_stages; j++) {
        const double *own = record(self, j), *slope = work->slopes + (j + 1) * N_SLOPES;
        JacobianRow *row = &work->jacobian[j];
        WITH_KIND(j) JACOBIANS[kind](own - N_RECORD, own, own + N_RECORD, slope - N_SLOPES, slope,
                                     slope + N_SLOPES, work->f + j * N, row->lower, row->diagonal,
                                     row->upper);
    }
}

/* Put `w` into the memory, with all that is derived from it but the rates. */
static void publish(Instance *self, const double *w) {
    place(self, w);
    apply(self, FORMULA_DERIVE);
    self->state->has_rates = 0;
}

/* Few importers read the rates under Co-Simulation, so they are worked out only when asked for. */
static void publish_rates(Instance *self) {
    if (!self->state->has_rates) equations(self, self->memory + model.chain.first_rate);
    self->state->has_rates = 1;
}

/* The largest entry of `change` relative to its unknown; infinite if any is not a number. */
static double relative_size(const Instance *self, const double *change, const double *w) {
    /* Their bits are in the same order as the sizes, with NaN on top, and compare in one cycle. */
    union { double size; uint64_t bits; } largest = {0}, each;
    for (int i = 0; i < self->work->size; i++) {
        each.size = fabs(change[i] / (fabs(w[i]) + model.chain.scale[i]));
        largest.bits = LARGER(largest.bits, each.bits);
    }
    return largest.size <= DBL_MAX ? largest.size : HUGE_VAL;
}

/* Pass the inputs on to the stages. Returns NULL, or why a fixed point did not converge. */
static const char *prepare(Instance *self) {
    const Wiring *wiring = &model.wirings[FORMULA_ITERATE];
    double *before = self->arguments + 2 * model.n_memory;
    int unconverged = 0;
    apply(self, FORMULA_GUESS);
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        for (int i = 0; i < wiring->n_writes; i++) before[i] = self->memory[wiring->writes[i]];
        apply(self, FORMULA_ITERATE);
        for (unconverged = 0; unconverged < wiring->n_writes; unconverged++) {
            const double after = self->memory[wiring->writes[unconverged]];
            if (!(fabs(after - before[unconverged]) <= ITERATION_TOLERANCE * (1 + fabs(after)))) break;
        }
        if (unconverged == wiring->n_writes) {
            apply(self, FORMULA_GIVENS);
            return NULL;
        }
    }
    return model.chain.messages[unconverged];
}

/* Turn rates and residuals into Newton's correction of the algebraic unknowns, and size it. */
static double correction(Instance *self, double *f, const double *w) {
    for (int i = 0; i < model.chain.n_states; i++) f[model.chain.states[i]] = 0;
    solve_algebraic(self->work->factors, f);
    return relative_size(self, f, w);
}

/* Solve the algebraic equations by damped Newton steps from `w`. Returns whether that worked. */
static int make_consistent(Instance *self, double *w, double tolerance) {
    Work *work = self->work;
    double *step = work->f, *next = work->other, size = 0;
    int refactor = 1;
    if (model.chain.n_states == work->size) return 1;
    for (int iteration = 0; iteration < MAX_NEWTON_STEPS; iteration++) {
        if (refactor) {
            linearize(self, w);
            factorize_algebraic(work->factors, work->jacobian);
            size = correction(self, step, w);
        }
        if (size <= tolerance) {
            for (int i = 0; i < work->size; i++) w[i] += step[i];
            return 1;
        }
        double damping = 1, next_size;
        for (;; damping /= 2) {
            for (int i = 0; i < work->size; i++) work->trial[i] = w[i] + damping * step[i];
            evaluate(self, work->trial, next);
            next_size = correction(self, next, w);
            if (next_size < (1 - damping / 4) * size) break;
            if (size < 1e-8) return 1; /* rounding sets the limit */
            if (damping < 1e-6) return 0;
        }
        copy_vector(self, w, work->trial);
        copy_vector(self, step, next);
        refactor = next_size > tolerance && next_size > 0.05 * size;
        size = next_size;
    }
    return 0;
}
