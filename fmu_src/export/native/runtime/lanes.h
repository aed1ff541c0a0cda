/* Several stages side by side, in the processor's vector registers. Each lane gets the same
 * operations that it would get alone, so no result depends on their number. */

#if !SIDE_BY_SIDE || !VECTORS
enum { LANES = 1 };
typedef double Lanes;
#define LANE(vector) (vector)
#define SPREAD(number) (number)
#define lanes_exp exp
#else
#ifdef __AVX__
enum { LANES = 4 };
#else
enum { LANES = 2 };
#endif
typedef double Lanes __attribute__((vector_size(8 * LANES)));
typedef uint64_t LaneBits __attribute__((vector_size(8 * LANES)));
#define LANE(vector) (vector)[lane]
#define SPREAD(number) ((number) - (Lanes){0})

/* exp(x) = 2^k exp(r) with |r| <= ln(2) / 2, where the series to r^13 is exact to rounding. */
static inline Lanes lanes_exp(Lanes x) {
    const double whole = 0x1.8p52; /* adding it leaves an integer in the last bits */
    const Lanes shifted = x * 1.4426950408889634 + whole, k = shifted - whole;
    const Lanes r = x - k * 0x1.62e42feep-1 - k * 0x1.a39ef35793c76p-33, r2 = r * r, r4 = r2 * r2;
    const Lanes low = 1.0 / 2 + r * (1.0 / 6) + r2 * (1.0 / 24 + r * (1.0 / 120));
    const Lanes middle = 1.0 / 720 + r * (1.0 / 5040) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    const Lanes high = 1.0 / 3628800 + r * (1.0 / 39916800) +
                       r2 * (1.0 / 479001600 + r * (1.0 / 6227020800));
    const Lanes series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));
    Lanes result = (Lanes)((LaneBits)series + ((LaneBits)shifted << 52));
    const LaneBits in_range = (LaneBits)(x * x < 700.0 * 700);
    uint64_t all = in_range[0];
    for (int lane = 1; lane < LANES; lane++) all &= in_range[lane];
    for (int lane = 0; !all && lane < LANES; lane++)
        if (!in_range[lane]) result[lane] = exp(x[lane]);
    return result;
}
#endif

#define EACH_LANE for (int lane = 0; lane < LANES; lane++)
