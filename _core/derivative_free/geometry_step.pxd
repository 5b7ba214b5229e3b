from thalweg._core.base.workspace cimport Workspace
from thalweg._core.derivative_free.box_step cimport Region
from thalweg._core.derivative_free.interpolation_set cimport InterpolationSet


cdef class GeometryStep(Workspace):
    cdef InterpolationSet points
    cdef Py_ssize_t n
    cdef double* direction
    cdef double* candidate
    cdef double* projections  # one for each point

    cdef void solve(self, Py_ssize_t t, const Region* region, double* step) noexcept nogil
    cdef double along_lines(self, Py_ssize_t t, const Region* region, double* step) noexcept nogil
    cdef double along_gradient(self, double sign, const Region* region) noexcept nogil
