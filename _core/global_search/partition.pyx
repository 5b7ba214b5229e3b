"""Partition methods: a store of boxes, a rule that selects some, a way to split them, and the one loop."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, hypot, isfinite, sqrt
from libc.string cimport memcpy

from thalweg._core.base.budget cimport CONVERGED
from thalweg._core.base.workspace cimport data_of

import numpy as np

cdef double ROUNDINGS = 16  # the error allowed in a value or a coordinate, in units of its precision (empirical)


cdef class Cells(Workspace):
    """The boxes, which tile the cube. A box that is split is overwritten by one of its parts."""

    def __init__(self, size_t geometry_bytes):
        self.stride = sizeof(Cell) + (geometry_bytes + 7) // 8 * 8
        self.chunk_capacity = 16
        self.chunks = <char**>self.allocate(self.chunk_capacity, sizeof(char*))
        self.clear()

    cdef void clear(self) noexcept nogil:
        self.count, self.lowest, self.least, self.most = 0, -1, INFINITY, -INFINITY

    cdef Py_ssize_t clone(self, Py_ssize_t parent) except -1 nogil:
        """Add a copy of a cell, or with -1 a blank one, and return its index."""
        if self.count >> CHUNK_BITS == self.allocated:
            if self.allocated == self.chunk_capacity:
                self.chunks = <char**>self.resize(self.chunks, 2 * self.allocated, sizeof(char*))
                self.chunk_capacity *= 2
            self.chunks[self.allocated] = <char*>self.allocate(1 << CHUNK_BITS, self.stride)
            self.allocated += 1
        if parent >= 0:
            memcpy(cell_at(self, self.count), cell_at(self, parent), self.stride)
        self.count += 1
        return self.count - 1

    cdef void update_range(self, Py_ssize_t index) noexcept nogil:
        cdef Cell* cell = cell_at(self, index)
        if cell.f < self.least and cell.violation == 0:
            self.lowest, self.least = index, cell.f
        if self.most < cell.f < INFINITY:
            self.most = cell.f


cdef class Certificate:
    """A Lipschitz constant, in the user's variables and the Euclidean norm, which holds until samples contradict it.

    It says nothing of a penalised function: pass `applies=False`.
    """

    def __init__(self, UnitCubeObjective cube not None, constant=None, double gap=0, bint applies=True):
        cdef Py_ssize_t j
        self.cube, self.constant, self.gap = cube, constant or 0, gap
        self.holds = applies and self.constant > 0
        for j in range(cube.n):
            self.resolution = hypot(self.resolution, fabs(cube.origin[j]) + cube.widths[j])
        self.resolution *= ROUNDINGS * DBL_EPSILON

    cdef double distance(self, const double* u, const double* v) noexcept nogil:
        cdef double squares = 0
        cdef Py_ssize_t j
        for j in range(self.cube.n):
            squares += (self.cube.widths[j] * (u[j] - v[j])) ** 2
        return sqrt(squares)

    cdef double max_change(self, double f, double distance) noexcept nogil:
        """The most that a value can change over a distance, rounding included."""
        return self.constant * (distance + self.resolution) + ROUNDINGS * self.cube.user.precision * fabs(f)

    cdef void compare(self, const double* u, double f, const double* v, double g) noexcept nogil:
        cdef double distance
        if self.holds:
            distance = self.distance(u, v)
            if not (isfinite(f) and fabs(f - g) <= self.max_change(max(fabs(f), fabs(g)), distance)):
                self.holds, self.steepest = False, fabs(f - g) / distance if isfinite(f) else INFINITY

    cdef void observe(self, const double* u, double f) noexcept nogil:
        """Compare a sample with the lowest one."""
        self.compare(u, f, self.cube.lowest.x, self.cube.lowest.f)

    cdef bint excludes(self, const Cell* cell) noexcept nogil:
        """Whether nothing in the cell can be lower than the best point by more than the gap.

        The constant is not used until a few samples have had the chance to contradict it.
        """
        cdef double best = self.cube.run.best.f
        if self.cube.budget.nfev <= 2 * self.cube.n:
            return False
        return self.holds and self.cube.best_violation == 0 and (
            cell.bound >= best - self.gap * max(1.0, fabs(best))
        )


cdef class Selection(Workspace):
    """Keeps the cells in order. `select` takes some out into `chosen`, and their parts are inserted again."""

    def __init__(self, Split split not None):
        self.cells, self.certificate, self.capacity = split.cells, split.certificate, 64
        self.chosen = self.indices(self.capacity)

    cdef void clear(self) noexcept nogil:
        pass

    cdef int insert(self, Py_ssize_t index) except -1 nogil:
        return 0

    cdef int rebuild(self) except -1 nogil:
        cdef Py_ssize_t index
        self.clear()
        for index in range(self.cells.count):
            self.insert(index)
        return 0

    cdef int select(self) except -1 nogil:
        """It chooses none only if the certificate excludes all, or rounding lets none be split."""
        return 0

    cdef int choose(self, Py_ssize_t index) except -1 nogil:
        if self.count == self.capacity:
            self.chosen = <Py_ssize_t*>self.resize(self.chosen, 2 * self.count, sizeof(Py_ssize_t))
            self.capacity *= 2
        self.chosen[self.count] = index
        self.count += 1
        return 0

    cdef bint has_converged(self) noexcept nogil:
        """Whether the rule's own stopping test holds."""
        return False


cdef class Split(Workspace):
    """Samples and cuts boxes. It evaluates before it cuts, so the cells tile the cube whenever the budget halts it."""

    def __init__(self, Certificate certificate not None, size_t geometry_bytes):
        self.cube, self.n = certificate.cube, certificate.cube.n
        self.certificate, self.cells = certificate, Cells(geometry_bytes)

    cdef int initialise(self, const double* start) except -1 nogil:
        """Make the whole cube the first cell. `start`, if any, has been evaluated."""
        return 0

    cdef Py_ssize_t divide(self, const Py_ssize_t* chosen, Py_ssize_t count) except -1 nogil:
        """Split the first of the chosen cells, or the first few, and return how many."""
        return count

    cdef int register(self, Py_ssize_t index) except -1 nogil:
        self.cells.update_range(index)
        return self.selection.insert(index)

    cdef void centre_and_sides(self, Cell* cell, double* centre, double* sides) noexcept nogil:
        pass


cdef class CornerSplit(Split):
    """A geometry that begins with the lower and the upper corner."""

    cdef void centre_and_sides(self, Cell* cell, double* centre, double* sides) noexcept nogil:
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


cdef class Partition(Solver):
    """Select boxes and split them, until the certificate excludes all or the selection's own test holds.

    Like a `GlobalSolver` it does not reset the run, but it needs neither random numbers nor local solves.
    """

    def __init__(self, Split split not None, Selection selection not None):
        super().__init__(split.cube)
        self.split, self.selection = split, selection
        split.selection = selection

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        if start != NULL:
            self.split.cube.at(start)
        self.split.cells.clear()
        self.selection.clear()
        self.split.initialise(start)
        while run.goes_on():
            if not self.iterate():
                return run.stop(CONVERGED)
            run.advance(run.best)
            if self.selection.has_converged():
                run.stop(CONVERGED)
        return 0

    cdef bint iterate(self) except -1 nogil:
        """Select and split until something has been evaluated. Return whether there was anything to split."""
        cdef long long spent = self.objective.budget.nfev
        cdef Py_ssize_t divided
        while self.objective.budget.nfev == spent:
            if self.pruned and not self.split.certificate.holds:
                self.selection.rebuild()
            self.pruned = self.split.certificate.holds
            self.selection.count = divided = 0
            self.selection.select()
            if self.selection.count == 0:
                return False
            while divided < self.selection.count:
                divided += self.split.divide(self.selection.chosen + divided, self.selection.count - divided)
            assert divided == self.selection.count
        return True

    @property
    def lower_bound(self):
        """The least bound of any cell, which means something only if the certificate holds."""
        cdef double bound = INFINITY if self.split.cells.count else -INFINITY
        cdef Py_ssize_t i
        for i in range(self.split.cells.count):
            bound = min(bound, cell_at(self.split.cells, i).bound)
        return bound

    def boxes(self):
        """The centres, sides and values of all the cells, in the cube."""
        cdef Py_ssize_t count = self.split.cells.count, n = self.n, i
        centres, sides, values = np.empty((count, n)), np.empty((count, n)), np.empty(count)
        cdef double* centre = data_of(centres, count * n)
        cdef double* side = data_of(sides, count * n)
        cdef double* value = data_of(values, count)
        for i in range(count):
            self.split.centre_and_sides(cell_at(self.split.cells, i), centre + i * n, side + i * n)
            value[i] = cell_at(self.split.cells, i).f
        return centres, sides, values
