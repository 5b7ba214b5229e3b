"""A problem's values and derivatives at one point, for Python."""

from thalweg._core.base.workspace cimport data_of, to_array, to_matrix
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem


cdef class Inspection:
    """In the user's units. Whatever comes from differences comes from central ones."""

    cdef ScaledProblem problem
    cdef Iterate* at
    cdef object units
    cdef readonly bint finite
    cdef readonly object f, g, c, jacobian

    def __init__(self, ScaledProblem problem not None, x):
        cdef Py_ssize_t n = problem.n, m = problem.m
        self.problem, self.at = problem, problem.new_iterate()
        self.finite = problem.begin(data_of(x, n), self.at)
        problem.refine_differences()
        self.finite = self.finite and problem.differentiate(self.at)
        self.units = to_array(problem.units, n)
        self.f, self.c = self.at.point.f, to_array(self.at.c, m)
        self.g = to_array(self.at.point.g, n) / self.units
        self.jacobian = to_matrix(self.at.jacobian.values, m, n) / self.units

    def hessian(self, multipliers):
        """Of f + λ·c."""
        cdef Py_ssize_t n = self.problem.n
        cdef double* matrix = self.problem.doubles(n * n)
        self.problem.hessian(self.at, 1, data_of(multipliers, self.problem.m), matrix)
        return to_matrix(matrix, n, n) / self.units / self.units[:, None]
