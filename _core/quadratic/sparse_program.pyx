"""A sparse quadratic program, equilibrated and with a slack for each inequality; and its KKT errors."""

from libc.math cimport INFINITY, fabs

from thalweg._core.base.budget cimport Budget
from thalweg._core.base.constraints cimport Rows
from thalweg._core.base.sparse_matrix cimport multiply_symmetric
from thalweg._core.base.vectors cimport add_multiple, clear, copy, dot, largest, scale
from thalweg._core.base.workspace cimport data_of, to_array
from thalweg._core.quadratic.geometric_scaling cimport geometric_scales

import numpy as np

# All are empirical.
cdef double NEGLIGIBLE = 1e-5    # a row's terms count as at least this share of the largest unknown of their kind,
cdef double VANISHING = 1e-4     # and that as at least this share of its estimate, for when the solution is zero
cdef double CANCELLATION = 1e4   # the most by which the terms of a gradient count above the largest sum of them


cdef double typical(values):
    """The root mean square of the elements that are not zero; zero if there are none."""
    sizes = np.abs(values[values != 0])
    return sizes.max() * np.sqrt(np.mean(np.square(sizes / sizes.max()))) if len(sizes) else 0


cdef class SparseProgram(Workspace):
    """Minimise ½xᵀQx + cᵀx subject to lower ≤ x ≤ upper and Ax ≤ b, whose first rows are equalities."""

    def __init__(self, Q, c, A, b, Py_ssize_t equalities, lower, upper, x0, Budget budget not None):
        self.n, self.order = len(c), len(c) + len(b)
        self.first_side, self.row_sides = self.n + equalities, len(b) - equalities
        budget.nfev = 2  # the clock halts no solve before its first evaluation, and here there is none
        self.matrix = SymmetricMatrix(self.order)
        self.matrix.assemble(Q, A)
        self.system = SparseLDL(self.matrix, self.n, budget)
        self.system.is_convex = True
        self.lower, self.upper = lower, upper
        constants = np.concatenate([c, -b])
        self.equilibrate(constants)
        self.list_sides(constants * self.scales)
        self.residuals = self.doubles(self.size)
        self.magnitudes = self.doubles(self.size)
        self.reference = self.doubles(self.n)
        reference = np.clip(0.0 if x0 is None else x0, lower, upper) / self.scales[:self.n]
        copy(self.n, data_of(reference, self.n), self.reference)
        self.estimate_sizes()

    cdef int equilibrate(self, constants) except -1:
        """Scale the variables and the rows: first by the entries' geometric means, then by the largest of them."""
        cdef Rows* lower = self.matrix.lower
        cdef Py_ssize_t i, k
        self.scales = geometric_scales(lower, self.n, data_of(constants, self.order))
        cdef const double* scales = data_of(self.scales, self.order)
        for i in range(self.order):
            for k in range(lower.starts[i], lower.starts[i + 1]):
                lower.values[k] *= scales[i] * scales[lower.columns[k]]
        self.system.analyse()
        self.system.equilibrate(self.doubles(self.order))
        copy(lower.starts[self.order], self.system.scaled.values, lower.values)
        self.scales *= to_array(self.system.scales, self.order)
        return 0

    cdef int list_sides(self, constants) except -1:
        cdef Py_ssize_t j, k = self.row_sides
        cdef const double* scales = data_of(self.scales, self.order)
        cdef const double* lower = data_of(self.lower, self.n)
        cdef const double* upper = data_of(self.upper, self.n)
        cdef double sign, limit
        self.is_fixed = <char*>self.allocate(self.n, 1)
        self.variables = self.indices(k + 2 * self.n)
        self.signs = self.doubles(k + 2 * self.n)
        self.constants = self.doubles(self.order + 2 * self.n)
        copy(self.order, data_of(constants, self.order), self.constants)
        for j in range(self.n):
            self.is_fixed[j] = lower[j] == upper[j]
            for sign, limit in ((-1, -lower[j]), (1, upper[j])):
                if limit < INFINITY and not self.is_fixed[j]:
                    self.variables[k], self.signs[k] = j, sign
                    self.constants[self.first_side + k] = -limit / scales[j]
                    k += 1
        self.sides, self.size = k, self.first_side + k
        return 0

    cdef int estimate_sizes(self) except -1:
        """Set `unit`, and scale the objective so that its gradient has that size too.

        It is how far the reference point is from zero and from feasibility; failing that, from its sides or a minimum.
        """
        cdef PrimalDual point = self.new_point()
        cdef double stiffness = self.stiffness()
        copy(self.n, self.reference, point.w)
        self.evaluate(&point)
        residuals = to_array(self.residuals, self.size)
        gradient, sides = residuals[:self.n], residuals[self.first_side:]
        distances = [to_array(self.reference, self.n), residuals[self.n:self.first_side], np.maximum(sides, 0)]
        self.unit = typical(np.concatenate(distances))
        if self.unit == 0:
            guesses = [-np.median(sides[sides < 0])] if (sides < 0).any() else []
            if stiffness > 0 and gradient.any():
                guesses.append(typical(gradient) / stiffness)
            self.unit = min(guesses, default=1)
        self.cost_scale = self.unit / (typical(gradient) or stiffness * self.unit or self.unit)
        scale(self.n, self.cost_scale, self.constants, self.constants)
        scale(self.matrix.lower.starts[self.n], self.cost_scale, self.matrix.lower.values, self.matrix.lower.values)
        return 0

    cdef double stiffness(self) noexcept nogil:
        """The largest entry of Q."""
        return largest(self.matrix.lower.starts[self.n], self.matrix.lower.values)

    cdef PrimalDual new_point(self) except * nogil:
        cdef double* w = self.doubles(self.size)
        return PrimalDual(w, w + self.first_side, self.doubles(self.sides))

    cdef void copy_point(self, const PrimalDual* source, PrimalDual* target) noexcept nogil:
        copy(self.size, source.w, target.w)
        copy(self.sides, source.s, target.s)

    cdef void evaluate(self, const PrimalDual* point) noexcept nogil:
        """Set `residuals` and `curvature`. A fixed variable's residual is minus its multiplier."""
        cdef double* r = self.residuals
        cdef Py_ssize_t n = self.n, k
        multiply_symmetric(self.matrix.lower, point.w, r)
        self.curvature = dot(n, point.w, r) - dot(self.order - n, point.w + n, r + n)
        for k in range(self.row_sides, self.sides):
            r[self.variables[k]] += self.signs[k] * point.z[k]
            r[self.first_side + k] = self.signs[k] * point.w[self.variables[k]]
        add_multiple(self.size, 1, self.constants, r)
        add_multiple(self.sides, 1, point.s, r + self.first_side)

    cdef double relative_gap(self, const PrimalDual* point) noexcept nogil:
        """The complementarity against the size of the objective. It follows `evaluate`."""
        cdef double size = fabs(self.curvature) / 2 + fabs(dot(self.n, self.constants, point.w))
        return dot(self.sides, point.s, point.z) / (size + (VANISHING * self.unit) ** 2)

    cdef double relative_residual(self, const PrimalDual* point) noexcept nogil:
        """The largest residual against the terms that it sums. It follows `evaluate`.

        Iterates that diverge, as on an unbounded or infeasible program, make any residual small beside its terms. So
        the terms count only up to a multiple of what is left after they cancel.
        """
        cdef const Rows* lower = self.matrix.lower
        cdef double* terms = self.magnitudes
        cdef Py_ssize_t n = self.n, i, j, k
        cdef double primal = max(largest(n, point.w), VANISHING * self.unit), error = 0, size
        cdef double dual = max(largest(n, self.constants), VANISHING * self.unit)
        if not largest(self.size, self.residuals) >= 0:
            return INFINITY
        dual = max(dual, fabs(self.curvature) / max(dot(n, point.w, point.w), primal * primal) * primal)
        clear(self.size, terms)
        for i in range(self.order):
            for k in range(lower.starts[i], lower.starts[i + 1]):
                j = lower.columns[k]
                terms[i] += fabs(lower.values[k] * point.w[j])
                if j != i:
                    terms[j] += fabs(lower.values[k] * point.w[i])
        for j in range(n):
            if not self.is_fixed[j]:
                size = min(terms[j], CANCELLATION * dual) + fabs(self.constants[j]) + NEGLIGIBLE * dual
                error = max(error, fabs(self.residuals[j]) / size)
        for i in range(n, self.size):
            error = max(error, fabs(self.residuals[i]) / (terms[i] + fabs(self.constants[i]) + NEGLIGIBLE * primal))
        return error

    cdef double complementarity(self, const PrimalDual* point) noexcept nogil:
        """How far the worst side is from having no slack or no multiplier, against x and the multipliers' unit.

        The relative gap alone is small far from the solution if the objective is large, as when x has an offset.
        """
        cdef double primal = max(largest(self.n, point.w), VANISHING * self.unit), error = 0
        cdef Py_ssize_t k
        for k in range(self.sides):
            error = max(error, min(point.s[k] / primal, point.z[k] / self.unit))
        return error

    cdef void set_proximal_diagonal(self, double weight, double ratio, double* diagonal) noexcept nogil:
        """The terms of the proximal method of multipliers, for multipliers that are `ratio` times as large as x."""
        cdef Py_ssize_t i
        for i in range(self.n):
            diagonal[i] = INFINITY if self.is_fixed[i] else weight * ratio
        for i in range(self.n, self.order):
            diagonal[i] = -weight / ratio

    cdef tuple unscale(self, const PrimalDual* point):
        """Return x, within its bounds, and the multipliers of the rows and of the bounds."""
        cdef Py_ssize_t n = self.n, j, k
        unknowns, multipliers = to_array(point.w, self.order) * self.scales, np.zeros(n)
        cdef double* x = data_of(unknowns, self.order)
        cdef double* z = data_of(multipliers, n)
        cdef const double* lower = data_of(self.lower, n)
        cdef const double* upper = data_of(self.upper, n)
        self.evaluate(point)
        for j in range(n):
            if self.is_fixed[j]:
                z[j] = -self.residuals[j]
        for k in range(self.row_sides, self.sides):
            j = self.variables[k]
            z[j] += self.signs[k] * point.z[k]
            if point.s[k] == 0:
                x[j] = upper[j] if self.signs[k] > 0 else lower[j]
        return (
            np.clip(unknowns[:n], self.lower, self.upper),
            unknowns[n:] / self.cost_scale,
            multipliers / self.scales[:n] / self.cost_scale,
        )
