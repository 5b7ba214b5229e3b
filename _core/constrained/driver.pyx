"""What every constrained method is run by: the start, a way back to feasibility, a second method and the verdict."""

from libc.math cimport INFINITY, NAN, fabs, sin

from thalweg._core.base.budget cimport INFEASIBLE, MAX_ITERATIONS, NOT_FINITE, RUNNING, STALLED, UNBOUNDED
from thalweg._core.base.constraints cimport add_rows
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Solver
from thalweg._core.base.vectors cimport clear, copy
from thalweg._core.base.workspace cimport Point
from thalweg._core.constrained.scaled_problem cimport excess

from thalweg._core.base.stopping import Stationarity
from thalweg._core.local.descent import Descent
from thalweg._core.local.lbfgsb import BoundedLimitedMemory
from thalweg._core.local.line_search import Wolfe

# All are empirical.
cdef enum:
    ATTEMPTS = 4  # of one method, each after something has been mended
    JOLTS = 3     # moves away from a stationary point of the violation, which may be a saddle or a shallow minimum
    MEMORY = 12
    RESTORATION_ITERATIONS = 300
cdef double RESTORED = 1e-20  # the sum of squared violations that counts as none


cdef class ConstrainedMethod(Workspace):
    def __init__(self, KKTTest kkt_test not None):
        self.kkt_test, self.problem = kkt_test, kkt_test.problem
        self.n, self.m = self.problem.n, self.problem.m

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil:
        """Begin afresh at `here`, which has its derivatives, and iterate while `run.goes_on()`.

        Hand each new iterate to `kkt_test.accept`, which alone declares success. When no progress can be made, just
        return, with the last iterate, its derivatives and its multipliers in `here`.
        """
        with gil:
            raise NotImplementedError


cdef class Violation(Objective):
    """Half the sum of the squared violations, in scaled units or in the user's."""

    cdef ScaledProblem problem
    cdef Iterate* at
    cdef bint in_users_units

    def __init__(self, ScaledProblem problem not None):
        Objective.__init__(self, problem.n, problem.budget)
        self.problem, self.box, self.at = problem, problem.box, problem.new_iterate()
        self.has_gradient = self.gradient_needs_value = True

    cdef int value(self, Point* point) except -1 nogil:
        cdef double weighted, weight
        cdef Py_ssize_t i
        copy(self.n, point.x, self.at.point.x)
        point.f, point.has_gradient = 0 if self.problem.evaluate_constraints(self.at) else NAN, False
        for i in range(self.problem.m):
            weight = 1 / self.problem.c_scales[i] if self.in_users_units else 1
            weighted = weight * excess(self.problem, i, self.at.c[i])
            point.f += weighted * weighted / 2
            self.at.multipliers[i] = weight * weighted
        return 0

    cdef int gradient(self, Point* point) except -1 nogil:
        self.problem.differentiate_constraints(self.at)
        clear(self.n, point.g)
        add_rows(&self.at.jacobian, self.at.multipliers, point.g)
        point.has_gradient = True
        return 0


cdef class Driver(Solver):
    """Runs a method, and then a second one if the first stalls. `second` makes that one when it is first needed.

    After a stall it tries central differences, and at an infeasible point it minimises the violation alone. If that
    stays above zero from several starts, the run ends as INFEASIBLE at the least violating point.
    """

    cdef readonly KKTTest kkt_test
    cdef readonly ConstrainedMethod first, second
    cdef readonly bint used_second
    cdef readonly int attempts, restorations  # how often a method was started, and the violation minimised alone
    cdef object make_second
    cdef ScaledProblem problem
    cdef Iterate* here
    cdef Iterate* spare
    cdef Violation violation  # made at the first need, with the solver and the run that minimise it
    cdef Solver restorer
    cdef Run restoration

    def __init__(self, ConstrainedMethod first not None, second=None):
        super().__init__(first.problem.objective)
        self.first, self.make_second, self.problem, self.kkt_test = first, second, first.problem, first.kkt_test
        self.here, self.spare = self.problem.new_iterate(), self.problem.new_iterate()
        self.objective.needs_gil |= self.problem.constraints.needs_gil

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        run.reset()
        self.used_second, self.attempts, self.restorations = False, 0, 0
        self.begin(run, start)
        if self.problem.all_fixed() and run.goes_on() and not self.kkt_test.holds_loosely(run, self.here):
            return run.stop(INFEASIBLE)
        if run.goes_on():
            self.run_with_restoration(run, self.first)
        if run.state == RUNNING and self.make_second is not None:
            if self.second is None:
                with gil:
                    self.second = self.make_second()
            self.used_second = True
            self.problem.assign(self.here, self.kkt_test.best)
            self.run_with_restoration(run, self.second)
        return self.conclude(run)

    cdef int conclude(self, Run run) except -1 nogil:
        """Find out why the methods have not succeeded, if they have not."""
        if run.state == MAX_ITERATIONS and self.kkt_test.seems_unbounded():
            run.state = UNBOUNDED
        if run.state != RUNNING or self.kkt_test.holds_loosely(run, self.kkt_test.best):
            return 0
        if self.kkt_test.seems_unbounded():
            return run.stop(UNBOUNDED)
        if not self.kkt_test.feasible:
            self.problem.assign(self.here, self.kkt_test.best)
            self.restore(run, True)
        return run.stop(INFEASIBLE if not self.kkt_test.feasible and self.restoration.best.f > RESTORED else STALLED)

    cdef int begin(self, Run run, const double* start) except -1 nogil:
        cdef bint finite = self.problem.begin(start, self.here)
        self.kkt_test.keep_start(run, self.here)  # so that a budget that ends during the first differences leaves a result
        if not (finite and self.problem.differentiate(self.here)):
            self.kkt_test.keep_start(run, self.here)
            return run.stop(NOT_FINITE)
        self.problem.choose_scales(self.here, self.spare)
        return self.kkt_test.begin_run(run, self.here)

    cdef int run_with_restoration(self, Run run, ConstrainedMethod method) except -1 nogil:
        cdef int _attempt
        for _attempt in range(ATTEMPTS):
            self.attempts += 1
            method.iterate(run, self.here)
            if not run.goes_on():
                return 0
            if self.problem.refine_differences():
                self.here.point.has_gradient = False
                if not self.problem.differentiate(self.here):
                    return 0
            elif self.kkt_test.holds_loosely(run, self.here) or self.kkt_test.last.infeasibility <= 1:
                return 0
            elif not self.restore(run, False):
                return 0
        return 0

    cdef bint restore(self, Run run, bint in_users_units) except -1 nogil:
        """Move `here` to a minimum of the violation, in one iteration. Return whether that is feasible."""
        cdef double least = INFINITY
        cdef double* x = self.spare.point.x
        cdef double* start = self.spare.point.g
        cdef Py_ssize_t j
        cdef int jolt
        if self.violation is None:
            with gil:
                self.violation = Violation(self.problem)
                self.restorer = Descent(self.violation, BoundedLimitedMemory(self.problem.box, MEMORY), Wolfe())
                self.restoration = Run(self.violation, Stationarity(self.violation), RESTORATION_ITERATIONS, RESTORED)
        self.restorations += 1
        self.violation.in_users_units = in_users_units
        copy(self.n, self.here.point.x, x)
        for jolt in range(1 if in_users_units else 1 + JOLTS):
            for j in range(self.n):  # the sine spreads the moves without a source of random numbers
                start[j] = x[j] + (jolt > 0) * 10.0 ** (jolt - JOLTS) * sin(jolt + 3.0 * j * j) * max(1.0, fabs(x[j]))
            self.problem.box.project(start)
            self.restorer.solve(self.restoration, start)
            if self.restoration.best.f < 0.999 * least:
                least = self.restoration.best.f
                copy(self.n, self.restoration.best.x, x)
            if least <= RESTORED:
                break
        if not (self.problem.evaluate(self.spare) and self.problem.differentiate(self.spare)):
            return False
        clear(self.problem.m, self.spare.multipliers)
        self.problem.assign(self.here, self.spare)
        self.kkt_test.accept(run, self.here)
        return self.kkt_test.last.infeasibility <= 1 or least <= 1e8 * RESTORED
