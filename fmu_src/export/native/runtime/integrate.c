/* Step-size control, and finding the time at which a check leaves its range. */

enum { MAX_STEPS = 20000 };
static const double SHORTEST_STEP = 1e-12;  /* s */
static const double CHECK_RESOLUTION = 0.01; /* s */
/* A change of the inputs stirs up the fastest modes. The error of the step across them falls only
 * slowly with its length, and it says little about the next one, which may be twice as long. */
static const double OPENING_ORDER = 1.2, AFTER_OPENING = 2;

typedef struct {
    const double *(*step)(Instance *self, const double *w, double h);
    double error_order;   /* the power of h in its error estimate */
    double strictness;    /* on the tolerance: a low order takes many steps, whose errors add up */
    int stiffly_accurate; /* if not, the algebraic unknowns are solved for after each step */
} Method;

/* By the value of the parameter `integrator`. */
static const Method METHODS[] = {{rodas4_step, 4, 1, 1}, {asirk_step, 3, 0.01, 0}};

typedef struct {
    const Method *method;
    double span, tolerance;
    double step;     /* to try first, or 0; on return, to try next */
    int watching;    /* whether time moves and the checks apply */
    double *opening; /* the same as `step` for a first step after a change of the inputs, or NULL */
} Integration;

/* By how much to change a step whose error was `excess` times the tolerance. */
static double step_factor(double error_order, double excess) {
    const double factor = 0.9 * pow(excess + 1e-10, -1 / error_order);
    return factor > 6 ? 6 : factor < 0.2 ? 0.2 : factor;
}

/* A step that was cut short says little about how long the next may be. */
static double next_step(double proposal, double h, double factor) {
    return factor < 6 || h * factor > proposal ? h * factor : proposal;
}

/* By how much a step may miss the tolerance, if it follows only what is faster than INSTANT. */
static double leniency(double h) {
    const double ratio = h < INSTANT ? INSTANT / h : 1;
    return ratio < 5 ? ratio * ratio : 25;
}

static int any_new_violation(const Instance *self) {
    for (int i = 0; i < model.n_checks; i++)
        if (self->latches[i] == 0 && violated(self, i)) return 1;
    return 0;
}

static Status give_up(Instance *self, const double *w, const double *error, const char *why) {
    int worst = 0;
    double largest = 0;
    for (int i = 0; i < self->work->size; i++) {
        const double size = fabs(error[i]) / (fabs(w[i]) + model.chain.scale[i]);
        if (size > largest) largest = size, worst = i;
    }
    publish(self, w);
    return report(self, REFUSED,
                  "at t = %.10g s, the integrator %s, held back by %s on stage %d. The inputs may "
                  "have driven the model out of its physical range",
                  self->memory[TIME_SLOT], why, UNKNOWN_NAMES[worst % N], worst / N + 1);
}

/* Advance the consistent unknowns `w` over the span, and publish them. */
static Status integrate(Instance *self, double *w, Integration *run) {
    const double start = self->memory[TIME_SLOT];
    double done = 0, proposal = run->step > 0 ? run->step : run->span;
    double violation = HUGE_VAL; /* the earliest time known to break a check */
    const double *error = NULL;
    int linearized = 0, accepted = 0, attempts = 0;
    Status status = SUCCESS;

    while (done < run->span) {
        /* A model with instant parts may need short steps for a long time, and still gets on. */
        const double most = MAX_STEPS * (INSTANT > 0 && run->watching ? 1 + done : 1);
        if (++attempts > most) return give_up(self, w, error, "took too many steps");
        /* Equal steps to the end, so that none is a sliver. */
        const double left = run->span - done, gap = violation - done;
        double *opening = accepted ? NULL : run->opening;
        const double pieces = ceil(left / proposal - 0.05);
        double h = pieces <= 1 ? left : pieces < 1e9 ? left / pieces : proposal;
        if (opening && *opening > 0 && *opening < 0.95 * h) h = *opening < left / 2 ? *opening : left / 2;
        const double cautious = gap > CHECK_RESOLUTION ? gap / 2 : gap;
        if (cautious < h) h = cautious;

        if (!linearized) linearize(self, w);
        linearized = 1;
        const Method *method = run->method;
        error = method->step(self, w, h);
        double excess = relative_size(self, error, w) / (method->strictness * run->tolerance);
        excess /= leniency(h);
        if (excess <= 1 && !method->stiffly_accurate) {
            double *end = self->work->k[0];
            copy_vector(self, end, self->work->trial);
            if (!make_consistent(self, end, 0.01 * run->tolerance)) excess = HUGE_VAL;
            copy_vector(self, self->work->trial, end);
            linearized = 0;
        }
        const double factor = step_factor(opening ? OPENING_ORDER : method->error_order, excess);
        if (excess > 1) {
            *(opening ? opening : &proposal) = h * factor;
            if (h * factor < SHORTEST_STEP) return give_up(self, w, error, "cannot take a step");
            continue;
        }

        const double reached = h == left ? run->span : done + h;
        if (run->watching) {
            /* The next step needs the Jacobian there, and the properties come with that. */
            if (reached < run->span) {
                linearize(self, self->work->trial);
                apply(self, FORMULA_DERIVE);
                self->state->has_rates = 0;
            } else {
                publish(self, self->work->trial);
            }
            linearized = 0;
            if (h > CHECK_RESOLUTION && h > 1e-9 * done && any_new_violation(self)) {
                violation = reached;
                continue;
            }
            self->memory[TIME_SLOT] = start + reached;
            if (reached >= violation || any_new_violation(self)) violation = HUGE_VAL;
            status = run_checks(self);
        }
        copy_vector(self, w, self->work->trial);
        if (status == REFUSED) return status;
        if (opening) {
            *opening = next_step(*opening, h, factor);
            if (proposal > AFTER_OPENING * h && h < left) proposal = AFTER_OPENING * h;
            proposal = LARGER(proposal, h * step_factor(method->error_order, excess));
        } else {
            proposal = next_step(proposal, h, factor);
        }
        done = reached;
        linearized = run->watching;
        accepted++;
    }
    run->step = proposal;
    report(self, SUCCESS, "%d steps accepted and %d rejected; the next is %.3g s", accepted,
           attempts - accepted, proposal);
    return status;
}
