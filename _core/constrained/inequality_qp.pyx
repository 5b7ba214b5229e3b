"""The subproblem of SQP proper: a quadratic program with all the constraints, linearised."""

from libc.math cimport INFINITY, fabs, isnan

from thalweg._core.base.constraints cimport row_dot
from thalweg._core.base.dense cimport cholesky, convexified_cholesky
from thalweg._core.base.vectors cimport add_multiple, clear, copy, dot, largest
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem, excess
from thalweg._core.quadratic.qp cimport QPSolver
from thalweg._core.quadratic.qp_model cimport QuadraticProgram
from thalweg._core.quadratic.qp_steps cimport QP_SOLVED
from thalweg._core.constrained.sqp cimport Subproblem

# All are empirical.
cdef double FIRST_PRICE = 1e3, LAST_PRICE = 1e10  # of a unit of violation; a higher multiplier means inconsistency
cdef double FLATTEST = 1e-9                       # the least curvature of the model, relative to the Hessian's
cdef double STIFFENING = 30                       # by which the curvature across active constraints is raised,
cdef int STIFFENINGS = 3                          # this many times at most


cdef class InequalityQP(Subproblem):
    """min g·d + ½dᵀBd subject to lower ≤ c + Jd ≤ upper and the bounds, from the last active set.

    An exact Hessian is made definite by adding ρaaᵀ for the normals a that were active, which does not change the step
    while they stay so, and only then by a shift. If the constraints are inconsistent, or nearly, each violated row may
    keep a share t of its violation, at a price (the elastic mode of Gill, Murray and Saunders).
    """

    cdef QPSolver solver
    cdef QuadraticProgram plain
    cdef bint warm
    cdef double price
    cdef double* limits      # of the rows, lower and upper, and then of d
    cdef double* convex      # the Hessian made definite; allocated at the first need, with
    cdef double* factor
    cdef double* stiffness   # ρ/‖a‖² for each row
    cdef QPSolver elastic    # and likewise, with its program's arrays
    cdef double* wide

    def __init__(self, ScaledProblem problem):
        super().__init__(problem)
        cdef Py_ssize_t n = self.n, m = self.m
        self.solver = QPSolver(n, m, problem.budget)
        self.limits = self.doubles(3 * m + 2 * n)
        self.stiffness = self.limits + 2 * m + 2 * n
        self.plain = QuadraticProgram(
            n, m, NULL, NULL, NULL, self.limits, self.limits + m, self.limits + 2 * m, self.limits + 2 * m + n
        )

    cdef void restart(self) noexcept nogil:
        self.warm = False
        self.price = FIRST_PRICE

    cdef bint solve(self, const Iterate* here, const double* hessian, bint definite) except -1 nogil:
        cdef Py_ssize_t i
        cdef double corrected, unit = max(1.0, largest(self.n, here.point.g))
        clear(self.m, self.stiffness)
        self.plain.Q = hessian if definite else self.convexify(here, hessian)
        self.relaxed = False
        cdef bint solved = self.solve_plain(here, here.c, self.d)
        if solved:
            copy(self.m, self.solver.multipliers, self.multipliers)
        if not solved or largest(self.m, self.multipliers) > self.price * unit:
            solved = self.solve_elastic(here, unit) or solved and not self.relaxed
        for i in range(self.m):
            self.prices[i] = self.multipliers[i]
            if self.stiffness[i] > 0 and self.multipliers[i] != 0:
                corrected = self.multipliers[i] + self.stiffness[i] * row_dot(&here.jacobian, i, self.d)
                if corrected * self.multipliers[i] < 0 and self.problem.lower[i] < self.problem.upper[i]:
                    corrected = 0
                self.multipliers[i] = corrected
        return solved

    cdef bint correct(self, const Iterate* here, const double* c, double* d) except -1 nogil:
        return not self.relaxed and self.solve_plain(here, c, d)

    cdef bint solve_plain(self, const Iterate* here, const double* c, double* d) except -1 nogil:
        cdef Py_ssize_t n = self.n, m = self.m, i
        self.plain.c, self.plain.A = here.point.g, here.jacobian.values
        for i in range(m):
            self.limits[i], self.limits[m + i] = self.problem.lower[i] - c[i], self.problem.upper[i] - c[i]
        for i in range(n):
            self.limits[2 * m + i] = self.problem.box.lower[i] - here.point.x[i]
            self.limits[2 * m + n + i] = self.problem.box.upper[i] - here.point.x[i]
        self.warm = self.solver.solve(&self.plain, NULL, self.warm, False) == QP_SOLVED
        if self.warm:
            copy(n, self.solver.x, d)
        return self.warm

    cdef const double* convexify(self, const Iterate* here, const double* hessian) except NULL nogil:
        cdef Py_ssize_t n = self.n, j
        cdef double size = max(largest(n * n, hessian), 1e-3 * largest(n, here.point.g)) or 1, rho = 0, shift
        cdef int attempt
        if self.convex == NULL:
            self.convex, self.factor = self.doubles(n * n), self.doubles(n * n)
        shift = FLATTEST * size
        for attempt in range(1 + STIFFENINGS):
            self.stiffen(here, hessian, rho)
            if cholesky(n, self.convex, shift / 2, self.factor):
                break
            rho = size * STIFFENING ** attempt
        else:
            self.stiffen(here, hessian, size * STIFFENING)
            shift = convexified_cholesky(n, self.convex, 1e-4 * size, self.factor)
        for j in range(n):
            self.convex[j * n + j] += size if isnan(shift) else shift
        return self.convex

    cdef void stiffen(self, const Iterate* here, const double* hessian, double rho) noexcept nogil:
        cdef Py_ssize_t n = self.n, m = self.m, i, j
        cdef const double* a
        copy(n * n, hessian, self.convex)
        for i in range(m if rho > 0 else 0):
            a = here.jacobian.values + i * n
            if dot(n, a, a) > 0 and (here.multipliers[i] != 0 or self.problem.lower[i] == self.problem.upper[i]):
                self.stiffness[i] = rho / dot(n, a, a)
                for j in range(n):
                    add_multiple(n, self.stiffness[i] * a[j], a, self.convex + j * n)
        for j in range(n if self.warm else 0):
            self.convex[j * n + j] += rho * (self.solver.sides[m + j] != 0)

    cdef bint solve_elastic(self, const Iterate* here, double unit) except -1 nogil:
        """Raise the price until the step removes a fair share of the violation. Return whether it removes any."""
        cdef double before = 0, after
        cdef Py_ssize_t i
        cdef QuadraticProgram wide
        for i in range(self.m):
            before += fabs(excess(self.problem, i, here.c[i]))
        if before == 0:
            return False
        while True:
            self.widen(here, self.price * unit, &wide)
            if self.elastic.solve(&wide, NULL, False, False) != QP_SOLVED:
                return False
            self.relaxed, after = True, 0
            copy(self.n, self.elastic.x, self.d)
            copy(self.m, self.elastic.multipliers, self.multipliers)
            for i in range(self.m):
                after += fabs(excess(self.problem, i, here.c[i] + row_dot(&here.jacobian, i, self.d)))
            if after <= 0.9 * before or self.price >= LAST_PRICE:
                return after <= (1 - 1e-4) * before
            self.price *= 10

    cdef int widen(self, const Iterate* here, double price, QuadraticProgram* wide) except -1 nogil:
        """The program in (d, t): a row with violation v is moved by −tv, which costs price |v| (t + t²/20)."""
        cdef Py_ssize_t n = self.n, m = self.m, size = n, i, k = n
        cdef double violation
        if self.wide == NULL:
            self.wide = self.doubles((n + m) * (n + 2 * m + 3))
            with gil:
                self.elastic = QPSolver(n + m, m, self.problem.budget)
        for i in range(m):
            size += excess(self.problem, i, here.c[i]) != 0
        cdef double* q = self.wide
        cdef double* a = q + size * size
        cdef double* c = a + m * size
        cdef double* lower = c + size
        cdef double* upper = lower + size
        clear(size * (size + m + 3), q)
        for i in range(n):
            copy(n, self.plain.Q + i * n, q + i * size)
            c[i], lower[i], upper[i] = here.point.g[i], self.plain.lower[i], self.plain.upper[i]
        for i in range(m):
            copy(n, here.jacobian.values + i * n, a + i * size)
            violation = excess(self.problem, i, here.c[i])
            if violation != 0:
                a[i * size + k], c[k], upper[k] = -violation, price * fabs(violation), INFINITY
                q[k * size + k] = c[k] / 10
                k += 1
        wide[0] = QuadraticProgram(size, m, q, c, a, self.plain.row_lower, self.plain.row_upper, lower, upper)
        return 0
