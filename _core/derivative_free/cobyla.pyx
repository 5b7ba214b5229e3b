"""COBYLA: constrained optimisation by linear approximations (Powell 1994, with Zhang's revisions in PRIMA)."""

from libc.math cimport NAN, fabs, isnan, sqrt

from thalweg._core.base.budget cimport CONVERGED, INFEASIBLE, NOT_FINITE, RUNNING, STALLED, UNBOUNDED
from thalweg._core.base.constraints cimport Constraints
from thalweg._core.base.objective cimport Objective, deviation_of
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport copy, largest, norm, scale
from thalweg._core.base.workspace cimport Point
from thalweg._core.derivative_free.curvature_check cimport BLOCKED, FOUND_DESCENT, CurvatureCheck
from thalweg._core.derivative_free.linear_interpolation cimport point_at, values_at
from thalweg._core.derivative_free.linear_problem cimport base_values
from thalweg._core.derivative_free.linear_trust_region cimport NEAR_RESOLUTION, SHORT_STEP, LinearTrustRegion
from thalweg._core.derivative_free.problem_values cimport Merit
from thalweg._core.derivative_free.reduced_hessian cimport samples_for
from thalweg._core.local.verifier cimport Verifier

cdef double REFINEMENT = 0.1  # of the resolution, from one level to the next (Zhang)
# The rest are empirical. Lengths are relative to the variables' sizes.
cdef double SMALL_START = 0.1, LARGE_START = 10  # between these sizes of the start, the first step is SciPy's 1
cdef double SMALL_VARIABLE = 0.03    # in units: it may need a smaller one,
cdef double MIN_SHRINKAGE = 1e-6     # by a factor down to this
cdef double FINAL_RESOLUTION = 1e-3  # by default; the check's step then does better than SciPy's 1e-4
cdef double NEGLIGIBLE_GAIN = 1e-8   # against the variation of f, or against max(|f|, 1) if that is less;
cdef double RELATIVE_GAIN = 1e-6     # also against |f|, since a first simplex that is too large inflates the variation,
cdef double ZERO_VALUE = 1e-11       # down to this share of it
cdef double MAX_SPACING = 1e-4       # of the check's samples, without noise
cdef double MIN_SPACING = 1e-8
cdef double KINK_RESOLUTION = 2e-6   # roughness that is left at this resolution is searched for a kink
cdef double KINK_PENALTY = 5         # in that search, over the penalty of the check
cdef double LAST_RESOLUTION = 1e-10  # to which the run goes on while the check is in doubt
cdef double PATIENCE = 2             # the evaluations at one level after which a check is due, in those that it costs,
cdef double SHORT_PATIENCE = 0.5     # and after a check that has gained more than the steps before it
cdef double NEARLY_FEASIBLE = 100    # a violation, in resolutions
cdef double MAX_NOISE = 1e-2         # against |f| or its variation, for a verdict
cdef double RESTART = 30             # the resolution after noise is found, over the least that it allows
cdef double OUTDATED = 4             # the fall of |f| after which its noise is measured again
cdef double CLEAR_GAIN = 2           # of a restart, against the noise
cdef double FAINT_SPREAD = 1e-6      # of f over a small first simplex, against |f|, that shows it to be too small,
cdef double LOST_SPREAD = 1e-12      # and the same if rhobeg was given
cdef double GROWTH = 4               # of the radius, which shows that the steps do not creep
cdef double RUNAWAY = 1e300          # a variable so large has been stopped by overflow alone
cdef int MAX_RESTORATIONS = 4        # steps that only remove the last of a violation
cdef int MAX_RESTARTS = 3            # for each cause
cdef int MAX_MEASUREMENTS = 30       # of the noise


cdef class COBYLA(LinearTrustRegion):
    """Runs the trust-region steps at one resolution after another, and gives the verdict.

    At the last resolution, and when steps creep, a `CurvatureCheck` looks for the descent that linear models cannot
    see. The run is CONVERGED when that finds none at a feasible point. Where its samples are not smooth, the run
    restarts at a radius above the noise, or lowers the resolution further, or searches along the kink. It is
    INFEASIBLE if restarts leave a violation, and STALLED if noise or values that are not finite prevent a verdict.
    """

    cdef readonly int checks, restarts
    cdef readonly bint is_blocked   # the run has stalled at values that are not finite
    cdef CurvatureCheck check       # these are made when they are first needed
    cdef Verifier verifier
    cdef Run kink_run
    cdef double rhobeg, rhoend      # NaN unless they were given
    cdef double final_resolution
    cdef double first_f, spread     # f at the start, and its range over the first simplex
    cdef double orientation         # of the next simplex that is built
    cdef double measured_f          # where the noise was last measured,
    cdef double restarted_f         # and the merit function where the run last restarted
    cdef long long checked_at       # the count of evaluations at the last check or change of resolution,
    cdef double checked_f           # and f and the radius then
    cdef double checked_radius
    cdef double patience
    cdef int infeasible_ends, kink_searches, measurements, returns
    cdef double* start
    cdef double* sizes
    cdef double* factors

    def __init__(self, Objective objective not None, Constraints constraints, rhobeg=None, rhoend=None, catol=None):
        LinearTrustRegion.__init__(self, objective, constraints, catol)
        self.rhobeg, self.rhoend = NAN if rhobeg is None else rhobeg, NAN if rhoend is None else rhoend
        self.start = self.doubles(self.n)
        self.sizes = self.doubles(self.n)
        self.factors = self.doubles(self.n)

    @property
    def iterate_maxcv(self):
        """The greatest violation at the iterate that the callback is told of."""
        return self.problem.greatest_excess(base_values(self.model))

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        if not self.begin(run, start):
            return 0
        while run.goes_on():
            if self.simplex.damaged:
                self.rebuild(run)
            elif not self.iterate(run):
                self.end_level(run)
            elif self.is_creeping() and run.goes_on():
                self.leave_valley(run)
        return 0

    cdef bint begin(self, Run run, const double* start) except -1 nogil:
        copy(self.n, start, self.start)
        self.simplex.begin(start)
        self.checks = self.restarts = self.infeasible_ends = self.kink_searches = self.measurements = self.returns = 0
        self.is_blocked, run.test.met, run.test.too_noisy = False, NULL, False
        if not self.problem.begin(run, self.start, base_values(self.model)):
            run.stop(NOT_FINITE)
            return False
        self.model.begin()
        self.choose_units(0)
        self.first_f, self.spread, self.measured_f, self.restarted_f = run.best.f, NAN, NAN, NAN
        self.radius = self.resolution = self.orientation = 1
        self.penalty, self.patience = 0, PATIENCE
        self.mark_check()
        if self.simplex.n == 0:
            self.model.choose_weights(False)
            run.stop(CONVERGED if self.meets_catol(base_values(self.model)) else INFEASIBLE)
        return True

    cdef void choose_units(self, double least) noexcept nogil:
        """The first step along each axis is `rhobeg`, or by default 1 unless the start shows another scale."""
        cdef double size = largest(self.n, self.start), unit
        cdef Py_ssize_t k
        for k in range(self.simplex.n):
            unit = self.rhobeg
            if isnan(unit):
                unit = size if 0 < size < SMALL_START else max(fabs(self.start[self.simplex.free[k]]) / LARGE_START, 1)
            self.simplex.set_unit(k, max(unit, least))
        self.final_resolution = FINAL_RESOLUTION
        if not isnan(self.rhoend) and self.simplex.n > 0:
            self.final_resolution = min(self.rhoend / largest(self.simplex.n, self.simplex.units), 1.0)

    cdef int rebuild(self, Run run) except -1 nogil:
        """A new simplex around the base."""
        cdef Py_ssize_t k
        for k in range(self.simplex.n):  # or a variable that has run far would leave no resolution for the others
            self.simplex.set_unit(k, self.simplex.units[k])
        self.resolution = max(self.resolution, self.simplex.least_radius())
        self.radius = max(min(self.radius, self.simplex.size()), self.resolution)
        if not self.simplex.build(self.orientation * self.radius, self.problem.m == 1):
            self.is_blocked = True
            return run.stop(STALLED)
        self.model.update()
        if isnan(self.spread) and (not self.note_spread() or isnan(self.rhobeg) and self.shrink_units()):
            return 0
        self.model.choose_weights(self.infeasible_ends == MAX_RESTARTS)
        self.move_to_best_vertex()
        return 0

    cdef bint note_spread(self) noexcept nogil:
        """Of f over the first simplex. Return False if that is too small to show any, and must be built again."""
        cdef double faint = (FAINT_SPREAD if isnan(self.rhobeg) else LOST_SPREAD) * fabs(self.first_f)
        cdef double unit = largest(self.simplex.n, self.simplex.units), spread = 0
        cdef Py_ssize_t j
        for j in range(self.simplex.n + 1):
            spread = max(spread, fabs(values_at(self.simplex, j)[0] - self.first_f))
        if spread <= faint and unit < SMALL_START:
            self.choose_units(1)
            if largest(self.simplex.n, self.simplex.units) > 2 * unit:  # or else the bounds are the cause
                return False
        self.spread = spread
        return not self.simplex.damaged

    cdef bint shrink_units(self) noexcept nogil:
        """A variable that starts small, and has far more effect on some value than all that do not, gets a unit that
        evens the effects. Either sign alone may be chance. Return whether any unit has changed.
        """
        cdef Py_ssize_t n = self.simplex.n, i, k
        cdef double* sizes = self.direction  # of the start, in units
        cdef double usual, factor
        for k in range(n):
            sizes[k] = fabs(self.start[self.simplex.free[k]]) / self.simplex.units[k] or 1
            self.factors[k] = 1
        for i in range(self.model.m):
            usual = 0
            for k in range(n):
                if sizes[k] >= SMALL_VARIABLE:
                    usual = max(usual, fabs(self.model.gradients[i * n + k]))
            for k in range(n):
                if usual > 0:
                    self.factors[k] = min(self.factors[k], usual / fabs(self.model.gradients[i * n + k]))
        for k in range(n):
            factor = max(self.factors[k], sizes[k], MIN_SHRINKAGE)
            if factor < SMALL_START:
                self.simplex.set_unit(k, factor * self.simplex.units[k])
        return self.simplex.damaged

    cdef double last_resolution(self) noexcept nogil:
        return max(self.final_resolution, self.simplex.least_radius(), self.noise_radius())

    cdef int end_level(self, Run run) except -1 nogil:
        cdef double last = self.last_resolution()
        if self.resolution <= NEAR_RESOLUTION * last:
            return self.conclude(run)
        return self.set_resolution(run, max(REFINEMENT * self.resolution, last))

    cdef int set_resolution(self, Run run, double resolution) except -1 nogil:
        self.radius = max(self.resolution / 2, resolution)
        scale(self.model.m, min(resolution / self.resolution, 1.0), self.model.errors, self.model.errors)
        self.resolution = resolution
        self.mark_check()
        if not self.simplex.damaged:
            self.model.update()
            self.model.choose_weights(self.infeasible_ends == MAX_RESTARTS)
            self.penalty = min(self.penalty, norm(self.simplex.n, self.model.gradients))
            self.move_to_best_vertex()
        return 0

    cdef int restart(self, Run run, double resolution) except -1 nogil:
        """Begin again from the base, on a simplex that faces the other way."""
        self.simplex.damaged, self.orientation = True, -self.orientation
        self.restarts += 1
        self.restarted_f = base_values(self.model)[0] + self.penalty * self.problem.violation(base_values(self.model))
        return self.set_resolution(run, min(resolution, 1.0))

    cdef double variation(self) noexcept nogil:
        return max(self.spread, fabs(self.first_f - base_values(self.model)[0]))

    cdef double negligible_gain(self) noexcept nogil:
        cdef double f = fabs(base_values(self.model)[0]), variation = self.variation()
        return min(NEGLIGIBLE_GAIN * min(variation, max(f, 1.0)), max(RELATIVE_GAIN * f, ZERO_VALUE * variation))

    cdef double noise_radius(self) noexcept nogil:
        """The radius below which the measured noise would rule the models."""
        cdef double share = self.problem.measured_noise(0, base_values(self.model)[0]) / (self.variation() or 1)
        cdef Py_ssize_t i
        for i in range(1, self.model.m):
            share = max(share, self.problem.measured_noise(i, 0) / (self.model.first_slopes[i] or 1))
        return min(sqrt(share), REFINEMENT)

    cdef bint is_creeping(self) noexcept nogil:
        if self.radius > GROWTH * self.checked_radius:
            self.mark_check()
        cdef Py_ssize_t order = self.simplex.n - self.model.step.held
        cdef Py_ssize_t cost = samples_for(order) + 2 * (self.simplex.n + 1)
        return self.problem.budget.nfev - self.checked_at > self.patience * cost

    cdef void mark_check(self) noexcept nogil:
        self.checked_at, self.checked_f = self.problem.budget.nfev, base_values(self.model)[0]
        self.checked_radius = max(self.radius, GROWTH * self.resolution)

    cdef int leave_valley(self, Run run) except -1 nogil:
        cdef double before = fabs(self.checked_f - base_values(self.model)[0])
        if not self.simplex.damaged and self.is_within_reach():
            self.examine(run)
            self.patience = SHORT_PATIENCE if self.check.gain > before else PATIENCE
            self.model.update()
        self.mark_check()
        return 0

    cdef double reach(self) noexcept nogil:
        """The radius, or more if that is needed to remove a small violation."""
        return max(self.radius, NEARLY_FEASIBLE * min(self.problem.violation(base_values(self.model)), self.radius))

    cdef bint is_within_reach(self) except -1 nogil:
        """Whether a short step removes the models' violation."""
        cdef double radius = self.reach()
        self.model.set_rows(base_values(self.model), radius, NULL)
        self.model.step.solve(NULL, radius, 0)
        return self.model.step.violation <= SHORT_STEP * self.resolution

    cdef int examine(self, Run run) except -1 nogil:
        cdef double spacing = max(min(self.resolution, MAX_SPACING), MIN_SPACING, self.simplex.least_radius())
        if self.check is None:
            with gil:
                self.check = CurvatureCheck(self.model)
        self.checks, self.check.penalty = self.checks + 1, self.penalty
        cdef int finding = self.check.examine(
            self.reach(), max(spacing, self.noise_radius()), self.negligible_gain(),
            0 if isnan(self.rhoend) else self.resolution,
        )
        if self.simplex.damaged:
            self.penalty, self.radius = self.check.penalty, self.resolution
            self.end_iteration(run)
        self.mark_check()
        return finding

    cdef int conclude(self, Run run) except -1 nogil:
        """At the last resolution: give the verdict, or a reason to go on."""
        if largest(self.n, point_at(self.simplex, self.simplex.base)) > RUNAWAY:
            return run.stop(UNBOUNDED)
        if not self.is_within_reach():
            return self.conclude_infeasible(run)
        cdef int finding = self.examine(run)
        if run.state != RUNNING:
            return 0
        if finding == BLOCKED:
            self.is_blocked = not self.refine(run)
            return run.stop(STALLED) if self.is_blocked else 0
        if (self.check.hessian.is_rough or self.noise_is_outdated()) and self.adapt_to_noise(run):
            return 0
        if self.check.hessian.is_rough and self.noise_radius() == 0:
            return self.conclude_rough(run, finding)
        if finding == FOUND_DESCENT:
            if self.resolution > NEAR_RESOLUTION * MAX_SPACING:
                self.refine(run)
            return 0
        if self.noise_radius() > 0:
            return self.conclude_in_noise(run)
        return self.succeed(run, NULL)

    cdef bint refine(self, Run run) except -1 nogil:
        """Go on below the final resolution, if rounding and noise leave room."""
        cdef double least = max(LAST_RESOLUTION, self.simplex.least_radius(), self.noise_radius())
        if self.resolution <= NEAR_RESOLUTION * least:
            return False
        self.set_resolution(run, max(REFINEMENT * self.resolution, least))
        return True

    cdef bint noise_is_outdated(self) noexcept nogil:
        cdef double f = base_values(self.model)[0]
        return self.problem.measured_noise(0, f) > self.negligible_gain() and OUTDATED * fabs(f) < fabs(self.measured_f)

    cdef bint adapt_to_noise(self, Run run) except -1 nogil:
        """Measure the noise, unless that was done at this level of f. If it is news, restart and return True."""
        cdef const double* values = base_values(self.model)
        cdef Py_ssize_t k
        cdef bint is_known = OUTDATED * fabs(values[0] - self.measured_f) <= fabs(self.measured_f)
        if is_known or self.measurements == MAX_MEASUREMENTS:
            return False
        self.measurements, self.measured_f = self.measurements + 1, values[0]
        for k in range(self.simplex.n):
            self.sizes[self.simplex.free[k]] = self.simplex.units[k] * min(self.resolution / MAX_SPACING, 1.0)
        if not self.problem.measure_noise(point_at(self.simplex, self.simplex.base), values, self.sizes):
            return False
        self.restart(run, max(RESTART * self.noise_radius(), self.resolution))
        return True

    cdef int conclude_in_noise(self, Run run) except -1 nogil:
        """Restart until a whole restart gains nothing above the noise."""
        cdef double f = base_values(self.model)[0]
        cdef Py_ssize_t i
        run.test.noise = deviation_of(self.objective, 0, f)
        if run.test.noise > MAX_NOISE * max(fabs(f), self.variation()):
            run.test.too_noisy = True
            return run.stop(STALLED)
        if not f >= self.restarted_f - CLEAR_GAIN * self.check.negligible:
            return self.restart(run, RESTART * self.noise_radius())
        for i in range(1, self.model.m):
            run.test.noise = max(run.test.noise, self.problem.row_deviation(i))
        return self.succeed(run, "noise")

    cdef int conclude_rough(self, Run run, int finding) except -1 nogil:
        """The samples were not smooth, yet there is no noise: the scale is too coarse, or there is a kink."""
        if self.resolution <= KINK_RESOLUTION and self.kink_searches < MAX_RESTARTS and self.search_kink(run):
            return 0
        if self.refine(run) or finding == FOUND_DESCENT or self.return_to_best(run):
            return 0
        return self.succeed(run, NULL) if self.check.hessian.variation <= self.check.negligible else run.stop(STALLED)

    cdef bint search_kink(self, Run run) except -1 nogil:
        """Minimise the merit function along its kink, if it has one. Return whether that has settled anything."""
        cdef Point base = Point(point_at(self.simplex, self.simplex.base), NULL, base_values(self.model)[0], False)
        if self.verifier is None:
            with gil:
                self.verifier = Verifier(Merit(self.problem), True, 0)
                self.kink_run = Run(self.verifier.objective)
        (<Merit>self.verifier.objective).penalty = KINK_PENALTY * self.check.penalty
        base.f += KINK_PENALTY * self.check.penalty * self.problem.violation(base_values(self.model))
        self.verifier.begin(self.start)
        self.kink_run.reset()
        self.kink_run.keep(&base)
        if not self.verifier.after_direct_search(self.kink_run):
            return False
        self.kink_searches += 1
        self.problem.evaluate(self.kink_run.best.x, self.simplex.trial)
        self.simplex.relocate(self.kink_run.best.x, self.simplex.trial)
        self.end_iteration(run)
        if self.kink_run.state == CONVERGED:
            if not self.restore(run):
                self.conclude_infeasible(run)
            else:  # the answer is the lowest of the points that the search has sampled
                run.test.met = "kink"
                run.stop(CONVERGED)
        elif self.kink_run.state == STALLED:
            run.test.met = "kink"
            run.stop(STALLED)
        return True

    cdef int succeed(self, Run run, const char* criterion) except -1 nogil:
        """End at the base, once it is feasible."""
        if not self.restore(run):
            return self.conclude_infeasible(run)
        if self.return_to_best(run):
            return 0
        if self.model.m > 1:
            self.problem.keep(point_at(self.simplex, self.simplex.base), base_values(self.model))
        run.test.met = criterion
        return run.stop(CONVERGED)

    cdef bint return_to_best(self, Run run) noexcept nogil:
        """Move to a feasible point that was passed over, if it is clearly lower; return whether there was one."""
        cdef double slack = self.check.negligible
        cdef Py_ssize_t i
        for i in range(1, self.model.m):  # what a point gains by using up the tolerance
            slack = max(slack, self.check.penalty * self.problem.tolerances[i] / self.problem.weights[i])
        if not (run.test.feasible and run.best.f < base_values(self.model)[0] - CLEAR_GAIN * slack):
            return False
        if self.returns == MAX_RESTARTS:
            return False
        self.returns += 1
        self.simplex.relocate(self.problem.best.x, self.problem.best_values)
        return True

    cdef bint restore(self, Run run) except -1 nogil:
        """Project the base on the linearised constraints until it is feasible; return whether it is."""
        cdef double radius = NEARLY_FEASIBLE * self.resolution
        cdef int _step
        for _step in range(MAX_RESTORATIONS):
            if self.problem.is_feasible(base_values(self.model)) or run.state != RUNNING:
                break
            self.model.set_rows(base_values(self.model), radius, NULL)
            self.model.step.solve(NULL, radius, 0)
            if not self.simplex.sample(self.model.step.d):
                break
            if self.problem.violation(self.simplex.trial) >= self.problem.violation(base_values(self.model)):
                break
            self.simplex.relocate(self.simplex.trial_x, self.simplex.trial)
            self.end_iteration(run)
        return self.problem.is_feasible(base_values(self.model))

    cdef bint meets_catol(self, const double* values) noexcept nogil:
        return self.problem.is_feasible(values) or self.problem.greatest_excess(values) <= self.model.catol

    cdef int conclude_infeasible(self, Run run) except -1 nogil:
        """The models cannot remove the base's violation. The last restart lowers it as the user measures it."""
        cdef const double* values = base_values(self.model)
        if self.meets_catol(values) and not run.test.feasible:
            self.problem.keep(point_at(self.simplex, self.simplex.base), values)
            return run.stop(CONVERGED)
        if self.problem.violation(values) <= NEARLY_FEASIBLE * self.resolution:
            if self.adapt_to_noise(run) or self.refine(run):
                return 0
        if self.infeasible_ends == MAX_RESTARTS:
            return run.stop(STALLED if run.test.feasible or self.meets_catol(self.problem.best_values) else INFEASIBLE)
        self.infeasible_ends += 1
        if run.test.feasible:
            self.simplex.relocate(self.problem.best.x, self.problem.best_values)
        return self.restart(run, REFINEMENT ** (self.infeasible_ends - 1))
