from thalweg._core.base.budget cimport Budget
from thalweg._core.base.constraints cimport Rows
from thalweg._core.base.gmres cimport RefinedSystem
from thalweg._core.base.sparse_factors cimport Factor
from thalweg._core.base.sparse_matrix cimport SymmetricMatrix


cdef class SparseLDL(RefinedSystem):
    cdef SymmetricMatrix matrix
    cdef Py_ssize_t positive  # the order of the leading block, whose regularisation is positive
    cdef Budget budget
    cdef public double regularisation  # of the static factor
    cdef bint is_convex       # the owner knows the leading block to be positive semidefinite, and the other negative
    cdef readonly long long factorisations, pivoted_factorisations
    cdef Py_ssize_t version   # of the pattern that the factors have analysed
    cdef tuple arrays         # that pattern, with the values that they read
    cdef Factor static, pivoted, factor  # the last is the one in use, or None after a breakdown
    cdef Py_ssize_t pivoting_left, pivoting_spell  # factorisations until static pivots are tried again
    cdef Rows scaled          # the equilibrated triangle, without regularisation
    cdef double* scales
    cdef double* row_sizes
    cdef double* right
    cdef double* first_solution
    cdef object vector        # that goes to a library

    cdef bint factorise(self, const double* diagonal) except -1 nogil
    cdef Py_ssize_t count_negative(self) except -2 nogil
    cdef double solve(self, double* b, double tolerance) except -1 nogil

    cdef int analyse(self) except -1
    cdef bint equilibrate(self, const double* diagonal) noexcept nogil
    cdef bint use(self, Factor factor, double regularisation) except -1
    cdef bint use_pivoting(self) except -1
    cdef bint fall_back(self) except -1 with gil
