"""Methods that minimise one merit function after another: their common loop, and each one's rule for ε."""

from libc.math cimport INFINITY, fabs

from thalweg._core.base.box cimport is_held
from thalweg._core.base.budget cimport CONVERGED, MAX_ITERATIONS, RUNNING, STALLED, UNBOUNDED
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.vectors cimport clear, copy, largest
from thalweg._core.base.workspace cimport Point
from thalweg._core.constrained.driver cimport ConstrainedMethod
from thalweg._core.constrained.merit cimport Merit, MeritHessian
from thalweg._core.constrained.scaled_problem cimport Iterate, excess
from thalweg._core.constrained.kkt_test cimport KKTTest

from thalweg._core.local.bounded_step import BoundedStep
from thalweg._core.local.model_steps import ExactStep
from thalweg._core.local.trust_region import TrustRegion

# LANCELOT's defaults (Conn, Gould and Toint): γ̄, and the powers of α in η. Those in ω are 1.
cdef double GAMMA = 0.1, ETA_RESET = 0.1, ETA_TIGHTEN = 0.9
# The rest are empirical.
cdef double FIRST_TOLERANCE = 0.1, LEAST_TOLERANCE = 1e-9  # of a subproblem's gradient, relative to its terms
cdef double LEAST_EPSILON = 1e-20
cdef double SMALL_EPSILON = 1e-5  # below this, a violation that does not fall with ε never will
cdef double LEAST_FALL = 0.9      # that fall: to this share of the violation,
cdef double FALL_POWER = -0.1     # or to this power of the reduction of ε, whichever is the larger
cdef double RESUMED = 1e-3        # the factor on the first ε when an earlier attempt has stalled
cdef double DIVERGENCE = 30       # the growth of the violation that shows a subproblem to be unbounded,
cdef double LEAST_REDUCTION = 10  # after which ε falls by at least this factor
cdef double FIRST_MARGIN = 0.1    # how far inside phase one aims,
cdef double MARGIN_REDUCTION = 100  # by what that is divided after a failure,
cdef double MARGIN_EXCESS = 10    # and how many times more that is than it needs
cdef double LEAST_SLACK = 1e-9    # at which a row is given its barrier
cdef double MU_INCREASE = 100     # after a subproblem that took too many steps,
cdef double WIDE_EPSILON = 1e-3   # and the least ε then
cdef enum:
    MAX_MU_INCREASES = 2
    MARGINS = 4       # that phase one tries
    STEPS = 80        # in one subproblem
    SUBPROBLEMS = 500
    MAX_FAILURES = 4  # subproblems in a row that make no progress


cdef double violation(Merit merit) noexcept nogil:
    """The largest, at the accepted iterate."""
    cdef double most = 0
    cdef Py_ssize_t i
    for i in range(merit.problem.m):
        most = max(most, fabs(excess(merit.problem, i, merit.here.c[i])))
    return most


cdef bint is_inside(Merit merit) noexcept nogil:
    """Whether every interior row holds with enough slack to end phase one."""
    cdef Py_ssize_t i
    for i in range(merit.problem.m):
        if merit.interior[i] and merit.slack(i) <= merit.inset(i) / MARGIN_EXCESS:
            return False
    return True


cdef class InnerRun(Run):
    """The run of a subproblem. Each of its steps is an iteration of the outer run, and it ends when that does."""

    cdef Merit merit
    cdef KKTTest kkt_test
    cdef Run outer
    cdef double tolerance
    cdef double most_violation  # the violation at which to give up

    def __init__(self, Merit merit, KKTTest kkt_test):
        Run.__init__(self, merit, maxiter=STEPS)
        self.merit, self.kkt_test = merit, kkt_test

    cdef int accept(self, const Point* point, double step=1) except -1 nogil:
        self.keep(point)
        self.nit += 1
        self.kkt_test.accept(self.outer, self.merit.here, step)
        if violation(self.merit) > self.most_violation and self.kkt_test.last.infeasibility > 1:
            self.stop(UNBOUNDED)
        return 0

    cdef bint goes_on(self) except -1 nogil:
        if not self.outer.goes_on():
            self.stop(STALLED)
        elif is_inside(self.merit) if self.merit.margin > 0 else self.is_solved():
            self.stop(CONVERGED)
        return Run.goes_on(self)

    cdef bint is_solved(self) noexcept nogil:
        """Whether the projected gradient is within the tolerance, which shrinks with the terms that cancel in it."""
        cdef Iterate* here = self.merit.here
        cdef double terms = max(largest(self.n, here.point.g), largest(self.merit.problem.m, here.multipliers))
        cdef Py_ssize_t j
        for j in range(self.n):
            if fabs(self.best.g[j]) > self.tolerance * min(terms, 1.0):
                if not is_held(self.merit.box, j, self.best.x[j], self.best.g[j]):
                    return False
        return True


cdef class Sequential(ConstrainedMethod):
    """Minimise the merit function by a trust region, change its parameters, and go on from the same point.

    A subproblem whose iterates diverge from the constraints is begun again with a smaller ε. Every method has
    a barrier for the rows of keep_feasible. It stalls when several subproblems in a row make no progress.
    """

    cdef Merit merit
    cdef MeritHessian hessian
    cdef Solver solver
    cdef InnerRun inner
    cdef Iterate* origin  # where the subproblem began
    cdef double first_epsilon, reduction
    cdef double epsilon, tolerance
    cdef bint inexact

    def __init__(self, KKTTest kkt_test, double epsilon, double reduction, bint inexact=True):
        super().__init__(kkt_test)
        self.first_epsilon, self.reduction, self.inexact = epsilon, reduction, inexact
        self.merit = Merit(self.problem)
        self.hessian = MeritHessian(self.merit)
        step = BoundedStep(ExactStep(self.n, self.problem.budget), self.hessian, self.problem.box)
        self.solver = TrustRegion(self.merit, self.hessian, step)
        self.inner = InnerRun(self.merit, kkt_test)
        self.origin = self.problem.new_iterate()

    cdef bint keeps_inside(self, Py_ssize_t i) noexcept nogil:
        return self.problem.constraints.keep_feasible[i]

    cdef double weight(self) noexcept nogil:
        return 1 / self.epsilon

    cdef void begin(self) noexcept nogil:
        """Set the tolerances that go with a new ε."""
        self.tolerance = FIRST_TOLERANCE

    cdef void update(self) noexcept nogil:
        """Set the parameters of the next subproblem."""
        self.epsilon /= self.reduction
        self.tolerance /= self.reduction

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil:
        cdef int failures = 0, increases = 0, _count
        cdef double before
        assert here.point.has_gradient and self.reduction > 1
        self.start(run, here)
        for _count in range(SUBPROBLEMS):
            if not (run.goes_on() and failures < MAX_FAILURES and self.epsilon >= LEAST_EPSILON):
                break
            self.problem.assign(self.origin, here)
            before = violation(self.merit)
            self.solve_subproblem(DIVERGENCE * max(1.0, before))
            if self.inner.state == UNBOUNDED and run.state == RUNNING:
                self.restart_subproblem()
                continue
            if self.inner.state == STALLED or self.problem.has_measured_noise():
                if self.kkt_test.adapt_to_noise(run, here, stalled=False):
                    self.start(run, here)
                    failures = 0
                    continue
            if self.kkt_test.by_default and self.problem.is_noisy() and run.goes_on():
                self.kkt_test.holds_in_noise(run, here, stalled=False)  # a smaller ε would only magnify the noise
            failures = failures + 1 if self.made_no_progress(before) else 0
            if failures == MAX_FAILURES // 2:  # stale curvature may be the cause
                self.hessian.restart_model()
            self.merit.add_terms(here.c)
            self.update()
            # Along a curved limit the steps are short. A larger μ moves the iterates away from it, and a larger ε
            # widens the valley around an equality.
            if self.inner.state == MAX_ITERATIONS and increases < MAX_MU_INCREASES:
                self.merit.mu *= MU_INCREASE
                self.epsilon = max(self.epsilon, WIDE_EPSILON)
                increases += 1
            else:
                self.merit.mu /= self.reduction
        return 0

    cdef bint made_no_progress(self, double violation_before) noexcept nogil:
        if self.inner.state == STALLED and self.inner.nit == 0:
            return True
        cdef double expected = violation_before * max(LEAST_FALL, self.reduction ** FALL_POWER)
        cdef bint infeasible = self.kkt_test.last.infeasibility > 1
        return self.epsilon < SMALL_EPSILON and infeasible and violation(self.merit) > expected

    cdef int start(self, Run run, Iterate* here) except -1 nogil:
        cdef Py_ssize_t i
        if self.inner.outer is not run:
            with gil:
                self.inner.outer = run
        self.merit.here = here
        self.merit.mu = self.epsilon = self.first_epsilon * (RESUMED if run.nit > 0 else 1)
        clear(self.m, self.merit.multipliers)
        for i in range(self.m):
            self.merit.interior[i] = self.problem.lower[i] < self.problem.upper[i] and self.keeps_inside(i)
            self.merit.has_barrier[i] = False
        self.find_interior()
        self.hessian.restart_model()
        clear(self.m, here.multipliers)
        self.begin()
        return 0

    cdef int find_interior(self) except -1 nogil:
        """Phase one. A row that it cannot make hold strictly keeps an exterior penalty until it does."""
        cdef int _attempt
        self.merit.margin = FIRST_MARGIN
        self.inner.most_violation = INFINITY
        self.hessian.restart_model()
        for _attempt in range(MARGINS):
            if not is_inside(self.merit):
                self.solver.solve(self.inner, self.merit.here.point.x)
            self.merit.margin /= MARGIN_REDUCTION
        self.merit.margin = 0
        return 0

    cdef int solve_subproblem(self, double most_violation) except -1 nogil:
        cdef Py_ssize_t i
        assert self.epsilon > 0 and self.merit.margin == 0
        for i in range(self.m):
            if self.merit.interior[i] and self.merit.slack(i) > LEAST_SLACK:
                self.merit.has_barrier[i] = True
        self.merit.weight = self.weight()
        self.merit.note_noise()
        self.hessian.moved = False
        self.inner.most_violation = most_violation
        self.inner.tolerance = max(self.tolerance if self.inexact else 0, LEAST_TOLERANCE)
        self.solver.solve(self.inner, self.merit.here.point.x)
        for i in range(self.m):
            assert not self.merit.has_barrier[i] or self.merit.slack(i) > 0
        if self.inner.nit == 0 and self.inner.outer.state == RUNNING:  # new multipliers alone may prove x optimal
            self.hessian.estimate_multipliers(self.inner.best)
            self.kkt_test.keep_if_best(self.inner.outer, self.merit.here)
        return 0

    cdef int restart_subproblem(self) except -1 nogil:
        """Go back to where an unbounded subproblem began, with a smaller ε."""
        self.problem.assign(self.merit.here, self.origin)
        self.hessian.restart_model()
        self.epsilon /= max(self.reduction, LEAST_REDUCTION)
        self.begin()
        return 0


cdef class Penalty(Sequential):
    """SEQPEN: f + Σ violation²/ε, for ε → 0 (Courant 1943). Its modified form solves the early subproblems roughly."""

    cdef double weight(self) noexcept nogil:
        return 2 / self.epsilon


cdef class Barrier(Sequential):
    """f − ε Σ log(slack) + Σ h²/2ε, for ε → 0, where h are the equalities (Frisch 1955; Fiacco and McCormick 1968)."""

    cdef bint keeps_inside(self, Py_ssize_t i) noexcept nogil:
        return True


cdef class AugmentedLagrangian(Sequential):
    """SEQLAGR: after every subproblem λ ← λ + h/ε, and ε falls."""

    cdef void update(self) noexcept nogil:
        copy(self.m, self.merit.slopes, self.merit.multipliers)
        Sequential.update(self)


cdef class Lancelot(Sequential):
    """If ‖h‖ ≤ η, λ ← λ + h/ε and the tolerances tighten; otherwise ε falls (Conn, Gould and Toint 1991).

    An inequality is h = c − s with a bounded slack s, which the merit function always keeps at its best value.
    """

    cdef double eta

    cdef void begin(self) noexcept nogil:
        self.tolerance = min(self.epsilon, GAMMA)
        self.eta = self.tolerance ** ETA_RESET

    cdef void update(self) noexcept nogil:
        cdef double residual = 0, alpha = min(self.epsilon, GAMMA)
        cdef Py_ssize_t i
        for i in range(self.m):
            if not self.merit.has_barrier[i]:
                residual = max(residual, self.epsilon * fabs(self.merit.slopes[i] - self.merit.multipliers[i]))
        if residual <= self.eta:
            copy(self.m, self.merit.slopes, self.merit.multipliers)
            self.eta *= alpha ** ETA_TIGHTEN
            self.tolerance *= alpha
        else:
            self.epsilon /= self.reduction
            self.tolerance = GAMMA * min(self.epsilon, 1.0)
            self.eta = self.tolerance ** ETA_RESET
