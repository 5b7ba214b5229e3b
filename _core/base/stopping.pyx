"""Tests of optimality."""

from libc.math cimport INFINITY, NAN, fabs, isfinite, sin, sqrt

from thalweg._core.base.box cimport is_held, within
from thalweg._core.base.conjugate_search cimport is_clearly_held
from thalweg._core.base.objective cimport deviation_of, is_noisy, noise_in
from thalweg._core.base.vectors cimport clear, combine, dot, largest, norm

# The default test. All but the first, which is SciPy's gtol, are empirical.
cdef double ABSOLUTE = 1e-5
cdef double RELATIVE = 1e-5
cdef double ZERO_VALUE = 1e-12      # the fraction of its first value at which f counts as zero
cdef double NEGLIGIBLE_DECREASE = 1e-10  # over a step, relative to f
# Where the last digits are not worth their cost. All but the first, which is L-BFGS-B's ftol in SciPy, are empirical.
cdef double SMALL_DECREASE = 2.2e-9  # over a step, relative to f
cdef double LARGE_RELATIVE = 5e-6    # the fall of the gradient that stands in for the absolute test
cdef double NEW_RECORD = 1e-7        # the margin for one, relative to f
cdef Py_ssize_t FEW_VARIABLES = 100
# The test at a stall. All are empirical.
cdef double ZERO_GRADIENT = 1e-100  # the fraction of f below which the gradient counts as zero
cdef double STALL_SLACK = 10        # on the accuracy that rounding allows
cdef double LONG_PROBE = 1e-2       # relative to the variables; a small slope must change sign within it
cdef double MIN_GROWTH = 10         # of the slope over a short probe, if the absolute test holds,
cdef double MIN_GROWTH_STEEP = 1e4  # and if it does not
cdef double START_PROBE = 1e-3      # relative to the variables, for the curvature at a start that seems a minimum
# The test in noise. All are empirical. The first three are relative to |f|, or to the descent made if that is more.
cdef double MAX_NOISE = 1e-2
cdef double MAX_RANDOM_NOISE = 1e-6  # of an objective that does not repeat its values
cdef double MAX_SLOPE_ERROR = 0.1    # times the variable
cdef double NEGLIGIBLE_SHARE = 1e-8  # of the descent made, for the gain of a search in every direction,
cdef double NEGLIGIBLE_GAIN = 1e-7   # which must also be below this
cdef double CLEAR_CHANGE = 5         # of f, in units of the noise
cdef double FIRST_NOISY_PROBE = 1e-5, LAST_NOISY_PROBE = 1, PROBE_GROWTH = 6  # relative to the variables


cdef class StoppingTest(Workspace):
    """The test that never holds, for methods that have none or make their own."""

    def __cinit__(self):
        self.measure = INFINITY
        self.feasible = True

    @property
    def held(self):
        """None if the smooth test ended the run, or else the name of the test that did."""
        return None if self.met == NULL else self.met.decode()

    cdef void begin(self, const Point* start) noexcept nogil:
        pass

    cdef void observe(self, const Point* before, const Point* after) noexcept nogil:
        """Take note of an accepted step."""

    cdef bint holds(self, const Point* here) noexcept nogil:
        return False

    cdef bint holds_at_start(self, const Point* start) except -1 nogil:
        """Whether evaluations near the start show it to be a minimum. If so, `holds` is then true of it."""
        return False

    cdef bint holds_at_stall(self, const Point* here) except -1 nogil:
        """Whether a point from which no step makes progress is a minimum, as far as rounding lets one tell."""
        return False


cdef class RootMeanSquareGradient(StoppingTest):
    """‖g‖₂/√n ≤ tolerance, which means the same at every size of a problem made of like parts."""

    def __init__(self, Py_ssize_t n, double tolerance):
        self.n = n
        self.tolerance = tolerance

    cdef bint holds(self, const Point* here) noexcept nogil:
        self.measure = norm(self.n, here.g) / sqrt(self.n)
        return self.measure <= self.tolerance


cdef bint is_close_enough(Stationarity test, const Point* here) noexcept nogil:
    """Whether the problem is large and clean, and the relative tests hold."""
    if not test.is_large or is_noisy(test.objective):
        return False
    test.measure = test.gradient_norm(here)
    return test.measure <= LARGE_RELATIVE * test.max_measure and test.relative_tests_hold(here)


cdef class Stationarity(StoppingTest):
    """The projected gradient is small. Tolerances that are given mean what they do in SciPy.

    With no gtol, ‖g‖ ≤ 1e-5 must hold together with two tests that are free of units: ‖g‖ has fallen by 1e-5,
    and either a relative change of any variable changes f by a 1e-5 of that, relatively, or f has vanished.
    So a change of units cannot end a run early. Where it makes the test stricter than rounding allows, the method
    stalls, and the gradient at a point downhill decides.

    A small decrease is enough for a limited-memory method in many variables, which converges only linearly, and for a
    solve in a global search that has not beaten the `record`.
    """

    def __init__(self, Objective objective not None, gtol=None, double order=INFINITY, ftol=None, xtol=None,
                 xrtol=None, bint accepts_stall=False):
        self.objective = objective
        self.by_default = gtol is None
        self.accepts_stall = accepts_stall or gtol is None
        self.tolerance = ABSOLUTE if gtol is None else gtol
        self.is_large = accepts_stall and objective.n > FEW_VARIABLES
        self.order = order
        self.record = INFINITY
        self.ftol = -1 if ftol is None else ftol
        self.xtol = -1 if xtol is None else xtol
        self.xrtol = -1 if xrtol is None else xrtol
        self.typical = self.doubles(objective.n)

    cdef void begin(self, const Point* start) noexcept nogil:
        self.first_f = start.f
        self.max_measure = 0
        self.met = NULL
        self.measure = INFINITY
        clear(self.objective.n, self.typical)
        self.too_noisy = self.smooth_at_stall = False
        self.observe(NULL, start)

    cdef void observe(self, const Point* before, const Point* after) noexcept nogil:
        cdef Py_ssize_t n = self.objective.n, i
        cdef double moved = 0, squares = 0
        if self.accepts_stall or self.objective.noise.watched:
            for i in range(n):
                self.typical[i] = max(self.typical[i], fabs(after.x[i]))
        if before == NULL:
            return
        if self.xtol >= 0 or self.xrtol > 0:
            for i in range(n):
                moved += fabs(after.x[i] - before.x[i])
                squares += (after.x[i] - before.x[i]) ** 2
        if self.objective.noise.watched and is_noisy(self.objective):
            if before.f - after.f <= noise_in(self.objective, after.f):  # a step that noise decided shows nothing
                return
        if self.by_default and self.objective.noise.watched and self.objective.variable_sizes() != NULL:
            # The errors of differences keep a large f from the absolute test, which a stall would waive anyway.
            if before.f - after.f <= NEGLIGIBLE_DECREASE * fabs(after.f):
                self.measure = self.gradient_norm(after)
                if self.relative_tests_hold(after) and not is_noisy(self.objective):
                    self.met = "rounding"
        if self.by_default and self.ftol < 0 and before.f - after.f <= SMALL_DECREASE * fabs(after.f):
            if after.f >= self.record - NEW_RECORD * fabs(after.f) or is_close_enough(self, after):
                self.met = "ftol"
        if self.ftol > 0 and before.f - after.f <= self.ftol * max(fabs(before.f), fabs(after.f), 1.0):
            self.met = "ftol"
        elif moved <= n * self.xtol:
            self.met = "xtol"
        elif self.xrtol > 0 and sqrt(squares) <= self.xrtol * (self.xrtol + norm(n, after.x)):
            self.met = "xrtol"

    cdef bint holds(self, const Point* here) noexcept nogil:
        self.measure = self.gradient_norm(here)
        self.max_measure = max(self.max_measure, self.measure)
        if self.measure <= self.tolerance:
            if not self.by_default or self.measure == 0 or self.relative_tests_hold(here):
                if not (self.objective.noise.watched and is_noisy(self.objective)) or self.is_resolved(here):
                    self.met = NULL
                    return True
                if self.is_level_on_a_line(here) and not self.is_too_noisy(here):
                    self.met = "noise"
        return self.met != NULL

    cdef double gradient_norm(self, const Point* here) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = INFINITY if self.order == -INFINITY else 0, x, g
        if self.objective.box is None and self.order == INFINITY:
            return largest(self.objective.n, here.g)
        for i in range(self.objective.n):
            x, g = here.x[i], here.g[i]
            if self.by_default:  # SciPy's projection, below, compares a slope with a distance
                g = 0 if is_held(self.objective.box, i, x, g) else g
            elif self.objective.box is not None:
                g = within(g, x - self.objective.box.upper[i], x - self.objective.box.lower[i])
            if isfinite(self.order):
                total += fabs(g) ** self.order
            else:
                total = max(total, fabs(g)) if self.order > 0 else min(total, fabs(g))
        return total ** (1 / self.order) if isfinite(self.order) else total

    cdef double sensitivity(self, const Point* here) noexcept nogil:
        """The most that f changes, to first order, when one variable changes by its own size."""
        cdef double most = 0
        cdef Py_ssize_t i
        for i in range(self.objective.n):
            if not is_held(self.objective.box, i, here.x[i], here.g[i]):
                most = max(most, fabs(here.g[i]) * self.typical[i])
        return most

    cdef bint relative_tests_hold(self, const Point* here) noexcept nogil:
        if not self.measure <= RELATIVE * self.max_measure:
            return False
        return fabs(here.f) <= ZERO_VALUE * fabs(self.first_f) or self.sensitivity(here) <= RELATIVE * fabs(here.f)

    cdef double negligible_gain(self, double f) noexcept nogil:
        """A fall of f that is not worth another search in noise. A tolerance that was given allows none."""
        return min(NEGLIGIBLE_SHARE * (self.first_f - f), NEGLIGIBLE_GAIN) if self.by_default else 0

    cdef bint is_level_on_a_line(self, const Point* here) noexcept nogil:
        """Whether bounds hold all variables but one, whose slope is zero. No valley can then hide from the axes."""
        cdef Py_ssize_t free = 0, j
        for j in range(self.objective.n):
            free += not is_clearly_held(self.objective, here, j)
        return self.measure == 0 and free == 1 < self.objective.n

    cdef bint is_too_noisy(self, const Point* here) noexcept nogil:
        """Set `noise`, and return whether it keeps values or slopes from showing a minimum."""
        cdef double scale = max(fabs(here.f), self.first_f - here.f)
        cdef Py_ssize_t j
        self.noise = deviation_of(self.objective, 0, here.f)
        for j in range(self.objective.n):
            if not is_held(self.objective.box, j, here.x[j], here.g[j]):
                if self.objective.gradient_error(here, j) * fabs(here.x[j]) > MAX_SLOPE_ERROR * scale:
                    return True
        return self.noise > (MAX_RANDOM_NOISE if self.objective.noise.random else MAX_NOISE) * scale

    cdef bint is_resolved(self, const Point* here) noexcept nogil:
        """Whether the errors in the gradient are within the tolerance."""
        cdef Py_ssize_t j
        for j in range(self.objective.n):
            if self.objective.gradient_error(here, j) > self.tolerance:
                if not is_held(self.objective.box, j, here.x[j], here.g[j]):
                    return False
        return True

    cdef bint holds_at_start(self, const Point* start) except -1 nogil:
        """A start that is the answer has no larger gradient to compare with, so the curvature nearby stands in."""
        cdef double measure = self.gradient_norm(start), ahead, behind, slope
        if not (measure <= self.tolerance and self.is_resolved(start)) or is_noisy(self.objective):
            return False
        if self.objective.variable_sizes() == NULL and (measure == 0 or not self.by_default):
            return False  # `holds` needs no help
        if not self.sensitivity(start) <= RELATIVE * fabs(start.f):
            return False
        cdef Py_ssize_t i
        for i in range(self.objective.n):
            if 0 < fabs(start.x[i]) < RELATIVE * largest(self.objective.n, start.x):  # its scale is unknown
                return False
        if not self.aim_probe(start, measure > 0):
            return False
        ahead = self.rise(start, START_PROBE)
        if measure > 0:
            slope = START_PROBE * dot(self.objective.n, start.g, self.direction)
            behind = ahead - 2 * slope
        else:  # the values may be too coarse for the differences
            behind = self.rise(start, -START_PROBE)
        # The parabola through the three values must have its minimum close to the start.
        if not START_PROBE * fabs(ahead - behind) < 2 * RELATIVE * (ahead + behind - noise_in(self.objective, start.f)):
            return False
        self.max_measure = 2 * measure / RELATIVE
        return True

    cdef bint holds_at_stall(self, const Point* here) except -1 nogil:
        self.smooth_at_stall = False
        if self.objective.noise.watched and is_noisy(self.objective):
            return self.holds_in_noise(here)
        if self.accepts_stall or self.objective.noise.watched:
            self.smooth_at_stall = self.is_smooth_minimum(here)
        if not (self.smooth_at_stall and self.accepts_stall):
            return False
        self.met = "rounding"
        return True

    cdef bint is_smooth_minimum(self, const Point* here) except -1 nogil:
        """A smooth minimum is near if the slope downhill turns, and grows, within a short way."""
        cdef double accuracy = max(RELATIVE, STALL_SLACK * sqrt(self.objective.precision))
        self.holds(here)
        if self.relative_tests_hold(here) or self.measure <= min(ABSOLUTE, ZERO_GRADIENT * fabs(here.f)):
            return True
        if self.sensitivity(here) <= STALL_SLACK * accuracy * fabs(here.f) and self.slope_growth(here, LONG_PROBE) >= 0:
            return True
        # At a kink, too, the slope turns, but it does not grow.
        return self.slope_growth(here, accuracy) >= (MIN_GROWTH if self.measure <= ABSOLUTE else MIN_GROWTH_STEEP)

    cdef bint holds_in_noise(self, const Point* here) except -1 nogil:
        """No descent is left above the noise if the gradient is accurate enough to have shown it, and f rises
        downhill before it has fallen, or by the gradient should have fallen, by more than the noise.
        """
        cdef double noise = noise_in(self.objective, here.f), distance = FIRST_NOISY_PROBE, rise = 0, slope, further
        self.holds(here)
        self.too_noisy = self.is_too_noisy(here)
        if self.too_noisy:
            return False
        if self.aim_probe(here, self.measure > 0):
            slope = dot(self.objective.n, here.g, self.direction)
            while distance <= LAST_NOISY_PROBE and rise <= CLEAR_CHANGE * noise:
                rise = self.rise(here, distance)
                if rise < -CLEAR_CHANGE * noise:
                    return False
                distance *= PROBE_GROWTH
            if self.objective.variable_sizes() == NULL and rise > CLEAR_CHANGE * noise:
                # Further on, a rise that is linear, because the gradient is wrong, no longer passes for curvature.
                further = self.rise(here, distance)
                if further < PROBE_GROWTH ** 1.5 * rise:
                    rise = further
                else:
                    distance /= PROBE_GROWTH
                # The least value of the parabola that has the gradient's slope and passes through the probe.
                if (slope * distance) ** 2 > 4 * (rise - slope * distance) * CLEAR_CHANGE * noise:
                    return False
        self.met = "noise"
        return True

    cdef bint aim_probe(self, const Point* here, bint downhill) except -1 nogil:
        """Set `direction`, downhill or else in no special way, so that no variable moves by more than its size.

        Return whether any variable moves.
        """
        cdef Py_ssize_t n = self.objective.n, i
        cdef double steepest
        if self.probe == NULL:
            self.direction = self.doubles(n)
            self.probe = self.point(n)
        for i in range(n):
            if is_held(self.objective.box, i, here.x[i], here.g[i]):
                self.direction[i] = 0
            else:
                self.direction[i] = here.g[i] * (self.typical[i] or 1) if downhill else sin(i + 1)
        steepest = largest(n, self.direction)
        if not steepest > 0:
            return False
        for i in range(n):
            self.direction[i] = -(self.typical[i] or 1) * (self.direction[i] / steepest)
        return True

    cdef double rise(self, const Point* here, double distance) except? -1 nogil:
        """The change of f over this multiple of `direction`."""
        cdef Point point = Point(self.probe.x, NULL, NAN, False)
        combine(self.objective.n, 1, here.x, distance, self.direction, point.x)
        if self.objective.box is not None:
            self.objective.box.project(point.x)
        self.objective.value(&point)
        return point.f - here.f

    cdef double slope_growth(self, const Point* here, double distance) except? -1 nogil:
        """The slope downhill after a step of `distance` times the variables' sizes, over its magnitude here."""
        cdef Py_ssize_t n = self.objective.n, i
        cdef double before = 0, after = 0
        if not self.aim_probe(here, True):
            return INFINITY
        cdef double* x = self.probe.x
        combine(n, 1, here.x, distance, self.direction, x)
        if self.objective.box is not None:
            self.objective.box.project(x)
        self.objective.gradient_alone(self.probe)
        for i in range(n):
            before += here.g[i] * (x[i] - here.x[i])
            after += self.probe.g[i] * (x[i] - here.x[i])
        return after / -before if isfinite(after) else NAN
