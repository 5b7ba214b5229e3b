"""The subproblem of SQP proper: a quadratic program with all the constraints, linearised."""

from libc.math cimport INFINITY, fabs, isnan

from thalweg._core.base.constraints cimport row_dot
from thalweg._core.base.dense cimport cholesky, convexified_cholesky
from thalweg._core.base.vectors cimport add_multiple, clear, copy, dot, largest
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem, excess
from thalweg._core.constrained.subproblem cimport Subproblem
from thalweg._core.quadratic.qp cimport QPSolver
from thalweg._core.quadratic.qp_model cimport QuadraticProgram
from thalweg._core.quadratic.qp_steps cimport QP_SOLVED

# All are empirical.
cdef double FIRST_PENALTY = 1e3       # on a unit of violation, relative to the gradient,
cdef double MAX_PENALTY = 1e10
cdef double PENALTY_GROWTH = 10       # by which it is raised
cdef double WANTED_DECREASE = 0.1     # until the elastic step removes this share of the violation
cdef double LEAST_DECREASE = 1e-4     # the share without which it is no step
cdef double ELASTIC_FLATNESS = 10     # an elastic variable's slope over its curvature
cdef double LEAST_CURVATURE = 1e-9    # of the model, relative to the Hessian's size,
cdef double LEAST_SIZE = 1e-3         # which is at least this share of the gradient's
cdef double FIRST_SHIFT = 1e-4        # relative to that size
cdef double RHO_GROWTH = 30           # by which the curvature across active constraints is raised,
cdef int AUGMENTATIONS = 3            # this many times at most


cdef class ElasticQP(Workspace):
    """A QP in (d, t), where a row with violation v is moved by −tv at a cost of penalty × |v| (t + t²/20).

    The term in t² keeps the program strictly convex.
    """

    cdef ScaledProblem problem
    cdef QPSolver solver
    cdef double* Q
    cdef double* c
    cdef double* A
    cdef double* lower
    cdef double* upper

    def __init__(self, ScaledProblem problem not None):
        cdef Py_ssize_t most = problem.n + problem.m
        self.problem = problem
        self.Q = self.doubles(most * most)
        self.c = self.doubles(most)
        self.A = self.doubles(problem.m * most)
        self.lower = self.doubles(most)
        self.upper = self.doubles(most)
        self.solver = QPSolver(most, problem.m, problem.budget)

    cdef bint solve(self, const Iterate* here, const QuadraticProgram* plain, double penalty) except -1 nogil:
        """Give each violated row of `plain` a variable t ≥ 0. Return whether `solver` holds a solution."""
        cdef Py_ssize_t n = self.problem.n, m = self.problem.m, size = n, i, k = n
        cdef double violation
        for i in range(m):
            if excess(self.problem, i, here.c[i]) != 0:
                size += 1
        clear(size * size, self.Q)
        clear(m * size, self.A)
        for i in range(n):
            copy(n, plain.Q + i * n, self.Q + i * size)
            self.c[i], self.lower[i], self.upper[i] = plain.c[i], plain.lower[i], plain.upper[i]
        for i in range(m):
            copy(n, plain.A + i * n, self.A + i * size)
            violation = excess(self.problem, i, here.c[i])
            if violation != 0:
                self.A[i * size + k] = -violation
                self.c[k] = penalty * fabs(violation)
                self.Q[k * size + k] = self.c[k] / ELASTIC_FLATNESS
                self.lower[k], self.upper[k] = 0, INFINITY
                k += 1
        assert k == size
        cdef QuadraticProgram program = QuadraticProgram(
            size, m, self.Q, self.c, self.A, plain.row_lower, plain.row_upper, self.lower, self.upper
        )
        return self.solver.solve(&program, NULL, False, False) == QP_SOLVED


cdef class InequalityQP(Subproblem):
    """min g·d + ½dᵀBd subject to lower ≤ c + Jd ≤ upper and the bounds, from the last active set.

    An exact Hessian is made definite by adding ρaaᵀ for the normals a that were active, which does not change the step
    while they stay so, and only then by a shift. If the constraints are inconsistent, or nearly, each violated row may
    keep a share of its violation, under a penalty (the elastic mode of Gill, Murray and Saunders).
    """

    cdef QPSolver solver
    cdef QuadraticProgram plain
    cdef bint warm              # the solver holds the active set of a solution
    cdef double penalty         # a multiplier above it means that the rows are nearly inconsistent
    cdef double* row_lower      # the limits of Jd,
    cdef double* row_upper
    cdef double* lower          # and of d
    cdef double* upper
    cdef double* augmentation   # ρ/‖a‖² for each row
    # These are made at the first need.
    cdef double* convex         # the Hessian made definite
    cdef double* factor
    cdef ElasticQP elastic_qp

    def __init__(self, ScaledProblem problem):
        super().__init__(problem)
        self.solver = QPSolver(self.n, self.m, problem.budget)
        self.row_lower = self.doubles(self.m)
        self.row_upper = self.doubles(self.m)
        self.lower = self.doubles(self.n)
        self.upper = self.doubles(self.n)
        self.augmentation = self.doubles(self.m)
        self.plain = QuadraticProgram(
            self.n, self.m, NULL, NULL, NULL, self.row_lower, self.row_upper, self.lower, self.upper
        )

    cdef void restart(self) noexcept nogil:
        self.warm = False
        self.penalty = FIRST_PENALTY

    cdef bint solve(self, const Iterate* here, const double* hessian, bint definite) except -1 nogil:
        cdef double unit = max(1.0, largest(self.n, here.point.g))
        assert here.point.has_gradient and self.penalty >= FIRST_PENALTY
        clear(self.m, self.augmentation)
        self.plain.Q = hessian if definite else self.convexify(here, hessian)
        self.elastic = False
        cdef bint solved = self.solve_plain(here, here.c, self.d)
        if solved:
            copy(self.m, self.solver.multipliers, self.multipliers)
        if not solved or largest(self.m, self.multipliers) > self.penalty * unit:
            if self.solve_elastic(here, unit):
                solved = True
            elif self.elastic:  # a useless elastic step has replaced the plain one
                solved = False
        copy(self.m, self.multipliers, self.descent_weights)
        self.remove_augmentation(here)
        return solved

    cdef bint solve_again(self, const Iterate* here, const double* c, double* d) except -1 nogil:
        return not self.elastic and self.solve_plain(here, c, d)

    cdef bint solve_plain(self, const Iterate* here, const double* c, double* d) except -1 nogil:
        cdef Py_ssize_t i
        self.plain.c, self.plain.A = here.point.g, here.jacobian.values
        for i in range(self.m):
            self.row_lower[i] = self.problem.lower[i] - c[i]
            self.row_upper[i] = self.problem.upper[i] - c[i]
        for i in range(self.n):
            self.lower[i] = self.problem.box.lower[i] - here.point.x[i]
            self.upper[i] = self.problem.box.upper[i] - here.point.x[i]
        self.warm = self.solver.solve(&self.plain, NULL, self.warm, False) == QP_SOLVED
        if self.warm:
            copy(self.n, self.solver.x, d)
        return self.warm

    cdef bint solve_elastic(self, const Iterate* here, double unit) except -1 nogil:
        """Raise the penalty until the step removes a fair share of the violation. Return whether it removes any."""
        cdef double before = 0, after
        cdef Py_ssize_t i
        for i in range(self.m):
            before += fabs(excess(self.problem, i, here.c[i]))
        if before == 0:
            return False
        if self.elastic_qp is None:
            with gil:
                self.elastic_qp = ElasticQP(self.problem)
        while self.elastic_qp.solve(here, &self.plain, self.penalty * unit):
            self.elastic = True
            copy(self.n, self.elastic_qp.solver.x, self.d)
            copy(self.m, self.elastic_qp.solver.multipliers, self.multipliers)
            after = 0
            for i in range(self.m):
                after += fabs(excess(self.problem, i, here.c[i] + row_dot(&here.jacobian, i, self.d)))
            if after <= (1 - WANTED_DECREASE) * before or self.penalty >= MAX_PENALTY:
                return after <= (1 - LEAST_DECREASE) * before
            self.penalty *= PENALTY_GROWTH
        return False

    cdef const double* convexify(self, const Iterate* here, const double* hessian) except NULL nogil:
        cdef Py_ssize_t n = self.n, j
        cdef double size = max(largest(n * n, hessian), LEAST_SIZE * largest(n, here.point.g)) or 1
        cdef double rho = 0, shift = LEAST_CURVATURE * size
        cdef int attempt
        if self.convex == NULL:
            self.factor = self.doubles(n * n)
            self.convex = self.doubles(n * n)
        for attempt in range(1 + AUGMENTATIONS):
            self.augment(here, hessian, rho)
            if cholesky(n, self.convex, shift / 2, self.factor):
                break
            rho = size * RHO_GROWTH ** attempt
        else:
            self.augment(here, hessian, size * RHO_GROWTH)
            shift = convexified_cholesky(n, self.convex, FIRST_SHIFT * size, self.factor)
            if isnan(shift):
                shift = size
        for j in range(n):
            self.convex[j * n + j] += shift
        return self.convex

    cdef void augment(self, const Iterate* here, const double* hessian, double rho) noexcept nogil:
        """convex ← the Hessian + ρ Σ aaᵀ/‖a‖², over the normals of the rows and bounds that were active."""
        cdef Py_ssize_t n = self.n, m = self.m, i, j
        cdef const double* a
        copy(n * n, hessian, self.convex)
        if rho == 0:
            return
        for i in range(m):
            a = here.jacobian.values + i * n
            if dot(n, a, a) > 0 and (here.multipliers[i] != 0 or self.problem.lower[i] == self.problem.upper[i]):
                self.augmentation[i] = rho / dot(n, a, a)
                for j in range(n):
                    add_multiple(n, self.augmentation[i] * a[j], a, self.convex + j * n)
        if self.warm:
            for j in range(n):
                if self.solver.sides[m + j] != 0:
                    self.convex[j * n + j] += rho

    cdef void remove_augmentation(self, const Iterate* here) noexcept nogil:
        """Turn the multipliers into those of the Hessian as it was given. An inequality's keeps its sign."""
        cdef Py_ssize_t i
        cdef double corrected
        for i in range(self.m):
            if self.augmentation[i] > 0 and self.multipliers[i] != 0:
                corrected = self.multipliers[i] + self.augmentation[i] * row_dot(&here.jacobian, i, self.d)
                if corrected * self.multipliers[i] < 0 and self.problem.lower[i] < self.problem.upper[i]:
                    corrected = 0
                self.multipliers[i] = corrected
