#include "list_kernels.h"

#include <stdbool.h>

#include "lanes.h"

/* As in pair_kernels.c, the work on a strip of this many neighbours is done in stages, each a loop of its own. */
#define STRIP 128

typedef enum { LENNARD_JONES, MORSE } potential;
typedef int32_t four_indices __attribute__((vector_size(16)));

/* An atom's four doubles, as one vector or two. */
#if VECTOR_BYTES >= 32
#define PIECES 1
#else
#define PIECES 2
#endif
typedef double piece __attribute__((vector_size(32 / PIECES), aligned(8), may_alias));

/* Bit k is set if lane k is. */
INLINE unsigned lane_bits(mask chosen)
{
#if defined(USE_AVX512)
    return _mm512_movepi64_mask((__m512i)chosen);
#elif defined(USE_AVX2)
    return _mm256_movemask_pd((__m256d)chosen);
#else
    return (chosen[0] & 1) | (chosen[1] & 2);
#endif
}

/* Append first + k for each set bit k, with no branch. */
INLINE int32_t *append(int32_t *found, int32_t first, unsigned chosen)
{
    static const four_indices places[16] = {
        {0}, {0},    {1},    {0, 1},    {2},    {0, 2},    {1, 2},    {0, 1, 2},
        {3}, {0, 3}, {1, 3}, {0, 1, 3}, {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3},
    };
    static const uint8_t counts[16] = {0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4};
    for (int k = 0; k < LANES; k += 4, chosen >>= 4) {
        four_indices indices = places[chosen & 15] + (first + k);
        memcpy(found, &indices, sizeof indices);
        found += counts[chosen & 15];
    }
    return found;
}

INLINE unsigned within(const double *at, ptrdiff_t stride, vec x, vec y, vec z, double limit)
{
    vec dx = x - load(at), dy = y - load(at + stride), dz = z - load(at + 2 * stride);
    return lane_bits(dx * dx + dy * dy + dz * dz < limit);
}

static int32_t *select_near(ptrdiff_t i, ptrdiff_t begin, ptrdiff_t end, ptrdiff_t stride, const double *rows,
                            double limit, int32_t *found)
{
    const vec x = splat(rows[i]), y = splat(rows[stride + i]), z = splat(rows[2 * stride + i]);
    ptrdiff_t j = begin;
    for (; j + LANES <= end; j += LANES)
        found = append(found, j, within(rows + j, stride, x, y, z, limit));
    return append(found, j, within(rows + j, stride, x, y, z, limit) & ((1u << (end - j)) - 1));
}

/* From (x, y, z) to a vector of neighbours. */
INLINE vec squared_distances(vec x, vec y, vec z, const int32_t *neighbours, const double *atoms)
{
#if defined(USE_AVX2) /* loads of half an atom do half of the transposition, and are faster than gathers */
    const double *a = atoms + 4 * (ptrdiff_t)neighbours[0], *b = atoms + 4 * (ptrdiff_t)neighbours[1];
    const double *c = atoms + 4 * (ptrdiff_t)neighbours[2], *d = atoms + 4 * (ptrdiff_t)neighbours[3];
    vec even = _mm256_loadu2_m128d(c, a), odd = _mm256_loadu2_m128d(d, b);
    x -= _mm256_unpacklo_pd(even, odd), y -= _mm256_unpackhi_pd(even, odd);
    z -= _mm256_unpacklo_pd(_mm256_loadu2_m128d(c + 2, a + 2), _mm256_loadu2_m128d(d + 2, b + 2));
#else
    vec xs = {0}, ys = {0}, zs = {0};
    for (int k = 0; k < LANES; k++) {
        const double *atom = atoms + 4 * (ptrdiff_t)neighbours[k];
        xs[k] = atom[0], ys[k] = atom[1], zs[k] = atom[2];
    }
    x -= xs, y -= ys, z -= zs;
#endif
    return x * x + y * y + z * z;
}

/* Add v(r) - shift to the energy and return w(r), where r is within the cutoff. */
INLINE vec interact(potential kind, cut_pair pair, vec squares, vec *energy)
{
    const mask inside = squares < pair.limit;
    const vec r2 = pair.scale * pair.scale * squares;
    if (kind == MORSE) {
        vec u = reciprocal_root(r2), e = exponential(pair.rho - r2 * u);
        *energy += only(inside, e * (e - 2) - pair.shift);
        return only(inside, e * u * (e - 1));
    }
    vec u = only(inside, reciprocal(r2)), u3 = u * u * u, v = u3 * u3 - u3;
    *energy += only(inside, v - pair.shift);
    return u * (u3 * u3 + v);
}

INLINE double sum_list(potential kind, cut_pair pair, ptrdiff_t i, ptrdiff_t count, const int32_t *restrict neighbours,
                       const double *restrict atoms, double *restrict gradient)
{
    const vec x = splat(atoms[4 * i]), y = splat(atoms[4 * i + 1]), z = splat(atoms[4 * i + 2]);
    const piece *positions = (const piece *)atoms;
    piece *slopes = (piece *)gradient, own[PIECES], sums[2][PIECES] = {{{0}}};
    double strip[STRIP] __attribute__((aligned(VECTOR_BYTES)));
    vec energy = {0};
    for (int p = 0; p < PIECES; p++)
        own[p] = positions[PIECES * i + p];

    for (ptrdiff_t begin = 0; begin < count; begin += STRIP) {
        const ptrdiff_t length = count - begin < STRIP ? count - begin : STRIP;
        const int32_t *near = neighbours + begin;
        for (ptrdiff_t k = 0; k < length; k += LANES)
            store(strip + k, squared_distances(x, y, z, near + k, atoms));
        for (ptrdiff_t k = 0; k < length; k += LANES)
            store(strip + k, interact(kind, pair, load(strip + k), &energy));
        for (ptrdiff_t k = 0; gradient && k < length; k += LANES)
            for (int lane = 0; lane < LANES; lane++)
                for (int p = 0; p < PIECES; p++) {
                    const ptrdiff_t j = PIECES * (ptrdiff_t)near[k + lane] + p;
                    const piece pull = strip[k + lane] * (own[p] - positions[j]);
                    sums[lane % 2][p] += pull, slopes[j] -= pull;
                }
    }
    for (int p = 0; gradient && p < PIECES; p++)
        slopes[PIECES * i + p] += sums[0][p] + sums[1][p];
    return total(energy);
}

#define KERNEL(name, kind) \
    static double name(const cut_pair *pair, ptrdiff_t i, ptrdiff_t count, const int32_t *neighbours, \
                       const double *atoms, double *gradient) \
    { return sum_list(kind, *pair, i, count, neighbours, atoms, gradient); }

KERNEL(lennard_jones, LENNARD_JONES)
KERNEL(morse, MORSE)

DEFINE_TABLE(list_kernels) = {LANES, select_near, lennard_jones, morse};
