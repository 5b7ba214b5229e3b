"""The near neighbours of each atom, whose bonds make nearly all of a cluster's stiffness."""

from libc.math cimport INFINITY, NAN
from libc.string cimport memset

from thalweg._core.base.simd cimport instruction_set
from thalweg._core.base.vectors cimport all_finite, copy
from thalweg._core.base.workspace cimport data_of
from thalweg._core.clusters.potentials cimport PairModel

cdef double REACH = 1.55  # in bonds: between the second and the third neighbours of a close packing
cdef Py_ssize_t CELLS_PER_ATOM = 2, EXTRA_CELLS = 27  # at most
cdef double LAST_CELL = 1e15  # along an axis, before the grid wraps around; it fits an integer

near = near_kernels_for(instruction_set)


cdef class NearPairs(Workspace):
    """The pairs within REACH bonds, found through a grid of cells in time and memory linear in the number of atoms.

    `model` is Lennard-Jones's or Morse's. The grid wraps around, so atoms far apart need no more cells. Where atoms
    are crowded some pairs are left out, and `is_complete` is false.
    """

    def __init__(self, PairModel model not None, Py_ssize_t n_atoms, Budget budget not None):
        cdef Py_ssize_t rows = (n_atoms + NEAR_PADDING - 1) // NEAR_PADDING * NEAR_PADDING
        self.potential = near_potential(model.rho, model.to_reduced, model.energy_unit, model.gradient_unit)
        self.bond = model.bond
        self.budget = budget
        self.table.n_atoms = n_atoms
        self.table.partners = <int32_t*>self.allocate(rows * NEAR_WIDTH, sizeof(int32_t))
        self.table.counts = <int32_t*>self.allocate(rows, sizeof(int32_t))
        self.origin = self.doubles(3 * n_atoms)
        self.cells = <int32_t*>self.allocate(n_atoms, sizeof(int32_t))
        self.starts = <int32_t*>self.allocate(CELLS_PER_ATOM * n_atoms + EXTRA_CELLS + 1, sizeof(int32_t))
        self.entries = <int32_t*>self.allocate(n_atoms, sizeof(int32_t))

    def at(self, x):
        """A list of each atom's neighbours."""
        self.find(data_of(x, 3 * self.table.n_atoms))
        return [
            [self.table.partners[i * NEAR_WIDTH + k] // 3 for k in range(self.table.counts[i])]
            for i in range(self.table.n_atoms)
        ]

    cdef double drift(self, const double* x) noexcept nogil:
        """In bonds, the most that a coordinate has changed since the pairs were found."""
        return near.farthest(3 * self.table.n_atoms, x, self.origin) / self.bond if self.version else INFINITY

    cdef int find(self, const double* x) except -1 nogil:
        assert all_finite(3 * self.table.n_atoms, x)
        cdef Py_ssize_t a, b, c
        self.sort_into_cells(x)
        self.is_complete = True
        for a in range(self.shape[0]):
            for b in range(self.shape[1]):
                for c in range(self.shape[2]):
                    self.fill_rows(x, a, b, c)
            self.budget.poll()
        copy(3 * self.table.n_atoms, x, self.origin)
        self.version += 1
        return 0

    cdef void sort_into_cells(self, const double* x) noexcept nogil:
        cdef Py_ssize_t n_atoms = self.table.n_atoms, most = CELLS_PER_ATOM * n_atoms + EXTRA_CELLS
        cdef Py_ssize_t axis, i, cell, place, count
        cdef Py_ssize_t* shape = self.shape
        cdef double density = 1 / (REACH * self.bond), low, high
        cdef double[3] corner
        for axis in range(3):
            low = high = x[axis]
            for i in range(n_atoms):
                low, high = min(low, x[3 * i + axis]), max(high, x[3 * i + axis])
            corner[axis] = low
            shape[axis] = <Py_ssize_t>min((high - low) * density, <double>most) + 1
        while <double>shape[0] * shape[1] * shape[2] > most:
            axis = 0 if shape[0] >= max(shape[1], shape[2]) else 1 if shape[1] >= shape[2] else 2
            shape[axis] = (shape[axis] + 1) // 2

        count = shape[0] * shape[1] * shape[2]
        memset(self.starts, 0, (count + 1) * sizeof(int32_t))
        for i in range(n_atoms):
            cell = 0
            for axis in range(3):
                place = <Py_ssize_t>min((x[3 * i + axis] - corner[axis]) * density, LAST_CELL)
                cell = cell * shape[axis] + (place if place < shape[axis] else place % shape[axis])
            self.cells[i] = cell
            self.starts[cell] += 1
        for cell in range(count):
            self.starts[cell + 1] += self.starts[cell]
        for i in range(n_atoms - 1, -1, -1):
            self.starts[self.cells[i]] -= 1
            self.entries[self.starts[self.cells[i]]] = 3 * i

    cdef void fill_rows(self, const double* x, Py_ssize_t a, Py_ssize_t b, Py_ssize_t c) noexcept nogil:
        """Find the neighbours of the atoms of one cell, among those of the cells around it."""
        cdef const Py_ssize_t* shape = self.shape
        cdef const int32_t* starts = self.starts
        cdef Py_ssize_t home = (a * shape[1] + b) * shape[2] + c, i, j, k, column, cell, place
        if starts[home] == starts[home + 1]:
            return
        cdef double[3 * NEAR_CANDIDATES] positions
        cdef int32_t[NEAR_CANDIDATES] candidates
        cdef int32_t entry
        cdef int count = 0, found
        for i in range(min(3, shape[0])):
            for j in range(min(3, shape[1])):
                column = (beside(a, i, shape[0]) * shape[1] + beside(b, j, shape[1])) * shape[2]
                for k in range(min(3, shape[2])):
                    cell = column + beside(c, k, shape[2])
                    if count + starts[cell + 1] - starts[cell] > NEAR_CANDIDATES:
                        self.is_complete = False
                        continue
                    for place in range(starts[cell], starts[cell + 1]):
                        candidates[count] = entry = self.entries[place]
                        positions[count] = x[entry]
                        positions[NEAR_CANDIDATES + count] = x[entry + 1]
                        positions[2 * NEAR_CANDIDATES + count] = x[entry + 2]
                        count += 1
        for k in range(count, (count + NEAR_PADDING - 1) // NEAR_PADDING * NEAR_PADDING):
            positions[k] = positions[NEAR_CANDIDATES + k] = positions[2 * NEAR_CANDIDATES + k] = NAN
        for place in range(starts[home], starts[home + 1]):
            entry = self.entries[place]
            found = near.select(
                x + entry, entry, REACH * self.bond, count, positions, candidates,
                self.table.partners + entry // 3 * NEAR_WIDTH,
            )
            self.table.counts[entry // 3] = min(found, <int>NEAR_WIDTH)
            self.is_complete &= found <= NEAR_WIDTH


cdef inline Py_ssize_t beside(Py_ssize_t place, Py_ssize_t which, Py_ssize_t length) noexcept nogil:
    """The place before this one, itself or the next, for `which` = 0, 1 or 2, around a ring."""
    place += which - 1
    return length - 1 if place < 0 else 0 if place == length else place
