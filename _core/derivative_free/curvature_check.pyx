"""Whether a point at which linear models find no descent is a minimum."""

from libc.math cimport INFINITY, fabs, sqrt

from thalweg._core.base.dense cimport multiply, multiply_transposed
from thalweg._core.base.vectors cimport MIN_DIVISOR, all_finite, clear, copy, dot, largest, norm, scale
from thalweg._core.derivative_free.linear_problem cimport base_values
from thalweg._core.derivative_free.reduced_hessian cimport LEADING

# All are empirical.
cdef double PENALTY_MARGIN = 2    # over the least exact penalty
cdef double SHORTENING = 0.25     # of a step that fails
cdef double ENOUGH_GAIN = 0.05    # the share of the predicted gain that ends the search,
cdef double GOOD_GAIN = 0.7       # and that needs no second-order correction
cdef double AGREEMENT = 10        # of the gain and its prediction after a last step, in negligible gains
cdef double SHORT_STEP = 10       # in radii or in the user's tolerances: a step that may be the last
cdef double CLEARLY_NEGATIVE = 1e-3  # an eigenvalue, against the largest
cdef int MAX_TRIALS = 12
cdef int MAX_CORRECTIONS = 3


cdef class CurvatureCheck(Workspace):
    """A linear model cannot tell a minimum from a narrow valley or a saddle: in each its steps fail at any radius.

    So the reduced Hessian is measured, and the Newton step that it gives within the linearised constraints is tried,
    with second-order corrections. Then a direction of negative curvature is, if there is one.
    """

    def __init__(self, LinearProblem model not None):
        self.model, self.simplex, self.n, self.m = model, model.simplex, model.n, model.m
        self.hessian, self.eigen = ReducedHessian(model), Eigensystem(self.n)
        self.basis = self.doubles(self.n * self.n)
        self.bends = self.doubles(self.n)
        self.g = self.doubles(self.n)
        self.d = self.doubles(self.n)
        self.shifted = self.doubles(self.m)
        self.found_x = self.doubles(model.problem.n)
        self.found = self.doubles(self.m)

    cdef int examine(self, double radius, double spacing, double negligible, double tolerance) except -1 nogil:
        """Constraints within `radius` may be active. `tolerance` is 0, or the accuracy in x that the user asks."""
        cdef Py_ssize_t i
        cdef double exact = 0, miss
        cdef bint is_partial
        self.hessian.find_tangents(radius, spacing)
        self.negligible, self.gain = max(negligible, self.hessian.noise), 0
        if not self.hessian.measure(spacing, negligible):
            return BLOCKED
        cdef Py_ssize_t order = self.hessian.order
        if order > 0 and not (all_finite(order * order, self.hessian.matrix)
                              and self.eigen.decompose(order, self.hessian.matrix)):
            return BLOCKED
        for i in range(1, self.m):
            exact += fabs(self.hessian.multipliers[i]) * self.model.problem.weights[i]
        self.penalty = max(self.penalty, PENALTY_MARGIN * exact, norm(self.n, self.model.gradients), self.negligible)
        if self.search(0):
            miss = fabs(self.gain - self.predicted)
            for i in range(self.hessian.order):  # the curvature that was added to the model has held the step back
                miss += (1 - self.bends[i]) * self.model.step.d[i] ** 2 / 2
            if self.length <= SHORT_STEP * tolerance and miss <= (1 - GOOD_GAIN) * self.predicted:
                miss = 0
            elif self.found[0] > base_values(self.model)[0] and self.model.problem.is_feasible(base_values(self.model)):
                miss = self.gain = 0  # all the gain is of a violation that is already within its tolerance
            # After a long step, other constraints may be the active ones.
            is_partial = self.is_damped or order < self.n and self.length > SHORT_STEP * radius
            if is_partial and self.gain > self.negligible or miss > AGREEMENT * self.negligible:
                self.simplex.relocate(self.found_x, self.found)
                return FOUND_DESCENT if self.gain > self.negligible else NO_DESCENT
            if not self.has_negative_curvature():
                self.simplex.relocate(self.found_x, self.found)
                return NO_DESCENT
        elif self.is_blocked:
            return BLOCKED
        if self.has_negative_curvature() and (self.search(1) or self.search(-1) or self.search(0)):
            self.simplex.relocate(self.found_x, self.found)
            return FOUND_DESCENT if self.gain > self.negligible else NO_DESCENT
        return NO_DESCENT

    cdef bint has_negative_curvature(self) noexcept nogil:
        cdef Py_ssize_t order = self.hessian.order
        if order == 0 or self.hessian.is_rough:
            return False
        cdef double least = self.eigen.values[0], spacing = largest(order, self.hessian.spacings)
        return -least > max(CLEARLY_NEGATIVE * self.eigen.values[order - 1], self.hessian.noise / spacing / spacing)

    cdef bint search(self, double push) except -1 nogil:
        """Shorten the step until it gains, or promises too little. Return whether `found` is lower than the base.

        `push` is 0 for Newton's step, or the side towards which the least eigenvector is followed.
        """
        cdef double reach = self.simplex.size(), violation
        cdef Py_ssize_t j
        cdef int trial
        self.gain, self.is_blocked = 0, False
        for trial in range(MAX_TRIALS):
            self.choose_metric(reach, push)
            self.find_step(base_values(self.model))
            violation = self.model.problem.violation(base_values(self.model))
            self.predicted = self.penalty * (violation - self.model.step.violation)
            self.predicted -= dot(self.n, self.model.gradients, self.d)
            for j in range(self.hessian.order):
                self.predicted -= self.bends[j] * self.model.step.d[j] ** 2 / 2
            self.length = norm(self.n, self.d)
            self.is_damped = trial > 0 or self.length >= reach / 2
            if not self.predicted > (self.negligible if self.is_damped else self.hessian.noise):
                break
            self.try_step()
            if self.gain > ENOUGH_GAIN * self.predicted:
                break
            reach = SHORTENING * min(reach, self.length)
        return self.gain > 0

    cdef void choose_metric(self, double reach, double push) noexcept nogil:
        """Make the model convex, and so curved that it moves no further than `reach` along any eigenvector."""
        cdef Py_ssize_t n = self.n, order = self.hessian.order, row = order, j, k
        cdef double least = max(self.negligible / reach / reach, MIN_DIVISOR), curvature, slope, length
        cdef double* direction
        for j in range(order):
            direction = self.basis + j * n
            multiply_transposed(order, n, self.hessian.tangents, self.eigen.vectors + j * order, direction)
            slope, length = dot(n, self.model.gradients, direction), norm(n, direction)
            curvature = max(fabs(self.eigen.values[j]), fabs(slope) * length / reach, least)
            scale(n, 1 / sqrt(curvature), direction, direction)
            self.bends[j] = self.eigen.values[j] / curvature
        clear((n - order) * n, self.basis + order * n)
        for k in range(n):
            if self.hessian.roles[k] != LEADING:
                self.basis[row * n + k] = 1 / sqrt(max(norm(n, self.model.gradients) / reach, least))
                row += 1
        multiply(n, n, self.basis, self.model.gradients, self.g)
        if push != 0:
            self.g[0] = push * (1 if self.g[0] >= 0 else -1) * reach / norm(n, self.basis)

    cdef int find_step(self, const double* values) except -1 nogil:
        self.model.set_rows(values, INFINITY, self.basis)
        self.model.step.solve(self.g, INFINITY, 1)
        multiply_transposed(self.n, self.n, self.basis, self.model.step.d, self.d)
        return 0

    cdef int try_step(self) except -1 nogil:
        """Sample d and its second-order corrections, and keep the best trial."""
        cdef const double* base = base_values(self.model)
        cdef const double* trial = self.simplex.trial
        cdef double violation = self.model.problem.violation(base), last = -INFINITY, gain
        cdef Py_ssize_t i
        cdef int _correction
        for _correction in range(1 + MAX_CORRECTIONS):
            self.model.problem.non_finite = -1
            if not self.simplex.sample(self.d):
                self.is_blocked = self.model.problem.non_finite >= 0 and self.predicted > self.negligible
                break
            self.is_blocked = False
            gain = base[0] - trial[0] + self.penalty * (violation - self.model.problem.violation(trial))
            if gain > self.gain:
                self.gain = gain
                copy(self.model.problem.n, self.simplex.trial_x, self.found_x)
                copy(self.m, trial, self.found)
            if gain <= last or gain >= GOOD_GAIN * self.predicted or self.predicted <= self.negligible:
                break
            for i in range(self.m):
                self.shifted[i] = trial[i] - dot(self.n, self.model.gradients + i * self.n, self.simplex.step)
            # The correction removes the violation, but to first order leaves the Lagrangian as it is.
            if self.m == 1 or self.hessian.rise(trial) > self.penalty * violation + self.predicted:
                break
            last = gain
            self.find_step(self.shifted)
        return 0
