/* Sums for the potentials of metals, in reduced units: E = sum_{i>j} v(r_ij) - sum_i sqrt(rho_i), where the density
   rho_i is the sum of d(r_ij) over all j but i.

   form          v(r)                 d(r)                   constants
   SUTTON_CHEN   r^-n                 c r^-m                 n, m, c
   GUPTA         exp(a - b r)         exp(c - d r)           a, b, c, d
   GUPTA_ALLOY   the same, with the constants of each pair of kinds

   An evaluation has two passes over the pairs i > j with first <= i < last, where `first` is a multiple of
   METAL_BLOCK. `add_densities` returns the sum of v, adds to the densities and keeps each pair's two slopes. Once the
   densities are complete `embed` returns the sum of their roots, and `add_gradient` uses the slopes that the latest
   `add_densities` kept, which must have been for the same rows. Coincident atoms give a sum that is not finite.

   A row holds `stride` reals, a multiple of METAL_PADDING, and its padding is finite. A real is a double in
   `metal_kernels` and a float in `single_metal_kernels`. */
#ifndef THALWEG_METAL_KERNELS_H
#define THALWEG_METAL_KERNELS_H

#include <stddef.h>

#include "instruction_sets.h"

#define METAL_BLOCK 4
#define METAL_PADDING 16
#define METAL_CONSTANTS 4

typedef enum { SUTTON_CHEN, GUPTA, GUPTA_ALLOY } metal_form;

typedef struct {
    metal_form form;
    double constants[METAL_CONSTANTS];
    ptrdiff_t stride;
    const ptrdiff_t *kinds; /* of an alloy's atoms */
    void *alloy;            /* for each kind, METAL_CONSTANTS rows: the constants of its pair with each atom */
    void *atoms;            /* three rows: x, y and z */
    void *weights;          /* a row that `embed` writes: 1 / (2 sqrt(rho)) */
} metal_table;

typedef struct {
    /* Lay unit (x - centre) out as the atoms from `first` to `last`; and put unit times their gradient in x's order. */
    void (*spread)(const metal_table *table, ptrdiff_t first, ptrdiff_t last, double unit, const double *centre,
                   const double *x);
    void (*gather)(const metal_table *table, ptrdiff_t first, ptrdiff_t last, double unit, const void *gradient,
                   double *x);
    /* Unless `repulsions` is NULL, v is added to both atoms' entries in that row. `slopes` has room for two reals
       for each pair, with each row of the triangle as long as the last of its block, and padded. */
    double (*add_densities)(const metal_table *table, ptrdiff_t first, ptrdiff_t last, void *densities,
                            void *repulsions, void *slopes);
    double (*embed)(const metal_table *table, ptrdiff_t n_atoms, const void *densities);
    void (*add_gradient)(const metal_table *table, ptrdiff_t first, ptrdiff_t last, const void *slopes, void *gradient);
    void (*add_reals)(ptrdiff_t count, const void *terms, void *sums); /* of whole rows */
} metal_kernels;

typedef metal_kernels single_metal_kernels;

DECLARE_TABLES(metal_kernels)
DECLARE_TABLES(single_metal_kernels)

#endif
