#include "metal_kernels.h"

#include <stdbool.h>

#include "lanes.h"

/* Blocks of rows and strips of columns, for the reasons given in pair_kernels.c. */
#if defined(USE_AVX512) || defined(USE_NEON)
#define ROWS 4
#else
#define ROWS 2
#endif
#define STRIP 32

#define FAR ((real)1e18)             /* the distance given to a lane that holds no pair */
#define LARGEST_WHOLE_POWER 31
#if defined(SINGLE)
#define LEAST_DENSITY 1e-30f         /* keeps the weight of a lone atom finite */
#else
#define LEAST_DENSITY 1e-290
#endif

/* What is kept of a vector of pairs: 1/r and r after the first stage, and -v'/r and -d'/r after the second. */
typedef struct {
    vec first, second;
} kept;

/* A form, and Sutton and Chen's exponents if they are whole numbers, or else zeros. */
typedef struct {
    metal_form form;
    int n, m;
} variant;

typedef struct {
    vec x, y, z;
} triple;

INLINE triple columns_at(const real *at, ptrdiff_t stride)
{
    return (triple){load(at), load(at + stride), load(at + 2 * stride)};
}

INLINE triple difference(const real *row, triple columns, ptrdiff_t stride)
{
    return (triple){row[0] - columns.x, row[stride] - columns.y, row[2 * stride] - columns.z};
}

/* Add the totals of a block's sums to the entries from i on. */
INLINE void add_to_row(real *row, ptrdiff_t i, const vec *sums)
{
#if ROWS == 4
    add_four_totals(row, i, sums[0], sums[1], sums[2], sums[3]);
#else
    add_totals(row, i, sums[0], sums[1]);
#endif
}

/* With even exponents the first stage keeps 1/r^2, and needs no root. */
INLINE bool is_even(variant kind) { return kind.n > 0 && kind.n % 2 == 0 && kind.m % 2 == 0; }

/* u^k for 1 <= k <= LARGEST_WHOLE_POWER, by squaring. */
INLINE vec whole_power(vec u, int k)
{
    vec product = k & 1 ? u : splat(1);
#pragma GCC unroll 4
    for (int bit = 1; bit < 5; bit++) {
        if (k >> bit)
            u *= u;
        if (k >> bit & 1)
            product *= u;
    }
    return product;
}

static vec real_power(vec u, double exponent)
{
    for (int lane = 0; lane < LANES; lane++)
        u[lane] = pow(u[lane], exponent);
    return u;
}

#if defined(USE_AVX512)
static const real SIXTEENTH_ROOTS[16] = { /* 2^(j/16) */
    0x1.0000000000000p+0, 0x1.0b5586cf9890fp+0, 0x1.172b83c7d517bp+0, 0x1.2387a6e756238p+0,
    0x1.306fe0a31b715p+0, 0x1.3dea64c123422p+0, 0x1.4bfdad5362a27p+0, 0x1.5ab07dd485429p+0,
    0x1.6a09e667f3bcdp+0, 0x1.7a11473eb0187p+0, 0x1.8ace5422aa0dbp+0, 0x1.9c49182a3f090p+0,
    0x1.ae89f995ad3adp+0, 0x1.c199bdd85529cp+0, 0x1.d5818dcfba487p+0, 0x1.ea4afa2a490dap+0,
};

/* `exponential` in half the operations, since one permutation reads a table of 16 (Tang, 1989): exp(t) is 2^k exp(r)
   for a whole number 16 k, and |r| <= ln(2)/32. The error is about that which the rounding of t causes. */
INLINE vec tabled_exponential(vec t)
{
#if defined(SINGLE)
    const real round_to_sixteenth = 0x1.8p19f, least = -30;
#else
    const real round_to_sixteenth = 0x1.8p48, least = -300;
#endif
    t = larger(splat(least), t);
    const vec shifted = t * (real)M_LOG2E + round_to_sixteenth, k = shifted - round_to_sixteenth;
    const vec r = t - k * (real)M_LN2;
#if defined(SINGLE)
    const vec root = _mm512_permutexvar_ps((__m512i)shifted, load(SIXTEENTH_ROOTS));
    const vec series = 1 + r * (1.0f / 2 + r * (1.0f / 6));
#else
    const vec root = _mm512_permutex2var_pd(load(SIXTEENTH_ROOTS), (__m512i)shifted, load(SIXTEENTH_ROOTS + 8));
    const vec series = 1 + r * (1.0 / 2 + r * (1.0 / 6 + r * (1.0 / 24 + r * (1.0 / 120 + r * (1.0 / 720)))));
#endif
    return X86(_mm512_scalef)(root + root * r * series, k);
}
#else
#define tabled_exponential exponential
#endif

/* The first stage. At the triangle's edge, the lanes from `live` on count for nothing. */
INLINE kept measure(variant kind, triple d, bool edge, real live)
{
    const vec r2 = d.x * d.x + d.y * d.y + d.z * d.z;
    const vec u = is_even(kind) ? reciprocal(r2) : reciprocal_root(r2);
    const mask keep = lane_numbers() < live;
    return edge ? (kept){only(keep, u), only(keep, r2 * u) + only(~keep, splat(FAR))} : (kept){u, r2 * u};
}

/* The second stage: v and d, from the form's constants c. */
INLINE void evaluate(variant kind, const vec *c, kept *pair, vec *repulsion, vec *density)
{
    const vec u = pair->first;
    if (kind.form != SUTTON_CHEN) {
        *repulsion = tabled_exponential(c[0] - c[1] * pair->second);
        *density = tabled_exponential(c[2] - c[3] * pair->second);
        *pair = (kept){c[1] * u * *repulsion, c[3] * u * *density};
        return;
    }
    const int halving = is_even(kind);
    const vec u2 = halving ? u : u * u;
    *repulsion = kind.n ? whole_power(u, kind.n >> halving) : real_power(u, c[0][0]);
    *density = c[2] * (kind.n ? whole_power(u, kind.m >> halving) : real_power(u, c[1][0]));
    *pair = (kept){c[0] * u2 * *repulsion, c[1] * u2 * *density};
}

INLINE double sum_densities(variant kind, const metal_table *table, ptrdiff_t first, ptrdiff_t last,
                            real *restrict densities, real *restrict repulsions, kept *restrict pairs)
{
    const ptrdiff_t stride = table->stride;
    const real *restrict atoms = table->atoms;
    vec constants[METAL_CONSTANTS];
    double energy = 0;
    for (int k = 0; k < METAL_CONSTANTS; k++)
        constants[k] = splat(table->constants[k]);

    for (ptrdiff_t i = first; i < last; i += ROWS) {
        const ptrdiff_t inner = i + ROWS <= last ? i : 0, end = i + ROWS - 1;
        const real *alloy[ROWS];
        vec row_densities[ROWS] = {{0}}, row_repulsions[ROWS] = {{0}};
        for (int r = 0; kind.form == GUPTA_ALLOY && r < ROWS; r++)
            alloy[r] = (const real *)table->alloy + table->kinds[i + r] * METAL_CONSTANTS * stride;

        for (ptrdiff_t begin = 0; begin < end; begin += STRIP * LANES) {
            const ptrdiff_t stop = begin + STRIP * LANES < end ? begin + STRIP * LANES : end;
            kept *next = pairs;
            ptrdiff_t j = begin;
            for (; j < stop && j + LANES <= inner; j += LANES)
                for (int r = 0; r < ROWS; r++)
                    *next++ = measure(kind, difference(atoms + i + r, columns_at(atoms + j, stride), stride), false, 0);
            for (; j < stop; j += LANES)
                for (int r = 0; r < ROWS; r++)
                    *next++ = measure(kind, difference(atoms + i + r, columns_at(atoms + j, stride), stride), true,
                                      i + r < last ? i + r - j : 0);

            for (j = begin; j < stop; j += LANES) {
                vec column_densities = load(densities + j), column_repulsions = {0};
#pragma GCC unroll 4
                for (int r = 0; r < ROWS; r++) {
                    vec repulsion, density;
                    for (int k = 0; kind.form == GUPTA_ALLOY && k < METAL_CONSTANTS; k++)
                        constants[k] = load(alloy[r] + k * stride + j);
                    evaluate(kind, constants, pairs++, &repulsion, &density);
                    row_densities[r] += density, column_densities += density;
                    row_repulsions[r] += repulsion, column_repulsions += repulsion;
                }
                store(densities + j, column_densities);
                if (repulsions)
                    store(repulsions + j, load(repulsions + j) + column_repulsions);
            }
        }

        add_to_row(densities, i, row_densities);
        if (repulsions)
            add_to_row(repulsions, i, row_repulsions);
        for (int r = 1; r < ROWS; r++)
            row_repulsions[0] += row_repulsions[r];
        energy += total(row_repulsions[0]);
    }
    return energy;
}

#define SUM_DENSITIES(...) sum_densities((variant){__VA_ARGS__}, table, first, last, densities, repulsions, slopes)

static double add_densities(const metal_table *table, ptrdiff_t first, ptrdiff_t last, void *densities,
                            void *repulsions, void *slopes)
{
    if (table->form != SUTTON_CHEN)
        return table->form == GUPTA ? SUM_DENSITIES(GUPTA, 0, 0) : SUM_DENSITIES(GUPTA_ALLOY, 0, 0);
    const int n = table->constants[0], m = table->constants[1];
    if (n != table->constants[0] || m != table->constants[1] || n > LARGEST_WHOLE_POWER || m > LARGEST_WHOLE_POWER)
        return SUM_DENSITIES(SUTTON_CHEN, 0, 0);
    /* The usual exponents have their own loops, without branches. */
    if (n == 12 && m == 6)
        return SUM_DENSITIES(SUTTON_CHEN, 12, 6);
    if (n == 10 && m == 8)
        return SUM_DENSITIES(SUTTON_CHEN, 10, 8);
    if (n == 9 && m == 6)
        return SUM_DENSITIES(SUTTON_CHEN, 9, 6);
    return SUM_DENSITIES(SUTTON_CHEN, n, m);
}

static double embed(const metal_table *table, ptrdiff_t n_atoms, const void *densities)
{
    double sum = 0;
    for (ptrdiff_t j = 0; j < n_atoms; j += LANES) {
        const vec density = only(lane_numbers() < (real)(n_atoms - j), load((const real *)densities + j));
        const vec inverse = reciprocal_root(density + LEAST_DENSITY);
        store((real *)table->weights + j, (real)0.5 * inverse);
        sum += total(density * inverse);
    }
    return sum;
}

static void add_gradient(const metal_table *table, ptrdiff_t first, ptrdiff_t last, const void *slopes, void *sums)
{
    const ptrdiff_t stride = table->stride;
    const real *restrict atoms = table->atoms, *restrict weights = table->weights;
    const kept *restrict pair = slopes;
    real *restrict gradient = sums;
    for (ptrdiff_t i = first; i < last; i += ROWS) {
        vec x[ROWS] = {{0}}, y[ROWS] = {{0}}, z[ROWS] = {{0}};
        for (ptrdiff_t j = 0; j < i + ROWS - 1; j += LANES) {
            const triple columns = columns_at(atoms + j, stride);
            const vec column_weights = load(weights + j);
            triple g = columns_at(gradient + j, stride);
            for (int r = 0; r < ROWS; r++, pair++) {
                const triple d = difference(atoms + i + r, columns, stride);
                const vec w = (weights[i + r] + column_weights) * pair->second - pair->first;
                x[r] += w * d.x, y[r] += w * d.y, z[r] += w * d.z;
                g.x -= w * d.x, g.y -= w * d.y, g.z -= w * d.z;
            }
            store(gradient + j, g.x), store(gradient + stride + j, g.y), store(gradient + 2 * stride + j, g.z);
        }
        add_to_row(gradient, i, x), add_to_row(gradient + stride, i, y), add_to_row(gradient + 2 * stride, i, z);
    }
}

static void add_reals(ptrdiff_t count, const void *terms, void *sums)
{
    for (ptrdiff_t j = 0; j < count; j += LANES)
        store((real *)sums + j, load((real *)sums + j) + load((const real *)terms + j));
}

static void spread(const metal_table *table, ptrdiff_t first, ptrdiff_t last, double unit, const double *centre,
                   const double *restrict x)
{
    const double a = centre[0], b = centre[1], c = centre[2];
    real *restrict xs = (real *)table->atoms + first;
    real *restrict ys = xs + table->stride, *restrict zs = ys + table->stride;
    for (ptrdiff_t i = 0; i < last - first; i++)
        xs[i] = unit * (x[3 * i] - a), ys[i] = unit * (x[3 * i + 1] - b), zs[i] = unit * (x[3 * i + 2] - c);
}

static void gather(const metal_table *table, ptrdiff_t first, ptrdiff_t last, double unit, const void *gradient,
                   double *restrict x)
{
    const real *xs = (const real *)gradient + first, *ys = xs + table->stride, *zs = ys + table->stride;
    for (ptrdiff_t i = 0; i < last - first; i++)
        x[3 * i] = unit * xs[i], x[3 * i + 1] = unit * ys[i], x[3 * i + 2] = unit * zs[i];
}

#if defined(SINGLE)
DEFINE_TABLE(single_metal_kernels) = {spread, gather, add_densities, embed, add_gradient, add_reals};
#else
DEFINE_TABLE(metal_kernels) = {spread, gather, add_densities, embed, add_gradient, add_reals};
#endif
