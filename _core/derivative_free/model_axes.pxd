from thalweg._core.base.workspace cimport Workspace
from thalweg._core.derivative_free.sampled_problem cimport SampledProblem


cdef class Axes(Workspace):
    cdef Py_ssize_t n
    cdef const double* lower
    cdef const double* upper
    cdef double* units       # the length of each axis, in the maximum norm
    cdef bint is_turned      # any axis is
    cdef char* turned        # for each variable, whether it has lost its own axis
    cdef double* directions  # a row for each axis, whose largest entry is ±1; NULL if they never turn
    cdef double* duals       # the rows of the inverse transpose of that matrix
    cdef double* offset
    cdef double* spare

    cdef void straighten(self) noexcept nogil
    cdef void turn(self, const double* rotation, const char* turned) noexcept nogil
    cdef void advance(self, const double* centre, const double* step, double* x) noexcept nogil
    cdef void advance_along(self, const double* centre, Py_ssize_t j, double distance, double* x) noexcept nogil
    cdef void step_to(self, const double* centre, const double* x, double* step) noexcept nogil
    cdef double distance_along(self, const double* centre, Py_ssize_t j, const double* x) noexcept nogil
    cdef (double, double) room(self, const double* x, Py_ssize_t j) noexcept nogil
    cdef double extent(self, Py_ssize_t i) noexcept nogil
    cdef bint is_clear(self, const double* x, Py_ssize_t i, double radius) noexcept nogil
    cdef bint fits(self, const double* x, double radius) noexcept nogil
    cdef double resolution(self, const double* x, Py_ssize_t j) noexcept nogil
    cdef double size(self, const double* x, const double* least, Py_ssize_t j) noexcept nogil
