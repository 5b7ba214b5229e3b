"""The objective and the constraints as one function, for a method that samples them together."""

from libc.math cimport INFINITY, NAN, isfinite

from thalweg._core.base cimport difference_table
from thalweg._core.base.objective cimport is_noisy, noise_in
from thalweg._core.base.vectors cimport clear, copy


cdef class ProblemValues(Function):
    """(f, c₁, …, cₘ), and the measures of their violation. The run always holds the best point evaluated."""

    def __init__(self, Objective objective not None, Constraints constraints):
        Function.__init__(self, objective.n, 1 if constraints is None else 1 + constraints.m, objective.budget)
        self.inherit(objective)
        self.objective, self.constraints = objective, constraints
        self.lower = self.doubles(self.m)
        self.upper = self.doubles(self.m)
        self.weights = self.doubles(self.m)
        self.tolerances = self.doubles(self.m)
        self.best_values = self.doubles(self.m)
        self.best = self.point(self.n, False)
        self.lower[0], self.upper[0] = -INFINITY, INFINITY
        if constraints is not None:
            copy(constraints.m, constraints.lower, self.lower + 1)
            copy(constraints.m, constraints.upper, self.upper + 1)

    @property
    def maxcv(self):
        return self.greatest_excess(self.best_values)

    def violated_rows(self):
        return [i - 1 for i in range(1, self.m) if excess_of(self, i, self.best_values[i]) > self.tolerances[i]]

    cdef bint begin(self, Run run, const double* x, double* values) except -1 nogil:
        """Reset the run and evaluate its start; return whether all is finite there."""
        cdef Point start = Point(<double*>x, NULL, 0, False)
        cdef Py_ssize_t i
        self.run, self.non_finite = <void*>run, -1
        clear(self.m, self.weights)
        clear(self.m, self.tolerances)
        run.begin(&start)
        values[0] = start.f
        if self.constraints is not None:
            self.constraints.evaluate(x, values + 1)
        self.keep(x, values)
        for i in range(self.m):
            if not isfinite(values[i]):
                self.non_finite = i
                return False
        return True

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        cdef Py_ssize_t i
        self.objective.evaluate(x, values)
        if self.constraints is not None and isfinite(values[0]):
            self.constraints.evaluate(x, values + 1)
        for i in range(self.m):
            if not isfinite(values[i]):
                self.non_finite = i
                return 0
        self.offer(x, values)
        return 0

    cdef void offer(self, const double* x, const double* values) noexcept nogil:
        if self.is_feasible(values):
            if values[0] < self.best.f or not self.is_feasible(self.best_values):
                self.keep(x, values)
        elif not self.is_feasible(self.best_values):
            if self.greatest_excess(values) < self.greatest_excess(self.best_values):
                self.keep(x, values)

    cdef void keep(self, const double* x, const double* values) noexcept nogil:
        if x != self.best.x:
            copy(self.n, x, self.best.x)
            copy(self.m, values, self.best_values)
        self.best.f, self.best.has_gradient = values[0], False
        (<Run>self.run).keep(self.best)
        (<Run>self.run).test.feasible = self.is_feasible(values)

    cdef double violation(self, const double* values) noexcept nogil:
        """The greatest of the weighted violations."""
        cdef double worst = 0
        cdef Py_ssize_t i
        for i in range(1, self.m):
            worst = max(worst, excess_of(self, i, values[i]) / self.weights[i])
        return worst

    cdef double greatest_excess(self, const double* values) noexcept nogil:
        """The same in the user's units."""
        cdef double worst = 0
        cdef Py_ssize_t i
        for i in range(1, self.m):
            if not isfinite(values[i]):
                return NAN
            worst = max(worst, excess_of(self, i, values[i]))
        return worst

    cdef bint is_feasible(self, const double* values) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(1, self.m):
            if not excess_of(self, i, values[i]) <= self.tolerances[i]:
                return False
        return True

    cdef double measured_noise(self, Py_ssize_t i, double value) noexcept nogil:
        """How far two of value i may differ by noise, if it is known to have more than rounding; or else 0."""
        if i > 0:
            return self.constraints.row_noise(i - 1)
        return noise_in(self.objective, value) if is_noisy(self.objective) else 0

    cdef double row_deviation(self, Py_ssize_t i) noexcept nogil:
        """The standard deviation of the measured noise in value i, a constraint's."""
        cdef Py_ssize_t k = self.constraints.block_of[i - 1]
        return (<Function>self.constraints.members[k]).noise.deviation(i - 1 - self.constraints.first_rows[k], 0)

    cdef bint measure_noise(self, const double* x, const double* values, const double* sizes) except -1 nogil:
        """Return whether the noise of any value differs from what was expected."""
        cdef bint differs = difference_table.measure_noise(self.objective, x, values, sizes)
        return self.constraints is not None and self.constraints.measure_noise(x, values + 1) or differs


cdef class Merit(Objective):
    """f + penalty × the greatest weighted violation."""

    def __init__(self, ProblemValues problem not None):
        Objective.__init__(self, problem.n, problem.budget)
        self.inherit(problem.objective)
        self.problem, self.noise = problem, problem.objective.noise
        self.found = self.doubles(problem.m)

    cdef int value(self, Point* point) except -1 nogil:
        self.problem.evaluate(point.x, self.found)
        point.f, point.has_gradient = NAN, False
        if isfinite(self.found[0]) and isfinite(self.problem.greatest_excess(self.found)):
            point.f = self.found[0] + self.penalty * self.problem.violation(self.found)
        return 0
