"""The objective and the constraints, evaluated together, with the best point seen."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from thalweg._core.base.budget cimport REACHED_TARGET, STOPPED, halt
from thalweg._core.base.objective cimport noise_in
from thalweg._core.base.vectors cimport all_finite, copy
from thalweg._core.base.workspace cimport Point, to_array

# All are empirical.
cdef double ROUNDINGS = 64                     # in the value of a row
cdef double FIXED_WIDTH = 256 * DBL_EPSILON    # of bounds that leave no room for a model, relative to the variable
cdef double MIN_WIDTH = 1e-200


cdef class SampledProblem(Objective):
    """Every evaluation passes through here. The run keeps the lowest feasible point, or else the least infeasible.

    As an objective, it is the merit function f + penalty × ‖weighted violations‖₂.
    """

    def __init__(self, Objective objective not None, Constraints constraints):
        Objective.__init__(self, objective.n, objective.budget)
        self.inherit(objective)
        self.objective, self.constraints, self.noise = objective, constraints, objective.noise
        self.rows = 0 if constraints is None else constraints.m
        self.weights = self.doubles(self.rows)
        self.tolerances = self.doubles(self.rows)
        self.best_values = self.doubles(1 + self.rows)
        self.latest = self.doubles(1 + self.rows)
        self.free = self.indices(self.n)
        self.lower = self.doubles(self.n)
        self.upper = self.doubles(self.n)
        self.full_x = self.doubles(self.n)
        cdef double low = -INFINITY, high = INFINITY
        cdef Py_ssize_t i
        for i in range(self.n):
            if self.box is not None:
                low, high = self.box.lower[i], self.box.upper[i]
            if high - low == INFINITY or high - low > max(FIXED_WIDTH * fabs(low), MIN_WIDTH):
                self.free[self.dimension], self.lower[self.dimension], self.upper[self.dimension] = i, low, high
                self.dimension += 1

    @property
    def row_values(self):
        """At the run's best point."""
        return to_array(self.best_values + 1, self.rows)

    @property
    def violated_rows(self):
        return [i for i in range(self.rows) if not self.excess(self.best_values, i) <= self.tolerances[i]]

    @property
    def max_violation(self):
        return max([self.excess(self.best_values, i) for i in range(self.rows)], default=0.0)

    cdef bint begin(self, Run run, const double* x, double* values) except -1 nogil:
        """Reset the run and evaluate the start; return whether all is finite there."""
        cdef Py_ssize_t i
        if self.run is not run:
            with gil:
                self.run = run
        run.reset()
        run.test.met, run.test.too_noisy = NULL, False
        self.penalty = 0
        copy(self.n, x, self.full_x)
        for i in range(self.rows):
            self.weights[i], self.tolerances[i] = 1, 0
        cdef bint finite = self.compute(x, values)
        self.keep(x, values)
        run.record(run.best, 0)
        if finite:
            run.set_floor()
            self.report()
        return finite

    cdef bint compute(self, const double* x, double* values) except -1 nogil:
        self.objective.evaluate(x, values)
        self.precision = self.objective.precision
        if self.rows == 0:
            return isfinite(values[0])
        self.constraints.evaluate(x, values + 1)
        return all_finite(1 + self.rows, values)

    cdef bint sample(self, const double* x, double* values) except -1 nogil:
        """Fill `values`, and return whether all are finite."""
        cdef bint finite = self.compute(x, values)
        if finite:
            self.offer(x, values)
        self.report()
        return finite

    cdef bint sample_free(self, const double* x, double* values) except -1 nogil:
        """The same, given the free variables."""
        return self.sample(self.expand(x), values)

    cdef const double* expand(self, const double* x) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.dimension):
            self.full_x[self.free[j]] = x[j]
        return self.full_x

    cdef void extract(self, const double* full_x, double* x) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.dimension):
            x[j] = full_x[self.free[j]]

    cdef int value(self, Point* point) except -1 nogil:
        point.f = self.merit(self.latest) if self.sample(point.x, self.latest) else NAN
        point.has_gradient = False
        return 0

    cdef int report(self) except -1 nogil:
        """Call back, and halt at the target."""
        if self.callback is not None:
            with gil:
                self.run.latest = self.run.best
                try:
                    self.callback(self.run)
                except StopIteration:
                    halt(STOPPED)
        if self.run.best.f <= self.run.f_target and self.run.test.feasible:
            halt(REACHED_TARGET)
        return 0

    cdef void offer(self, const double* x, const double* values) noexcept nogil:
        cdef bint is_better
        if self.is_feasible(values):
            is_better = values[0] < self.best_values[0] or not self.run.test.feasible
        else:
            is_better = not self.run.test.feasible and self.violation(values) < self.violation(self.best_values)
        if is_better:
            self.keep(x, values)

    cdef void keep(self, const double* x, const double* values) noexcept nogil:
        cdef Point point = Point(<double*>x, NULL, values[0], False)
        self.run.keep(&point)
        copy(1 + self.rows, values, self.best_values)
        self.run.test.feasible = self.is_feasible(values)

    cdef double excess(self, const double* values, Py_ssize_t i) noexcept nogil:
        """How far row i is outside its limits."""
        cdef double value = values[1 + i]
        if not isfinite(value):
            return NAN
        return max(self.constraints.lower[i] - value, value - self.constraints.upper[i], 0.0)

    cdef double violation(self, const double* values) noexcept nogil:
        cdef double squares = 0
        cdef Py_ssize_t i
        for i in range(self.rows):
            squares += (self.weights[i] * self.excess(values, i)) ** 2
        return sqrt(squares)

    cdef double merit(self, const double* values) noexcept nogil:
        return values[0] if self.rows == 0 else values[0] + self.penalty * self.violation(values)

    cdef bint is_feasible(self, const double* values) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.rows):
            if not self.excess(values, i) <= self.tolerances[i]:
                return False
        return True

    cdef double noise_level(self, const double* values, Py_ssize_t k) noexcept nogil:
        """How far value k may change by rounding and noise alone."""
        if k == 0:
            return noise_in(self.objective, values[0])
        return max(ROUNDINGS * DBL_EPSILON * fabs(values[k]), self.constraints.row_noise(k - 1))
