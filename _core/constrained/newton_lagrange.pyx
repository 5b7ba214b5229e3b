"""The subproblems of SQP that are linear systems: Newton's equations for the KKT conditions of equalities."""

from libc.math cimport INFINITY, fabs

from thalweg._core.base.vectors cimport clear, copy, dot, largest
from thalweg._core.constrained.equality_qp cimport EqualityQP
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem, excess
from thalweg._core.constrained.subproblem cimport Subproblem

# All are empirical.
cdef double INCONSISTENT = 1e5  # a multiplier this far above the gradient shows that the rows all but conflict
cdef double PROGRESS = 0.5      # the share of the violation that a step on an estimate may leave
cdef int ESTIMATES = 4          # at one iterate


cdef class NewtonLagrange(Subproblem):
    """Newton's step for ∇L = 0 and c(x) = s, where the bounds on x and on the slacks s are kept explicitly.

    A free slack has no multiplier and drops out with its row, so the system holds only the rows whose slack is at a
    limit. Where the linearised rows conflict it has no solution, and the step comes from `fallback`.
    """

    cdef EqualityQP system
    cdef Subproblem fallback
    cdef bint delegated   # the last step is that of `fallback`
    cdef double* last_multipliers   # m + n: the last multipliers, with whatever sign they had

    def __init__(self, ScaledProblem problem, Subproblem fallback not None):
        super().__init__(problem)
        self.system, self.fallback = EqualityQP(problem), fallback
        self.last_multipliers = self.doubles(self.m + self.n)

    cdef void restart(self) noexcept nogil:
        clear(self.m + self.n, self.last_multipliers)
        self.fallback.restart()

    cdef bint find_step(self, const Iterate* here) except -1 nogil:
        self.system.warm_start(self.last_multipliers)
        return self.system.solve_with_slacks()

    cdef bint solve(self, const Iterate* here, const double* hessian, bint definite) except -1 nogil:
        cdef Py_ssize_t i
        cdef double limit = INCONSISTENT * max(1.0, largest(self.n, here.point.g))
        self.system.load(here, here.point.g, hessian)
        self.delegated = not (self.find_step(here) and largest(self.m, self.system.multipliers) <= limit)
        if self.delegated:
            return self.delegate(here, hessian, definite)
        self.elastic = False
        copy(self.n, self.system.d, self.d)
        copy(self.m + self.n, self.system.multipliers, self.last_multipliers)
        for i in range(self.m):
            self.descent_weights[i] = self.multipliers[i] = self.signed_multiplier(i)
        return True

    cdef double signed_multiplier(self, Py_ssize_t i) noexcept nogil:
        """Row i's multiplier, or zero if it has the wrong sign."""
        cdef double value = self.system.multipliers[i]
        return value if value * self.system.sides[i] > 0 or self.system.lower[i] == self.system.upper[i] else 0

    cdef bint delegate(self, const Iterate* here, const double* hessian, bint definite) except -1 nogil:
        if not self.fallback.solve(here, hessian, definite):
            return False
        self.elastic = self.fallback.elastic
        copy(self.n, self.fallback.d, self.d)
        copy(self.m, self.fallback.multipliers, self.multipliers)
        copy(self.m, self.fallback.descent_weights, self.descent_weights)
        copy(self.m, self.multipliers, self.last_multipliers)
        clear(self.n, self.last_multipliers + self.m)
        return True

    cdef bint solve_again(self, const Iterate* here, const double* c, double* d) except -1 nogil:
        if self.delegated:
            return self.fallback.solve_again(here, c, d)
        self.system.set_values(c)
        if not self.system.solve():
            return False
        copy(self.n, self.system.d, d)
        return True


cdef class EstimatedActiveSet(NewtonLagrange):
    """The equality QP on the estimate {i : gᵢ ≥ −γλᵢ} of the active set, where gᵢ ≤ 0 is an inequality or a bound.

    If its step leaves the box or does no good, the estimate is made again from the linearised gᵢ and the new λ. If a
    few such rounds do not help, the set is mended one constraint at a time.
    """

    cdef double gamma
    cdef double* scores  # m + n: gᵢ + γλᵢ,
    cdef Py_ssize_t* wanted  # and its side, or 0 if it is not in the estimate

    def __init__(self, ScaledProblem problem, Subproblem fallback, double gamma):
        super().__init__(problem, fallback)
        self.gamma = gamma
        self.scores = self.doubles(self.m + self.n)
        self.wanted = self.indices(self.m + self.n)

    cdef bint find_step(self, const Iterate* here) except -1 nogil:
        cdef int attempt
        clear(self.n, self.system.d)
        for attempt in range(ESTIMATES):
            self.estimate(self.last_multipliers if attempt == 0 else self.system.multipliers)
            self.activate_estimate()
            if not (self.system.factorise() and self.system.solve()):
                return False
            if self.is_useful(here):
                return True
        self.system.reset()
        return NewtonLagrange.find_step(self, here)

    cdef void estimate(self, const double* multipliers) noexcept nogil:
        cdef Py_ssize_t k
        cdef double value, above, below
        for k in range(self.m + self.n):
            value = self.system.value(k)
            if self.system.sides[k] != 0:  # so that rounding does not decide
                value = self.system.upper[k] if self.system.sides[k] > 0 else self.system.lower[k]
            value += self.gamma * multipliers[k]
            above, below = value - self.system.upper[k], self.system.lower[k] - value
            self.scores[k] = max(above, below)
            self.wanted[k] = 1 if above >= 0 else -1 if below >= 0 else 0

    cdef int activate_estimate(self) except -1 nogil:
        """The surest come first, since of dependent constraints the later are left out."""
        cdef Py_ssize_t k, surest
        cdef double highest
        self.system.reset()
        self.system.activate_equalities()
        while self.system.count < self.n:
            surest, highest = -1, -INFINITY
            for k in range(self.m + self.n):
                if self.wanted[k] != 0 and self.system.sides[k] == 0 and self.scores[k] > highest:
                    surest, highest = k, self.scores[k]
            if surest < 0:
                break
            self.system.activate(surest, self.wanted[surest])
            self.wanted[surest] = 0
        return 0

    cdef bint is_useful(self, const Iterate* here) noexcept nogil:
        """Whether the step stays in the box, and the model says that it lowers the violation and the merit."""
        cdef double length = largest(self.n, self.system.d), before = 0, after = 0, violation
        cdef double change = dot(self.n, here.point.g, self.system.d), doubt = 0
        cdef Py_ssize_t k
        for k in range(self.m + self.n):
            if self.system.multipliers[k] * self.system.sides[k] < 0 and self.system.lower[k] < self.system.upper[k]:
                doubt += fabs(self.system.multipliers[k]) * self.system.lengths[k] * length
                if length == 0:
                    return False
            if self.system.violated_side(k, length) != 0:
                if k >= self.m or self.problem.kept_feasible[k]:
                    return False
                after += fabs(excess(self.problem, k, here.c[k] + self.system.value(k)))
        for k in range(self.m):
            violation = fabs(excess(self.problem, k, here.c[k]))
            before += violation
            change -= fabs(self.signed_multiplier(k)) * violation
        return after <= PROGRESS * before and (doubt == 0 or change < -doubt)
