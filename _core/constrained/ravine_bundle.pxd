from thalweg._core.base.run cimport Run
from thalweg._core.constrained.proximal_bundle cimport ProximalBundle
from thalweg._core.constrained.scaled_problem cimport Iterate


cdef class RavineBundle(ProximalBundle):
    cdef ProximalBundle inner  # which descends from the point ahead; these three are made when first needed
    cdef Run inner_run
    cdef Iterate* ahead
    cdef double* recent        # two earlier centres, a short way apart
    cdef double* behind
    cdef double* direction     # of the next ravine step, with largest component 1
    cdef bint is_curved        # a function has been seen to be concave
    cdef int steps             # serious ones since the last ravine step

    cdef void note_concavity(self, const Iterate* here) noexcept nogil
    cdef bint follow_ravine(self, Run run, Iterate* here) except -1 nogil
    cdef bint descends_from_ahead(self, const Iterate* here, double length) except -1 nogil
    cdef double aim(self, const double* start, const double* end) noexcept nogil
