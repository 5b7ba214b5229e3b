from thalweg._core.base.dense cimport Eigensystem
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.derivative_free.model_axes cimport Axes
from thalweg._core.derivative_free.quadratic_models cimport QuadraticModels


cdef class Metric(Workspace):
    cdef QuadraticModels models
    cdef Axes axes
    cdef Py_ssize_t n
    cdef double max_unit
    cdef double* factors      # by which the units are about to change
    cdef double* curvatures   # along each axis
    # For turning the axes.
    cdef bint may_turn
    cdef Eigensystem eigen
    cdef char* turned
    cdef Py_ssize_t* members  # the variables flagged there
    cdef double* hessian
    cdef double* block        # its part in those variables
    cdef double* change       # a row for each new axis: the step along it

    cdef void reset(self, const double* units) noexcept nogil
    cdef bint balance(self, double radius, double resolution) except -1 nogil
    cdef bint is_rounded(self, double resolution) noexcept nogil
    cdef bint turn(self, double radius) except -1 nogil
    cdef bint is_coupled(self, Py_ssize_t count) noexcept nogil
    cdef void straighten(self) noexcept nogil
    cdef void apply(self, double resolution) noexcept nogil
