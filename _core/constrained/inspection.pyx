"""A program's values and derivatives at one point, for Python."""

from thalweg._core.base.workspace cimport data_of, to_array, to_matrix
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem


cdef class Inspection:
    """In the user's units. Whatever comes from differences comes from central ones."""

    cdef ScaledProblem program
    cdef Iterate* at
    cdef object units
    cdef readonly bint finite
    cdef readonly object f, g, c, jacobian

    def __init__(self, ScaledProblem program not None, x):
        cdef Py_ssize_t n = program.n, m = program.m
        self.program, self.at = program, program.new_iterate()
        self.finite = program.begin(data_of(x, n), self.at)
        program.refine_differences()
        self.finite = self.finite and program.differentiate(self.at)
        self.units = to_array(program.units, n)
        self.f, self.c = self.at.point.f, to_array(self.at.c, m)
        self.g = to_array(self.at.point.g, n) / self.units
        self.jacobian = to_matrix(self.at.jacobian.values, m, n) / self.units

    def hessian(self, multipliers):
        """Of f + λ·c."""
        cdef Py_ssize_t n = self.program.n
        cdef double* matrix = self.program.doubles(n * n)
        self.program.hessian(self.at, 1, data_of(multipliers, self.program.m), matrix)
        return to_matrix(matrix, n, n) / self.units / self.units[:, None]
