/* A vector of doubles as wide as the instruction set being compiled for, and the operations on it
   that C has no operator for. The compiler fuses multiplications with additions where it can. */
#ifndef THALWEG_LANES_H
#define THALWEG_LANES_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(USE_AVX512)
#include <immintrin.h>
#define LANES 8
#elif defined(USE_AVX2)
#include <immintrin.h>
#define LANES 4
#elif defined(USE_NEON)
#include <arm_neon.h>
#define LANES 2
#else
#define LANES 2
#endif

#define INLINE static inline __attribute__((always_inline))

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef int64_t mask __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));

INLINE vec load(const double *from)
{
    vec v;
    memcpy(&v, from, sizeof v);
    return v;
}

INLINE void store(double *to, vec v) { memcpy(to, &v, sizeof v); }
INLINE vec splat(double value) { return value - (vec){0}; }
INLINE vec only(mask keep, vec v) { return (vec)(keep & (mask)v); }
INLINE vec magnitude(vec v) { return (vec)((mask)v & INT64_MAX); }

INLINE vec lane_numbers(void)
{
    static const double numbers[] = {0, 1, 2, 3, 4, 5, 6, 7};
    return load(numbers);
}

/* The larger of each pair; b where either is NaN, or else NaN. */
INLINE vec larger(vec a, vec b)
{
#if defined(USE_AVX512)
    return _mm512_max_pd(a, b);
#elif defined(USE_AVX2)
    return _mm256_max_pd(a, b);
#elif defined(USE_NEON)
    return vmaxq_f64(a, b);
#else
    mask first = a > b;
    return (vec)((first & (mask)a) | (~first & (mask)b));
#endif
}

INLINE double total(vec v)
{
#if defined(USE_AVX512)
    return _mm512_reduce_add_pd(v);
#elif defined(USE_AVX2)
    __m128d half = _mm256_castpd256_pd128(v) + _mm256_extractf128_pd(v, 1);
    return half[0] + half[1];
#else
    return v[0] + v[1];
#endif
}

/* Only AVX-512 has estimates good enough (14 bits) to beat the divider. Not finite at zero. */
INLINE vec reciprocal(vec v)
{
#if defined(USE_AVX512)
    vec y = _mm512_rcp14_pd(v), error = 1.0 - v * y;
    y += y * error;
    return y + y * (error * error);
#else
    return 1.0 / v;
#endif
}

INLINE vec reciprocal_root(vec v)
{
#if defined(USE_AVX512)
    vec y = _mm512_rsqrt14_pd(v);
    y += 0.5 * y * (1.0 - v * y * y);
    return y + 0.5 * y * (1.0 - v * y * y);
#elif defined(USE_AVX2)
    return 1.0 / _mm256_sqrt_pd(v);
#elif defined(USE_NEON)
    return 1.0 / vsqrtq_f64(v);
#else
    return 1.0 / (vec){sqrt(v[0]), sqrt(v[1])};
#endif
}

/* exp(t) for t < 709, to about two units in the last place: 2^k exp(r) with |r| <= ln(2)/2, and
   Taylor's polynomial of degree 12 by Estrin's scheme, which keeps the chain of dependent steps short.
   NaN stays NaN. Below t = -300 the result stays at 5e-131, so that its square is no slow subnormal. */
INLINE vec exponential(vec t)
{
    const double round_to_integer = 0x1.8p52, ln2_high = 0x1.62e42feep-1, ln2_low = 0x1.a39ef35793c76p-33;
    t = larger(splat(-300.0), t);
    vec shifted = t * M_LOG2E + round_to_integer, k = shifted - round_to_integer;
    vec r = t - k * ln2_high - k * ln2_low, r2 = r * r, r4 = r2 * r2;
    vec low = (1.0 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
    vec middle = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
    vec high = (1.0 / 40320 + r * (1.0 / 362880))
               + r2 * (1.0 / 3628800 + r * (1.0 / 39916800) + r2 * (1.0 / 479001600));
    return (low + r4 * (middle + r4 * high)) * (vec)(((bits)shifted + 1023) << 52);
}

#endif
