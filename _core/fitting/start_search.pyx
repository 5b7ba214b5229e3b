"""New starts for a fit that has ended on a plateau, beyond a pole or with its variables running away."""

from libc.math cimport INFINITY, fabs, isfinite

from thalweg._core.base.box cimport within
from thalweg._core.base.budget cimport Budget
from thalweg._core.base.objective cimport Function
from thalweg._core.base.random cimport Random
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport Point, Workspace, data_of, exchange, to_array
from thalweg._core.fitting.separable cimport FIXED, LINEAR, SeparableResiduals

# All are empirical.
cdef int MAX_CLASSIFICATIONS = 20    # points at which variables without an effect are tried
cdef int SAMPLES_PER_VARIABLE = 30   # nonlinear variable, that is
cdef double NEGATIVE_SHARE = 0.2     # of the samples, in which a scale has its sign changed
cdef int MAX_SWEEPS = 3
cdef double SWEEP_GAIN = 0.9         # the share of the cost that a sweep must fall below, for another to follow
cdef int MAX_DECADES = 30            # that a scan covers in each direction,
cdef int MAX_IDLE_DECADES = 2        # and how many in a row may bring no decrease
cdef double MIN_CHANGE = 1e-10       # the relative change of the cost that counts as one
cdef double REFINEMENT = 2.2         # the factor by which the best value of a scan is varied: about ∛10
cdef int BOX_DIVISIONS = 8           # of the interval between two bounds
cdef double NUDGE = 0.01             # of the other variables, while some are tested for any effect,
cdef int UNUSED_DECADES = 9          # over this many powers of ten in each direction
cdef int POLE_PROBES = 16
cdef double POLE_CONTRACTION = 0.8   # of a variable from each of them to the next


def count_call(Budget budget not None):
    """For a call of the function that the core does not make. It raises `Halt` at a limit."""
    budget.spend(1)


cdef class StartSearch(Workspace):
    """A coordinate search in the nonlinear variables, with the linear ones eliminated.

    Each variable tries the `scales` within its reach, and then its own value times powers of ten. `scales` has a row
    for each kind of quantity that a variable may be. The budget's `Halt` propagates.
    """

    cdef Py_ssize_t n, n_kinds, kind_size
    cdef SeparableResiduals residuals
    cdef Random random
    cdef double* scales
    cdef double* reach  # for each variable, the greatest size of a scale that it tries,
    cdef double* signs  # and the sign that it keeps, or 0
    cdef Point* best
    cdef Point* trial
    cdef readonly double lowest  # cost of any trial
    cdef bint has_effect  # the variable that is being scanned has changed the cost

    def __init__(self, Function function not None, scales, Random random not None):
        self.n, self.residuals, self.random = function.n, SeparableResiduals(function), random
        self.n_kinds, self.kind_size = scales.shape
        self.scales = self.doubles(scales.size)
        copy(scales.size, data_of(scales, scales.size), self.scales)
        self.lowest = INFINITY
        self.reach = self.doubles(self.n)
        self.signs = self.doubles(self.n)
        self.best = self.point(self.n, False)
        self.trial = self.point(self.n, False)

    @property
    def is_linear(self):
        """Whether every free variable has been found to be linear."""
        return self.count_nonlinear() == 0

    def confine(self, reach, signs):
        """Limit the values that are tried at a leap. It comes before any search."""
        copy(self.n, data_of(reach, self.n), self.reach)
        copy(self.n, data_of(signs, self.n), self.signs)

    def from_point(self, x):
        """The best point of a search from x, or None if no point was finite."""
        copy(self.n, data_of(x, self.n), self.best.x)
        copy(self.n, self.best.x, self.trial.x)
        self.classify()
        self.best.f = self.residuals.project(self.best.x)
        return self.descend()

    def from_samples(self, x, int effort):
        """The same from the best of new random combinations of the scales, whose number grows with `effort`."""
        cdef Py_ssize_t _sample
        copy(self.n, data_of(x, self.n), self.best.x)
        self.best.f = INFINITY
        self.residuals.forget_roles()  # on a plateau a variable can seem linear that elsewhere is not
        self.draw()
        self.classify()
        for _sample in range(effort * SAMPLES_PER_VARIABLE * self.count_nonlinear()):
            self.draw()
            self.try_trial()
        return self.descend()

    def are_unused(self, x, list variables):
        """Whether the cost stays exactly the same as these variables try powers of ten, the scales and the box.

        The others are first moved a little, in case one that is zero hides the term that these belong to.
        """
        cdef Py_ssize_t count = self.n_kinds * self.kind_size, i, j, k
        cdef double cost, factor
        copy(self.n, data_of(x, self.n), self.best.x)
        for j in range(self.n):
            self.best.x[j] += self.residuals.step_within_bounds(j, self.best.x[j], NUDGE * (fabs(self.best.x[j]) or 1))
            self.best.x[j] = within(self.best.x[j], self.residuals.lower[j], self.residuals.upper[j])
        cost = self.residuals.cost(self.best.x)
        for k in range(1, UNUSED_DECADES + 1):
            for factor in (10.0 ** k, 0.1 ** k, -(10.0 ** k), -(0.1 ** k)):
                if self.changes_cost(cost, {j: factor * (self.best.x[j] or 1) for j in variables}):
                    return False
        for k in range(count):  # each variable meets the scales in an order of its own
            values = {j: self.scales[k * (2 * i + 1) % count] for i, j in enumerate(variables)}
            if self.changes_cost(cost, {j: value for j, value in values.items() if fabs(value) <= self.reach[j]}):
                return False
        for k in range(1, BOX_DIVISIONS):
            if self.changes_cost(cost, {j: self.across_box(j, <double>k / BOX_DIVISIONS) for j in variables}):
                return False
        return isfinite(cost)

    cdef bint changes_cost(self, double cost, dict values) except -1:
        """Whether `best` has another cost with those of these values, by variable, that are allowed."""
        cdef bint moves = False
        cdef Py_ssize_t j
        copy(self.n, self.best.x, self.trial.x)
        for j, value in values.items():
            if self.is_allowed(j, value):
                self.trial.x[j], moves = value, True
        if not moves:
            return False
        self.trial.f = self.residuals.cost(self.trial.x)
        self.lowest = min(self.lowest, self.trial.f)
        return self.trial.f != cost

    def highest_cost_towards_zero(self, x, Py_ssize_t j):
        """The greatest finite cost as variable j shrinks from x. It is huge if a pole lies on the way."""
        cdef double highest = 0, cost
        cdef int _probe
        copy(self.n, data_of(x, self.n), self.trial.x)
        assert self.residuals.lower[j] <= 0 <= self.residuals.upper[j]
        for _probe in range(POLE_PROBES):
            self.trial.x[j] *= POLE_CONTRACTION
            cost = self.residuals.cost(self.trial.x)
            if highest < cost < INFINITY:
                highest = cost
        return highest

    cdef int classify(self) except -1 nogil:
        """Find the variables' roles at `trial`, and at random points for those that have no effect there."""
        cdef int _point
        for _point in range(MAX_CLASSIFICATIONS):
            if self.residuals.classify(self.trial.x):
                break
            self.draw()
        return 0

    cdef bint is_nonlinear(self, Py_ssize_t j) noexcept nogil:
        return self.residuals.roles[j] != LINEAR and self.residuals.roles[j] != FIXED

    cdef Py_ssize_t count_nonlinear(self) noexcept nogil:
        cdef Py_ssize_t count = 0, j
        for j in range(self.n):
            count += self.is_nonlinear(j)
        return count

    cdef bint is_allowed(self, Py_ssize_t j, double value) noexcept nogil:
        if not isfinite(value) or value * self.signs[j] < 0:
            return False
        return self.residuals.lower[j] <= value <= self.residuals.upper[j]

    cdef double across_box(self, Py_ssize_t j, double share) noexcept nogil:
        """The value at this share of the way between the bounds; not finite unless both are."""
        return (1 - share) * self.residuals.lower[j] + share * self.residuals.upper[j]

    cdef void draw(self) noexcept nogil:
        """Set `trial` to `best`, with a random scale for each nonlinear variable."""
        cdef Py_ssize_t j
        cdef double value
        copy(self.n, self.best.x, self.trial.x)
        for j in range(self.n):
            value = self.scales[self.random.below(self.n_kinds * self.kind_size)]
            if self.random.uniform() < NEGATIVE_SHARE:
                value = -value
            if not self.is_allowed(j, value) and self.is_allowed(j, -value):
                value = -value
            if not self.is_allowed(j, value):
                value = self.across_box(j, self.random.uniform())
            if self.is_nonlinear(j) and self.is_allowed(j, value) and fabs(value) <= self.reach[j]:
                self.trial.x[j] = value

    cdef double try_trial(self) except -1 nogil:
        """Return the cost of `trial`, which becomes `best` if it is lower."""
        cdef double cost = self.residuals.project(self.trial.x)
        self.lowest = min(self.lowest, cost)
        if cost < (1 - MIN_CHANGE) * self.best.f:
            self.trial.f = cost
            exchange(self.best, self.trial)
        return cost

    cdef double try_value(self, Py_ssize_t j, double value) except -1 nogil:
        """The same for `best` with another value of variable j."""
        cdef double before = self.best.f, cost
        if not self.is_allowed(j, value):
            return INFINITY
        if value == self.best.x[j]:
            return before
        copy(self.n, self.best.x, self.trial.x)
        self.trial.x[j] = value
        cost = self.try_trial()
        self.has_effect |= isfinite(cost) and differ(cost, before)
        return cost

    cdef object descend(self):
        cdef Py_ssize_t j, n_linear, _sweep
        cdef double before
        for _sweep in range(MAX_SWEEPS):
            before, n_linear = self.best.f, self.residuals.n_linear
            for j in range(self.n):
                if self.is_nonlinear(j):
                    self.scan(j)
            self.residuals.classify(self.best.x)  # off the plateau, more variables have an effect
            if self.residuals.n_linear > n_linear:
                self.best.f = self.residuals.project(self.best.x)
            elif self.count_nonlinear() <= 1 or not self.best.f < SWEEP_GAIN * before:
                break
        return to_array(self.best.x, self.n) if isfinite(self.best.f) else None

    cdef int scan(self, Py_ssize_t j) except -1 nogil:
        """Give variable j the best of its trial values."""
        cdef Py_ssize_t k
        cdef double value
        self.has_effect = False
        for k in range(self.n_kinds * self.kind_size):
            if (k == 0 or self.scales[k] != self.scales[k - 1]) and fabs(self.scales[k]) <= self.reach[j]:
                self.try_value(j, self.scales[k])
                self.try_value(j, -self.scales[k])
        for k in range(1, BOX_DIVISIONS):
            self.try_value(j, self.across_box(j, <double>k / BOX_DIVISIONS))
        value = self.best.x[j] or 1
        self.scan_decades(j, value, 0.1)
        self.scan_decades(j, -value, 0.1)
        self.scan_decades(j, value, 10)
        self.scan_decades(j, -value, 10)
        value = self.best.x[j]
        self.try_value(j, value * REFINEMENT)
        self.try_value(j, value / REFINEMENT)
        return 0

    cdef int scan_decades(self, Py_ssize_t j, double value, double factor) except -1 nogil:
        """Multiply by `factor` while the cost falls, or while the variable has yet to show an effect.

        It goes no further, since a model may take very long at absurd values.
        """
        cdef double last = self.try_value(j, value), cost
        cdef int idle = 0, _decade
        for _decade in range(MAX_DECADES):
            value *= factor
            cost = self.try_value(j, value)
            if cost < last and differ(cost, last):
                idle = 0
            elif differ(cost, last) or factor > 1 and self.has_effect:
                idle += 1
            if idle == MAX_IDLE_DECADES:
                break
            last = cost
        return 0


cdef inline bint differ(double a, double b) noexcept nogil:
    return a != b and fabs(a - b) >= MIN_CHANGE * min(a, b)
