/* Sums over the pairs of a cluster, in reduced units.

   The atoms are laid out as three rows (x, y, z) of `stride` doubles, where `stride` is a multiple of
   PAIR_PADDING and the padding is finite. A kernel returns the sum of v(r) over the pairs i > j with
   first <= i < last. Unless `gradient` is NULL it adds w(r) (x_i - x_j) to atom i there, in the same
   layout, and takes it from atom j. `first` is a multiple of PAIR_BLOCK. Coincident atoms give a sum
   that is not finite.

   `charged` reads three more rows from row PAIR_PARAMETERS of `atoms`: a, b and q, with finite padding.
   In its formula s = (a_i + a_j) / r.

   `spread` lays unit (x - centre) out as rows, for n atoms in x, one after another; `gather` puts unit times
   the rows back in that order.

   The single-precision kernels are the same on floats, with SINGLE_PADDING, and need `gradient`.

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

#define PAIR_BLOCK 4
#define PAIR_PADDING 8
#define SINGLE_PADDING 16
#define PAIR_PARAMETERS 3

typedef double (*pair_kernel)(ptrdiff_t first, ptrdiff_t last, ptrdiff_t stride, const double *atoms,
                              double *gradient, double rho);

typedef struct {
    void (*spread)(ptrdiff_t n, ptrdiff_t stride, double unit, const double *centre, const double *x, double *rows);
    void (*gather)(ptrdiff_t n, ptrdiff_t stride, double unit, const double *rows, double *x);
    pair_kernel lennard_jones, morse, charged;
} pair_kernels;

typedef double (*single_kernel)(ptrdiff_t first, ptrdiff_t last, ptrdiff_t stride, const float *atoms,
                                float *gradient, float rho);

typedef struct {
    void (*spread)(ptrdiff_t n, ptrdiff_t stride, double unit, const double *centre, const double *x, float *rows);
    void (*gather)(ptrdiff_t n, ptrdiff_t stride, double unit, const float *rows, double *x);
    single_kernel lennard_jones, morse;
} single_kernels;

DECLARE_TABLES(pair_kernels)
DECLARE_TABLES(single_kernels)

#endif
