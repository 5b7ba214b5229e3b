/* Sums over the pairs of near neighbours, which are listed once for each of their two atoms.

   Positions and gradients are atom after atom. Row i of `partners` has NEAR_WIDTH entries: 3 j for each of the
   counts[i] neighbours j, and then 3 i. Both tables go on to a multiple of NEAR_PADDING rows, with zeros.

   `select` fills the row of the atom at `at`, whose entry is `own`, from `count` candidates. Their positions are
   three rows of NEAR_CANDIDATES, which go on to a multiple of NEAR_PADDING with NaN. It returns how many lie within
   `reach`; a row holds the first of them.

   `sum` returns the energy of the listed pairs, and sets the gradient. Its v(r) and w(r) are those of pair_kernels.h.

   `invert_blocks` sets the six entries xx, yy, zz, xy, xz, yz for each atom to those of the inverse of
   shift I + sum k u u', over the unit vectors u to its neighbours, where k = v''(r) / v''(bond), or 0 if that is
   negative. `apply_blocks` multiplies a vector by them and by `factor`; `out` may be `in`.

   `farthest` is the largest difference between the entries of two vectors.
*/
#ifndef THALWEG_NEAR_KERNELS_H
#define THALWEG_NEAR_KERNELS_H

#include <stddef.h>
#include <stdint.h>

#include "instruction_sets.h"

#define NEAR_WIDTH 32
#define NEAR_PADDING 8
#define NEAR_CANDIDATES 512

typedef struct {
    ptrdiff_t n_atoms;
    int32_t *partners, *counts;
} near_table;

typedef struct {
    double rho; /* of the Morse potential, or 0 for Lennard-Jones's */
    double to_reduced, energy_unit, gradient_unit;
} near_potential;

typedef struct {
    int (*select)(const double *at, int32_t own, double reach, int count, const double *candidates,
                  const int32_t *entries, int32_t *row);
    double (*sum)(const near_table *table, const near_potential *potential, const double *x, double *gradient);
    void (*invert_blocks)(const near_table *table, const near_potential *potential, const double *x, double shift,
                          double *blocks);
    void (*apply_blocks)(ptrdiff_t n_atoms, const double *blocks, double factor, const double *in, double *out);
    double (*farthest)(ptrdiff_t n, const double *x, const double *y);
} near_kernels;

DECLARE_TABLES(near_kernels)

#endif
