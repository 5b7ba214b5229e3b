from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run
from thalweg._core.clusters.potentials cimport PairModel
from thalweg._core.local.descent cimport Descent


cdef class SinglePairEnergy(Objective):
    cdef PairModel model
    cdef Py_ssize_t stride
    cdef float* atoms  # three rows of coordinates
    cdef float* sums   # and of the kernel's gradient
    cdef double[3] centre
    cdef double extent  # the greatest coordinate about the centre


cdef class MixedDescent(Descent):
    cdef SinglePairEnergy single  # or None
    cdef double stiffness

    cdef int approach(self, Run run, const double* start) except -1 nogil
    cdef bint is_resolved(self) noexcept nogil
    cdef int descend_in_single(self, Run run) except -1 nogil
    cdef bint advance_on(self, Objective objective, Run run) except -1 nogil
    cdef int switch_to_double(self, Run run) except -1 nogil
