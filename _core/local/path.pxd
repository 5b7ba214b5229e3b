from libc.math cimport copysign, sin

from thalweg._core.base.objective cimport Objective
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport Point, Workspace


cdef class Path(Workspace):
    cdef Objective objective
    cdef const double* start
    cdef double* travel    # the distance that each variable has covered
    cdef double* sizes     # of the variables, after `measure`; 0 for a fixed one
    cdef double steepest   # the largest component of any gradient

    cdef void begin(self, const double* start) noexcept nogil
    cdef double extend(self, const Point* before, const Point* after) noexcept nogil
    cdef int measure(self, const double* x) except -1 nogil
    cdef double distance(self, const double* x, const double* y) noexcept nogil
    cdef void scatter(self, const double* x, double distance, Py_ssize_t draw, double* out) noexcept nogil


cdef inline double irregular(Py_ssize_t draw, Py_ssize_t i) noexcept nogil:
    """A number of size ½ to 1 and either sign, in place of a random one, so that runs repeat."""
    cdef double wave = sin((draw + 1.0) * (i + 1) * (i + 1))
    return (wave + copysign(1, wave)) / 2


cdef inline void assign(Py_ssize_t n, const Point* source, Point* target) noexcept nogil:
    """Copy a point that has room for its gradient."""
    copy(n, source.x, target.x)
    copy(n, source.g, target.g)
    target.f, target.has_gradient = source.f, source.has_gradient
