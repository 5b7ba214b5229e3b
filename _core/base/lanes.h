/* A vector of reals as wide as the instruction set being compiled for, and the operations on it that C
   has no operator for. The compiler fuses multiplications with additions where it can. A real is a
   double, or a float if SINGLE is defined. */
#ifndef THALWEG_LANES_H
#define THALWEG_LANES_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(USE_AVX512)
#include <immintrin.h>
#define VECTOR_BYTES 64
#elif defined(USE_AVX2)
#include <immintrin.h>
#define VECTOR_BYTES 32
#elif defined(USE_NEON)
#include <arm_neon.h>
#define VECTOR_BYTES 16
#else
#define VECTOR_BYTES 16
#endif

#if defined(SINGLE)
typedef float real;
typedef int32_t whole;
typedef uint32_t word;
#define X86(operation) operation##_ps
#define NEON(operation) operation##_f32
#else
typedef double real;
typedef int64_t whole;
typedef uint64_t word;
#define X86(operation) operation##_pd
#define NEON(operation) operation##_f64
#endif

#define LANES (VECTOR_BYTES / (int)sizeof(real))
#define INLINE static inline __attribute__((always_inline))

typedef real vec __attribute__((vector_size(VECTOR_BYTES)));
typedef whole mask __attribute__((vector_size(VECTOR_BYTES)));
typedef word bits __attribute__((vector_size(VECTOR_BYTES)));

INLINE vec load(const real *from)
{
    vec v;
    memcpy(&v, from, sizeof v);
    return v;
}

INLINE void store(real *to, vec v) { memcpy(to, &v, sizeof v); }
INLINE vec splat(real value) { return value - (vec){0}; }
INLINE vec only(mask keep, vec v) { return (vec)(keep & (mask)v); }
INLINE vec magnitude(vec v) { return (vec)((bits)v & ((word)-1 >> 1)); }

INLINE vec lane_numbers(void)
{
    static const real numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return load(numbers);
}

/* The larger of each pair; b where either is NaN, or else NaN. */
INLINE vec larger(vec a, vec b)
{
#if defined(USE_AVX512)
    return X86(_mm512_max)(a, b);
#elif defined(USE_AVX2)
    return X86(_mm256_max)(a, b);
#elif defined(USE_NEON)
    return NEON(vmaxq)(a, b);
#else
    mask first = a > b;
    return (vec)((first & (mask)a) | (~first & (mask)b));
#endif
}

#if defined(USE_AVX2)
/* The totals of a and of b, in the even and the odd lanes. */
INLINE vec two_totals(vec a, vec b)
{
    vec sums = X86(_mm256_hadd)(a, b);
#if defined(SINGLE)
    sums = _mm256_permute_ps(sums, 0x88) + _mm256_permute_ps(sums, 0xdd);
#endif
    return sums + X86(_mm256_permute2f128)(sums, sums, 1);
}
#endif

INLINE real total(vec v)
{
#if defined(USE_AVX512)
    return X86(_mm512_reduce_add)(v);
#elif defined(USE_AVX2) && defined(SINGLE)
    return two_totals(v, v)[0];
#elif defined(USE_AVX2)
    __m128d half = _mm256_castpd256_pd128(v) + _mm256_extractf128_pd(v, 1);
    return half[0] + half[1];
#elif defined(SINGLE)
    return (v[0] + v[1]) + (v[2] + v[3]);
#else
    return v[0] + v[1];
#endif
}

/* Add the totals of a and b to row[i] and row[i + 1], for an even i in a row of whole vectors. */
INLINE void add_totals(real *row, ptrdiff_t i, vec a, vec b)
{
#if defined(USE_AVX2) /* a vector's load must wait for narrower stores to it, so the store is as wide */
    static const whole window[16] = {[6] = -1, [7] = -1};
    const ptrdiff_t lane = i & (LANES - 1);
    mask keep;
    memcpy(&keep, window + 6 - lane, sizeof keep);
    store(row + i - lane, load(row + i - lane) + only(keep, two_totals(a, b)));
#else
    row[i] += total(a), row[i + 1] += total(b);
#endif
}

/* The same for row[i] ... row[i + 3], where i is a multiple of four. */
INLINE void add_four_totals(real *row, ptrdiff_t i, vec a, vec b, vec c, vec d)
{
#if defined(USE_AVX512) /* the four share their shuffles, and each group of four lanes ends with all the totals */
    const vec ab = X86(_mm512_unpacklo)(a, b) + X86(_mm512_unpackhi)(a, b);
    const vec cd = X86(_mm512_unpacklo)(c, d) + X86(_mm512_unpackhi)(c, d);
#if defined(SINGLE)
    vec sums = _mm512_shuffle_ps(ab, cd, 0x44) + _mm512_shuffle_ps(ab, cd, 0xee);
    sums += _mm512_shuffle_f32x4(sums, sums, 0xb1);
    sums += _mm512_shuffle_f32x4(sums, sums, 0x4e);
#else
    const __m512i others = _mm512_setr_epi64(2, 3, 8, 9, 6, 7, 12, 13);
    vec sums = _mm512_mask_blend_pd(0xcc, ab, cd) + _mm512_permutex2var_pd(ab, others, cd);
    sums += _mm512_shuffle_f64x2(sums, sums, 0x4e);
#endif
    const ptrdiff_t lane = i & (LANES - 1);
    const vec old = load(row + i - lane);
    store(row + i - lane, X86(_mm512_mask_add)(old, 15 << lane, old, sums));
#else
    add_totals(row, i, a, b), add_totals(row, i + 2, c, d);
#endif
}

/* Only AVX-512 has estimates good enough (14 bits) to beat the divider. Not finite at zero. */
INLINE vec reciprocal(vec v)
{
#if defined(USE_AVX512)
    vec y = X86(_mm512_rcp14)(v), error = 1 - v * y;
    y += y * error;
    return sizeof(real) == sizeof(float) ? y : y + y * (error * error);
#else
    return 1 / v;
#endif
}

INLINE vec reciprocal_root(vec v)
{
#if defined(USE_AVX512)
    vec y = X86(_mm512_rsqrt14)(v);
    for (size_t step = 0; step < sizeof(real) / sizeof(float); step++)
        y += (real)0.5 * y * (1 - v * y * y);
    return y;
#elif defined(USE_AVX2)
    return 1 / X86(_mm256_sqrt)(v);
#elif defined(USE_NEON)
    return 1 / NEON(vsqrtq)(v);
#elif defined(SINGLE)
    return 1 / (vec){sqrtf(v[0]), sqrtf(v[1]), sqrtf(v[2]), sqrtf(v[3])};
#else
    return 1 / (vec){sqrt(v[0]), sqrt(v[1])};
#endif
}

#if defined(SINGLE)
/* As below, for t < 88 and with degree 6. Below t = -30 the result stays at 9e-14. */
INLINE vec exponential(vec t)
{
    const float round_to_integer = 0x1.8p23f, ln2_high = 0x1.62e4p-1f, ln2_low = 0x1.7f7d1cp-20f;
    t = larger(splat(-30), t);
    vec shifted = t * (float)M_LOG2E + round_to_integer, k = shifted - round_to_integer;
    vec r = t - k * ln2_high - k * ln2_low, r2 = r * r;
    vec low = (1 + r) + r2 * (1.0f / 2 + r * (1.0f / 6)), high = (1.0f / 24 + r * (1.0f / 120)) + r2 * (1.0f / 720);
    return (low + r2 * r2 * high) * (vec)(((bits)shifted + 127) << 23);
}
#else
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

#endif
