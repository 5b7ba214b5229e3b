"""The subproblems of SQP that are linear systems: Newton's equations for the KKT conditions of equalities."""

from libc.math cimport INFINITY, fabs

from thalweg._core.base.vectors cimport clear, copy, dot, largest
from thalweg._core.constrained.equality_qp cimport EqualityQP
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem, excess
from thalweg._core.constrained.subproblem cimport Subproblem

# All are empirical.
cdef double MAX_MULTIPLIER = 1e5  # relative to the gradient; a larger one shows that the rows are nearly inconsistent
cdef double CONTRACTION = 0.5     # the share of the violation that a step on an estimate may leave
cdef int MAX_ESTIMATES = 4        # at one iterate


cdef class NewtonLagrange(Subproblem):
    """Newton's step for ∇L = 0 and c(x) = s, where the bounds on x and on the slacks s are kept explicitly.

    A free slack has no multiplier and drops out with its row, so the system holds only the rows whose slack is at a
    limit. Where the linearised rows conflict it has no solution, and the step comes from `fallback`.
    """

    cdef EqualityQP system
    cdef Subproblem fallback
    cdef bint fell_back            # the last step is that of `fallback`
    cdef double* last_multipliers  # m + n, with whatever sign they had

    def __init__(self, ScaledProblem problem, Subproblem fallback not None):
        super().__init__(problem)
        self.system, self.fallback = EqualityQP(problem), fallback
        self.last_multipliers = self.doubles(self.m + self.n)

    cdef void restart(self) noexcept nogil:
        clear(self.m + self.n, self.last_multipliers)
        self.fallback.restart()

    cdef bint solve_system(self, const Iterate* here) except -1 nogil:
        self.system.warm_start(self.last_multipliers)
        return self.system.solve_with_slacks()

    cdef bint solve(self, const Iterate* here, const double* hessian, bint definite) except -1 nogil:
        cdef Py_ssize_t i
        cdef double limit = MAX_MULTIPLIER * max(1.0, largest(self.n, here.point.g))
        assert here.point.has_gradient
        self.system.load(here, here.point.g, hessian)
        self.elastic = self.crosses = False
        self.fell_back = not (self.solve_system(here) and largest(self.m, self.system.multipliers) <= limit)
        if self.fell_back:
            return self.fall_back(here, hessian, definite)
        copy(self.n, self.system.d, self.d)
        copy(self.m + self.n, self.system.multipliers, self.last_multipliers)
        for i in range(self.m):
            self.descent_weights[i] = self.multipliers[i] = self.signed_multiplier(i)
        return True

    cdef double signed_multiplier(self, Py_ssize_t i) noexcept nogil:
        """Row i's multiplier, or zero if it has the wrong sign."""
        cdef double value = self.system.multipliers[i]
        return value if value * self.system.sides[i] > 0 or self.system.lower[i] == self.system.upper[i] else 0

    cdef bint fall_back(self, const Iterate* here, const double* hessian, bint definite) except -1 nogil:
        if not self.fallback.solve(here, hessian, definite):
            return False
        self.elastic, self.crosses = self.fallback.elastic, self.fallback.crosses
        copy(self.n, self.fallback.d, self.d)
        copy(self.m, self.fallback.multipliers, self.multipliers)
        copy(self.m, self.fallback.descent_weights, self.descent_weights)
        copy(self.m, self.multipliers, self.last_multipliers)
        clear(self.n, self.last_multipliers + self.m)
        return True

    cdef bint solve_again(self, const Iterate* here, const double* c, double* d) except -1 nogil:
        if self.fell_back:
            return self.fallback.solve_again(here, c, d)
        self.system.set_values(c)
        if not self.system.solve():
            return False
        copy(self.n, self.system.d, d)
        return True


cdef class EstimatedActiveSet(NewtonLagrange):
    """The equality QP on the estimate {i : gᵢ ≥ −γλᵢ} of the active set, where gᵢ ≤ 0 is an inequality or a bound.

    The step may cross rows outside the estimate, which then enter the next one. So that the estimates cannot cycle,
    each crossing of a row must be a fraction of its last. If the step crosses further, leaves the box or is not one
    of descent, the estimate is made again from the linearised gᵢ and the new λ. If a few such rounds do not help, the
    set is changed one constraint at a time.
    """

    cdef double gamma
    cdef bint has_multipliers  # to estimate from; the first come from the slack form
    cdef double* scores        # m + n: gᵢ + γλᵢ,
    cdef Py_ssize_t* wanted    # and its side, or 0 if it is not in the estimate
    cdef double* crossings     # m: the linearised violation, after the step, of each row that holds before it
    cdef double* max_crossings

    def __init__(self, ScaledProblem problem, Subproblem fallback, double gamma):
        super().__init__(problem, fallback)
        self.gamma = gamma
        self.scores = self.doubles(self.m + self.n)
        self.wanted = self.indices(self.m + self.n)
        self.crossings = self.doubles(self.m)
        self.max_crossings = self.doubles(self.m)

    cdef void restart(self) noexcept nogil:
        cdef Py_ssize_t i
        NewtonLagrange.restart(self)
        self.has_multipliers = False
        for i in range(self.m):
            self.max_crossings[i] = INFINITY

    cdef void note_step(self) noexcept nogil:
        cdef Py_ssize_t i
        if self.crosses:
            for i in range(self.m):
                if self.crossings[i] > 0:
                    self.max_crossings[i] = CONTRACTION * self.crossings[i]

    cdef bint solve_system(self, const Iterate* here) except -1 nogil:
        cdef int attempt
        if not self.has_multipliers:  # λ = 0 would leave out even a limit that is about to be met
            self.has_multipliers = True
            return NewtonLagrange.solve_system(self, here)
        clear(self.n, self.system.d)
        for attempt in range(MAX_ESTIMATES):
            self.estimate(self.last_multipliers if attempt == 0 else self.system.multipliers)
            self.activate_estimate()
            if not (self.system.factorise() and self.system.solve()):
                return False
            if self.has_acceptable_violation(here) and self.descends(here):
                self.crosses = largest(self.m, self.crossings) > 0
                return True
        self.system.reset()
        return NewtonLagrange.solve_system(self, here)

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
            if above >= 0:
                self.wanted[k] = 1
            else:
                self.wanted[k] = -1 if below >= 0 else 0

    cdef int activate_estimate(self) except -1 nogil:
        """In order of falling score, since of dependent constraints the later are left out."""
        cdef Py_ssize_t k, best
        cdef double highest
        self.system.reset()
        self.system.activate_equalities()
        while self.system.count < self.n:
            best, highest = -1, -INFINITY
            for k in range(self.m + self.n):
                if self.wanted[k] != 0 and self.system.sides[k] == 0 and self.scores[k] > highest:
                    best, highest = k, self.scores[k]
            if best < 0:
                break
            self.system.activate(best, self.wanted[best])
            self.wanted[best] = 0
        return 0

    cdef bint has_acceptable_violation(self, const Iterate* here) noexcept nogil:
        """Set `crossings`, and test the violations that the step predicts. Bounds and keep_feasible allow none."""
        cdef double length = largest(self.n, self.system.d), before = 0, remaining = 0, violation
        cdef Py_ssize_t k
        clear(self.m, self.crossings)
        for k in range(self.m):
            before += fabs(excess(self.problem, k, here.c[k]))
        for k in range(self.m + self.n):
            if self.system.violated_side(k, length) == 0:
                continue
            if k >= self.m or self.problem.kept_feasible[k]:
                return False
            violation = fabs(excess(self.problem, k, here.c[k] + self.system.value(k)))
            if excess(self.problem, k, here.c[k]) != 0:
                remaining += violation
            elif violation <= self.max_crossings[k]:
                self.crossings[k] = violation
            else:
                return False
        return remaining <= CONTRACTION * before

    cdef bint descends(self, const Iterate* here) noexcept nogil:
        """Whether the merit falls by more than the constraints with multipliers of the wrong sign could be costing."""
        cdef double length = largest(self.n, self.system.d), change = dot(self.n, here.point.g, self.system.d), cost = 0
        cdef Py_ssize_t k
        for k in range(self.m + self.n):
            if self.system.multipliers[k] * self.system.sides[k] < 0 and self.system.lower[k] < self.system.upper[k]:
                if length == 0:
                    return False
                cost += fabs(self.system.multipliers[k]) * self.system.lengths[k] * length
        for k in range(self.m):
            change -= fabs(self.signed_multiplier(k)) * fabs(excess(self.problem, k, here.c[k]))
        return cost == 0 or change < -cost
