"""Lattice search: the best way to put the atoms on a set of sites, judged without relaxing them.

The sites are a lattice built by rule (Northby 1987), or a structure's own atoms and the hollows on its surface (the
dynamic lattice of Shao, Cheng and Cai 2004). Moving an atom updates the energies of the sites near it, and no others.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memmove, memset

from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport data_of
from thalweg._core.clusters.neighbours cimport MOST_NEIGHBOURS, listed, squared_distance

# All are empirical. Lengths are in bonds, and energies in depths of the well.
cdef double RANGE = 1.85     # takes in the third shell of a close packing
cdef double OVERLAP = 0.82   # closer sites cannot both be held,
cdef double FORBIDDEN = 16   # which costs this
cdef double SAME_SITE = 0.2
cdef double DIAGONAL = 1.62  # the longest side of a triangle that an atom can cap
cdef double DISTINCT = 1e-3  # arrangements with closer energies are copies
cdef enum:
    STEPS = 256   # in the table of the well
    BURIED = 12   # neighbours of an atom that stays where it is
    DEVIATES = 1024
    SITES_PER_ATOM = 6

WELL_DISTANCES = [RANGE * (step / <double>STEPS) ** 0.5 for step in range(STEPS + 1)]


cdef int by_key(const void* a, const void* b) noexcept nogil:
    return ((<double*>a)[0] > (<double*>b)[0]) - ((<double*>a)[0] < (<double*>b)[0])


cdef inline void cross(const double* a, const double* b, double* out) noexcept nogil:
    out[0], out[1], out[2] = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


cdef class Lattice(Workspace):
    """`well` holds the pair energy at WELL_DISTANCES. A bond a little too short counts as perfect: it will relax."""

    def __init__(self, Neighbours neighbours not None, double bond, well, Random random not None):
        cdef Py_ssize_t n = neighbours.n_atoms, capacity = SITES_PER_ATOM * n + 64, k
        cdef const double* given = data_of(well, STEPS + 1)
        self.n_atoms, self.capacity, self.bond, self.random, self.neighbours = n, capacity, bond, random, neighbours
        self.well, self.noise = self.doubles(STEPS + 1), self.doubles(DEVIATES + capacity)
        for k in range(STEPS + 1):
            self.well[k] = -1 if WELL_DISTANCES[k] <= 1 else given[k]
        for k in range(DEVIATES + capacity):
            self.noise[k] = random.normal()
        self.sites, self.atoms, self.keys = self.doubles(3 * capacity), self.indices(n), self.doubles(2 * n)
        self.field, self.saved_field = self.doubles(capacity), self.doubles(capacity)
        self.order, self.saved, self.starts = self.indices(capacity), self.indices(capacity), self.indices(capacity + 1)
        self.arrangements, self.marks = self.indices(CANDIDATES * n), <char*>self.allocate(capacity, 1)
        self.link_capacity = capacity
        self.links = <Link*>self.allocate(capacity, sizeof(Link))

    cdef int around(self, const double* x, Py_ssize_t stripped) except -1 nogil:
        """The sites of a structure and its hollows, with those that the `stripped` least bound atoms cover."""
        cdef Py_ssize_t n = self.n_atoms, i, atom
        self.neighbours.find(x)
        for i in range(n):
            self.keys[2 * i], self.keys[2 * i + 1] = -(self.neighbours.counts[i] + 2 * self.random.uniform()), i
            self.keys[2 * i] -= 2 * (self.neighbours.counts[i] >= BURIED)
        qsort(self.keys, n, 2 * sizeof(double), by_key)
        self.fixed, self.size = 0, n
        for i in range(n):
            atom = self.atoms[i] = <Py_ssize_t>self.keys[2 * i + 1]
            copy(3, x + 3 * atom, self.sites + 3 * i)
            self.marks[atom] = i >= n - stripped
            self.fixed += self.neighbours.counts[atom] >= BURIED and not self.marks[atom]
        for i in range(n):
            self.neighbours.budget.poll()
            self.add_caps(x, self.atoms[i])
        return 0

    cdef void add_caps(self, const double* x, Py_ssize_t atom) noexcept nogil:
        """The two places a bond away from an atom and from each pair of its neighbours."""
        cdef const Py_ssize_t* near = self.neighbours.lists + atom * MOST_NEIGHBOURS
        cdef Py_ssize_t count = listed(self.neighbours, atom), kept = 0, a, b, k
        cdef double[3] u, v, normal, edge, centre, site
        cdef double uu, vv, area, height, side, bond2 = self.bond * self.bond
        for a in range(count):
            kept += not self.marks[near[a]]
        for a in range(count if kept < BURIED else 0):
            for b in range(a):
                side = squared_distance(x + 3 * near[a], x + 3 * near[b])
                if side > DIAGONAL * DIAGONAL * bond2:
                    continue
                if side < self.neighbours.reach ** 2 and min(near[a], near[b]) < atom:  # each corner sees this one
                    continue
                uu = squared_distance(x + 3 * atom, x + 3 * near[a])
                vv = squared_distance(x + 3 * atom, x + 3 * near[b])
                for k in range(3):
                    u[k], v[k] = x[3 * near[a] + k] - x[3 * atom + k], x[3 * near[b] + k] - x[3 * atom + k]
                    edge[k] = uu * v[k] - vv * u[k]
                cross(u, v, normal)
                cross(edge, normal, centre)  # of the circle through the three, times twice `area`
                area = normal[0] ** 2 + normal[1] ** 2 + normal[2] ** 2
                height = (bond2 - uu * vv * side / (4 * area)) / area
                if height > 0:
                    height = sqrt(height)
                    for k in range(3):
                        site[k] = x[3 * atom + k] + centre[k] / (2 * area) + height * normal[k]
                    self.add_site(x, atom, site)
                    for k in range(3):
                        site[k] -= 2 * height * normal[k]
                    self.add_site(x, atom, site)

    cdef void add_site(self, const double* x, Py_ssize_t atom, const double* site) noexcept nogil:
        """Unless it is known, or an atom that is not stripped covers it. `atom`'s neighbours are the likeliest."""
        cdef const Py_ssize_t* near = self.neighbours.lists + atom * MOST_NEIGHBOURS
        cdef double overlap = (OVERLAP * self.bond) ** 2, same = (SAME_SITE * self.bond) ** 2
        cdef Py_ssize_t i
        for i in range(listed(self.neighbours, atom)):
            if squared_distance(site, x + 3 * near[i]) < (same if self.marks[near[i]] else overlap):
                return
        for i in range(self.size - 1, self.n_atoms - 1, -1):
            if squared_distance(site, self.sites + 3 * i) < same:
                return
        for i in range(self.n_atoms):
            if squared_distance(site, x + 3 * i) < (same if self.marks[i] else overlap):
                return
        if self.size < self.capacity:
            copy(3, site, self.sites + 3 * self.size)
            self.size += 1

    cdef int within(self, const double* template, Py_ssize_t count, const double* centre) except -1 nogil:
        """The sites of a template that are nearest to a centre, with the atoms on the nearest of all."""
        cdef Py_ssize_t n = self.n_atoms, i, k
        self.keys = <double*>self.resize(self.keys, 2 * count, sizeof(double))
        for i in range(count):
            self.keys[2 * i], self.keys[2 * i + 1] = squared_distance(template + 3 * i, centre), i
        qsort(self.keys, count, 2 * sizeof(double), by_key)
        self.fixed, self.size = n // 4, min(count, 2 * n + 40)
        for i in range(self.size):
            for k in range(3):
                self.sites[3 * i + k] = self.bond * template[3 * <Py_ssize_t>self.keys[2 * i + 1] + k]
        for i in range(n):  # in a random order, which matters for a mixture
            k = self.random.below(i + 1)
            self.atoms[i] = self.atoms[k]
            self.atoms[k] = i
        return 0

    cdef int link(self) except -1 nogil:
        """List each site's partners, and sum the field of the atoms, which are on the first sites."""
        cdef double to_steps = STEPS / (RANGE * self.bond) ** 2, overlap = STEPS * (OVERLAP / RANGE) ** 2, place, energy
        cdef Py_ssize_t count = 0, i, j, step
        cdef const double* site
        for i in range(self.fixed, self.size):
            self.neighbours.budget.poll()
            if count + self.size > self.link_capacity:
                self.link_capacity *= 2
                self.links = <Link*>self.resize(self.links, self.link_capacity, sizeof(Link))
            self.starts[i], self.field[i], site = count, 0, self.sites + 3 * i
            for j in range(self.size):
                place = to_steps * squared_distance(site, self.sites + 3 * j)
                if place < STEPS and j != i:
                    step = <Py_ssize_t>place
                    energy = <float>(self.well[step] + (place - step) * (self.well[step + 1] - self.well[step]))
                    if place < overlap and max(i, j) >= self.n_atoms:  # atoms that are that close have a reason
                        energy = FORBIDDEN
                    if j < self.n_atoms:
                        self.field[i] += energy
                    if j >= self.fixed:
                        self.links[count] = Link(<int>j, <float>energy)
                        count += 1
        self.starts[self.size] = count
        return 0

    cdef void take(self, double temperature) noexcept nogil:
        """Lift the worst-bound atom, as seen through some noise."""
        cdef const double* noise = self.noise + self.random.below(DEVIATES)
        cdef double worst = -INFINITY, score
        cdef Py_ssize_t chosen = 0, k, site
        for k in range(self.held):
            score = self.field[self.order[k]] + temperature * noise[k]
            if score > worst:
                worst, chosen = score, k
        self.held -= 1
        site = self.order[chosen]
        self.order[chosen], self.order[self.held] = self.order[self.held], site
        self.energy -= self.field[site]
        for k in range(self.starts[site], self.starts[site + 1]):
            self.field[self.links[k].site] -= self.links[k].energy

    cdef void put(self, double temperature) noexcept nogil:
        """Set an atom on the best free site, likewise."""
        cdef const double* noise = self.noise + self.random.below(DEVIATES)
        cdef double best = INFINITY, score
        cdef Py_ssize_t chosen = self.held, k, site
        for k in range(self.held, self.size - self.fixed):
            score = self.field[self.order[k]] + temperature * noise[k]
            if score < best:
                best, chosen = score, k
        site = self.order[chosen]
        self.order[chosen], self.order[self.held] = self.order[self.held], site
        self.held += 1
        self.energy += self.field[site]
        for k in range(self.starts[site], self.starts[site + 1]):
            self.field[self.links[k].site] += self.links[k].energy

    cdef void note(self) noexcept nogil:
        """Keep the arrangement if it is among the best."""
        cdef Py_ssize_t n = self.n_atoms, place = 0, later
        while place < self.found and self.energies[place] < self.energy - DISTINCT:
            place += 1
        if place == CANDIDATES or place < self.found and self.energies[place] <= self.energy + DISTINCT:
            return
        self.found = min(self.found + 1, <Py_ssize_t>CANDIDATES)
        later = self.found - 1 - place
        memmove(&self.energies[0] + place + 1, &self.energies[0] + place, later * sizeof(double))
        memmove(self.arrangements + (place + 1) * n, self.arrangements + place * n, later * n * sizeof(Py_ssize_t))
        self.energies[place] = self.energy
        memcpy(self.arrangements + place * n, self.order, self.held * sizeof(Py_ssize_t))

    cdef int search(self, Py_ssize_t trials, Py_ssize_t most_moved, bint with_first) except -1 nogil:
        """A walk in which each step lifts some atoms, regrows them and settles the rest. It fills the candidates."""
        cdef Py_ssize_t free = self.size - self.fixed, moved, place, _trial, _k
        cdef double before, heat, last
        self.found, self.held, self.energy = 0, self.n_atoms - self.fixed, 0
        for place in range(free):
            self.order[place] = self.fixed + place
        if trials > 0:  # linking takes longer than many gradients, and the first result should not wait for it
            self.link()
        if with_first:
            self.note()
        for _trial in range(trials if self.held > 0 else 0):
            self.neighbours.budget.poll()
            before, heat = self.energy, 0.1 + 0.7 * self.random.uniform()
            memcpy(self.saved, self.order, free * sizeof(Py_ssize_t))
            copy(self.size, self.field, self.saved_field)
            moved = 1 + <Py_ssize_t>(min(most_moved, self.held) * self.random.uniform() ** 2)
            for _k in range(moved):
                self.take(heat)
            for _k in range(moved):
                self.put(heat / 2)
            for _k in range(self.held):
                if fabs(self.energy) > DISTINCT:
                    self.note()
                last = self.energy
                self.take(0.05)
                self.put(0.05)
                if self.energy > last - DISTINCT:
                    break
            if self.energy > before + 0.4 * fabs(self.random.normal()):
                memcpy(self.order, self.saved, free * sizeof(Py_ssize_t))
                copy(self.size, self.saved_field, self.field)
                self.energy = before
        return 0

    cdef void build(self, Py_ssize_t candidate, double* x) noexcept nogil:
        """Write a candidate as a structure. An atom whose site is still held stays there."""
        cdef const Py_ssize_t* chosen = self.arrangements + candidate * self.n_atoms
        cdef Py_ssize_t i, k = 0
        memset(self.marks, 0, self.size)
        for i in range(self.held):
            self.marks[chosen[i]] = True
        for i in range(self.n_atoms):
            if i < self.fixed or self.marks[i]:
                copy(3, self.sites + 3 * i, x + 3 * self.atoms[i])
                continue
            while chosen[k] < self.n_atoms:
                k += 1
            copy(3, self.sites + 3 * chosen[k], x + 3 * self.atoms[i])
            k += 1
