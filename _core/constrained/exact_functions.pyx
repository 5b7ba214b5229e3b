"""Smooth functions whose minima are those of a problem, for every ε below some threshold.

Each finite limit of a row or a variable is a side g(x) ≤ 0 or g(x) = 0, whose gradient is a row of A. Then

    r = Σ max(g, 0)³ over the inequalities + Σ g² over the equalities,
    a = 1 − r/α, which makes a barrier round the feasible set,
    F(x, λ) = A∇ₓL + (G² + r)λ = A∇f + Mλ, with G = diag(g) but zero for equalities,
    y = max(g, −λ/w), or g for an equality,

and both functions are built on the augmented Lagrangian f + Σ (λy + wy²/2).
"""

from libc.math cimport INFINITY, NAN, isfinite
from libc.string cimport memcmp

from thalweg._core.base.box cimport Box
from thalweg._core.base.dense cimport cholesky, cholesky_solve, multiply
from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy, dot, largest, scale
from thalweg._core.base.workspace cimport data_of, to_array
from thalweg._core.constrained.lagrangian cimport difference_step

import numpy as np

# All are empirical.
cdef double RIDGE = 1e-11                 # added to M, so that λ(x) exists where the active normals are dependent
cdef double RELATIVE_RIDGE = RIDGE / 100  # the same, in proportion to M's diagonal
cdef double ALPHA_MARGIN = 10             # α is this multiple of r at the start,
cdef double LEAST_R = 1e3                 # or of this
cdef double LEAST_G = -1e100              # so that g² is finite


cdef Py_ssize_t list_sides(ScaledProblem problem, Side* sides) noexcept:
    cdef Py_ssize_t m = problem.m, count = 0, i
    cdef double lower, upper
    cdef Py_ssize_t total = m + problem.n if problem.bounded else m
    for i in range(total):
        lower = problem.constraints.lower[i] if i < m else problem.objective.box.lower[i - m]
        upper = problem.constraints.upper[i] if i < m else problem.objective.box.upper[i - m]
        if upper < INFINITY:
            sides[count] = Side(i, 1, lower == upper)
            count += 1
        if -INFINITY < lower < upper:
            sides[count] = Side(i, -1, False)
            count += 1
    return count


cdef class ExactFunction(Objective):
    """What the two functions share. A value costs the problem's values and first derivatives."""

    def __init__(self, ScaledProblem problem not None, bint takes_multipliers):
        cdef Py_ssize_t n = problem.n, k
        self.problem, self.at = problem, problem.new_iterate()
        self.sides = <Side*>self.allocate(2 * (n + problem.m), sizeof(Side))
        self.count = k = list_sides(problem, self.sides)
        Objective.__init__(self, n + k if takes_multipliers else n, problem.budget)
        self.inherit(problem.objective)
        self.box = Box(np.full(self.n, -INFINITY), np.full(self.n, INFINITY))
        self.has_gradient = self.gradient_needs_value = True
        self.normals = self.doubles(k * n)
        self.matrix = self.doubles(k * k)
        self.factor = self.doubles(k * k)
        self.g = self.doubles(k)
        self.multipliers = self.doubles(k)
        self.weights = self.doubles(k)
        self.y = self.doubles(k)
        self.u = self.doubles(k)
        self.residual = self.doubles(n)
        self.v = self.doubles(n)
        self.row_weights = self.doubles(problem.m)
        self.product = HessianProduct(problem)

    def value_and_gradient(self, z, double epsilon):
        """(value, gradient) at z, with the least α and no scaling; x must be of a size that needs none."""
        cdef Point* point = self.point(self.n)
        copy(self.n, data_of(z, self.n), point.x)
        self.evaluated = self.problem.begin(point.x, self.at) and self.problem.differentiate(self.at)
        self.epsilon, self.alpha = epsilon, ALPHA_MARGIN * LEAST_R
        self.value(point)
        self.gradient(point)
        return point.f, to_array(point.g, self.n)

    cdef int begin(self, const Iterate* start, double epsilon, Point* point) except -1 nogil:
        """Choose α so that the start is inside the barrier, and set `point` to it, with λ(x) if it takes a λ."""
        cdef Py_ssize_t n = self.problem.n
        assert start.point.has_gradient and epsilon > 0
        copy(n, self.problem.box.lower, <double*>self.box.lower)
        copy(n, self.problem.box.upper, <double*>self.box.upper)
        self.linearise(start)
        self.epsilon, self.alpha = epsilon, ALPHA_MARGIN * max(self.r, LEAST_R)
        self.problem.assign(self.at, start)
        if self.n > n:
            if not self.multiplier_function(point.x + n):
                clear(self.count, point.x + n)
            self.epsilon *= 1 + dot(self.count, point.x + n, point.x + n)  # so that the first w is 1/ε
        return self.load(start, point)

    cdef int load(self, const Iterate* iterate, Point* point) except -1 nogil:
        """Move `point` to an iterate whose derivatives are known, and find its value without an evaluation."""
        self.problem.assign(self.at, iterate)
        self.evaluated = True
        copy(self.problem.n, iterate.point.x, point.x)
        return self.value(point)

    cdef bint evaluate_at(self, const double* x) except -1 nogil:
        """Bring `at` to x; return whether all is finite there, and inside the barrier."""
        if not self.evaluated or memcmp(x, self.at.point.x, self.problem.n * sizeof(double)) != 0:
            self.evaluated = False
            copy(self.problem.n, x, self.at.point.x)
            self.evaluated = self.problem.evaluate(self.at) and self.problem.differentiate(self.at)
        if self.evaluated:
            self.linearise(self.at)
            self.a = 1 - self.r / self.alpha
        return self.evaluated and self.a > 0

    cdef void linearise(self, const Iterate* at) noexcept nogil:
        """Set g, A and r."""
        cdef Py_ssize_t n = self.problem.n, m = self.problem.m, i, k
        cdef double sign, bound
        self.r = 0
        for k in range(self.count):
            i, sign = self.sides[k].row, self.sides[k].sign
            if i < m:
                self.g[k] = at.c[i] - self.problem.upper[i] if sign > 0 else self.problem.lower[i] - at.c[i]
                scale(n, sign, at.jacobian.values + i * n, self.normals + k * n)
            else:
                i -= m
                bound = self.problem.box.upper[i] if sign > 0 else self.problem.box.lower[i]
                self.g[k] = sign * (at.point.x[i] - bound)
                self.normals[k * n + i] = sign
            self.g[k] = max(self.g[k], LEAST_G)
            if self.sides[k].equality:
                self.r += self.g[k] * self.g[k]
            elif self.g[k] > 0:
                self.r += self.g[k] * self.g[k] * self.g[k]

    cdef bint factorise(self) noexcept nogil:
        cdef Py_ssize_t n = self.problem.n, count = self.count, k
        for k in range(count):
            multiply(count, n, self.normals, self.normals + k * n, self.matrix + k * count)
            self.matrix[k * count + k] *= 1 + RELATIVE_RIDGE
            self.matrix[k * count + k] += added_diagonal(self, k)
        return count == 0 or cholesky(count, self.matrix, 0, self.factor)

    cdef bint multiplier_function(self, double* multipliers) noexcept nogil:
        """The multiplier function λ(x) of Glad and Polak, as Lucidi extended it: the root of F at `at`."""
        cdef Py_ssize_t k
        if not self.factorise():
            return False
        for k in range(self.count):
            multipliers[k] = -dot(self.problem.n, self.normals + k * self.problem.n, self.at.point.g)
        cholesky_solve(self.count, self.factor, multipliers)
        return True

    cdef void set_residual(self, const Iterate* at) noexcept nogil:
        cdef Py_ssize_t n = self.problem.n, k
        copy(n, at.point.g, self.residual)
        for k in range(self.count):
            add_multiple(n, self.multipliers[k], self.normals + k * n, self.residual)

    cdef double augmented_lagrangian(self) noexcept nogil:
        """Set y from λ and w, and return the augmented Lagrangian."""
        cdef Py_ssize_t k
        for k in range(self.count):
            self.y[k] = self.g[k] if self.sides[k].equality else max(self.g[k], -self.multipliers[k] / self.weights[k])
        return self.at.point.f + dot(self.count, self.multipliers, self.y) + self.penalty() / 2

    cdef double penalty(self) noexcept nogil:
        """Σ wy²."""
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.count):
            total += self.weights[k] * self.y[k] * self.y[k]
        return total

    cdef void sum_by_row(self, const double* by_side, double* by_row) noexcept nogil:
        """The weights on the rows of c that some weights on the sides amount to."""
        cdef Py_ssize_t k
        clear(self.problem.m, by_row)
        for k in range(self.count):
            if self.sides[k].row < self.problem.m:
                by_row[self.sides[k].row] += self.sides[k].sign * by_side[k]

    cdef int differentiate(self, double per_r, double* gradient) except -1 nogil:
        """The gradient in x of the augmented Lagrangian + u·F + per_r × r, with λ, w and u held."""
        cdef Py_ssize_t n = self.problem.n, k
        cdef double g, weight
        per_r += dot(self.count, self.multipliers, self.u)
        copy(n, self.at.point.g, gradient)
        clear(n, self.v)
        for k in range(self.count):
            g = self.g[k]
            weight = self.multipliers[k] + self.weights[k] * g
            if self.sides[k].equality:
                weight += 2 * per_r * g
            else:
                weight = max(weight, 0.0) + g * (3 * per_r * max(g, 0.0) + 2 * self.multipliers[k] * self.u[k])
            add_multiple(n, weight, self.normals + k * n, gradient)
            add_multiple(n, self.u[k], self.normals + k * n, self.v)
        self.add_curvature(1, self.multipliers, self.v, gradient)
        return self.add_curvature(0, self.u, self.residual, gradient)

    cdef int add_curvature(self, double weight, const double* by_side, const double* v, double* out) except -1 nogil:
        """out ← out + ∇²(weight × f + by_side·g) v."""
        self.sum_by_row(by_side, self.row_weights)
        return self.product.add(self.at, weight, self.row_weights, v, out)

    cdef int gradient(self, Point* point) except -1 nogil:
        if not isfinite(point.f):
            point.g[0] = NAN
        elif not point.has_gradient:
            assert self.evaluated and self.a > 0
            self.find_gradient(point)
            point.has_gradient = True
        return 0

    cdef int find_gradient(self, Point* point) except -1 nogil:
        """After a finite `value` at the same point."""
        with gil:
            raise NotImplementedError

    cdef int extend_step(self, const Point* here, double* d) except -1 nogil:
        """Extend a step in x to the function's other variables."""
        return 0

    cdef int reset_multipliers(self, Point* point) except -1 nogil:
        """If λ is among the variables, move it to λ(x) and find the value again, without an evaluation."""
        return 0

    cdef double stationarity(self, const Point* point) noexcept nogil:
        """The measure that the test on ε compares with δ‖y‖²."""
        return dot(self.n, point.g, point.g)


cdef inline double added_diagonal(ExactFunction function, Py_ssize_t k) noexcept nogil:
    """Entry k of M − AAᵀ, which is diagonal."""
    return RIDGE + function.r + (0 if function.sides[k].equality else function.g[k] * function.g[k])


cdef class ExactPenalty(ExactFunction):
    """P(x; ε): the augmented Lagrangian at λ(x), with w = 1/(εa) + λ² (Contaldi, Di Pillo and Lucidi 1993)."""

    def __init__(self, ScaledProblem problem):
        super().__init__(problem, False)

    cdef int value(self, Point* point) except -1 nogil:
        cdef Py_ssize_t k
        point.f, point.has_gradient = NAN, False
        if self.evaluate_at(point.x) and self.multiplier_function(self.multipliers):
            for k in range(self.count):
                self.weights[k] = 1 / (self.epsilon * self.a) + self.multipliers[k] * self.multipliers[k]
            point.f = self.augmented_lagrangian()
        return 0

    cdef int find_gradient(self, Point* point) except -1 nogil:
        """λ(x) contributes Fₓᵀu, where Mu = −∂P/∂λ."""
        cdef Py_ssize_t k
        for k in range(self.count):
            self.u[k] = -self.y[k] * (1 + self.multipliers[k] * self.y[k])
        cholesky_solve(self.count, self.factor, self.u)
        self.set_residual(self.at)
        cdef double per_r = dot(self.count, self.y, self.y) / (2 * self.epsilon * self.a * self.a * self.alpha)
        return self.differentiate(per_r, point.g)

    cdef double stationarity(self, const Point* point) noexcept nogil:
        cdef double total = dot(self.n, point.g, point.g), along
        cdef Py_ssize_t k
        for k in range(self.count):
            along = dot(self.n, self.normals + k * self.n, point.g)
            total += along * along
        return total


cdef class ExactLagrangian(ExactFunction):
    """L(x, λ; ε): the augmented Lagrangian with w = (1 + ‖λ‖²)/(εa), plus ‖F‖² (Di Pillo and Lucidi 2001).

    Their F has no term in r. With it, λ stays bounded at infeasible points where the normals are dependent.
    """

    cdef Iterate* probe

    def __init__(self, ScaledProblem problem):
        super().__init__(problem, True)
        self.probe = problem.new_iterate()

    cdef void multiplier_residual(self, const Iterate* at, double* out) noexcept nogil:
        """out ← F, after `linearise` at the same iterate."""
        cdef Py_ssize_t n = self.problem.n, k
        self.set_residual(at)
        for k in range(self.count):
            out[k] = dot(n, self.normals + k * n, self.residual) + added_diagonal(self, k) * self.multipliers[k]

    cdef int value(self, Point* point) except -1 nogil:
        cdef Py_ssize_t k
        point.f, point.has_gradient = NAN, False
        if not self.evaluate_at(point.x):
            return 0
        copy(self.count, point.x + self.problem.n, self.multipliers)
        cdef double weight = (1 + dot(self.count, self.multipliers, self.multipliers)) / (self.epsilon * self.a)
        for k in range(self.count):
            self.weights[k] = weight
        self.multiplier_residual(self.at, self.u)
        point.f = self.augmented_lagrangian() + dot(self.count, self.u, self.u)
        scale(self.count, 2, self.u, self.u)
        return 0

    cdef int find_gradient(self, Point* point) except -1 nogil:
        cdef Py_ssize_t n = self.problem.n, k
        cdef double per_multiplier = dot(self.count, self.y, self.y) / (self.epsilon * self.a)
        self.differentiate(self.penalty() / (2 * self.a * self.alpha), point.g)
        for k in range(self.count):
            point.g[n + k] = (self.y[k] + per_multiplier * self.multipliers[k]
                              + dot(n, self.normals + k * n, self.v) + added_diagonal(self, k) * self.u[k])
        return 0

    cdef int extend_step(self, const Point* here, double* d) except -1 nogil:
        """Newton's step on F = 0 for the given step in x, with Fₓd by a difference. Along it, ‖F‖² falls."""
        cdef Py_ssize_t n = self.problem.n
        cdef double* change = d + n
        cdef double step = min(difference_step(n, here.x, d), 1.0)
        if self.count == 0:
            return 0
        self.problem.box.advance(here.x, step, d, self.probe.point.x)
        scale(self.count, -0.5, self.u, change)  # −F, since `value` leaves u = 2F
        if largest(n, d) > 0 and self.problem.evaluate(self.probe) and self.problem.differentiate(self.probe):
            self.linearise(self.probe)
            self.multiplier_residual(self.probe, change)
            combine(self.count, -1 / step, change, (1 / step - 1) / 2, self.u, change)  # −F − Fₓd
            self.linearise(self.at)
            self.set_residual(self.at)
        if self.factorise():
            cholesky_solve(self.count, self.factor, change)
        else:
            clear(self.count, change)
        return 0

    cdef int reset_multipliers(self, Point* point) except -1 nogil:
        if self.count > 0 and isfinite(point.f) and self.multiplier_function(point.x + self.problem.n):
            self.value(point)
        return 0
