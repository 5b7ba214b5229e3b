#include "pair_kernels.h"

#include <stdbool.h>

#include "lanes.h"

/* A block of rows meets each vector of columns, so that the columns' gradient is loaded and stored
   once for all of them. The rows' sums must fit in registers: 32 of them hold four rows. */
#if defined(USE_AVX512) || defined(USE_NEON)
#define ROWS 4
#else
#define ROWS 2
#endif

/* The work on a strip of this many vectors of columns is done in stages, each a loop of its own. In one
   loop the chain from distance to force is longer than a processor looks ahead, and its units idle. */
#define STRIP 32

/* With the widest vectors, a strip's differences would fill the first cache, and cost more to store than to repeat. */
#if defined(USE_AVX512)
#define STORES_DIFFERENCES false
#else
#define STORES_DIFFERENCES true
#endif

typedef enum { LENNARD_JONES, MORSE, CHARGED } potential;

typedef struct {
    vec x, y, z;
} triple;

/* What one stage leaves to the next, for a row and a vector of columns. */
typedef struct {
    triple d;    /* only with STORES_DIFFERENCES */
    vec inverse; /* 1/r^2 for Lennard-Jones, 1/r for the others */
    vec bond;    /* Morse only: rho - r, and then its exponential */
} pair;

INLINE triple columns_at(const real *at, ptrdiff_t stride)
{
    return (triple){load(at), load(at + stride), load(at + 2 * stride)};
}

INLINE triple difference(triple a, triple b) { return (triple){a.x - b.x, a.y - b.y, a.z - b.z}; }

/* Where `reciprocal` refines an estimate the divider would idle, so it serves half the rows of a block. */
INLINE vec inverse_square(int row, vec r2)
{
    return row < 2 && sizeof(real) == sizeof(double) ? 1 / r2 : reciprocal(r2);
}

/* The first stage, for one row of a block. At the triangle's edge, the lanes from `live` on count for nothing. */
INLINE void measure(potential kind, int row, triple d, real rho, bool edge, real live, pair *out)
{
    vec r2 = d.x * d.x + d.y * d.y + d.z * d.z;
    vec u = kind == LENNARD_JONES ? inverse_square(row, r2) : reciprocal_root(r2);
    mask keep = lane_numbers() < live;
    if (STORES_DIFFERENCES)
        out->d = d;
    out->inverse = u = edge ? only(keep, u) : u;
    if (kind == MORSE)
        out->bond = edge ? rho - r2 * u + only(~keep, splat(-INFINITY)) : rho - r2 * u;
}

/* The last stage: add v(r) to the energy, and return w(r). */
INLINE vec finish(potential kind, const pair *p, vec *energy)
{
    if (kind == MORSE) {
        *energy += p->bond * (p->bond - 2);
        return p->bond * p->inverse * (p->bond - 1);
    }
    vec u = p->inverse, u3 = u * u * u, v = u3 * u3 - u3;
    *energy += v;
    return u * (u3 * u3 + v);
}

/* The same for atoms with parameters of their own: those of one row, and of a vector of columns. */
INLINE vec finish_charged(const pair *p, const real *row, const real *columns, ptrdiff_t stride, vec *energy)
{
    vec u = p->inverse, s = (row[0] + load(columns)) * u, s3 = s * s * s, s6 = s3 * s3;
    vec attraction = row[stride] * load(columns + stride) * s6, excess = attraction * s6 - attraction;
    vec coulomb = row[2 * stride] * load(columns + 2 * stride) * u;
    *energy += excess - attraction + coulomb;
    return (12 * excess + coulomb) * (u * u);
}

/* Add the totals of a block's sums to the gradient of the atoms from i on. */
INLINE void add_to_rows(real *gradient, ptrdiff_t i, ptrdiff_t stride, const triple *sums)
{
#if ROWS == 4
    add_four_totals(gradient, i, sums[0].x, sums[1].x, sums[2].x, sums[3].x);
    add_four_totals(gradient + stride, i, sums[0].y, sums[1].y, sums[2].y, sums[3].y);
    add_four_totals(gradient + 2 * stride, i, sums[0].z, sums[1].z, sums[2].z, sums[3].z);
#else
    add_totals(gradient, i, sums[0].x, sums[1].x);
    add_totals(gradient + stride, i, sums[0].y, sums[1].y);
    add_totals(gradient + 2 * stride, i, sums[0].z, sums[1].z);
#endif
}

/* The pairs of the rows i ... i + ROWS - 1 that are before `last`, with the strip from column `begin`. */
INLINE vec sum_block(potential kind, bool slopes, ptrdiff_t i, ptrdiff_t last, ptrdiff_t begin, ptrdiff_t stride,
                     const real *restrict atoms, real *restrict gradient, real rho)
{
    const ptrdiff_t inner = i + ROWS <= last ? i : 0, end = i + ROWS - 1;
    const real *parameters = atoms + PAIR_PARAMETERS * stride;
    triple rows[ROWS], sums[ROWS] = {{{0}, {0}, {0}}};
    pair pairs[STRIP][ROWS];
    vec energy = {0};
    for (int r = 0; r < ROWS; r++)
        rows[r] = (triple){splat(atoms[i + r]), splat(atoms[stride + i + r]), splat(atoms[2 * stride + i + r])};

    const ptrdiff_t stop = begin + STRIP * LANES < end ? begin + STRIP * LANES : end;
    ptrdiff_t j = begin, count = 0;
    for (; j < stop && j + LANES <= inner; j += LANES, count++)
        for (int r = 0; r < ROWS; r++)
            measure(kind, r, difference(rows[r], columns_at(atoms + j, stride)), rho, false, LANES, &pairs[count][r]);
    for (; j < stop; j += LANES, count++)
        for (int r = 0; r < ROWS; r++)
            measure(kind, r, difference(rows[r], columns_at(atoms + j, stride)), rho, true,
                    i + r < last ? i + r - j : 0, &pairs[count][r]);

    for (ptrdiff_t k = 0; kind == MORSE && k < count; k++)
        for (int r = 0; r < ROWS; r++)
            pairs[k][r].bond = exponential(pairs[k][r].bond);

    j = begin;
    for (ptrdiff_t k = 0; k < count; k++, j += LANES) {
        triple g = columns_at((slopes ? gradient : atoms) + j, stride);
        for (int r = 0; r < ROWS; r++) {
            triple d = STORES_DIFFERENCES ? pairs[k][r].d : difference(rows[r], columns_at(atoms + j, stride));
            vec w = kind == CHARGED ? finish_charged(&pairs[k][r], parameters + i + r, parameters + j, stride, &energy)
                                    : finish(kind, &pairs[k][r], &energy);
            sums[r].x += w * d.x, sums[r].y += w * d.y, sums[r].z += w * d.z;
            g.x -= w * d.x, g.y -= w * d.y, g.z -= w * d.z;
        }
        if (slopes)
            store(gradient + j, g.x), store(gradient + stride + j, g.y), store(gradient + 2 * stride + j, g.z);
    }

    if (slopes)
        add_to_rows(gradient, i, stride, sums);
    return energy;
}

INLINE double sum_pairs(potential kind, bool slopes, ptrdiff_t first, ptrdiff_t last, ptrdiff_t stride,
                        const real *restrict atoms, real *restrict gradient, real rho)
{
    vec energy = {0};
    double sum = 0; /* a long sum of floats would lose their last digits */
    for (ptrdiff_t begin = 0; begin < last; begin += STRIP * LANES) /* outermost, so that a strip stays in cache */
        for (ptrdiff_t i = begin > first ? begin : first; i < last; i += ROWS) {
            vec block = sum_block(kind, slopes, i, last, begin, stride, atoms, gradient, rho);
            if (sizeof(real) == sizeof(double))
                energy += block;
            else
                sum += total(block);
        }
    return sum + total(energy);
}

static void spread(ptrdiff_t n, ptrdiff_t stride, double unit, const double *centre, const double *restrict x,
                   real *restrict rows)
{
    const double a = centre[0], b = centre[1], c = centre[2];
    real *restrict second = rows + stride, *restrict third = rows + 2 * stride;
    for (ptrdiff_t i = 0; i < n; i++)
        rows[i] = unit * (x[3 * i] - a), second[i] = unit * (x[3 * i + 1] - b), third[i] = unit * (x[3 * i + 2] - c);
}

static void gather(ptrdiff_t n, ptrdiff_t stride, double unit, const real *restrict rows, double *restrict x)
{
    for (ptrdiff_t i = 0; i < n; i++)
        x[3 * i] = unit * rows[i], x[3 * i + 1] = unit * rows[stride + i], x[3 * i + 2] = unit * rows[2 * stride + i];
}

#if defined(SINGLE)
#define SUM_PAIRS(kind) sum_pairs(kind, true, first, last, stride, atoms, gradient, rho)
#else
#define SUM_PAIRS(kind) \
    (gradient ? sum_pairs(kind, true, first, last, stride, atoms, gradient, rho) \
              : sum_pairs(kind, false, first, last, stride, atoms, NULL, rho))
#endif

#define KERNEL(name, kind) \
    static double name(ptrdiff_t first, ptrdiff_t last, ptrdiff_t stride, const real *atoms, real *gradient, real rho) \
    { return SUM_PAIRS(kind); }

KERNEL(lennard_jones, LENNARD_JONES)
KERNEL(morse, MORSE)

#if defined(SINGLE)
DEFINE_TABLE(single_kernels) = {spread, gather, lennard_jones, morse};
#else
KERNEL(charged, CHARGED)
DEFINE_TABLE(pair_kernels) = {spread, gather, lennard_jones, morse, charged};
#endif
