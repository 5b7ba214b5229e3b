"""The driver of every constrained method: the start, restoration, kinks, saddles, a second method and the status."""

from libc.math cimport INFINITY
from libc.string cimport memchr

from thalweg._core.base.budget cimport CONVERGED, INFEASIBLE, MAX_ITERATIONS, NOT_FINITE, RUNNING, STALLED, UNBOUNDED
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Solver
from thalweg._core.base.vectors cimport clear, copy, scale
from thalweg._core.constrained.kink_detection cimport KinkDetector
from thalweg._core.constrained.ravine_bundle cimport RavineBundle
from thalweg._core.constrained.restoration cimport RESTORED
from thalweg._core.constrained.tangent_lagrangian cimport SaddleTest
from thalweg._core.constrained.unboundedness cimport seems_unbounded

from thalweg._core.base.gradient_check import find_gradient_error
from thalweg._core.constrained.restoration import GradientRestoration

# All are empirical.
cdef enum:
    MAX_ATTEMPTS = 4   # of one method; each after the first follows refined differences or a restoration
    PERTURBATIONS = 3  # of a stationary point of the violation, which may be a saddle or a shallow minimum
    CONTRADICTIONS = 2  # of the gradient by a step, after which a success is checked
    MAX_ESCAPES = 3    # from saddles
cdef double NEARLY_RESTORED = 1e-12  # half the sum of squared violations from which a method should reach feasibility


cdef class ConstrainedMethod(Workspace):
    def __init__(self, KKTTest kkt_test not None):
        self.kkt_test, self.problem = kkt_test, kkt_test.problem
        self.n, self.m = self.problem.n, self.problem.m

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil:
        """Start at `here`, which has its derivatives, and iterate while `run.goes_on()`.

        Hand each new iterate to `kkt_test.accept`, which alone declares success. When no progress can be made, just
        return, with the last iterate, its derivatives and its multipliers in `here`.
        """
        with gil:
            raise NotImplementedError

    cdef Restoration new_restoration(self):
        """What the driver is to minimise the violation with."""
        return GradientRestoration(self.problem)


cdef bint gradient_misleads(Objective objective, Run run) except -1:
    """Whether differences contradict the gradient at the best point. A positive factor moves no KKT point."""
    if (error := find_gradient_error(objective, run)) is None:
        return False
    _, given, measured = error
    if not given * measured > 0:
        return True
    scale(objective.n, measured / given, run.best.g, run.best.g)
    try:
        return find_gradient_error(objective, run) is not None
    finally:
        scale(objective.n, given / measured, run.best.g, run.best.g)


cdef class Driver(Solver):
    """Runs a method, and then a second one if the first stalls. `second` makes that one when it is first needed.

    A method that stalls is started again with central differences, or after restoration if it is infeasible. If the
    KKT test is a `KinkDetector`, the bundle method takes over at a kink. The run ends as CONVERGED if the KKT test or
    the bundle's holds, as INFEASIBLE if restoration ends at a stationary point of the violation, as UNBOUNDED, as
    NOT_FINITE at a bad start, at a limit of the budget, or else as STALLED.
    """

    cdef readonly KKTTest kkt_test
    cdef readonly ConstrainedMethod first, second
    cdef readonly bint used_second
    cdef readonly int attempts, restorations  # how often a method was started, and the violation minimised alone
    cdef readonly bint used_bundle
    cdef object make_second
    cdef ScaledProblem problem
    cdef Iterate* here
    cdef Iterate* trial
    cdef KinkDetector detector    # the KKT test, if it is one; else None
    cdef Restoration restoration  # these are made when they are first needed
    cdef RavineBundle bundle
    cdef SaddleTest saddle_test

    def __init__(self, ConstrainedMethod first not None, second=None):
        super().__init__(first.problem.objective)
        self.first, self.make_second = first, second
        self.problem, self.kkt_test = first.problem, first.kkt_test
        if isinstance(self.kkt_test, KinkDetector):
            self.detector = self.kkt_test
        self.here = self.problem.new_iterate()
        self.trial = self.problem.new_iterate()
        self.objective.needs_gil |= self.problem.constraints.needs_gil

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        cdef int escapes = 0
        run.reset()
        self.used_second = self.used_bundle = False
        self.attempts = self.restorations = 0
        self.begin(run, start)
        if self.problem.all_fixed() and run.goes_on() and not self.kkt_test.holds_loosely(run, self.here):
            return run.stop(INFEASIBLE)
        self.run_methods(run)
        while escapes < MAX_ESCAPES and self.is_at_saddle(run):
            escapes += 1
            if not self.escape_saddle(run):
                break
        if self.doubts_gradient(run):
            with gil:
                if gradient_misleads(self.objective, run):
                    run.state = STALLED
        assert run.state != RUNNING
        assert run.state != CONVERGED or self.kkt_test.feasible
        assert self.attempts <= (1 + escapes) * (1 + self.used_second) * MAX_ATTEMPTS
        assert self.restorations <= self.attempts + self.used_bundle * MAX_ATTEMPTS + 1 + escapes
        return 0

    cdef int begin(self, Run run, const double* start) except -1 nogil:
        cdef bint finite = self.problem.begin(start, self.here)
        # The budget may end during the first differences, and there must be a result then too.
        self.kkt_test.keep_start(run, self.here)
        if not (finite and self.problem.differentiate(self.here)):
            self.kkt_test.keep_start(run, self.here)
            return run.stop(NOT_FINITE)
        self.problem.choose_scales(self.here, self.trial)
        self.kkt_test.begin_run(run, self.here)
        return self.kkt_test.check_rough_start(run, self.here)

    cdef int run_methods(self, Run run) except -1 nogil:
        """From `here` to the end of the run."""
        if run.goes_on():
            self.run_with_restoration(run, self.first)
        if run.state == RUNNING and self.make_second is not None and not self.used_bundle:
            self.run_second(run)
        return self.conclude(run)

    cdef bint doubts_gradient(self, Run run) noexcept nogil:
        """Whether the run has converged by a gradient that the values on its steps contradict, and that may be checked.

        A method that need not lower f at each step can converge to a KKT point of a wrong gradient.
        """
        if run.state != CONVERGED or self.detector is None or self.used_bundle or self.detector.stays_inside:
            return False
        if memchr(self.problem.kept_feasible, True, self.problem.m) != NULL:
            return False
        return self.detector.contradictions >= CONTRADICTIONS

    cdef bint is_at_saddle(self, Run run) except -1 nogil:
        """Whether the run has converged to a saddle. Only one whose iterates show a symmetry is probed."""
        if run.state != CONVERGED or self.detector is None or self.used_bundle:
            return False
        if run.nit >= run.maxiter or self.problem.has_measured_noise() or not self.detector.shows_symmetry(run):
            return False
        if self.saddle_test is None:
            with gil:
                self.saddle_test = SaddleTest(self.problem, self.detector.path)
        return self.saddle_test.finds_descent(self.kkt_test.best, run.nit)

    cdef bint escape_saddle(self, Run run) except -1 nogil:
        """Solve again from the point below the saddle. Return whether that ends lower; if not, the saddle stands."""
        cdef const Iterate* saddle = self.saddle_test.lagrangian.centre
        cdef const char* met = self.kkt_test.met
        cdef double saddle_f = run.best.f
        self.problem.assign(self.here, self.saddle_test.lagrangian.probe)
        copy(self.problem.m, saddle.multipliers, self.here.multipliers)
        self.kkt_test.best_errors.error, self.kkt_test.met, run.state = INFINITY, NULL, RUNNING
        self.detector.path.extend(&saddle.point, &self.here.point)
        self.problem.assign(self.detector.previous, self.here)
        KKTTest.accept(self.kkt_test, run, self.here)
        self.run_methods(run)
        if run.best.f < saddle_f:
            return True
        self.kkt_test.measure_errors(saddle, self.kkt_test.feasibility, self.kkt_test.tolerance)
        self.kkt_test.keep(run, saddle)
        if run.state == STALLED or run.state == CONVERGED:
            self.kkt_test.met, run.state = met, CONVERGED
        return False

    cdef int run_second(self, Run run) except -1 nogil:
        """Go on from the best point with the second method."""
        if self.second is None:
            with gil:
                self.second = self.make_second()
        self.used_second = True
        self.problem.assign(self.here, self.kkt_test.best)
        return self.run_with_restoration(run, self.second)

    cdef int run_with_restoration(self, Run run, ConstrainedMethod method) except -1 nogil:
        """Run a method, and again after each stall whose likely cause can be removed."""
        cdef int _attempt
        for _attempt in range(MAX_ATTEMPTS):
            self.attempts += 1
            method.iterate(run, self.here)
            if self.has_met_kink(run):
                # Noise can pass for a kink by chance, so where there is some the test is repeated with it in mind.
                if not self.kkt_test.adapt_to_noise(run, self.here, False) or self.detector.is_at_kink(self.here):
                    return self.run_bundle(run)
            elif not (run.goes_on() and self.recover(run)):
                break
        return 0

    cdef bint has_met_kink(self, Run run) except -1 nogil:
        """Whether the method that has just returned was stopped at a kink, or has stalled at one, or has passed the
        KKT test with differences across one. If so, the run goes on."""
        if self.detector is None:
            return False
        if self.detector.interrupted:
            self.detector.interrupted, run.state = False, RUNNING
            return True
        if run.goes_on():
            return self.detector.is_at_kink(self.here) or self.detector.differences_straddle_kink(self.here)
        if run.state != CONVERGED or not self.detector.passed_across_kink(self.attempts > 1):
            return False
        self.problem.assign(self.here, self.kkt_test.best)
        self.kkt_test.best_errors.error, self.kkt_test.met, run.state = INFINITY, NULL, RUNNING
        return True

    cdef int run_bundle(self, Run run) except -1 nogil:
        """Go on with the bundle method, and again if noise or a violation that can be removed has stalled it."""
        cdef int _attempt
        if self.bundle is None:
            with gil:
                self.bundle = RavineBundle(self.detector)
        self.used_bundle = self.detector.suspended = True
        for _attempt in range(MAX_ATTEMPTS):
            self.detector.guard_rows(self.here)
            self.bundle.iterate(run, self.here)
            self.detector.release_rows()
            if not run.goes_on() or self.problem.objective.noise.random:
                break
            if self.kkt_test.adapt_to_noise(run, self.here, stalled=True):
                continue
            if self.kkt_test.meets_constraints(self.here) or not self.restore(run, PERTURBATIONS, in_users_units=False):
                break
        return 0

    cdef bint recover(self, Run run) except -1 nogil:
        """After a stall, refine the differences or else restore feasibility. Return whether to try again."""
        if self.kkt_test.adapt_to_noise(run, self.here, stalled=True):
            return True
        if self.problem.is_noisy() and self.kkt_test.holds_in_noise(run, self.here, stalled=True):
            return False
        if self.kkt_test.too_noisy:
            run.stop(STALLED)
            return False
        if self.problem.refine_differences():
            self.here.point.has_gradient = False
            return self.problem.differentiate(self.here)
        if self.kkt_test.holds_loosely(run, self.here) or self.kkt_test.last.infeasibility <= 1:
            return False
        return self.restore(run, PERTURBATIONS, in_users_units=False)

    cdef bint restore(self, Run run, int perturbations, bint in_users_units) except -1 nogil:
        """Move `here` to a minimum of the violation, as one iteration. Return whether that is feasible, or nearly."""
        if self.restoration is None:
            with gil:
                self.restoration = self.first.new_restoration()
        self.restorations += 1
        copy(self.n, self.here.point.x, self.trial.point.x)
        self.restoration.minimise(self.trial.point.x, perturbations, in_users_units)
        if not (self.problem.evaluate(self.trial) and self.problem.differentiate(self.trial)):
            return False
        clear(self.problem.m, self.trial.multipliers)
        self.problem.assign(self.here, self.trial)
        KKTTest.accept(self.kkt_test, run, self.here)  # not a method's step, so no kink is looked for
        return self.kkt_test.last.infeasibility <= 1 or self.restoration.least <= NEARLY_RESTORED

    cdef bint holds_at_stall(self, Run run) except -1 nogil:
        """At a kink one gradient proves nothing, so only noise can excuse a stall of the bundle method."""
        if self.used_bundle and not self.problem.has_measured_noise():
            return False
        return self.kkt_test.holds_loosely(run, self.kkt_test.best)

    cdef int conclude(self, Run run) except -1 nogil:
        """Set the status of a run that the methods have not brought to success."""
        if run.state == MAX_ITERATIONS and seems_unbounded(self.kkt_test):
            run.state = UNBOUNDED
        if run.state != RUNNING or self.holds_at_stall(run):
            return 0
        if seems_unbounded(self.kkt_test):
            return run.stop(UNBOUNDED)
        if not self.kkt_test.feasible:  # the result should have the least violation as the user measures it
            self.problem.assign(self.here, self.kkt_test.best)
            self.restore(run, perturbations=0, in_users_units=True)
        if not self.kkt_test.feasible and self.restoration.least > RESTORED and self.restoration.is_stationary:
            return run.stop(INFEASIBLE)
        return run.stop(STALLED)
