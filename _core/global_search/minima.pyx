"""The lowest distinct minima that a search has found."""

from libc.math cimport INFINITY, fabs

from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport exchange, to_array


cdef class Minima(Workspace):
    """A short sorted list. Minima are told apart by place, or by value so that copies under a symmetry count once."""

    def __init__(self, Py_ssize_t n, Py_ssize_t capacity, double resolution, double separation=0):
        cdef Py_ssize_t k
        self.n = n
        self.capacity = capacity
        self.resolution = resolution
        self.separation = separation
        self.points = <Point*>self.allocate(capacity, sizeof(Point))
        for k in range(capacity):
            self.points[k].x = self.doubles(n)

    def listed(self):
        """(x, f) for each minimum, lowest first."""
        return [(to_array(self.points[k].x, self.n), self.points[k].f) for k in range(self.count)]

    cdef bint wants(self, double f) noexcept nogil:
        return f < (INFINITY if self.count < self.capacity else self.points[self.count - 1].f)

    cdef bint is_same(self, const Point* a, const Point* b) noexcept nogil:
        cdef Py_ssize_t j
        if self.separation == 0:
            return fabs(a.f - b.f) <= self.resolution
        for j in range(self.n):
            if fabs(a.x[j] - b.x[j]) > self.separation:
                return False
        return True

    cdef void add(self, const Point* point) noexcept nogil:
        cdef Py_ssize_t k = 0
        if not self.wants(point.f):
            return
        while k < self.count and not self.is_same(&self.points[k], point):
            k += 1
        if k == self.count:
            self.count = min(self.count + 1, self.capacity)
            k = self.count - 1
        elif self.points[k].f <= point.f:
            return
        copy(self.n, point.x, self.points[k].x)
        self.points[k].f = point.f
        while k > 0 and self.points[k].f < self.points[k - 1].f:
            exchange(&self.points[k], &self.points[k - 1])
            k -= 1
