from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run
from thalweg._core.local.descent cimport Descent


cdef class SingleEnergy(Objective):
    cdef double bond, stiffness
    cdef double[3] centre
    cdef double extent  # the greatest coordinate about the centre


cdef class MixedDescent(Descent):
    cdef SingleEnergy single  # or None

    cdef int approach(self, Run run, const double* start) except -1 nogil
    cdef bint is_resolved(self) noexcept nogil
    cdef int descend_in_single(self, Run run) except -1 nogil
    cdef bint advance_on(self, Objective objective, Run run) except -1 nogil
    cdef int switch_to_double(self, Run run) except -1 nogil
