"""Quadratic programs of any curvature.

The dual method solves a convex one, in proximal steps if Q is singular. The primal method takes over where those
converge slowly or Q is indefinite, and alone can find a program unbounded.
"""

from libc.math cimport INFINITY, NAN, fabs

from thalweg._core.base.budget cimport Budget
from thalweg._core.base.dense cimport cholesky
from thalweg._core.base.vectors cimport all_finite, clear, norm
from thalweg._core.quadratic.qp_model cimport is_equality, limit_of
from thalweg._core.quadratic.qp_steps cimport QP_MAX_ITERATIONS, QP_NOT_CONVEX, QP_SOLVED, QP_STALLED, QP_UNBOUNDED

# All relative, and empirical.
cdef double SINGULAR = 1e12     # the condition of a Q that counts as singular
cdef double CONVEX = 1e-14      # negative curvature that counts as rounding, for each variable
cdef double PROXIMAL = 1e-6     # the shift of a singular Q
cdef double STATIONARY = 1e-14  # the residual at which the dual method ends
cdef double PROGRESS = 0.1      # the least fall of that residual in a proximal step
cdef double WEAK = 1e-9         # a multiplier that may be zero
cdef double SLACK = 1e3         # how far the primal method may drift outside, in tolerances of feasibility

cdef enum:
    PROXIMAL_STEPS = 12
    PRIMAL_ATTEMPTS = 3


cdef class QPSolver(Workspace):
    def __init__(self, Py_ssize_t n, Py_ssize_t m, Budget budget):
        self.program = ScaledProgram(n, m)
        self.held = WorkingSet(self.program, n, m)
        self.dual = DualMethod(self.held, budget, n, m)
        self.primal = PrimalMethod(self.held, budget, n)
        self.x = self.doubles(3 * n + m)
        self.dual.x = self.primal.x = self.x + n
        self.multipliers = self.x + 2 * n
        self.sides = self.held.sides
        self.maxiter = -1

    cdef int solve(
        self, const QuadraticProgram* given, const double* start, bint warm, bint definite_only
    ) except -1 nogil:
        cdef int status = QP_STALLED
        self.dual.nit = self.primal.nit = 0
        self.program.load(given)
        self.begin(start, warm)
        if not self.choose_metric(definite_only):
            return QP_NOT_CONVEX
        if self.shift >= 0:
            status = self.solve_dual()
        if status != QP_SOLVED and status != QP_MAX_ITERATIONS:
            # The verdict "infeasible" is also checked here, in a metric that Q's condition does not spoil.
            if status != QP_UNBOUNDED:
                self.begin(start, False)
            status = self.solve_primal(status == QP_UNBOUNDED)
        if not all_finite(given.n, self.dual.x):
            status = QP_STALLED
        self.report(status == QP_SOLVED)
        return status

    cdef void begin(self, const double* start, bint warm) noexcept nogil:
        cdef Py_ssize_t n = self.program.n, m = self.program.m, k
        for k in range(n):
            self.dual.x[k] = 0 if start == NULL else start[k] * self.program.factors[m + k]
        for k in range(m + n):
            if is_equality(self.program, k):
                self.sides[k] = 1
            elif not warm or fabs(limit_of(self.program, k, self.sides[k])) == INFINITY:
                self.sides[k] = 0
        self.dual.reach = self.primal.reach = 0
        self.dual.maxiter = self.maxiter if self.maxiter >= 0 else 1000 + 100 * (m + n)

    cdef bint choose_metric(self, bint definite_only) noexcept nogil:
        """Set `definite`, `convex` and `shift`, and factorise. Return False to give up."""
        cdef Py_ssize_t n = self.program.n
        cdef double curvature = self.program.curvature
        self.shift = 0
        self.convex = self.held.use_hessian(0)
        self.definite = self.convex and self.held.spread(0) * curvature < SINGULAR
        if self.definite or definite_only and not self.convex:
            return self.definite
        if not self.convex:
            self.convex = curvature == 0 or cholesky(n, self.program.Q, CONVEX * n * curvature, self.primal.reduced)
        self.shift = PROXIMAL * (curvature if curvature > 0 else self.program.slope)
        if not (self.convex and self.held.use_hessian(self.shift)):
            self.shift = NAN
        return True

    cdef int solve_dual(self) except -1 nogil:
        """Proximal steps, which for a definite Q are one solve and its refinement.

        QP_UNBOUNDED stands for a feasible point from which they make too little progress.
        """
        cdef double residual, previous = INFINITY, size
        cdef int status, _
        self.held.gather()
        for _ in range(PROXIMAL_STEPS):
            status = self.dual.run(False)
            if status != QP_SOLVED:
                return status
            self.program.gradient(self.dual.x, self.dual.g)
            self.held.add_normals(self.dual.g)
            residual = norm(self.program.n, self.dual.g)
            size = self.dual.gradient_size() + norm(self.held.size, self.held.multipliers)
            if residual <= STATIONARY * size and self.dual.is_feasible(True, 1):
                return QP_SOLVED
            if not residual < PROGRESS * previous:
                break
            previous = residual
        return QP_UNBOUNDED

    cdef int solve_primal(self, bint feasible) except -1 nogil:
        cdef int status, _
        self.shift = NAN
        for _ in range(PRIMAL_ATTEMPTS):
            if not feasible:
                self.held.use_identity(False)
                self.held.gather()
                status = self.dual.run(True)
                if status != QP_SOLVED:
                    return status
            self.primal.maxiter, self.primal.reach = self.dual.maxiter - self.dual.nit, self.dual.reach
            status = self.primal.run(self.convex)
            self.dual.reach = self.primal.reach
            feasible = self.primal.is_feasible(False, SLACK)
            if feasible or status == QP_MAX_ITERATIONS:
                return status
        return QP_STALLED

    cdef void report(self, bint solved) noexcept nogil:
        cdef Py_ssize_t n = self.program.n, m = self.program.m, i, k
        cdef double value
        self.nit = self.dual.nit + self.primal.nit
        for k in range(m, m + n):
            value = min(max(self.dual.x[k - m], self.program.lower[k]), self.program.upper[k])
            if self.sides[k]:
                value = limit_of(self.program, k, self.sides[k])
            self.x[k - m] = value / self.program.factors[k]
        clear(m + n, self.multipliers)
        for i in range(self.held.size if solved else 0):
            k, value = self.held.members[i], self.held.multipliers[i]
            if value > 0 or is_equality(self.program, k):
                self.multipliers[k] = self.sides[k] * value * self.program.factors[k]

    cdef bint is_surely_unique(self) noexcept nogil:
        cdef Py_ssize_t i
        if self.definite or not self.convex:
            return self.definite
        cdef double weak = WEAK * self.dual.gradient_size()
        for i in range(self.held.size):
            if self.held.multipliers[i] <= weak and not is_equality(self.program, self.held.members[i]):
                return False
        # On the null space Z, ZQZᵀ = I − shift × ZZᵀ.
        return self.held.size == self.program.n or self.shift * self.held.spread(self.held.size) < 0.5
