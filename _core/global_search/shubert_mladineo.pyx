"""Shubert's and Mladineo's method, which samples the minimum of a Lipschitz lower envelope."""

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.global_search.partition cimport Cell, Cells, Certificate, CornerSplit, cell_at, geometry

# All are empirical.
cdef double MIN_SIDE = 1e-14  # of a box that can still be cut, in the unit cube
cdef double ACCURACY = 0.25   # of the envelope's minimum, as a share of its depth below the best value
cdef double SLOPE_GROWTH = 2  # when the given constant has proved too small
cdef enum:
    # Steps of branch and bound for each variable, after which it samples
    ROUGH_AFTER = 16  # any point where the envelope is below the best value,
    MAX_STEPS = 256   # or any point at all.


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

    cdef inline double least_distance(self, const double* a, const double* b, const double* lower,
                                      const double* upper) noexcept nogil:
        """The least distance from a point between a and b to the farthest point between `lower` and `upper`."""
        cdef double squares = 0, nearest
        cdef Py_ssize_t j
        for j in range(self.n):
            nearest = min(max((lower[j] + upper[j]) / 2, a[j]), b[j])
            squares += (self.widths[j] * max(nearest - lower[j], upper[j] - nearest)) ** 2
        return sqrt(squares)

    cdef double lower_bound(self, Cone* cone, Py_ssize_t axis, const double* lower, const double* upper,
                            double known) noexcept nogil:
        """The highest level that one cone of a subtree stays above over a box, or `known` if that is higher."""
        cdef double* x
        cdef double level
        cdef int near
        while cone != NULL:
            x = apex(cone)
            if cone.highest - self.slope * self.least_distance(x + self.n, x + 2 * self.n, lower, upper) <= known:
                break
            level = cone.height - self.slope * self.least_distance(x, x, lower, upper)
            if level > known:
                known, self.active = level, cone
            near, axis = lower[axis] + upper[axis] > 2 * x[axis], (axis + 1) % self.n
            known = self.lower_bound(cone.children[near], axis, lower, upper, known)
            cone = cone.children[1 - near]
        return known


cdef class Envelope(CornerSplit):
    """Shubert's and Mladineo's method: evaluate where the envelope of the samples' cones is lowest.

    That point is found by branch and bound, on boxes that are kept from one iteration to the next. Once the constant
    is contradicted, the cones are made steeper whenever a sample demands it or they leave nothing to search.
    """

    cdef Cones cones
    cdef double* centre
    cdef double* sides
    cdef double highest    # of the finite values
    cdef Py_ssize_t steps  # since the last evaluation

    def __init__(self, Certificate certificate):
        cdef Py_ssize_t n = certificate.cube.n
        super().__init__(certificate, 2 * n * sizeof(double))
        self.centre = self.doubles(n)
        self.sides = self.doubles(n)
        self.cones = Cones()
        self.cones.n, self.cones.widths = n, self.cube.widths
        self.cones.memory = Cells(sizeof(Cone) + 3 * n * sizeof(double))

    cdef int initialise(self, const double* start) except -1 nogil:
        self.cones.clear()
        self.cones.slope, self.highest = self.certificate.constant, -INFINITY
        self.centre_and_sides(self.whole_cube(), self.centre, self.sides)
        self.register(0)
        return self.sample()

    cdef Py_ssize_t divide(self, const Py_ssize_t* chosen, Py_ssize_t count) except -1 nogil:
        cdef Cell* cell = cell_at(self.cells, chosen[0])
        cdef double best = self.cube.lowest.f if self.highest > -INFINITY else 0, level
        cdef bint is_accurate
        self.cube.budget.poll()
        self.steps += 1
        if self.tighten(cell):
            self.register(chosen[0])
        elif not self.certificate.holds and cell.f >= best - self.certificate.gap * max(1.0, fabs(best)):
            self.set_slope(SLOPE_GROWTH * self.cones.slope)
        else:
            self.centre_and_sides(cell, self.centre, self.sides)
            level = self.cones.lower_bound(self.cones.root, 0, self.centre, self.centre, -INFINITY)
            is_accurate = level - cell.f <= ACCURACY * (best - cell.f) or self.steps > ROUGH_AFTER * self.n
            if level < best and is_accurate or self.steps > MAX_STEPS * self.n:
                if not self.sample():
                    self.register(chosen[0])
            else:
                self.bisect(chosen[0])
        return 1

    cdef bint tighten(self, Cell* cell) noexcept nogil:
        """Bring a cell up to date with the cones, and return whether it rose."""
        cdef double before = cell.f
        cell.f = self.cones.lower_bound(self.cones.root, 0, geometry(cell), geometry(cell) + self.n, before)
        if self.certificate.holds and cell.f > before:
            cell.bound = cell.f - self.certificate.max_change(max(fabs(cell.f), fabs(self.cones.active.height)), 0)
        return cell.f > before

    cdef bint sample(self) except -1 nogil:
        """Evaluate `centre`. Return whether all the cells had to be inserted again."""
        cdef double f = self.cube.at(self.centre), slope = 0
        cdef bint none_was_finite = self.highest == -INFINITY and self.cones.root != NULL
        cdef Cone* active = self.cones.active
        self.steps = 0
        self.certificate.observe(self.centre, f)
        if not isfinite(f):
            return self.cones.add(self.centre, self.highest if self.highest > -INFINITY else 0, False)
        if active != NULL and active.is_sample:
            self.certificate.compare(self.centre, f, apex(active), active.height)
            slope = fabs(f - active.height) / self.certificate.distance(self.centre, apex(active))
        if none_was_finite:  # the earlier cones have arbitrary heights
            self.cones.clear()
        self.highest = max(self.highest, f)
        self.cones.add(self.centre, f, True)
        if not self.certificate.holds and self.cones.slope < slope < INFINITY:
            return self.set_slope(SLOPE_GROWTH * slope)
        return none_was_finite and self.set_slope(self.cones.slope)

    cdef bint set_slope(self, double slope) except -1 nogil:
        cdef Py_ssize_t index
        self.cones.slope = slope
        for index in range(self.cells.count):
            cell_at(self.cells, index).f = -INFINITY
        self.selection.rebuild()
        return True

    cdef int bisect(self, Py_ssize_t index) except -1 nogil:
        """Halve the longest side of the cell in `centre` and `sides`; one that is too small to halve is left out."""
        cdef Py_ssize_t axis = -1, j, twin
        cdef double longest = 0
        for j in range(self.n):
            if self.sides[j] > MIN_SIDE and self.sides[j] * self.cube.widths[j] > longest:
                axis, longest = j, self.sides[j] * self.cube.widths[j]
        if axis < 0:
            return 0
        twin = self.cells.clone(index)
        geometry(cell_at(self.cells, index))[self.n + axis] = self.centre[axis]
        geometry(cell_at(self.cells, twin))[axis] = self.centre[axis]
        self.tighten(cell_at(self.cells, index))
        self.tighten(cell_at(self.cells, twin))
        self.register(index)
        return self.register(twin)
