"""A problem's values and derivatives, for `check_optimality`."""

from thalweg._core.base.constraints cimport Constraint
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport Point, Workspace, data_of, to_array, to_matrix
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem

import numpy as np


cdef class Inspection:
    """At one point, in the user's units. Whatever comes from differences comes from central ones."""

    cdef ScaledProblem problem
    cdef Iterate* at
    cdef readonly bint finite
    cdef readonly object f, g, c, jacobian

    def __init__(self, ScaledProblem problem not None, x):
        cdef Py_ssize_t n = problem.n, m = problem.m
        self.problem, self.at = problem, problem.new_iterate()
        self.finite = problem.begin(data_of(x, n), self.at)
        problem.refine_differences()
        self.finite = self.finite and problem.differentiate(self.at)
        units = to_array(problem.units, n)
        self.f, self.c = self.at.point.f, to_array(self.at.c, m)
        self.g = to_array(self.at.point.g, n) / units
        self.jacobian = to_matrix(self.at.jacobian.values, m, n) / units


cdef class ObjectiveTerm(Workspace):
    """f, as a term of the Lagrangian. Ask only for the derivatives that the objective has."""

    cdef Objective objective
    cdef Point* at

    def __init__(self, Objective objective not None):
        self.objective, self.at = objective, self.point(objective.n)

    @property
    def precision(self):
        return self.objective.precision

    def value(self, x):
        copy(self.objective.n, data_of(x, self.objective.n), self.at.x)
        self.objective.budget.poll()
        self.objective.value(self.at)
        return self.at.f

    def gradient(self, x):
        self.value(x)
        if not self.at.has_gradient:
            self.objective.gradient(self.at)
        return to_array(self.at.g, self.objective.n)

    def hessian(self, x):
        cdef Py_ssize_t n = self.objective.n
        matrix = np.empty((n, n))
        self.value(x)
        self.objective.hessian(self.at, data_of(matrix, n * n))
        return matrix


cdef class ConstraintTerm:
    """weights·c for one block, as a term of the Lagrangian."""

    cdef Constraint block
    cdef object weights

    def __init__(self, Constraint block not None, weights):
        self.block, self.weights = block, np.array(weights, dtype=float)

    @property
    def precision(self):
        return self.block.precision

    cdef object values(self, x):
        values = np.empty(self.block.m)
        self.block.evaluate(data_of(x, self.block.n), data_of(values, self.block.m))
        return values

    def value(self, x):
        return float(self.weights @ self.values(x))

    def gradient(self, x):
        cdef Py_ssize_t n = self.block.n, m = self.block.m
        values, rows = self.values(x), np.empty((m, n))
        self.block.jacobian(data_of(x, n), data_of(values, m), data_of(rows, m * n))
        return self.weights @ rows

    def hessian(self, x):
        cdef Py_ssize_t n = self.block.n
        matrix = np.zeros((n, n))
        self.block.add_hessian(data_of(x, n), data_of(self.weights, self.block.m), data_of(matrix, n * n))
        return matrix
