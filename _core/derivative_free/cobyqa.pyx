"""Ragonneau and Zhang's COBYQA: its resolutions, its restarts and its verdict."""

from libc.math cimport INFINITY, NAN, fabs, isnan, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.budget cimport CONVERGED, INFEASIBLE, NOT_FINITE, RUNNING, STALLED, UNBOUNDED, Status
from thalweg._core.base.constraints cimport Constraint, Constraints
from thalweg._core.base.difference_table cimport measure_noise
from thalweg._core.base.objective cimport Objective, deviation_of, is_noisy
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.vectors cimport copy, largest
from thalweg._core.base.workspace cimport Point
from thalweg._core.derivative_free.axis_stencil cimport AxisStencil
from thalweg._core.derivative_free.model_iteration cimport BLOCKED, DEGENERATE, GOING_ON, REFUTED, ModelIteration
from thalweg._core.derivative_free.quadratic_models cimport QuadraticModels, centre_values, centre_x
from thalweg._core.derivative_free.row_scales cimport set_tolerances, weigh_rows
from thalweg._core.derivative_free.sampled_problem cimport SampledProblem
from thalweg._core.local.verifier cimport Verifier

cdef double FINAL_RESOLUTION = 1e-6  # SciPy's default
# The resolution falls as in Powell's NEWUOA: to a tenth, and in two even stages or one once it is near its end.
cdef double REDUCTION = 0.1, TWO_STAGES = 250, ONE_STAGE = 16
# The rest are empirical.
cdef double LARGE_START = 0.1   # the first radius, as a share of a variable that is large
cdef double F_RELATIVE = 1e-9   # a change that does not matter, relative to the size of f
cdef double NEAR = 10           # the distance from the last stencil, in resolutions, within which it holds
cdef double VANISHED = 100      # f counts as zero within this many times its bend over the stencil
cdef double STEEP = 1e-4        # the jump of a slope that matters, relative to f over the variable's size
cdef double CLEARANCE = 10      # a change that is not noise, in units of the noise,
cdef double RESTART_CLEARANCE = 300  # and one that a restart in noise begins with
cdef double RESTART_REACH = 1e3  # of such a restart's steps, relative to the variables
cdef double RESTART_RESOLUTION = 1e-2, CONSTRAINED_RESTART_RESOLUTION = 0.1
cdef double MAX_NOISE = 1e-2, MAX_RANDOM_NOISE = 1e-6  # relative to f or its decrease, in a success
cdef double KINK_GAP = 1e-6     # of the best feasible value above the merit function's minimum, likewise
cdef double MIN_RESOLUTION = 1e-30, MAX_REFINEMENT = 1e-3
cdef double RUNAWAY = 1e40      # the growth of x that shows an unbounded objective
cdef double PENALTY_FACTOR = 2, PENALTY_GROWTH = 100
cdef double LEAST_PENALTY = 1e-6, MAX_KINK_PENALTY = 1e4  # relative to the objective's slope
cdef enum:
    MAX_IDLE_RESTARTS = 2
    MAX_RETRIES = 3
    DIAGONALS = 2  # for each variable


cdef class Cobyqa(Solver):
    """Trust-region SQP on quadratic models that interpolate the objective and the constraints.

    The resolution ρ, which is the least radius, falls from 1 whenever the models find no more descent. At the last one
    the points are replaced by a stencil, and the run converges if that finds no descent either, is feasible and looks
    smooth. Noise leads to restarts, and a kink to the search for kinks, on the merit function.
    It stalls where descent leads to values that are not finite, or noise hides too much.

    The radii and the tolerance are NaN for their defaults, which adapt to the problem's units.
    """

    cdef readonly SampledProblem problem
    cdef ModelIteration iteration  # None if no variable is free
    cdef QuadraticModels models
    cdef AxisStencil stencil
    cdef Verifier verifier         # made at the first kink,
    cdef Run merit_run             # with the run that it drives
    cdef double initial_radius, final_radius, feasibility_tol
    cdef bint scales               # the units are half the widths of the bounds
    cdef double* first_x
    cdef double* origin            # a copy of a point, where the original may change
    cdef Py_ssize_t* unmoved       # axes
    cdef double* first_units
    cdef double* values
    cdef double* slopes            # the Jacobian of the linear rows, or NULL
    cdef double first_f, runaway
    cdef double objective_slope    # at the start, with constraints
    cdef double last_resolution
    cdef double checked_merit      # where the last stencil was, or NaN if there was none at this resolution
    cdef double bend               # its largest change of second order,
    cdef bint is_rough             # and whether it showed a kink or noise
    cdef double refined_bend       # the bend when the last resolution was last lowered
    cdef Py_ssize_t stride         # the steps in an iteration of the run
    cdef double restarted_f        # at the last restart in noise
    cdef int idle_restarts, retries

    def __init__(self, Objective objective not None, Constraints constraints, Py_ssize_t capacity,
                 double initial_radius, double final_radius, double feasibility_tol, bint scales):
        Solver.__init__(self, objective)
        self.problem = SampledProblem(objective, constraints)
        self.initial_radius, self.final_radius, self.feasibility_tol = initial_radius, final_radius, feasibility_tol
        self.scales, self.stride = scales, 1
        self.first_x = self.doubles(self.n)
        self.origin = self.doubles(self.n)
        self.unmoved = self.indices(self.n)
        self.first_units = self.doubles(self.n)
        self.values = self.doubles(1 + self.problem.rows)
        cdef Py_ssize_t n = self.problem.dimension
        if n > 0:
            self.iteration = ModelIteration(self.problem, max(2 * n + 1, min(capacity, (n + 1) * (n + 2) // 2)))
            self.models = self.iteration.models
            self.stencil = AxisStencil(self.problem, self.models)
        if self.problem.rows:
            self.slopes = self.doubles(self.problem.rows * self.n)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        cdef long long steps = 0
        cdef int outcome
        copy(self.n, start, self.first_x)
        if not self.problem.begin(run, start, self.values):
            return run.stop(NOT_FINITE)
        if self.iteration is None:
            set_tolerances(self.problem, None, self.feasibility_tol)
            return run.stop(CONVERGED if run.test.feasible else INFEASIBLE)
        self.begin(run)
        while run.goes_on():
            outcome = self.iteration.iterate(self.is_checked())
            steps += 1
            if steps % self.stride == 0:
                run.advance(run.best, self.iteration.radius)
            if largest(self.models.n, centre_x(self.models)) > self.runaway:
                run.stop(UNBOUNDED)
            elif outcome == DEGENERATE:
                self.renew(run, self.iteration.radius, CLEARANCE)
            elif outcome != GOING_ON and self.is_checked():
                self.conclude(run, outcome)
            elif outcome != GOING_ON:
                self.refine(run)
        return 0

    cdef int begin(self, Run run) except -1 nogil:
        cdef Py_ssize_t n = self.models.n, j
        cdef double radius = 1 if isnan(self.initial_radius) else self.initial_radius, unit, half_width, x
        self.runaway = 1
        for j in range(n):
            x, half_width = self.first_x[self.problem.free[j]], (self.problem.upper[j] - self.problem.lower[j]) / 2
            unit = radius * half_width if self.scales else radius
            if isnan(self.initial_radius):
                unit = max(unit, LARGE_START * fabs(x))
            self.first_units[j] = self.stencil.sizes[j] = min(unit, half_width)
            self.runaway = max(self.runaway, fabs(x), self.first_units[j], half_width if half_width < INFINITY else 0)
        self.runaway *= RUNAWAY
        self.last_resolution, self.iteration.metric.max_unit = FINAL_RESOLUTION, INFINITY
        if not isnan(self.final_radius):
            self.iteration.metric.max_unit = largest(n, self.first_units)
            unit = radius if self.scales else self.iteration.metric.max_unit
            self.last_resolution = within(self.final_radius / unit, MIN_RESOLUTION, 1)
        self.first_f, self.restarted_f, self.idle_restarts, self.retries = self.values[0], INFINITY, 0, 0
        if self.problem.rows:
            self.read_linear_rows()
        return self.restart(run, self.first_x, self.values, 1, CLEARANCE)

    cdef int read_linear_rows(self) except -1 nogil:
        cdef Py_ssize_t k
        cdef double* rows
        for k in range(self.problem.constraints.count):
            rows = self.slopes + self.problem.constraints.first_rows[k] * self.n
            if (<Constraint>self.problem.constraints.members[k]).linear:
                (<Constraint>self.problem.constraints.members[k]).jacobian(self.first_x, NULL, rows)
        return 0

    cdef int restart(self, Run run, const double* x, const double* values, double resolution,
                     double clearance) except -1 nogil:
        """Begin at x with new models, in the first units."""
        cdef Py_ssize_t n = self.models.n, f, j
        cdef double slope
        self.models.points.centre = self.models.points.size = 0
        self.problem.extract(x, self.models.x)
        copy(self.models.count, values, self.models.values)
        self.iteration.metric.reset(self.first_units)
        for f in range(self.models.count):
            self.models.forget(f)
            if self.models.explicit[f] == NULL:
                for j in range(n):
                    slope = self.slopes[(f - 1) * self.n + self.problem.free[j]]
                    self.models.gradients[f * n + j] = slope * self.models.axes.units[j]
        self.iteration.resolution = self.iteration.radius = resolution
        self.iteration.age, self.checked_merit, self.refined_bend = 0, NAN, INFINITY
        if self.problem.rows:
            self.iteration.composite.reset()
        if self.renew(run, resolution, clearance, False, False) and self.problem.rows:
            self.objective_slope = weigh_rows(self.problem, self.models, resolution)
            self.problem.penalty = max(self.problem.penalty, LEAST_PENALTY * self.objective_slope or 1)
            set_tolerances(self.problem, self.models, self.feasibility_tol)
        if run.state == RUNNING:
            self.iteration.choose_centre()
        return 0

    cdef bint renew(self, Run run, double radius, double clearance, bint checks=False,
                    bint moves=True) except -1 nogil:
        """Replace the points by a stencil, but keep the curvature that it misses. Return whether the run goes on."""
        cdef Py_ssize_t n = self.models.n, j
        if not self.models.axes.fits(centre_x(self.models), radius):
            self.iteration.metric.straighten()
        self.models.release_points()
        if self.models.points.centre != 0:
            copy(n, centre_x(self.models), self.models.x)
            copy(self.models.count, centre_values(self.models), self.models.values)
            self.models.points.centre = 0
        for j in range(n):
            self.stencil.steps[j] = radius * self.models.axes.units[j]
        self.stencil.reach = RESTART_REACH if clearance > CLEARANCE else 1
        if not (self.stencil.sample(clearance) and (not checks or self.check_stencil())):
            run.test.met = "edge"
            run.stop(STALLED)
            return False
        for j in range(n):
            self.iteration.metric.factors[j] = self.stencil.steps[j] / (radius * self.models.axes.units[j])
        self.models.rescale(self.iteration.metric.factors)
        for j in range(n):
            self.iteration.metric.factors[j] = 1
        self.iteration.radius = radius
        for j in range(self.models.count):
            if not self.models.is_finite(j):
                self.models.forget(j)
        if not self.models.rebuild(2 * n + 1, 0, radius):
            run.stop(STALLED)
            return False
        if moves:
            self.iteration.choose_centre()
        return True

    cdef int refine(self, Run run) except -1 nogil:
        """Lower the resolution, and at the last one sample the stencil."""
        cdef double resolution = self.iteration.resolution, left = resolution / self.last_resolution
        cdef double noise = self.problem.noise_level(centre_values(self.models), 0)
        cdef bint is_level = self.iteration.spread() <= CLEARANCE * noise
        if left <= 1 or is_level and self.problem.is_feasible(centre_values(self.models)):
            return self.check(run)
        self.checked_merit = NAN
        if self.problem.rows and self.iteration.composite.least_penalty > 0:
            self.problem.penalty = min(self.problem.penalty, PENALTY_FACTOR * self.iteration.composite.least_penalty)
            self.iteration.choose_centre()
        if left <= ONE_STAGE:
            self.iteration.set_resolution(self.last_resolution)
            if self.models.axes.is_turned and self.iteration.metric.is_rounded(self.last_resolution):
                self.iteration.metric.straighten()
            return self.check(run)
        self.iteration.set_resolution(resolution / sqrt(left) if left <= TWO_STAGES else REDUCTION * resolution)
        if not self.iteration.adapt_metric():
            self.renew(run, self.iteration.radius, CLEARANCE)
        return 0

    cdef int check(self, Run run) except -1 nogil:
        if self.renew(run, self.iteration.resolution, CLEARANCE, True):
            self.checked_merit = self.iteration.centre_merit()
            if self.problem.rows:
                set_tolerances(self.problem, self.models, self.feasibility_tol)
            if not self.break_symmetry():
                self.renew(run, self.iteration.resolution, CLEARANCE)
        return 0

    cdef bint break_symmetry(self) except -1 nogil:
        """Sample between the axes along which x has never moved, as a saddle of a symmetric start would have it.

        Return whether the set is still of use.
        """
        cdef Py_ssize_t n = self.models.n, count = 0, left = DIAGONALS * n, gap, j
        cdef const double* x = centre_x(self.models)
        cdef double low, high, reach
        self.problem.extract(self.first_x, self.origin)
        for j in range(n):
            low, high = self.models.axes.room(x, j)
            reach = NEAR * self.iteration.resolution * self.models.axes.units[j]
            if fabs(self.models.axes.distance_along(x, j, self.origin)) <= reach <= min(-low, high):
                self.unmoved[count] = j
                count += 1
        for gap in range(1, count):
            for j in range(min(count - gap, left)):
                left -= 1
                if not self.iteration.sample_diagonal(self.unmoved[j], self.unmoved[j + gap]):
                    return False
        return True

    cdef bint check_stencil(self) except -1 nogil:
        cdef const double* multipliers = self.iteration.composite.multipliers if self.problem.rows else NULL
        if not self.stencil.lengthen_faint_axes(multipliers):
            return False
        self.bend = self.iteration.bend = self.stencil.fit_parabolas(multipliers)
        self.iteration.negligible, self.iteration.contradictions = self.negligible(), 0
        self.is_rough = not self.stencil.is_smooth(multipliers, STEEP * self.size_of_f())
        return True

    cdef bint is_checked(self) noexcept nogil:
        """Whether the last stencil still speaks for the centre: it is near, or little has been gained since."""
        if isnan(self.checked_merit):
            return False
        cdef double farthest = sqrt(self.models.points.distances[self.models.points.farthest()])
        if farthest <= NEAR * self.iteration.resolution and not self.iteration.contradictions:
            return True
        return self.checked_merit - self.iteration.centre_merit() <= self.negligible()

    cdef double size_of_f(self) noexcept nogil:
        """What changes of f are held against. Neither a factor on f nor a constant added to it makes this lax."""
        cdef double f = centre_values(self.models)[0], decrease = fabs(self.first_f - f)
        return decrease if fabs(f) <= VANISHED * self.bend else min(fabs(f), decrease or INFINITY)

    cdef double negligible(self) noexcept nogil:
        return max(F_RELATIVE * self.size_of_f(), CLEARANCE * self.problem.noise_level(centre_values(self.models), 0))

    cdef int conclude(self, Run run, int outcome) except -1 nogil:
        """The stencil has found no descent: end the run, or go on in the way that its values call for."""
        cdef double* values = centre_values(self.models)
        cdef double* x = self.origin
        copy(self.n, self.problem.expand(centre_x(self.models)), x)
        cdef bint is_feasible = self.problem.is_feasible(values), by_default = isnan(self.final_radius)
        if self.iteration.contradictions > 1 and self.iteration.contradiction > self.negligible():
            self.is_rough, self.bend = True, self.iteration.contradiction  # a kink may pass between the axes
        if self.is_rough and not is_noisy(self.objective):
            self.measure_objective_noise(x, values[0])
        if self.problem.rows and (self.is_rough or not is_feasible) and not self.problem.constraints.has_noise():
            self.problem.constraints.measure_noise(x, values + 1)
            set_tolerances(self.problem, self.models, self.feasibility_tol)
            is_feasible = self.problem.is_feasible(values)
        if not is_feasible and (self.bend <= self.negligible() or not self.refine_further(run)):
            self.problem.penalty *= PENALTY_GROWTH
            return self.retry(run, x, values, STALLED if run.test.feasible else INFEASIBLE)
        if not is_feasible:
            return 0
        if self.noise_matters():
            return self.restart_in_noise(run)
        if self.is_rough and self.follow_kink(run):
            return 0
        if (self.is_rough or by_default and self.bend > self.negligible() > 0) and self.refine_further(run):
            return 0
        if outcome == REFUTED:
            self.problem.penalty = 0
            return self.retry(run, run.best.x, self.problem.best_values, STALLED)
        if outcome == BLOCKED:
            self.retry(run, run.best.x, self.problem.best_values, STALLED)
            if run.state == STALLED:
                run.test.met = "edge"
            return 0
        if self.is_rough:
            run.test.met = "kink"
            return run.stop(STALLED)
        if self.problem.merit(self.problem.best_values) < self.iteration.centre_merit() - self.allowance():
            return self.retry(run, run.best.x, self.problem.best_values, STALLED)  # a lower point was left behind
        return run.stop(CONVERGED)

    cdef double allowance(self) noexcept nogil:
        """How much lower than the centre the best point may be, by using up its tolerances."""
        cdef double total = max(self.negligible(), VANISHED * self.bend)
        cdef Py_ssize_t i
        for i in range(self.problem.rows):
            total += 2 * fabs(self.iteration.composite.multipliers[i]) * self.problem.tolerances[i]
        return total

    cdef bint refine_further(self, Run run) except -1 nogil:
        """Lower the last resolution, if any step can still shrink, to where f would change negligibly."""
        cdef double resolution = self.iteration.resolution
        cdef bint can_shrink = self.models.axes.is_turned
        cdef Py_ssize_t j
        for j in range(self.models.n):
            can_shrink |= REDUCTION * self.stencil.steps[j] > self.models.axes.resolution(centre_x(self.models), j)
        if not (can_shrink and resolution > MIN_RESOLUTION and self.bend < self.refined_bend / 2):
            return False
        self.refined_bend = self.bend
        self.last_resolution = resolution * within(sqrt(self.negligible() / self.bend) / 2, MAX_REFINEMENT, REDUCTION)
        self.refine(run)
        return True

    cdef int retry(self, Run run, const double* x, const double* values, Status failure) except -1 nogil:
        """Restart from x, each time with a smaller radius, or after too many attempts end the run."""
        self.retries += 1
        if self.retries > MAX_RETRIES:
            return run.stop(failure)
        if values != self.values:
            copy(self.models.count, values, self.values)
        return self.restart(run, x, self.values, max(REDUCTION ** self.retries, self.last_resolution), CLEARANCE)

    cdef int measure_objective_noise(self, const double* x, double f) except -1 nogil:
        """The objective is the merit function without its penalty."""
        cdef double penalty = self.problem.penalty
        if x != self.origin:
            copy(self.n, x, self.origin)
        self.problem.penalty = 0
        measure_noise(self.problem, self.origin, &f)
        self.problem.penalty = penalty
        return 0

    cdef bint noise_matters(self) noexcept nogil:
        """Whether noise hides changes that matter."""
        cdef double noise = self.problem.noise_level(centre_values(self.models), 0)
        if is_noisy(self.objective) and noise > F_RELATIVE * self.size_of_f():
            return True
        return self.problem.rows > 0 and self.is_rough and self.problem.constraints.has_noise()

    cdef int restart_in_noise(self, Run run) except -1 nogil:
        """Restart with steps that rise well above the noise, and last with the first radius, until none gains."""
        cdef double f = run.best.f, deviation = deviation_of(self.objective, 0, f), resolution
        self.idle_restarts = 0 if f < self.restarted_f - self.allowance() / CLEARANCE else self.idle_restarts + 1
        if self.idle_restarts < MAX_IDLE_RESTARTS:
            if self.objective.noise.is_outdated(f):
                self.measure_objective_noise(run.best.x, f)
            self.restarted_f = f
            resolution = CONSTRAINED_RESTART_RESOLUTION if self.problem.rows else RESTART_RESOLUTION
            resolution = 1 if self.idle_restarts else max(resolution, self.last_resolution)
            return self.restart(run, run.best.x, self.problem.best_values, resolution, RESTART_CLEARANCE)
        cdef double limit = MAX_RANDOM_NOISE if self.objective.noise.random else MAX_NOISE
        run.test.met, run.test.noise = "noise", deviation
        run.test.too_noisy = self.stencil.is_level or deviation > limit * max(fabs(f), self.first_f - f)
        return run.stop(STALLED if run.test.too_noisy else CONVERGED)

    cdef bint follow_kink(self, Run run) except -1 nogil:
        """Hand the merit function to the search for kinks. Return whether it has ended or restarted the run."""
        if self.problem.penalty > MAX_KINK_PENALTY * self.objective_slope > 0:  # f would be lost in the penalty
            return False
        if self.verifier is None:
            with gil:
                self.verifier, self.merit_run = Verifier(self.problem, True, 0), Run(self.problem)
        cdef Point centre = Point(<double*>self.problem.expand(centre_x(self.models)), NULL, 0, False)
        self.problem.penalty *= PENALTY_FACTOR
        centre.f = self.iteration.centre_merit()
        self.merit_run.reset()
        self.merit_run.keep(&centre)
        self.merit_run.set_floor()
        self.merit_run.test.met = NULL
        self.verifier.begin(self.first_x)
        if not self.verifier.after_direct_search(self.merit_run):
            return False
        cdef double gap = run.best.f - self.merit_run.best.f
        cdef bint agrees = gap <= KINK_GAP * max(fabs(run.best.f), fabs(self.first_f - run.best.f))
        if self.merit_run.state != RUNNING and agrees:
            run.test.met = self.merit_run.test.met
            run.stop(self.merit_run.state)
        elif self.problem.sample(self.merit_run.best.x, self.values):
            self.retry(run, self.merit_run.best.x, self.values, STALLED)
            if run.state == STALLED:
                run.test.met = "kink"
        else:
            run.stop(STALLED)
        return True


cdef class InnerCobyqa(Cobyqa):
    """For the local solves of a global search, which need no verdict: it converges at the last resolution.

    An iteration of the run is n + 1 steps, so that a limit on iterations costs what it does with differences.
    """

    def __init__(self, Objective objective not None, Py_ssize_t capacity, double initial_radius, double final_radius):
        Cobyqa.__init__(self, objective, None, capacity, initial_radius, final_radius, NAN, False)
        self.stride = self.n + 1

    cdef int check(self, Run run) except -1 nogil:
        return run.stop(CONVERGED)
