/* The loops over one atom's neighbours.

   `select` appends to `found` each j in [begin, end) whose squared distance from atom i is below `limit`, and returns
   the new end of `found`. The atoms are three rows (x, y, z) of `stride` doubles. It reads up to LIST_PADDING doubles
   past `end`, and writes as many entries past what it returns.

   A list kernel returns the sum of v(r) - shift over those of the `count` neighbours of atom i that are within the
   cutoff. Here each atom is four doubles (x, y, z, 0). The list is filled up to a multiple of `lanes` with an atom
   beyond every cutoff. Unless `gradient` is NULL it adds w(r) (x_i - x_j) to atom i there, in the same layout, and
   takes it from atom j. v and w are those of pair_kernels.h, at r = scale |x_i - x_j|.
*/
#ifndef THALWEG_LIST_KERNELS_H
#define THALWEG_LIST_KERNELS_H

#include <stddef.h>
#include <stdint.h>

#include "instruction_sets.h"

#define LIST_PADDING 8

typedef struct {
    double scale, rho, shift;
    double limit; /* the square of the cutoff, in the units of the coordinates */
} cut_pair;

typedef double (*list_kernel)(const cut_pair *pair, ptrdiff_t i, ptrdiff_t count, const int32_t *neighbours,
                              const double *atoms, double *gradient);

typedef struct {
    int lanes;
    int32_t *(*select)(ptrdiff_t i, ptrdiff_t begin, ptrdiff_t end, ptrdiff_t stride, const double *rows, double limit,
                       int32_t *found);
    list_kernel lennard_jones, morse;
} list_kernels;

DECLARE_TABLES(list_kernels)

#endif
