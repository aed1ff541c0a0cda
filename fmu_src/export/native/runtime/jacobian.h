/* What the chain's equations and its linear solvers share. */

/* For small blocks, unrolling turns the patterns into constants and keeps a block in registers. */
#if defined __clang__ && SMALL_BLOCKS
#define UNROLLED _Pragma("clang loop unroll(full)")
#else
#define UNROLLED
#endif
#ifdef __GNUC__
#define KERNEL static inline __attribute__((always_inline))
#else
#define KERNEL static inline
#endif

/* The nonzeros of a stage's three blocks, by the patterns in equations.h. */
typedef struct {
    double lower[N_LOWER + 1], diagonal[N_DIAGONAL + 1], upper[N_UPPER + 1];
} JacobianRow;
