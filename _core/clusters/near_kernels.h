/* Sums over the pairs of near neighbours, which are listed once for each of their two atoms.

   Positions, gradients and blocks are atom after atom. Row i of `partners` belongs to atom order[i], and has
   NEAR_WIDTH entries: 3 j for each of its counts[i] neighbours j, and then 3 order[i]. Both tables go on to a multiple
   of NEAR_PADDING rows, with zeros.

   `sum` returns the energy of the listed pairs, and sets the gradient. Its v(r) and w(r) are those of pair_kernels.h.

   `invert_blocks` sets the six entries xx, yy, zz, xy, xz, yz for the atom of each row in [first, last) to those of
   the inverse of shift I + sum k u u', over the unit vectors u to its neighbours, where k = v''(r) / v''(bond), or 0
   if that is negative. `first` is a multiple of NEAR_PADDING, and so is `last` unless it is the end.

   `apply_blocks` multiplies a vector by the blocks and by `factor`; `out` may be `in`.

   `farthest` is the largest difference between the entries of two vectors.
*/
#ifndef THALWEG_NEAR_KERNELS_H
#define THALWEG_NEAR_KERNELS_H

#include <stddef.h>
#include <stdint.h>

#include "instruction_sets.h"

#define NEAR_WIDTH 32
#define NEAR_PADDING 8

typedef struct {
    ptrdiff_t n_atoms;
    const int32_t *order;
    int32_t *partners, *counts;
} near_table;

typedef struct {
    double rho; /* of the Morse potential, or 0 for Lennard-Jones's */
    double to_reduced, energy_unit, gradient_unit;
} near_potential;

typedef struct {
    double (*sum)(const near_table *table, const near_potential *potential, const double *x, double *gradient);
    void (*invert_blocks)(const near_table *table, const near_potential *potential, const double *x, double shift,
                          ptrdiff_t first, ptrdiff_t last, double *blocks);
    void (*apply_blocks)(ptrdiff_t n_atoms, const double *blocks, double factor, const double *in, double *out);
    double (*farthest)(ptrdiff_t n, const double *x, const double *y);
} near_kernels;

DECLARE_TABLES(near_kernels)

#endif
