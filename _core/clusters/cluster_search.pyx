"""The search for a cluster's lowest minimum: many short walks, each of which ends in lattice search on the surface."""

from cpython.ref cimport PyObject
from libc.math cimport INFINITY, cbrt, fabs, sqrt

from thalweg._core.base.random cimport Random
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport Point, to_array
from thalweg._core.clusters.archive cimport Archive
from thalweg._core.clusters.arrangement cimport Arrangement
from thalweg._core.clusters.dynamics cimport Dynamics
from thalweg._core.clusters.lattice_search cimport LatticeSearch
from thalweg._core.clusters.lattice_sites cimport LatticeSites
from thalweg._core.clusters.motif cimport Motif
from thalweg._core.clusters.motif_search cimport MotifSearch
from thalweg._core.clusters.moves cimport ClusterMoves
from thalweg._core.clusters.walker cimport Walker
from thalweg._core.global_search.minima cimport Minima

from thalweg._core.clusters.arrangement import MOST_SPECIES

# All are empirical. Energies and temperatures are in depths of the well, and lengths in bonds. A margin is that of
# `Walker.hop`.
# The choice of a start:
cdef double ARCHIVE_SHARE = 0.3    # of all walks, those that start from the archive;
cdef double TEMPLATE_SHARE = 0.5   # of the rest, those on a template, if there are any;
cdef double SYMMETRIC_SHARE = 0.5  # and of the rest again, those with an axis of rotation
cdef Py_ssize_t FEWEST_SYMMETRIC_ATOMS = 7
# The visits to lattices. Effort is counted in relaxations and annealings.
cdef double LATTICE_RATIO = 0.3    # of their effort to that of all walks,
cdef double WALKED_ATOMS = 120     # up to this N. Beyond it the ratio grows as N², and random starts get as much rarer,
cdef double MOST_RATIO = 20        # by this factor at most
cdef double FIRST_EFFORT = 30      # what the walks are taken to have had at the start
cdef double GAP = 0.05             # over √N, the unit of a motif's distance from the lowest
cdef double MIXTURE_GAP = 3        # the factor on it where the arrangement of the elements blurs that distance
cdef double TRIAL_VISITS = 6       # after which that gap is still twice as wide
cdef double FOCUS = 0.6            # the power of 1 + gaps² by which a motif's visits fall
cdef double MOST_GAPS = 10
cdef double DEFEAT = 2             # in such gaps, by which walks must beat all lattices to get their share back
# The surveys for lattices to grow:
cdef double SURVEY_GROWTH = 4      # of the count of relaxations, from one to the next
# From random points, free or symmetric:
cdef Py_ssize_t RANDOM_HOPS = 20   # a walk makes fewer than this,
cdef double SYMMETRIC_HOPS = 0.4   # and a symmetric one up to this times N
cdef double RANDOM_TEMPERATURE = 0.5
cdef double SYMMETRIC_TEMPERATURE = 0.4  # times the order of the axis, since each move is made that many times
cdef double RANDOM_MARGIN = 2
cdef enum:
    AXIS_CHOICES = 8
cdef Py_ssize_t[AXIS_CHOICES] AXIS_ORDERS = [2, 2, 3, 3, 3, 4, 5, 5]
# From the archive:
cdef Py_ssize_t ARCHIVE_HOPS = 6
cdef double ARCHIVE_TEMPERATURE = 0.7
cdef double SURFACE_GAIN = 0.6     # over √N, what optimising the surface may gain after a hop
cdef double ARCHIVE_MARGIN = 1
# The optimisation of the surface:
cdef double SURFACE_FACTOR = 1.2   # the atoms that it may strip are this times N^(2/3),
cdef Py_ssize_t EXTRA_SURFACE_ATOMS = 2  # and these more
cdef double MOVED_PER_STRIPPED = 1.5
cdef Py_ssize_t SURFACE_TRIALS = 20
cdef Py_ssize_t PATIENCE = 2       # lattice searches in a row that may find nothing lower
cdef double LEAST_GAIN = 1e-3      # closer energies are taken for the same minimum
cdef double LATTICE_MARGIN = 0.1, SWAP_MARGIN = 0.5
# The arrangement of a mixture:
cdef Py_ssize_t FEWEST_EXCHANGES = 1  # that are relaxed even if the model gives them no hope
cdef Py_ssize_t KINDS_PER_MIXING = 1 << 32  # of the archive: more than any count of fivefold bonds
# Molecular dynamics:
cdef double DYNAMICS_SHARE = 0.5   # of the moves that change the core
cdef double COOLEST = 0.15, HOTTEST = 0.35
cdef double DYNAMICS_STEPS = 200


cdef class ClusterSearch(Solver):
    """Walks from a template, from random points, from random points with an axis of rotation, or from the archive.

    An iteration is one relaxation. The search ends when its run does, or with the first walk to end after
    `soft_maxiter` iterations. `templates` yields the arguments of each `Motif`, if there are any, and is asked for
    one only when its turn comes. `grow`, if given, takes a list of minima, in bonds and of shape (N, 3), and yields
    more templates. With `dynamics`, some moves are made by it. The other arguments are those of `Walker` and
    `LatticeSearch`.
    """

    cdef Walker walker
    cdef ClusterMoves moves
    cdef Dynamics dynamics        # or None
    cdef Arrangement arrangement  # or None, if the atoms are alike or of too many species
    cdef LatticeSites sites
    cdef LatticeSearch lattice
    cdef Random random
    cdef readonly Minima minima
    cdef readonly Archive archive
    cdef public long long soft_maxiter
    cdef double depth
    cdef Py_ssize_t n_atoms, motif_count
    cdef MotifSearch motif_search
    cdef object templates
    cdef bint has_more_templates
    cdef object grow
    cdef double next_survey  # in relaxations
    cdef list owned_motifs
    cdef PyObject** motifs  # the same, for use without the GIL
    cdef double gap, template_share
    cdef double lattice_effort, other_effort
    cdef Point* previous   # the minimum that a rejected hop from the archive returns to

    def __init__(self, Solver local not None, Run rough not None, Run fine not None, ClusterMoves moves not None,
                 Minima minima not None, double depth, well, templates, grow=None, embedding=None,
                 Dynamics dynamics=None):
        super().__init__(local.objective)
        self.n_atoms = moves.n_atoms
        self.depth = depth
        self.moves = moves
        self.random = moves.random
        self.minima = minima
        self.archive = Archive(self.n)
        self.walker = Walker(local, rough, fine, minima, self.random, depth)
        self.sites = LatticeSites(moves.neighbours, moves.bond, self.random, moves.species != NULL)
        self.lattice = LatticeSearch(self.sites, well, embedding)
        self.dynamics = dynamics
        self.arrangement = Arrangement(moves) if 2 <= moves.n_species <= MOST_SPECIES else None
        self.motif_search = MotifSearch(self.walker, moves, self.arrangement, well, embedding)
        self.templates = iter(templates)
        self.has_more_templates = True
        self.owned_motifs = []
        self.motifs = <PyObject**>self.allocate(1, sizeof(PyObject*))
        self.gap = GAP * sqrt(self.n_atoms) * depth
        if self.arrangement is not None:
            self.gap *= MIXTURE_GAP
        self.grow = grow
        self.next_survey = INFINITY if grow is None else 0
        least_share = TEMPLATE_SHARE if grow is None else 0  # grown lattices leave a small cluster all its other walks
        self.template_share = 1 - (1 - least_share) * min(1, (WALKED_ATOMS / self.n_atoms) ** 2)
        self.previous = self.point(self.n, False)

    @property
    def nquench(self):
        return self.walker.nquench

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        """`start` may be NULL."""
        cdef long long before
        run.reset()
        with gil:
            self.walker.run = run
        self.walker.nquench = 0
        if start != NULL:
            copy(self.n, start, self.walker.trial)
            self.walker.restart()
            self.optimise_surface()
        self.lattice_effort, self.other_effort = 0, FIRST_EFFORT
        while run.nit < self.soft_maxiter:
            before = self.walker.nquench
            if self.has_more_templates:
                self.visit_new_lattice()
            elif self.walker.nquench >= self.next_survey:
                self.survey()
            elif self.is_lattices_turn():
                self.motif_search.visit(<Motif>self.next_motif(), must_relax=False)
                self.archive_current()
                self.lattice_effort += self.walker.nquench - before + 1
            else:
                self.walk()
                self.other_effort += self.walker.nquench - before
        return 0

    cdef int walk(self) except -1 nogil:
        if self.archive.count > 0 and self.random.uniform() < ARCHIVE_SHARE:
            return self.start_from_archive()
        if self.motif_count > 0 and self.random.uniform() < self.template_share:
            return self.start_from_template()
        if self.allows_symmetry() and self.random.uniform() < SYMMETRIC_SHARE:
            return self.start_from_symmetric_points()
        return self.start_from_random_points()

    cdef bint allows_symmetry(self) noexcept nogil:
        """An orbit must be of one species, so mixtures are left out, and so are supports."""
        return self.moves.species == NULL and self.sites.n_frozen == 0 and self.n_atoms >= FEWEST_SYMMETRIC_ATOMS

    cdef bint is_lattices_turn(self) noexcept nogil:
        """The lattices get more of the effort in a larger cluster, unless other walks have done clearly better."""
        cdef double ratio = max(1, (self.n_atoms / WALKED_ATOMS) ** 2)
        cdef double lowest = INFINITY
        cdef Py_ssize_t k
        if self.motif_count == 0:
            return False
        for k in range(self.motif_count):
            lowest = min(lowest, (<Motif>self.motifs[k]).lowest)
        if self.archive.count > 0 and self.archive.points[0].f < lowest - DEFEAT * self.gap:
            ratio = 1
        return self.lattice_effort < LATTICE_RATIO * min(ratio, MOST_RATIO) * self.other_effort

    cdef PyObject* next_motif(self) noexcept nogil:
        """The visits that a motif may have without progress fall with its distance from the lowest.

        That distance counts for less after few visits, which may have been unlucky.
        """
        cdef double lowest = INFINITY, least = INFINITY, gap, behind, score
        cdef Py_ssize_t k, chosen = self.random.below(self.motif_count)
        for k in range(self.motif_count):
            lowest = min(lowest, (<Motif>self.motifs[k]).lowest)
        for k in range(self.motif_count):
            gap = self.gap * (1 + TRIAL_VISITS / (<Motif>self.motifs[k]).visits)
            behind = min(MOST_GAPS, ((<Motif>self.motifs[k]).lowest - lowest) / gap)
            score = (1 + (<Motif>self.motifs[k]).idle_visits) * (1 + behind * behind) ** FOCUS
            if score < least:
                least, chosen = score, k
        return self.motifs[chosen]

    cdef int visit_new_lattice(self) except -1 nogil:
        """A search begins with the innermost sites of the first lattice as they are, so that there is soon a result."""
        with gil:
            template = next(self.templates, None)
            if template is None:
                self.has_more_templates = False
                return 0
            self.owned_motifs.append(Motif(*template, self.lattice.embedding is not None))
            self.motifs = <PyObject**>self.resize(self.motifs, self.motif_count + 1, sizeof(PyObject*))
            self.motifs[self.motif_count] = <PyObject*>self.owned_motifs[self.motif_count]
        self.motif_count += 1
        if self.archive.count == 0 and self.walker.nquench == 0:
            self.motif_search.fill_innermost(<Motif>self.motifs[0])
            self.archive_current()
        if self.arrangement is not None and self.motif_count == 1 and self.archive.count > 0:
            self.walker.move_to(&self.archive.points[0])
            self.optimise_surface()  # which fits the arrangement's model, before any lattice is judged by it
        self.motif_search.visit(<Motif>self.motifs[self.motif_count - 1], must_relax=False)
        if self.arrangement is not None:
            self.optimise_surface()
        return self.archive_current()

    cdef int survey(self) except -1 nogil:
        """Grow lattices from the archive, and from a new minimum, whose disorder has environments that those lack."""
        self.moves.scatter(self.walker.trial)
        self.walker.restart()
        self.next_survey = SURVEY_GROWTH * self.walker.nquench
        with gil:
            self.templates = iter(self.grow(self.minima_in_bonds()))
        self.has_more_templates = True
        return self.archive_current()

    cdef list minima_in_bonds(self):
        minima = [x for x, _, _ in self.archive.listed()]
        if self.walker.current.f < INFINITY:
            minima.append(to_array(self.walker.current.x, self.n))
        return [x.reshape(-1, 3) / self.moves.bond for x in minima]

    cdef int start_from_template(self) except -1 nogil:
        """A structure on a lattice, whose surface may then leave that lattice."""
        self.motif_search.visit(<Motif>self.next_motif(), must_relax=True)
        return self.optimise_surface()

    cdef int start_from_random_points(self) except -1 nogil:
        """A few steps of basin hopping from a random structure."""
        cdef Py_ssize_t _hop
        self.moves.scatter(self.walker.trial)
        if self.arrangement is not None:
            self.arrangement.start(self.walker.trial)
        self.walker.restart()
        for _hop in range(self.random.below(RANDOM_HOPS)):
            self.perturb_core()
            self.walker.hop(self.walker.metropolis_threshold(RANDOM_TEMPERATURE), RANDOM_MARGIN)
        return self.optimise_surface()

    cdef int start_from_symmetric_points(self) except -1 nogil:
        """Basin hopping among the structures with an axis of rotation, which relaxation keeps.

        They are few, and low minima are common among them (Oakley, Johnston and Wales 2013).
        """
        cdef Py_ssize_t order = AXIS_ORDERS[self.random.below(AXIS_CHOICES)], _hop
        cdef Py_ssize_t on_axis = self.moves.scatter_about_axis(self.walker.trial, order)
        self.walker.restart()
        for _hop in range(self.random.below(<Py_ssize_t>(SYMMETRIC_HOPS * self.n_atoms) + 1)):
            self.moves.perturb_about_axis(self.walker.trial_from_current(), order, on_axis)
            self.walker.hop(self.walker.metropolis_threshold(SYMMETRIC_TEMPERATURE * order), RANDOM_MARGIN)
        return self.optimise_surface()

    cdef int start_from_archive(self) except -1 nogil:
        """Basin hopping from an archived structure, most often one of the lowest.

        A new core seldom comes with a good surface, so each hop is judged only after its surface is optimised.
        """
        assert self.archive.count > 0
        cdef const Point* current = self.walker.current
        cdef double threshold, allowance = SURFACE_GAIN * sqrt(self.n_atoms) * self.depth
        cdef Py_ssize_t rank = <Py_ssize_t>(self.archive.count * self.random.uniform() ** 2), _hop
        self.walker.move_to(&self.archive.points[rank])
        self.optimise_surface()
        for _hop in range(ARCHIVE_HOPS):
            copy(self.n, current.x, self.previous.x)
            self.previous.f = current.f
            threshold = self.walker.metropolis_threshold(ARCHIVE_TEMPERATURE)
            self.perturb_core()
            if self.walker.hop(threshold + allowance, ARCHIVE_MARGIN):
                if not fabs(current.f - self.previous.f) / self.depth < LEAST_GAIN:
                    self.optimise_surface()
            if not current.f < threshold:
                self.walker.move_to(self.previous)
        return 0

    cdef int perturb_core(self) except -1 nogil:
        """Make the trial from the current minimum."""
        cdef double* x = self.walker.trial_from_current()
        if self.dynamics is not None and self.random.uniform() < DYNAMICS_SHARE:
            return self.dynamics.heat(x, self.random.between(COOLEST, HOTTEST), <Py_ssize_t>DYNAMICS_STEPS)
        return self.moves.perturb_core(x)

    cdef int optimise_surface(self) except -1 nogil:
        """Dynamic lattice search (Shao, Cheng and Cai 2004), and swaps in a mixture, until they gain nothing."""
        cdef const Point* current = self.walker.current
        cdef Py_ssize_t surface = <Py_ssize_t>(SURFACE_FACTOR * cbrt(self.n_atoms) ** 2) + EXTRA_SURFACE_ATOMS
        cdef Py_ssize_t failures = 0, stripped, most_moved
        cdef Py_ssize_t most_stripped = min(surface, self.n_atoms if self.sites.n_frozen > 0 else self.n_atoms // 2)
        cdef double first_energy = current.f
        cdef bint improved
        if first_energy == INFINITY:
            return 0
        while failures < PATIENCE:
            stripped = <Py_ssize_t>(most_stripped * self.random.uniform())
            most_moved = <Py_ssize_t>(MOVED_PER_STRIPPED * max(stripped, surface // 2))
            self.sites.from_structure(current.x, stripped)
            self.lattice.search(SURFACE_TRIALS, most_moved, include_start=False)
            improved = self.relax_candidates()
            if self.arrangement is not None:
                improved |= self.optimise_arrangement(surface)
            elif self.moves.species != NULL:
                improved |= self.relax_swaps(surface)
            failures = 0 if improved else failures + 1
        assert current.f <= first_energy
        return self.archive_current()

    cdef int archive_current(self) except -1 nogil:
        """The archive's kinds are counts of fivefold bonds, and in a mixture also levels of mixing."""
        cdef const Point* current = self.walker.current
        cdef Py_ssize_t mixing
        if current.f < INFINITY:
            self.moves.neighbours.find(current.x)
            mixing = 0 if self.arrangement is None else self.arrangement.mixing()
            self.archive.add(current, self.moves.neighbours.fivefold_bonds() + KINDS_PER_MIXING * mixing)
        return 0

    cdef bint relax_candidates(self) except -1 nogil:
        """Relax each candidate of the last lattice search. Return whether any was lower, and so accepted."""
        cdef bint improved = False
        cdef Py_ssize_t k
        for k in range(self.lattice.found):
            self.lattice.build(k, self.walker.trial)
            improved |= self.hop_if_lower(LATTICE_MARGIN)
        return improved

    cdef bint optimise_arrangement(self, Py_ssize_t most_exchanges) except -1 nogil:
        """Relax the model's best homotop, and then its best exchanges while they may gain. Return whether any did."""
        cdef const Point* current = self.walker.current
        cdef double first_energy = current.f, before, hope
        cdef Py_ssize_t failures = 0, _exchange
        if self.arrangement.anneal(self.walker.trial_from_current()):
            self.hop_if_lower(SWAP_MARGIN)
        self.arrangement.describe(current.x)
        for _exchange in range(most_exchanges):
            before = current.f
            hope = self.arrangement.exchange(self.walker.trial_from_current())
            if hope > 0 and failures >= FEWEST_EXCHANGES:
                break
            if self.hop_if_lower(SWAP_MARGIN):
                self.arrangement.describe(current.x)
            else:
                failures += 1
            self.arrangement.observe((self.walker.rough.best.f - before) / self.depth)
        return current.f < first_energy

    cdef bint relax_swaps(self, Py_ssize_t count) except -1 nogil:
        """Try exchanges of two atoms of different species. Return whether any was lower, and so accepted."""
        cdef bint improved = False
        cdef Py_ssize_t _swap
        for _swap in range(count):
            self.moves.swap(self.walker.trial_from_current())
            improved |= self.hop_if_lower(SWAP_MARGIN)
        return improved

    cdef bint hop_if_lower(self, double margin) except -1 nogil:
        return self.walker.hop(self.walker.current.f - LEAST_GAIN * self.depth, margin)
