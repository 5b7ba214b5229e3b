from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.barrier_problem cimport BarrierProblem
from thalweg._core.constrained.scaled_problem cimport Iterate


cdef class WarmStart(Workspace):
    cdef BarrierProblem barrier
    cdef double* given  # λ, in the user's units
    cdef double* z      # that balance the Lagrangian's gradient in w: positive at a lower limit

    cdef bint begin(self, Iterate* here, Iterate* trial, double most_mu) except -1 nogil
    cdef double measure(self, const Iterate* here) noexcept nogil
