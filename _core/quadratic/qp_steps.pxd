from thalweg._core.base.budget cimport Budget
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.quadratic.qp_basis cimport WorkingSet
from thalweg._core.quadratic.qp_model cimport ScaledProgram


cdef enum QPStatus:
    QP_SOLVED          # the KKT conditions hold, and Q is semidefinite on the null space of the working set
    QP_MAX_ITERATIONS
    QP_INFEASIBLE
    QP_UNBOUNDED
    QP_STALLED         # rounding prevents an answer
    QP_NOT_CONVEX      # only where the caller asked for a definite Q


cdef class ActiveSetMethod(Workspace):
    cdef ScaledProgram program
    cdef WorkingSet held
    cdef Budget budget
    cdef long long nit, maxiter
    cdef double* x
    cdef double* g
    cdef double* y
    cdef double* step
    cdef double reach  # the largest ‖x‖ so far

    cdef bint may_iterate(self) except -1 nogil
    cdef double size(self) noexcept nogil
    cdef double noise(self) noexcept nogil
    cdef double gradient_size(self) noexcept nogil
    cdef bint exceeds_rounding(self, Py_ssize_t k, double excess, double noise, double slack) noexcept nogil
    cdef bint is_feasible(self, bint members_only, double slack) noexcept nogil


cdef class DualMethod(ActiveSetMethod):
    cdef double* centre
    cdef Py_ssize_t* implied  # for every constraint: `epoch`, if the members imply it
    cdef Py_ssize_t epoch

    cdef int run(self, bint projecting) except -1 nogil
    cdef void settle(self, bint projecting) noexcept nogil
    cdef Py_ssize_t most_violated(self, Py_ssize_t* side) noexcept nogil
    cdef bint enforce(self, Py_ssize_t k, Py_ssize_t side) noexcept nogil
    cdef bint is_implied(self, Py_ssize_t k, Py_ssize_t side) noexcept nogil


cdef class PrimalMethod(ActiveSetMethod):
    cdef double* reduced      # the reduced Hessian, as elimination leaves it
    cdef Py_ssize_t* pivots   # a permutation of its rows, the eliminated ones first
    cdef double* u            # the step, in the basis of the null space

    cdef int run(self, bint convex) except -1 nogil
    cdef Py_ssize_t eliminate(self, double flat) noexcept nogil
    cdef bint find_ray(self, Py_ssize_t rank, double flat, bint convex) noexcept nogil
    cdef bint choose_step(self, bint convex) noexcept nogil
    cdef Py_ssize_t blocker(self, double* length, Py_ssize_t* side, bint by_index) noexcept nogil
    cdef Py_ssize_t leaver(self, bint by_index) noexcept nogil
