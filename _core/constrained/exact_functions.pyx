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
cdef double RIDGE = 1e-11               # added to M, so that λ(x) exists where the active normals are dependent
cdef double ROOM = 10, LEAST_R = 1e3    # α = ROOM × max(r at the start, LEAST_R)


cdef Py_ssize_t list_sides(ScaledProblem problem, Side* sides) noexcept:
    cdef Py_ssize_t m = problem.m, count = 0, i
    cdef double lower, upper
    for i in range(m + problem.n * problem.bounded):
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
        Objective.__init__(self, n + k * takes_multipliers, problem.budget)
        self.inherit(problem.objective)
        self.box = Box(np.full(self.n, -INFINITY), np.full(self.n, INFINITY))
        self.has_gradient = self.gradient_needs_value = True
        self.normals, self.matrix, self.factor = self.doubles(k * n), self.doubles(k * k), self.doubles(k * k)
        self.g = self.doubles(5 * k)
        self.multipliers, self.weights, self.y, self.u = self.g + k, self.g + 2 * k, self.g + 3 * k, self.g + 4 * k
        self.residual, self.v, self.row_weights = self.doubles(n), self.doubles(n), self.doubles(problem.m)
        self.product = HessianProduct(problem)

    def sample(self, z, double epsilon):
        """(value, gradient) at z, with the least α and no scaling; x must be of a size that needs none."""
        cdef Point* point = self.point(self.n)
        copy(self.n, data_of(z, self.n), point.x)
        self.known = self.problem.begin(point.x, self.at) and self.problem.differentiate(self.at)
        self.epsilon, self.alpha = epsilon, ROOM * LEAST_R
        self.value(point)
        self.gradient(point)
        return point.f, to_array(point.g, self.n)

    cdef int begin(self, const Iterate* start, double epsilon, Point* point) except -1 nogil:
        """Choose α so that the start is inside the barrier, and set `point` to it, with λ(x) if it takes a λ."""
        cdef Py_ssize_t n = self.problem.n
        copy(n, self.problem.box.lower, <double*>self.box.lower)
        copy(n, self.problem.box.upper, <double*>self.box.upper)
        self.linearise(start)
        self.epsilon, self.alpha = epsilon, ROOM * max(self.r, LEAST_R)
        self.problem.assign(self.at, start)
        if self.n > n:
            if not self.estimate(point.x + n):
                clear(self.count, point.x + n)
            self.epsilon *= 1 + dot(self.count, point.x + n, point.x + n)  # so that the first w is 1/ε
        return self.load(start, point)

    cdef int load(self, const Iterate* iterate, Point* point) except -1 nogil:
        """Move `point` to an iterate whose derivatives are known, and find its value without an evaluation."""
        self.problem.assign(self.at, iterate)
        self.known = True
        copy(self.problem.n, iterate.point.x, point.x)
        return self.value(point)

    cdef bint visit(self, const double* x) except -1 nogil:
        """Bring `at` to x; return whether all is finite there, and inside the barrier."""
        if not self.known or memcmp(x, self.at.point.x, self.problem.n * sizeof(double)) != 0:
            self.known = False
            copy(self.problem.n, x, self.at.point.x)
            self.known = self.problem.evaluate(self.at) and self.problem.differentiate(self.at)
        if self.known:
            self.linearise(self.at)
            self.a = 1 - self.r / self.alpha
        return self.known and self.a > 0

    cdef void linearise(self, const Iterate* at) noexcept nogil:
        """Set g, A and r."""
        cdef Py_ssize_t n = self.problem.n, m = self.problem.m, i, k
        cdef double sign
        self.r = 0
        for k in range(self.count):
            i, sign = self.sides[k].row, self.sides[k].sign
            if i < m:
                self.g[k] = at.c[i] - self.problem.upper[i] if sign > 0 else self.problem.lower[i] - at.c[i]
                scale(n, sign, at.jacobian.values + i * n, self.normals + k * n)
            else:
                i -= m
                self.g[k] = sign * (at.point.x[i] - (self.problem.box.upper if sign > 0 else self.problem.box.lower)[i])
                self.normals[k * n + i] = sign
            self.g[k] = max(self.g[k], -1e100)  # its square must be finite
            self.r += self.g[k] * self.g[k] * (1 if self.sides[k].equality else max(self.g[k], 0.0))

    cdef bint factorise(self) noexcept nogil:
        cdef Py_ssize_t n = self.problem.n, count = self.count, k
        for k in range(count):
            multiply(count, n, self.normals, self.normals + k * n, self.matrix + k * count)
            self.matrix[k * count + k] *= 1 + RIDGE / 100
            self.matrix[k * count + k] += diagonal(self, k)
        return count == 0 or cholesky(count, self.matrix, 0, self.factor)

    cdef bint estimate(self, double* multipliers) noexcept nogil:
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

    cdef double augmented(self) noexcept nogil:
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

    cdef void gather(self, const double* by_side, double* by_row) noexcept nogil:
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
        self.gather(by_side, self.row_weights)
        return self.product.add(self.at, weight, self.row_weights, v, out)

    cdef int gradient(self, Point* point) except -1 nogil:
        if not isfinite(point.f):
            point.g[0] = NAN
        elif not point.has_gradient:
            self.find_gradient(point)
            point.has_gradient = True
        return 0

    cdef int find_gradient(self, Point* point) except -1 nogil:
        """After a finite `value` at the same point."""
        with gil:
            raise NotImplementedError

    cdef int complete(self, const Point* here, double* d) except -1 nogil:
        """Extend a step in x to the function's other variables."""
        return 0

    cdef bint correct(self, Point* point) except -1 nogil:
        """Try to lower the value just found without an evaluation; return whether `point` changed."""
        return False

    cdef double steepness(self, const Point* point) noexcept nogil:
        """What the test on ε holds against δ‖y‖²."""
        return dot(self.n, point.g, point.g)


cdef inline double diagonal(ExactFunction function, Py_ssize_t k) noexcept nogil:
    """Of M − AAᵀ."""
    return RIDGE + function.r + (0 if function.sides[k].equality else function.g[k] * function.g[k])


cdef class ExactPenalty(ExactFunction):
    """P(x; ε): the augmented Lagrangian at λ(x), with w = 1/(εa) + λ² (Contaldi, Di Pillo and Lucidi 1993)."""

    def __init__(self, ScaledProblem problem):
        super().__init__(problem, False)

    cdef int value(self, Point* point) except -1 nogil:
        cdef Py_ssize_t k
        point.f, point.has_gradient = NAN, False
        if self.visit(point.x) and self.estimate(self.multipliers):
            for k in range(self.count):
                self.weights[k] = 1 / (self.epsilon * self.a) + self.multipliers[k] * self.multipliers[k]
            point.f = self.augmented()
        return 0

    cdef int find_gradient(self, Point* point) except -1 nogil:
        """λ(x) contributes Fₓᵀu, where Mu = −∂P/∂λ."""
        cdef Py_ssize_t k
        for k in range(self.count):
            self.u[k] = -self.y[k] * (1 + self.multipliers[k] * self.y[k])
        cholesky_solve(self.count, self.factor, self.u)
        self.set_residual(self.at)
        self.differentiate(dot(self.count, self.y, self.y) / (2 * self.epsilon * self.a * self.a * self.alpha), point.g)
        return 0

    cdef double steepness(self, const Point* point) noexcept nogil:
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

    cdef void set_root_error(self, const Iterate* at, double* out) noexcept nogil:
        """out ← F, after `linearise` at the same iterate."""
        cdef Py_ssize_t n = self.problem.n, k
        self.set_residual(at)
        for k in range(self.count):
            out[k] = dot(n, self.normals + k * n, self.residual) + diagonal(self, k) * self.multipliers[k]

    cdef int value(self, Point* point) except -1 nogil:
        cdef Py_ssize_t k
        point.f, point.has_gradient = NAN, False
        if not self.visit(point.x):
            return 0
        copy(self.count, point.x + self.problem.n, self.multipliers)
        cdef double weight = (1 + dot(self.count, self.multipliers, self.multipliers)) / (self.epsilon * self.a)
        for k in range(self.count):
            self.weights[k] = weight
        self.set_root_error(self.at, self.u)
        point.f = self.augmented() + dot(self.count, self.u, self.u)
        scale(self.count, 2, self.u, self.u)
        return 0

    cdef int find_gradient(self, Point* point) except -1 nogil:
        cdef Py_ssize_t n = self.problem.n, k
        cdef double per_multiplier = dot(self.count, self.y, self.y) / (self.epsilon * self.a)
        self.differentiate(self.penalty() / (2 * self.a * self.alpha), point.g)
        for k in range(self.count):
            point.g[n + k] = (self.y[k] + per_multiplier * self.multipliers[k]
                              + dot(n, self.normals + k * n, self.v) + diagonal(self, k) * self.u[k])
        return 0

    cdef int complete(self, const Point* here, double* d) except -1 nogil:
        """Newton's step on F = 0 for the given step in x, with Fₓd by a difference. Along it, ‖F‖² falls."""
        cdef Py_ssize_t n = self.problem.n
        cdef double* change = d + n
        cdef double step = min(difference_step(n, here.x, d), 1.0)
        if self.count == 0:
            return 0
        self.problem.box.advance(here.x, step, d, self.probe.point.x)
        scale(self.count, -0.5, self.u, change)
        if largest(n, d) > 0 and self.problem.evaluate(self.probe) and self.problem.differentiate(self.probe):
            self.linearise(self.probe)
            self.set_root_error(self.probe, change)
            combine(self.count, -1 / step, change, (1 / step - 1) / 2, self.u, change)
            self.linearise(self.at)
            self.set_residual(self.at)
        if self.factorise():
            cholesky_solve(self.count, self.factor, change)
        else:
            clear(self.count, change)
        return 0

    cdef bint correct(self, Point* point) except -1 nogil:
        """Move λ to the root of F."""
        if self.count == 0 or not isfinite(point.f) or not self.estimate(point.x + self.problem.n):
            return False
        self.value(point)
        return True
