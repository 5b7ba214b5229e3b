"""Splits that value a box by a Lipschitz minorant of the function over it."""

from libc.math cimport INFINITY, M_SQRT1_2, fabs, isfinite, sqrt

from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.global_search.partition cimport Cell, Cells, Certificate, Split, cell_at, geometry

# All are empirical.
cdef double THINNEST = 1e-14  # a side of the cube that is too short to cut
cdef double ACCURACY = 0.25   # of the envelope's minimum, as a share of its depth below the best value
cdef double CAUTION = 20      # C, which raises the estimated slopes in the first iterations
cdef double LEAST_SLOPE = 1e-8  # ξ, as a share of the values
cdef double STALE = 1.25      # the growth, of the number of boxes or of the steepest slope, that outdates the ranks
cdef enum:
    MOST_CUTS = 4  # sides cut at once, since m cuts cost 2ᵐ⁺¹ values
    EFFORT = 16    # steps for each variable, after which a rough minimum of the envelope will do; after its square, any


cdef class Cornered(Split):
    """A geometry that begins with the lower and the upper corner."""

    cdef void outline(self, Cell* cell, double* centre, double* sides) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            sides[j] = geometry(cell)[self.n + j] - geometry(cell)[j]
            centre[j] = geometry(cell)[j] + sides[j] / 2

    cdef Cell* whole_cube(self) except NULL nogil:
        cdef Cell* cell = cell_at(self.cells, self.cells.clone(-1))
        cdef Py_ssize_t j
        cell[0] = Cell(-INFINITY, 0, -INFINITY, 0)
        for j in range(self.n):
            geometry(cell)[j], geometry(cell)[self.n + j] = 0, 1
        return cell


cdef struct Cone:
    # A sample, and a node of a k-d tree. Its point follows, and the two corners of the box around its subtree.
    double height, highest  # its own, and that of its subtree
    Cone* children[2]
    bint is_sample          # or else the height stands in for a value that was not finite


cdef inline double* apex(Cone* cone) noexcept nogil:
    return <double*>(cone + 1)


cdef class Cones(Workspace):
    """The envelope F(x) = max fᵢ − L‖x − xᵢ‖."""

    cdef Py_ssize_t n
    cdef const double* widths
    cdef Cells memory
    cdef Cone* root
    cdef Cone* active  # the cone that gave the last answer
    cdef double slope

    cdef void clear(self) noexcept nogil:
        self.memory.clear()
        self.root = self.active = NULL

    cdef int add(self, const double* u, double height, bint is_sample) except -1 nogil:
        cdef Py_ssize_t n = self.n, axis = 0, j
        cdef Cone* cone = <Cone*>geometry(cell_at(self.memory, self.memory.clone(-1)))
        cdef Cone** link = &self.root
        cdef double* above
        cone.height, cone.highest, cone.is_sample = height, height, is_sample
        cone.children[0] = cone.children[1] = NULL
        for j in range(3):
            copy(n, u, apex(cone) + j * n)
        while link[0] != NULL:
            above, link[0].highest = apex(link[0]), max(link[0].highest, height)
            for j in range(n):
                above[n + j], above[2 * n + j] = min(above[n + j], u[j]), max(above[2 * n + j], u[j])
            link, axis = &link[0].children[<int>(u[axis] > above[axis])], (axis + 1) % n
        link[0] = cone
        return 0

    cdef inline double reach(self, const double* a, const double* b, const double* lower,
                             const double* upper) noexcept nogil:
        """The least distance from a point between a and b to the farthest point between `lower` and `upper`."""
        cdef double squares = 0, nearest
        cdef Py_ssize_t j
        for j in range(self.n):
            nearest = min(max((lower[j] + upper[j]) / 2, a[j]), b[j])
            squares += (self.widths[j] * max(nearest - lower[j], upper[j] - nearest)) ** 2
        return sqrt(squares)

    cdef double floor(self, Cone* cone, Py_ssize_t axis, const double* lower, const double* upper,
                      double known) noexcept nogil:
        """The highest level that one cone of a subtree stays above over a box, or `known` if that is higher."""
        cdef double* x
        cdef double level
        cdef int near
        while cone != NULL:
            x = apex(cone)
            if cone.highest - self.slope * self.reach(x + self.n, x + 2 * self.n, lower, upper) <= known:
                break
            level = cone.height - self.slope * self.reach(x, x, lower, upper)
            if level > known:
                known, self.active = level, cone
            near, axis = lower[axis] + upper[axis] > 2 * x[axis], (axis + 1) % self.n
            known = self.floor(cone.children[near], axis, lower, upper, known)
            cone = cone.children[1 - near]
        return known


cdef class Envelope(Cornered):
    """Shubert's and Mladineo's method: evaluate where the envelope of the samples' cones is lowest.

    That point is found by branch and bound, on boxes that are kept from one iteration to the next. Once the constant
    is in doubt, the cones are made steeper whenever a sample demands it or they leave nothing to search.
    """

    cdef Cones cones
    cdef double* centre
    cdef double* sides
    cdef double highest   # of the finite values
    cdef Py_ssize_t steps  # since the last evaluation

    def __init__(self, Certificate certificate):
        cdef Py_ssize_t n = certificate.landscape.n
        super().__init__(certificate, 2 * n * sizeof(double))
        self.centre, self.sides, self.cones = self.doubles(n), self.doubles(n), Cones()
        self.cones.n, self.cones.widths = n, self.landscape.widths
        self.cones.memory = Cells(sizeof(Cone) + 3 * n * sizeof(double))

    cdef int plant(self, const double* start) except -1 nogil:
        self.cones.clear()
        self.cones.slope, self.highest = self.certificate.constant, -INFINITY
        self.outline(self.whole_cube(), self.centre, self.sides)
        self.enter(0)
        return self.sample()

    cdef Py_ssize_t divide(self, const Py_ssize_t* chosen, Py_ssize_t count) except -1 nogil:
        cdef Cell* cell = cell_at(self.cells, chosen[0])
        cdef double best = self.landscape.lowest.f if self.highest > -INFINITY else 0, level
        self.landscape.budget.poll()
        self.steps += 1
        if self.tighten(cell):
            self.enter(chosen[0])
        elif not self.certificate.holds and cell.f >= best - self.certificate.gap * max(1.0, fabs(best)):
            self.steepen(2 * self.cones.slope)
        else:
            self.outline(cell, self.centre, self.sides)
            level = self.cones.floor(self.cones.root, 0, self.centre, self.centre, -INFINITY)
            if self.steps > EFFORT * EFFORT * self.n or level < best and (
                level - cell.f <= ACCURACY * (best - cell.f) or self.steps > EFFORT * self.n
            ):
                if not self.sample():
                    self.enter(chosen[0])
            else:
                self.bisect(chosen[0])
        return 1

    cdef bint tighten(self, Cell* cell) noexcept nogil:
        """Bring a cell up to date with the cones, and return whether it rose."""
        cdef double before = cell.f
        cell.f = self.cones.floor(self.cones.root, 0, geometry(cell), geometry(cell) + self.n, before)
        if self.certificate.holds and cell.f > before:
            cell.bound = cell.f - self.certificate.fall(max(fabs(cell.f), fabs(self.cones.active.height)), 0)
        return cell.f > before

    cdef bint sample(self) except -1 nogil:
        """Evaluate `centre`. Return whether all the cells had to be filed again."""
        cdef double f = self.landscape.at(self.centre), slope = 0
        cdef bint was_blind = self.highest == -INFINITY and self.cones.root != NULL
        cdef Cone* active = self.cones.active
        self.steps = 0
        self.certificate.observe(self.centre, f)
        if not isfinite(f):
            return self.cones.add(self.centre, self.highest if self.highest > -INFINITY else 0, False)
        if active != NULL and active.is_sample:
            self.certificate.compare(self.centre, f, apex(active), active.height)
            slope = fabs(f - active.height) / self.certificate.distance(self.centre, apex(active))
        if was_blind:  # the stand-ins had no value to go by
            self.cones.clear()
        self.highest = max(self.highest, f)
        self.cones.add(self.centre, f, True)
        if not self.certificate.holds and self.cones.slope < slope < INFINITY:
            return self.steepen(2 * slope)
        return was_blind and self.steepen(self.cones.slope)

    cdef bint steepen(self, double slope) except -1 nogil:
        cdef Py_ssize_t index
        self.cones.slope = slope
        for index in range(self.cells.count):
            cell_at(self.cells, index).f = -INFINITY
        self.selection.refile()
        return True

    cdef int bisect(self, Py_ssize_t index) except -1 nogil:
        """Halve the longest side of the cell just outlined; one that is too small to halve is left out."""
        cdef Py_ssize_t axis = -1, j, twin
        cdef double longest = 0
        for j in range(self.n):
            if self.sides[j] > THINNEST and self.sides[j] * self.landscape.widths[j] > longest:
                axis, longest = j, self.sides[j] * self.landscape.widths[j]
        if axis < 0:
            return 0
        twin = self.cells.clone(index)
        geometry(cell_at(self.cells, index))[self.n + axis] = self.centre[axis]
        geometry(cell_at(self.cells, twin))[axis] = self.centre[axis]
        self.tighten(cell_at(self.cells, index))
        self.tighten(cell_at(self.cells, twin))
        self.enter(index)
        return self.enter(twin)


cdef class Diagonal(Cornered):
    """Pintér's diagonal method, with Sergeyev's local tuning. The values at the corners l and u follow the corners.

    A box of diagonal d has the rank (f(l) + f(u))/2 − L̂d, where L̂ = (r + C/k)·max(σ, L_max·d/d_max, ξ) and σ is the
    slope along the diagonal. Its longest sides are cut through the point where the two corners' cones meet.
    A box whose diagonal is below `xtol` is left alone, unless a proof needs it.
    """

    cdef double reliability, xtol
    cdef double steepest, highest    # of the slopes and the finite values seen
    cdef double factor, slope, longest, ceiling  # r + C/k, L_max, d_max and `highest` when the cells were last ranked,
    cdef Py_ssize_t ranked           # and their number then
    cdef long long divisions
    cdef double* corners             # of the parts, in pairs
    cdef double* values
    cdef Py_ssize_t axes[MOST_CUTS]

    def __init__(self, Certificate certificate, double reliability, double xtol):
        super().__init__(certificate, (2 * certificate.landscape.n + 2) * sizeof(double))
        self.reliability, self.xtol = reliability, xtol
        self.corners, self.values = self.doubles((2 << MOST_CUTS) * self.n), self.doubles(2 << MOST_CUTS)

    cdef int plant(self, const double* start) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            self.corners[j], self.corners[self.n + j] = 0, 1
        self.landscape.at_many(2, self.corners, self.values)
        self.steepest, self.highest, self.divisions = 0, -INFINITY, 1
        self.fill(self.whole_cube(), 0)
        return self.rank_all()

    cdef Py_ssize_t divide(self, const Py_ssize_t* chosen, Py_ssize_t count) except -1 nogil:
        cdef Cell* cell = cell_at(self.cells, chosen[0])
        cdef Py_ssize_t n = self.n, cuts = min(n, <Py_ssize_t>MOST_CUTS), parts = 1 << cuts, part, index
        if self.diagonal(cell) < (THINNEST if self.certificate.holds else max(self.xtol, THINNEST)):
            return 1
        self.lay_out(cell, cuts)
        self.values[0], self.values[2 * parts - 1] = geometry(cell)[2 * n], geometry(cell)[2 * n + 1]
        if cuts == n:  # the first part's upper corner is the last one's lower
            self.landscape.at_many(2 * parts - 3, self.corners + n, self.values + 1)
            self.values[2 * parts - 2] = self.values[1]
        else:
            self.landscape.at_many(2 * parts - 2, self.corners + n, self.values + 1)
        for part in range(parts - 1, -1, -1):
            index = self.cells.clone(chosen[0]) if part else chosen[0]
            self.fill(cell_at(self.cells, index), part)
            self.rank(index)
        self.divisions += 1
        if self.cells.count > STALE * self.ranked or self.steepest > STALE * self.slope:
            self.rank_all()
        return 1

    cdef void lay_out(self, Cell* cell, Py_ssize_t cuts) noexcept nogil:
        """Write the corners of the parts. Bit i of a part's number says on which side of cut i it lies."""
        cdef Py_ssize_t n = self.n, i, part, axis
        cdef double* lower = geometry(cell)
        cdef double rise = lower[2 * n + 1] - lower[2 * n]
        cdef double alpha = (1 - rise / (self.estimate(cell) * self.diagonal(cell))) / 2
        self.find_longest(lower, cuts)
        for part in range(1 << cuts):
            copy(2 * n, lower, self.corners + 2 * part * n)
            for i in range(cuts):
                axis = self.axes[i]
                self.corners[(2 * part + 1 - (part >> i & 1)) * n + axis] = (
                    lower[axis] + (alpha if 0 < alpha < 1 else 0.5) * (lower[n + axis] - lower[axis])
                )

    cdef void find_longest(self, const double* lower, Py_ssize_t cuts) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double* sides = self.corners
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
            cell.bound = max(cell.bound, f[0] / 2 + f[1] / 2 - self.certificate.fall(
                max(fabs(f[0]), fabs(f[1])), M_SQRT1_2 * self.certificate.distance(lower, lower + n)
            ))

    cdef double diagonal(self, Cell* cell) noexcept nogil:
        cdef double squares = 0
        cdef Py_ssize_t j
        for j in range(self.n):
            squares += (geometry(cell)[self.n + j] - geometry(cell)[j]) ** 2
        return sqrt(squares)

    cdef double own_slope(self, Cell* cell) noexcept nogil:
        cdef double slope = fabs(geometry(cell)[2 * self.n + 1] - geometry(cell)[2 * self.n]) / self.diagonal(cell)
        return slope if isfinite(slope) else 0

    cdef double estimate(self, Cell* cell) noexcept nogil:
        return self.factor * max(
            self.own_slope(cell), self.slope * self.diagonal(cell) / self.longest,
            LEAST_SLOPE * (fabs(self.ceiling) if self.ceiling != 0 else 1),
        )

    cdef int rank(self, Py_ssize_t index) except -1 nogil:
        cdef Cell* cell = cell_at(self.cells, index)
        cdef double* f = geometry(cell) + 2 * self.n
        cell.f = (f[0] if isfinite(f[0]) else self.ceiling) / 2 + (f[1] if isfinite(f[1]) else self.ceiling) / 2
        cell.f -= self.estimate(cell) * self.diagonal(cell)
        return self.enter(index)

    cdef int rank_all(self) except -1 nogil:
        cdef Py_ssize_t index
        self.ranked, self.slope, self.longest = self.cells.count, self.steepest, 0
        self.factor = self.reliability + CAUTION / self.divisions
        self.ceiling = self.highest if self.highest > -INFINITY else 0
        for index in range(self.ranked):
            self.longest = max(self.longest, self.diagonal(cell_at(self.cells, index)))
        self.selection.clear()
        for index in range(self.ranked):
            self.rank(index)
        return 0
