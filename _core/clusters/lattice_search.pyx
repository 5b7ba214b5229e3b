"""Lattice search: the lowest ways to put the atoms on a set of sites, judged without relaxing them (Northby 1987).

Moving an atom updates the energies of the sites near it, and no others.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memmove, memset

from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport data_of, to_array

# All are empirical. Lengths are in bonds, and energies in depths of the well.
cdef double RANGE = 1.85           # of the interactions; it includes the third shell of a close packing
cdef double OVERLAP_PENALTY = 16   # for occupying two sites that overlap
cdef double DISTINCT = 1e-3        # occupations with closer energies count as the same
cdef double LEAST_NOISE = 0.1      # on the site energies while a trial removes atoms; half as much while it inserts
cdef double NOISE_SPAN = 0.7       # above that, from which each trial draws its own level
cdef double DESCENT_NOISE = 0.05   # breaks the ties between sites
cdef double ACCEPTED_RISE = 0.4    # the scale of the half-normal rise that a trial is allowed
cdef enum:
    DEVIATES = 1024  # offsets into the table of noise

WELL_DISTANCES = [RANGE * (step / <double>WELL_STEPS) ** 0.5 for step in range(WELL_STEPS + 1)]


cdef class LatticeSearch(Workspace):
    """Iterated local search over the occupation of `sites`. `well` holds the pair energy at WELL_DISTANCES.

    A bond that is a little too short gets the full depth, since relaxation will correct its length.
    `embedding` is the table of an `Embedding`, for a many-body potential.
    """

    def __init__(self, LatticeSites sites not None, well, embedding=None, Py_ssize_t most_candidates=4):
        cdef Py_ssize_t capacity = sites.capacity, k
        cdef const double* given = data_of(well, WELL_STEPS + 1)
        self.sites = sites
        self.random = sites.random
        self.budget = sites.neighbours.budget
        self.most_candidates = most_candidates
        self.grid = SiteGrid(capacity, RANGE * sites.bond, sites.bond)
        self.embedding = None if embedding is None else Embedding(sites, embedding)
        self.bias = self.doubles(capacity)
        self.well = self.doubles(WELL_STEPS + 1)
        for k in range(WELL_STEPS + 1):
            self.well[k] = -1 if WELL_DISTANCES[k] <= 1 else given[k]
        self.noise = self.doubles(DEVIATES + capacity)
        for k in range(DEVIATES + capacity):
            if k % POLLED_EVERY == 0:
                self.budget.poll()
            self.noise[k] = self.random.normal()
        self.interactions = <Interaction*>self.allocate(capacity, sizeof(Interaction))
        self.interaction_capacity = capacity
        self.starts = self.indices(capacity + 1)
        self.order = self.indices(capacity)
        self.site_energy = self.doubles(capacity)
        self.saved_order = self.indices(capacity)
        self.saved_site_energy = self.doubles(capacity)
        self.energies = self.doubles(most_candidates)
        self.occupations = self.indices(most_candidates * sites.n_atoms)
        self.is_occupied = <char*>self.allocate(capacity, sizeof(char))

    def candidates_from(self, x, Py_ssize_t stripped, Py_ssize_t trials):
        """(change in energy, structure) for each candidate on the dynamic lattice of a structure."""
        cdef Py_ssize_t n = 3 * self.sites.neighbours.n_atoms
        self.sites.from_structure(data_of(x, n), stripped)
        self.search(trials, max(stripped, 1), include_start=False)
        structures = [to_array(data_of(x, n), n) for _ in range(self.found)]
        for k in range(self.found):
            self.build(k, data_of(structures[k], n))
        return [(self.energies[k], structures[k]) for k in range(self.found)]

    cdef int search(self, Py_ssize_t trials, Py_ssize_t most_moved, bint include_start) except -1 nogil:
        """Fill the candidates. The occupation that the sites come with is one only if `include_start`.

        Each trial removes up to `most_moved` weakly bound atoms, inserts them at good vacant sites, and descends.
        """
        self.begin()
        if include_start:
            self.offer_candidate()
        if trials > 0 and self.occupied > 0:
            self.list_interactions()
            self.iterate(trials, most_moved)
        return 0

    cdef void begin(self) noexcept nogil:
        """Take the occupation that the sites come with, and forget the candidates."""
        cdef Py_ssize_t fixed = self.sites.fixed, place
        self.found = 0
        self.occupied = self.sites.n_atoms - fixed
        self.energy = 0
        for place in range(self.sites.size - fixed):
            self.order[place] = fixed + place

    cdef int iterate(self, Py_ssize_t trials, Py_ssize_t most_moved) except -1 nogil:
        """The trials of `search`, from the current occupation."""
        cdef Py_ssize_t fixed = self.sites.fixed, moved, _trial, k
        cdef double before, noise_level
        assert 0 <= fixed < self.sites.n_atoms <= self.sites.size <= self.sites.capacity
        for _trial in range(trials):
            self.budget.poll()
            before = self.energy
            self.save()
            noise_level = LEAST_NOISE + NOISE_SPAN * self.random.uniform()
            moved = 1 + <Py_ssize_t>(min(most_moved, self.occupied) * self.random.uniform() ** 2)  # mostly few
            for k in range(1, moved + 1):
                if k % POLLED_EVERY == 0:
                    self.budget.poll()
                self.remove_atom(noise_level)
            for k in range(1, moved + 1):
                if k % POLLED_EVERY == 0:
                    self.budget.poll()
                self.insert_atom(noise_level / 2)
            self.descend()
            if self.energy > before + ACCEPTED_RISE * fabs(self.random.normal()):
                self.restore()
                self.energy = before
        assert self.occupied == self.sites.n_atoms - fixed and self.found <= self.most_candidates
        return 0

    cdef void save(self) noexcept nogil:
        memcpy(self.saved_order, self.order, (self.sites.size - self.sites.fixed) * sizeof(Py_ssize_t))
        copy(self.sites.size, self.site_energy, self.saved_site_energy)
        if self.embedding is not None:
            self.embedding.save()

    cdef void restore(self) noexcept nogil:
        memcpy(self.order, self.saved_order, (self.sites.size - self.sites.fixed) * sizeof(Py_ssize_t))
        copy(self.sites.size, self.saved_site_energy, self.site_energy)
        if self.embedding is not None:
            self.embedding.restore()

    cdef int descend(self) except -1 nogil:
        """Move the least bound atom to the best vacant site for as long as that lowers the energy."""
        cdef Py_ssize_t move
        cdef double before
        for move in range(1, self.occupied + 1):
            if move % POLLED_EVERY == 0:
                self.budget.poll()
            if fabs(self.energy) > DISTINCT:  # or else it is the start again
                self.offer_candidate()
            before = self.energy
            self.remove_atom(DESCENT_NOISE)
            self.insert_atom(DESCENT_NOISE)
            if self.energy > before - DISTINCT:
                break
        return 0

    cdef int list_interactions(self) except -1 nogil:
        """List each site's interactions, and sum the site energies of the first occupation."""
        cdef Py_ssize_t n_atoms = self.sites.n_atoms, size = self.sites.size, fixed = self.sites.fixed
        cdef const double* positions = self.sites.positions
        cdef const Py_ssize_t* near = self.grid.near
        cdef double to_steps = WELL_STEPS / self.grid.reach ** 2
        cdef double overlap = (self.sites.overlap * self.sites.bond) ** 2, squared, energy, total
        cdef Py_ssize_t count = 0, within_reach, i, j, k
        self.grid.fill(positions, size)
        for i in range(fixed, size):
            if i % POLLED_EVERY == 0:
                self.budget.poll()
            within_reach = self.grid.gather(positions + 3 * i)
            if count + within_reach > self.interaction_capacity:
                self.interaction_capacity *= 2
                self.interactions = <Interaction*>self.resize(
                    self.interactions, self.interaction_capacity, sizeof(Interaction)
                )
            self.starts[i] = count
            total = self.bias[i]
            for k in range(within_reach):
                j, squared = near[k], self.grid.squared[k]
                if j == i:
                    continue
                # Rounded as it is stored, so that removing an atom subtracts exactly what was added.
                energy = <float>interpolate(self.well, to_steps * squared)
                if j < self.sites.n_frozen:
                    energy *= self.sites.wetting
                # Two atoms of a relaxed structure that are this close are a short bond, as between small ions.
                if squared < overlap and max(i, j) >= n_atoms:
                    energy = OVERLAP_PENALTY
                total += (j < n_atoms) * energy
                self.interactions[count] = Interaction(<int>j, <float>energy)
                count += j >= fixed
            self.site_energy[i] = total
        self.starts[size] = count
        if self.embedding is not None:
            self.embedding.begin(self.site_energy)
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
        if self.embedding is not None:
            self.embedding.flip(site, self.site_energy)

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
        if self.embedding is not None:
            self.embedding.flip(site, self.site_energy)

    cdef Py_ssize_t place_for_candidate(self) noexcept nogil:
        """The rank that the current occupation would have, or −1 unless it is distinct and among the lowest."""
        cdef Py_ssize_t place = 0
        while place < self.found and self.energies[place] < self.energy - DISTINCT:
            place += 1
        if place == self.most_candidates or place < self.found and self.energies[place] <= self.energy + DISTINCT:
            return -1
        return place

    cdef void offer_candidate(self) noexcept nogil:
        """Keep the current occupation if it has a place."""
        cdef Py_ssize_t n = self.sites.n_atoms, place = self.place_for_candidate(), later
        if place < 0:
            return
        self.found = min(self.found + 1, self.most_candidates)
        later = self.found - 1 - place
        memmove(self.energies + place + 1, self.energies + place, later * sizeof(double))
        memmove(self.occupations + (place + 1) * n, self.occupations + place * n, later * n * sizeof(Py_ssize_t))
        self.energies[place] = self.energy
        memcpy(self.occupations + place * n, self.order, self.occupied * sizeof(Py_ssize_t))

    cdef void build(self, Py_ssize_t candidate, double* x) noexcept nogil:
        """Write a candidate as a structure of the free atoms. An atom whose site is still occupied stays there."""
        cdef Py_ssize_t n = self.sites.n_atoms, i, site, k = 0
        cdef const Py_ssize_t* chosen = self.occupations + candidate * n
        memset(self.is_occupied, 0, self.sites.size)
        for i in range(self.occupied):
            self.is_occupied[chosen[i]] = True
        for i in range(self.sites.n_frozen, n):
            if i < self.sites.fixed or self.is_occupied[i]:
                site = i
            else:  # the next occupied site that was vacant at the start
                while chosen[k] < n:
                    k += 1
                site = chosen[k]
                k += 1
            copy(3, self.sites.positions + 3 * site, x + 3 * self.sites.atoms[i])
