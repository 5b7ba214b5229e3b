"""The line search of Moré and Thuente (Line search algorithms with guaranteed sufficient decrease, 1994)."""

from libc.math cimport INFINITY, NAN, copysign, fabs, isfinite, isnan, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.objective cimport Objective, is_noisy, noise_in
from thalweg._core.base.vectors cimport dot, norm
from thalweg._core.base.workspace cimport Point
from thalweg._core.local.line_search cimport Ray, Wolfe, evaluate_step

cdef double MIN_EXTRAPOLATION = 1.1, MAX_EXTRAPOLATION = 4  # the paper's, in lengths of the last interval
cdef double SHRINKAGE = 0.66   # the paper's: what two trials must make of the bracket
cdef double UNIT_MARGIN = 1.01  # so that a step of 1 is tried in the end (Nocedal and Wright 2006, section 3.5)
cdef enum:
    MAX_TRIALS = 20  # before the other search takes over (empirical)


cdef struct Sample:
    double step
    double f
    double slope


cdef inline Sample tilted(Sample sample, double slope) noexcept nogil:
    """The sample of φ(α) − α·slope."""
    return Sample(sample.step, sample.f - sample.step * slope, sample.slope - slope)


cdef double cubic_minimum(Sample a, Sample b) noexcept nogil:
    """The local minimum of the cubic through two samples, or NaN (Nocedal and Wright 2006, equation 3.59)."""
    cdef double d1 = a.slope + b.slope - 3 * (b.f - a.f) / (b.step - a.step)
    cdef double d2 = copysign(sqrt(d1 * d1 - a.slope * b.slope), b.step - a.step)
    return b.step - (b.step - a.step) * (b.slope + d2 - d1) / (b.slope - a.slope + 2 * d2)


cdef double next_trial(Sample best, Sample now, Sample other) noexcept nogil:
    """The four cases of the paper's section 4. Until a minimum is bracketed, `other` is at infinity."""
    cdef double width = now.step - best.step, cubic = cubic_minimum(best, now), parabola, limit
    cdef double secant = now.step + width * now.slope / (best.slope - now.slope)
    cdef bint bracketed = other.step < INFINITY
    if now.f > best.f:
        parabola = best.step - best.slope * width * width / (2 * (now.f - best.f - best.slope * width))
        return cubic if fabs(cubic - best.step) < fabs(parabola - best.step) else (cubic + parabola) / 2
    if now.slope * best.slope < 0:
        return cubic if fabs(cubic - now.step) > fabs(secant - now.step) else secant
    if fabs(now.slope) >= fabs(best.slope):
        return cubic_minimum(other, now) if bracketed else INFINITY
    if not (cubic - now.step) * width > 0:  # the cubic falls without end
        cubic = other.step
    if not bracketed:
        return max(cubic, secant)
    limit = now.step + SHRINKAGE * (other.step - now.step)
    return within(cubic if fabs(cubic - now.step) < fabs(secant - now.step) else secant,
                  min(now.step, limit), max(now.step, limit))


cdef class MoreThuente(Wolfe):
    """A step that meets the strong Wolfe conditions, with a gradient at every trial. It serves one solve.

    The first trial is at most 1, and would repeat the last decrease if φ were a parabola (Fletcher 1987). The
    direction's own step is not used. `Wolfe` takes over where values are not finite, or noise or rounding hides
    their changes.
    """

    cdef double last_f

    def __cinit__(self):
        self.last_f = NAN

    cdef bint search(self, Objective objective, const Point* here, Ray* ray, Point* trial) except -1 nogil:
        # With no last decrease, take the one that gives a step of length 1 along the gradient.
        cdef double decrease = norm(objective.n, here.g) / 2 if isnan(self.last_f) else self.last_f - here.f
        self.last_f = here.f
        if decrease > noise_in(objective, here.f) and not is_noisy(objective):
            ray.step = min(1.0, UNIT_MARGIN * 2 * decrease / -ray.slope, ray.max_step)
            if self.finds_step(objective, here, ray, trial):
                return True
        return Wolfe.search(self, objective, here, ray, trial)

    cdef bint finds_step(self, Objective objective, const Point* here, Ray* ray, Point* trial) except -1 nogil:
        cdef Sample best = Sample(0, here.f, ray.slope), other = Sample(INFINITY, NAN, NAN), now
        cdef double step = ray.step, last_width = INFINITY, older_width = INFINITY, least_growth = 0, tilt, width
        cdef bint decreases, has_turned = False
        for _ in range(MAX_TRIALS):
            if step * -ray.slope <= noise_in(objective, here.f) or step > ray.max_step:
                return False
            if not (evaluate_step(objective, here, step, ray.d, trial) and isfinite(trial.f)):
                return False
            objective.gradient(trial)
            now = Sample(step, trial.f, dot(objective.n, trial.g, ray.d))
            if not isfinite(now.slope):
                return False
            decreases = now.f <= here.f + self.c1 * step * ray.slope
            if decreases and fabs(now.slope) <= self.c2 * -ray.slope:
                ray.step = step
                return True

            # A lower value without sufficient decrease is judged by the paper's auxiliary function ψ.
            has_turned |= decreases and now.slope >= 0
            tilt = 0 if has_turned or decreases or now.f > best.f else self.c1 * ray.slope
            step = next_trial(tilted(best, tilt), tilted(now, tilt), tilted(other, tilt))
            width = now.step - best.step
            if tilted(now, tilt).f > tilted(best, tilt).f:
                other = now
            elif (now.slope - tilt) * width > 0:
                other, best = best, now
            else:
                best = now

            if other.step == INFINITY:
                step = within(step, now.step + least_growth * width, now.step + MAX_EXTRAPOLATION * width)
                least_growth = MIN_EXTRAPOLATION
            else:
                width = fabs(other.step - best.step)
                if width >= SHRINKAGE * older_width or not (step - best.step) * (other.step - step) > 0:
                    step = (best.step + other.step) / 2
                older_width, last_width = last_width, width
        return False
