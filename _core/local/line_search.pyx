"""Step rules: how far to go along a direction of descent."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, copysign, fabs, isfinite, isnan, sqrt

from thalweg._core.base.vectors cimport combine, dot

# Two values of f this close, relatively, may differ by rounding alone (empirical: long sums lose a few bits).
cdef double NOISE = 64 * DBL_EPSILON


cdef struct Sample:
    double step
    double f
    double slope  # NaN where the gradient was not computed


cdef inline double within(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)


cdef double interpolate(const Sample* a, const Sample* b) noexcept nogil:
    """Where the polynomial through two samples is least, as a share of the way from a to b.

    It is a cubic if b has a slope, and else a parabola. Infinity if it falls without end.
    """
    cdef double width = b.step - a.step, rise = b.f - a.f
    cdef double start = a.slope * width, end = b.slope * width, square, cube, root
    if isnan(end):
        square, cube = rise - start, 0
    elif fabs(rise) <= NOISE * fabs(a.f):  # the slopes still know what the values have lost
        square, cube = (end - start) / 2, 0
    else:
        square, cube = 3 * rise - 2 * start - end, start + end - 2 * rise
    square, cube = square / -start, cube / -start
    root = square + sqrt(square * square + 3 * cube)
    return 1 / root if root > 0 else INFINITY


cdef class StepRule(Workspace):
    cdef bint search(self, Objective objective, const Point* here, Ray* ray, Point* trial) except -1 nogil:
        """Find an acceptable point on the ray and leave it, with its gradient, in `trial`; or return False."""
        return False


cdef class Wolfe(StepRule):
    """A step with φ(α) ≤ φ(0) + c₁αφ'(0), and φ'(α) ≥ c₂φ'(0) or, if strong, |φ'(α)| ≤ c₂|φ'(0)|.

    It brackets and then zooms (Nocedal and Wright, Numerical Optimization, algorithms 3.5 and 3.6), and
    asks for a gradient only where the value has passed. Where rounding hides the decrease, the slope
    alone decides (Hager and Zhang's approximate Wolfe conditions). A value or slope that is not finite
    counts as too far. At `max_step`, or out of trials, it settles for the first condition.
    """

    def __init__(self, double c1=1e-4, double c2=0.9, bint strong=True, int max_trials=40):
        self.c1 = c1
        self.c2 = c2
        self.strong = strong
        self.max_trials = max_trials

    cdef bint search(self, Objective objective, const Point* here, Ray* ray, Point* trial) except -1 nogil:
        cdef Sample low = Sample(0, here.f, ray.slope), high = Sample(INFINITY, NAN, NAN), now, before
        cdef double step = min(ray.step, ray.max_step), noise = NOISE * fabs(here.f), share
        cdef double flat = -self.c2 * ray.slope
        cdef bint passes
        cdef int _attempt
        for _attempt in range(self.max_trials):
            combine(objective.n, 1, here.x, step, ray.d, trial.x)
            objective.value(trial)
            passes = trial.f <= here.f + self.c1 * step * ray.slope + noise and trial.f <= low.f + noise
            now = Sample(step, trial.f, NAN)
            if passes or trial.has_gradient:
                objective.gradient(trial)
                now.slope = dot(objective.n, trial.g, ray.d)
            if not passes or not isfinite(now.slope):
                high = now
            elif now.slope >= -flat and (now.slope <= flat or not self.strong and trial.f < here.f - noise):
                ray.step = step
                return True
            elif now.slope < 0 and step >= ray.max_step:
                ray.step = step
                return True
            else:
                if now.slope * copysign(1, high.step - low.step) > 0:
                    high = low
                before, low = low, now

            if high.step == INFINITY:
                share = within(interpolate(&before, &low), 2, 10)
                step = min(before.step + share * (low.step - before.step), ray.max_step)
            else:
                share = within(interpolate(&low, &high), 0.1, 0.9) if isfinite(high.f) else 0.25
                step = low.step + share * (high.step - low.step)
                if fabs(high.step - low.step) <= 4 * DBL_EPSILON * step:
                    break

        if not low.f < here.f - noise:
            return False
        if now.step != low.step:
            combine(objective.n, 1, here.x, low.step, ray.d, trial.x)
            objective.value(trial)
            objective.gradient(trial)
        ray.step = low.step
        return True
