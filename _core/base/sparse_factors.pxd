from thalweg._core.base.constraints cimport Rows


cdef class Factor:
    cdef object values  # of the lower triangle, in compressed rows; the owner fills them before `factorise`
    cdef Py_ssize_t n

    cdef bint factorise(self) except -1
    cdef Py_ssize_t count_negative(self) except -2
    cdef object solve(self, b)


cdef class StaticFactor(Factor):
    cdef object upper, solver


cdef class PivotedFactor(Factor):
    cdef object feral, matrix, order, solver


cdef class DenseFactor(Factor):
    cdef object places, matrix, pivots


cdef Factor choose_factor(const Rows* lower, arrays)
