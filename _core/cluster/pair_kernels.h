/* Sums over the pairs of a cluster, in reduced units.

   The atoms are laid out as three rows (x, y, z) of `stride` doubles, where `stride` is a multiple of
   PAIR_PADDING and the padding is finite. A kernel returns the sum of v(r) over the pairs i > j with
   first <= i < last. Unless `gradient` is NULL it adds w(r) (x_i - x_j) to atom i there, in the same
   layout, and takes it from atom j. `first` is a multiple of PAIR_PADDING. Coincident atoms give a sum
   that is not finite.

   `charged` reads three more rows from row PAIR_PARAMETERS of `atoms`: a, b and q, with finite padding.
   In its formula s = (a_i + a_j) / r.

   kernel          v(r)                           v'(r) / r
   lennard_jones   r^-12 - r^-6                   -6 w(r)
   morse           e (e - 2), e = exp(rho - r)    -2 w(r)
   charged         b_i b_j (s^12 - 2 s^6)         -w(r)
                   + q_i q_j / r
*/
#ifndef THALWEG_PAIR_KERNELS_H
#define THALWEG_PAIR_KERNELS_H

#include <stddef.h>

#include "instruction_sets.h"

#define PAIR_PADDING 8
#define PAIR_PARAMETERS 6

typedef double (*pair_kernel)(ptrdiff_t first, ptrdiff_t last, ptrdiff_t stride, const double *atoms,
                              double *gradient, double rho);

typedef struct {
    pair_kernel lennard_jones, morse, charged;
} pair_kernels;

DECLARE_TABLES(pair_kernels)

#endif
