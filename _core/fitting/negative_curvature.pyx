"""Saddle points and plateaus of a fit, which its linear model does not distinguish from minima."""

from libc.math cimport INFINITY, fabs, sqrt

from thalweg._core.base.dense cimport multiply_transposed
from thalweg._core.base.vectors cimport add_multiple, all_finite, clear, combine, norm, scale
from thalweg._core.fitting.fit_stopping cimport is_fixed
from thalweg._core.local.line_search cimport evaluate_step

# All are empirical.
cdef Py_ssize_t MAX_DIRECTIONS = 16
cdef int SEARCH_LENGTHS = 3         # tried along a direction,
cdef double SEARCH_FACTOR = 4       # and the ratio of one to the next
cdef int MAX_DOUBLINGS = 20
cdef double DIFFERENCE_STEP = 0.03  # ‖Dp‖ over the residuals' norm, where D holds the norms of J's columns
cdef double FLAT_STEP = 0.1         # along a variable that has no slope, as a share of its size
cdef double MIN_DECREASE = 1e-8     # as a share of the cost; the Jacobian's error explains a smaller one
cdef double SLIGHT_CHANGE = 1e-6    # as a share of the cost; along such a direction longer steps are tried
cdef double MIN_EFFECT = 1e-6       # of a variable on a residual, against their norm


cdef class NegativeCurvatureSearch(Workspace):
    """Looks for descent where Jp = 0, by second differences of the cost.

    Like terms of a model that start alike, as two exponentials do from a start of all ones, have equal columns.
    Minimum-norm steps keep them alike, and lead to the best fit of one term: a saddle point of the whole model.
    Columns vanish where two factors of a term are both zero, and on a plateau, as where a peak has left the data.
    """

    def __init__(self, FitTest test not None):
        self.test, self.model, self.objective = test, test.model, test.objective
        cdef Py_ssize_t n = self.model.n
        self.capacity = min(n, MAX_DIRECTIONS)
        self.spectrum = Eigensystem(self.capacity)
        self.directions = self.doubles(self.capacity * n)
        self.p = self.doubles(n)
        self.lowest_p = self.doubles(n)
        self.hessian = self.doubles(self.capacity * self.capacity)
        self.level = <char*>self.allocate(self.capacity, 1)
        self.axes = self.indices(self.capacity)

    cdef bint find_lower_point(self, const Point* here, Point* trial) except -1 nogil:
        """Return whether `trial` has been set to a point that is clearly lower. If not, `is_level` is set."""
        self.is_level, self.lowest, self.steep_axes = False, 0, 0
        if DIFFERENCE_STEP * self.objective.size <= sqrt(self.objective.precision) * self.objective.jacobian.term_size:
            return False  # the residuals are so small that rounding hides the curvature
        self.min_decrease = MIN_DECREASE * here.f + self.objective.cost_error()
        self.objective.differencing = True
        self.probe(here, trial)
        self.objective.differencing = False
        return self.lowest < -self.min_decrease and self.extend_lowest(here, trial)

    cdef int probe(self, const Point* here, Point* trial) except -1 nogil:
        """Set `lowest` and `is_level`."""
        cdef Py_ssize_t n = self.model.n, axes = self.add_flat_axes(here), count, k, level_axes = 0
        cdef double size = self.objective.size
        cdef double length = DIFFERENCE_STEP * min(size, self.objective.jacobian.term_size or size)
        count = axes + self.model.near_null_directions(self.capacity - axes, length, self.directions + axes * n)
        self.difference_hessian(axes, count, here, trial)
        if count > 0 and all_finite(count * count, self.hessian) and self.spectrum.decompose(count, self.hessian):
            multiply_transposed(count, n, self.directions, self.spectrum.vectors, self.p)
            if self.spectrum.values[0] < -self.min_decrease:
                self.search_both_ways(here, 1 / SEARCH_FACTOR, trial)
            elif axes == 0 and self.spectrum.values[0] < self.min_decrease + SLIGHT_CHANGE * here.f:
                scale(n, SEARCH_FACTOR, self.p, self.p)
                self.search_both_ways(here, SEARCH_FACTOR, trial)
        clear(n, self.p)
        for k in range(axes):
            if self.level[k]:
                add_multiple(n, 1, self.directions + k * n, self.p)
                level_axes += 1
        self.steep_axes = axes - level_axes
        if level_axes > 2:  # a product of three factors has no curvature where they are all zero
            self.second_difference(here, self.p, trial)
        if level_axes > 0 and self.lowest >= -self.min_decrease:
            self.is_level = level_axes == axes and self.nothing_has_effect(here)
            self.is_level = self.is_level or self.has_lost_effect(axes, here, trial)
        return 0

    cdef bint nothing_has_effect(self, const Point* here) noexcept nogil:
        """Whether every variable that the bounds do not fix is flat."""
        cdef Py_ssize_t j
        for j in range(self.model.n):
            if not (self.test.is_flat(here, j) or is_fixed(self.objective, j)):
                return False
        return True

    cdef Py_ssize_t add_flat_axes(self, const Point* here) noexcept nogil:
        """Make the first directions those of the flat variables, and return their number."""
        cdef Py_ssize_t n = self.model.n, count = 0, j
        for j in range(n):
            if count < self.capacity and self.test.is_flat(here, j):
                clear(n, self.directions + count * n)
                self.directions[count * n + j] = FLAT_STEP * (self.test.max_abs_x[j] or 1)
                self.axes[count] = j
                count += 1
        return count

    cdef double cost_change(self, const Point* here, double step, const double* p, Point* trial) except? -1 nogil:
        """It is 0 if the bounds allow no move. The lowest so far is kept."""
        if not evaluate_step(self.objective, here, step, p, trial):
            return 0
        cdef double change = trial.f - here.f
        self.least_change = min(self.least_change, change)
        if -INFINITY < change < self.lowest:
            self.lowest = change
            combine(self.model.n, 1, trial.x, -1, here.x, self.lowest_p)
        return change

    cdef double second_difference(self, const Point* here, const double* p, Point* trial) except? -1 nogil:
        """pᵀHp."""
        self.least_change = INFINITY
        cdef double ahead = self.cost_change(here, 1, p, trial), behind = self.cost_change(here, -1, p, trial)
        self.slope = (ahead - behind) / 2
        return ahead + behind

    cdef int difference_hessian(
        self, Py_ssize_t axes, Py_ssize_t count, const Point* here, Point* trial
    ) except -1 nogil:
        cdef Py_ssize_t n = self.model.n, i, j
        cdef double* h = self.hessian
        cdef double along_sum
        for i in range(count):
            h[i * count + i] = self.second_difference(here, self.directions + i * n, trial)
            self.level[i] = self.least_change <= self.min_decrease
            if i < axes and not self.level[i] and self.slope ** 2 > 2 * self.min_decrease * h[i * count + i]:
                # Differences may have missed a slope: try the vertex of the parabola.
                self.cost_change(here, -self.slope / h[i * count + i], self.directions + i * n, trial)
            for j in range(i):
                combine(n, 1, self.directions + i * n, 1, self.directions + j * n, self.p)
                along_sum = self.second_difference(here, self.p, trial)
                h[i * count + j] = (along_sum - h[i * count + i] - h[j * count + j]) / 2
                h[j * count + i] = h[i * count + j]
        return 0

    cdef int search_both_ways(self, const Point* here, double factor, Point* trial) except -1 nogil:
        """Probe along `p`, at lengths that change by this factor, until the cost falls or has clearly risen."""
        cdef int _length
        for _length in range(SEARCH_LENGTHS):
            self.second_difference(here, self.p, trial)
            if self.least_change < -self.min_decrease:
                break
            if factor > 1 and self.least_change > self.min_decrease + SLIGHT_CHANGE * here.f:
                break
            scale(self.model.n, factor, self.p, self.p)
        return 0

    cdef bint has_lost_effect(self, Py_ssize_t axes, const Point* here, Point* trial) except -1 nogil:
        """Whether the level variables, put back where their columns were greatest, change a residual that is not zero.

        They do not if they never had an effect, if they belong to a term that another variable has set to zero, or
        if they serve only penalties that are met.
        """
        cdef Py_ssize_t i, j, k
        cdef double least = MIN_EFFECT * self.objective.size + self.objective.jacobian.noise_level
        clear(self.model.n, self.p)
        for k in range(axes):
            j = self.axes[k]
            if self.level[k] and self.test.max_norms[j] > 0:
                self.p[j] = self.test.steepest_at[j] - here.x[j]
        if norm(self.model.n, self.p) == 0 or self.cost_change(here, 1, self.p, trial) == 0:
            return False
        for i in range(self.model.m):
            if fabs(self.objective.r[i]) > least and fabs(self.objective.trial_r[i] - self.objective.r[i]) > least:
                return True
        return False

    cdef bint extend_lowest(self, const Point* here, Point* trial) except -1 nogil:
        """Double the step to the lowest probe while the cost falls, so that the columns come to differ clearly."""
        cdef double before
        cdef int _doubling
        for _doubling in range(MAX_DOUBLINGS):
            before = self.lowest
            self.cost_change(here, 2, self.lowest_p, trial)
            if self.lowest == before:
                break
        return self.cost_change(here, 1, self.lowest_p, trial) < 0
