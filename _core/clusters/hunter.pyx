"""The search for a cluster's lowest minimum: short episodes, each of which ends in lattice search on its surface."""

from libc.math cimport INFINITY, cbrt, log, sqrt

from thalweg._core.base.budget cimport CONVERGED, halt
from thalweg._core.base.random cimport Random
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.stopping cimport RootMeanSquareGradient
from thalweg._core.base.vectors cimport copy, scale
from thalweg._core.base.workspace cimport Point, Workspace, data_of, to_array
from thalweg._core.clusters.lattice cimport Lattice
from thalweg._core.clusters.moves cimport ClusterMoves
from thalweg._core.global_search.minima cimport Minima

# All are empirical. Energies are in depths of the well, and lengths in bonds.
cdef double TEMPLATE_SHARE = 0.5   # of the fresh episodes, those on a template, if there are any,
cdef double SYMMETRIC_SHARE = 0.5  # and of the rest those under a symmetry
cdef double REVISIT_SHARE = 0.3    # of all episodes, those that start from the elite
cdef double PROGRESS = 1e-3
cdef double CAUTION = 40          # a relaxation may yet gain this times ‖g‖² over a bond's stiffness
cdef enum:
    NICHES = 16
    PATIENCE = 2   # lattice searches in a row that may find nothing
    REVISIT_HOPS = 6
    SURFACE_TRIALS = 20


cdef class Promising(RootMeanSquareGradient):
    """Also ends a relaxation that can no longer be expected to get below `goal`."""

    cdef double goal, caution

    def __init__(self, Py_ssize_t n, double tolerance, double stiffness):
        super().__init__(n, tolerance)
        self.caution, self.goal = CAUTION * n / stiffness, INFINITY

    cdef bint holds(self, const Point* here) noexcept nogil:
        return RootMeanSquareGradient.holds(self, here) or here.f - self.caution * self.measure ** 2 > self.goal


cdef class Elite(Workspace):
    """The best structure of each kind, for the best few kinds. Keeping them apart keeps a narrow funnel alive."""

    cdef Py_ssize_t n, count
    cdef Point* points  # lowest first
    cdef Py_ssize_t[NICHES] kinds

    def __init__(self, Py_ssize_t n):
        self.n = n
        self.points = <Point*>self.allocate(NICHES, sizeof(Point))
        for k in range(NICHES):
            self.points[k].x = self.doubles(n)

    def listed(self):
        """(x, f, kind) for each, lowest first."""
        return [(to_array(self.points[k].x, self.n), self.points[k].f, self.kinds[k]) for k in range(self.count)]

    def replace(self, entries):
        cdef Point point
        self.count = 0
        for x, f, kind in entries:
            point = Point(data_of(x, self.n), NULL, f, False)
            self.add(&point, kind)

    cdef void add(self, const Point* point, Py_ssize_t kind) noexcept nogil:
        cdef Py_ssize_t k = 0
        while k < self.count and self.kinds[k] != kind:
            k += 1
        if k == self.count and k < NICHES:
            self.count += 1
        elif not point.f < self.points[min(k, NICHES - 1)].f:
            return
        k = min(k, NICHES - 1)
        copy(self.n, point.x, self.points[k].x)
        self.points[k].f, self.kinds[k] = point.f, kind
        while k > 0 and self.points[k].f < self.points[k - 1].f:
            self.points[k], self.points[k - 1] = self.points[k - 1], self.points[k]
            self.kinds[k], self.kinds[k - 1] = self.kinds[k - 1], self.kinds[k]
            k -= 1


cdef class Hunter(Solver):
    """Episodes from a template, from random points, from random points under a symmetry, or from the elite.

    An iteration is one relaxation. Only minima that pass the fine run's test are offered to the run and listed.
    `templates` has shape (kinds, sites, 3), in bonds, and may be empty. `rough`'s test is a `Promising`.
    """

    cdef Solver local
    cdef Run rough, fine, run
    cdef Promising promising
    cdef ClusterMoves moves
    cdef Lattice lattice
    cdef Random random
    cdef readonly Minima minima
    cdef readonly Elite elite
    cdef readonly long long nquench
    cdef public long long quota  # iterations after which no new episode begins
    cdef double depth
    cdef Py_ssize_t n_atoms, template_count, template_size
    cdef object templates
    cdef const double* template_sites
    cdef Point* walker
    cdef Point* anchor
    cdef double* start

    def __init__(self, Solver local not None, Run rough not None, Run fine not None, ClusterMoves moves not None,
                 Minima minima not None, double depth, well, templates):
        super().__init__(local.objective)
        self.local, self.rough, self.fine, self.promising = local, rough, fine, rough.test
        self.moves, self.random, self.minima, self.depth = moves, moves.random, minima, depth
        self.n_atoms, self.elite = moves.n_atoms, Elite(self.n)
        self.lattice = Lattice(moves.neighbours, moves.bond, well, self.random)
        self.templates, self.template_count, self.template_size = templates, len(templates), templates.shape[1]
        self.template_sites = data_of(templates, templates.size)
        self.walker, self.anchor = self.point(self.n, False), self.point(self.n, False)
        self.start = self.doubles(self.n)

    def hunt(self, Run run not None, x0=None):
        self.run, self.nquench = run, 0
        self.minimize(run, x0)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        run.reset()
        if start != NULL:
            copy(self.n, start, self.start)
            self.hop(INFINITY, 0)
            self.settle()
        while run.nit < self.quota:
            if self.elite.count > 0 and self.random.uniform() < REVISIT_SHARE:
                self.revisit()
            elif self.template_count > 0 and (self.elite.count == 0 or self.random.uniform() < TEMPLATE_SHARE):
                self.from_template()
            elif self.moves.species == NULL and self.n_atoms > 6 and self.random.uniform() < SYMMETRIC_SHARE:
                self.from_symmetry()
            else:
                self.from_chaos()
        return 0

    cdef bint hop(self, double goal, double leeway) except -1 nogil:
        """Relax `start`, and make it the walker if it gets below `goal`. `leeway` allows for a late rearrangement."""
        cdef const Point* found = self.rough.best
        self.promising.goal = goal + leeway * self.depth
        self.local.solve(self.rough, self.start)
        self.nquench += 1
        if self.promising.measure <= self.promising.tolerance and self.minima.wants(found.f):
            self.local.solve(self.fine, found.x)
            found = self.fine.best
            if self.fine.state == CONVERGED:
                self.minima.add(found)
                self.run.offer(found)
        cdef bint accepted = found.f < goal or goal == INFINITY
        if accepted:
            copy(self.n, found.x, self.walker.x)
            self.walker.f = found.f if found.f < INFINITY else INFINITY
        if self.nquench > 1:
            self.run.advance(self.run.best)
        if not self.run.goes_on():
            halt(self.run.state)
        return accepted

    cdef double threshold(self, double temperature) noexcept nogil:
        """The Metropolis rule, with the dice thrown first so that a relaxation knows what it must beat."""
        return self.walker.f - temperature * self.depth * log(1 - self.random.uniform())

    cdef bint try_candidates(self) except -1 nogil:
        cdef bint improved = False
        cdef Py_ssize_t k
        for k in range(self.lattice.found):
            self.lattice.build(k, self.start)
            improved |= self.hop(self.walker.f - PROGRESS * self.depth, 0.1)
        return improved

    cdef int settle(self) except -1 nogil:
        """Rearrange the walker's surface until that gains nothing, and offer it to the elite."""
        cdef Py_ssize_t surface = <Py_ssize_t>(1.2 * cbrt(self.n_atoms) ** 2) + 2, stripped, _swap
        cdef int failures = 0
        while failures < PATIENCE and self.walker.f < INFINITY:
            stripped = <Py_ssize_t>(min(surface, self.n_atoms // 2) * self.random.uniform())
            self.lattice.around(self.walker.x, stripped)
            self.lattice.search(SURFACE_TRIALS, max(stripped, surface // 2) * 3 // 2, False)
            failures = 0 if self.try_candidates() else failures + 1
            for _swap in range(surface if self.moves.species != NULL else 0):
                copy(self.n, self.walker.x, self.start)
                self.moves.swap(self.start)
                failures *= not self.hop(self.walker.f - PROGRESS * self.depth, 0.5)
        if self.walker.f < INFINITY:
            self.moves.neighbours.find(self.walker.x)
            self.elite.add(self.walker, self.moves.neighbours.fivefold_bonds(self.walker.x))
        return 0

    cdef int from_template(self) except -1 nogil:
        cdef double[3] centre
        cdef bint first = self.elite.count == 0  # it takes the sites as they come, so that there is soon a result
        cdef Py_ssize_t which = 0 if first else self.random.below(self.template_count)
        self.random.direction(3, centre)
        scale(3, 0 if first else 0.35 * cbrt(self.n_atoms) * self.random.uniform() ** 1.5, centre, centre)
        self.lattice.within(self.template_sites + 3 * self.template_size * which, self.template_size, centre)
        self.lattice.search(0 if first else min(40 + self.n_atoms // 2, 400), self.n_atoms // 3 + 1, True)
        self.walker.f = INFINITY
        self.try_candidates()
        return self.settle()

    cdef int from_chaos(self) except -1 nogil:
        cdef Py_ssize_t _hop
        self.moves.scatter(self.start)
        self.hop(INFINITY, 0)
        for _hop in range(self.random.below(20)):
            self.disturb()
            self.hop(self.threshold(0.5), 2)
        return self.settle()

    cdef int from_symmetry(self) except -1 nogil:
        """Basin hopping among the structures with an axis of rotation, which relaxation keeps.

        They are few, and low minima are common among them (Oakley, Johnston and Wales 2013).
        """
        cdef Py_ssize_t[8] orders = [2, 2, 3, 3, 3, 4, 5, 5]
        cdef Py_ssize_t order = orders[self.random.below(8)], on_axis = self.n_atoms % order, i, k, _hop
        cdef double radius = 0.55 * cbrt(self.n_atoms) * self.moves.bond
        cdef Py_ssize_t room = <Py_ssize_t>(2 * radius / self.moves.bond) + 1 - on_axis
        on_axis += order * self.random.below(max(0, room) // order + 1)
        for i in range(self.n_atoms):
            self.random.direction(3, self.start + 3 * i)
            scale(3, radius * cbrt(self.random.uniform()), self.start + 3 * i, self.start + 3 * i)
            if i < on_axis:
                self.start[3 * i + 2] = (i - (on_axis - 1) / 2.0) * self.moves.bond
        self.moves.symmetrise(self.start, order, on_axis)
        self.hop(INFINITY, 0)
        for _hop in range(self.random.below(2 * self.n_atoms // 5 + 1)):
            copy(self.n, self.walker.x, self.start)
            k = self.moves.least_bound(self.start)
            if k >= on_axis and self.random.below(2):
                self.moves.land(self.start, k - (k - on_axis) % order)
            else:
                for i in range(self.n_atoms):
                    self.moves.shake(self.start, i, 0.4)
            self.moves.symmetrise(self.start, order, on_axis)
            self.hop(self.threshold(0.4 * order), 2)
        return self.settle()

    cdef int revisit(self) except -1 nogil:
        """A short walk from one of the elite, most often one of the best. Each hop is settled before it is judged."""
        cdef const Point* chosen = &self.elite.points[<Py_ssize_t>(self.elite.count * self.random.uniform() ** 2)]
        cdef double limit
        cdef int _hop
        copy(self.n, chosen.x, self.walker.x)
        self.walker.f = chosen.f
        self.settle()
        for _hop in range(REVISIT_HOPS):
            copy(self.n, self.walker.x, self.anchor.x)
            self.anchor.f, limit = self.walker.f, self.threshold(0.7)
            self.disturb()
            if self.hop(limit + 0.6 * sqrt(self.n_atoms) * self.depth, 1) and not (
                -PROGRESS < (self.walker.f - self.anchor.f) / self.depth < PROGRESS
            ):
                self.settle()
            if not self.walker.f < limit:
                copy(self.n, self.anchor.x, self.walker.x)
                self.walker.f = self.anchor.f
        return 0

    cdef int disturb(self) except -1 nogil:
        """Make `start` the walker after a move that may change its core."""
        cdef double dice = self.random.uniform()
        cdef Py_ssize_t i
        copy(self.n, self.walker.x, self.start)
        if dice < 0.35:
            return self.moves.melt_part(self.start)
        if dice < 0.5:
            return self.moves.bury(self.start)
        if dice < 0.7:
            self.moves.twist(self.start)
            return 0
        dice = self.random.between(0.3, 0.45)
        for i in range(self.n_atoms):
            self.moves.shake(self.start, i, dice)
        return 0
