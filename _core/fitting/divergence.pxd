from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.fitting.linear_models cimport LinearModel
from thalweg._core.fitting.residuals cimport SumOfSquares


cdef class Divergence(Workspace):
    cdef LinearModel model
    cdef SumOfSquares objective
    cdef bint was_independent  # the Jacobian's columns have been so at some iterate
    cdef bint was_far          # the variables had run away at the last one
    cdef double* sizes         # of the variables, at the last iterate that was not part of a runaway
    cdef double last_cost
    cdef double* p

    cdef void record_point(self, const Point* here) noexcept nogil
    cdef bint has_run_away(self, const Point* here) noexcept nogil
    cdef bint is_on_pole(self, const Point* here, Point* trial) except -1 nogil
    cdef Py_ssize_t isolated_residual(self) noexcept nogil
    cdef double change(self, Py_ssize_t i, const Point* here, double step, Point* trial) except? -1 nogil
