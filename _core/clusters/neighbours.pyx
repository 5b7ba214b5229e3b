"""Neighbour lists: which atoms are bonded."""

from libc.string cimport memcpy

from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport data_of

cdef double CUTOFF = 1.25  # in bonds: between the first shell of a close packing and the second (empirical)


cdef inline void add_neighbour(Neighbours neighbours, Py_ssize_t atom, Py_ssize_t other) noexcept nogil:
    if neighbours.counts[atom] < MOST_NEIGHBOURS:
        neighbours.lists[atom * MOST_NEIGHBOURS + neighbours.counts[atom]] = other
    neighbours.counts[atom] += 1


cdef class Neighbours(Workspace):
    """`support` has the positions of the frozen atoms in rows, if there are any. Their own bonds are found once."""

    def __init__(self, Py_ssize_t n_atoms, double bond, Budget budget not None, support=None):
        self.n_atoms = n_atoms
        self.n_frozen = 0 if support is None else len(support)
        self.cutoff = CUTOFF * bond
        self.budget = budget
        self.grid = SiteGrid(n_atoms, self.cutoff, bond)
        self.counts = self.indices(n_atoms + self.n_frozen)
        self.lists = self.indices((n_atoms + self.n_frozen) * MOST_NEIGHBOURS)
        if self.n_frozen > 0:
            self.positions = self.joined = self.doubles(3 * (n_atoms + self.n_frozen))
            copy(3 * self.n_frozen, data_of(support, 3 * self.n_frozen), self.joined + 3 * n_atoms)
            self.frozen_grid = SiteGrid(self.n_frozen, self.cutoff, bond)
            self.find_within(self.frozen_grid, n_atoms, self.n_frozen)
            self.frozen_counts = self.indices(self.n_frozen)
            memcpy(self.frozen_counts, self.counts + n_atoms, self.n_frozen * sizeof(Py_ssize_t))

    cdef int find(self, const double* x) except -1 nogil:
        cdef Py_ssize_t n = self.n_atoms, i, k
        if self.n_frozen == 0:
            self.positions = x
            return self.find_within(self.grid, 0, n)
        copy(3 * n, x, self.joined)
        self.find_within(self.grid, 0, n)
        memcpy(self.counts + n, self.frozen_counts, self.n_frozen * sizeof(Py_ssize_t))
        for i in range(n):
            self.budget.poll()
            for k in range(self.frozen_grid.gather(x + 3 * i)):
                add_neighbour(self, i, n + self.frozen_grid.near[k])
                add_neighbour(self, n + self.frozen_grid.near[k], i)
        return 0

    cdef int find_within(self, SiteGrid grid, Py_ssize_t first, Py_ssize_t count) except -1 nogil:
        """The bonds among `count` atoms from `first` on, which the grid then holds."""
        cdef Py_ssize_t i, k
        grid.fill(self.positions + 3 * first, 0)
        for i in range(first, first + count):
            self.budget.poll()
            self.counts[i] = 0
            for k in range(grid.gather(self.positions + 3 * i)):  # the earlier atoms
                add_neighbour(self, i, first + grid.near[k])
                add_neighbour(self, first + grid.near[k], i)
            grid.add()
        return 0

    cdef bint is_fivefold(self, Py_ssize_t atom, Py_ssize_t other) noexcept nogil:
        """Whether five atoms surround the bond."""
        cdef const Py_ssize_t* around = self.lists + atom * MOST_NEIGHBOURS
        cdef const double* x = self.positions
        cdef Py_ssize_t common = -1, k  # the loop counts `other` too
        for k in range(listed(self, atom)):
            common += squared_distance(x + 3 * other, x + 3 * around[k]) < self.cutoff * self.cutoff
        return common == 5

    cdef Py_ssize_t fivefold_bonds(self) noexcept nogil:
        """Among the free atoms: none in a close packing, a line in a decahedron, more in the rest."""
        cdef Py_ssize_t total = 0, other, i, k
        for i in range(self.n_atoms):
            for k in range(listed(self, i)):
                other = self.lists[i * MOST_NEIGHBOURS + k]
                total += other < i and self.is_fivefold(i, other)
        return total
