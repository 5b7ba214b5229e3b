"""The loop of every method that steps by a quadratic model of the Lagrangian (Wilson 1963; Han 1977; Powell 1978)."""

from libc.math cimport fabs, isfinite
from libc.string cimport memcmp

from thalweg._core.base.box cimport within
from thalweg._core.base.constraints cimport row_dot
from thalweg._core.base.objective cimport noise_in
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport clear, combine, copy, dot, largest
from thalweg._core.constrained.driver cimport ConstrainedMethod
from thalweg._core.constrained.scaled_problem cimport excess, swap
from thalweg._core.constrained.kkt_test cimport KKTTest
from thalweg._core.constrained.steps cimport first_step, parabola_share, restart_secant, secant_pair
from thalweg._core.local.hessians cimport SecantHessian

# All are empirical.
cdef double SUFFICIENT = 1e-4  # the share of the predicted decrease that a step must achieve
cdef double MARGIN = 1.2       # of a weight over its multiplier
cdef double REACH = 5          # the longest move, as a multiple of 1 + |x|
cdef enum:
    TRIALS = 30
    MAX_IDLE = 8      # steps in a row that gain no more than rounding, or that are cut very short
    MAX_RELAXED = 40  # relaxed steps in a row; minimising the violation alone is then quicker


cdef class Subproblem(Workspace):
    """How a step comes from the model."""

    def __init__(self, ScaledProblem problem not None):
        self.problem, self.n, self.m = problem, problem.n, problem.m
        self.d = self.doubles(self.n + 2 * self.m)
        self.multipliers, self.prices = self.d + self.n, self.d + self.n + self.m

    cdef void restart(self) noexcept nogil:
        """Forget what earlier solves have taught."""

    cdef bint solve(self, const Iterate* here, const double* hessian, bint definite) except -1 nogil:
        """Set the fields, and return whether there is a step. `definite` says that the Hessian is known to be."""
        return False

    cdef bint correct(self, const Iterate* here, const double* c, double* d) except -1 nogil:
        """Solve the last subproblem again with c for the constraints' values, into d; return whether that worked."""
        return False


cdef class SQP(ConstrainedMethod):
    """A step from the subproblem, then backtracking on the merit function f + Σ wᵢ|violationᵢ|.

    The Hessian is the Lagrangian's own if `exact`, and else, or once that has failed, Powell's damped BFGS. Where
    the constraints' curvature spoils the full step, the search follows the arc of a second-order correction.
    """

    cdef Subproblem subproblem
    cdef SecantHessian secant
    cdef bint exact, uses_exact
    cdef double* hessian
    cdef Iterate* trial
    cdef double* weights
    cdef double* shifted     # the constraints' values for the correction
    cdef double* bend        # the correction
    cdef double* move
    cdef double step         # the last one taken,
    cdef bint gained         # and whether it was worth anything

    def __init__(self, KKTTest kkt_test, Subproblem subproblem not None, bint exact):
        super().__init__(kkt_test)
        self.subproblem, self.exact = subproblem, exact
        self.secant = SecantHessian(self.n)
        self.hessian = self.doubles(self.n * self.n) if exact else NULL
        self.trial = self.problem.new_iterate()
        self.weights = self.doubles(2 * self.m + 2 * self.n)
        self.shifted, self.bend = self.weights + self.m, self.weights + 2 * self.m
        self.move = self.bend + self.n

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil:
        cdef int idle = 0, relaxed = 0
        cdef bint may_restart = True
        self.restart(here)
        self.uses_exact = self.exact
        if self.exact and self.subproblem.solve(here, self.secant.matrix, True):  # for a first λ
            copy(self.m, self.subproblem.multipliers, here.multipliers)
        while run.goes_on() and relaxed < MAX_RELAXED:
            if self.find_step(run, here) and idle < MAX_IDLE and self.search(here):
                idle = 0 if self.gained else idle + 1
                may_restart |= self.gained
                relaxed = relaxed + 1 if self.subproblem.relaxed else 0
                self.learn(here)
                swap(here, self.trial)
                self.kkt_test.accept(run, here, self.step)
            elif self.uses_exact or self.secant.informed and may_restart:  # the model is the usual cause
                may_restart, self.uses_exact, idle = self.uses_exact, False, 0
                self.restart(here)
            else:
                break
        return 0

    cdef void restart(self, const Iterate* here) noexcept nogil:
        restart_secant(self.secant, here)
        self.subproblem.restart()
        clear(self.m, self.weights)

    cdef bint find_step(self, Run run, Iterate* here) except -1 nogil:
        """Return False if there is none, or if the new multipliers show that none is needed."""
        if self.uses_exact:
            self.problem.hessian(here, 1, here.multipliers, self.hessian)
        cdef const double* hessian = self.hessian if self.uses_exact else self.secant.matrix
        if not self.subproblem.solve(here, hessian, not self.uses_exact):
            return False
        copy(self.m, here.multipliers, self.trial.multipliers)
        copy(self.m, self.subproblem.multipliers, here.multipliers)
        self.kkt_test.keep_if_best(run, here)
        return run.goes_on()

    cdef double merit(self, const Iterate* at) noexcept nogil:
        cdef double total = at.point.f
        cdef Py_ssize_t i
        for i in range(self.m):
            total += self.weights[i] * fabs(excess(self.problem, i, at.c[i]))
        return total

    cdef double weigh(self, const Iterate* here, const double* least, double memory) noexcept nogil:
        """Powell's rule, by which a weight may fall but stays above `least`. Return the change that d predicts."""
        cdef double change = dot(self.n, here.point.g, self.subproblem.d), needed
        cdef Py_ssize_t i
        for i in range(self.m):
            needed = MARGIN * fabs(least[i])
            self.weights[i] = max(needed, memory * self.weights[i] + (1 - memory) * needed)
            self.shifted[i] = row_dot(&here.jacobian, i, self.subproblem.d)
            change += self.weights[i] * (
                fabs(excess(self.problem, i, here.c[i] + self.shifted[i])) - fabs(excess(self.problem, i, here.c[i]))
            )
        return change

    cdef double noise(self, const Iterate* here) noexcept nogil:
        cdef double total = noise_in(self.problem.objective, here.point.f), size = largest(self.n, here.point.x)
        cdef Py_ssize_t i
        for i in range(self.m):
            if here.multipliers[i] != 0:
                total += self.weights[i] * noise_in(self.problem.constraints, fabs(here.c[i]) + size / 8)
        return total

    cdef bint search(self, const Iterate* here) except -1 nogil:
        """Find the next iterate, with its derivatives, in `trial`."""
        cdef double change = self.weigh(here, self.subproblem.multipliers, 0.5), share, rise
        if not change < 0:
            change = self.weigh(here, self.subproblem.prices, 1)
        cdef double start = self.merit(here), noise = self.noise(here)
        cdef double step = first_step(self.n, here.point.x, self.subproblem.d, REACH)
        cdef bint may_bend = step == 1 and self.m > 0, finite
        cdef int _attempt
        if not change <= noise:
            return False
        clear(self.n, self.bend)
        for _attempt in range(TRIALS):
            combine(self.n, step, self.subproblem.d, step * step, self.bend, self.move)
            self.problem.box.advance(here.point.x, 1, self.move, self.trial.point.x)
            if memcmp(here.point.x, self.trial.point.x, self.n * sizeof(double)) == 0:
                return False
            finite = self.problem.evaluate(self.trial)
            rise = self.merit(self.trial) - start
            if finite and rise <= SUFFICIENT * step * change + noise and self.problem.differentiate(self.trial):
                self.step, self.gained = step, rise < -noise and step * change < 1e-5 * change
                return True
            if may_bend and finite and self.find_bend(here):
                may_bend = False
                continue
            may_bend = False
            share = parabola_share(change, step, rise)
            step *= within(share, 0.1, 0.5) if finite and isfinite(share) else 0.25
        return False

    cdef bint find_bend(self, const Iterate* here) except -1 nogil:
        """The second-order correction for the full step in `trial`, if the constraints' curvature has cost anything."""
        cdef double cost = 0
        cdef Py_ssize_t i
        for i in range(self.m):
            cost += self.weights[i] * (
                fabs(excess(self.problem, i, self.trial.c[i]))
                - fabs(excess(self.problem, i, here.c[i] + self.shifted[i]))
            )
            self.shifted[i] = self.trial.c[i] - self.shifted[i]
        if cost > self.noise(here) and self.subproblem.correct(here, self.shifted, self.bend):
            combine(self.n, 1, self.bend, -1, self.subproblem.d, self.bend)
            if largest(self.n, self.bend) <= largest(self.n, self.subproblem.d):
                return True
        clear(self.n, self.bend)
        return False

    cdef int learn(self, const Iterate* here) except -1 nogil:
        """Give `trial` its multipliers, and the secant model the change of the Lagrangian's gradient."""
        cdef double share = max(self.step, 0.1) if self.uses_exact else 1  # after a short step they are in doubt
        combine(self.m, share, here.multipliers, 1 - share, self.trial.multipliers, self.trial.multipliers)
        if self.uses_exact:
            return 0
        secant_pair(here, self.trial, 1, here.multipliers, self.secant.s, self.secant.y)
        return self.secant.learn()
