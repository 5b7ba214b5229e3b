from libc.math cimport INFINITY

from thalweg._core.base.stopping cimport StoppingTest
from thalweg._core.base.workspace cimport Point
from thalweg._core.fitting.linear_models cimport LinearModel
from thalweg._core.fitting.residuals cimport SumOfSquares

cdef double POOR


cdef class FitTest(StoppingTest):
    cdef LinearModel model
    cdef SumOfSquares objective
    cdef double ftol, xtol, gtol
    cdef bint by_default
    cdef bint by_angle     # gtol bounds a cosine, as in MINPACK
    cdef double* longest   # each column's greatest norm so far
    cdef double* steepest  # the same as a share of the residuals' norm at the time,
    cdef double* farthest  # and each variable's greatest size
    cdef int crawled       # steps in a row that have lowered the cost by next to nothing
    cdef readonly int criterion
    cdef readonly bint was_given  # the criterion is one of SciPy's

    cdef void resume(self) noexcept nogil
    cdef void note_point(self, const Point* here) noexcept nogil
    cdef void note_step(self, const Point* here, const double* p, double fall, double ratio) noexcept nogil
    cdef void note_failure(self, const Point* here) noexcept nogil
    cdef bint trusts_model(self) noexcept nogil
    cdef double scaled_gradient(self, const Point* here) noexcept nogil
    cdef double cosine(self, const Point* here, const double* norms) noexcept nogil
    cdef bint is_still(self, const Point* here, double change) noexcept nogil


cdef inline double room_for(SumOfSquares objective, Py_ssize_t j, double x, double d) noexcept nogil:
    """The distance from x to the bound that lies in direction d."""
    if objective.box is None or d == 0:
        return INFINITY
    return objective.box.upper[j] - x if d > 0 else x - objective.box.lower[j]
