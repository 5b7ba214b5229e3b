"""The search for the lowest relaxed structure on one lattice.

A pair table leaves out strain and the far field. A linear correction for both is fitted to the energies of the
structures that were relaxed. Each annealing uses a correction drawn from the posterior (Thompson sampling), so it
tries shapes that the fit cannot yet rule out, and only an occupation that may be the lowest is relaxed.
"""

from libc.math cimport INFINITY, cbrt, isfinite, sqrt
from libc.string cimport memset

from thalweg._core.base.vectors cimport add_multiple, clear, copy, dot, scale
from thalweg._core.clusters.lattice_search cimport POLLED_EVERY, WELL_STEPS
from thalweg._core.clusters.motif cimport (
    BANDS, CENTRE, CONSTANT, FIRST_BAND, FIRST_CLASS, FIRST_COORDINATION, MOMENT, band,
)
from thalweg._core.clusters.neighbours cimport Neighbours, squared_distance

# All are empirical. Energies and temperatures are in depths of the well, and lengths in bonds.
cdef double DIAMETER = 1.1         # of a round cluster, over ∛N
cdef double MOST_OFFSET = 0.35     # of the cluster's centre from the lattice's, over ∛N
cdef double OFFSET_POWER = 1.5     # of a uniform variate, which makes small offsets the likeliest
cdef double FIRST_OFFSET = 0.3     # the most at the first visit, by which a lattice is ranked
cdef double REHEATED_SHARE = 0.5   # of the visits, those that start from the lowest structure,
cdef double LEAST_REHEATING = 0.3  # at a temperature between this
cdef double HOTTEST = 0.7          # and that of the others
cdef double MOST_SURPLUS = 0.3     # of atoms at the start of an annealing, over N^(2/3)
cdef double VACANCY_SHARE = 0.3    # of the visits, those that leave a compressed centre vacant,
cdef double PROHIBITIVE = 50       # by this energy of its site
cdef double SWEEPS_PER_ATOM = 2
cdef double MOST_SWEEPS = 2000
cdef Py_ssize_t CANDIDATES = 12
cdef Py_ssize_t MOST_RELAXED = 3   # in one visit
cdef double OPTIMISM = 1.5         # in standard deviations, by which a prediction may miss the lowest energy
cdef double LEAST_GAIN = 0.01      # that counts as progress
cdef double MARGIN = 0.5           # that of `Walker.hop`


cdef class MotifSearch(Workspace):
    """`well` and `embedding` are those of `LatticeSearch`. The lattice holds the free atoms alone, as if alike."""

    def __init__(self, Walker walker not None, ClusterMoves moves not None, Arrangement arrangement, well, embedding):
        cdef Neighbours neighbours = Neighbours(moves.n_atoms, moves.bond, moves.neighbours.budget)
        cdef LatticeSites sites = LatticeSites(neighbours, moves.bond, moves.random, moves.species != NULL)
        cdef Py_ssize_t k, step
        cdef double distance
        self.n_atoms = sites.n_atoms
        self.diameter = DIAMETER * cbrt(self.n_atoms)
        self.walker = walker
        self.moves = moves
        self.arrangement = arrangement
        self.random = sites.random
        self.sites = sites
        self.annealing = LatticeAnnealing(sites, well, embedding, CANDIDATES)
        if embedding is not None:
            copy(MOST_COORDINATION + 1, self.annealing.embedding.table, self.embedding)
        self.well = self.doubles(WELL_STEPS + 1)
        copy(WELL_STEPS + 1, self.annealing.well, self.well)
        self.pairs = self.doubles(WELL_STEPS + 1)
        self.bands = self.doubles(BANDS * (WELL_STEPS + 1))
        for step in range(WELL_STEPS + 1):
            distance = self.annealing.grid.reach / sites.bond * sqrt(step / <double>WELL_STEPS)
            for k in range(BANDS):
                self.bands[k * (WELL_STEPS + 1) + step] = band(k).shortest <= distance < band(k).longest

    cdef int fill_innermost(self, Motif motif) except -1 nogil:
        """Relax the atoms on the innermost sites, which gives a result soon."""
        cdef double[3] origin = [0, 0, 0]
        self.sites.from_template(motif.sites, motif.count, origin, NULL)
        self.annealing.search(trials=0, most_moved=0, include_start=True)
        self.annealing.build(0, self.walker.trial)
        self.complete_trial()
        return self.walker.restart()

    cdef int visit(self, Motif motif, bint must_relax) except -1 nogil:
        """Anneal from the motif's lowest structure, or from a ball about a random centre, and relax what is promising.

        The walker ends at the lowest of those. If there is none, its energy is infinite.
        """
        cdef double[3] centre
        cdef double hottest = HOTTEST, lowest = motif.lowest, offset
        cdef double surplus = MOST_SURPLUS * cbrt(self.n_atoms) ** 2 * self.random.between(-1, 1)
        if motif.lowest < INFINITY and self.random.uniform() < REHEATED_SHARE:
            copy(3, motif.centre, centre)
            hottest = self.random.between(LEAST_REHEATING, HOTTEST)
            self.sites.from_template(motif.sites, motif.count, centre, motif.occupied)
        else:
            offset = MOST_OFFSET * cbrt(self.n_atoms) * self.random.uniform() ** OFFSET_POWER
            self.random.direction(3, centre)
            scale(3, offset if motif.visits > 0 else min(offset, FIRST_OFFSET), centre, centre)
            self.sites.from_template(motif.sites, motif.count, centre, NULL)
        self.draw_energies(motif, centre)
        self.annealing.anneal(hottest, <Py_ssize_t>min(SWEEPS_PER_ATOM * self.n_atoms, MOST_SWEEPS), surplus)
        motif.visits += 1
        self.walker.current.f = INFINITY
        self.judge_candidates(motif, must_relax)
        motif.idle_visits = 0 if motif.lowest < lowest - LEAST_GAIN * self.walker.depth else motif.idle_visits + 1
        return 0

    cdef void draw_energies(self, Motif motif, const double* centre) noexcept nogil:
        """Give the annealing a correction from the posterior, with the moment of inertia taken about `centre`."""
        cdef double* drawn = self.coefficients
        cdef Py_ssize_t k, site
        # Narrowed at random, since a wide posterior would seldom give a shape that is nearly the best.
        motif.correction.sample(self.random, self.random.uniform() if motif.visits > 0 else 0, drawn)
        # A vacant centre may pay only once its atom has joined others, which no single move shows.
        if self.random.uniform() < VACANCY_SHARE:
            drawn[FIRST_CLASS + CENTRE] = PROHIBITIVE
        copy(WELL_STEPS + 1, self.well, self.annealing.well)
        for k in range(BANDS):
            add_multiple(WELL_STEPS + 1, drawn[FIRST_BAND + k], self.bands + k * (WELL_STEPS + 1), self.annealing.well)
        if self.annealing.embedding is not None:
            for k in range(MOST_COORDINATION + 1):
                self.annealing.embedding.table[k] = self.embedding[k] + drawn[FIRST_COORDINATION + k]
        for k in range(self.sites.size):
            site = self.sites.ranking[k].index
            self.annealing.bias[k] = (
                drawn[FIRST_CLASS + motif.classes[site]]
                + drawn[MOMENT] * squared_distance(motif.sites + 3 * site, centre) / self.diameter
            )

    cdef int judge_candidates(self, Motif motif, bint must_relax) except -1 nogil:
        """Relax those that are new and may be the motif's lowest, and with `must_relax` the first in any case."""
        cdef double depth = self.walker.depth, fingerprint, tabled, hope, energy
        cdef double[3] centre
        cdef Py_ssize_t relaxed = 0, candidate, atom
        cdef bint is_required, is_new
        for candidate in range(self.annealing.found):
            is_required = must_relax and candidate == 0
            self.annealing.build(candidate, self.walker.trial)
            fingerprint = self.fingerprint(centre)
            is_new = not motif.has_judged(fingerprint)
            if not (is_new or is_required):
                continue
            tabled = self.describe(motif, candidate, centre)
            hope = tabled + motif.correction.predict(self.features)
            hope -= OPTIMISM * sqrt(motif.correction.variance(self.features))
            if hope * depth > motif.lowest and not is_required:
                break
            self.complete_trial()
            self.walker.hop(self.walker.current.f, MARGIN)
            energy = self.walker.rough.best.f
            if is_new:
                motif.remember(fingerprint)
                if isfinite(energy / depth):
                    motif.correction.observe(self.features, energy / depth - tabled)
            if energy < motif.lowest:
                motif.lowest = energy
                copy(3, centre, motif.centre)
                memset(motif.occupied, 0, motif.count)
                for atom in range(self.n_atoms):
                    motif.occupied[self.site_of(candidate, atom)] = True
            relaxed += 1
            if relaxed == MOST_RELAXED:
                break
        return 0

    cdef int complete_trial(self) except -1 nogil:
        """Give it what the lattice leaves open: a place on the support, and an arrangement of the elements."""
        self.moves.land(self.walker.trial)
        if self.arrangement is not None:
            self.arrangement.anneal(self.walker.trial)
        return 0

    cdef double fingerprint(self, double* centre) noexcept nogil:
        """A number that the trial shares with its rotated and mirrored copies. Its centre is written, in bonds."""
        cdef const double* x = self.walker.trial
        cdef double[3] mean = [0, 0, 0]
        cdef double total = 0, bond = self.sites.bond
        cdef Py_ssize_t atom
        for atom in range(self.n_atoms):
            add_multiple(3, 1.0 / self.n_atoms, x + 3 * atom, mean)
        for atom in range(self.n_atoms):
            total += (squared_distance(x + 3 * atom, mean) / (bond * bond)) ** 1.5
        scale(3, 1 / bond, mean, centre)
        return total

    cdef double describe(self, Motif motif, Py_ssize_t candidate, const double* centre) except? -1 nogil:
        """Compute the features of a candidate, which is the trial, and return its energy by the tables."""
        cdef const double* x = self.walker.trial
        cdef double to_steps = WELL_STEPS / self.annealing.grid.reach ** 2, place, tabled
        cdef Py_ssize_t atom, site, step, k
        clear(FEATURES, self.features)
        clear(WELL_STEPS + 1, self.pairs)
        self.features[CONSTANT] = 1
        self.annealing.grid.fill(x, 0)
        for atom in range(self.n_atoms):
            if atom % POLLED_EVERY == 0:
                self.annealing.budget.poll()
            site = self.site_of(candidate, atom)
            self.features[FIRST_CLASS + motif.classes[site]] += 1
            self.features[MOMENT] += squared_distance(motif.sites + 3 * site, centre) / self.diameter
            for k in range(self.annealing.grid.gather(x + 3 * atom)):
                place = to_steps * self.annealing.grid.squared[k]
                step = min(<Py_ssize_t>place, WELL_STEPS - 1)
                self.pairs[step] += step + 1 - place
                self.pairs[step + 1] += place - step
            self.annealing.grid.add()
        for k in range(BANDS):
            self.features[FIRST_BAND + k] = dot(WELL_STEPS + 1, self.pairs, self.bands + k * (WELL_STEPS + 1))
        tabled = dot(WELL_STEPS + 1, self.pairs, self.well)
        if self.annealing.embedding is not None:
            self.annealing.embedding.count_atoms(x, self.features + FIRST_COORDINATION)
            tabled += dot(MOST_COORDINATION + 1, self.features + FIRST_COORDINATION, self.embedding)
        return tabled

    cdef Py_ssize_t site_of(self, Py_ssize_t candidate, Py_ssize_t atom) noexcept nogil:
        """The index in the motif of one of the sites that a candidate occupies."""
        cdef Py_ssize_t fixed = self.sites.fixed
        cdef const Py_ssize_t* occupation = self.annealing.occupations + candidate * self.n_atoms
        return self.sites.ranking[atom if atom < fixed else occupation[atom - fixed]].index
