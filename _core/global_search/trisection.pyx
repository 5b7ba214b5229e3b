"""Boxes that are sampled at their centres and cut into thirds."""

cimport cython
from libc.math cimport INFINITY, pow, sqrt

from thalweg._core.base.vectors cimport copy
from thalweg._core.global_search.global_solver cimport LocalSearch
from thalweg._core.global_search.partition cimport FINEST, Cell, Certificate, Split, cell_at, geometry

cdef enum:
    BATCH = 128  # points that are gathered from several boxes, if there are workers to share them (empirical)


@cython.final
cdef class Trisection(Split):
    """DIRECT's split: sample a third away along each longest side, and cut so that the best get the largest boxes.

    The geometry is the centre, and for each side a byte with the number of its cuts. With `reads_violations` the
    cells have those of the constraints. With a `local_search`, a local solve starts from every new centre.
    """

    cdef LocalSearch local_search
    cdef bint reads_violations
    cdef double* points    # in pairs, on either side of a centre,
    cdef double* values
    cdef double* violations
    cdef Py_ssize_t* axes  # with the axis of each pair
    cdef Py_ssize_t* order
    cdef double thirds[FINEST + 1]

    def __init__(self, Certificate certificate, bint reads_violations=False, LocalSearch local_search=None):
        cdef Py_ssize_t n = certificate.cube.n, capacity = 2 * n + BATCH, level
        super().__init__(certificate, n * (sizeof(double) + 1))
        self.local_search, self.reads_violations = local_search, reads_violations and self.cube.constraints is not None
        self.points = self.doubles(capacity * n)
        self.values = self.doubles(capacity)
        self.violations = self.doubles(capacity)
        self.axes = self.indices(capacity)
        self.order = self.indices(n)
        for level in range(FINEST + 1):
            self.thirds[level] = pow(3, -level)

    cdef inline unsigned char* levels(self, Cell* cell) noexcept nogil:
        return <unsigned char*>(geometry(cell) + self.n)

    cdef void centre_and_sides(self, Cell* cell, double* centre, double* sides) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            centre[j], sides[j] = geometry(cell)[j], self.thirds[self.levels(cell)[j]]

    cdef int initialise(self, const double* start) except -1 nogil:
        cdef Py_ssize_t j
        if start != NULL and self.local_search is not None:
            self.local_search.descend(start)
        for j in range(self.n):
            self.points[j] = 0.5
        self.sample(1)
        cdef Cell* cell = cell_at(self.cells, self.cells.clone(-1))
        cell[0] = Cell(self.values[0], self.violations[0], -INFINITY, 0)
        for j in range(self.n):
            geometry(cell)[j], self.levels(cell)[j] = 0.5, 0
        return self.bound_and_register(0)

    cdef Py_ssize_t divide(self, const Py_ssize_t* chosen, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t taken = 0, pairs = 0, i
        while taken == 0 or taken < count and 2 * pairs <= BATCH and self.cube.batch is not None:
            pairs = self.propose(cell_at(self.cells, chosen[taken]), pairs)
            taken += 1
        self.sample(2 * pairs)
        pairs = 0
        for i in range(taken):
            pairs = self.cut(chosen[i], pairs)
        return taken

    cdef Py_ssize_t propose(self, Cell* cell, Py_ssize_t pair) noexcept nogil:
        """Write the cell's pairs of points from `pair` on, and return the next that is free."""
        cdef Py_ssize_t n = self.n, level = cell.depth // n, j
        cdef double* point
        for j in range(n):
            if self.levels(cell)[j] == level:
                point, self.axes[pair] = self.points + 2 * pair * n, j
                copy(n, geometry(cell), point)
                copy(n, geometry(cell), point + n)
                point[j] -= self.thirds[level + 1]
                point[n + j] += self.thirds[level + 1]
                pair += 1
        return pair

    cdef int sample(self, Py_ssize_t count) except -1 nogil:
        cdef bint one_by_one = self.reads_violations and self.cube.batch is None
        cdef Py_ssize_t i
        cdef double* point
        if not one_by_one:
            self.cube.at_many(count, self.points, self.values)
        for i in range(count):
            point = self.points + i * self.n
            if one_by_one:
                self.values[i] = self.cube.at(point)
            elif self.reads_violations:
                self.cube.to_user(point)
                self.cube.penalty()
            if self.reads_violations:
                self.violations[i] = self.cube.violation
            if self.local_search is not None and self.values[i] < INFINITY:
                self.local_search.descend(point)
            if self.certificate.holds:
                self.certificate.observe(point, self.values[i])
        return 0

    cdef inline bint is_better(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        if self.violations[a] != self.violations[b]:
            return self.violations[a] < self.violations[b]
        return self.values[a] < self.values[b]

    cdef inline Py_ssize_t better_of(self, Py_ssize_t pair) noexcept nogil:
        return 2 * pair + self.is_better(2 * pair + 1, 2 * pair)

    cdef Py_ssize_t cut(self, Py_ssize_t index, Py_ssize_t first) except -1 nogil:
        """Cut a cell whose pairs begin at `first`, and return where they end."""
        cdef Cell* cell = cell_at(self.cells, index)
        cdef Py_ssize_t count = self.n - cell.depth % self.n, i, place, pair
        assert cell.depth // self.n < FINEST
        for i in range(count):
            place = i
            while place > 0 and self.is_better(self.better_of(first + i), self.better_of(self.order[place - 1])):
                self.order[place] = self.order[place - 1]
                place -= 1
            self.order[place] = first + i
        for i in range(count):
            pair = self.order[i]
            self.levels(cell)[self.axes[pair]] += 1
            cell.depth += 1
            self.add_child(index, 2 * pair)
            self.add_child(index, 2 * pair + 1)
        self.bound_and_register(index)
        return first + count

    cdef int add_child(self, Py_ssize_t parent, Py_ssize_t sample) except -1 nogil:
        cdef Py_ssize_t index = self.cells.clone(parent), axis = self.axes[sample >> 1]
        cdef Cell* cell = cell_at(self.cells, index)
        if self.certificate.holds:
            self.certificate.compare(self.points + sample * self.n, self.values[sample], geometry(cell), cell.f)
        cell.f, cell.violation = self.values[sample], self.violations[sample]
        geometry(cell)[axis] = self.points[sample * self.n + axis]
        return self.bound_and_register(index)

    cdef int bound_and_register(self, Py_ssize_t index) except -1 nogil:
        """Tighten the bound that a cell has inherited, and register the cell."""
        cdef Cell* cell = cell_at(self.cells, index)
        cdef double squares = 0
        cdef Py_ssize_t j
        if self.certificate.holds:
            for j in range(self.n):
                squares += (self.cube.widths[j] * self.thirds[self.levels(cell)[j]]) ** 2
            cell.bound = max(cell.bound, cell.f - self.certificate.max_change(cell.f, sqrt(squares) / 2))
        return self.register(index)
