from thalweg._core.constrained.barrier_problem cimport BarrierProblem
from thalweg._core.constrained.scaled_problem cimport Iterate


cdef void release_pinned_bounds(BarrierProblem barrier, const Iterate* here) noexcept nogil
