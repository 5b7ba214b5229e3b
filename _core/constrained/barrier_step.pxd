from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.barrier_problem cimport BarrierProblem
from thalweg._core.constrained.kkt_system cimport KKTSystem
from thalweg._core.constrained.scaled_problem cimport Iterate


cdef class BarrierStep(Workspace):
    cdef BarrierProblem barrier
    cdef readonly KKTSystem system
    cdef Py_ssize_t n, m, size  # size is n + m
    cdef double last_shift      # that was not zero
    cdef double shift           # of the last factorisation
    cdef double* diagonal
    cdef double* slack_inverses  # the reciprocal of each slack's curvature, or zero for an equality
    cdef const double* elasticity  # NULL, or what restoration adds to D
    cdef double* d              # the step in w and then in λ

    cdef bint find(self, const Iterate* here, bint with_hessian=*, double damping=*) except -1 nogil
    cdef int solve(self, const Iterate* here, const double* dual, const double* residual, double* d) except -1 nogil
    cdef int estimate_multipliers(self, Iterate* at) except -1 nogil
    cdef void set_diagonal(self, double shift, double regularisation) noexcept nogil
