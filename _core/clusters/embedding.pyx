"""The many-body part of the energy on a lattice: each atom has an energy e(z) that depends on its count of bonds.

In a metal a bond is the weaker the more an atom has, so two arrangements with equally many bonds differ in energy.
"""

from libc.string cimport memcpy

from thalweg._core.base.vectors cimport clear, copy
from thalweg._core.base.workspace cimport data_of

cdef double LONGEST_BOND = 1.2  # in bonds (empirical)

COORDINATIONS = list(range(MOST_COORDINATION + 1))


cdef inline double energy_at(const double* table, int z) noexcept nogil:
    return table[min(max(z, 0), <int>MOST_COORDINATION)]


cdef inline double gain_at(const double* table, int z) noexcept nogil:
    """Of one more bond."""
    return energy_at(table, z + 1) - energy_at(table, z)


cdef class Embedding(Workspace):
    """Keeps its part of the site energies of a `LatticeSearch` exact. `table` holds e(z) at COORDINATIONS.

    A site's energy is that of the occupation with an atom there, less that without. Its part here is e(z) of that
    atom, and what each of its neighbours gains by the bond. So a flip changes the sites up to two bonds away.
    """

    def __init__(self, LatticeSites sites not None, table):
        self.sites = sites
        self.grid = SiteGrid(sites.capacity, LONGEST_BOND * sites.bond, sites.bond)
        copy(MOST_COORDINATION + 1, data_of(table, MOST_COORDINATION + 1), self.table)
        self.capacity = sites.capacity
        self.bonded = <int*>self.allocate(self.capacity, sizeof(int))
        self.starts = self.indices(sites.capacity + 1)
        self.coordination = <int*>self.allocate(sites.capacity, sizeof(int))
        self.is_occupied = <char*>self.allocate(sites.capacity, sizeof(char))
        self.saved_coordination = <int*>self.allocate(sites.capacity, sizeof(int))
        self.saved_is_occupied = <char*>self.allocate(sites.capacity, sizeof(char))

    cdef int begin(self, double* site_energy) except -1 nogil:
        """Take the occupation that the sites come with, and add to the energy of each site that is not fixed."""
        cdef Py_ssize_t site, other, k
        self.list_bonds()
        for site in range(self.sites.fixed, self.sites.size):
            site_energy[site] += energy_at(self.table, self.coordination[site])
            for k in range(self.starts[site], self.starts[site + 1]):
                other = self.bonded[k]
                if self.is_occupied[other]:
                    site_energy[site] += gain_at(self.table, self.coordination[other] - self.is_occupied[site])
        return 0

    cdef int list_bonds(self) except -1 nogil:
        cdef Py_ssize_t n_atoms = self.sites.n_atoms, size = self.sites.size, count = 0, found, site, other, k
        cdef double overlap = (self.sites.overlap * self.sites.bond) ** 2
        self.grid.fill(self.sites.positions, size)
        for site in range(size):
            self.sites.neighbours.budget.poll()
            found = self.grid.gather(self.sites.positions + 3 * site)
            if count + found > self.capacity:
                self.capacity *= 2
                self.bonded = <int*>self.resize(self.bonded, self.capacity, sizeof(int))
            self.starts[site] = count
            self.is_occupied[site] = site < n_atoms
            self.coordination[site] = 0
            for k in range(found):
                other = self.grid.near[k]
                if other != site and (self.grid.squared[k] >= overlap or max(site, other) < n_atoms):
                    self.bonded[count] = <int>other
                    count += 1
                    self.coordination[site] += other < n_atoms
        self.starts[size] = count
        return 0

    cdef void flip(self, Py_ssize_t site, double* site_energy) noexcept nogil:
        """Fill a vacant site, or empty an occupied one. Its own energy stays."""
        cdef const double* table = self.table
        cdef const int* bonded = self.bonded
        cdef const char* is_occupied = self.is_occupied
        cdef int change = -1 if is_occupied[site] else 1, z
        cdef double own = site_energy[site]
        cdef double[2] shift  # of a site next to a neighbour, if it is vacant and if it is occupied
        cdef Py_ssize_t other, j, k
        for j in range(self.starts[site], self.starts[site + 1]):
            other = bonded[j]
            z = self.coordination[other]
            self.coordination[other] = z + change
            site_energy[other] += energy_at(table, z + change) - energy_at(table, z)
            site_energy[other] += change * gain_at(table, self.coordination[site] - is_occupied[other])
            if is_occupied[other]:
                shift[0] = gain_at(table, z + change) - gain_at(table, z)
                shift[1] = gain_at(table, z + change - 1) - gain_at(table, z - 1)
                for k in range(self.starts[other], self.starts[other + 1]):
                    site_energy[bonded[k]] += shift[is_occupied[bonded[k]]]
        site_energy[site] = own
        self.is_occupied[site] = change > 0

    cdef void save(self) noexcept nogil:
        memcpy(self.saved_coordination, self.coordination, self.sites.size * sizeof(int))
        memcpy(self.saved_is_occupied, self.is_occupied, self.sites.size)

    cdef void restore(self) noexcept nogil:
        memcpy(self.coordination, self.saved_coordination, self.sites.size * sizeof(int))
        memcpy(self.is_occupied, self.saved_is_occupied, self.sites.size)

    cdef int count_atoms(self, const double* x, double* counts) except -1 nogil:
        """How many atoms of a structure have each of COORDINATIONS."""
        cdef Py_ssize_t atom
        clear(MOST_COORDINATION + 1, counts)
        self.grid.fill(x, self.sites.n_atoms)
        for atom in range(self.sites.n_atoms):
            self.sites.neighbours.budget.poll()
            counts[min(max(self.grid.gather(x + 3 * atom) - 1, 0), <Py_ssize_t>MOST_COORDINATION)] += 1
        return 0
