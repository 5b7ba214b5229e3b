from thalweg._core.base.differences cimport Differences
from thalweg._core.base.objective cimport Function
from thalweg._core.base.workspace cimport Workspace


cdef bint is_concentrated(Py_ssize_t m, const double* values) noexcept nogil


cdef class Jacobian(Workspace):
    cdef Py_ssize_t m, n
    cdef Function function
    cdef Differences differences  # None if `source` gives the matrix
    cdef object source
    cdef readonly object held     # the Python object that holds it
    cdef double* entries
    cdef double* norms            # of the columns,
    cdef double* errors           # and of their errors
    cdef double* idle_at          # for each variable, its value if its last differenced column was zero; or NaN
    cdef double term_size         # the size of the terms that cancel in the residuals
    cdef double scheme_error      # the relative error of a column in double precision,
    cdef readonly double accuracy  # and the greatest with the noise
    cdef double rounding_share    # the greatest that the rounding of the model's terms could cause
    cdef int lengthenings         # of the steps in noise, so far
    cdef double noise_level       # the norm of the residuals' measured deviations

    cdef int update(self, const double* x, const double* values) except -1 nogil
    cdef int difference(self, const double* x, const double* values) except -1 nogil
    cdef int fetch(self, object returned) except -1
    cdef void compute_norms(self, const double* weights) noexcept nogil
    cdef void estimate_errors(self, const double* x, double residual) noexcept nogil
    cdef void add_noise_to_errors(self, const double* weights) noexcept nogil
    cdef double column_noise(self, Py_ssize_t j) noexcept nogil
    cdef bint update_noise(self, const double* x, const double* values) except -1 nogil
    cdef void forget_noise(self) noexcept nogil
    cdef bint may_miss_slopes(self) noexcept nogil
    cdef bint trusts_zeros(self) noexcept nogil
    cdef bint has_given_steps(self) noexcept nogil
    cdef bint refine_differences(self) noexcept nogil
    cdef bint lengthen_steps(self) noexcept nogil
    cdef int times(self, const double* v, double* out) except -1 nogil
    cdef int transposed_times(self, const double* u, double* out) except -1 nogil


cdef class SparseJacobian(Jacobian):
    cdef const Py_ssize_t* rows
    cdef const Py_ssize_t* starts
