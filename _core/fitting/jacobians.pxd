from thalweg._core.base.differences cimport Differences
from thalweg._core.base.objective cimport Function
from thalweg._core.base.workspace cimport Workspace


cdef class Jacobian(Workspace):
    cdef Py_ssize_t m, n
    cdef Function function
    cdef Differences differences  # None if `source` gives the matrix
    cdef object source
    cdef readonly object held     # the Python object that holds it
    cdef double* entries
    cdef double* norms            # of the columns,
    cdef double* errors           # and of their errors
    cdef double term_size         # the size of the terms that cancel in the residuals
    cdef public double accuracy   # the relative error of a column

    cdef int update(self, const double* x, const double* values) except -1 nogil
    cdef int fetch(self, object returned) except -1
    cdef void compute_norms(self, const double* weights) noexcept nogil
    cdef void estimate_errors(self, const double* x, double residual) noexcept nogil
    cdef bint refine_differences(self) noexcept nogil
    cdef int times(self, const double* v, double* out) except -1 nogil
    cdef int transposed_times(self, const double* u, double* out) except -1 nogil
