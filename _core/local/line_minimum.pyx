"""The minimum along a line, from values alone: finding a bracket, and narrowing it."""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, copysign, fabs, isfinite

from thalweg._core.base.box cimport within
from thalweg._core.base.budget cimport RUNNING, UNBOUNDED
from thalweg._core.base.vectors cimport combine, largest

cdef double GOLDEN_RATIO = 1.618033988749895
cdef double GOLDEN_SECTION = 0.3819660112501051
cdef double MAX_GROWTH = 100       # of a step in search of a bracket (empirical)
cdef double ACCELERATION = 1.1     # of the least growth, so that an unbounded descent is soon detected (empirical)
cdef double MAX_VARIABLE = 1e150   # beyond this the square of a variable is about to overflow


cdef double evaluate(Objective objective, Run run, Point* point) except? -1 nogil:
    """Set and return the value, with NaN as infinity, and offer the point to the run.

    A descent that passes the run's floor, or MAX_VARIABLE, ends the run as unbounded.
    """
    if not largest(objective.n, point.x) <= MAX_VARIABLE:
        run.stop(UNBOUNDED)
        point.f = INFINITY
        return point.f
    objective.value(point)
    if not isfinite(point.f):
        point.f = INFINITY
        return point.f
    run.offer(point)
    if point.f <= run.floor:
        run.stop(UNBOUNDED)
    return point.f


cdef double to_vertex(Sample x, Sample w, Sample v) noexcept nogil:
    """The step from x to the minimum of the parabola through three samples; infinite if there is none."""
    if x.t == w.t or x.t == v.t or w.t == v.t:
        return INFINITY
    cdef double slope = (w.f - x.f) / (w.t - x.t)
    cdef double curvature = ((v.f - x.f) / (v.t - x.t) - slope) / (v.t - w.t)
    return (w.t - x.t - slope / curvature) / 2 if 0 < curvature < INFINITY else INFINITY


cdef class Line(Workspace):
    """φ(t) = f(origin + t direction), and a bracket left.t ≤ best.t ≤ right.t round a minimum of φ."""

    def __init__(self, Objective objective not None):
        self.objective = objective
        self.trial = self.point(objective.n, False)

    cdef void aim(self, const double* origin, const double* direction) noexcept nogil:
        self.origin, self.direction = origin, direction
        self.low, self.high = -INFINITY, INFINITY
        if self.objective.box is not None:
            self.high = self.objective.box.longest_step(origin, direction)
            combine(self.objective.n, -1, direction, 0, direction, self.trial.x)
            self.low = -self.objective.box.longest_step(origin, self.trial.x)

    cdef void locate(self, double t, double* x) noexcept nogil:
        if self.objective.box is None:
            combine(self.objective.n, 1, self.origin, t, self.direction, x)
        else:
            self.objective.box.advance(self.origin, t, self.direction, x)

    cdef double value(self, Run run, double t) except? -1 nogil:
        self.locate(t, self.trial.x)
        return evaluate(self.objective, run, self.trial)

    cdef int bracket(self, Run run, Sample start, double step) except -1 nogil:
        """Walk downhill in growing steps until φ stops falling, a limit is met or the run ends."""
        cdef Sample behind = start, here = start, ahead
        cdef double t = within(start.t + step, self.low, self.high), growth = GOLDEN_RATIO, least = GOLDEN_RATIO
        if t != start.t:
            behind = Sample(t, self.value(run, t))
        if behind.f < here.f:
            behind, here = here, behind
        else:
            step = -step
        while True:
            step *= growth
            t = within(here.t + step, self.low, self.high)
            ahead = here if t == here.t or run.state != RUNNING else Sample(t, self.value(run, t))
            if not ahead.f < here.f:
                self.enclose(behind, here, ahead)
                return 0
            growth = to_vertex(ahead, here, behind) / step
            growth = within(growth, least, MAX_GROWTH) if isfinite(growth) else least
            least = min(ACCELERATION * least, MAX_GROWTH)
            behind, here = here, ahead

    cdef void enclose(self, Sample one_end, Sample best, Sample other_end) noexcept nogil:
        self.best = best
        self.left, self.right = (one_end, other_end) if one_end.t < other_end.t else (other_end, one_end)
        self.second, self.third = (one_end, other_end) if one_end.f < other_end.f else (other_end, one_end)
        self.step = self.earlier_step = self.right.t - self.left.t

    cdef double tolerance(self) noexcept nogil:
        """The shortest step worth taking. The search is over when the radius is at most twice this."""
        return max(self.relative, 2 * DBL_EPSILON) * fabs(self.best.t) + max(self.absolute, DBL_MIN)

    cdef double radius(self) noexcept nogil:
        return fabs(self.longer_side())

    cdef double longer_side(self) noexcept nogil:
        """The step from the best sample to the farther end."""
        cdef double back = self.left.t - self.best.t, forth = self.right.t - self.best.t
        return forth if forth >= -back else back

    cdef int narrow(self, Run run, double step) except -1 nogil:
        """Sample at a step from the best, and drop the part of the bracket that this rules out."""
        cdef double t = self.best.t + copysign(max(fabs(step), self.tolerance()), step)
        cdef Sample new = Sample(t, self.value(run, t))
        cdef Sample end = new
        cdef bint on_the_right = new.t > self.best.t
        if new.f < self.best.f:
            end, on_the_right = self.best, not on_the_right
            self.best, self.second, self.third = new, self.best, self.second
        elif new.f <= self.second.f or self.second.t == self.best.t:
            self.second, self.third = new, self.second
        elif new.f <= self.third.f or self.third.t == self.best.t or self.third.t == self.second.t:
            self.third = new
        if on_the_right:
            self.right = end
        else:
            self.left = end
        assert not self.best.f > self.second.f
        return 0

    cdef double golden_step(self) noexcept nogil:
        """Kiefer's golden section of the longer side."""
        return GOLDEN_SECTION * self.longer_side()

    cdef double brent_step(self) noexcept nogil:
        """To the parabola's vertex while such steps shrink fast, and else a golden section (Brent 1973, ch. 5)."""
        cdef double least = self.tolerance(), step = to_vertex(self.best, self.second, self.third)
        cdef double t = self.best.t + step, inwards = copysign(least, self.longer_side())
        if self.best.t == self.left.t or self.best.t == self.right.t:
            return inwards  # at a limit, one short step tells whether the minimum is there
        cdef bint shrinks_fast = fabs(self.earlier_step) > least and fabs(self.earlier_step) > 2 * fabs(step)
        cdef bint level_on_one_side = (
            self.second.f == self.best.f and self.third.f != self.best.f
            and fabs(self.second.t - self.best.t) <= 2 * least < self.radius()
        )
        if shrinks_fast and self.left.t < t < self.right.t:
            self.earlier_step = self.step
            self.step = inwards if min(t - self.left.t, self.right.t - t) < 2 * least else step
        elif level_on_one_side and self.step != inwards:
            self.step = inwards  # try to close the other side at once
        else:
            self.earlier_step = self.longer_side()
            self.step = self.golden_step()
        return self.step
