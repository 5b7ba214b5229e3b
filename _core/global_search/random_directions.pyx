"""Global searches along random lines."""

from libc.math cimport INFINITY, fabs

from thalweg._core.base.random cimport Random
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport copy, largest, scale
from thalweg._core.base.workspace cimport Point
from thalweg._core.global_search.global_solver cimport GlobalSolver, LocalSearch
from thalweg._core.local.line_minimum cimport Line, Sample

# All are empirical.
cdef enum:
    GRID = 16        # points that scan a line
    BRENT_STEPS = 6  # the most that refine the lowest of them
cdef double LINE_TOLERANCE = 1e-7


cdef class RandomDirections(GlobalSolver):
    """Move to the lowest point of a line in a random direction (Gaviano). It ends only at a limit.

    The line is scanned at even steps, and the lowest point refined by Brent's method. It is projected onto the
    cube, since most straight lines through a point near a corner leave the cube at once.
    """

    cdef Line line
    cdef Run scratch  # for the line to offer its points to
    cdef Point* here
    cdef double* d
    cdef double* points
    cdef double[GRID] steps, values

    def __init__(self, LocalSearch local_search, Random random):
        super().__init__(local_search, random)
        self.line, self.scratch = Line(self.cube), Run(self.cube)
        self.line.absolute = LINE_TOLERANCE
        self.here = self.point(self.n, False)
        self.d = self.doubles(self.n)
        self.points = self.doubles(GRID * self.n)

    cdef int begin(self, const double* start) except -1 nogil:
        self.scratch.reset()
        self.here.f = INFINITY
        if start != NULL:
            copy(self.n, start, self.here.x)
            self.here.f = self.cube.at(start)
        return 0

    cdef int iterate(self) except -1 nogil:
        if self.here.f == INFINITY:
            self.cube.draw(self.random, self.here.x)
            self.here.f = self.cube.at(self.here.x)
        self.choose_line()
        self.scan()
        return self.refine()

    cdef void choose_line(self) noexcept nogil:
        """Choose a line, and the stretch of it over which the fastest variable crosses the cube."""
        cdef Py_ssize_t j = 0
        self.random.direction(self.n, self.d)
        cdef double fastest = largest(self.n, self.d)
        while fabs(self.d[j]) < fastest:
            j += 1
        scale(self.n, 1 / self.d[j], self.d, self.d)
        self.line.aim(self.here.x, self.d)
        self.line.low, self.line.high = -self.here.x[j], 1 - self.here.x[j]

    cdef int scan(self) except -1 nogil:
        """Bracket the lowest of the scan's points and the present one."""
        cdef Sample best = Sample(0, self.here.f), sample
        cdef Sample left = Sample(self.line.low, INFINITY), right = Sample(self.line.high, INFINITY)
        cdef double shift = self.random.uniform()
        cdef Py_ssize_t i
        for i in range(GRID):
            self.steps[i] = self.line.low + (i + shift) / GRID
            self.line.locate(self.steps[i], self.points + i * self.n)
        self.cube.at_many(GRID, self.points, self.values)
        for i in range(GRID):
            if self.values[i] < best.f:
                best = Sample(self.steps[i], self.values[i])
        for i in range(GRID):
            sample = Sample(self.steps[i], self.values[i])
            if left.t < sample.t < best.t:
                left = sample
            elif best.t < sample.t < right.t:
                right = sample
        self.line.enclose(left, best, right)
        return 0

    cdef int refine(self) except -1 nogil:
        for _ in range(BRENT_STEPS):
            if self.line.best.f == INFINITY or self.line.radius() <= 2 * self.line.tolerance():
                break
            self.line.narrow(self.scratch, self.line.brent_step())
        self.line.locate(self.line.best.t, self.points)
        copy(self.n, self.points, self.here.x)
        self.here.f = self.line.best.f
        return 0
