/* The tables that describe one block. model.c, which is generated, fills them in.
 * A "slot" is an index into the block's memory, one flat array of doubles. */
#ifndef REFLUX_MODEL_H
#define REFLUX_MODEL_H

#include <stdint.h>

typedef enum { REAL, INTEGER, BOOLEAN } Type;
typedef enum { READ_ONLY, FIXED, STATE, SETTABLE } Access;

/* A variable's value reference is its index in the table. */
typedef struct {
    const char *name;
    int slot;
    Type type;
    Access access;
    int is_input;
    int may_be_missing; /* it takes NaN and infinity, and has no range */
    int wait;           /* communication steps after a sample's instant until its value is here */
    double minimum, maximum, nominal;
} Variable;

typedef struct {
    const char *message;
    int slot;
    int fatal;
    double minimum, maximum;
} Check;

/* The slots that a generated formula reads and writes. */
typedef struct {
    int n_reads, n_writes;
    int n_products; /* its last writes are not generated: each multiplies a pair of its last reads */
    const int *reads, *writes;
} Wiring;

typedef struct {
    int n_stages, n_states;
    /* Slots. */
    int first_record, first_rate, hold_levels, tolerance, integrator, solve_steady_state;
    const unsigned char *kinds;  /* of each stage */
    const double *scale;         /* of each unknown: below it, errors count as absolute */
    const int *states;           /* the differential unknowns */
    const char *const *messages; /* of each iterated slot, for when it does not converge */
} Chain;

typedef struct {
    const char *token;
    uint64_t tag; /* marks the states saved from this model */
    int n_memory, n_variables, n_checks;
    const double *start;
    const Variable *variables;
    const Check *checks;
    const Wiring *wirings; /* in the order of the FORMULA_ numbers */
    int sample_time;       /* slot, or -1 without a clock */
    int wait;              /* the longest of its variables' */
    int rank;              /* under Model Exchange, how many blocks take their samples before it */
    double event_interval; /* between a chain's time events, or 0 */
    Chain chain;
    const struct Plan *plan; /* of a composite */
} Model;

#define TIME_SLOT 0

/* For the pieces of long generated functions, to bound the time that they take to compile. */
#if defined __clang__
#define APART __attribute__((noinline))
#define HASTY __attribute__((noinline, optnone))
#elif defined __GNUC__
#define APART __attribute__((noinline))
#define HASTY __attribute__((noinline, optimize("O0")))
#else
#define APART
#define HASTY
#endif

/* GCC's vector types, but not where x87 arithmetic is longer than a double, as on old 32-bit x86. */
#if defined __GNUC__ && __FLT_EVAL_METHOD__ != 2 && __FLT_EVAL_METHOD__ != -1
#define VECTORS 1
#else
#define VECTORS 0
#endif

#define RESTRICT __restrict /* the spelling that GCC, Clang and MSVC all take */

/* floor(), which on the oldest x86-64 processors is otherwise a call into the library. */
static inline double round_down(double x) {
#if defined __GNUC__ && (defined __SSE4_1__ || defined __aarch64__)
    return __builtin_floor(x);
#else
    if (!(x > -4e15 && x < 4e15)) return x;
    const double whole = (double)(long long)x;
    return whole > x ? whole - 1 : whole;
#endif
}

/* A member of a composite is compiled with MEMBER as the name of its entry points. */
#ifdef MEMBER
#define PASTE(a, b) a##b
#define JOIN(a, b) PASTE(a, b)
#define model JOIN(MEMBER, _model)
#define OWN(name) JOIN(JOIN(MEMBER, _), name)
#endif

/* The linkage of the generated functions. Reflux itself compiles them apart, side by side. */
#ifndef GENERATED
#define GENERATED static
#endif

/* all.c builds one translation unit with no global name but the FMI functions. */
#ifdef REFLUX_ONE_UNIT
#define MODEL_LINKAGE static
#else
#define MODEL_LINKAGE
extern const Model model;
#endif

#endif
