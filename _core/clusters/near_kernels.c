#include "near_kernels.h"

#include <stdbool.h>

#include "lanes.h"

/* Each lane serves one atom, so that no sum runs across lanes and nothing is scattered. */
typedef struct {
    vec x, y, z;
} triple;

/* The positions that a column of the table points at. */
INLINE triple positions(const double *x, const int32_t *column, ptrdiff_t stride)
{
#if defined(USE_AVX2)
    const double *a = x + column[0], *b = x + column[stride], *c = x + column[2 * stride], *d = x + column[3 * stride];
    vec even = _mm256_loadu2_m128d(c, a), odd = _mm256_loadu2_m128d(d, b);
    vec last = _mm256_unpackhi_pd(_mm256_loadu2_m128d(c + 1, a + 1), _mm256_loadu2_m128d(d + 1, b + 1));
    return (triple){_mm256_unpacklo_pd(even, odd), _mm256_unpackhi_pd(even, odd), last};
#else
    vec xs = {0}, ys = {0}, zs = {0};
    for (int l = 0; l < LANES; l++) {
        const double *at = x + column[l * stride];
        xs[l] = at[0], ys[l] = at[1], zs[l] = at[2];
    }
    return (triple){xs, ys, zs};
#endif
}

/* What the first stage leaves to the second, for one neighbour of each atom. */
typedef struct {
    triple d;
    vec inverse; /* 1/r^2 for Lennard-Jones, 1/r for Morse; 0 in the padding */
    vec bond;    /* Morse only: exp(rho - r), or 0 */
} pair;

/* The first stage, for the atoms from i on. It returns the most neighbours that any of them has. */
INLINE int measure(bool morse, const near_table *table, const near_potential *potential, const double *x, ptrdiff_t i,
                   pair *restrict pairs)
{
    const double square = potential->to_reduced * potential->to_reduced, rho = potential->rho;
    int32_t own[LANES];
    int most = 0;
    for (int l = 0; l < LANES; l++) {
        own[l] = i + l < table->n_atoms ? 3 * table->order[i + l] : 0;
        most = table->counts[i + l] > most ? table->counts[i + l] : most;
    }
    const triple centre = positions(x, own, 1);
    for (int k = 0; k < most; k++) {
        triple other = positions(x, table->partners + i * NEAR_WIDTH + k, NEAR_WIDTH);
        triple d = {centre.x - other.x, centre.y - other.y, centre.z - other.z};
        vec r2 = square * (d.x * d.x + d.y * d.y + d.z * d.z);
        pairs[k].d = d;
        pairs[k].inverse = only(r2 > 0, morse ? reciprocal_root(r2) : reciprocal(r2));
        if (morse)
            pairs[k].bond = rho - r2 * pairs[k].inverse;
    }
    for (int k = 0; morse && k < most; k++)
        pairs[k].bond = only(pairs[k].inverse > 0, exponential(pairs[k].bond));
    return most;
}

INLINE double sum_of(bool morse, const near_table *table, const near_potential *potential, const double *x,
                     double *restrict gradient)
{
    const double unit = potential->gradient_unit * potential->to_reduced;
    pair pairs[NEAR_WIDTH];
    vec energy = {0};
    for (ptrdiff_t i = 0; i < table->n_atoms; i += LANES) {
        const int most = measure(morse, table, potential, x, i, pairs);
        triple g = {{0}, {0}, {0}};
        vec share = {0}; /* short sums round less */
        for (int k = 0; k < most; k++) {
            vec u = pairs[k].inverse, w;
            if (morse) {
                vec e = pairs[k].bond;
                share += e * (e - 2), w = e * u * (e - 1);
            } else {
                vec u3 = u * u * u, v = u3 * u3 - u3;
                share += v, w = u * (u3 * u3 + v);
            }
            g.x += w * pairs[k].d.x, g.y += w * pairs[k].d.y, g.z += w * pairs[k].d.z;
        }
        energy += share;
        g.x *= unit, g.y *= unit, g.z *= unit;
        for (int l = 0; l < LANES && i + l < table->n_atoms; l++) {
            double *slope = gradient + 3 * table->order[i + l];
            slope[0] = g.x[l], slope[1] = g.y[l], slope[2] = g.z[l];
        }
    }
    return potential->energy_unit * total(energy) / 2;
}

static double sum(const near_table *table, const near_potential *potential, const double *x, double *gradient)
{
    return potential->rho > 0 ? sum_of(true, table, potential, x, gradient) : sum_of(false, table, potential, x, gradient);
}

/* A stiffer pair is an overlap, which will soon be gone. The bound also keeps the blocks well conditioned. */
#define MOST_STIFFNESS 30.0

static void invert_blocks(const near_table *table, const near_potential *potential, const double *x, double shift,
                          ptrdiff_t first, ptrdiff_t last, double *restrict blocks)
{
    const bool morse = potential->rho > 0;
    const double square = potential->to_reduced * potential->to_reduced, lennard_jones_stiffness = 3 / cbrt(2);
    pair pairs[NEAR_WIDTH];
    for (ptrdiff_t i = first; i < last; i += LANES) {
        const int most = morse ? measure(true, table, potential, x, i, pairs) : measure(false, table, potential, x, i, pairs);
        vec xx = splat(shift), yy = xx, zz = xx, xy = {0}, xz = {0}, yz = {0};
        for (int k = 0; k < most; k++) {
            const triple d = pairs[k].d;
            vec u = pairs[k].inverse, u3 = u * u * u;
            vec stiffness = morse ? pairs[k].bond * (2 * pairs[k].bond - 1)
                                  : u * u3 * (26 * u3 - 7) * (1 / lennard_jones_stiffness);
            vec w = -larger(-larger(stiffness, splat(0)), splat(-MOST_STIFFNESS)) * square * (morse ? u * u : u);
            xx += w * d.x * d.x, yy += w * d.y * d.y, zz += w * d.z * d.z;
            xy += w * d.x * d.y, xz += w * d.x * d.z, yz += w * d.y * d.z;
        }
        const vec cofactors[6] = {yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy,
                                  xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz};
        const vec inverse = 1 / (xx * cofactors[0] + xy * cofactors[3] + xz * cofactors[4]);
        for (int l = 0; l < LANES && i + l < table->n_atoms; l++)
            for (int entry = 0; entry < 6; entry++)
                blocks[6 * table->order[i + l] + entry] = cofactors[entry][l] * inverse[l];
    }
}

static void apply_blocks(ptrdiff_t n_atoms, const double *restrict b, double factor, const double *in, double *out)
{
    for (ptrdiff_t i = 0; i < n_atoms; i++, b += 6, in += 3, out += 3) {
        const double x = factor * in[0], y = factor * in[1], z = factor * in[2];
        out[0] = b[0] * x + b[3] * y + b[4] * z;
        out[1] = b[3] * x + b[1] * y + b[5] * z;
        out[2] = b[4] * x + b[5] * y + b[2] * z;
    }
}

static double farthest(ptrdiff_t n, const double *x, const double *y)
{
    vec most = {0};
    double result = 0;
    ptrdiff_t i = 0;
    for (; i + LANES <= n; i += LANES)
        most = larger(most, magnitude(load(x + i) - load(y + i)));
    for (int l = 0; l < LANES; l++)
        result = most[l] > result ? most[l] : result;
    for (; i < n; i++)
        result = fabs(x[i] - y[i]) > result ? fabs(x[i] - y[i]) : result;
    return result;
}

DEFINE_TABLE(near_kernels) = {sum, invert_blocks, apply_blocks, farthest};
