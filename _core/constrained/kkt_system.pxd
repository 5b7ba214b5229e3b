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
    cdef double least_regularisation  # of an equality, so that dependent rows need not be detected
    cdef double* s     # for `update_secant`: a step,
    cdef double* y     # and the change of the Lagrangian's gradient along it

    cdef int begin(self) except -1 nogil
    cdef int restart(self, double curvature) except -1 nogil
    cdef int update_secant(self) except -1 nogil
    cdef int move_to(self, const Iterate* here, bint with_objective) except -1 nogil
    cdef int factorise(self, const Rows* jacobian, const double* diagonal, bint with_hessian) except -1 nogil
    cdef int solve(self, double* b) except -1 nogil


cdef inline Inertia classify(Py_ssize_t surplus) noexcept nogil:
    """By the surplus of negative eigenvalues over m."""
    if surplus == 0:
        return CORRECT
    return NONCONVEX if surplus > 0 else SINGULAR


cdef object export_rows(const Rows* rows)
