/* One instance of the FMU, in terms that no FMI version owns. There are no mutable globals. */

/* The values of FMI's status, in both versions. WARNED is for the log alone: no function returns
 * it, as PyFMI and OMSimulator would end the run. */
typedef enum { SUCCESS, WARNED, DISCARDED, REFUSED } Status;

typedef enum {
    INSTANTIATED = 1,
    INITIALIZING = 2,
    STEPPING = 4,
    AT_EVENT = 8,
    INTEGRATING = 16,
    TERMINATED = 32,
    FAILED = 64
} Phase;
#define STARTING (INSTANTIATED | INITIALIZING)
#define EXCHANGING (AT_EVENT | INTEGRATING)
#define RUNNING (STEPPING | EXCHANGING)
#define ANY_PHASE (STARTING | RUNNING | TERMINATED | FAILED)

/* What must be worked out again before a value is read. */
enum { STALE_INPUTS = 1, STALE_UNKNOWNS = 2, STALE_OUTPUTS = 4, STALE_ALL = 7, STALE_START = 8 };

enum { LOG_ERROR = 1, LOG_WARNING = 2, LOG_SOLVER = 4, LOG_ALL = 7 };

/* All that an instance remembers, in one block, so that saving it is one copy. */
typedef struct {
    uint64_t tag;
    int32_t phase, stale, co_simulation, sampled_here;
    int32_t disturbed;         /* whether an input has changed since the last step */
    int32_t waited;            /* communication steps since a sample fell due */
    int32_t has_rates;         /* whether those in the memory are up to date */
    int32_t has_moved;         /* under Model Exchange, whether time has left its start */
    int32_t stopped;           /* whether a stop condition has been met */
    int64_t tick;              /* the time of a composite's members */
    double start_time;
    double stop_time;          /* the importer's, until a step has passed it; or infinity */
    double importer_tolerance; /* or 0 */
    double step;               /* the integrator's next step, or 0 */
    double opening;            /* its first one after a change of the inputs, or 0 */
    double ahead, behind;      /* the length of a coasting step, or 0, and the part that is past */
    double stiffness;          /* ASIRK's estimate of the most negative eigenvalue */
    double next_event, shown;  /* of a composite: times of its next event, and of its variables */
    double samples;            /* taken so far */
    double values[];           /* the memory, the anchor, then one latch for each check */
} State;

typedef struct Work Work;
typedef struct Instance Instance;
struct Instance {
    State *state;
    double *memory;
    /* A chain's unknowns, or a controller's states, as they were when time last moved. Whatever is
     * worked out at one instant starts from here, so the order of calls cannot change a result.
     * A composite has its members' states here. */
    double *anchor;
    double *latches;   /* 1 while a check that was reported stays out of range */
    double *arguments; /* scratch for formulas */
    Work *work;        /* scratch for solvers */
    char *name;
    int may_end_early; /* whether a step may return short of its end */
    int logging, categories;
    void (*emit)(const Instance *, Status, const char *category, const char *text);
    void (*logger)(void); /* the importer's, cast */
    void *environment;
};

#define MAX_SAMPLES_IN_A_STEP 10000000
/* A sample this close to an instant, as a share of the period or step, counts as on it. That
 * absorbs the rounding in an importer's clock. */
#define NEAR 1e-3

#define ARRAY_LENGTH(array) (sizeof(array) / sizeof((array)[0]))
#define LARGER(a, b) ((a) > (b) ? (a) : (b))

/* MinGW's isfinite and isnan call into its own runtime, which our Windows binaries leave out. */
static inline int is_finite(double x) { return fabs(x) <= DBL_MAX; }
static inline int is_nan(double x) { return x != x; }
