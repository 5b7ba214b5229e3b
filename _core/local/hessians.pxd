from thalweg._core.base.objective cimport Objective
from thalweg._core.base.workspace cimport Point, Workspace


cdef bint is_safe_for_sr1(Py_ssize_t n, double denominator, const double* s, const double* y, double sy) noexcept nogil


cdef class Hessian(Workspace):
    cdef Py_ssize_t n
    cdef double* matrix  # NULL if only products are to be had
    cdef bint learns     # it is built up from steps, and is not the objective's own

    cdef int move_to(self, const Point* here) except -1 nogil
    cdef int multiply(self, const double* v, double* out) except -1 nogil
    cdef int update(self, const Point* here, const Point* there) except -1 nogil
    cdef bint restart(self) noexcept nogil


cdef class TrueHessian(Hessian):
    cdef Objective objective
    cdef const Point* here


cdef class SecantHessian(Hessian):
    cdef bint rank_one, damped
    cdef bint updated       # there has been an update since the last restart
    cdef double first_scale  # of the identity to begin with; 0 to choose one
    cdef double* s
    cdef double* y
    cdef double* bs

    cdef int update_secant(self) except -1 nogil
    cdef void add_outer(self, double denominator, const double* v) noexcept nogil
