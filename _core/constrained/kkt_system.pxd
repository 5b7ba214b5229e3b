from thalweg._core.base.constraints cimport Rows
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem


cdef enum Inertia:
    CORRECT    # n positive eigenvalues and m negative ones
    NONCONVEX  # too many negative ones
    SINGULAR


cdef class KKTSystem(Workspace):
    cdef ScaledProblem problem
    cdef Py_ssize_t n, m
    cdef bint exact    # W is the Lagrangian's Hessian, given or differenced, and not a secant model
    cdef double* s     # for `update_secant`: a step,
    cdef double* y     # and the change of the Lagrangian's gradient along it

    cdef int begin(self) except -1 nogil
    cdef int restart(self, double curvature) except -1 nogil
    cdef int update_secant(self) except -1 nogil
    cdef int move_to(self, const Iterate* here) except -1 nogil
    cdef int factorise(self, const Rows* jacobian, const double* diagonal, bint with_hessian) except -1 nogil
    cdef int solve(self, double* b) except -1 nogil


cdef object export_rows(const Rows* rows)
