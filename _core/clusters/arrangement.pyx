"""The arrangement of the elements in a mixture. Structures that differ only in it are homotops (Jellinek).

The energy of a homotop is modelled as linear in the counts of unlike bonds and in the kinds of place that each element
has, much as by Kozlov and others (2015). The model is fitted to the exchanges that the search relaxes, so nothing need
be known of the elements.
"""

from libc.math cimport INFINITY, isfinite, log, sqrt
from libc.stdlib cimport qsort

from thalweg._core.base.vectors cimport add_multiple, clear, copy, dot
from thalweg._core.clusters.lattice_sites cimport by_key
from thalweg._core.clusters.moves cimport ClusterMoves
from thalweg._core.clusters.neighbours cimport MOST_NEIGHBOURS, listed, squared_distance

MOST_SPECIES = 6  # with more, the model has too many coefficients to fit in a round (empirical)

cdef enum:
    # The descriptors of a place.
    COORDINATION = 0
    INTERIOR = 1
    CORNER = 2
    FIVEFOLD = 3        # its bonds that five atoms surround, as at the compressed centre of an icosahedron
    INNER_STRAIN = 4    # of its bonds
    SURFACE_STRAIN = 5
    CONTACTS = 6        # with frozen atoms
    DESCRIPTORS = 7
    FULL_SHELL = 12
    CORNER_BONDS = 7    # a corner has fewer

# All are empirical. Energies and temperatures are in depths of the well.
cdef double CORE_SHELL_BOUND = 0.6, JANUS_BOUND = 0.8  # a uniform variate below each picks that start
cdef double BONDS_UNIT = 4, STRAIN_UNIT = 0.05         # of the descriptors
cdef double PLACE_DEVIATION = 0.7, BOND_DEVIATION = 0.3, CONSTANT_DEVIATION = 1  # before anything is fitted
cdef double NOISE = 0.3           # of an exchange's energy about the best fit
cdef double OPTIMISM = 1.5        # in standard deviations, by which an exchange may do better than predicted
cdef double CHOICE_NOISE = 0.15   # on the energies from which an exchange is chosen
cdef double RETRY_PENALTY = 0.2   # for each exchange that a place has had in vain
cdef double HOTTEST = 0.4         # of an annealing
cdef Py_ssize_t SWEEPS = 24
cdef double MIXING_LEVELS = 6     # into which the share of unlike bonds is divided


cdef class Arrangement(Workspace):
    """Starts and moves that permute the rows of a structure. The species are numbered from 0, without gaps."""

    def __init__(self, ClusterMoves moves not None):
        cdef Py_ssize_t n_atoms = moves.n_atoms, n_species = moves.n_species
        assert 2 <= n_species <= MOST_SPECIES
        self.n_atoms, self.n_species, self.bond = n_atoms, n_species, moves.bond
        self.species = self.indices(n_atoms)
        for atom in range(n_atoms):
            (<Py_ssize_t*>self.species)[atom] = moves.species[atom]
        self.neighbours = moves.neighbours
        self.random = moves.random
        deviations = [PLACE_DEVIATION] * (n_species * DESCRIPTORS)
        deviations += [BOND_DEVIATION * (one < other) for one in range(n_species) for other in range(n_species)]
        self.model = Regression(deviations + [CONSTANT_DEVIATION], NOISE)
        self.coefficients = self.doubles(self.model.n)
        self.features = self.doubles(self.model.n)
        self.places = self.doubles(3 * n_atoms)
        self.descriptors = self.doubles(n_atoms * DESCRIPTORS)
        self.place_energy = self.doubles(n_atoms * n_species)
        self.occupants = self.indices(n_atoms)
        self.tries = self.doubles(n_atoms)
        self.ranking = <Ranked*>self.allocate(n_atoms, sizeof(Ranked))

    cdef void start(self, double* x) noexcept nogil:
        """Sort the elements into shells, or into sides (Janus), or leave them as they are.

        The core is of the element that, by a draw from the model, gains most inside.
        """
        cdef double variate = self.random.uniform()
        cdef double[3] centre = [0, 0, 0]
        cdef double[3] axis
        cdef const double* drawn
        cdef Py_ssize_t n = self.n_atoms, i
        if variate >= JANUS_BOUND:
            return
        self.model.sample(self.random, 1, self.coefficients)
        for i in range(n):
            drawn = self.coefficients + self.species[i] * DESCRIPTORS
            self.ranking[i] = Ranked(drawn[COORDINATION] + drawn[INTERIOR], i)
            add_multiple(3, 1.0 / n, x + 3 * i, centre)
        qsort(self.ranking, n, sizeof(Ranked), by_key)
        self.random.direction(3, axis)
        for i in range(n):
            self.occupants[i] = self.ranking[i].index
            if variate < CORE_SHELL_BOUND:
                self.ranking[i] = Ranked(squared_distance(x + 3 * i, centre), i)
            else:
                self.ranking[i] = Ranked(dot(3, x + 3 * i, axis), i)
        qsort(self.ranking, n, sizeof(Ranked), by_key)
        copy(3 * n, x, self.places)
        for i in range(n):
            copy(3, self.places + 3 * self.ranking[i].index, x + 3 * self.occupants[i])

    cdef int describe(self, const double* x) except -1 nogil:
        """Take the places of this structure for the moves that follow. They need its neighbour lists to stay."""
        cdef const Py_ssize_t* near
        cdef double* row
        cdef double strain
        cdef Py_ssize_t bonds, place, k
        self.neighbours.find(x)
        copy(3 * self.n_atoms, x, self.places)
        clear(self.n_atoms * DESCRIPTORS, self.descriptors)
        clear(self.n_atoms, self.tries)
        for place in range(self.n_atoms):
            self.neighbours.budget.poll()
            self.occupants[place] = place
            near, bonds = self.neighbours.lists + place * MOST_NEIGHBOURS, listed(self.neighbours, place)
            row = self.descriptors + place * DESCRIPTORS
            strain = 0
            for k in range(bonds):
                strain += sqrt(squared_distance(x + 3 * place, self.neighbours.positions + 3 * near[k])) / self.bond - 1
                row[FIVEFOLD] += self.neighbours.is_fivefold(place, near[k]) / <double>FULL_SHELL
                row[CONTACTS] += (near[k] >= self.n_atoms) / BONDS_UNIT
            row[COORDINATION] = bonds / BONDS_UNIT
            row[INTERIOR] = bonds >= FULL_SHELL
            row[CORNER] = max(0, CORNER_BONDS - bonds) / BONDS_UNIT
            row[INNER_STRAIN if bonds >= FULL_SHELL else SURFACE_STRAIN] = strain / max(bonds, 1) / STRAIN_UNIT
        return 0

    cdef void draw(self, double spread) noexcept nogil:
        """Set the energies from the posterior, with its deviations multiplied by `spread`."""
        cdef Py_ssize_t place, kind
        self.model.sample(self.random, spread, self.coefficients)
        for place in range(self.n_atoms):
            for kind in range(self.n_species):
                self.place_energy[place * self.n_species + kind] = dot(
                    DESCRIPTORS, self.descriptors + place * DESCRIPTORS, self.coefficients + kind * DESCRIPTORS
                )

    cdef Py_ssize_t bond_feature(self, Py_ssize_t one, Py_ssize_t other) noexcept nogil:
        """Of two species. The coefficient of a like bond is 0, since the coordination accounts for it."""
        return self.n_species * (DESCRIPTORS + min(one, other)) + max(one, other)

    cdef double energy_of(self, Py_ssize_t kind, Py_ssize_t place, Py_ssize_t partner) noexcept nogil:
        """Of a species at a place, but for its bond to the place `partner`, which their exchange does not change."""
        cdef const Py_ssize_t* near = self.neighbours.lists + place * MOST_NEIGHBOURS
        cdef double energy = self.place_energy[place * self.n_species + kind]
        cdef Py_ssize_t k
        for k in range(listed(self.neighbours, place)):
            if near[k] < self.n_atoms and near[k] != partner:
                energy += self.coefficients[self.bond_feature(kind, self.species[self.occupants[near[k]]])]
        return energy

    cdef double change_of(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        """Of the energy, if the atoms at two places are exchanged."""
        cdef Py_ssize_t one = self.species[self.occupants[a]], other = self.species[self.occupants[b]]
        return (
            self.energy_of(other, a, b) - self.energy_of(one, a, b)
            + self.energy_of(one, b, a) - self.energy_of(other, b, a)
        )

    cdef bint anneal(self, double* x) except -1 nogil:
        """Give x the arrangement that annealing on the model finds. Return whether any place has another element."""
        cdef Py_ssize_t n = self.n_atoms, sweep, a, b
        cdef double temperature
        cdef bint has_changed = False
        self.describe(x)
        self.draw(self.random.uniform())
        for sweep in range(SWEEPS):
            self.neighbours.budget.poll()
            temperature = HOTTEST * (1 - (sweep + 1.0) / SWEEPS) ** 2
            for a in range(n):
                b = self.random.below(n)
                if self.species[self.occupants[a]] != self.species[self.occupants[b]]:
                    if self.change_of(a, b) < -temperature * log(1 - self.random.uniform()):
                        self.occupants[a], self.occupants[b] = self.occupants[b], self.occupants[a]
        for a in range(n):
            has_changed |= self.species[self.occupants[a]] != self.species[a]
            copy(3, self.places + 3 * a, x + 3 * self.occupants[a])
        return has_changed

    cdef double exchange(self, double* x) noexcept nogil:
        """Exchange two unlike atoms that are likely to gain by it, in the structure that was last described.

        Return the change in energy that may be hoped for.
        """
        cdef Py_ssize_t n = self.n_atoms, one = self.species[self.random.below(n)], other = one, a = 0, b = 0, i
        cdef double least = INFINITY, score
        while other == one:
            other = self.species[self.random.below(n)]
        self.draw(1)
        for i in range(n):
            if self.species[i] == one:
                score = self.energy_of(other, i, i) - self.energy_of(one, i, i)
                score += RETRY_PENALTY * self.tries[i] + CHOICE_NOISE * self.random.normal()
                if score < least:
                    least, a = score, i
        least = INFINITY
        for i in range(n):
            if self.species[i] == other:
                score = self.change_of(a, i) + RETRY_PENALTY * self.tries[i] + CHOICE_NOISE * self.random.normal()
                if score < least:
                    least, b = score, i
        self.tries[a] += 1
        self.tries[b] += 1
        copy(3, self.places + 3 * a, x + 3 * b)
        copy(3, self.places + 3 * b, x + 3 * a)
        clear(self.model.n, self.features)
        self.features[self.model.n - 1] = 1  # the places are relaxed for the atoms that they have
        self.add_features(other, a, b, 1)
        self.add_features(one, a, b, -1)
        self.add_features(one, b, a, 1)
        self.add_features(other, b, a, -1)
        return self.model.predict(self.features) - OPTIMISM * sqrt(self.model.variance(self.features))

    cdef void add_features(self, Py_ssize_t kind, Py_ssize_t place, Py_ssize_t partner, double sign) noexcept nogil:
        """Those whose product with the coefficients is `energy_of`."""
        cdef const Py_ssize_t* near = self.neighbours.lists + place * MOST_NEIGHBOURS
        cdef Py_ssize_t k
        add_multiple(DESCRIPTORS, sign, self.descriptors + place * DESCRIPTORS, self.features + kind * DESCRIPTORS)
        for k in range(listed(self.neighbours, place)):
            if near[k] < self.n_atoms and near[k] != partner:
                self.features[self.bond_feature(kind, self.species[near[k]])] += sign

    cdef void observe(self, double change) noexcept nogil:
        """Fit the model to what the last exchange did to the relaxed energy."""
        if isfinite(change):
            self.model.observe(self.features, change)

    cdef Py_ssize_t mixing(self) noexcept nogil:
        """A small number that grows with the share of unlike bonds in the neighbour lists."""
        cdef Py_ssize_t bonds = 0, unlike = 0, other, i, k
        for i in range(self.n_atoms):
            for k in range(listed(self.neighbours, i)):
                other = self.neighbours.lists[i * MOST_NEIGHBOURS + k]
                if other < i:
                    bonds += 1
                    unlike += self.species[i] != self.species[other]
        return <Py_ssize_t>(MIXING_LEVELS * unlike / max(bonds, 1))
