from thalweg._core.base.objective cimport Objective
from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.local.convex_hull cimport ConvexHull
from thalweg._core.local.path cimport Path


cdef class GradientSampling(Workspace):
    cdef Py_ssize_t n
    cdef Objective objective
    cdef bint differenced
    cdef Path path
    cdef ConvexHull hull
    cdef double radius     # of the neighbourhood, relative to the variables' sizes
    cdef double jitter     # that takes a sample off the kinks, which directions of descent follow, likewise
    cdef double spacing    # of the difference that checks a gradient, likewise
    cdef double accuracy   # of a gradient, relative to its length
    cdef double shortest   # the length of the hull's shortest vector, at the last test,
    cdef double longest    # and of its longest gradient
    cdef Point* samples    # the latest, in a ring
    cdef char* checked     # for each, whether a difference has confirmed its gradient
    cdef char* in_use      # and whether it had weight in the last hull
    cdef Py_ssize_t capacity, count
    cdef Py_ssize_t* members  # for each point of the hull, its sample
    cdef Py_ssize_t draws
    cdef Point* lowest     # of the samples that the last test took
    cdef Point* probe
    cdef double* scaled

    cdef Point* next_sample(self) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef void protect(self, ConvexHull hull, const Py_ssize_t* members) noexcept nogil
    cdef void record(self, const Point* point) noexcept nogil
    cdef bint holds(self, const Point* centre, bint may_sample) except -1 nogil
    cdef void gather(self, const Point* centre) noexcept nogil
    cdef bint enter(self, Py_ssize_t k) noexcept nogil
    cdef bint is_short(self, double f) noexcept nogil
    cdef bint sample(self, const Point* centre) except -1 nogil
    cdef Point* sample_at(self, const double* x, const double* move) except NULL nogil
    cdef bint confirm_support(self) except -1 nogil
    cdef bint is_confirmed(self, const Point* point) except -1 nogil


cdef bint evaluate_with_gradient(Objective objective, Point* point) except -1 nogil
