# Matrices are stored row after row, with no padding.

from thalweg._core.base.workspace cimport Workspace


cdef void multiply(Py_ssize_t rows, Py_ssize_t columns, const double* a, const double* v, double* out) noexcept nogil
cdef void multiply_transposed(
    Py_ssize_t rows, Py_ssize_t columns, const double* a, const double* v, double* out
) noexcept nogil
cdef void set_identity(Py_ssize_t n, double diagonal, double* a) noexcept nogil
cdef void symmetrise(Py_ssize_t n, double* a) noexcept nogil

cdef bint cholesky(Py_ssize_t n, const double* a, double shift, double* factor) noexcept nogil
cdef double convexified_cholesky(Py_ssize_t n, const double* a, double guess, double* factor) noexcept nogil
cdef void solve_lower(Py_ssize_t n, const double* factor, double* b) noexcept nogil
cdef void solve_lower_transposed(Py_ssize_t n, const double* factor, double* b) noexcept nogil
cdef void cholesky_solve(Py_ssize_t n, const double* factor, double* b) noexcept nogil
cdef bint solve_square(Py_ssize_t n, double* a, int* pivots, double* b) noexcept nogil


cdef class Eigensystem(Workspace):
    cdef double* values   # ascending
    cdef double* vectors  # one in each row
    cdef Py_ssize_t capacity
    cdef double* work
    cdef int* integers

    cdef bint decompose(self, Py_ssize_t n, const double* a) except -1 nogil
