"""Simulated annealing of a lattice's occupation, as a lattice gas.

An exchange of an atom and a vacancy is accepted only if both are well chosen, which in a large cluster is rare. So
single sites are filled and emptied, and a penalty on the excess of atoms holds their number near N: the
variance-constrained ensemble of Sadigh and others (2012). A rejected move then costs one comparison.
"""

from libc.math cimport INFINITY, log

from thalweg._core.clusters.lattice_search cimport POLLED_EVERY, Interaction
from thalweg._core.clusters.lattice_sites cimport LatticeSites

# All are empirical. Energies and temperatures are in depths of the well.
cdef double COLDEST = 0.15
cdef double OFFERING_TEMPERATURE = 0.3  # above which no occupation is low enough to be a candidate
cdef double PENALTY = 0.1               # the second derivative of the penalty on the excess
cdef double FEEDBACK = 0.02             # of the penalty's slope, what each sweep adds to the chemical potential
cdef double SURPLUS_SHARE = 0.7         # of the sweeps, those over which a surplus is given up
cdef double HIGHEST_BARRIER = 4         # in temperatures, of a flip that is tried,
cdef double BARRIER_MARGIN = 1.3        # and what a neighbour's flip may take off it
cdef double LAST_NOISE = 0.05           # breaks the ties when the last excess is removed
cdef Py_ssize_t LAST_TRIALS = 30, LAST_MOVED = 6  # of the iterated local search that follows
cdef enum:
    DEVIATES = 2048    # offsets into their table
    LISTED_EVERY = 16  # sweeps, the active sites


cdef class LatticeAnnealing(LatticeSearch):
    """A lattice search that can also change the shape of the whole cluster."""

    def __init__(self, LatticeSites sites not None, well, embedding, Py_ssize_t most_candidates):
        cdef Py_ssize_t k
        super().__init__(sites, well, embedding, most_candidates)
        self.change = self.doubles(sites.capacity)
        self.active = <int*>self.allocate(sites.capacity, sizeof(int))
        self.deviates = self.doubles(DEVIATES + sites.capacity)
        for k in range(DEVIATES + sites.capacity):
            if k % POLLED_EVERY == 0:
                self.budget.poll()
            self.deviates[k] = -log(1 - self.random.uniform())

    cdef int anneal(self, double hottest, Py_ssize_t sweeps, double surplus) except -1 nogil:
        """Fill the candidates, by cooling at an even rate from the occupation that the sites come with.

        The number of atoms aims at N + `surplus` at first, and at N once it is cool. A surplus starts an island on a
        complete facet, and a deficit strips a facet, for either of which the thermal fluctuations are too small.
        """
        cdef Py_ssize_t n_atoms = self.sites.n_atoms, site, step
        cdef double temperature, chemical_potential, aim, level
        self.begin()
        self.offer_candidate()
        if self.occupied == 0 or self.sites.size == n_atoms:
            return 0
        self.list_interactions()
        for site in range(self.sites.fixed, self.sites.size):
            self.change[site] = -1 if site < n_atoms else 1
        self.excess = 0
        chemical_potential = self.first_chemical_potential()
        for step in range(sweeps):
            temperature = hottest + (COLDEST - hottest) * step / sweeps
            aim = surplus * max(0, 1 - step / (SURPLUS_SHARE * sweeps))
            level = chemical_potential + PENALTY * aim
            if step % LISTED_EVERY == 0:
                self.budget.poll()
                self.list_active(temperature, level)
            self.sweep(temperature, level, offers=temperature < OFFERING_TEMPERATURE)
            chemical_potential -= FEEDBACK * PENALTY * (self.excess - aim)
        self.list_occupation()
        while self.occupied > n_atoms - self.sites.fixed:
            self.budget.poll()
            self.remove_atom(LAST_NOISE)
        while self.occupied < n_atoms - self.sites.fixed:
            self.budget.poll()
            self.insert_atom(LAST_NOISE)
        self.descend()
        self.iterate(LAST_TRIALS, LAST_MOVED)
        assert self.found > 0
        return 0

    cdef double first_chemical_potential(self) noexcept nogil:
        """Midway between the least bound atom and the best vacant site. An atom that is not bound is left out."""
        cdef double highest = -INFINITY, lowest = INFINITY
        cdef Py_ssize_t site
        for site in range(self.sites.fixed, self.sites.n_atoms):
            if self.site_energy[site] < 0:
                highest = max(highest, self.site_energy[site])
        for site in range(self.sites.n_atoms, self.sites.size):
            lowest = min(lowest, self.site_energy[site])
        return (highest + min(lowest, 0)) / 2 if highest > -INFINITY else 0

    cdef void list_active(self, double temperature, double chemical_potential) noexcept nogil:
        """Most sites are deep inside the cluster or far outside, and trying them would take most of the time."""
        cdef double level = chemical_potential - PENALTY * self.excess
        cdef double highest = HIGHEST_BARRIER * temperature + BARRIER_MARGIN
        cdef Py_ssize_t count = 0, site
        for site in range(self.sites.fixed, self.sites.size):
            self.active[count] = <int>site
            count += self.change[site] * (self.site_energy[site] - level) < highest
        self.active_count = count

    cdef void sweep(self, double temperature, double chemical_potential, bint offers) noexcept nogil:
        """Try to flip each active site by the Metropolis rule. If it `offers`, one occupation may be a candidate."""
        cdef const double* deviates = self.deviates + self.random.below(DEVIATES)
        cdef const double* site_energy = self.site_energy
        cdef const double* change = self.change
        cdef double level = chemical_potential - PENALTY * self.excess, curvature = PENALTY / 2
        cdef const int* active = self.active
        cdef Py_ssize_t k, site
        for k in range(self.active_count):
            site = active[k]
            if change[site] * (site_energy[site] - level) + curvature < temperature * deviates[k]:
                self.flip(site)
                level = chemical_potential - PENALTY * self.excess
                if offers and self.excess == 0 and self.place_for_candidate() >= 0:
                    self.list_occupation()
                    self.offer_candidate()
                    offers = False  # which keeps the cost of a sweep linear

    cdef void flip(self, Py_ssize_t site) noexcept nogil:
        cdef const Interaction* interactions = self.interactions
        cdef double* site_energy = self.site_energy
        cdef double change = self.change[site]
        cdef Py_ssize_t k
        self.energy += change * site_energy[site]
        self.excess += <Py_ssize_t>change
        self.change[site] = -change
        for k in range(self.starts[site], self.starts[site + 1]):
            site_energy[interactions[k].site] += change * interactions[k].energy
        if self.embedding is not None:
            self.embedding.flip(site, site_energy)

    cdef void list_occupation(self) noexcept nogil:
        """Bring `order` and `occupied` up to date."""
        cdef Py_ssize_t first_vacant = self.sites.size - self.sites.fixed, site
        self.occupied = 0
        for site in range(self.sites.fixed, self.sites.size):
            if self.change[site] < 0:
                self.order[self.occupied] = site
                self.occupied += 1
            else:
                first_vacant -= 1
                self.order[first_vacant] = site
