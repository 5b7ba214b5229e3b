"""Curtis and Reid's scaling (1972) of a KKT matrix, which unlike equilibration does not depend on the user's units."""

from libc.math cimport fabs, log2

from thalweg._core.base.vectors cimport add_multiple, clear, combine, dot
from thalweg._core.base.workspace cimport Workspace, to_array

import numpy as np

# All are empirical.
cdef int MAX_ITERATIONS = 30
cdef double SETTLED = 0.02         # the mean square of the exponents' residuals at which the iteration ends
cdef double CONSTANT_WEIGHT = 0.1  # of an element of c or b, beside one of the matrix
cdef double LARGEST_EXPONENT = 200


cdef object geometric_scales(const Rows* lower, Py_ssize_t n, const double* constants):
    """The symmetric scaling that brings the logarithms of the entries nearest to zero, in least squares.

    The first n of `constants` count as one more row, and the others as another. They tie together the parts of the
    matrix that share no row. The normal equations are solved by conjugate gradients with a diagonal preconditioner.
    """
    cdef Workspace memory = Workspace()
    cdef Py_ssize_t size = lower.m + 2, i
    cdef double* exponents = memory.doubles(size)
    cdef double* counts = memory.doubles(size)
    cdef double* residual = memory.doubles(size)
    cdef double* direction = memory.doubles(size)
    cdef double* image = memory.doubles(size)
    cdef double squares, before = 1, total = 0, step
    sum_logarithms(lower, n, constants, counts, residual)
    for i in range(size):
        total += counts[i]
    for _ in range(MAX_ITERATIONS):
        for i in range(size):
            image[i] = residual[i] / counts[i] if counts[i] > 0 else 0
        squares = dot(size, residual, image)
        if squares <= SETTLED * total:
            break
        combine(size, 1, image, squares / before, direction, direction)
        multiply_pattern(lower, n, constants, direction, image)
        step, before = squares / dot(size, direction, image), squares
        add_multiple(size, step, direction, exponents)
        add_multiple(size, -step, image, residual)
    return np.exp2(-to_array(exponents, lower.m).clip(-LARGEST_EXPONENT, LARGEST_EXPONENT))


cdef inline void add_to_both(double* sums, Py_ssize_t i, Py_ssize_t j, double value) noexcept nogil:
    sums[i] += value
    sums[j] += value


cdef void sum_logarithms(
    const Rows* lower, Py_ssize_t n, const double* constants, double* counts, double* sums
) noexcept nogil:
    cdef Py_ssize_t i, k
    for i in range(lower.m):
        for k in range(lower.starts[i], lower.starts[i + 1]):
            if lower.values[k] != 0:
                add_to_both(counts, i, lower.columns[k], 1)
                add_to_both(sums, i, lower.columns[k], log2(fabs(lower.values[k])))
        if constants[i] != 0:
            add_to_both(counts, i, lower.m + (i >= n), CONSTANT_WEIGHT)
            add_to_both(sums, i, lower.m + (i >= n), CONSTANT_WEIGHT * log2(fabs(constants[i])))


cdef void multiply_pattern(
    const Rows* lower, Py_ssize_t n, const double* constants, const double* x, double* out
) noexcept nogil:
    """The matrix of the normal equations, times x."""
    cdef Py_ssize_t i, k
    cdef double pair, total
    clear(lower.m + 2, out)
    for i in range(lower.m):
        total = 0
        for k in range(lower.starts[i], lower.starts[i + 1]):
            if lower.values[k] != 0:
                pair = x[i] + x[lower.columns[k]]
                total += pair
                out[lower.columns[k]] += pair
        out[i] += total
        if constants[i] != 0:
            add_to_both(out, i, lower.m + (i >= n), CONSTANT_WEIGHT * (x[i] + x[lower.m + (i >= n)]))
