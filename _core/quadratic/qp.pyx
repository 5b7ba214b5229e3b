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

# All are relative, and empirical.
cdef double SINGULAR_CONDITION = 1e12  # the condition number of a Q that counts as singular
cdef double CONVEXITY_TOL = 1e-14      # negative curvature that counts as rounding, for each variable
cdef double PROXIMAL_SHIFT = 1e-6      # the shift of a singular Q
cdef double STATIONARITY_TOL = 1e-14   # the residual at which the dual method ends
cdef double MIN_CONTRACTION = 0.1      # the factor by which a proximal step must reduce that residual
cdef double WEAK_MULTIPLIER = 1e-9     # a multiplier that may be zero
cdef double MAX_DRIFT = 1e3            # the violation allowed to the primal method, in tolerances of feasibility
cdef double MAX_SHIFT_SHARE = 0.5      # of the curvature on the null space, where Q counts as definite there

cdef enum:  # all are empirical
    PROXIMAL_STEPS = 12
    PRIMAL_ATTEMPTS = 3
    BASE_ITERATIONS = 1000  # the default limit is this, and the next for each row and variable
    ITERATIONS_PER_CONSTRAINT = 100


cdef class QPSolver(Workspace):
    def __init__(self, Py_ssize_t n, Py_ssize_t m, Budget budget):
        self.program = ScaledProgram(n, m)
        self.active = WorkingSet(self.program, n, m)
        self.dual = DualMethod(self.active, budget, n, m)
        self.primal = PrimalMethod(self.active, budget, n)
        self.x = self.doubles(n)
        self.multipliers = self.doubles(m + n)
        self.dual.x = self.primal.x = self.doubles(n)  # the scaled iterate
        self.sides = self.active.sides
        self.maxiter = -1

    cdef int solve(
        self, const QuadraticProgram* given, const double* start, bint warm, bint definite_only
    ) except -1 nogil:
        cdef int status = QP_STALLED
        assert given.n <= self.program.max_n and given.m <= self.program.max_m, "the program exceeds the capacity"
        self.dual.nit = self.primal.nit = 0
        self.program.load(given)
        self.set_start(start, warm)
        if not self.choose_metric(definite_only):
            return QP_NOT_CONVEX
        if self.shift >= 0:
            status = self.solve_dual()
        if status != QP_SOLVED and status != QP_MAX_ITERATIONS:
            # The verdict "infeasible" is also checked here, in a metric that Q's condition does not spoil.
            if status != QP_UNBOUNDED:
                self.set_start(start, False)
            status = self.solve_primal(status == QP_UNBOUNDED)
        if not all_finite(given.n, self.dual.x):
            status = QP_STALLED
        self.store_results(status == QP_SOLVED)
        assert self.active.size <= given.n, "the members of the working set are independent"
        assert self.nit <= self.dual.maxiter
        return status

    cdef void set_start(self, const double* start, bint warm) noexcept nogil:
        cdef Py_ssize_t n = self.program.n, m = self.program.m, k
        for k in range(n):
            self.dual.x[k] = 0 if start == NULL else start[k] * self.program.factors[m + k]
        for k in range(m + n):
            if is_equality(self.program, k):
                self.sides[k] = 1
            elif not warm or fabs(limit_of(self.program, k, self.sides[k])) == INFINITY:
                self.sides[k] = 0
        self.dual.largest_norm = self.primal.largest_norm = 0
        self.dual.maxiter = self.maxiter
        if self.maxiter < 0:
            self.dual.maxiter = BASE_ITERATIONS + ITERATIONS_PER_CONSTRAINT * (m + n)

    cdef bint choose_metric(self, bint definite_only) noexcept nogil:
        """Set `definite`, `convex` and `shift`, and factorise. Return False if Q is refused."""
        cdef Py_ssize_t n = self.program.n
        cdef double curvature = self.program.curvature, rounding
        self.shift = 0
        self.convex = self.active.use_hessian(0)
        self.definite = self.convex and self.active.inverse_trace(0) * curvature < SINGULAR_CONDITION
        if self.definite:
            return True
        if definite_only and not self.convex:
            return False
        if not self.convex:
            rounding = CONVEXITY_TOL * n * curvature
            self.convex = curvature == 0 or cholesky(n, self.program.Q, rounding, self.primal.reduced)
        self.shift = PROXIMAL_SHIFT * (curvature if curvature > 0 else self.program.c_norm)
        if not (self.convex and self.active.use_hessian(self.shift)):
            self.shift = NAN
        return True

    cdef int solve_dual(self) except -1 nogil:
        """Proximal steps, which for a definite Q are one solve and its refinement.

        QP_UNBOUNDED stands for a feasible point from which they make too little progress.
        """
        cdef double residual, previous = INFINITY, size
        cdef int status, _
        self.active.factorise_members()
        for _ in range(PROXIMAL_STEPS):
            status = self.dual.run(False)
            if status != QP_SOLVED:
                return status
            self.program.gradient(self.dual.x, self.dual.g)
            self.active.add_normals(self.dual.g)
            residual = norm(self.program.n, self.dual.g)
            size = self.dual.gradient_size() + norm(self.active.size, self.active.multipliers)
            if residual <= STATIONARITY_TOL * size and self.dual.is_feasible(True, 1):
                return QP_SOLVED
            if not residual < MIN_CONTRACTION * previous:
                break
            previous = residual
        return QP_UNBOUNDED

    cdef int solve_primal(self, bint feasible) except -1 nogil:
        """Project x on the feasible set unless it is `feasible`, and run the primal method; again if x drifts out."""
        cdef int status, _
        self.shift = NAN
        for _ in range(PRIMAL_ATTEMPTS):
            if not feasible:
                self.active.use_identity(False)
                self.active.factorise_members()
                status = self.dual.run(True)
                if status != QP_SOLVED:
                    return status
            self.primal.maxiter = self.dual.maxiter - self.dual.nit
            self.primal.largest_norm = self.dual.largest_norm
            status = self.primal.run(self.convex)
            self.dual.largest_norm = self.primal.largest_norm
            feasible = self.primal.is_feasible(False, MAX_DRIFT)
            if feasible or status == QP_MAX_ITERATIONS:
                return status
        return QP_STALLED

    cdef void store_results(self, bint solved) noexcept nogil:
        cdef Py_ssize_t n = self.program.n, m = self.program.m, i, k
        cdef double value
        self.nit = self.dual.nit + self.primal.nit
        for k in range(m, m + n):
            value = min(max(self.dual.x[k - m], self.program.lower[k]), self.program.upper[k])
            if self.sides[k]:
                value = limit_of(self.program, k, self.sides[k])
            self.x[k - m] = value / self.program.factors[k]
        clear(m + n, self.multipliers)
        if not solved:
            return
        for i in range(self.active.size):
            k, value = self.active.members[i], self.active.multipliers[i]
            if value > 0 or is_equality(self.program, k):
                self.multipliers[k] = self.sides[k] * value * self.program.factors[k]

    cdef bint is_provably_unique(self) noexcept nogil:
        cdef Py_ssize_t i
        if self.definite or not self.convex:
            return self.definite
        cdef double weak = WEAK_MULTIPLIER * self.dual.gradient_size()
        for i in range(self.active.size):
            if self.active.multipliers[i] <= weak and not is_equality(self.program, self.active.members[i]):
                return False
        # On the null space Z, ZQZᵀ = I − shift × ZZᵀ.
        if self.active.size == self.program.n:
            return True
        return self.shift * self.active.inverse_trace(self.active.size) < MAX_SHIFT_SHARE
