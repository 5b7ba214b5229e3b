"""The objective as every global method sees it."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, floor, isfinite, isnan

from thalweg._core.base.box cimport Box, within
from thalweg._core.base.budget cimport NO_IMPROVEMENT, REACHED_TARGET, halt
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport data_of, to_array

import numpy as np

# All are empirical.
cdef double FEASIBLE = 1e-8     # the violation that counts as none, as a share of the row's spread
cdef double IMPROVEMENT = 1e-6  # the relative decrease of f that counts as progress
cdef long long STAGNATION = 3   # a search ends at this multiple of the evaluations made up to its last progress
cdef double LEAST_SIZE = 0.1    # of a coordinate in a difference step: one near 0 is near a bound, and not small
cdef int SAMPLES = 20           # from which the spreads are estimated


@cython.final
cdef class UnitCubeObjective(Objective):
    """A function on the unit cube: the user's, without its fixed variables, and with a penalty for any constraints.

    Whatever is not finite becomes +∞, a hidden constraint. Every point evaluated is offered to the run, which keeps the
    lowest feasible one in the user's variables, and the search is halted at the first that reaches the target.
    `integral` marks the variables that take whole values; their bounds must be whole.
    """

    def __init__(self, Objective user not None, Run run not None, Constraints constraints=None, integral=None):
        cdef Py_ssize_t n = 0, m = 0 if constraints is None else constraints.m, j
        cdef Box box = user.box
        self.free = self.indices(user.n)
        self.integral = <char*>self.allocate(user.n, 1)
        self.widths = self.doubles(user.n)
        self.origin = self.doubles(user.n)
        self.user_point = self.point(user.n)[0]
        for j in range(user.n):
            self.user_point.x[j] = box.lower[j]
            if box.lower[j] < box.upper[j]:
                self.integral[n] = integral is not None and bool(integral[j])
                self.free[n], self.origin[n] = j, box.lower[j]
                self.widths[n] = box.upper[j] - box.lower[j] + self.integral[n]
                n += 1
        Objective.__init__(self, n, user.budget)
        self.user, self.run, self.constraints = user, run, constraints
        self.box = Box(np.zeros(n), np.ones(n))
        self.needs_gil = user.needs_gil or m > 0 and constraints.needs_gil
        self.has_gradient = user.has_gradient and m == 0 and integral is None
        self.gradient_needs_value = True
        self.least_size = LEAST_SIZE
        self.c = self.doubles(m)
        self.spreads = self.doubles(m)
        for j in range(m):
            self.spreads[j] = 1
        self.lowest = self.point(n, False)
        self.best_violation = self.improved_to = INFINITY
        self.first_f = NAN
        run.reset()
        self.begin_stage()

    def begin_stage(self):
        """Begin a stage, whose penalised values cannot be compared with the last one's."""
        self.lowest.f = self.lowest_violation = INFINITY

    @property
    def lowest_point(self):
        return to_array(self.lowest.x, self.n) if self.lowest.f < INFINITY else None

    def in_cube(self, x):
        cdef const double* given = data_of(x, self.user.n)
        return np.array([
            within((given[self.free[j]] - self.origin[j] + 0.5 * self.integral[j]) / self.widths[j], 0, 1)
            for j in range(self.n)
        ], float)

    def in_box(self, u):
        self.to_user(data_of(u, self.n))
        return to_array(self.user_point.x, self.user.n)

    def value_at(self, u):
        """Evaluate one point of the cube."""
        return self.at(data_of(u, self.n))

    def offer(self, x, double f):
        """Offer a point, in the user's variables, that was evaluated elsewhere. Return whether it is feasible."""
        copy(self.user.n, data_of(x, self.user.n), self.user_point.x)
        self.user_point.f, self.user_point.has_gradient = f, False
        self.penalty()
        self.update_best()
        return self.violation == 0

    def estimate_spreads(self, Random random not None):
        """Estimate each row's spread from random points, and return that of f."""
        cdef Py_ssize_t m = self.constraints.m, i
        cdef double* u = self.doubles(self.n)
        samples = []
        for _ in range(SAMPLES):
            self.draw(random, u)
            self.to_user(u)
            self.constraints.evaluate(self.user_point.x, self.c)
            samples.append(to_array(self.c, m))
        for i, values in enumerate(np.transpose(samples)):
            self.spreads[i] = spread(values)
        values = []
        for _ in range(SAMPLES):
            self.draw(random, u)
            self.at(u)
            values.append(self.user_point.f)
        return spread(np.array(values))

    cdef void draw(self, Random random, double* u) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            u[j] = random.uniform()

    cdef void to_user(self, const double* u) noexcept nogil:
        cdef Py_ssize_t j, k
        cdef double offset, upper
        for j in range(self.n):
            k = self.free[j]
            upper, offset = self.user.box.upper[k], self.widths[j] * u[j]
            if self.integral[j]:
                offset = floor(offset)
            self.user_point.x[k] = upper if u[j] >= 1 else within(self.origin[j] + offset, self.origin[j], upper)

    cdef double penalty(self) except? -1 nogil:
        """Of the point in `user_point`, before its weight. It sets `violation`."""
        cdef double total = 0, violation
        cdef Py_ssize_t i
        self.violation = 0
        if self.constraints is None:
            return 0
        self.constraints.evaluate(self.user_point.x, self.c)
        for i in range(self.constraints.m):
            violation = max(self.c[i] - self.constraints.upper[i], self.constraints.lower[i] - self.c[i], 0.0)
            violation = violation / self.spreads[i] if isfinite(self.c[i]) else INFINITY
            self.violation = max(self.violation, violation)
            total += violation * violation if self.quadratic else violation
        if self.violation <= FEASIBLE:
            self.violation = 0
        return total

    cdef bint beats_best(self, double f, double violation) noexcept nogil:
        """Points are ranked by their violation, and then by their value."""
        if violation != self.best_violation:
            return violation < self.best_violation
        return isnan(self.run.best.f) or isfinite(f) and f < self.run.best.f

    cdef void record_progress(self, double f) noexcept nogil:
        """A decrease is measured against the whole decrease so far, or against |f| if that is smaller."""
        if isnan(self.first_f):
            self.first_f = f
        cdef double decrease = self.first_f - f
        if f < self.improved_to - IMPROVEMENT * min(decrease, max(fabs(f), IMPROVEMENT * decrease)):
            self.improved, self.improved_to = self.budget.nfev, f

    cdef int update_best(self) except -1 nogil:
        """Offer `user_point` to the run, and halt if the search is over."""
        cdef double f = self.user_point.f, violation = self.violation if isfinite(f) else INFINITY
        if self.beats_best(f, violation):
            self.run.keep(&self.user_point)
            self.best_violation, self.run.test.feasible = violation, violation == 0
            if violation == 0:
                self.record_progress(f)
                if f <= self.run.f_target:
                    halt(REACHED_TARGET)
        if self.patience > 0 and self.budget.nfev >= max(self.patience, STAGNATION * self.improved):
            halt(NO_IMPROVEMENT)
        return 0

    cdef double penalised_value(self, const double* u) except? -1 nogil:
        """The penalised value of u, whose f is in `user_point`."""
        cdef double penalty = self.penalty()
        cdef double value = self.user_point.f + (self.weight * penalty if self.weight > 0 else 0)
        if not isfinite(value):
            value = INFINITY
        if value < self.lowest.f:
            copy(self.n, u, self.lowest.x)
            self.lowest.f, self.lowest_violation = value, self.violation
        self.update_best()
        assert self.lowest.f <= value
        return value

    cdef double at(self, const double* u) except? -1 nogil:
        """The value at a point of the cube."""
        cdef Point point = Point(self.user_point.x, NULL, NAN, False)
        self.to_user(u)
        self.user.value(&point)
        self.user_point.f, self.user_point.has_gradient = point.f, False
        return self.penalised_value(u)

    cdef int at_many(self, Py_ssize_t count, const double* points, double* values) except -1 nogil:
        """The values at `count` points, one after another in memory. Only this can use workers."""
        cdef Py_ssize_t i
        if self.batch is not None and count > 0:
            return self.at_many_by_batch(count, points, values)
        for i in range(count):
            values[i] = self.at(points + i * self.n)
        return 0

    cdef int at_many_by_batch(self, Py_ssize_t count, const double* points, double* values) except -1 with gil:
        cdef Py_ssize_t size = self.user.n, affordable = max(1, min(count, self.budget.maxfev - self.budget.nfev)), i
        rows = np.empty((affordable, size))
        for i in range(affordable):
            self.to_user(points + i * self.n)
            copy(size, self.user_point.x, data_of(rows, affordable * size) + i * size)
        self.budget.spend(affordable)
        found = self.batch(rows)
        for i in range(affordable):
            self.to_user(points + i * self.n)
            self.user_point.f, self.user_point.has_gradient = found[i], False
            values[i] = self.penalised_value(points + i * self.n)
        if affordable < count:
            self.budget.spend()  # the budget is used up, so this halts the search
        return 0

    cdef int value(self, Point* point) except -1 nogil:
        if point.g == NULL or not self.has_gradient:
            point.f, point.has_gradient = self.at(point.x), False
        else:
            self.to_user(point.x)
            self.user.value(&self.user_point)
            point.f, point.has_gradient = self.penalised_value(point.x), False
        self.precision = self.user.precision
        return 0

    cdef int gradient(self, Point* point) except -1 nogil:
        """After `value` at the same point, with no other evaluation in between."""
        cdef Py_ssize_t j
        if not point.has_gradient:
            self.user.gradient(&self.user_point)
            for j in range(self.n):
                point.g[j] = self.widths[j] * self.user_point.g[self.free[j]]
            point.has_gradient = True
        return 0


cdef double spread(values) except -1:
    """The typical distance of the finite values from their median, or 1 if they have none."""
    values = values[np.isfinite(values)]
    if len(values) == 0:
        return 1
    distances = np.abs(values - np.median(values))
    return np.median(distances) or distances.max() or 1


def values_at(Objective objective not None, points):
    """The values at the rows of an array, without the GIL. Each thread needs an objective of its own."""
    cdef Py_ssize_t count = len(points), i
    values = np.empty(count)
    cdef const double* rows = data_of(points, count * objective.n)
    cdef double* out = data_of(values, count)
    with nogil:
        for i in range(count):
            objective.evaluate(rows + i * objective.n, out + i)
    return values
