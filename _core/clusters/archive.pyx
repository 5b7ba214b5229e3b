"""The structures from which a search restarts."""

from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport data_of, to_array

ARCHIVE_CAPACITY = CAPACITY


cdef class Archive(Workspace):
    """The lowest structure of each kind, for the lowest few kinds.

    A structure competes only with its own kind (niching). Otherwise the many minima of a wide funnel would displace
    the few of a narrow one, which may hold the global minimum.
    """

    def __init__(self, Py_ssize_t n):
        self.n = n
        self.points = <Point*>self.allocate(CAPACITY, sizeof(Point))
        for k in range(CAPACITY):
            self.points[k].x = self.doubles(n)

    def listed(self):
        """(x, f, kind) for each, lowest first."""
        return [(to_array(self.points[k].x, self.n), self.points[k].f, self.kinds[k]) for k in range(self.count)]

    def replace(self, entries):
        """Empty the archive, and add each (x, f, kind)."""
        cdef Point point
        self.count = 0
        for x, f, kind in entries:
            point = Point(data_of(x, self.n), NULL, f, False)
            self.add(&point, kind)

    cdef void add(self, const Point* point, Py_ssize_t kind) noexcept nogil:
        cdef Py_ssize_t k = 0
        while k < self.count and self.kinds[k] != kind:
            k += 1
        if k == self.count and k < CAPACITY:
            self.count += 1
        else:
            k = min(k, CAPACITY - 1)  # in a full archive, a new kind competes with the highest entry
            if not point.f < self.points[k].f:
                return
        copy(self.n, point.x, self.points[k].x)
        self.points[k].f = point.f
        self.kinds[k] = kind
        while k > 0 and self.points[k].f < self.points[k - 1].f:
            self.points[k], self.points[k - 1] = self.points[k - 1], self.points[k]
            self.kinds[k], self.kinds[k - 1] = self.kinds[k - 1], self.kinds[k]
            k -= 1
