"""Step rules: how far to go along a direction of descent."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, copysign, fabs, hypot, isfinite, isnan, sqrt
from libc.string cimport memcmp

from thalweg._core.base.box cimport is_held, within
from thalweg._core.base.difference_table cimport measure_noise
from thalweg._core.base.objective cimport is_noisy, noise_in
from thalweg._core.base.vectors cimport all_finite, combine, dot, largest
from thalweg._core.base.workspace cimport data_of, to_array

# All are empirical.
cdef double MIN_EXTRAPOLATION = 2, MAX_EXTRAPOLATION = 10  # in lengths of the last interval
cdef double WORTH_A_VALUE = 0.2  # the least gain for it, relative to the iteration's gain for each of its values
cdef double FLATTENING = 1.1  # the gain over that of a parabola which shows that f is flatter further on
cdef double CLEAR_DESCENT = 3  # in units of the noise
cdef double NULL_STEP_GROWTH = 100  # of a step too short to change x
cdef double SAFE_MARGIN = 0.1  # between a trial and the ends of the bracket, as a fraction of it
cdef double SLOW_SHRINKAGE = 0.7  # of the bracket, above which that margin is enforced
cdef double MIN_WIDTH = 4 * DBL_EPSILON  # of the bracket, relative to the step
cdef double MIN_BACKTRACK = 0.1, MAX_BACKTRACK = 0.5
cdef double DEFAULT_BACKTRACK = 0.25  # where there is nothing finite to interpolate
cdef double EXACT_C1 = 1e-12, EXACT_C2 = 1e-9
cdef double SHORTER = 8  # the ratio of two steps over which a smooth function's mismatch of slopes would halve
cdef double SHORT_MOVE = 1e-2, LAST_MOVE = 1e-6  # relative to x: where f should be nearly linear, and where runs end
cdef double VALUE_CHANGE = 3  # the factor by which f must have changed for noise to be measured again
cdef double SLOPE_DEVIATIONS = 2  # the error allowed for in a slope
cdef double CLEAR_CURVATURE = 2  # the least change of slope over a pair, in units of that error
cdef double LENGTHENING = 3, LONGEST_PAIR = 0.5  # the growth of a pair, and its limit relative to x
cdef enum:
    MAX_LENGTHENINGS = 12
    EXACT_TRIALS = 100
    NOISE_TRIALS = 6  # in a bracket within which rounding hides every change of f


cdef struct Sample:
    double step
    double f
    double slope  # NaN where the gradient was not computed


cdef double interpolate(const Sample* a, const Sample* b, double noise) noexcept nogil:
    """Where the polynomial through two samples is least, as a fraction of the way from a to b.

    It is a cubic if b has a slope, and else a parabola. Infinity if it falls without end.
    """
    cdef double width = b.step - a.step, rise = b.f - a.f
    cdef double start = a.slope * width, end = b.slope * width, square, cube, root
    if isnan(end):
        square, cube = rise - start, 0
    elif fabs(rise) <= noise:  # the values differ by rounding only, so use the slopes alone
        square, cube = (end - start) / 2, 0
    else:
        square, cube = 3 * rise - 2 * start - end, start + end - 2 * rise
    square, cube = square / -start, cube / -start
    root = square + sqrt(square * square + 3 * cube)
    return 1 / root if root > 0 else INFINITY


cdef inline void place(Objective objective, const Point* here, double step, const double* d, double* x) noexcept nogil:
    if objective.box is None:
        combine(objective.n, 1, here.x, step, d, x)
    else:
        objective.box.advance(here.x, step, d, x)


cdef int evaluate_step(Objective objective, const Point* here, double step, const double* d,
                       Point* trial) except -1 nogil:
    """Evaluate f at x + αd, inside the bounds. Return 0, and evaluate nothing, if rounding leaves x where it is."""
    place(objective, here, step, d, trial.x)
    if memcmp(here.x, trial.x, objective.n * sizeof(double)) == 0:
        return 0
    if all_finite(objective.n, trial.x):
        objective.value(trial)
    else:
        trial.f, trial.has_gradient = NAN, False
    return 1


cdef double resolved_step(Objective objective, const double* x, const double* d) noexcept nogil:
    """The multiple of d that is as long as a forward difference's step. Differences say nothing of shorter ones."""
    cdef const double* sizes = objective.variable_sizes()
    cdef double step = INFINITY
    cdef Py_ssize_t j
    for j in range(objective.n):
        if d[j] != 0:
            step = min(step, max(fabs(x[j]), min(sizes[j], 1.0)) / fabs(d[j]))
    return sqrt(DBL_EPSILON) * step


cdef double improve_by_values(Objective objective, const Point* here, const Ray* ray, double step, double too_long,
                              int max_trials, Point* trial) except -1 nogil:
    """Move `trial`, where f has fallen, along the ray while a value promises more than its share of a gradient.

    A gradient by differences costs n values, so the line is searched more closely than with a given one. Where f is
    concave, the search goes on along the bounds, beyond `ray.max_step`. Return the step.
    """
    # The parabola through the best value: half its second derivative, and its slope there.
    cdef double best = trial.f, square = ((best - here.f) / step - ray.slope) / step
    cdef double slope = ray.slope + 2 * square * step, behind = 0, behind_f = here.f, move, promised, secant, noise
    cdef bint flattens = False  # the last value was below its parabola, as on an exponential or a high power
    cdef int _attempt
    for _attempt in range(max_trials):
        noise = noise_in(objective, best)
        move = min(-slope / (2 * square) if square > 0 else INFINITY, (MAX_EXTRAPOLATION - 1) * step)
        if flattens:
            move = max(move, (MIN_EXTRAPOLATION - 1) * step)
        move = min(move, (too_long - step) / 2)
        if step < ray.max_step:
            move = min(move, ray.max_step - step)
        elif square > 0 or not can_slide(objective, here.x, step, ray.d):
            move = min(move, 0)
        promised = -move * (slope + square * move)
        if not (flattens and move > 0 or promised > WORTH_A_VALUE * (here.f - best) / (objective.n + 1) + 2 * noise):
            break
        if not evaluate_step(objective, here, step + move, ray.d, trial) or not -INFINITY < trial.f < best:
            break
        if move < 0:
            return step + move
        flattens = best - trial.f > FLATTENING * promised + noise and too_long == INFINITY
        secant = (trial.f - best) / move
        square = (secant - (best - behind_f) / (step - behind)) / (step + move - behind)
        behind, behind_f, step, best, slope = step, best, step + move, trial.f, secant + square * move
    place(objective, here, step, ray.d, trial.x)
    trial.f = best
    return step


cdef bint can_slide(Objective objective, const double* x, double step, const double* d) noexcept nogil:
    """Whether there are bounds, and they have not stopped every variable by this step."""
    cdef Py_ssize_t j
    if objective.box is not None:
        for j in range(objective.n):
            if d[j] != 0 and not is_held(objective.box, j, x[j] + step * d[j] * (1 + MIN_WIDTH), -d[j]):
                return True
    return False


cdef void straighten(Py_ssize_t n, const Point* here, const Point* there, double step, Ray* ray) noexcept nogil:
    """Aim the ray at a point that was reached along the bounds."""
    combine(n, 1 / step, there.x, -1 / step, here.x, ray.d)
    ray.step, ray.slope = step, dot(n, here.g, ray.d)


cdef bint reveals_noise(Objective objective, const Point* here, double length, double excess,
                        Mismatch* before) except -1 nogil:
    """Take note of a step of this length that ended `excess` above the tangent; return whether new noise was found.

    The excess of a smooth function falls with the square of the length. Where it does not, noise is measured.
    """
    if not (objective.noise.watched and excess > noise_in(objective, here.f)):
        return False
    if objective.noise.measurements > 0 and not (
        is_noisy(objective) and not 1 / VALUE_CHANGE < fabs(here.f) / objective.noise.size < VALUE_CHANGE
    ):
        return False
    cdef double size = largest(objective.n, here.x) or 1
    if before.length > 0 and SHORTER * length > before.length:
        return False
    if before.length > LAST_MOVE * size and length <= SHORT_MOVE * size and 2 * excess / length > before.slope:
        return measure_noise(objective, here.x, &here.f, objective.variable_sizes())
    before[0] = Mismatch(length, excess / length)
    return False


cdef double slope_error(Objective objective, const Point* point, const double* d) noexcept nogil:
    """How far noise may have changed g·d; 0 for an objective that is not known to have any."""
    cdef double total = 0
    cdef Py_ssize_t j
    if objective.noise.watched and is_noisy(objective):
        for j in range(objective.n):
            total = hypot(total, d[j] * objective.gradient_error(point, j))
    return SLOPE_DEVIATIONS * total


cdef const Point* lengthen(Objective objective, const Point* here, const Point* there, Ray* ray,
                           Point* far) except? NULL nogil:
    """A point on the ray whose change of slope is more than noise, for a quasi-Newton update, or NULL.

    It is `there` if that will do, and else `far`, whose step is left in the ray (Shi, Xie, Byrd and Nocedal,
    A noise-tolerant quasi-Newton algorithm for unconstrained optimization, 2022). Values alone find it.
    If they come upon a clearly lower point on the way, `far` is that.
    """
    cdef Py_ssize_t n = objective.n
    cdef double least_change = CLEAR_CURVATURE * slope_error(objective, here, ray.d), excess
    cdef double longest = min(ray.max_step, LONGEST_PAIR * max(largest(n, here.x), 1.0) / largest(n, ray.d))
    cdef int _attempt
    if fabs(dot(n, there.g, ray.d) - ray.slope) >= least_change:
        return there
    for _attempt in range(MAX_LENGTHENINGS):
        if ray.step >= longest:
            break
        ray.step = min(LENGTHENING * ray.step, longest)
        if not evaluate_step(objective, here, ray.step, ray.d, far):
            continue
        if not isfinite(far.f):
            break
        if far.f < there.f - CLEAR_DESCENT * noise_in(objective, here.f):
            ray.step = improve_by_values(objective, here, ray, ray.step, INFINITY, MAX_LENGTHENINGS, far)
            objective.gradient(far)
            if ray.step > ray.max_step:
                straighten(n, here, far, ray.step, ray)
            return far if all_finite(n, far.g) else NULL
        excess = far.f - here.f - ray.step * ray.slope
        if excess > max(ray.step * least_change, noise_in(objective, here.f)):
            objective.gradient(far)
            return far if dot(n, far.g, ray.d) - ray.slope >= least_change else NULL
    return NULL


cdef class StepRule(Workspace):
    def __cinit__(self):
        self.needs_descent = True

    cdef bint search(self, Objective objective, const Point* here, Ray* ray, Point* trial) except -1 nogil:
        """Find an acceptable point on the ray and leave it, with its gradient, in `trial`; or return False."""
        return False


cdef class Wolfe(StepRule):
    """A step with φ(α) ≤ φ(0) + c₁αφ'(0), and φ'(α) ≥ c₂φ'(0) or, if strong, |φ'(α)| ≤ c₂|φ'(0)|.

    It brackets and then zooms (Nocedal and Wright, Numerical Optimization, 2006, algorithms 3.5 and 3.6),
    and asks for a gradient only where the value has passed. Where rounding hides the decrease, the slope
    alone decides (Hager and Zhang's approximate Wolfe conditions). A value or slope that is not finite
    counts as too far. At `max_step`, or out of trials, it settles for the first condition.
    Before a gradient by differences is spent on a step, values improve that step.
    Both conditions allow for the noise that is known, and the search fails as soon as it finds more.
    """

    def __init__(self, double c1=1e-4, double c2=0.9, bint strong=True, int max_trials=40):
        self.c1 = c1
        self.c2 = c2
        self.strong = strong
        self.margin = min(c2, SAFE_MARGIN)
        self.max_trials = max_trials

    cdef bint search(self, Objective objective, const Point* here, Ray* ray, Point* trial) except -1 nogil:
        cdef Sample low = Sample(0, here.f, ray.slope), high = Sample(INFINITY, NAN, NAN), now, before
        cdef bint by_values = objective.variable_sizes() != NULL
        cdef double step = min(ray.step, ray.max_step), noise = noise_in(objective, here.f), fraction
        cdef double max_slope = -self.c2 * ray.slope + slope_error(objective, here, ray.d), width = INFINITY, margin
        cdef Mismatch mismatch = Mismatch(0, 0)
        cdef bint decreases, may_overshoot
        cdef int _attempt, noise_trials = 0
        cdef int max_noise_trials = 1 if by_values else NOISE_TRIALS
        cdef double least_width = resolved_step(objective, here.x, ray.d) if by_values else 0
        assert not ray.slope > 0 and 0 < self.c1 < self.c2 < 1
        for _attempt in range(self.max_trials):
            if not evaluate_step(objective, here, step, ray.d, trial):
                if high.step < INFINITY or step >= ray.max_step:
                    now.step = NAN
                    break
                step = min(NULL_STEP_GROWTH * step, ray.max_step)
                continue
            if by_values and -INFINITY < trial.f < here.f + self.c1 * step * ray.slope - noise:
                step = improve_by_values(objective, here, ray, step, high.step, self.max_trials - _attempt - 1, trial)
                by_values = False
                if step > ray.max_step:
                    objective.gradient(trial)
                    straighten(objective.n, here, trial, step, ray)
                    return all_finite(objective.n, trial.g)
            decreases = -INFINITY < trial.f <= min(here.f + self.c1 * step * ray.slope, low.f) + noise
            now = Sample(step, trial.f, NAN)
            if decreases or trial.has_gradient:
                objective.gradient(trial)
                now.slope = dot(objective.n, trial.g, ray.d)
            # The weak condition allows any positive slope, but only where the decrease is more than noise.
            may_overshoot = not self.strong and trial.f < here.f - noise
            if not decreases or not isfinite(now.slope):
                high = now
            elif (now.slope >= -max_slope and (now.slope <= max_slope or may_overshoot)
                  and self.extra_condition(trial, step)):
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
                fraction = within(interpolate(&before, &low, noise), MIN_EXTRAPOLATION, MAX_EXTRAPOLATION)
                step = min(before.step + fraction * (low.step - before.step), ray.max_step)
            else:
                # Trust the polynomial further while that is shrinking the bracket well.
                margin = self.margin
                if isnan(high.slope) or fabs(high.step - low.step) > SLOW_SHRINKAGE * width:
                    margin = SAFE_MARGIN
                fraction = DEFAULT_BACKTRACK
                if isfinite(high.f):
                    fraction = within(interpolate(&low, &high, noise), margin, 1 - margin)
                width = fabs(high.step - low.step)
                if objective.noise.watched and reveals_noise(
                    objective, here, width * largest(objective.n, ray.d),
                    fabs(high.f - low.f - (high.step - low.step) * low.slope), &mismatch,
                ):
                    return False
                if width * -ray.slope <= noise:
                    noise_trials += 1
                step = low.step + fraction * (high.step - low.step)
                if width <= max(MIN_WIDTH * step, least_width) and _attempt > 0 or noise_trials > max_noise_trials:
                    break

        if not low.f < here.f - noise:
            return False
        if now.step != low.step:
            evaluate_step(objective, here, low.step, ray.d, trial)
            objective.gradient(trial)
        ray.step = low.step
        ray.incomplete = high.step < INFINITY
        return True

    cdef bint extra_condition(self, const Point* trial, double step) except -1 nogil:
        """One more condition on a step that meets Wolfe's."""
        return True


cdef class SingleSearch(Wolfe):
    """One strong Wolfe search for a caller in Python, who may add `condition(α, x, f, g)`."""

    cdef Py_ssize_t n
    cdef object condition
    cdef bint met

    cdef bint extra_condition(self, const Point* trial, double step) except -1 nogil:
        with gil:
            self.met = self.condition is None or self.condition(
                step, to_array(trial.x, self.n), trial.f, to_array(trial.g, self.n)
            )
        return self.met

    def find(self, Objective objective not None, x, double f, d, double slope, double step, double max_step, condition):
        """(α, f, g) where all the conditions hold, or None."""
        self.n, self.condition = objective.n, condition
        cdef Point here = Point(data_of(x, self.n), NULL, f, False)
        cdef Ray ray = Ray(data_of(d, self.n), slope, step, max_step, False)
        cdef Point* trial = self.point(self.n)
        self.search(objective, &here, &ray, trial)
        return (ray.step, trial.f, to_array(trial.g, self.n)) if self.met else None


cdef class Exact(Wolfe):
    """The first minimum along the ray, to within rounding.

    Given a Hessian it starts at −φ'(0)/dᵀHd, which for a quadratic is the answer.
    """

    cdef double* product

    def __init__(self, Objective objective not None):
        super().__init__(EXACT_C1, EXACT_C2, True, EXACT_TRIALS)
        if objective.has_product:
            self.product = self.doubles(objective.n)

    cdef bint search(self, Objective objective, const Point* here, Ray* ray, Point* trial) except -1 nogil:
        cdef double step
        if self.product != NULL:
            objective.hessian_product(here, ray.d, self.product)
            step = -ray.slope / dot(objective.n, ray.d, self.product)
            if 0 < step < INFINITY:
                ray.step = step
        return Wolfe.search(self, objective, here, ray, trial)


cdef class Armijo(StepRule):
    """Backtracking until φ(α) ≤ φ(0) + c₁αφ'(0), to the minimum of a parabola and then of cubics through the values.

    Where rounding hides the decrease, a step that lessens the slope passes.
    """

    cdef double c1
    cdef int max_trials

    def __init__(self, double c1=1e-4, int max_trials=40):
        self.c1 = c1
        self.max_trials = max_trials

    cdef bint search(self, Objective objective, const Point* here, Ray* ray, Point* trial) except -1 nogil:
        cdef double step = min(ray.step, ray.max_step), noise = noise_in(objective, here.f)
        cdef double remainder, last_remainder = NAN, last_step = NAN, cube, square, slope, shorter
        cdef double max_slope = -ray.slope + slope_error(objective, here, ray.d)
        cdef Mismatch mismatch = Mismatch(0, 0)
        cdef int _attempt
        for _attempt in range(self.max_trials):
            if not evaluate_step(objective, here, step, ray.d, trial):
                return False
            if -INFINITY < trial.f <= here.f + self.c1 * step * ray.slope + noise:
                objective.gradient(trial)
                slope = dot(objective.n, trial.g, ray.d)
                if isfinite(slope) and (trial.f < here.f - noise or fabs(slope) < max_slope):
                    ray.step = step
                    return True
            # φ(α) = φ(0) + αφ'(0) + α²(square + α cube)
            remainder = (trial.f - here.f - step * ray.slope) / (step * step)
            if reveals_noise(objective, here, step * largest(objective.n, ray.d), remainder * step * step, &mismatch):
                return False
            cube = (remainder - last_remainder) / (step - last_step) if isfinite(last_remainder) else 0
            square = remainder - cube * step
            shorter = -ray.slope / (square + sqrt(square * square - 3 * cube * ray.slope))
            last_remainder, last_step = remainder, step
            if shorter > 0:
                step = within(shorter, MIN_BACKTRACK * step, MAX_BACKTRACK * step)
            else:
                step *= DEFAULT_BACKTRACK
        return False


cdef class FullStep(StepRule):
    """No line search: the step that the direction proposes, uphill or not. It backs off only from NaN and infinity."""

    cdef int max_trials

    def __init__(self, int max_trials=40):
        self.max_trials = max_trials
        self.needs_descent = False

    cdef bint search(self, Objective objective, const Point* here, Ray* ray, Point* trial) except -1 nogil:
        cdef int _attempt
        ray.step = min(ray.step, ray.max_step)
        for _attempt in range(self.max_trials):
            if not evaluate_step(objective, here, ray.step, ray.d, trial):
                return False
            if isfinite(trial.f):
                objective.gradient(trial)
                if all_finite(objective.n, trial.g):
                    return True
            ray.step /= 2
        return False
