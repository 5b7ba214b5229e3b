"""Global line searches along the axes."""

from libc.math cimport INFINITY, fabs

from thalweg._core.base.box cimport within
from thalweg._core.base.random cimport Random
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport Point
from thalweg._core.global_search.global_solver cimport LocalSearch, significant_change

# All are empirical.
cdef enum:
    GRID = 32            # points on a line
    BRACKETS = 3         # the local minima of a grid that are refined
    PARABOLIC_STEPS = 3  # in each bracket
cdef double SHORT_LINE = 0.25  # the share of each line that every other sweep covers


cdef class CoordinateSearch(GlobalSolver):
    """A global search along each axis in turn through the lowest point, which solves a separable function."""

    def __init__(self, LocalSearch local_search, Random random):
        super().__init__(local_search, random)
        self.points = self.doubles(GRID * self.n)
        self.values = self.doubles(GRID)
        self.trial = self.doubles(self.n)

    cdef int begin(self, const double* start) except -1 nogil:
        """It always works from the lowest point, which another method must have found."""
        self.sweeps = 0
        return 0

    cdef int iterate(self) except -1 nogil:
        """CoordinateSearch over the axes, and make a local solve if that led lower."""
        cdef Point* lowest = self.cube.lowest
        cdef double before = lowest.f
        cdef Py_ssize_t j, moves = 0
        assert before < INFINITY
        self.sweeps += 1
        for j in range(self.n):
            moves += self.search(j, 1 if self.sweeps % 2 else SHORT_LINE)
        self.succeeded = False
        if lowest.f < before - significant_change(before):
            copy(self.n, lowest.x, self.trial)
            self.local_search.descend(self.trial)
            self.succeeded = moves > 0
        return 0

    cdef bint search(self, Py_ssize_t j, double width) except -1 nogil:
        """Lay a grid along axis j, and refine its lowest minima. Return whether the best point moved by a cell."""
        cdef Py_ssize_t n = self.n, i, chosen, _
        cdef double origin = self.cube.lowest.x[j], cell = width / GRID
        cdef double first = within(origin - width / 2, 0, 1 - width) + cell * self.random.uniform()
        cdef double* f = self.values
        cdef bint[GRID] is_minimum
        for i in range(GRID):
            copy(n, self.cube.lowest.x, self.points + i * n)
            self.points[i * n + j] = first + i * cell
        self.cube.at_many(GRID, self.points, f)
        for i in range(GRID):
            is_minimum[i] = 0 < i < GRID - 1 and f[i] < f[i - 1] and f[i] <= f[i + 1]
        for _ in range(BRACKETS):
            chosen = 0
            for i in range(GRID):
                if is_minimum[i] and (chosen == 0 or f[i] < f[chosen]):
                    chosen = i
            if chosen > 0:
                is_minimum[chosen] = False
                self.refine(j, first + chosen * cell, cell, f + chosen - 1)
        return fabs(self.cube.lowest.x[j] - origin) > cell

    cdef int refine(self, Py_ssize_t j, double b, double cell, const double* f) except -1 nogil:
        """Parabolic steps in the bracket a < b < c, whose values are the three at f."""
        cdef double a = b - cell, c = b + cell, fa = f[0], fb = f[1], fc = f[2], left, right, t, ft
        cdef int _
        copy(self.n, self.points, self.trial)
        for _ in range(PARABOLIC_STEPS):
            left, right = (b - a) * (fc - fb), (c - b) * (fa - fb)
            t = b + ((c - b) * right - (b - a) * left) / (2 * (left + right))
            if not a < t < c or t == b:
                break
            self.trial[j] = t
            ft = self.cube.at(self.trial)
            if ft < fb:
                t, ft, b, fb = b, fb, t, ft
            if t < b:
                a, fa = t, ft
            else:
                c, fc = t, ft
        return 0
