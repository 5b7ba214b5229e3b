"""Tests of optimality."""

from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from thalweg._core.base.box cimport is_held, within
from thalweg._core.base.vectors cimport clear, largest, norm

# The default test. All but the first, which is SciPy's gtol, are empirical.
cdef double ABSOLUTE = 1e-5
cdef double RELATIVE = 1e-5
cdef double ZERO_VALUE = 1e-12      # the fraction of its first value at which f counts as zero
# The test at a stall. All are empirical.
cdef double ZERO_GRADIENT = 1e-100  # the fraction of f below which the gradient counts as zero
cdef double STALL_SLACK = 10        # on the accuracy that rounding allows
cdef double LONG_PROBE = 1e-2       # relative to the variables; a small slope must change sign within it
cdef double MIN_GROWTH = 10         # of the slope over a short probe, if the absolute test holds,
cdef double MIN_GROWTH_STEEP = 1e4  # and if it does not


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


cdef class Stationarity(StoppingTest):
    """The projected gradient is small. Tolerances that are given mean what they do in SciPy.

    With no gtol, ‖g‖ ≤ 1e-5 must hold together with two tests that are free of units: ‖g‖ has fallen by 1e-5,
    and either a relative change of any variable changes f by a 1e-5 of that, relatively, or f has vanished.
    So a change of units cannot end a run early. Where it makes the test stricter than rounding allows, the method
    stalls, and the gradient at a point downhill decides.
    """

    def __init__(self, Objective objective not None, gtol=None, double order=INFINITY, ftol=None, xtol=None,
                 xrtol=None, bint accepts_stall=False):
        self.objective = objective
        self.by_default = gtol is None
        self.accepts_stall = accepts_stall or gtol is None
        self.tolerance = ABSOLUTE if gtol is None else gtol
        self.order = order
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
        if self.accepts_stall:
            self.observe(NULL, start)

    cdef void observe(self, const Point* before, const Point* after) noexcept nogil:
        cdef Py_ssize_t n = self.objective.n, i
        cdef double moved = 0, squares = 0
        if self.accepts_stall:
            for i in range(n):
                self.typical[i] = max(self.typical[i], fabs(after.x[i]))
        if before == NULL:
            return
        if self.xtol >= 0 or self.xrtol > 0:
            for i in range(n):
                moved += fabs(after.x[i] - before.x[i])
                squares += (after.x[i] - before.x[i]) ** 2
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
                self.met = NULL
                return True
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

    cdef bint holds_at_stall(self, const Point* here) except -1 nogil:
        """A smooth minimum is near if the slope downhill turns, and grows, within a short way."""
        if not self.accepts_stall:
            return False
        cdef double accuracy = max(RELATIVE, STALL_SLACK * sqrt(self.objective.precision))
        cdef bint found
        self.holds(here)
        if self.relative_tests_hold(here) or self.measure <= min(ABSOLUTE, ZERO_GRADIENT * fabs(here.f)):
            found = True
        elif self.sensitivity(here) <= STALL_SLACK * accuracy * fabs(here.f) and (
            self.slope_growth(here, LONG_PROBE) >= 0
        ):
            found = True
        else:  # at a kink, too, the slope turns, but it does not grow
            found = self.slope_growth(here, accuracy) >= (MIN_GROWTH if self.measure <= ABSOLUTE else MIN_GROWTH_STEEP)
        if found:
            self.met = "rounding"
        return found

    cdef bint holds_in_noise(self, const Point* here) except -1 nogil:
        return False

    cdef double slope_growth(self, const Point* here, double distance) except? -1 nogil:
        """The slope downhill after a step of `distance` times the variables' sizes, over its magnitude here."""
        cdef Py_ssize_t n = self.objective.n, i
        cdef double steepest = 0, before = 0, after = 0, size
        if self.probe == NULL:
            self.probe = self.point(n)
        cdef double* x = self.probe.x
        for i in range(n):
            size = self.typical[i] if self.typical[i] > 0 else 1
            x[i] = 0 if is_held(self.objective.box, i, here.x[i], here.g[i]) else here.g[i] * size
            steepest = max(steepest, fabs(x[i]))
        if steepest == 0:
            return INFINITY
        for i in range(n):
            x[i] = here.x[i] - distance * (self.typical[i] if self.typical[i] > 0 else 1) * (x[i] / steepest)
        if self.objective.box is not None:
            self.objective.box.project(x)
        self.objective.gradient_alone(self.probe)
        for i in range(n):
            before += here.g[i] * (x[i] - here.x[i])
            after += self.probe.g[i] * (x[i] - here.x[i])
        return after / -before if isfinite(after) else NAN
