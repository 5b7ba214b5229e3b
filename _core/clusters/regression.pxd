from thalweg._core.base.random cimport Random
from thalweg._core.base.workspace cimport Workspace


cdef class Regression(Workspace):
    cdef Py_ssize_t n
    cdef double noise        # the standard deviation of an observation
    cdef double* mean        # of the coefficients
    cdef double* root        # row k is column k of S, where S Sᵀ is their covariance
    cdef double* projection  # Sᵀ times the features of the last `variance`
    cdef double* gain

    cdef double predict(self, const double* features) noexcept nogil
    cdef double variance(self, const double* features) noexcept nogil
    cdef void observe(self, const double* features, double value) noexcept nogil
    cdef void sample(self, Random random, double spread, double* coefficients) noexcept nogil
