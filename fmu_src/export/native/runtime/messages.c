/* Messages to the importer. */

/* What is sent while logging is off. FMI 2 speaks only of debug logging, but FMI 3 of all. */
enum { ALWAYS_LOGGED = FMI_MAJOR == 2 ? LOG_ERROR | LOG_WARNING : 0 };

enum { MESSAGE_SIZE = 1024 };
static const char *const CATEGORIES[] = {"logStatusError", "logStatusWarning", "logSolver"};

/* Returns `status`, so that a function can report and return in one statement. */
static Status report(const Instance *self, Status status, const char *format, ...) {
    const int index = status >= DISCARDED ? 0 : status == WARNED ? 1 : 2;
    const int wanted = (self->logging ? self->categories : 0) | ALWAYS_LOGGED;
    if (self->logger && (wanted & (1 << index))) {
        char text[MESSAGE_SIZE];
        va_list values;
        va_start(values, format);
        vsnprintf(text, sizeof text, format, values);
        va_end(values);
        text[sizeof text - 1] = '\0';
        self->emit(self, status, CATEGORIES[index], text);
    }
    return status;
}

static Status report_at(const Instance *self, Status status, const char *message) {
    const double time = floor(self->memory[TIME_SLOT] * 1000 + 0.5) / 1000;
    return report(self, status, "at t = %.10g s, %s", time, message);
}

static void name_phases(int phases, char *text) {
    static const char *const names[] = {"Instantiated", "Initialization Mode",  "Step Mode",
                                        "Event Mode",   "Continuous-Time Mode", "Terminated",
                                        "Error"};
    char *end = text;
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        if (!(phases & (1 << i))) continue;
        for (const char *c = end == text ? "" : " or "; *c;) *end++ = *c++;
        for (const char *c = names[i]; *c;) *end++ = *c++;
    }
    *end = '\0';
}

/* The one guard of every entry point. */
static int allowed(const Instance *self, const char *function, int phases) {
    if (!self) return 0;
    if (self->state->phase & phases) return 1;
    char now[160], others[160];
    name_phases(self->state->phase, now);
    name_phases(phases, others);
    report(self, REFUSED, "%s was called in the state %s, but is allowed only in %s", function, now,
           others);
    return 0;
}

static int present(const Instance *self, const char *function, const void *pointer) {
    if (!pointer) report(self, REFUSED, "%s was given a null pointer", function);
    return pointer != NULL;
}

static Status unsupported(const Instance *self, const char *function) {
    return self ? report(self, REFUSED, "this FMU does not support %s", function) : REFUSED;
}

static Status set_logging(Instance *self, const char *function, int on, size_t n,
                          const char *const categories[]) {
    if (!self || (n && !present(self, function, categories))) return REFUSED;
    int chosen = n ? 0 : LOG_ALL;
    for (size_t i = 0; i < n; i++) {
        if (!present(self, function, categories[i])) return REFUSED;
        size_t k = 0;
        while (k < ARRAY_LENGTH(CATEGORIES) && strcmp(categories[i], CATEGORIES[k])) k++;
        if (k == ARRAY_LENGTH(CATEGORIES))
            return report(self, REFUSED, "there is no log category %s; there are %s, %s and %s",
                          categories[i], CATEGORIES[0], CATEGORIES[1], CATEGORIES[2]);
        chosen |= 1 << k;
    }
    self->logging = on;
    self->categories = chosen;
    return SUCCESS;
}

/* These two come first in an entry point, and return from it. */
#define GUARD(phases) if (!allowed(self, function, phases)) return REFUSED
#define NEED(pointer) if (!present(self, function, pointer)) return REFUSED
