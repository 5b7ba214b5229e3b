"""Linked cells for a set of points that grows one at a time."""

from libc.math cimport cbrt, fabs, floor
from libc.string cimport memset

from thalweg._core.clusters.neighbours cimport squared_distance

cdef double VOLUME_PER_POINT = 1.4  # in cubed bonds, of the cube round a close-packed ball
cdef Py_ssize_t FEWEST_CELLS = 6    # along an axis; with fewer, a scan of all points is as fast (empirical)
cdef double FARTHEST_CELL = 1e15    # beyond which a cell's number may not be a whole number


cdef class SiteGrid(Workspace):
    """Finds the points within `reach` of a place, among up to `capacity` that are about a `bond` apart.

    The cells wrap around, so the memory does not depend on how far apart the points are.
    """

    def __init__(self, Py_ssize_t capacity, double reach, double bond):
        self.reach = reach
        self.side = <Py_ssize_t>(cbrt(VOLUME_PER_POINT * capacity) * bond / reach) + 1
        if self.side <= FEWEST_CELLS:
            self.side = 1
        self.last = <int*>self.allocate(self.side * self.side * self.side, sizeof(int))
        self.earlier = <int*>self.allocate(capacity, sizeof(int))
        self.near = self.indices(capacity + 1)
        self.squared = self.doubles(capacity + 1)

    cdef void fill(self, const double* points, Py_ssize_t count) noexcept nogil:
        """Hold the first `count` of these points, and no others."""
        self.points = points
        self.count = 0
        memset(self.last, -1, self.side * self.side * self.side * sizeof(int))
        while self.count < count:
            self.add()

    cdef void add(self) noexcept nogil:
        """Take in the next of the points."""
        cdef Py_ssize_t cell = 0, axis
        if self.side > 1:
            for axis in range(3):
                cell = cell * self.side + self.cell_along(self.points[3 * self.count + axis])
        self.earlier[self.count] = self.last[cell]
        self.last[cell] = <int>self.count
        self.count += 1

    cdef Py_ssize_t cell_along(self, double coordinate) noexcept nogil:
        cdef double place = floor(coordinate / self.reach)
        cdef Py_ssize_t cell = <Py_ssize_t>place % self.side if fabs(place) < FARTHEST_CELL else 0
        return cell + self.side if cell < 0 else cell

    cdef Py_ssize_t gather(self, const double* point) noexcept nogil:
        """List the points within reach in `near` and `squared`, and return their number."""
        cdef Py_ssize_t[3][3] cells  # for each axis, the point's own and the two next to it
        cdef Py_ssize_t side = self.side, found = 0, axis, own, a, b, c, j
        cdef Py_ssize_t* near = self.near
        cdef double* squared = self.squared
        cdef double limit = self.reach * self.reach, distance
        cdef double[3] place = [point[0], point[1], point[2]]
        # Each point is written, and kept only by the count: a branch would be mispredicted.
        if side == 1:
            for j in range(self.count):
                distance = squared_distance(place, self.points + 3 * j)
                near[found], squared[found] = j, distance
                found += distance < limit
            return found
        for axis in range(3):
            own = self.cell_along(place[axis])
            cells[axis][0] = own - 1 if own > 0 else side - 1
            cells[axis][1] = own
            cells[axis][2] = own + 1 if own + 1 < side else 0
        for a in range(3):
            for b in range(3):
                for c in range(3):
                    j = self.last[(cells[0][a] * side + cells[1][b]) * side + cells[2][c]]
                    while j >= 0:
                        distance = squared_distance(place, self.points + 3 * j)
                        near[found], squared[found] = j, distance
                        found += distance < limit
                        j = self.earlier[j]
        return found
