"""The primal-dual Newton step of a barrier problem, with Wächter and Biegler's correction of the inertia."""

from libc.math cimport INFINITY, sqrt

from thalweg._core.base.constraints cimport row_dot
from thalweg._core.base.vectors cimport all_finite, clear, copy, largest, scale
from thalweg._core.constrained.kkt_system cimport CORRECT, SINGULAR

# The paper's, with its symbols.
cdef double FIRST_SHIFT = 1e-4, MOST_SHIFT = 1e40  # δ_w
cdef double SHIFT_DECREASE = 3, SHIFT_INCREASE = 8, FIRST_SHIFT_INCREASE = 100  # 1/κ_w⁻, κ_w⁺ and its first value
cdef double REGULARISATION = 1e-8  # δ_c
cdef double MOST_FIRST_MULTIPLIER = 1e3  # λ_max
# The rest are empirical.
cdef double LEAST_SHIFT = 1e-150
cdef double LEAST_SLACK_CURVATURE = 1e-100  # keeps its reciprocal finite for a row with no limits


cdef class BarrierStep(Workspace):
    """The slacks and the bounds' multipliers are eliminated, which leaves a `KKTSystem` in x and λ."""

    def __init__(self, BarrierProblem barrier not None, KKTSystem system not None):
        self.barrier, self.system, self.n, self.m, self.size = barrier, system, barrier.n, barrier.m, barrier.size
        self.diagonal = self.doubles(self.size)
        self.slack_inverses = self.doubles(self.m)
        self.d = self.doubles(self.size + self.m)

    cdef bint find(self, const Iterate* here, bint with_hessian=True, double damping=0) except -1 nogil:
        """Shift the Hessian, beyond `damping`, until the inertia is right (algorithm IC), and solve for `d`."""
        cdef double shift = 0, regularisation = self.system.least_regularisation
        cdef int inertia
        while shift < MOST_SHIFT:
            self.set_diagonal(damping + shift, regularisation)
            inertia = self.system.factorise(&here.jacobian, self.diagonal, with_hessian)
            if inertia == CORRECT:
                inertia = self.solve(here, self.barrier.dual, self.barrier.residual, self.d)
            if inertia == CORRECT:
                self.shift, self.last_shift = shift, shift or self.last_shift
                return True
            if inertia == SINGULAR:
                regularisation = max(regularisation, REGULARISATION * sqrt(sqrt(self.barrier.mu)))
            if shift == 0:
                shift = max(self.last_shift / SHIFT_DECREASE, LEAST_SHIFT) if self.last_shift else FIRST_SHIFT
            else:
                shift *= SHIFT_INCREASE if self.last_shift else FIRST_SHIFT_INCREASE
            self.barrier.problem.budget.poll()
        return False

    cdef void set_diagonal(self, double shift, double regularisation) noexcept nogil:
        cdef Py_ssize_t i, j
        for j in range(self.n):
            self.diagonal[j] = INFINITY if self.barrier.fixed[j] else self.barrier.barrier_hessian(j) + shift
        for i in range(self.m):
            j = self.n + i
            if self.barrier.fixed[j]:
                self.slack_inverses[i], self.diagonal[j] = 0, regularisation
            else:
                self.slack_inverses[i] = 1 / max(self.barrier.barrier_hessian(j) + shift, LEAST_SLACK_CURVATURE)
                self.diagonal[j] = self.slack_inverses[i]
            if self.elasticity != NULL:
                self.diagonal[j] += self.elasticity[i]

    cdef int solve(self, const Iterate* here, const double* dual, const double* residual, double* d) except -1 nogil:
        """The step that removes these two, by the last factorisation. Return the `Inertia` that solving has shown."""
        cdef Py_ssize_t n = self.n, i, j
        scale(n, -1, dual, d)
        for i in range(self.m):
            d[n + i] = -residual[i] - self.slack_inverses[i] * dual[n + i]
        cdef int inertia = self.system.solve(d)
        copy(self.m, d + n, d + self.size)
        for i in range(self.m):
            j = n + i
            if self.slack_inverses[i] < 1:  # of the two equations for the slack, the one that does not cancel
                d[j] = self.slack_inverses[i] * (d[j] - dual[j])
            else:
                d[j] = row_dot(&here.jacobian, i, d) + residual[i]
                if self.elasticity != NULL:
                    d[j] -= self.elasticity[i] * d[self.size + i]
        return inertia if all_finite(self.size + self.m, d) else SINGULAR

    cdef int estimate_multipliers(self, Iterate* at) except -1 nogil:
        """By least squares, unless they come out large. This overwrites `d`."""
        cdef Py_ssize_t n = self.n, j
        clear(self.m, at.multipliers)
        for j in range(self.size):
            self.d[j] = self.barrier.z_lower[j] - self.barrier.z_upper[j] - (at.point.g[j] if j < n else 0)
            if self.barrier.fixed[j]:
                self.diagonal[j] = INFINITY if j < n else self.system.least_regularisation
            else:
                self.diagonal[j] = 1
        if self.m > 0 and self.system.factorise(&at.jacobian, self.diagonal, False) == CORRECT:
            self.system.solve(self.d)
            if largest(self.m, self.d + n) <= MOST_FIRST_MULTIPLIER:
                copy(self.m, self.d + n, at.multipliers)
        return 0
