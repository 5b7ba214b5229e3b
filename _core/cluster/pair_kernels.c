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

typedef enum { LENNARD_JONES, MORSE, CHARGED } potential;

typedef struct {
    vec x, y, z;
} triple;

/* What one stage leaves to the next, for a row and a vector of columns. */
typedef struct {
    triple d;
    vec inverse; /* 1/r^2 for Lennard-Jones, 1/r for the others */
    vec bond;    /* Morse only: rho - r, and then its exponential */
} pair;

INLINE triple columns_at(const double *at, ptrdiff_t stride)
{
    return (triple){load(at), load(at + stride), load(at + 2 * stride)};
}

INLINE triple difference(triple a, triple b) { return (triple){a.x - b.x, a.y - b.y, a.z - b.z}; }

/* The first stage. At the triangle's edge, the lanes from `live` on count for nothing. */
INLINE void measure(potential kind, triple d, double rho, bool edge, double live, pair *out)
{
    vec r2 = d.x * d.x + d.y * d.y + d.z * d.z, u = kind == LENNARD_JONES ? reciprocal(r2) : reciprocal_root(r2);
    mask keep = lane_numbers() < live;
    out->d = d;
    out->inverse = u = edge ? only(keep, u) : u;
    if (kind == MORSE)
        out->bond = edge ? rho - r2 * u + only(~keep, splat(-INFINITY)) : rho - r2 * u;
}

/* The last stage: add v(r) to the energy, and return w(r). */
INLINE vec finish(potential kind, const pair *p, vec *energy)
{
    if (kind == MORSE) {
        *energy += p->bond * (p->bond - 2.0);
        return p->bond * p->inverse * (p->bond - 1.0);
    }
    vec u = p->inverse, u3 = u * u * u, v = u3 * u3 - u3;
    *energy += v;
    return u * (u3 * u3 + v);
}

/* The same for atoms with parameters of their own: those of one row, and of a vector of columns. */
INLINE vec finish_charged(const pair *p, const double *row, const double *columns, ptrdiff_t stride, vec *energy)
{
    vec u = p->inverse, s = (row[0] + load(columns)) * u, s3 = s * s * s, s6 = s3 * s3;
    vec attraction = row[stride] * load(columns + stride) * s6, excess = attraction * s6 - attraction;
    vec coulomb = row[2 * stride] * load(columns + 2 * stride) * u;
    *energy += excess - attraction + coulomb;
    return (12.0 * excess + coulomb) * (u * u);
}

/* The pairs of the rows i ... i + ROWS - 1 that are before `last`, with the strip from column `begin`. */
INLINE vec sum_block(potential kind, bool slopes, ptrdiff_t i, ptrdiff_t last, ptrdiff_t begin, ptrdiff_t stride,
                     const double *restrict atoms, double *restrict gradient, double rho)
{
    const ptrdiff_t whole = i + ROWS <= last ? i : 0, end = i + ROWS - 1;
    const double *parameters = atoms + PAIR_PARAMETERS * stride;
    triple rows[ROWS], sums[ROWS] = {{{0}, {0}, {0}}};
    pair pairs[STRIP][ROWS];
    vec energy = {0};
    for (int r = 0; r < ROWS; r++)
        rows[r] = (triple){splat(atoms[i + r]), splat(atoms[stride + i + r]), splat(atoms[2 * stride + i + r])};

    const ptrdiff_t stop = begin + STRIP * LANES < end ? begin + STRIP * LANES : end;
    ptrdiff_t j = begin, count = 0;
    for (; j < stop && j + LANES <= whole; j += LANES, count++)
        for (int r = 0; r < ROWS; r++)
            measure(kind, difference(rows[r], columns_at(atoms + j, stride)), rho, false, LANES, &pairs[count][r]);
    for (; j < stop; j += LANES, count++)
        for (int r = 0; r < ROWS; r++)
            measure(kind, difference(rows[r], columns_at(atoms + j, stride)), rho, true,
                    i + r < last ? i + r - j : 0, &pairs[count][r]);

    for (ptrdiff_t k = 0; kind == MORSE && k < count; k++)
        for (int r = 0; r < ROWS; r++)
            pairs[k][r].bond = exponential(pairs[k][r].bond);

    j = begin;
    for (ptrdiff_t k = 0; k < count; k++, j += LANES) {
        triple g = columns_at((slopes ? gradient : atoms) + j, stride);
        for (int r = 0; r < ROWS; r++) {
            triple d = pairs[k][r].d;
            vec w = kind == CHARGED ? finish_charged(&pairs[k][r], parameters + i + r, parameters + j, stride, &energy)
                                    : finish(kind, &pairs[k][r], &energy);
            sums[r].x += w * d.x, sums[r].y += w * d.y, sums[r].z += w * d.z;
            g.x -= w * d.x, g.y -= w * d.y, g.z -= w * d.z;
        }
        if (slopes)
            store(gradient + j, g.x), store(gradient + stride + j, g.y), store(gradient + 2 * stride + j, g.z);
    }

    for (int r = 0; slopes && r < ROWS; r++) {
        gradient[i + r] += total(sums[r].x);
        gradient[stride + i + r] += total(sums[r].y);
        gradient[2 * stride + i + r] += total(sums[r].z);
    }
    return energy;
}

INLINE double sum_pairs(potential kind, bool slopes, ptrdiff_t first, ptrdiff_t last, ptrdiff_t stride,
                        const double *restrict atoms, double *restrict gradient, double rho)
{
    vec energy = {0};
    for (ptrdiff_t begin = 0; begin < last; begin += STRIP * LANES) /* outermost, so that a strip stays in cache */
        for (ptrdiff_t i = begin > first ? begin : first; i < last; i += ROWS)
            energy += sum_block(kind, slopes, i, last, begin, stride, atoms, gradient, rho);
    return total(energy);
}

static double lennard_jones(ptrdiff_t first, ptrdiff_t last, ptrdiff_t stride, const double *atoms,
                            double *gradient, double rho)
{
    return gradient ? sum_pairs(LENNARD_JONES, true, first, last, stride, atoms, gradient, rho)
                    : sum_pairs(LENNARD_JONES, false, first, last, stride, atoms, NULL, rho);
}

static double morse(ptrdiff_t first, ptrdiff_t last, ptrdiff_t stride, const double *atoms, double *gradient,
                    double rho)
{
    return gradient ? sum_pairs(MORSE, true, first, last, stride, atoms, gradient, rho)
                    : sum_pairs(MORSE, false, first, last, stride, atoms, NULL, rho);
}

static double charged(ptrdiff_t first, ptrdiff_t last, ptrdiff_t stride, const double *atoms, double *gradient,
                      double rho)
{
    return gradient ? sum_pairs(CHARGED, true, first, last, stride, atoms, gradient, rho)
                    : sum_pairs(CHARGED, false, first, last, stride, atoms, NULL, rho);
}

DEFINE_TABLE(pair_kernels) = {lennard_jones, morse, charged};
