from thalweg._core.base.objective cimport Function
from thalweg._core.base.workspace cimport Workspace

cdef enum Role:
    UNKNOWN  # it has had no effect wherever it was tried
    LINEAR
    NONLINEAR
    FIXED


cdef class SeparableResiduals(Workspace):
    cdef Py_ssize_t m, n
    cdef Function function
    cdef double* lower
    cdef double* upper
    cdef Role* roles
    cdef Py_ssize_t* linear    # the linear variables,
    cdef Py_ssize_t n_linear   # and their number
    cdef double* moved         # a point beside the one given
    cdef double* r             # the residuals at the point given,
    cdef double* change        # their change over a step,
    cdef double* other         # and over another
    cdef double* block         # the linear variables' unit columns, and the residuals
    cdef double* triangle      # of its QR factorisation
    cdef double* units         # the change of each linear variable that its unit column stands for
    cdef double* solution      # in those units

    cdef void forget_roles(self) noexcept nogil
    cdef bint evaluate(self, const double* x, double* r) except -1 nogil
    cdef double cost(self, const double* x) except -1 nogil
    cdef double step_within_bounds(self, Py_ssize_t j, double x, double length) noexcept nogil
    cdef double difference(self, Py_ssize_t j, double step, const double* r, double* change) except? -1 nogil
    cdef bint classify(self, const double* x) except -1 nogil
    cdef int find_role(self, Py_ssize_t j, const double* x) except -1 nogil
    cdef void move_to_origin(self, const double* x) noexcept nogil
    cdef double project(self, double* x) except -1 nogil
    cdef double solve_within_bounds(self, const double* x) noexcept nogil
