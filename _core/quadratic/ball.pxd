from thalweg._core.base.budget cimport Budget
from thalweg._core.base.dense cimport Eigensystem
from thalweg._core.base.workspace cimport Workspace


cdef class BallSolver(Workspace):
    cdef double multiplier  # λ of the last solution
    cdef bint hard_case     # it needed an eigenvector to reach the boundary
    cdef Budget budget      # None, or what to poll between factorisations
    cdef Eigensystem eigen
    cdef double* factor
    cdef double* w
    cdef double* z

    cdef bint solve(
        self, Py_ssize_t n, const double* b, const double* g, double radius, double accuracy, double* p
    ) except -1 nogil
    cdef bint solve_by_cholesky(
        self, Py_ssize_t n, const double* b, const double* g, double radius, double accuracy, double* p
    ) except -1 nogil
    cdef bint solve_by_eigenvectors(
        self, Py_ssize_t n, const double* b, const double* g, double radius, double* p
    ) except -1 nogil
