"""Operations on vectors. Most are inline, in the .pxd."""

cimport numpy as cnp

from thalweg._core.base.simd cimport instruction_set

cdef extern from "vector_kernels.h":
    const vector_kernels* vector_kernels_for(int instruction_set)

cnp.import_array()
kernels = vector_kernels_for(instruction_set)


cdef double scaled_norm(Py_ssize_t n, const double* x) noexcept nogil:
    cdef double unit = largest(n, x), squares = 0
    cdef Py_ssize_t i
    if not unit > 0:
        return unit
    for i in range(n):
        squares += (x[i] / unit) ** 2
    return unit * sqrt(squares)


def is_finite(x):
    """Whether x is a finite vector that the core can read as it is; NumPy takes longer to say than a small solve."""
    return (cnp.PyArray_CheckExact(x) and cnp.PyArray_TYPE(x) == cnp.NPY_DOUBLE and cnp.PyArray_ISCARRAY_RO(x)
            and cnp.PyArray_NDIM(x) == 1 and cnp.PyArray_SIZE(x) > 0
            and all_finite(cnp.PyArray_SIZE(x), <double*>cnp.PyArray_DATA(x)))
