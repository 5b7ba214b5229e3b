/* The vector operations that rule the time of a limited-memory iteration. Below a few hundred
   elements a call to BLAS costs more than the work, and BLAS has no fused form. */
#ifndef THALWEG_VECTOR_KERNELS_H
#define THALWEG_VECTOR_KERNELS_H

#include <stddef.h>

#include "instruction_sets.h"

typedef struct {
    double (*dot)(ptrdiff_t n, const double *x, const double *y);
    /* out = a x + b y; out may be x or y */
    void (*combine)(ptrdiff_t n, double a, const double *x, double b, const double *y, double *out);
    /* the same, and return out . z */
    double (*combine_dot)(ptrdiff_t n, double a, const double *x, double b, const double *y, double *out,
                          const double *z);
    /* max |x|; NaN if any element is not finite */
    double (*largest)(ptrdiff_t n, const double *x);
} vector_kernels;

DECLARE_TABLES(vector_kernels)

#endif
