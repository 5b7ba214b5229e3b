from thalweg._core.base.run cimport Run
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.local.convex_hull cimport ConvexHull
from thalweg._core.local.gradient_sampling cimport GradientSampling


cdef class ProximalBundle(Workspace):
    cdef Py_ssize_t n
    cdef GradientSampling sampling  # whose samples are the bundle
    cdef ConvexHull hull
    cdef Py_ssize_t* members        # for each point of the hull, its sample
    cdef double weight              # t, of the model against the square of the step
    cdef double* scaled

    cdef bint step(self, Run run) except -1 nogil
    cdef bint add_cuts(self, Run run) noexcept nogil
    cdef void add_bounds(self, const double* x) noexcept nogil
