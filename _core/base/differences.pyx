"""Derivatives by finite differences, which stay inside the bounds and find each variable's scale."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, cbrt, copysign, fabs, isnan, sin, sqrt
from libc.string cimport memset

from thalweg._core.base.box cimport within
from thalweg._core.base.difference_table cimport measure_noise
from thalweg._core.base.objective cimport deviation_of, is_noisy
from thalweg._core.base.vectors cimport all_finite, clear, combine, copy, largest, norm, scale
from thalweg._core.base.workspace cimport data_of, to_array, to_matrix

# All are empirical.
cdef double RESOLVED = 1e3            # a difference is trusted if it is this many times the rounding of the values,
cdef double RESOLVED_FRACTION = 1e-5  # or this fraction of them, which is less in single precision
cdef double GROWTH = 100              # of a step that the values do not resolve,
cdef double LONGEST_STEP = 0.1        # up to this fraction of max(1, |x|)
cdef double AMPLE = 1e3               # times what is resolved: a change at which a step that has grown shrinks again
cdef double REDUCTION = 10            # of a step at which neither side is finite,
cdef int STEP_LENGTHS = 3             # and how many lengths are tried
cdef double NEGLIGIBLE_SIZE = 1e-100  # a variable this small says nothing about its scale
cdef double LEAST_SHORTENING = 0.03   # of a central step, where f is small beside its curvature
cdef long long MIN_CORRECTED = 5      # gradients between two refinements; after fewer, differences stay central
# The search for a step in noise. The testing ratio is a central difference's change when its step doubles, over the
# deviation that noise alone gives that change. The step with the least error has a ratio of about 2.7.
cdef double LEAST_RATIO = 2, AIMED_RATIO = 3.5, MOST_RATIO = 8
cdef double FIRST_NOISY_STEP = 1e-2  # relative to the variable
cdef double JUMP_RATIO = 1e3         # above which a ratio that does not fall with the step shows a jump
cdef double NOISY_GROWTH = 4         # of a step whose ratio is too low,
cdef double BLIND_GROWTH = 20        # and of one that has hardly changed the values
cdef double SHORTEST_STEP = 100      # in units of the precision of x
cdef double CURVATURE_CHANGE = 10    # that calls for a new search
cdef double RESOLVED_CHANGE = 30     # a difference of this many deviations is not noise
cdef double STEEP = 3                # the distance to the minimum along an axis, in steps, that needs no search
cdef double LEAST_ADJUSTMENT = 1.5   # of a step, that is worth its evaluations
cdef int MAX_SEARCH_TRIALS = 6

cdef long long NEVER_REFINED = 1 << 40, FOR_GOOD = -1  # in place of the count of gradients since a refinement
cdef enum:  # the findings for a variable
    UNKNOWN   # its step may be too short for its scale
    IN_SCALE  # a difference has been resolved, so one that is lost in rounding means a small slope
    LEVEL     # and a forward difference of exactly zero has been confirmed by a central one
    ABSENT    # not even a long step has changed the value


cdef class Differences(Workspace):
    """The Jacobian of a function, one column at a time, by "2-point", "3-point" or "cs".

    A step is √ε or ∛ε times the variable's size: |x|, but no less than the largest |x| so far up to 1.
    A forward difference lost in rounding gives way to a central one, whose step grows until the values
    resolve it, and shrinks again once they amply do. Steps that the user gives are kept as they are. At a bound or next
    to NaN the probes go to the other side. A fixed variable has a zero column.

    An objective's gradient is kept to n values where it can be. Once a variable's scale is known, a difference
    lost in rounding is taken for a small slope. When a method asks for more accuracy, one gradient is central, and its
    second derivatives correct the forward differences that follow. The variables on which it does not seem to depend
    share one probe.

    Once the function is known to be noisy, differences are central, and each step is searched for so that truncation
    and noise balance (Shi, Xie, Xuan and Nocedal, Adaptive finite-difference interval estimation, 2022).
    """

    def __init__(self, Function function not None, str scheme="2-point", relative_steps=None, absolute_steps=None,
                 batch=None):
        cdef Py_ssize_t n = function.n
        self.function = function
        self.complex_steps = scheme == "cs"
        self.detects_noise = True
        self.starts_central = scheme == "3-point"
        if relative_steps is not None:
            self.relative_steps = self.doubles(n)
            copy(n, data_of(relative_steps, n), self.relative_steps)
        if absolute_steps is not None:
            self.absolute_steps = self.doubles(n)
            copy(n, data_of(absolute_steps, n), self.absolute_steps)
        self.typical = self.doubles(n)
        self.central = <char*>self.allocate(n, 1)
        self.findings = <char*>self.allocate(n, 1)
        if function.noise.follows_value:
            self.curvatures = self.doubles(n)
        self.x = self.doubles(n)
        self.second = self.doubles(function.m)
        if batch is not None and not self.complex_steps:
            self.batch = batch
            self.batch_at = self.doubles(2 * n)
            self.batch_values = self.doubles(2 * n * function.m)
        self.reset()

    def compute(self, x, values):
        """The Jacobian's transpose, of shape (n, m), given the values at x."""
        cdef Py_ssize_t n = self.function.n, m = self.function.m
        cdef Workspace memory = Workspace()
        cdef double* columns = memory.doubles(n * m)
        self.jacobian(data_of(x, n), data_of(values, m), columns)
        return to_matrix(columns, n, m)

    cdef void reset(self) noexcept nogil:
        clear(self.function.n, self.typical)
        memset(self.central, self.starts_central, self.function.n)
        memset(self.findings, UNKNOWN, self.function.n)
        self.since_refined, self.refined_at = NEVER_REFINED, NAN
        if self.curvatures != NULL:
            clear(self.function.n, self.curvatures)
        if self.noise_steps != NULL:
            clear(self.function.n, self.noise_steps)

    cdef bint refine_differences(self) noexcept nogil:
        """Use central differences from now on, and search again for steps in noise; return whether that is a change.

        For an objective it lasts one gradient, unless it is asked for again soon after.
        """
        cdef bint changes = False
        cdef Py_ssize_t j
        self.since_refined = 0 if self.since_refined > MIN_CORRECTED else FOR_GOOD
        for j in range(self.function.n):
            changes |= not self.central[j]
            self.central[j] = True
        if self.allows_for_noise() and not (self.searched_here and self.noise_steps != NULL):
            changes = True
            if self.noise_steps != NULL:
                for j in range(self.function.n):
                    self.step_curvature[j] = NAN
        return changes and not self.complex_steps

    cdef int jacobian(self, const double* x, const double* values, double* columns) except -1 nogil:
        """Fill n columns of m slopes, given the values at x."""
        cdef Py_ssize_t j
        self.move_to(x)
        if self.economises():
            self.follow_refinement(values[0])
        self.note_noise(values)
        if self.batch is not None:
            self.prefetch()
        cdef bint are_absent = confirm_absence(self, x, values[0])
        for j in range(self.function.n):
            if are_absent and self.findings[j] == ABSENT:
                columns[j] = 0
            else:
                self.column(j, values, columns + j * self.function.m)
        return 0

    cdef void follow_refinement(self, double value) noexcept nogil:
        """Return to forward differences after one central gradient, unless the last return brought no progress."""
        cdef Py_ssize_t j
        if self.since_refined == 0:
            self.since_refined, self.refined_at = (FOR_GOOD if value == self.refined_at else 0), value
        elif self.since_refined == 1:
            for j in range(self.function.n):
                self.central[j] = self.findings[j] == UNKNOWN
        self.since_refined += self.since_refined != FOR_GOOD

    cdef bint rough_jacobian(self, const double* x, const double* values, double* columns) except -1 nogil:
        """The same, but if every forward difference is lost in rounding, leave it at that and return True."""
        cdef Py_ssize_t n = self.function.n, m = self.function.m, first, j
        if self.starts_central or self.batch is not None or not self.adapts() or is_noisy(self.function):
            self.jacobian(x, values, columns)
            return False
        self.move_to(x)
        for first in range(n):
            if not self.difference(first, self.step_for(first), values, columns + first * m) <= self.resolution(values):
                break
            if is_noisy(self.function):
                break
        else:
            return True
        self.findings[first] = IN_SCALE
        for j in range(n):
            if j != first or is_noisy(self.function):
                self.column(j, values, columns + j * m, j < first)
        return False

    cdef double resolution(self, const double* values) noexcept nogil:
        """The least change of the values that a difference can be trusted with."""
        return min(RESOLVED * self.function.precision, RESOLVED_FRACTION) * largest(self.function.m, values)

    cdef bint adapts(self) noexcept nogil:
        return self.relative_steps == NULL and self.absolute_steps == NULL and not self.complex_steps

    cdef bint is_jump(self, Py_ssize_t j, double h, const double* values, double change) except -1 nogil:
        """Whether the last difference changed the values on one side alone, and by as much over a far shorter step."""
        if self.changed_side == 0:
            return False
        self.probe(j, self.x[j] + self.changed_side * fabs(h) / GROWTH, self.second)
        combine(self.function.m, 1, self.second, -1, values, self.second)
        return largest(self.function.m, self.second) == change

    cdef int move_to(self, const double* x) except -1 nogil:
        """Choose the point for `column`."""
        cdef Py_ssize_t j
        for j in range(self.function.n):
            self.searched_here &= self.x[j] == x[j]
            self.x[j] = x[j]
            self.typical[j] = max(self.typical[j], min(fabs(x[j]), 1.0))
            if self.batch_at != NULL:
                self.batch_at[2 * j] = self.batch_at[2 * j + 1] = NAN
        return 0

    cdef int column(self, Py_ssize_t j, const double* values, double* slopes, bint is_lost=False) except -1 nogil:
        """Fill column j. If its forward difference `is_lost` in rounding, that is in `slopes` already."""
        cdef Py_ssize_t m = self.function.m
        cdef bint may_return = not self.central[j] and self.economises()  # to forward differences
        cdef bint was_zero = is_lost and slopes[0] == 0
        self.central[j] |= is_lost
        cdef double h = self.step_for(j), size = max(1.0, fabs(self.x[j])), change, vanished_at = 0
        cdef double resolution = self.resolution(values)
        cdef bint adapts = self.adapts()
        assert 0 <= j < self.function.n
        if self.complex_steps:
            return self.function.complex_step(self.x, j, h, slopes)
        if was_zero and may_return and is_absent(self, j, values[0]):
            return 0
        while not self.allows_for_noise():
            change = self.difference(j, h, values, slopes)
            if self.typical[j] > 1 and AMPLE * resolution < change < INFINITY and vanished_at == 0:
                self.typical[j] = max(1.0, self.typical[j] * AMPLE * resolution / change)
            if change == 0 and may_return and not self.central[j] and self.findings[j] != LEVEL:
                if is_absent(self, j, values[0]):
                    return 0
            if vanished_at > 0 and self.is_jump(j, h, values, change):  # as where the variable is rounded down
                clear(m, slopes)
                self.central[j] = self.starts_central
                return 0
            if self.detects_noise and adapts and self.function.noise.measurements == 0 and not is_noisy(self.function):
                if vanished_at * largest(m, slopes) > resolution > 0:  # a smooth function would have shown this slope
                    measure_noise(self.function, self.x, values, self.typical)
            if self.allows_for_noise():
                break
            if not change <= resolution or not adapts:
                if may_return and self.central[j]:
                    self.central[j], self.findings[j] = False, LEVEL if was_zero else IN_SCALE
                    self.typical[j] = self.typical[j] or 1  # or a move by an error would pass for its size
                elif may_return:
                    self.findings[j] = IN_SCALE
                return 0
            if may_return and not self.central[j] and self.findings[j] >= (IN_SCALE if change > 0 else LEVEL):
                return 0
            if change == 0:
                vanished_at, was_zero = fabs(h), True
            if not self.central[j]:
                self.central[j] = True
            elif GROWTH * fabs(h) <= LONGEST_STEP * size:
                self.typical[j] = GROWTH * fabs(h) / cbrt(self.function.precision)
                may_return, self.findings[j] = False, UNKNOWN
            else:
                return 0
            h = self.step_for(j)
        return self.noisy_column(j, values, slopes)

    cdef bint economises(self) noexcept nogil:
        """Whether this is a clean objective in a run that will ask for more accuracy when it needs it."""
        return (
            self.curvatures != NULL and self.function.noise.watched and self.adapts() and not self.starts_central
            and not is_noisy(self.function)
        )

    cdef bint allows_for_noise(self) noexcept nogil:
        """Whether the steps are chosen from the function's noise."""
        return self.detects_noise and is_noisy(self.function) and self.adapts()

    cdef int note_noise(self, const double* values) except -1 nogil:
        """Set `noise_level` for these values, if it is needed."""
        cdef Py_ssize_t n = self.function.n, i
        self.level = fabs(values[0]) if self.curvatures != NULL else 0
        if not self.allows_for_noise():
            return 0
        if self.noise_steps == NULL:
            self.step_noise = self.doubles(n)
            self.step_curvature = self.doubles(n)
            self.longer = self.doubles(self.function.m)
            self.noise_steps = self.doubles(n)
        if self.function.noise.found or not self.function.noise.watched:
            memset(self.central, True, n)
        for i in range(self.function.m):
            self.longer[i] = deviation_of(self.function, i, values[i])
        self.noise_level = norm(self.function.m, self.longer)
        return 0

    cdef int noisy_column(self, Py_ssize_t j, const double* values, double* slopes) except -1 nogil:
        """A central difference by the last step found, unless the curvature shows that the function has changed."""
        self.note_noise(values)
        if not self.central[j]:  # single precision alone, in a run that will ask for more when it needs it
            if self.difference(j, self.step_for(j), values, slopes) > self.resolution(values):
                return 0
            self.central[j] = True
        cdef double h = self.step_for(j), unresolved = RESOLVED_CHANGE * self.noise_level / (h * h)
        cdef double change = self.difference(j, h, values, slopes)
        if change == INFINITY:
            return 0
        if change == 0 and self.noise_steps[j] == 0 and self.function.noise.watched:
            return widen_step(self, j, values, slopes)
        cdef double now = max(self.curvature, unresolved), before = max(self.step_curvature[j], unresolved)
        if self.curvature <= unresolved and self.noise_steps[j] == 0 and self.function.noise.watched:
            if largest(self.function.m, slopes) * h > RESOLVED_CHANGE * self.noise_level:
                return 0  # a clear slope on a straight line needs no better step yet
        if self.curvatures != NULL and self.function.noise.watched and not (
            self.noise_steps[j] > 0 and isnan(self.step_curvature[j])
        ):
            if fabs(slopes[0] * h) > max(RESOLVED_CHANGE * self.noise_level, STEEP * self.curvature * h * h):
                return 0  # nor does one that is far from the minimum along this axis
        if self.noise_steps[j] == 0 or isnan(self.step_curvature[j]) or not (
            before / CURVATURE_CHANGE <= now <= before * CURVATURE_CHANGE
        ):
            self.search_step(j, values, slopes)
        return 0

    cdef int search_step(self, Py_ssize_t j, const double* values, double* slopes) except -1 nogil:
        """Search from the present step, whose difference is in `slopes`, and leave there that of the step found."""
        cdef Py_ssize_t m = self.function.m
        cdef double h = fabs(self.step_for(j)), too_short = 0, too_long = INFINITY, ratio, other, curvature, change
        cdef double longest = LONGEST_STEP * max(1.0, fabs(self.x[j]))
        cdef double shortest = SHORTEST_STEP * self.function.precision * fabs(self.x[j])
        cdef double last_ratio = INFINITY
        cdef int _trial
        self.searched_here = True
        for _trial in range(MAX_SEARCH_TRIALS):
            curvature = self.curvature
            change = self.difference(j, 2 * h, values, self.longer)
            if change == INFINITY:
                break
            combine(m, 1, self.longer, -1, slopes, self.longer)
            # Where the values are near 0, their relative noise is greater at the probes.
            ratio = norm(m, self.longer) * h / max(self.noise_level, deviation_of(self.function, 0, change))
            if change <= RESOLVED_CHANGE * self.noise_level:  # the ratio is itself noise
                too_short, other = h, min(BLIND_GROWTH * h, longest)
            elif too_long < INFINITY and ratio > last_ratio / 2 > JUMP_RATIO:
                break  # no step is short enough for a jump
            elif ratio > MOST_RATIO:
                last_ratio = ratio
                too_long, other = h, max(h * cbrt(AIMED_RATIO / ratio), shortest)
            elif not ratio >= LEAST_RATIO:
                too_short, other = h, min(NOISY_GROWTH * h, longest)
            else:
                break
            if not too_short < other < too_long:
                other = sqrt(too_short * too_long)
            if not (0 < other <= h / LEAST_ADJUSTMENT or LEAST_ADJUSTMENT * h <= other < INFINITY):
                break
            if self.difference(j, other, values, self.longer) == INFINITY:
                break
            h = other
            copy(m, self.longer, slopes)
        else:
            curvature = NAN  # the search goes on at the next point
        self.noise_steps[j], self.step_noise[j], self.step_curvature[j] = h, self.noise_level, curvature
        return 0

    cdef double amplification(self, Py_ssize_t j) noexcept nogil:
        """The deviation of a slope in column j, for each unit of deviation in the values."""
        if self.complex_steps:
            return 0
        return (sqrt(0.5) if self.central[j] else sqrt(2)) / fabs(self.step_for(j))

    cdef double step_for(self, Py_ssize_t j) noexcept nogil:
        cdef double x = self.x[j], size = max(fabs(x), self.typical[j], self.function.least_size), h = 0, shortest
        if self.absolute_steps != NULL:
            h = self.absolute_steps[j]
        elif self.relative_steps != NULL:
            h = self.relative_steps[j] * (x if x != 0 else 1)
        if x + h != x:
            return h
        if size < NEGLIGIBLE_SIZE:
            size = 1
        if self.complex_steps:  # no difference is taken, so nothing cancels
            return DBL_EPSILON * size
        if self.noise_steps != NULL and self.central[j] and self.allows_for_noise():
            if self.noise_steps[j] == 0:
                return min(size * FIRST_NOISY_STEP, LONGEST_STEP * max(1.0, fabs(x)))
            h = self.noise_steps[j]
            if self.noise_level > 0 and self.step_noise[j] > 0:
                h *= cbrt(self.noise_level / self.step_noise[j])
            shortest = max(SHORTEST_STEP * self.function.precision * fabs(x), sqrt(DBL_EPSILON) * size)
            return within(h, shortest, LONGEST_STEP * max(1.0, fabs(x)))
        if not self.central[j]:
            return copysign(size * sqrt(self.function.precision), x)
        h = size * cbrt(self.function.precision)
        if self.economises() and self.curvatures[j] > 0:  # the error of a sum of squares falls with its root
            h *= within((self.level / (self.curvatures[j] * size * size)) ** (1.0 / 6), LEAST_SHORTENING, 1)
        return copysign(h, x)

    cdef (double, double) probes(self, Py_ssize_t j, double h) noexcept nogil:
        """Where to put variable j for a step of h. The second place is NaN for a forward difference."""
        cdef double x = self.x[j], lower = -INFINITY, upper = INFINITY, steps = 1 + self.central[j]
        if self.function.box is not None:
            lower, upper = self.function.box.lower[j], self.function.box.upper[j]
        if self.central[j] and lower <= x - fabs(h) and x + fabs(h) <= upper:
            return x + h, x - h
        if not lower <= x + steps * h <= upper:
            if upper - x >= x - lower:  # go to the side with more room
                h = min(fabs(h), (upper - x) / steps)
            else:
                h = -min(fabs(h), (x - lower) / steps)
        if not self.central[j] or x + h == x or x + 2 * h == x + h:
            return within(x + steps * h, lower, upper), NAN
        return x + h, within(x + 2 * h, lower, upper)

    cdef int probe(self, Py_ssize_t j, double at, double* out) except -1 nogil:
        cdef Py_ssize_t m = self.function.m, k
        cdef double x = self.x[j]
        for k in range(2 * j, 2 * j + 2):
            if self.batch_at != NULL and self.batch_at[k] == at:
                copy(m, self.batch_values + k * m, out)
                return 0
        self.x[j] = at
        self.function.evaluate(self.x, out)
        self.x[j] = x
        return 0

    cdef double difference(self, Py_ssize_t j, double h, const double* values, double* slopes) except -1 nogil:
        """Fill the column, and return the largest change of a value: infinity if a longer step is no use."""
        cdef Py_ssize_t m = self.function.m, i
        cdef double x = self.x[j], first, second, a, b, change, other_change
        cdef int attempt
        self.changed_side = 0
        for attempt in range(2 * STEP_LENGTHS):
            first, second = self.probes(j, h)
            a, b = first - x, second - x
            if a == 0:
                clear(m, slopes)
                return INFINITY
            self.probe(j, first, slopes)
            combine(m, 1, slopes, -1, values, slopes)
            change, other_change = largest(m, slopes), NAN
            if not isnan(b):
                self.probe(j, second, self.second)
                combine(m, 1, self.second, -1, values, self.second)
                other_change = largest(m, self.second)
            if change >= 0 and other_change >= 0:  # the slope of the parabola through the three values
                if (change == 0) != (other_change == 0) and a * b < 0:
                    self.changed_side = 1 if (a if other_change == 0 else b) > 0 else -1
                if self.noise_steps != NULL:
                    self.curvature = 0
                    for i in range(m):
                        self.curvature = max(self.curvature, fabs(2 * (slopes[i] / a - self.second[i] / b) / (a - b)))
                if self.curvatures != NULL:
                    self.curvatures[j] = 2 * (slopes[0] / a - self.second[0] / b) / (a - b)
                combine(m, b / (b - a) / a, slopes, a / (a - b) / b, self.second, slopes)
                return max(change, other_change) if attempt == 0 else INFINITY
            if change >= 0:
                scale(m, 1 / a, slopes, slopes)
                if self.since_refined < NEVER_REFINED and change > 0 and self.economises():
                    slopes[0] -= a * self.curvatures[j] / 2
                return change if attempt == 0 and isnan(b) else INFINITY
            if other_change >= 0:
                scale(m, 1 / b, self.second, slopes)
                return INFINITY
            if not all_finite(m, values):
                break
            h = -h if attempt % 2 == 0 else -h / REDUCTION
        return INFINITY

    cdef int prefetch(self) except -1 with gil:
        """Have the workers compute every probe that can be foreseen."""
        cdef Py_ssize_t n = self.function.n, m = self.function.m, j, k
        slots, points = [], []
        for j in range(n):
            self.batch_at[2 * j], self.batch_at[2 * j + 1] = self.probes(j, self.step_for(j))
            for k in range(2 * j, 2 * j + 2):
                if fabs(self.batch_at[k] - self.x[j]) > 0:
                    point = to_array(self.x, n)
                    point[j] = self.batch_at[k]
                    slots.append(k)
                    points.append(point)
        self.function.budget.spend(len(points))
        for k, found in zip(slots, self.batch(points)):
            copy(m, data_of(found, m), self.batch_values + k * m)
        return 0


cdef bint is_absent(Differences differences, Py_ssize_t j, double value) except -1 nogil:
    """Whether an objective that a forward step has not changed keeps its value over the longest step back, too."""
    cdef double x = differences.x[j], h = -copysign(LONGEST_STEP * max(1.0, fabs(x)), x), there = x + h, other
    if differences.function.box is not None:
        there = within(x + h, differences.function.box.lower[j], differences.function.box.upper[j])
        if fabs(there - x) < fabs(h) / 2:
            other = within(x - h, differences.function.box.lower[j], differences.function.box.upper[j])
            there = other if fabs(other - x) > fabs(there - x) else there
    differences.probe(j, there, &other)
    if other != value:
        return False
    differences.central[j], differences.findings[j] = False, ABSENT
    return True


cdef bint confirm_absence(Differences differences, const double* x, double value) except -1 nogil:
    """Whether the absent variables still leave the value as it is, by one probe that moves them all, unevenly."""
    cdef Py_ssize_t n = differences.function.n, j
    cdef bint has_moved = False
    cdef double other = value, h
    if differences.batch is not None or not differences.economises():
        return False
    for j in range(n):
        if differences.findings[j] == ABSENT:
            h = GROWTH * cbrt(differences.function.precision) * max(1.0, fabs(x[j])) * (2 + sin(j + 1))
            differences.x[j] = differences.probes(j, h)[0]
            has_moved |= differences.x[j] != x[j]
    if has_moved:
        differences.function.evaluate(differences.x, &other)
        copy(n, x, differences.x)
    if other != value:
        for j in range(n):
            if differences.findings[j] == ABSENT:
                differences.findings[j] = LEVEL
    return other == value


cdef int widen_step(Differences differences, Py_ssize_t j, const double* values, double* slopes) except -1 nogil:
    """Lengthen a step that has changed no value until it does, and only then search for the best one."""
    cdef double longest = LONGEST_STEP * max(1.0, fabs(differences.x[j]))
    cdef double h = fabs(differences.step_for(j)), change = 0
    while change == 0 and h < longest:
        h = min(BLIND_GROWTH * h, longest)
        change = differences.difference(j, h, values, slopes)
    if change == INFINITY:
        clear(differences.function.m, slopes)
        return differences.search_step(j, values, slopes)
    differences.noise_steps[j], differences.step_noise[j] = h, differences.noise_level
    differences.step_curvature[j] = 0
    return 0 if change == 0 else differences.search_step(j, values, slopes)
