"""The sites of a lattice search.

They are those of a lattice built by rule (Northby 1987), or a structure's own atoms and the vacant sites on its
surface (the dynamic lattice of Shao, Cheng and Cai 2004).
"""

from libc.math cimport INFINITY, exp, sqrt
from libc.stdlib cimport qsort

from thalweg._core.base.vectors cimport copy
from thalweg._core.clusters.neighbours cimport MOST_NEIGHBOURS, cross, listed, squared_distance

# All are empirical. Lengths are in bonds.
cdef double OVERLAP = 0.82
cdef double SAME_SITE = 0.2
cdef double LONGEST_SIDE = 1.62  # of a triangle that an atom can cap
cdef double RANK_NOISE = 2       # in neighbours, added at random when the atoms are ranked by their count of them
cdef double VACANCY_SHARE = 0.5  # of the dynamic lattices, those that leave a vacancy be: it may relieve strain
cdef double REMOTE_ATOMS = 40    # of a support, away from the cluster, whose sites a dynamic lattice lists
cdef double WETTING_SPREAD = 0.5  # of the logarithm of the strength that it gives a bond to the support
cdef enum:
    FULL_SHELL = 12  # an atom with so many neighbours is interior, and does not move
    # The most sites that are listed, so many for each atom and some extra: on any lattice, and on a template.
    SITES_PER_ATOM = 6
    EXTRA_SITES = 64
    TEMPLATE_SITES_PER_ATOM = 2
    EXTRA_TEMPLATE_SITES = 40
    ATOMS_PER_FIXED = 4  # on a template, the innermost quarter of the atoms does not move


cdef int by_key(const void* a, const void* b) noexcept nogil:
    cdef double first = (<const Ranked*>a).key, second = (<const Ranked*>b).key
    return (first > second) - (first < second)


cdef class LatticeSites(Workspace):
    def __init__(self, Neighbours neighbours not None, double bond, Random random not None, bint is_mixture):
        self.n_frozen = neighbours.n_frozen
        self.n_atoms = neighbours.n_atoms + self.n_frozen
        self.capacity = SITES_PER_ATOM * self.n_atoms + EXTRA_SITES
        self.bond = bond
        self.is_mixture = is_mixture
        self.overlap = OVERLAP
        self.random = random
        self.neighbours = neighbours
        self.positions = self.doubles(3 * self.capacity)
        self.atoms = self.indices(self.n_atoms)
        self.stripped = <char*>self.allocate(self.n_atoms, sizeof(char))
        self.ranking = <Ranked*>self.allocate(self.n_atoms, sizeof(Ranked))
        self.grid = SiteGrid(self.capacity, neighbours.cutoff, bond)

    cdef int from_structure(self, const double* x, Py_ssize_t stripped) except -1 nogil:
        """The dynamic lattice: the atoms, best bound first, and then the vacant sites on the surface.

        The sites that would be vacant without the `stripped` least bound atoms are listed too.
        """
        cdef Py_ssize_t n = self.n_atoms, i, atom
        cdef const Py_ssize_t* counts = self.neighbours.counts
        cdef double binding
        assert 0 <= stripped <= n - self.n_frozen
        self.neighbours.find(x)
        for i in range(n - self.n_frozen, n):
            self.ranking[i] = Ranked(-INFINITY, i)
        for i in range(n - self.n_frozen):
            binding = counts[i] + RANK_NOISE * self.random.uniform()
            if counts[i] >= FULL_SHELL:  # the noise must not rank a surface atom before an interior one
                binding += RANK_NOISE
            self.ranking[i] = Ranked(-binding, i)
        qsort(self.ranking, n, sizeof(Ranked), by_key)
        self.fixed = 0
        self.size = n
        for i in range(n):
            atom = self.ranking[i].index
            self.atoms[i] = atom
            copy(3, self.neighbours.positions + 3 * atom, self.positions + 3 * i)
            self.stripped[atom] = i >= n - stripped
            if i < self.n_frozen or counts[atom] >= FULL_SHELL and not self.stripped[atom]:
                self.fixed += 1
        self.keeps_vacancies = self.random.uniform() < VACANCY_SHARE
        self.grid.fill(self.positions, n)
        for i in range(self.n_frozen, n):
            self.neighbours.budget.poll()
            self.add_caps(self.neighbours.positions, self.atoms[i])
        if self.n_frozen > 0:
            self.wetting = exp(WETTING_SPREAD * self.random.normal() * self.random.uniform())
            for atom in range(n - self.n_frozen, n):
                self.neighbours.budget.poll()
                if self.offers_sites(atom):
                    self.add_caps(self.neighbours.positions, atom)
        return 0

    cdef bint offers_sites(self, Py_ssize_t atom) noexcept nogil:
        """Of a frozen atom: if it is within two bonds of the cluster, and a few others at random."""
        cdef const Py_ssize_t* counts = self.neighbours.counts
        cdef Py_ssize_t n_free = self.neighbours.n_atoms, other, k
        for k in range(listed(self.neighbours, atom)):
            other = self.neighbours.lists[atom * MOST_NEIGHBOURS + k]
            if other < n_free or counts[other] > self.neighbours.frozen_counts[other - n_free]:
                return True
        return self.random.uniform() * self.n_frozen < REMOTE_ATOMS

    cdef void add_caps(self, const double* x, Py_ssize_t atom) noexcept nogil:
        """For each triangle of a surface atom and two of its neighbours, the two sites a bond away from all three."""
        cdef const Py_ssize_t* near = self.neighbours.lists + atom * MOST_NEIGHBOURS
        cdef Py_ssize_t count = listed(self.neighbours, atom), kept = 0, a, b, k
        cdef double[3] u, v, normal, edge, centre, site
        cdef double uu, vv, side, normal2, height, bond2 = self.bond * self.bond  # all squared, until `height`'s root
        for a in range(count):
            kept += not self.stripped[near[a]]
        if kept >= FULL_SHELL:
            return
        for a in range(count):
            for b in range(a):
                side = squared_distance(x + 3 * near[a], x + 3 * near[b])
                if side > LONGEST_SIDE * LONGEST_SIDE * bond2:
                    continue
                # A triangle of three bonds is found from each corner, so only the first one caps it.
                if side < self.neighbours.cutoff ** 2 and min(near[a], near[b]) < atom:
                    continue
                uu = squared_distance(x + 3 * atom, x + 3 * near[a])
                vv = squared_distance(x + 3 * atom, x + 3 * near[b])
                for k in range(3):
                    u[k] = x[3 * near[a] + k] - x[3 * atom + k]
                    v[k] = x[3 * near[b] + k] - x[3 * atom + k]
                    edge[k] = uu * v[k] - vv * u[k]
                cross(u, v, normal)
                cross(edge, normal, centre)  # from the atom to the circumcentre, times 2‖normal‖²
                normal2 = normal[0] ** 2 + normal[1] ** 2 + normal[2] ** 2
                height = (bond2 - uu * vv * side / (4 * normal2)) / normal2  # above that centre, in normals
                if height > 0:
                    height = sqrt(height)
                    for k in range(3):
                        site[k] = x[3 * atom + k] + centre[k] / (2 * normal2) + height * normal[k]
                    self.add_site(x, atom, site)
                    for k in range(3):
                        site[k] -= 2 * height * normal[k]
                    self.add_site(x, atom, site)

    cdef void add_site(self, const double* x, Py_ssize_t atom, const double* site) noexcept nogil:
        """List a site next to `atom`, unless it is listed already or an atom that is not stripped covers it."""
        cdef const Py_ssize_t* near = self.neighbours.lists + atom * MOST_NEIGHBOURS
        cdef double overlap = (OVERLAP * self.bond) ** 2, same = (SAME_SITE * self.bond) ** 2
        cdef Py_ssize_t around = 0, i, k
        cdef bint is_kept
        for i in range(listed(self.neighbours, atom)):  # first, since these rule out most sites
            if squared_distance(site, x + 3 * near[i]) < (same if self.stripped[near[i]] else overlap):
                return
        for k in range(self.grid.gather(site)):
            i = self.grid.near[k]
            is_kept = i < self.n_atoms and not self.stripped[self.atoms[i]]
            if self.grid.squared[k] < (overlap if is_kept else same):
                return
            around += is_kept
        if self.size < self.capacity and not (self.keeps_vacancies and around >= FULL_SHELL):
            copy(3, site, self.positions + 3 * self.size)
            self.size += 1
            self.grid.add()

    cdef int from_template(
        self, const double* template, Py_ssize_t count, const double* centre, const char* occupied
    ) except -1 nogil:
        """Those of a template's `count` sites that are nearest to a centre.

        The atoms are on the sites that `occupied` marks, or on the nearest of all if it is NULL. The template's
        first site is never fixed, since it may be so compressed that it is better left vacant.
        """
        cdef Py_ssize_t n = self.n_atoms, i, k
        assert count >= n and self.n_frozen == 0
        self.ranking = <Ranked*>self.resize(self.ranking, count, sizeof(Ranked))
        for i in range(count):
            self.ranking[i] = Ranked(squared_distance(template + 3 * i, centre), i)
            if occupied != NULL and occupied[i]:
                self.ranking[i].key = -1 / (1 + self.ranking[i].key)  # before all others, and in the same order
        qsort(self.ranking, count, sizeof(Ranked), by_key)
        self.fixed = n // ATOMS_PER_FIXED
        for i in range(self.fixed):
            if self.ranking[i].index == 0:
                self.fixed -= 1
                self.ranking[i], self.ranking[self.fixed] = self.ranking[self.fixed], self.ranking[i]
                break
        self.size = min(count, TEMPLATE_SITES_PER_ATOM * n + EXTRA_TEMPLATE_SITES)
        for i in range(self.size):
            for k in range(3):
                self.positions[3 * i + k] = self.bond * template[3 * self.ranking[i].index + k]
        for i in range(n):  # a Fisher-Yates shuffle, which mixes the species
            k = self.random.below(i + 1) if self.is_mixture else i
            self.atoms[i] = self.atoms[k]
            self.atoms[k] = i
        return 0
