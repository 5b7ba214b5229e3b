from thalweg._core.base.budget cimport Budget
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.quadratic.qp_model cimport ScaledProgram
from thalweg._core.quadratic.working_set cimport WorkingSet

# Both are relative, and empirical.
cdef double FEASIBILITY_TOL  # the violation allowed, against the terms of a constraint
cdef double PIVOT_TOL        # the smallest rate that counts in a ratio test


cdef enum QPStatus:
    QP_SOLVED          # the KKT conditions hold, and Q is semidefinite on the null space of the working set
    QP_MAX_ITERATIONS
    QP_INFEASIBLE
    QP_UNBOUNDED
    QP_STALLED         # rounding prevents an answer
    QP_NOT_CONVEX      # only where the caller asked for a definite Q


cdef class ActiveSetMethod(Workspace):
    cdef ScaledProgram program
    cdef WorkingSet active
    cdef Budget budget
    cdef long long nit, maxiter
    cdef double* x
    cdef double* g  # the gradient
    cdef double* y  # a vector in the basis of the working set
    cdef double largest_norm  # the largest ‖x‖ so far

    cdef bint may_iterate(self) except -1 nogil
    cdef double x_size(self) noexcept nogil
    cdef double x_rounding(self) noexcept nogil
    cdef double gradient_size(self) noexcept nogil
    cdef bint exceeds_rounding(self, Py_ssize_t k, double excess, double rounding, double factor) noexcept nogil
    cdef bint is_feasible(self, bint members_only, double factor) noexcept nogil
