from libc.math cimport INFINITY

from thalweg._core.base.stopping cimport StoppingTest
from thalweg._core.base.workspace cimport Point
from thalweg._core.fitting.linear_models cimport LinearModel
from thalweg._core.fitting.residuals cimport SumOfSquares

cdef double POOR_RATIO


cdef class FitTest(StoppingTest):
    cdef LinearModel model
    cdef SumOfSquares objective
    cdef double ftol, xtol, gtol
    cdef bint by_default             # the scale-invariant test applies
    cdef bint by_angle               # gtol bounds a cosine, as in MINPACK
    cdef double* max_norms           # each column's greatest norm so far
    cdef double* max_relative_norms  # the same as a share of the residuals' norm at the time
    cdef double* steepest_at         # each variable's value where its column was greatest
    cdef double* max_abs_x           # each variable's greatest size so far
    cdef double last_decrease        # that the model predicted for the step before, if that was a full one, or 0
    cdef int slow_steps              # steps in a row with a negligible decrease of the cost
    cdef readonly int code         # SciPy's status; 0 until a test holds
    cdef readonly bint was_given   # the code is that of one of SciPy's tests
    cdef readonly bint on_plateau  # the run has stalled because the cost is level along some variables,
    cdef readonly bint ran_away    # because it falls as they grow without bound,
    cdef readonly bint on_pole     # or because it falls towards a pole of one residual

    cdef void resume(self) noexcept nogil
    cdef void record_point(self, const Point* here) noexcept nogil
    cdef void record_step(self, const Point* here, const double* p, double decrease, double ratio) noexcept nogil
    cdef void record_failure(self, const Point* here) noexcept nogil
    cdef bint foresees_convergence(
        self, const Point* here, const double* p, double predicted, double ratio
    ) noexcept nogil
    cdef void conclude_at_kink(self) noexcept nogil
    cdef void conclude_in_noise(self) noexcept nogil
    cdef bint is_flat(self, const Point* here, Py_ssize_t j) noexcept nogil
    cdef bint model_is_reliable(self) noexcept nogil
    cdef double scaled_gradient(self, const Point* here) noexcept nogil
    cdef double cosine(self, const Point* here, const double* norms) noexcept nogil
    cdef bint step_is_below(self, const Point* here, double change) noexcept nogil


cdef inline double distance_to_bound(SumOfSquares objective, Py_ssize_t j, double x, double d) noexcept nogil:
    """The distance from x to the bound that lies in direction d."""
    if objective.box is None or d == 0:
        return INFINITY
    return objective.box.upper[j] - x if d > 0 else x - objective.box.lower[j]


cdef inline bint is_fixed(SumOfSquares objective, Py_ssize_t j) noexcept nogil:
    return objective.box is not None and objective.box.lower[j] == objective.box.upper[j]
