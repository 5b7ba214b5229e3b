from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run
from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.local.kink_search cimport KinkSearch
from thalweg._core.local.path cimport Path
from thalweg._core.local.saddle_probe cimport SaddleProbe


cdef class Verifier(Workspace):
    cdef Objective objective
    cdef bint differenced    # gradients come from values
    cdef double given_step   # the user's longest step for that, or 0
    cdef Path path
    cdef KinkSearch kinks    # both are made when first needed
    cdef SaddleProbe saddles
    cdef Point* probe
    cdef double alarm        # the relative curvature of a step above which a kink is sought
    cdef long long gradients  # the count at the end of the last step
    cdef long long costly    # the gradients in one step from which a kink is sought
    cdef double failed_at    # f where a step last failed
    cdef int searches

    cdef void begin(self, const double* start) noexcept nogil
    cdef bint after_step(self, Run run, const Point* before, Point* here) except -1 nogil
    cdef bint after_failure(self, Run run, Point* here) except -1 nogil
    cdef bint before_stall(self, Run run, Point* here) except -1 nogil
    cdef bint after_direct_search(self, Run run) except -1 nogil
    cdef bint leaves_saddle(self, Run run, Point* here) except -1 nogil
    cdef bint examine(self, Run run, Point* here, double distance, bint stalled) except -1 nogil
