from thalweg._core.base.objective cimport Function
from thalweg._core.base.workspace cimport Workspace


cdef class Differences(Workspace):
    cdef Function function
    cdef bint complex_steps, starts_central
    cdef double* relative_steps  # NULL unless the user gave them,
    cdef double* absolute_steps  # and likewise
    cdef double* typical         # each variable's size so far; 0 while unknown
    cdef char* central           # for each variable, whether it gets the second-order formula
    cdef double* x               # the point, moved along one axis at a time
    cdef double* second          # the values at the second probe
    cdef object batch            # None, or a callable from a list of points to an array of their values
    cdef double* batch_at        # for each variable, the two coordinates that the batch has probed,
    cdef double* batch_values    # and the values there

    cdef void reset(self) noexcept nogil
    cdef bint refine_differences(self) noexcept nogil
    cdef int jacobian(self, const double* x, const double* values, double* columns) except -1 nogil
    cdef int move_to(self, const double* x) except -1 nogil
    cdef int column(self, Py_ssize_t j, const double* values, double* slopes) except -1 nogil
    cdef double step_for(self, Py_ssize_t j) noexcept nogil
    cdef (double, double) probes(self, Py_ssize_t j, double h) noexcept nogil
    cdef int probe(self, Py_ssize_t j, double at, double* out) except -1 nogil
    cdef double difference(self, Py_ssize_t j, double h, const double* values, double* slopes) except -1 nogil
    cdef int prefetch(self) except -1 with gil
