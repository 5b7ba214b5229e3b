"""Lattice search: the lowest ways to put the atoms on a set of sites, judged without relaxing them (Northby 1987).

Moving an atom updates the energies of the sites near it, and no others.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memmove, memset

from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport data_of
from thalweg._core.clusters.neighbours cimport squared_distance

# All are empirical. Lengths are in bonds, and energies in depths of the well.
cdef double RANGE = 1.85           # of the interactions; it includes the third shell of a close packing
cdef double OVERLAP_PENALTY = 16   # for occupying two sites that overlap
cdef double DISTINCT = 1e-3        # occupations with closer energies count as the same
cdef double LEAST_NOISE = 0.1      # on the site energies while a trial removes atoms; half as much while it inserts
cdef double NOISE_SPAN = 0.7       # above that, from which each trial draws its own level
cdef double DESCENT_NOISE = 0.05   # breaks the ties between sites
cdef double ACCEPTED_RISE = 0.4    # the scale of the half-normal rise that a trial is allowed
cdef enum:
    STEPS = 256      # in the table of the well
    DEVIATES = 1024  # offsets into the table of noise

WELL_DISTANCES = [RANGE * (step / <double>STEPS) ** 0.5 for step in range(STEPS + 1)]


cdef class LatticeSearch(Workspace):
    """Iterated local search over the occupation of `sites`. `well` holds the pair energy at WELL_DISTANCES.

    A bond that is a little too short gets the full depth, since relaxation will correct its length.
    """

    def __init__(self, LatticeSites sites not None, well):
        cdef Py_ssize_t capacity = sites.capacity, k
        cdef const double* given = data_of(well, STEPS + 1)
        self.sites = sites
        self.random = sites.random
        self.budget = sites.neighbours.budget
        self.well = self.doubles(STEPS + 1)
        for k in range(STEPS + 1):
            self.well[k] = -1 if WELL_DISTANCES[k] <= 1 else given[k]
        self.noise = self.doubles(DEVIATES + capacity)
        for k in range(DEVIATES + capacity):
            self.noise[k] = self.random.normal()
        self.interactions = <Interaction*>self.allocate(capacity, sizeof(Interaction))
        self.interaction_capacity = capacity
        self.starts = self.indices(capacity + 1)
        self.order = self.indices(capacity)
        self.site_energy = self.doubles(capacity)
        self.saved_order = self.indices(capacity)
        self.saved_site_energy = self.doubles(capacity)
        self.occupations = self.indices(CANDIDATES * sites.n_atoms)
        self.is_occupied = <char*>self.allocate(capacity, sizeof(char))

    cdef int search(self, Py_ssize_t trials, Py_ssize_t most_moved, bint include_start) except -1 nogil:
        """Fill the candidates. The occupation that the sites come with is one only if `include_start`.

        Each trial removes up to `most_moved` weakly bound atoms, inserts them at good vacant sites, and descends.
        """
        cdef Py_ssize_t size = self.sites.size, fixed = self.sites.fixed, moved, place, _trial, _k
        cdef double before, noise_level
        assert 0 <= fixed <= self.sites.n_atoms <= size <= self.sites.capacity
        self.found = 0
        self.occupied = self.sites.n_atoms - fixed
        self.energy = 0
        for place in range(size - fixed):
            self.order[place] = fixed + place
        if include_start:
            self.offer_candidate()
        if trials == 0 or self.occupied == 0:
            return 0
        self.list_interactions()
        for _trial in range(trials):
            self.budget.poll()
            before = self.energy
            memcpy(self.saved_order, self.order, (size - fixed) * sizeof(Py_ssize_t))
            copy(size, self.site_energy, self.saved_site_energy)
            noise_level = LEAST_NOISE + NOISE_SPAN * self.random.uniform()
            moved = 1 + <Py_ssize_t>(min(most_moved, self.occupied) * self.random.uniform() ** 2)  # mostly few
            for _k in range(moved):
                self.remove_atom(noise_level)
            for _k in range(moved):
                self.insert_atom(noise_level / 2)
            self.descend()
            if self.energy > before + ACCEPTED_RISE * fabs(self.random.normal()):
                memcpy(self.order, self.saved_order, (size - fixed) * sizeof(Py_ssize_t))
                copy(size, self.saved_site_energy, self.site_energy)
                self.energy = before
        assert self.occupied == self.sites.n_atoms - fixed and self.found <= CANDIDATES
        return 0

    cdef void descend(self) noexcept nogil:
        """Move the least bound atom to the best vacant site for as long as that lowers the energy."""
        cdef Py_ssize_t _move
        cdef double before
        for _move in range(self.occupied):
            if fabs(self.energy) > DISTINCT:  # or else it is the start again
                self.offer_candidate()
            before = self.energy
            self.remove_atom(DESCENT_NOISE)
            self.insert_atom(DESCENT_NOISE)
            if self.energy > before - DISTINCT:
                break

    cdef int list_interactions(self) except -1 nogil:
        """List each site's interactions, and sum the site energies of the first occupation."""
        cdef Py_ssize_t n_atoms = self.sites.n_atoms, size = self.sites.size, fixed = self.sites.fixed
        cdef const double* positions = self.sites.positions
        cdef double to_steps = STEPS / (RANGE * self.sites.bond) ** 2
        cdef double overlap = STEPS * (self.sites.overlap / RANGE) ** 2, place, energy
        cdef Py_ssize_t count = 0, i, j, step
        for i in range(fixed, size):
            self.budget.poll()
            if count + size > self.interaction_capacity:
                self.interaction_capacity *= 2
                self.interactions = <Interaction*>self.resize(
                    self.interactions, self.interaction_capacity, sizeof(Interaction)
                )
            self.starts[i] = count
            self.site_energy[i] = 0
            for j in range(size):
                place = to_steps * squared_distance(positions + 3 * i, positions + 3 * j)
                if place < STEPS and j != i:
                    step = <Py_ssize_t>place
                    # Rounded as it is stored, so that removing an atom subtracts exactly what was added.
                    energy = <float>(self.well[step] + (place - step) * (self.well[step + 1] - self.well[step]))
                    # Two atoms of a relaxed structure that are this close are a short bond, as between small ions.
                    if place < overlap and max(i, j) >= n_atoms:
                        energy = OVERLAP_PENALTY
                    if j < n_atoms:
                        self.site_energy[i] += energy
                    if j >= fixed:
                        self.interactions[count] = Interaction(<int>j, <float>energy)
                        count += 1
        self.starts[size] = count
        return 0

    cdef void remove_atom(self, double noise_level) noexcept nogil:
        """Vacate the occupied site of highest energy, after normal noise is added to each."""
        cdef const double* noise = self.noise + self.random.below(DEVIATES)
        cdef double worst = -INFINITY, score
        cdef Py_ssize_t chosen = 0, k, site
        for k in range(self.occupied):
            score = self.site_energy[self.order[k]] + noise_level * noise[k]
            if score > worst:
                worst, chosen = score, k
        self.occupied -= 1
        site = self.order[chosen]
        self.order[chosen], self.order[self.occupied] = self.order[self.occupied], site
        self.energy -= self.site_energy[site]
        for k in range(self.starts[site], self.starts[site + 1]):
            self.site_energy[self.interactions[k].site] -= self.interactions[k].energy

    cdef void insert_atom(self, double noise_level) noexcept nogil:
        """Occupy the vacant site of lowest energy, after normal noise is added to each."""
        cdef const double* noise = self.noise + self.random.below(DEVIATES)
        cdef double best = INFINITY, score
        cdef Py_ssize_t chosen = self.occupied, k, site
        for k in range(self.occupied, self.sites.size - self.sites.fixed):
            score = self.site_energy[self.order[k]] + noise_level * noise[k]
            if score < best:
                best, chosen = score, k
        site = self.order[chosen]
        self.order[chosen], self.order[self.occupied] = self.order[self.occupied], site
        self.occupied += 1
        self.energy += self.site_energy[site]
        for k in range(self.starts[site], self.starts[site + 1]):
            self.site_energy[self.interactions[k].site] += self.interactions[k].energy

    cdef void offer_candidate(self) noexcept nogil:
        """Keep the current occupation if it is distinct and among the lowest."""
        cdef Py_ssize_t n = self.sites.n_atoms, place = 0, later
        while place < self.found and self.energies[place] < self.energy - DISTINCT:
            place += 1
        if place == CANDIDATES or place < self.found and self.energies[place] <= self.energy + DISTINCT:
            return
        self.found = min(self.found + 1, <Py_ssize_t>CANDIDATES)
        later = self.found - 1 - place
        memmove(&self.energies[0] + place + 1, &self.energies[0] + place, later * sizeof(double))
        memmove(self.occupations + (place + 1) * n, self.occupations + place * n, later * n * sizeof(Py_ssize_t))
        self.energies[place] = self.energy
        memcpy(self.occupations + place * n, self.order, self.occupied * sizeof(Py_ssize_t))

    cdef void build(self, Py_ssize_t candidate, double* x) noexcept nogil:
        """Write a candidate as a structure. An atom whose site is still occupied stays there."""
        cdef Py_ssize_t n = self.sites.n_atoms, i, site, k = 0
        cdef const Py_ssize_t* chosen = self.occupations + candidate * n
        memset(self.is_occupied, 0, self.sites.size)
        for i in range(self.occupied):
            self.is_occupied[chosen[i]] = True
        for i in range(n):
            if i < self.sites.fixed or self.is_occupied[i]:
                site = i
            else:  # the next occupied site that was vacant at the start
                while chosen[k] < n:
                    k += 1
                site = chosen[k]
                k += 1
            copy(3, self.sites.positions + 3 * site, x + 3 * self.sites.atoms[i])
