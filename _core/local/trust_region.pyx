"""The loop of every trust-region method: a quadratic model, and a rule for the step that lowers it."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from thalweg._core.base.box cimport is_held, within
from thalweg._core.base.budget cimport CONVERGED, RUNNING
from thalweg._core.base.objective cimport Objective, noise_in
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.vectors cimport all_finite, copy, dot, norm
from thalweg._core.base.workspace cimport Point, exchange
from thalweg._core.local.descent cimport first_move
from thalweg._core.local.hessians cimport Hessian
from thalweg._core.local.line_search cimport Mismatch, evaluate_step, reveals_noise
from thalweg._core.local.model_steps cimport ModelStep
from thalweg._core.local.verifier cimport Verifier

# Bounds on ρ, the actual decrease over the predicted one.
cdef double POOR = 0.25, GOOD = 0.75  # Nocedal and Wright, algorithm 4.1
cdef double TOO_SHORT = 1.1           # Newton's step has 1.2 on x⁴, where it goes a third of the way (empirical)
# The rest are empirical.
cdef double AT_BOUNDARY = 0.9         # the fraction of the radius from which a step counts as cut short by it
cdef double GRADIENT_REDUCTION = 0.9  # required of a step whose decrease rounding hides
cdef double FIRST_RADIUS = 0.25       # short, since doubling is cheap and a long first step may leave the basin
cdef double MEASURABLE = 10           # the least predicted decrease worth an evaluation, in units of the noise
cdef double NULL_STEP_GROWTH = 10     # of a radius too small for that
cdef double MIN_SHRINK = 0.1, MAX_SHRINK = 0.5  # of the radius, relative to a rejected step
cdef double DEFAULT_SHRINK = 0.25     # where there is nothing to interpolate
cdef double ROUNDINGS = 4             # in an entry of B
cdef double LARGEST_RADIUS = 1e150
cdef enum:
    TRIALS = 100
    SADDLE_TRIALS = 12
    EXTENSIONS = 30


cdef class TrustRegion(Solver):
    """x ← x + p, where p lowers a model within a radius that follows how well the model predicts f.

    An iteration is an accepted step. Derivatives are computed only there, so values are spent to make it a long one:
    a step that does well is doubled while f goes on falling (Dennis and Schnabel). The run ends by itself at a start
    that is not finite, and when no radius gives progress. A `first_radius` of 0 leaves the choice to the method.
    """

    cdef readonly Hessian hessian
    cdef ModelStep rule
    cdef public Verifier verifier  # or None
    cdef double radius, first_radius, max_radius, eta
    cdef Point* here
    cdef Point* trial
    cdef Point* further
    cdef double* p
    cdef Mismatch mismatch

    def __init__(self, Objective objective, Hessian hessian not None, ModelStep rule not None, double first_radius=0,
                 double max_radius=INFINITY, double eta=0.1):
        super().__init__(objective)
        self.hessian, self.rule = hessian, rule
        self.first_radius, self.max_radius, self.eta = first_radius, min(max_radius, LARGEST_RADIUS), eta
        self.here = self.point(self.n)
        self.trial = self.point(self.n)
        self.further = self.point(self.n)
        self.p = self.doubles(self.n)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        copy(self.n, start, self.here.x)
        self.hessian.restart()
        self.rule.reset()
        self.reset_radius()
        if self.verifier is not None:
            self.verifier.begin(start)
        run.begin(self.here)
        while True:
            if run.goes_on():
                if not run.is_stagnant() and self.step(run.nit > 0 or self.first_radius == 0):
                    self.accept(run)
                else:
                    self.recover(run)
            elif not self.leave_saddle(run):
                return 0

    cdef int recover(self, Run run) except -1 nogil:
        """Apply the next remedy for a failed step, or end the run."""
        if self.verifier is not None and self.verifier.after_failure(run, self.here):
            self.restart()
        elif run.refine_differences(self.here) or self.hessian.restart():
            self.reset_radius()
        elif self.verifier is not None and self.verifier.before_stall(run, self.here):
            self.restart()
        else:
            run.stall()
        return 0

    cdef void restart(self) noexcept nogil:
        self.hessian.restart()
        self.reset_radius()

    cdef void reset_radius(self) noexcept nogil:
        self.mismatch.length = 0
        self.radius = min(self.first_radius or FIRST_RADIUS * first_move(self.n, self.here.x), self.max_radius)

    cdef int accept(self, Run run) except -1 nogil:
        assert isfinite(self.trial.f) and self.trial.has_gradient
        self.hessian.update(self.here, self.trial)
        exchange(self.here, self.trial)
        run.accept(self.here, self.radius)
        if self.verifier is not None and self.verifier.after_step(run, self.trial, self.here):
            self.restart()
        return 0

    cdef double solve_subproblem(self) except? -1 nogil:
        """Fill p for the present radius, and return the decrease that the model predicts."""
        assert 0 <= self.radius <= self.max_radius
        self.rule.origin = self.here.x
        self.rule.solve(self.hessian, self.here.g, self.radius, self.p)
        return -self.rule.change

    cdef double curvature_error(self) noexcept nogil:
        """The error in pᵀBp from rounding in B's entries, however the variables are scaled; 0 without a matrix."""
        cdef double size = 0
        cdef Py_ssize_t i
        if self.hessian.matrix == NULL:
            return 0
        for i in range(self.n):
            size += fabs(self.p[i]) * sqrt(fabs(self.hessian.matrix[i * self.n + i]))
        return ROUNDINGS * DBL_EPSILON * size * size

    cdef bint evaluate(self, double multiple, Point* point) except -1 nogil:
        """Compute f at x + multiple × p, unless rounding leaves x where it is."""
        return evaluate_step(self.objective, self.here, multiple, self.p, point)

    cdef bint has_finite_gradient(self) except -1 nogil:
        self.objective.gradient(self.trial)
        return all_finite(self.n, self.trial.g)

    cdef bint step(self, bint may_extend) except -1 nogil:
        """Find the next point, in `trial`."""
        cdef double noise = noise_in(self.objective, self.here.f), predicted, actual, length, slope
        cdef bint may_grow = True, cut_short, moved
        cdef int _attempt
        self.hessian.move_to(self.here)
        for _attempt in range(TRIALS):
            predicted = self.solve_subproblem()
            length = norm(self.n, self.p)
            if not (predicted > 0 and isfinite(length)):
                return False
            cut_short = may_grow and AT_BOUNDARY * self.radius <= length and self.radius < self.max_radius
            moved = not (cut_short and predicted <= MEASURABLE * noise) and self.evaluate(1, self.trial)
            if not moved:
                if not cut_short:
                    return False
                self.radius = min(NULL_STEP_GROWTH * self.radius, self.max_radius)
                continue
            actual = self.here.f - self.trial.f
            if predicted <= noise and fabs(actual) <= noise:
                if not self.has_finite_gradient():
                    return False
                return self.gradient_norm(self.trial) < GRADIENT_REDUCTION * self.gradient_norm(self.here)
            if actual > GOOD * predicted:
                self.mismatch.length = 0
            elif actual < POOR * predicted and isfinite(actual):
                if reveals_noise(self.objective, self.here, length, predicted - actual, &self.mismatch):
                    return False
            if self.objective.noise.found and predicted > noise:  # the relaxed ratio of Sun and Nocedal (2023)
                actual, predicted = actual + noise, predicted + noise
            if self.eta * predicted < actual < INFINITY:
                if actual < POOR * predicted:
                    self.radius = length / 2
                elif actual > GOOD * predicted:
                    if may_extend and may_grow and (cut_short or actual > TOO_SHORT * predicted + noise):
                        length = self.extend(length)
                    self.radius = min(max(self.radius, 2 * length), self.max_radius)
                if self.has_finite_gradient():
                    return True
                actual = -INFINITY
            may_grow = False
            if isfinite(actual):  # go to the minimum of the parabola along p
                slope = dot(self.n, self.here.g, self.p)
                self.radius = length * within(slope / (slope + actual) / 2, MIN_SHRINK, MAX_SHRINK)
            else:
                self.radius = length * DEFAULT_SHRINK
        return False

    cdef double extend(self, double length) except? -1 nogil:
        """Double the step while f falls, and return the length that it reaches.

        A step that the radius cut short is solved for anew if B is at hand. Any other is stretched.
        """
        cdef double multiple = 1, longer
        cdef int _attempt
        for _attempt in range(EXTENSIONS):
            if 2 * length > self.max_radius:
                break
            if multiple == 1 and self.hessian.matrix != NULL and length >= AT_BOUNDARY * self.radius:
                self.radius = 2 * length
                # A decrease within rounding would lead along the null space of a singular B.
                if self.solve_subproblem() <= self.curvature_error():
                    self.radius = length
                    break
                longer = norm(self.n, self.p)
            else:
                multiple, longer = 2 * multiple, 2 * length
            if not (self.evaluate(multiple, self.further) and -INFINITY < self.further.f < self.trial.f):
                self.radius = min(self.radius, 2 * length)
                break
            exchange(self.trial, self.further)
            length = longer
        return length

    cdef double gradient_norm(self, const Point* point) noexcept nogil:
        cdef double most = 0
        cdef Py_ssize_t i
        for i in range(self.n):
            if not is_held(self.objective.box, i, point.x[i], point.g[i]):
                most = max(most, fabs(point.g[i]))
        return most

    cdef bint leave_saddle(self, Run run) except -1 nogil:
        """If the run has converged where negative curvature leads further down, take that step and resume."""
        cdef double noise = noise_in(self.objective, self.here.f), predicted
        cdef int _attempt
        if run.state != CONVERGED:
            return False
        if not self.rule.leaves_saddles or self.hessian.learns:  # the model cannot show it
            if self.verifier is None or not self.verifier.leaves_saddle(run, self.here):
                return False
            self.restart()
            return True
        run.state = RUNNING  # so that a budget which ends now is reported
        self.hessian.move_to(self.here)
        self.reset_radius()
        if run.nit >= run.maxiter:
            run.stop(CONVERGED)
            return False
        for _attempt in range(SADDLE_TRIALS):
            predicted = self.solve_subproblem()
            # Only where B curves down does the model fall by more than its linear part.
            if not (predicted + dot(self.n, self.here.g, self.p) > max(noise, self.curvature_error(), POOR * predicted)
                    and self.evaluate(1, self.trial)):
                break
            if max(POOR * predicted, noise) < self.here.f - self.trial.f < INFINITY and self.has_finite_gradient():
                self.accept(run)
                return True
            self.radius *= DEFAULT_SHRINK
        run.stop(CONVERGED)
        return False
