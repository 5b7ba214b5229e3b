"""The diagonal partition method."""

from libc.math cimport INFINITY, M_SQRT1_2, fabs, isfinite, sqrt

from thalweg._core.base.vectors cimport copy
from thalweg._core.global_search.unit_cube cimport squared_distance
from thalweg._core.global_search.partition cimport Cell, Certificate, CornerSplit, cell_at, geometry

# All are empirical.
cdef double MIN_DIAGONAL = 1e-14  # of a box that can still be cut, in the unit cube
cdef double EARLY_MARGIN = 20     # C, which raises the estimated slopes in the first iterations
cdef double LEAST_SLOPE = 1e-8    # ξ, as a share of the values
cdef double RERANK_GROWTH = 1.25  # of the number of boxes or of the steepest slope, at which all are ranked again
cdef enum:
    MAX_CUTS = 4  # sides cut at once, since m cuts cost 2ᵐ⁺¹ values


cdef class Diagonal(CornerSplit):
    """Pintér's diagonal method, with Sergeyev's local tuning. A cell holds its corners l and u, and f at both.

    A box of diagonal d has the rank (f(l) + f(u))/2 − L̂d, where L̂ = (r + C/k)·max(σ, L_max·d/d_max, ξ) and σ is the
    slope along the diagonal. Its longest sides are cut through the point where the two corners' cones meet.
    A box whose diagonal is below `xtol` is left alone, unless a proof needs it.
    """

    cdef double reliability, xtol
    cdef double steepest, highest  # of the slopes and the finite values seen
    cdef double factor, slope, longest, ceiling  # r + C/k, L_max, d_max and `highest` at the last ranking,
    cdef Py_ssize_t ranked         # and their number then
    cdef long long divisions
    cdef double* corners           # of the parts, in pairs
    cdef double* values
    cdef double* sides
    cdef Py_ssize_t axes[MAX_CUTS]

    def __init__(self, Certificate certificate, double reliability, double xtol):
        super().__init__(certificate, (2 * certificate.cube.n + 2) * sizeof(double))
        self.reliability, self.xtol = reliability, xtol
        self.corners = self.doubles((2 << MAX_CUTS) * self.n)
        self.values = self.doubles(2 << MAX_CUTS)
        self.sides = self.doubles(self.n)

    cdef int initialise(self, const double* start) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            self.corners[j], self.corners[self.n + j] = 0, 1
        self.cube.at_many(2, self.corners, self.values)
        self.steepest, self.highest, self.divisions = 0, -INFINITY, 1
        self.fill(self.whole_cube(), 0)
        return self.rank_all()

    cdef Py_ssize_t divide(self, const Py_ssize_t* chosen, Py_ssize_t count) except -1 nogil:
        cdef Cell* cell = cell_at(self.cells, chosen[0])
        cdef Py_ssize_t n = self.n, cuts = min(n, <Py_ssize_t>MAX_CUTS), parts = 1 << cuts, part, index
        if self.diagonal(cell) < (MIN_DIAGONAL if self.certificate.holds else max(self.xtol, MIN_DIAGONAL)):
            return 1
        self.write_corners(cell, cuts)
        self.values[0], self.values[2 * parts - 1] = geometry(cell)[2 * n], geometry(cell)[2 * n + 1]
        if cuts == n:  # the first part's upper corner is the last one's lower
            self.cube.at_many(2 * parts - 3, self.corners + n, self.values + 1)
            self.values[2 * parts - 2] = self.values[1]
        else:
            self.cube.at_many(2 * parts - 2, self.corners + n, self.values + 1)
        for part in range(parts - 1, -1, -1):
            index = self.cells.clone(chosen[0]) if part else chosen[0]
            self.fill(cell_at(self.cells, index), part)
            self.rank(index)
        self.divisions += 1
        if self.cells.count > RERANK_GROWTH * self.ranked or self.steepest > RERANK_GROWTH * self.slope:
            self.rank_all()
        return 1

    cdef void write_corners(self, Cell* cell, Py_ssize_t cuts) noexcept nogil:
        """Write the corners of the parts. Bit i of a part's number says on which side of cut i it lies."""
        cdef Py_ssize_t n = self.n, i, part, axis, corner
        cdef double* lower = geometry(cell)
        cdef double rise = lower[2 * n + 1] - lower[2 * n]
        cdef double alpha = (1 - rise / (self.lipschitz_estimate(cell) * self.diagonal(cell))) / 2
        if not 0 < alpha < 1:  # a corner's value is not finite
            alpha = 0.5
        self.find_longest(lower, cuts)
        for part in range(1 << cuts):
            copy(2 * n, lower, self.corners + 2 * part * n)
            for i in range(cuts):
                axis = self.axes[i]
                corner = 2 * part if part >> i & 1 else 2 * part + 1  # above the cut, the lower corner moves
                self.corners[corner * n + axis] = lower[axis] + alpha * (lower[n + axis] - lower[axis])

    cdef void find_longest(self, const double* lower, Py_ssize_t cuts) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double* sides = self.sides
        for j in range(self.n):
            sides[j] = lower[self.n + j] - lower[j]
        for i in range(cuts):
            self.axes[i] = 0
            for j in range(self.n):
                self.axes[i] = j if sides[j] > sides[self.axes[i]] else self.axes[i]
            sides[self.axes[i]] = -1

    cdef void fill(self, Cell* cell, Py_ssize_t part) noexcept nogil:
        cdef Py_ssize_t n = self.n, side
        cdef double* lower = geometry(cell)
        cdef double* f = self.values + 2 * part
        copy(2 * n, self.corners + 2 * part * n, lower)
        for side in range(2):
            lower[2 * n + side] = f[side]
            self.highest = max(self.highest, f[side]) if isfinite(f[side]) else self.highest
            self.certificate.observe(lower + side * n, f[side])
        self.steepest = max(self.steepest, self.own_slope(cell))
        self.certificate.compare(lower, f[0], lower + n, f[1])
        if self.certificate.holds:  # the distances from any point of the box to the two corners sum to at most √2·d
            cell.bound = max(cell.bound, f[0] / 2 + f[1] / 2 - self.certificate.max_change(
                max(fabs(f[0]), fabs(f[1])), M_SQRT1_2 * self.certificate.distance(lower, lower + n)
            ))

    cdef double diagonal(self, Cell* cell) noexcept nogil:
        return sqrt(squared_distance(self.n, geometry(cell) + self.n, geometry(cell)))

    cdef double own_slope(self, Cell* cell) noexcept nogil:
        cdef double slope = fabs(geometry(cell)[2 * self.n + 1] - geometry(cell)[2 * self.n]) / self.diagonal(cell)
        return slope if isfinite(slope) else 0

    cdef double lipschitz_estimate(self, Cell* cell) noexcept nogil:
        return self.factor * max(
            self.own_slope(cell), self.slope * self.diagonal(cell) / self.longest,
            LEAST_SLOPE * (fabs(self.ceiling) if self.ceiling != 0 else 1),
        )

    cdef int rank(self, Py_ssize_t index) except -1 nogil:
        cdef Cell* cell = cell_at(self.cells, index)
        cdef double* f = geometry(cell) + 2 * self.n
        cell.f = (f[0] if isfinite(f[0]) else self.ceiling) / 2 + (f[1] if isfinite(f[1]) else self.ceiling) / 2
        cell.f -= self.lipschitz_estimate(cell) * self.diagonal(cell)
        return self.register(index)

    cdef int rank_all(self) except -1 nogil:
        cdef Py_ssize_t index
        self.ranked, self.slope, self.longest = self.cells.count, self.steepest, 0
        self.factor = self.reliability + EARLY_MARGIN / self.divisions
        self.ceiling = self.highest if self.highest > -INFINITY else 0
        for index in range(self.ranked):
            self.longest = max(self.longest, self.diagonal(cell_at(self.cells, index)))
        self.selection.clear()
        for index in range(self.ranked):
            self.rank(index)
        return 0
