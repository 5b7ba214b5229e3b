"""Minimisation in one variable: a bracket, and a rule for the step that narrows it."""

from libc.math cimport INFINITY, copysign, fabs, fmod, isfinite

from thalweg._core.base.box cimport Box
from thalweg._core.base.budget cimport CONVERGED, NOT_FINITE, STALLED, Budget
from thalweg._core.base.objective cimport Objective, deviation_of, is_noisy
from thalweg._core.base.python_calls cimport call, read_number
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.workspace cimport Point
from thalweg._core.local.kink_search cimport slope_jump
from thalweg._core.local.line_minimum cimport Line, Sample
from thalweg._core.local.path cimport Path

from numpy import array

cdef double ORIGIN = 0, UNIT = 1
cdef double GOLDEN_SECTION = 0.3819660112501051
cdef double LAST_OFFSET = 1e-3  # of Fibonacci's last point from the best, as a fraction of the longer side (empirical)
# The sign of noise or a kink: a narrow last bracket with steep sides. Both are relative, and empirical.
cdef double NARROW = 1e-3, STEEP = 1e-2
cdef double KINK_DISTANCE = 8  # within which a kink is sought, in radii of that bracket (empirical)
cdef enum:
    SCAN_POINTS = 32    # points of an interval that are tried in search of a finite value (empirical)
    MAX_FIBONACCI = 90  # later ratios of Fibonacci numbers are the golden section, to rounding


cdef class ScalarObjective(Objective):
    """`fun(x, *args)` for a float x."""

    cdef object fun
    cdef tuple args
    cdef readonly tuple shape  # of what fun returns

    def __init__(self, Budget budget, fun, tuple args):
        Objective.__init__(self, 1, budget)
        self.fun, self.args, self.shape = fun, args, ()
        self.needs_gil = True

    cdef int value(self, Point* point) except -1 nogil:
        self.budget.spend()
        with gil:
            returned = call(self.fun, point.x[0], self.args)
            point.f = read_number(returned, self)
            if not isinstance(returned, float):
                self.shape = tuple(getattr(returned, "shape", ()))
        return 0


cdef class ScalarSearch(Solver):
    """Narrows a bracket until all of it is within 2 (relative |x| + absolute) of x.

    `points` are the bounds if `bounded`; otherwise two points to walk downhill from, or a bracket in rising order.
    It stalls if the walk finds the function level.
    """

    cdef Line line
    cdef double[3] points
    cdef Py_ssize_t count
    cdef bint bounded

    def __init__(self, Objective objective, tuple points, bint bounded, double relative, double absolute):
        Solver.__init__(self, objective)
        self.line = Line(objective)
        self.line.aim(&ORIGIN, &UNIT)
        self.line.relative, self.line.absolute = relative, absolute
        self.bounded, self.count = bounded, len(points)
        for i in range(min(self.count, 3)):
            self.points[i] = points[i]

    @property
    def interval(self):
        return self.line.left.t, self.line.right.t

    cdef double next_step(self, Run run) noexcept nogil:
        return self.line.golden_step()

    cdef double first_fraction(self, Run run) noexcept nogil:
        """Where between the bounds to begin."""
        return GOLDEN_SECTION

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        run.reset()
        self.line.left.t, self.line.right.t = -INFINITY, INFINITY
        if self.bounded:
            self.begin_between_bounds(run)
        elif self.count == 3:
            self.begin_in_bracket(run)
        else:
            self.begin_downhill(run)
        run.record(run.best, 0)
        if not isfinite(run.best.f):
            run.stop(NOT_FINITE)
        cdef double first_x = self.line.second.t, first_f = self.line.second.f
        while run.goes_on():
            if self.line.radius() <= 2 * self.line.tolerance():
                run.stop(CONVERGED)
                self.name_test(run, first_x, first_f)
            else:
                self.line.narrow(run, self.next_step(run))
                run.advance(run.best, self.line.right.t - self.line.left.t)
        return 0

    cdef int name_test(self, Run run, double first_x, double first_f) except -1 nogil:
        """If the last bracket is too steep for a smooth minimum, find out whether a kink or noise is the cause."""
        cdef double size = fabs(run.best.x[0] - first_x), radius = self.line.radius()
        cdef double rise = max(self.line.left.f, self.line.right.f) - run.best.f
        if radius < NARROW * size and STEEP * (first_f - run.best.f) * radius < rise * size < INFINITY:
            if self.is_on_kink(run, first_x, radius):
                run.test.met = "kink"
                return 0
            run.measure_noise(run.best)
        if is_noisy(self.objective):
            run.test.met, run.test.noise = "noise", deviation_of(self.objective, 0, run.best.f)
        if self.objective.noise.random:
            run.state = STALLED
        return 0

    cdef bint is_on_kink(self, Run run, double first_x, double radius) except -1 with gil:
        cdef Path path = Path(self.objective)
        if self.bounded:  # for the probes, which must not reach the bounds either
            self.objective.box = Box(array([min(self.points[0] + radius, run.best.x[0])]),
                                     array([max(self.points[1] - radius, run.best.x[0])]))
        path.begin(&first_x)
        path.travel[0] = fabs(run.best.x[0] - first_x)
        path.measure(run.best.x)
        return slope_jump(path, run.best, KINK_DISTANCE * radius / path.sizes[0], self.line.trial) > 0

    cdef int begin_between_bounds(self, Run run) except -1 nogil:
        """The bounds themselves are not evaluated, since functions are often singular there."""
        cdef double low = self.points[0], high = self.points[1], fraction
        cdef Sample first
        self.line.left, self.line.right = Sample(low, INFINITY), Sample(high, INFINITY)
        self.line.best.t = min(max(0.0, low), high)  # where the tolerance is tightest
        fraction = self.first_fraction(run)
        for _ in range(SCAN_POINTS):
            first.t = low + fraction * (high - low)
            first.f = self.line.value(run, first.t)
            if first.f < INFINITY:
                break
            fraction = fmod(fraction + GOLDEN_SECTION, 1)
        self.line.best = self.line.second = self.line.third = first
        self.line.step = self.line.earlier_step = 0
        return 0

    cdef int begin_in_bracket(self, Run run) except -1 nogil:
        cdef Sample left = Sample(self.points[0], self.line.value(run, self.points[0]))
        cdef Sample middle = Sample(self.points[1], self.line.value(run, self.points[1]))
        cdef Sample right = Sample(self.points[2], self.line.value(run, self.points[2]))
        if not (middle.f < left.f and middle.f < right.f):
            with gil:
                raise ValueError(
                    "Bracketing values (xa, xb, xc) do not fulfill this requirement: (f(xb) < f(xa)) and "
                    f"(f(xb) < f(xc)). The values are {left.f}, {middle.f} and {right.f}. Pass two points instead."
                )
        self.line.enclose(left, middle, right)
        return 0

    cdef int begin_downhill(self, Run run) except -1 nogil:
        cdef Sample start = Sample(self.points[0], self.line.value(run, self.points[0]))
        self.line.bracket(run, start, self.points[1] - self.points[0])
        if self.line.left.f == self.line.best.f == self.line.right.f and isfinite(self.line.best.f):
            run.stop(STALLED)
        return 0


cdef class Golden(ScalarSearch):
    """Golden section search (Kiefer 1953)."""


cdef class Brent(ScalarSearch):
    """Parabolic interpolation, safeguarded by golden sections (Brent 1973)."""

    cdef double next_step(self, Run run) noexcept nogil:
        return self.line.brent_step()


cdef class Fibonacci(ScalarSearch):
    """Fibonacci search (Kiefer 1953): k evaluations leave 1/Fₖ of the interval, and no method can promise less."""

    cdef long long remaining  # the k for which the interval is now Fₖ units long

    cdef void plan(self, Run run, int made) noexcept nogil:
        """Choose k to meet the tolerance, or else to make the most of the budget. `made` evaluations count to it."""
        cdef double units = (self.line.right.t - self.line.left.t) / (2 * self.line.tolerance()), a = 1, b = 2
        cdef long long allowed = min(run.budget.maxfev - run.budget.nfev - 1 + made, run.maxiter - run.nit)
        self.remaining = 2
        while b < units and self.remaining <= allowed and self.remaining < MAX_FIBONACCI:
            a, b = b, a + b
            self.remaining += 1

    cdef double fraction(self) noexcept nogil:
        """Fₖ₋₂/Fₖ."""
        cdef double a = 1, b = 1
        for _ in range(self.remaining - 2):
            a, b = b, a + b
        return a / (a + b)

    cdef double first_fraction(self, Run run) noexcept nogil:
        self.plan(run, 0)
        return self.fraction()

    cdef double next_step(self, Run run) noexcept nogil:
        if self.remaining < 2 or run.nit == 0 and not self.bounded:
            self.plan(run, 1)
        cdef double side = self.line.longer_side()
        cdef double margin = self.fraction() * (self.line.right.t - self.line.left.t)
        self.remaining -= 1
        # The last point would coincide with the best, and is set a little apart.
        return copysign(max(fabs(side) - margin, LAST_OFFSET * fabs(side)), side)
