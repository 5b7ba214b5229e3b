"""Nonlinear least squares: Gauss-Newton, Levenberg-Marquardt and its reflective form for bounds."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.vectors cimport combine, copy, dot, norm, scale
from thalweg._core.base.workspace cimport exchange
from thalweg._core.fitting.fit_stopping cimport POOR_RATIO, FitTest
from thalweg._core.fitting.reflective_step cimport ReflectiveStep
from thalweg._core.fitting.verification cimport Verification, differentiate_trial
from thalweg._core.local.line_search cimport Ray, StepRule, evaluate_step

cdef double GOOD_RATIO = 0.75  # the share of the predicted decrease at which the radius grows (Moré)
cdef double EXPANSION = 2      # the radius after such a step, over its length (Moré)

# The rest are empirical.
cdef double MAX_EXPANSION = 30             # after a step that was predicted almost exactly; at most √n
cdef double CONTRACTION = 0.5              # the radius after a poor step, over its length,
cdef double SHARP_CONTRACTION = 0.25       # and after one that raises the cost by more than it should have fallen
cdef double MIN_PREDICTED = DBL_EPSILON / 4  # the least predicted decrease worth an evaluation, against the cost
cdef double MIN_GEODESIC_PREDICTED = 1e-8  # the same for a geodesic correction, which rounding would spoil
cdef double SHORT_LINE_STEP = 1e-2         # a share of the Gauss-Newton step that is a sign of noise or a kink,
cdef double SHORT_RELATIVE_STEP = 1e-3     # if it changes no variable by more than this share
cdef double SINGULAR_LINE_STEP = 1e-2      # a share of that step after which the next ones lose rank,
cdef double REACH_GROWTH = 4               # to be at most this many times as long as the last
cdef double FIRST_PROBE = 1e-2             # the relative length of the first step that then looks for a jump,
cdef double PROBE_SHORTENING = 4           # and its ratio to the next
cdef int MAX_PROBES = 5
cdef int SPARE_ESCAPES = 3                 # from saddle points, beyond one for each variable


cdef class LevenbergMarquardt(Solver):
    """Moré's trust-region form of the method, and with bounds Branch, Coleman and Li's reflective method.

    A poor step gets Transtrum and Sethna's geodesic acceleration, from the residuals that it has just found.
    A `Verification` judges each stall and each convergence. It ends by itself at a start that is not finite, on a
    plateau, and when no step makes progress. Unless `final_jacobian`, the Jacobian may be left as it was before a
    last, tiny step.
    """

    def __init__(self, FitTest test not None, sizes=None, bint geodesic=True, bint final_jacobian=True):
        Solver.__init__(self, test.objective)
        self.test, self.geodesic, self.final_jacobian = test, geodesic, final_jacobian
        self.model, self.squares = test.model, test.objective
        self.step = ReflectiveStep(test, sizes)
        self.verification = Verification(self.step)
        self.roughness = self.verification.roughness
        self.here = self.point(self.n)
        self.trial = self.point(self.n)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        cdef Py_ssize_t escapes = self.n + SPARE_ESCAPES  # leaving a saddle point raises the Jacobian's rank
        copy(self.n, start, self.here.x)
        self.verification.divergence.was_independent = False
        if not self.begin(run):
            return 0
        self.verification.begin(self.here, self.trial)
        try:
            self.descend(run)
            while self.verification.cross_jump(run) or self.verification.leave_saddle(run, escapes > 0):
                self.descend(run)
                escapes -= 1
            self.verification.rule_out_divergence(run)
        finally:
            self.verification.end()
        return 0

    cdef bint begin(self, Run run) except -1 nogil:
        """From the start in `here`, leave there a point with its gradient. Return False if the run has ended."""
        return run.begin(self.here)

    cdef int descend(self, Run run) except -1 nogil:
        self.verification.start_afresh()
        self.linearise(run)
        while run.goes_on() or self.resume_with_new_noise(run):
            if not run.is_stagnant() and self.find_lower_point():
                assert self.trial.f < self.here.f, "every accepted step lowers the cost"
                exchange(self.here, self.trial)
                run.accept(self.here, self.step.radius)
            elif self.test.code:
                continue
            elif not self.verification.recover(run):
                run.stall()
                continue
            self.linearise(run)
        return 0

    cdef bint resume_with_new_noise(self, Run run) except -1 nogil:
        if not self.verification.resume_with_new_noise(run):
            return False
        self.linearise(run)
        return run.goes_on()

    cdef bint find_lower_point(self) except -1 nogil:
        return self.verification.advance_on_kink() if self.verification.on_kink else self.advance()

    cdef int linearise(self, Run run) except -1 nogil:
        self.test.record_point(self.here)
        self.step.begin(self.here)
        self.model.prepare(self.here.g)
        # More accurate differences may show that the columns are independent.
        cdef bint in_doubt = self.model.rank_deficient and self.model.m >= self.n or self.squares.function.noise.found
        if in_doubt and run.refine_differences(self.here):
            self.model.prepare(self.here.g)
        self.verification.divergence.record_point(self.here)
        return 0

    cdef bint advance(self) except -1 nogil:
        """Find a lower point, in `trial`, shrinking the radius until there is one or a sign of roughness."""
        cdef double length, ratio
        cdef bint measurable, is_rough
        while True:
            self.step.compute(self.step.radius)
            length = norm(self.n, self.step.q)
            if not self.step.predicted > MIN_PREDICTED * self.here.f:
                return False
            if not evaluate_step(self.squares, self.here, 1, self.step.p, self.trial):
                return False
            ratio = (self.here.f - self.trial.f) / self.step.predicted
            measurable = self.step.predicted > MIN_GEODESIC_PREDICTED * self.here.f
            is_rough = -INFINITY < ratio <= 0 and self.shows_roughness()
            if self.geodesic and -INFINITY < ratio < POOR_RATIO and measurable and not is_rough:
                self.step.accelerate(length, self.trial)
                ratio = (self.here.f - self.trial.f) / self.step.predicted
            if isfinite(ratio):
                self.test.record_step(self.here, self.step.p, self.here.f - self.trial.f, ratio)
            if ratio > 0 and self.is_last_step(ratio):
                self.squares.move_to_trial(self.trial)
            elif ratio > 0 and not differentiate_trial(self.squares, self.here, self.trial):
                ratio, self.test.code = NAN, 0
            if ratio > GOOD_RATIO:
                self.step.radius = max(self.step.radius, self.expansion(ratio) * length)
            elif not ratio >= POOR_RATIO:
                self.step.radius = length * (CONTRACTION if ratio > -1 else SHARP_CONTRACTION)
            if ratio > 0:
                return True
            self.test.record_failure(self.here)
            if self.test.code or is_rough:
                return False

    cdef double expansion(self, double ratio) noexcept nogil:
        """The radius after a good step, over its length.

        A discretised field may lie a million first radii away. So in a large sparse fit the radius grows as far
        as the step would stay good, if the error of the ratio rose with the square of the length.
        """
        if self.model.is_dense:
            return EXPANSION
        cdef double most = within(sqrt(self.n), EXPANSION, MAX_EXPANSION)
        return within(sqrt((1 - GOOD_RATIO) / fabs(1 - ratio)), EXPANSION, most)

    cdef bint is_last_step(self, double ratio) noexcept nogil:
        if self.final_jacobian:
            return False
        return self.test.foresees_convergence(self.here, self.step.p, self.step.predicted, ratio)

    cdef bint predicts_descent(self) noexcept nogil:
        """Whether the model's decrease is well above the error of the cost."""
        return self.model.decrease > MIN_GEODESIC_PREDICTED * self.here.f + self.squares.cost_error()

    cdef bint shows_roughness(self) except -1 nogil:
        """Whether the step p, which has just failed, does."""
        return self.predicts_descent() and self.roughness.record_failure(self.here, self.step.p, self.test.max_abs_x)


cdef class GaussNewton(LevenbergMarquardt):
    """A line search along the shortest step that minimises the linear model.

    Where the Jacobian is nearly singular that step is huge and nearly orthogonal to the gradient, and the search
    takes almost none of it. The next steps then leave out the least singular values (Deuflhard's rank reduction).
    """

    cdef StepRule rule
    cdef bint crawls  # the last step was so short that noise or a kink is suspected
    cdef double reach  # the length beyond which a step loses rank

    def __init__(self, FitTest test, StepRule rule not None, sizes=None):
        LevenbergMarquardt.__init__(self, test, sizes)
        self.rule, self.reach, self.step.truncates = rule, INFINITY, True

    cdef bint advance(self) except -1 nogil:
        self.step.compute(self.longest_step())
        cdef Ray ray = Ray(self.step.p, dot(self.n, self.here.g, self.step.p), 1, 1, False)
        cdef bint is_rough = self.crawls and self.predicts_descent()
        self.crawls = False
        if not is_rough and ray.slope < 0 and self.rule.search(self.squares, self.here, &ray, self.trial):
            if self.trial.f < self.here.f:
                self.update_reach(ray.step)
                scale(self.n, ray.step, self.step.p, self.step.p)
                self.crawls = (ray.step < SHORT_LINE_STEP and self.relative_length() < SHORT_RELATIVE_STEP
                               and self.verification.may_try_bundle())
                if not self.crawls:
                    self.test.record_step(self.here, self.step.p, self.here.f - self.trial.f, ray.step)
                return True
        self.squares.return_to(self.here)
        if self.reach < INFINITY and not is_rough:  # only the failure of a whole step says something of the point
            self.reach = INFINITY
            return self.advance()
        self.reach = INFINITY
        if not is_rough:
            self.test.record_failure(self.here)
        if self.predicts_descent() and not self.test.code:
            self.look_for_jump()
        self.roughness.is_shown = is_rough
        return False

    cdef double longest_step(self) except -1 nogil:
        """An iterative solve cannot leave out all directions in which only the Jacobian's error gives a slope."""
        if self.model.rank_deficient and not self.model.is_dense:
            return min(self.reach, self.step.initial_radius())
        return self.reach

    cdef void update_reach(self, double share) noexcept nogil:
        """The line search has taken this share of the step."""
        cdef double length = norm(self.n, self.step.q)
        cdef bint is_singular = share < SINGULAR_LINE_STEP and self.relative_length() > 1  # else a jump may have cut it
        if is_singular or self.reach < INFINITY and length > self.reach / REACH_GROWTH:
            self.reach = REACH_GROWTH * share * length
        else:
            self.reach = INFINITY

    cdef double relative_length(self) noexcept nogil:
        return self.roughness.relative_length(self.here, self.step.p, self.test.max_abs_x)

    cdef int look_for_jump(self) except -1 nogil:
        """Show ever shorter steps along p to `roughness`, which does not see those of the line search."""
        cdef double length = self.relative_length()
        cdef int _probe
        if not 0 < length < INFINITY:
            return 0
        self.roughness.reset()
        scale(self.n, PROBE_SHORTENING * min(1.0, FIRST_PROBE / length), self.step.p, self.step.p)
        for _probe in range(MAX_PROBES):
            scale(self.n, 1 / PROBE_SHORTENING, self.step.p, self.step.p)
            if not (evaluate_step(self.squares, self.here, 1, self.step.p, self.trial) and self.trial.f > self.here.f):
                break
            combine(self.n, 1, self.trial.x, -1, self.here.x, self.step.p)  # the bounds may have cut it
            if self.shows_roughness() and self.roughness.is_jump:
                break
        return 0
