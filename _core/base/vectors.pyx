"""Operations on vectors. Most are inline, in the .pxd."""

from thalweg._core.base.simd cimport instruction_set

cdef extern from "vector_kernels.h":
    const vector_kernels* vector_kernels_for(int instruction_set)

kernels = vector_kernels_for(instruction_set)


cdef double scaled_norm(Py_ssize_t n, const double* x) noexcept nogil:
    cdef double unit = largest(n, x), squares = 0
    cdef Py_ssize_t i
    if not unit > 0:
        return unit
    for i in range(n):
        squares += (x[i] / unit) ** 2
    return unit * sqrt(squares)
