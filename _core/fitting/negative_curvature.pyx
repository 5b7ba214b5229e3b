"""Leaving the saddle points of a fit, which its linear model does not distinguish from minima."""

from libc.math cimport INFINITY, sqrt

from thalweg._core.base.dense cimport multiply_transposed
from thalweg._core.base.vectors cimport all_finite, combine
from thalweg._core.local.line_search cimport evaluate_step

# All are empirical.
cdef Py_ssize_t MAX_DIRECTIONS = 16
cdef int MAX_BACKTRACKS = 3
cdef int MAX_DOUBLINGS = 20
cdef double BACKTRACK = 0.25
cdef double DIFFERENCE_STEP = 0.03  # ‖Dp‖ over the residuals' norm, where D holds the norms of J's columns
cdef double MIN_DECREASE = 1e-8     # as a share of the cost; the Jacobian's error explains a smaller one


cdef class NegativeCurvatureSearch(Workspace):
    """Looks for negative curvature of the cost where Jp = 0, by second differences.

    Like terms of a model that start alike, as two exponentials do from a start of all ones, have equal columns.
    Minimum-norm steps keep them alike, and lead to the best fit of one term: a saddle point of the whole model.
    """

    def __init__(self, LinearModel model not None):
        self.model, self.objective = model, model.objective
        self.capacity = min(model.n, MAX_DIRECTIONS)
        self.spectrum = Eigensystem(self.capacity)
        self.directions = self.doubles(self.capacity * model.n)
        self.p = self.doubles(model.n)
        self.hessian = self.doubles(self.capacity * self.capacity)

    cdef bint find_lower_point(self, const Point* here, Point* trial) except -1 nogil:
        """Return whether `trial` has been set to a point that is clearly lower than the one of the model."""
        cdef double size = self.objective.size, terms = self.objective.jacobian.term_size
        if DIFFERENCE_STEP * size <= sqrt(self.objective.precision) * terms:
            return False  # the residuals are so small that rounding hides the curvature
        cdef double min_decrease = MIN_DECREASE * here.f + self.objective.cost_noise()
        cdef double length = DIFFERENCE_STEP * min(size, terms or size)
        cdef Py_ssize_t count = self.model.near_null_directions(self.capacity, length, self.directions)
        self.difference_hessian(count, here, trial)
        if not (count > 0 and all_finite(count * count, self.hessian) and self.spectrum.decompose(count, self.hessian)
                and self.spectrum.values[0] < -min_decrease):
            return False
        multiply_transposed(count, self.model.n, self.directions, self.spectrum.vectors, self.p)
        return self.line_search(here, min_decrease, trial)

    cdef double cost_change(self, const Point* here, double step, const double* p, Point* trial) except? -1 nogil:
        return trial.f - here.f if evaluate_step(self.objective, here, step, p, trial) else 0

    cdef double second_difference(self, const Point* here, const double* p, Point* trial) except? -1 nogil:
        """pᵀHp."""
        return self.cost_change(here, 1, p, trial) + self.cost_change(here, -1, p, trial)

    cdef int difference_hessian(self, Py_ssize_t count, const Point* here, Point* trial) except -1 nogil:
        cdef Py_ssize_t n = self.model.n, i, j
        cdef double* h = self.hessian
        cdef double along_sum
        self.objective.differencing = True
        for i in range(count):
            h[i * count + i] = self.second_difference(here, self.directions + i * n, trial)
            for j in range(i):
                combine(n, 1, self.directions + i * n, 1, self.directions + j * n, self.p)
                along_sum = self.second_difference(here, self.p, trial)
                h[i * count + j] = (along_sum - h[i * count + i] - h[j * count + j]) / 2
                h[j * count + i] = h[i * count + j]
        self.objective.differencing = False
        return 0

    cdef bint line_search(self, const Point* here, double min_decrease, Point* trial) except -1 nogil:
        """Go either way along `p`, and far enough for the columns to differ clearly."""
        cdef double step = 1, lowest = 0, change
        cdef int attempt, _doubling
        for attempt in range(2 * MAX_BACKTRACKS):
            lowest = self.cost_change(here, step, self.p, trial)
            if -INFINITY < lowest < -min_decrease:
                break
            step = -step
            if attempt % 2:  # both signs have failed
                step *= BACKTRACK
        else:
            return False
        for _doubling in range(MAX_DOUBLINGS):
            change = self.cost_change(here, 2 * step, self.p, trial)
            if not -INFINITY < change < lowest:
                break
            step, lowest = 2 * step, change
        return self.cost_change(here, step, self.p, trial) < 0
