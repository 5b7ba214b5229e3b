"""The function that the sequential methods minimise, and a model of its Hessian."""

from libc.math cimport INFINITY, NAN, fabs, isfinite, log
from libc.string cimport memcmp

from thalweg._core.base.box cimport is_held, within
from thalweg._core.base.constraints cimport add_rows, row_dot
from thalweg._core.base.dense cimport cholesky, cholesky_solve
from thalweg._core.base.vectors cimport add_multiple, clear, copy, largest, scale
from thalweg._core.constrained.scaled_problem cimport swap
from thalweg._core.constrained.steps cimport restart_secant, secant_pair

# All are empirical.
cdef double FAR = 1e3  # the slack beyond which the logarithm levels off, so that it cannot push x away without end
cdef double LEAST_SHIFT = 1e-13  # of the diagonal, relative to the largest entry, which keeps Cholesky from failing
cdef double DEVIATIONS = 4  # by which two noisy values may differ, as in `noise_in`


cdef class Merit(Objective):
    """f(x) + Σ ψᵢ(cᵢ(x)) in the box. It is a penalty, barrier or augmented Lagrangian function by the choice of ψ.

    A row with a barrier has ψ = −μ log(slack) for each finite limit. Any other has the least λ(c − s) + (c − s)²/2ε
    over all s within its limits (Hestenes 1969; Powell 1969; Rockafellar 1974), which for λ = 0 is Courant's penalty.
    In phase one the function is just the squared violation of the interior rows, with their limits moved inwards.
    """

    def __init__(self, ScaledProblem problem not None):
        cdef Py_ssize_t m = problem.m
        Objective.__init__(self, problem.n, problem.budget)
        self.problem, self.box, self.precision = problem, problem.box, problem.objective.precision
        self.has_gradient = True
        self.newer, self.older = problem.new_iterate(), problem.new_iterate()
        self.multipliers = self.doubles(m)
        self.slopes = self.doubles(m)
        self.curvatures = self.doubles(m)
        self.interior = <char*>self.allocate(m, 1)
        self.has_barrier = <char*>self.allocate(m, 1)

    cdef void prepare(self, const double* start) noexcept nogil:
        self.newer.point.x[0] = self.older.point.x[0] = NAN

    cdef int note_noise(self) except -1 nogil:
        """Take over the noise of the problem's functions, as it shows at the accepted iterate."""
        cdef double deviation
        if self.problem.is_noisy() or self.noise.found:
            deviation = self.problem.lagrangian_noise(self.here.point.f, self.here.multipliers) / DEVIATIONS
            self.noise.follows_value = False
            self.noise.record(&deviation, self.here.point.f)
        return 0

    cdef double objective_weight(self) noexcept nogil:
        """Phase one leaves f out."""
        return 1 if self.margin == 0 else 0

    cdef double inset(self, Py_ssize_t i) noexcept nogil:
        """How far phase one moves the limits of row i."""
        return self.margin * min(1.0, self.problem.upper[i] - self.problem.lower[i])

    cdef double slack(self, Py_ssize_t i) noexcept nogil:
        return min(self.problem.upper[i] - self.here.c[i], self.here.c[i] - self.problem.lower[i])

    cdef double penalty_term(
        self, Py_ssize_t i, double c, double inset, double multiplier, double weight
    ) noexcept nogil:
        """The augmented Lagrangian's ψ for row i. It sets ψ' and ψ'' where they are not zero."""
        cdef double above = c - self.problem.upper[i] + inset, below = c - self.problem.lower[i] - inset
        cdef double residual = within(-multiplier / weight, above, below)  # c − s, at the best s
        if residual == above or residual == below:
            self.slopes[i], self.curvatures[i] = multiplier + weight * residual, weight
        return residual * (multiplier + weight * residual / 2)

    cdef double barrier_term(self, Py_ssize_t i, double slack, double side) noexcept nogil:
        """The barrier's ψ for an upper (side 1) or lower (side −1) limit of row i. It adds to ψ' and ψ''."""
        if slack == INFINITY:
            return 0
        if not slack > 0:
            return INFINITY
        cdef double share = min(1.0, FAR / slack), slope = self.mu * share / slack
        self.slopes[i] += side * slope
        self.curvatures[i] += (2 if slack > FAR else 1) * slope / slack
        return -self.mu * (log(min(slack, FAR)) + 1 - share)

    cdef double add_terms(self, const double* c) noexcept nogil:
        """Return Σψ, and set `slopes` and `curvatures`."""
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            self.slopes[i] = self.curvatures[i] = 0
            if self.margin > 0:
                if self.interior[i]:
                    total += self.penalty_term(i, c[i], self.inset(i), 0, 1)
            elif self.has_barrier[i]:
                total += self.barrier_term(i, self.problem.upper[i] - c[i], 1)
                total += self.barrier_term(i, c[i] - self.problem.lower[i], -1)
            else:
                total += self.penalty_term(i, c[i], 0, self.multipliers[i], self.weight)
        return total

    cdef Iterate* iterate_at(self, const double* x) except NULL nogil:
        """The iterate at x, evaluated unless it is remembered. Outside a barrier f is not evaluated, and is NaN."""
        cdef size_t size = self.n * sizeof(double)
        if memcmp(x, self.here.point.x, size) == 0:
            return self.here
        if memcmp(x, self.newer.point.x, size) == 0:
            return self.newer
        swap(self.newer, self.older)
        if memcmp(x, self.newer.point.x, size) != 0:
            copy(self.n, x, self.newer.point.x)
            self.newer.point.f = NAN
            if self.problem.evaluate_constraints(self.newer) and isfinite(self.add_terms(self.newer.c)):
                self.problem.evaluate_objective(self.newer)
        return self.newer

    cdef int value(self, Point* point) except -1 nogil:
        cdef Iterate* at = self.iterate_at(point.x)
        point.f = self.objective_weight() * at.point.f + self.add_terms(at.c) if isfinite(at.point.f) else NAN
        point.has_gradient = False
        return 0

    cdef int gradient(self, Point* point) except -1 nogil:
        cdef Iterate* at = self.iterate_at(point.x)
        point.has_gradient = True
        if at != self.here and not self.problem.differentiate(at):
            point.g[0] = NAN
            return 0
        self.add_terms(at.c)
        scale(self.n, self.objective_weight(), at.point.g, point.g)
        add_rows(&at.jacobian, self.slopes, point.g)
        return 0

    cdef void add_penalty_hessian(self, double* matrix) noexcept nogil:
        """matrix ← matrix + Jᵀ diag(curvatures) J, for the dense Jacobian of the accepted iterate."""
        cdef Py_ssize_t n = self.n, i, j
        cdef const double* row
        for i in range(self.problem.m):
            if self.curvatures[i] == 0:
                continue
            row = self.here.jacobian.values + i * n
            for j in range(n):
                if row[j] != 0:
                    add_multiple(n, self.curvatures[i] * row[j], row, matrix + j * n)


cdef class MeritHessian(Hessian):
    """∇²L + Jᵀ diag(ψ'') J. The second term holds all the ill-conditioning, and is known from first derivatives.

    The first is exact, or else a secant model. That does not depend on ε, so it is kept between subproblems.
    """

    def __init__(self, Merit merit not None):
        self.n, self.merit, self.learns, self.exact = merit.n, merit, True, merit.problem.exact_hessian
        self.secant = SecantHessian(self.n, rank_one=True)
        self.matrix = self.doubles(self.n * self.n)
        self.p = self.doubles(self.n)

    cdef void restart_model(self) noexcept nogil:
        restart_secant(self.secant, self.merit.here)

    cdef int move_to(self, const Point* here) except -1 nogil:
        cdef Iterate* at = self.merit.here
        cdef double* curvatures = self.merit.curvatures
        cdef Py_ssize_t i
        if self.exact:
            self.merit.problem.hessian(at, self.merit.objective_weight(), at.multipliers, self.matrix)
        else:
            copy(self.n * self.n, self.secant.matrix, self.matrix)
        self.merit.add_terms(at.c)
        if not self.moved:  # just after μ has fallen, Newton's own step would go far past the limit
            for i in range(self.merit.problem.m):
                if self.merit.has_barrier[i]:
                    curvatures[i] = max(curvatures[i], fabs(at.multipliers[i]) / self.merit.slack(i))
        self.merit.add_penalty_hessian(self.matrix)
        return 0

    cdef int update(self, const Point* here, const Point* there) except -1 nogil:
        """Make `there` the merit function's accepted iterate, with its multipliers."""
        cdef Iterate* before = self.merit.iterate_at(there.x)
        swap(self.merit.here, before)
        self.moved = True
        self.estimate_multipliers(there)
        if not self.exact:
            self.update_secant(before, self.merit.here)
        return 0

    cdef void estimate_multipliers(self, const Point* point) noexcept nogil:
        """ψ'(c) magnifies an error in c by 1/ε. So take ψ'(c + Jp), where p is Newton's step for ∇²L = I."""
        cdef Iterate* at = self.merit.here
        cdef Py_ssize_t n = self.n, i, j
        self.merit.add_terms(at.c)
        copy(self.merit.problem.m, self.merit.slopes, at.multipliers)
        if largest(self.merit.problem.m, self.merit.curvatures) == 0:
            return
        clear(n * n, self.matrix)
        self.merit.add_penalty_hessian(self.matrix)
        scale(n, -1, point.g, self.p)
        for i in range(n):
            if is_held(self.merit.box, i, point.x[i], point.g[i]):
                self.p[i] = 0
                for j in range(n):
                    self.matrix[i * n + j] = self.matrix[j * n + i] = 0
        if cholesky(n, self.matrix, max(1.0, LEAST_SHIFT * largest(n * n, self.matrix)), self.matrix):
            cholesky_solve(n, self.matrix, self.p)
            for i in range(self.merit.problem.m):
                at.multipliers[i] += self.merit.curvatures[i] * row_dot(&at.jacobian, i, self.p)

    cdef int update_secant(self, const Iterate* before, const Iterate* after) except -1 nogil:
        """Give the secant model the change of the Lagrangian's gradient, at the new multipliers."""
        secant_pair(before, after, self.merit.objective_weight(), after.multipliers, self.secant.s, self.secant.y)
        return self.secant.update_secant()
