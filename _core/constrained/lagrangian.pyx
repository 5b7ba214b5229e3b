"""The Lagrangian's curvature, found from its gradient at nearby points."""

from libc.string cimport memchr

from thalweg._core.base.box cimport Box, within
from thalweg._core.base.constraints cimport add_rows
from thalweg._core.base.dense cimport multiply
from thalweg._core.base.grouped_differences cimport GroupedDifferences
from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy, largest, scale
from thalweg._core.base.workspace cimport data_of, to_array

import numpy as np

from thalweg._core.base.budget import Budget
from thalweg._core.base.objective import Function

# All are empirical.
cdef double DIFFERENCE = 2e-6  # a relative step long enough for gradients that are differences themselves
cdef double NOISY_DIFFERENCE = 1e-2  # and one for those of noisy functions
cdef double LEAST_SIZE = 0.1, MOST_SIZE = 1e8  # of x, to which that step is relative
cdef double NEGLIGIBLE = 1e-200  # a vector this short counts as zero, since the step along it could overflow


cdef double difference_step(Py_ssize_t n, const double* x, const double* v) noexcept nogil:
    """The multiple of v by which to move x."""
    return DIFFERENCE * within(largest(n, x), LEAST_SIZE, MOST_SIZE) / largest(n, v)


cdef inline bint in_bounds(Box box, Py_ssize_t j, double x) noexcept nogil:
    return box.lower[j] <= x <= box.upper[j]


cdef bint has_nonlinear_row(ScaledProblem problem, const double* weights) noexcept nogil:
    """Among those whose weight is not zero."""
    cdef Py_ssize_t i
    for i in range(problem.m):
        if weights[i] != 0 and not problem.constraints.is_linear[i]:
            return True
    return False


cdef class HessianProduct(Workspace):
    """Products with the Hessian of weight × f + λ·c: the user's own, or else by a difference. Jacobians are dense."""

    def __init__(self, ScaledProblem problem not None):
        self.problem = problem
        self.probe = problem.new_iterate()
        self.move = self.doubles(problem.n)
        self.matrix = self.doubles(problem.n * problem.n) if problem.exact_hessian else NULL

    cdef int add(
        self, const Iterate* at, double weight, const double* multipliers, const double* v, double* out
    ) except -1 nogil:
        """out ← out + Hv.

        A difference stays in the box: the components that cannot move one way move the other, in a second probe.
        """
        cdef Py_ssize_t n = self.problem.n, j
        cdef const double* x = at.point.x
        cdef double size = largest(n, v), step = difference_step(n, x, v)
        if not size > NEGLIGIBLE or (weight == 0 and not has_nonlinear_row(self.problem, multipliers)):
            return 0
        if self.matrix != NULL:
            self.problem.hessian(at, weight, multipliers, self.matrix)
            multiply(n, n, self.matrix, v, self.move)
            add_multiple(n, 1, self.move, out)
            return 0
        if self.problem.is_noisy():
            step *= NOISY_DIFFERENCE / DIFFERENCE
        for j in range(n):
            if not in_bounds(self.problem.box, j, x[j] + step * v[j]):
                step = -step
                break
        for j in range(n):
            self.move[j] = v[j] * in_bounds(self.problem.box, j, x[j] + step * v[j])
        self.add_difference(at, weight, multipliers, step, out)
        for j in range(n):
            self.move[j] = (v[j] - self.move[j]) * in_bounds(self.problem.box, j, x[j] - step * v[j])
        if largest(n, self.move) > DIFFERENCE * size:
            self.add_difference(at, weight, multipliers, -step, out)
        return 0

    cdef int add_difference(
        self, const Iterate* at, double weight, const double* multipliers, double step, double* out
    ) except -1 nogil:
        """Add the gradient's difference quotient along `move`, unless it is not finite."""
        cdef Py_ssize_t n = self.problem.n, entries = n * self.problem.m
        cdef Iterate* probe = self.probe
        self.problem.box.advance(at.point.x, step, self.move, probe.point.x)
        self.problem.box.project(probe.point.x)
        if weight == 0:
            if not (self.problem.evaluate_constraints(probe) and self.problem.differentiate_constraints(probe)):
                return 0
        elif self.problem.evaluate(probe) and self.problem.differentiate(probe):
            combine(n, 1, probe.point.g, -1, at.point.g, probe.point.g)
            add_multiple(n, weight / step, probe.point.g, out)
        else:
            return 0
        combine(entries, 1, probe.jacobian.values, -1, at.jacobian.values, probe.jacobian.values)
        scale(entries, 1 / step, probe.jacobian.values, probe.jacobian.values)
        add_rows(&probe.jacobian, multipliers, out)
        return 0


cdef class LagrangianGradient(Workspace):
    """g + Jᵀλ, or Jᵀλ alone, at any x in the box, for Python. All is scaled, and NaN where anything is not finite."""

    cdef ScaledProblem problem
    cdef Iterate* probe
    cdef bint needs_values

    def __init__(self, ScaledProblem problem not None):
        self.problem, self.probe = problem, problem.new_iterate()
        self.needs_values = memchr(problem.constraints.is_differenced, True, problem.m) != NULL

    def __call__(self, x, multipliers, bint with_objective=True):
        cdef ScaledProblem problem = self.problem
        cdef Iterate* probe = self.probe
        copy(problem.n, data_of(x, problem.n), probe.point.x)
        problem.box.project(probe.point.x)
        problem.budget.poll()
        probe.point.has_gradient = False
        if not with_objective:
            clear(problem.n, probe.point.g)
            probe.point.has_gradient = True
        if with_objective and problem.objective.gradient_needs_value:
            finite = problem.evaluate(probe)
        else:  # a Jacobian of the user's needs no values
            finite = not self.needs_values or problem.evaluate_constraints(probe)
        if not (finite and problem.differentiate(probe)):
            return np.full(problem.n, np.nan)
        add_rows(&probe.jacobian, data_of(multipliers, problem.m), probe.point.g)
        return to_array(probe.point.g, problem.n)


def group_columns(Py_ssize_t m, starts, rows):
    """A group for each column of a pattern in compressed columns, such that no two in a group share a row."""
    cdef Py_ssize_t n = len(starts) - 1, group, i
    cdef GroupedDifferences grouped = GroupedDifferences(Function(n, m, Budget()), starts, rows)
    groups = np.empty(n)
    cdef double* out = data_of(groups, n)
    for group in range(grouped.groups):
        for i in range(grouped.group_starts[group], grouped.group_starts[group + 1]):
            out[grouped.members[i]] = group
    return groups.astype(np.intp)
