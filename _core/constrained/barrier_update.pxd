from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.barrier_problem cimport BarrierProblem
from thalweg._core.constrained.barrier_step cimport BarrierStep
from thalweg._core.constrained.scaled_problem cimport Iterate


cdef class MonotoneBarrier(Workspace):
    cdef BarrierProblem barrier
    cdef BarrierStep newton
    cdef double accuracy
    cdef double steepest_fall  # of μ

    cdef void begin(self) noexcept nogil
    cdef bint find_step(self, const Iterate* here, bint progressed) except -1 nogil
    cdef bint is_solved(self, const Iterate* here) noexcept nogil
