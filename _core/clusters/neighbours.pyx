"""Neighbour lists: which atoms are bonded."""

cdef double CUTOFF = 1.25  # in bonds: between the first shell of a close packing and the second (empirical)


cdef class Neighbours(Workspace):
    def __init__(self, Py_ssize_t n_atoms, double bond, Budget budget not None):
        self.n_atoms = n_atoms
        self.cutoff = CUTOFF * bond
        self.budget = budget
        self.grid = SiteGrid(n_atoms, self.cutoff, bond)
        self.counts = self.indices(n_atoms)
        self.lists = self.indices(n_atoms * MOST_NEIGHBOURS)

    cdef int find(self, const double* x) except -1 nogil:
        cdef Py_ssize_t i, j, k
        self.grid.fill(x, 0)
        for i in range(self.n_atoms):
            self.budget.poll()
            self.counts[i] = self.grid.gather(x + 3 * i)  # the earlier atoms
            for k in range(self.counts[i]):
                j = self.grid.near[k]
                if k < MOST_NEIGHBOURS:
                    self.lists[i * MOST_NEIGHBOURS + k] = j
                if self.counts[j] < MOST_NEIGHBOURS:
                    self.lists[j * MOST_NEIGHBOURS + self.counts[j]] = i
                self.counts[j] += 1
            self.grid.add()
        return 0

    cdef Py_ssize_t fivefold_bonds(self, const double* x) noexcept nogil:
        """The bonds that five atoms surround: none in a close packing, a line in a decahedron, more in the rest."""
        cdef const Py_ssize_t* around
        cdef Py_ssize_t total = 0, common, i, a, b
        for i in range(self.n_atoms):
            around = self.lists + i * MOST_NEIGHBOURS
            for a in range(listed(self, i)):
                if around[a] > i:  # each bond is counted from its later atom
                    continue
                common = -1  # the loop counts atom a too
                for b in range(listed(self, i)):
                    common += squared_distance(x + 3 * around[a], x + 3 * around[b]) < self.cutoff * self.cutoff
                total += common == 5
        return total
