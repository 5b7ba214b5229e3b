"""Nonlinear least squares: Gauss-Newton, Levenberg-Marquardt and its reflective form for bounds."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.budget cimport CONVERGED, MAX_ITERATIONS, RUNNING, STALLED
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.vectors cimport MIN_DIVISOR, add_multiple, all_finite, clear, combine, copy, dot, norm, scale
from thalweg._core.base.workspace cimport Point, data_of, exchange
from thalweg._core.fitting.bundle cimport AT_KINK, FOUND_LOWER, LEFT_KINK, MAX_BUNDLE_ORDER, Bundle, BundleOutcome
from thalweg._core.fitting.fit_stopping cimport POOR_RATIO, FitTest, distance_to_bound
from thalweg._core.fitting.jumps cimport JumpBounds
from thalweg._core.fitting.linear_models cimport LinearModel
from thalweg._core.fitting.negative_curvature cimport NegativeCurvatureSearch
from thalweg._core.fitting.residuals cimport SumOfSquares
from thalweg._core.fitting.roughness cimport Roughness
from thalweg._core.local.line_search cimport Ray, StepRule, evaluate_step

cdef double GOOD_RATIO = 0.75  # the share of the predicted decrease at which the radius grows (Moré)
cdef double EXPANSION = 2      # the radius after such a step, over its length (Moré)
cdef double STEP_BACK = 0.995  # the share of the way to a bound that a step may go (Coleman and Li)

# The rest are empirical.
cdef double CONTRACTION = 0.5              # the radius after a poor step, over its length,
cdef double SHARP_CONTRACTION = 0.25       # and after one that raises the cost by more than it should have fallen
cdef double MIN_RADIUS_SHARE = 1e-3        # of the Cauchy step's length, for the size of x to be the first radius
cdef double MIN_PREDICTED = DBL_EPSILON / 4  # the least predicted decrease worth an evaluation, against the cost
cdef double MIN_GEODESIC_PREDICTED = 1e-8  # the same for a geodesic correction, which rounding would spoil
cdef double MAX_CORRECTION = 0.5           # the longest geodesic correction, as a share of its step
cdef double SNAP_SHARE = 0.9               # of the way to a bound, beyond which a step may be extended to it,
cdef double SNAP_RATIO = 10                # if the variable's own Newton step is this many times the way
cdef double ON_BOUND = 1 + 4 * DBL_EPSILON  # the distance to a bound over a step that reaches it
cdef double SHORT_LINE_STEP = 1e-2         # a share of the Gauss-Newton step that is a sign of noise or a kink,
cdef double SHORT_RELATIVE_STEP = 1e-3     # if it changes no variable by more than this share
cdef double FIRST_PROBE = 1e-2             # the relative length of the first step that then looks for a jump,
cdef double PROBE_SHORTENING = 4           # and its ratio to the next
cdef int MAX_PROBES = 5
cdef double NOISE_RENEWAL = 3              # the change in the size of the model's terms that outdates its noise
cdef double COARSE_DIFFERENCES = 1e-4      # a relative error by rounding that may look like a kink
cdef double RETRY_DECREASE = 1e-7          # the share of the cost after which a bundle that failed is tried again
cdef int MAX_MEASUREMENTS = 6              # of the noise, in one solve
cdef int SPARE_ESCAPES = 3                 # from saddle points, beyond one for each variable


cdef class LevenbergMarquardt(Solver):
    """Moré's trust-region form of the method, with the variables scaled by the Jacobian's columns or by `sizes`.

    With bounds it is Branch, Coleman and Li's reflective method, except that a variable may rest on a bound.
    A poor step gets Transtrum and Sethna's geodesic acceleration, from the residuals that it has just found.
    When failed steps show that the residuals are not smooth, their noise is measured; if that is not the cause, steps
    come from a bundle of gradients. It ends by itself at a start that is not finite, on a plateau, and when no step
    makes progress. Unless `final_jacobian`, the Jacobian may be left as it was before a last, tiny step.
    """

    cdef SumOfSquares squares
    cdef LinearModel model
    cdef FitTest test
    cdef NegativeCurvatureSearch curvature_search  # None until it is needed
    cdef Bundle bundle                             # likewise
    cdef JumpBounds jumps                          # likewise
    cdef Roughness roughness
    cdef bint geodesic, final_jacobian
    cdef bint on_kink         # steps come from the bundle
    cdef double bundle_failed_at  # the cost where it last made no progress
    cdef int measurements     # of the noise,
    cdef double measured_cost  # and the cost
    cdef double measured_size  # and the size of the model's terms at the last one
    cdef double radius
    cdef double* sizes  # NULL unless given
    cdef double* q          # a step of the model,
    cdef double* p          # the step in x that comes of it,
    cdef double predicted   # and the decrease that the model predicts
    cdef double* candidate  # another step in x
    cdef double* direction
    cdef Point* here
    cdef Point* trial

    def __init__(self, FitTest test not None, sizes=None, bint geodesic=True, bint final_jacobian=True):
        Solver.__init__(self, test.objective)
        self.test, self.geodesic, self.final_jacobian = test, geodesic, final_jacobian
        self.model, self.squares = test.model, test.objective
        self.roughness = Roughness(self.squares)
        cdef Py_ssize_t n = self.n
        self.q = self.doubles(n)
        self.p = self.doubles(n)
        self.candidate = self.doubles(n)
        self.direction = self.doubles(n)
        self.here = self.point(n)
        self.trial = self.point(n)
        if sizes is not None:
            self.sizes = self.doubles(n)
            copy(n, data_of(sizes, n), self.sizes)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        cdef Py_ssize_t escapes = self.n + SPARE_ESCAPES  # leaving a saddle point raises the Jacobian's rank
        copy(self.n, start, self.here.x)
        if not run.begin(self.here):
            return 0
        self.measurements, self.measured_size = 0, self.squares.jacobian.term_size
        self.measured_cost = self.bundle_failed_at = NAN
        try:
            self.descend(run)
            while self.cross_jump(run) or self.leave_saddle(run, escapes > 0):
                self.descend(run)
                escapes -= 1
        finally:
            if self.jumps is not None:
                self.jumps.remove()
        return 0

    cdef int descend(self, Run run) except -1 nogil:
        self.start_afresh()
        self.linearise(run)
        while run.goes_on() or self.resume_with_new_noise(run):
            if not run.is_stagnant() and (self.advance_on_kink() if self.on_kink else self.advance()):
                assert self.trial.f < self.here.f, "every accepted step lowers the cost"
                exchange(self.here, self.trial)
                run.accept(self.here, self.radius)
            elif self.test.code:
                continue
            elif not self.recover(run):
                run.stall()
                continue
            self.linearise(run)
        return 0

    cdef void start_afresh(self) noexcept nogil:
        self.radius, self.on_kink = 0, False
        self.roughness.reset()

    cdef bint recover(self, Run run) except -1 nogil:
        """No lower point was found. Apply the first remedy not yet tried here, and return whether there was one."""
        cdef bint is_rough = self.roughness.is_shown
        cdef bint is_coarse = self.squares.jacobian.rounding_share > COARSE_DIFFERENCES
        self.roughness.is_shown = self.on_kink = False
        if (not is_rough or is_coarse) and run.refine_differences(self.here):
            self.start_afresh()
        elif not is_rough and self.test.holds_at_stall(self.here):
            return False
        elif self.measure_noise(run) or self.allow_for_jump(run):
            self.start_afresh()
        elif self.n <= MAX_BUNDLE_ORDER and self.may_try_bundle() and not run.is_stagnant():
            self.on_kink = True
        else:
            return is_rough  # a shorter step may yet succeed
        return True

    cdef bint may_try_bundle(self) noexcept nogil:
        return not self.here.f > (1 - RETRY_DECREASE) * self.bundle_failed_at

    cdef bint measure_noise(self, Run run) except -1 nogil:
        """Return whether the noise differs from what was known. The Jacobian has then been found again."""
        cdef bint differs = False
        if self.measurements < MAX_MEASUREMENTS and not self.here.f > self.measured_cost / NOISE_RENEWAL:
            self.measurements += 1
            self.measured_cost, self.measured_size = self.here.f, self.squares.jacobian.term_size
            differs = self.squares.jacobian.update_noise(self.here.x, self.squares.r)
            self.squares.allow_for_noise()
        return differs and self.adapt_to_noise(run)

    cdef bint adapt_to_noise(self, Run run) except -1 nogil:
        """Return whether the new Jacobian is finite."""
        if self.squares.jacobian.differences is None:
            self.squares.allow_for_noise()
        elif not run.renew_gradient(self.here):
            return False
        self.measured_size = self.squares.jacobian.term_size
        return True

    cdef bint allow_for_jump(self, Run run) except -1 nogil:
        """If the last step has met a jump, take it for noise or bound its variable; return whether either was done."""
        if not self.roughness.is_jump:
            return False
        if self.jumps is None:
            with gil:
                self.jumps = JumpBounds(self.squares)
        self.roughness.is_jump, self.squares.differencing = False, True
        cdef bint is_noise = self.roughness.jump_is_like_noise() and self.jumps.confirm(self.here, self.p, self.trial)
        cdef bint is_bounded = (
            not is_noise and not self.squares.function.noise.found and self.jumps.add(self.here, self.p, self.trial)
        )
        self.squares.differencing = False
        if is_noise:
            self.roughness.record_jump_as_noise()
            return self.adapt_to_noise(run)
        return is_bounded

    cdef bint cross_jump(self, Run run) except -1 nogil:
        """If the run has converged next to a jump and the cost is lower beyond it, step across and resume."""
        if run.state != CONVERGED or self.jumps is None:
            return False
        run.state = RUNNING  # so that a budget which ends now is reported
        if self.jumps.cross(self.here, self.trial):
            return self.resume_from_trial(run)
        if self.jumps.rests_on_jump:
            self.test.conclude_at_kink()
        run.stop(CONVERGED)
        return False

    cdef bint noise_is_in_doubt(self) noexcept nogil:
        """Whether it was measured for a much larger model, or never, although it could have hidden a slope."""
        if self.squares.function.noise.found:
            return self.measured_size > NOISE_RENEWAL * self.squares.jacobian.term_size > 0
        return self.squares.function.noise.measurements == 0 and self.squares.jacobian.may_miss_slopes()

    cdef bint resume_with_new_noise(self, Run run) except -1 nogil:
        """If the run has converged with its noise in doubt, measure that; return whether the run then goes on."""
        if not (run.state == CONVERGED and self.here.f > 0 and self.noise_is_in_doubt()):
            return False
        run.state, self.measured_cost = RUNNING, NAN
        if not self.measure_noise(run):
            run.stop(CONVERGED)
            return False
        self.test.resume()
        self.start_afresh()
        self.linearise(run)
        return run.goes_on()

    cdef bint advance_on_kink(self) except -1 nogil:
        """Find a lower point, in `trial`, or that there is none."""
        if self.bundle is None:
            with gil:
                self.bundle = Bundle(self.squares)
        cdef BundleOutcome outcome = self.bundle.advance(self.here, self.trial, self.test.max_norms)
        self.on_kink = outcome == FOUND_LOWER
        if outcome == LEFT_KINK:
            self.start_afresh()
        elif outcome == AT_KINK:
            self.test.conclude_at_kink()
        elif outcome != FOUND_LOWER:
            self.bundle_failed_at, self.roughness.is_shown = self.here.f, True
        return outcome in (FOUND_LOWER, LEFT_KINK)

    cdef bint may_be_degenerate(self) noexcept nogil:
        """Whether there may be directions along which the linear model is level."""
        cdef Py_ssize_t j
        for j in range(self.n):
            if self.test.is_flat(self.here, j):
                return True
        # With bounds, their term in the model makes it regular whatever the Jacobian's rank.
        return self.model.rank_deficient or self.squares.box is not None

    cdef bint leave_saddle(self, Run run, bint may_resume) except -1 nogil:
        """If the run has converged at a saddle point, step down from it and resume. On a plateau, end it as stalled."""
        if run.state != CONVERGED or not self.may_be_degenerate():
            return False
        if self.curvature_search is None:
            with gil:
                self.curvature_search = NegativeCurvatureSearch(self.test)
        run.state = RUNNING  # so that a budget which ends now is reported
        if not self.curvature_search.find_lower_point(self.here, self.trial):
            self.test.on_plateau = self.curvature_search.is_level
            run.stop(STALLED if self.test.on_plateau or self.steps_are_too_short() else CONVERGED)
        elif not may_resume:
            run.stop(STALLED)
        return run.state == RUNNING and self.resume_from_trial(run)

    cdef bint steps_are_too_short(self) noexcept nogil:
        """Whether the user's steps have lost in noise the slope of a variable that has an effect."""
        return (self.squares.jacobian.has_given_steps() and self.squares.function.noise.found and self.model.m > 1
                and self.curvature_search.steep_axes > 0)

    cdef bint resume_from_trial(self, Run run) except -1 nogil:
        """Accept a lower point that was found after convergence; return whether the run goes on."""
        if run.nit >= run.maxiter:
            run.stop(MAX_ITERATIONS)
        elif not self.differentiate_trial():
            run.stop(STALLED)
        if run.state != RUNNING:
            return False
        self.test.resume()
        exchange(self.here, self.trial)
        run.accept(self.here)
        return True

    cdef int linearise(self, Run run) except -1 nogil:
        self.test.record_point(self.here)
        if self.radius == 0:
            self.radius = self.initial_radius()
        self.scale_variables()
        self.model.prepare(self.here.g)
        # More accurate differences may show that the columns are independent.
        cdef bint in_doubt = self.model.rank_deficient and self.model.m >= self.n or self.squares.function.noise.found
        if in_doubt and run.refine_differences(self.here):
            self.model.prepare(self.here.g)
        return 0

    cdef double variable_scale(self, Py_ssize_t j) noexcept nogil:
        if self.sizes != NULL:
            return self.sizes[j]
        return 1 / self.test.max_norms[j] if self.test.max_norms[j] > MIN_DIVISOR else 0

    cdef double initial_radius(self) except -1 nogil:
        """The size of x, unless that is small beside the Cauchy step."""
        cdef Py_ssize_t j
        cdef double size, slope, cauchy
        for j in range(self.n):
            size = self.variable_scale(j)
            self.q[j] = self.here.x[j] / size if size > 0 else 0
            self.direction[j] = size * self.here.g[j]
            self.p[j] = size * self.direction[j]
        size, slope = norm(self.n, self.q), norm(self.n, self.direction)
        if self.sizes == NULL:  # the scaled columns have unit length
            cauchy = self.squares.size
        else:
            cauchy = slope * (slope * slope / self.diagonal_curvature())
        if size > MIN_RADIUS_SHARE * cauchy:
            return size
        if 0 < cauchy < INFINITY:
            return cauchy
        return size if size > 0 else 1

    cdef double diagonal_curvature(self) except -1 nogil:
        """‖WJp‖² if the columns were orthogonal."""
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(self.n):
            total += (self.squares.jacobian.norms[j] * self.p[j]) ** 2
        return total

    cdef void scale_variables(self) noexcept nogil:
        """Coleman and Li's scaling, with distances to the bounds measured in radii."""
        cdef Py_ssize_t j
        cdef double size, distance
        for j in range(self.n):
            size = self.variable_scale(j)
            distance = distance_to_bound(self.squares, j, self.here.x[j], -self.here.g[j])
            if distance < size * self.radius:
                size *= sqrt(distance / (size * self.radius))
            self.model.scales[j] = size
            self.model.penalty[j] = size / sqrt(distance) * sqrt(fabs(self.here.g[j])) if distance > 0 else 0

    cdef double predicted_decrease(self, const double* p) except? -1 nogil:
        return -dot(self.n, self.here.g, p) - self.model.curvature(p) / 2

    cdef int compute_step(self, double radius) except -1 nogil:
        """Set `q`, `p` and `predicted`, inside the radius and the bounds."""
        cdef Py_ssize_t j
        self.model.step(self.here.g, radius, self.q)
        for j in range(self.n):
            self.p[j] = self.model.scales[j] * self.q[j]
        if self.squares.box is not None and self.squares.box.longest_step(self.here.x, self.p) < 1:
            self.choose_feasible_step()
        else:
            self.predicted = self.predicted_decrease(self.p)
        if self.squares.box is not None:
            self.snap_to_bounds()
        return 0

    cdef int try_candidate(self) except -1 nogil:
        """Cut `candidate` short of the bounds, and take it if its predicted decrease is greater."""
        cdef Py_ssize_t j
        cdef double distance, decrease
        for j in range(self.n):
            distance = STEP_BACK * distance_to_bound(self.squares, j, self.here.x[j], self.candidate[j])
            self.candidate[j] = within(self.candidate[j], -distance, distance)
        decrease = self.predicted_decrease(self.candidate)
        if decrease > self.predicted:
            self.predicted = decrease
            copy(self.n, self.candidate, self.p)
        return 0

    cdef int minimise_along_direction(self, double limit) except -1 nogil:
        """Try the model's minimum on `candidate` + t × `direction`, for 0 ≤ t ≤ `limit`."""
        cdef double at_zero = self.predicted_decrease(self.candidate), slope, t
        cdef double curvature = self.model.curvature(self.direction)
        add_multiple(self.n, 1, self.direction, self.candidate)
        slope = self.predicted_decrease(self.candidate) - at_zero + curvature / 2
        t = within(slope / curvature, 0, limit) if curvature > 0 else 0
        add_multiple(self.n, t - 1, self.direction, self.candidate)
        return self.try_candidate()

    cdef int choose_feasible_step(self) except -1 nogil:
        """For a step that leaves the box, take the best of its projection, its reflection and the Cauchy step."""
        cdef Py_ssize_t n = self.n, j
        cdef double to_boundary = self.squares.box.longest_step(self.here.x, self.p), length, distance
        self.predicted = -INFINITY
        copy(n, self.p, self.candidate)
        self.try_candidate()
        for j in range(n):
            self.direction[j] = self.model.scales[j] * self.q[j]
            self.candidate[j] = to_boundary * self.direction[j]
            distance = distance_to_bound(self.squares, j, self.here.x[j], self.direction[j])
            if distance <= fabs(self.candidate[j]) * ON_BOUND:
                self.direction[j] = -self.direction[j]
        self.minimise_along_direction(1 - to_boundary)
        for j in range(n):
            self.direction[j] = -self.model.scales[j] * self.here.g[j]
        length = norm(n, self.q) / norm(n, self.direction)
        for j in range(n):
            self.direction[j] *= length * self.model.scales[j]
        clear(n, self.candidate)
        return self.minimise_along_direction(min(1.0, self.squares.box.longest_step(self.here.x, self.direction)))

    cdef int snap_to_bounds(self) except -1 nogil:
        """Extend the step to each bound that it nearly reaches, where the model's minimum lies far beyond."""
        cdef Py_ssize_t j
        cdef double distance, decrease
        cdef bint snaps = False
        for j in range(self.n):
            distance = distance_to_bound(self.squares, j, self.here.x[j], self.p[j])
            self.candidate[j] = self.p[j]
            if (self.p[j] * self.here.g[j] < 0 and fabs(self.p[j]) > SNAP_SHARE * distance
                    and fabs(self.here.g[j]) > SNAP_RATIO * distance * self.squares.jacobian.norms[j] ** 2):
                self.candidate[j] = distance if self.p[j] > 0 else -distance
                snaps = True
        if snaps:
            decrease = self.predicted_decrease(self.candidate)
            if decrease >= self.predicted:
                self.predicted = decrease
                copy(self.n, self.candidate, self.p)
        return 0

    cdef int accelerate(self, double length) except -1 nogil:
        """Replace the trial by one with the geodesic correction, if that is small."""
        cdef Py_ssize_t j
        cdef double first = self.trial.f
        if not self.model.geodesic_correction(self.here.g, self.p, self.direction):
            return 0
        if not norm(self.n, self.direction) <= MAX_CORRECTION * length:
            return 0
        for j in range(self.n):
            self.candidate[j] = self.p[j] + self.model.scales[j] * self.direction[j]
        if not evaluate_step(self.squares, self.here, 1, self.candidate, self.trial):
            self.trial.f = max(first, self.here.f)
        return 0

    cdef bint differentiate_trial(self) except -1 nogil:
        """Return whether its Jacobian is finite. If not, go back to that of the iterate."""
        self.squares.gradient(self.trial)
        if all_finite(self.n, self.trial.g):
            return True
        self.squares.return_to(self.here)
        return False

    cdef bint advance(self) except -1 nogil:
        """Find a lower point, in `trial`, shrinking the radius until there is one or a sign of roughness."""
        cdef double length, ratio
        cdef bint measurable, is_rough
        while True:
            self.compute_step(self.radius)
            length = norm(self.n, self.q)
            if not self.predicted > MIN_PREDICTED * self.here.f:
                return False
            if not evaluate_step(self.squares, self.here, 1, self.p, self.trial):
                return False
            ratio = (self.here.f - self.trial.f) / self.predicted
            measurable = self.predicted > MIN_GEODESIC_PREDICTED * self.here.f
            is_rough = -INFINITY < ratio <= 0 and self.shows_roughness()
            if self.geodesic and -INFINITY < ratio < POOR_RATIO and measurable and not is_rough:
                self.accelerate(length)
                ratio = (self.here.f - self.trial.f) / self.predicted
            if isfinite(ratio):
                self.test.record_step(self.here, self.p, self.here.f - self.trial.f, ratio)
            if ratio > 0 and self.is_last_step(ratio):
                self.squares.move_to_trial(self.trial)
            elif ratio > 0 and not self.differentiate_trial():
                ratio, self.test.code = NAN, 0
            if ratio > GOOD_RATIO:
                self.radius = max(self.radius, EXPANSION * length)
            elif not ratio >= POOR_RATIO:
                self.radius = length * (CONTRACTION if ratio > -1 else SHARP_CONTRACTION)
            if ratio > 0:
                return True
            self.test.record_failure(self.here)
            if self.test.code or is_rough:
                return False

    cdef bint is_last_step(self, double ratio) noexcept nogil:
        return not self.final_jacobian and self.test.foresees_convergence(self.here, self.p, self.predicted, ratio)

    cdef bint predicts_descent(self) noexcept nogil:
        """Whether the model's decrease is well above the error of the cost."""
        return self.model.decrease > MIN_GEODESIC_PREDICTED * self.here.f + self.squares.cost_error()

    cdef bint shows_roughness(self) except -1 nogil:
        """Whether the step p, which has just failed, does."""
        return self.predicts_descent() and self.roughness.record_failure(self.here, self.p, self.test.max_abs_x)


cdef class GaussNewton(LevenbergMarquardt):
    """A line search along the shortest step that minimises the linear model."""

    cdef StepRule rule
    cdef bint crawls  # the last step was so short that noise or a kink is suspected

    def __init__(self, FitTest test, StepRule rule not None, sizes=None):
        LevenbergMarquardt.__init__(self, test, sizes)
        self.rule = rule

    cdef bint advance(self) except -1 nogil:
        self.compute_step(INFINITY)
        cdef Ray ray = Ray(self.p, dot(self.n, self.here.g, self.p), 1, 1, False)
        cdef bint is_rough = self.crawls and self.predicts_descent()
        self.crawls = False
        if not is_rough and ray.slope < 0 and self.rule.search(self.squares, self.here, &ray, self.trial):
            if self.trial.f < self.here.f:
                scale(self.n, ray.step, self.p, self.p)
                self.crawls = (ray.step < SHORT_LINE_STEP and self.relative_length() < SHORT_RELATIVE_STEP
                               and self.may_try_bundle())
                if not self.crawls:
                    self.test.record_step(self.here, self.p, self.here.f - self.trial.f, ray.step)
                return True
        self.squares.return_to(self.here)
        if not is_rough:
            self.test.record_failure(self.here)
        if self.predicts_descent() and not self.test.code:
            self.look_for_jump()
        self.roughness.is_shown = is_rough
        return False

    cdef double relative_length(self) noexcept nogil:
        return self.roughness.relative_length(self.here, self.p, self.test.max_abs_x)

    cdef int look_for_jump(self) except -1 nogil:
        """Show ever shorter steps along p to `roughness`, which does not see those of the line search."""
        cdef double length = self.relative_length()
        cdef int _probe
        if not 0 < length < INFINITY:
            return 0
        self.roughness.reset()
        scale(self.n, PROBE_SHORTENING * min(1.0, FIRST_PROBE / length), self.p, self.p)
        for _probe in range(MAX_PROBES):
            scale(self.n, 1 / PROBE_SHORTENING, self.p, self.p)
            if not (evaluate_step(self.squares, self.here, 1, self.p, self.trial) and self.trial.f > self.here.f):
                break
            combine(self.n, 1, self.trial.x, -1, self.here.x, self.p)  # the bounds may have cut it
            if self.shows_roughness() and self.roughness.is_jump:
                break
        return 0
