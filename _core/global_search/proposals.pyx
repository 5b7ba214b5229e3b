"""The proposals of the population methods."""

from libc.math cimport INFINITY

from thalweg._core.base.box cimport within
from thalweg._core.base.random cimport Random
from thalweg._core.base.vectors cimport clear, copy
from thalweg._core.base.workspace cimport data_of
from thalweg._core.global_search.landscape cimport Landscape
from thalweg._core.global_search.population cimport Population, Proposal, member

cdef double CAUTION = 1e3        # δ of Brachetti et al.: how long the weights of a centroid stay even
cdef double BLEND = 0.5          # how far a child may lie beyond its parents (Eshelman and Schaffer's BLX-0.5)
# The rest are empirical.
cdef double MUTATION_STEP = 0.1  # as a share of the box
cdef double REBOUND = 0.5        # the share of its speed that a particle keeps at a wall
cdef double LEAST_PHI = 1e-12
cdef double CANCELLATION = 1e-3  # running sums are recomputed once their weight falls to this share of its peak
cdef enum:
    RENEWED = 4  # vertices of the simplex that are exchanged for each trial


cdef inline double brought_back(Random random, double u, double inside) noexcept nogil:
    """u if it is in [0, 1], or else a point between `inside` and the bound that u has crossed."""
    return u if 0 <= u <= 1 else random.between(within(inside, 0, 1), u > 1)


cdef class Culling(Proposal):
    """A trial competes with the worst member."""

    cdef Py_ssize_t worst

    cdef void begin(self) noexcept nogil:
        self.worst = self.members.worst()

    cdef void select(self, Py_ssize_t i, Population trials, Py_ssize_t k) noexcept nogil:
        if self.members.yields_to(self.worst, trials, k):
            self.replace_worst(trials, k)
            self.worst = self.members.worst()

    cdef void replace_worst(self, Population trials, Py_ssize_t k) noexcept nogil:
        self.members.take(self.worst, trials, k)


cdef class Reflection(Culling):
    """Controlled random search: reflect one of n + 1 random members in a centroid.

    Price reflects any vertex in the centroid of the others. Brachetti et al. reflect the worst in the centroid of all,
    with weights ηⱼ ∝ 1/(tⱼ + φ), by the factor α = 1 − (t_worst − Σηⱼtⱼ/Σηⱼ)/(1 + φ). Here t is a value's place between
    the population's least and greatest, and φ is δ times the share of that range that is left of the first.

    On a long slope the population flattens and then crawls, so a minimum on the boundary is left to the polish.
    Successive simplices differ in a few vertices, so that the sums are updated in O(n) and not made anew in O(n²).
    """

    cdef bint weighted
    cdef Py_ssize_t* order  # the members; the first n + 1 are the simplex,
    cdef Py_ssize_t newest  # and this place in it was filled last
    cdef char* is_vertex
    cdef double* anchor     # the best member, from which the sums are taken so that they stay accurate
    cdef double* moment     # Σ η (x − anchor)
    cdef double mass, peak_mass, level_sum  # Σ η, its largest since the sums were made, and Σ η t
    cdef double least, span, first_span, phi

    def __init__(self, Population members, Random random, bint weighted):
        super().__init__(members, random)
        self.weighted = weighted
        self.order, self.is_vertex = self.indices(members.size), <char*>self.allocate(members.size, 1)
        self.anchor, self.moment = self.doubles(self.n), self.doubles(self.n)

    cdef void begin(self) noexcept nogil:
        cdef Py_ssize_t i
        Culling.begin(self)
        for i in range(self.members.size):
            self.order[i], self.is_vertex[i] = i, i <= self.n
        self.newest, self.first_span = 0, 0

    cdef void prepare(self) noexcept nogil:
        """Measure the range of the finite values, and make the sums anew."""
        cdef Py_ssize_t i
        self.least, self.span = self.members.values[self.members.best], 0
        for i in range(self.members.size):
            if self.members.values[i] - self.least < INFINITY:
                self.span = max(self.span, self.members.values[i] - self.least)
        self.first_span = max(self.first_span, self.span)
        self.phi = max(CAUTION * (self.span / self.first_span), LEAST_PHI) if self.span > 0 else CAUTION
        copy(self.n, member(self.members, self.members.best), self.anchor)
        clear(self.n, self.moment)
        self.mass = self.peak_mass = self.level_sum = 0
        for i in range(self.n + 1):
            self.count(self.order[i], 1)

    cdef double level(self, Py_ssize_t i) noexcept nogil:
        cdef double height = self.members.values[i] - self.least
        return height / self.span if height < self.span else 1

    cdef void count(self, Py_ssize_t i, double sign) noexcept nogil:
        """Add member i to the sums, or take it out."""
        cdef const double* x = member(self.members, i)
        cdef double weight = sign, level
        cdef Py_ssize_t j
        if self.weighted:
            level = self.level(i)
            weight /= level + self.phi
            self.level_sum += weight * level
        self.mass += weight
        self.peak_mass = max(self.peak_mass, self.mass)
        for j in range(self.n):
            self.moment[j] += weight * (x[j] - self.anchor[j])

    cdef void renew(self) noexcept nogil:
        """Exchange the oldest vertices for random members."""
        cdef Py_ssize_t other, leaving, entering
        for _ in range(min(RENEWED, self.n + 1)):
            self.newest = self.newest + 1 if self.newest < self.n else 0
            other = self.n + 1 + self.random.below(self.members.size - self.n - 1)
            leaving, entering = self.order[self.newest], self.order[other]
            self.order[self.newest], self.order[other] = entering, leaving
            self.is_vertex[leaving], self.is_vertex[entering] = False, True
            self.count(leaving, -1)
            self.count(entering, 1)
        if self.mass < CANCELLATION * self.peak_mass:
            self.prepare()

    cdef bint reflect(self, double* trial) noexcept nogil:
        """Return whether the reflection is within the cube."""
        cdef Py_ssize_t pole = self.order[self.newest], j
        cdef double outward = 2.0 * (self.n + 1) / self.n, share = 1 / self.mass  # Price's, by the centroid of all
        cdef bint inside = True
        if self.weighted:
            for j in range(self.n + 1):
                if self.members.values[self.order[j]] > self.members.values[pole]:
                    pole = self.order[j]
            outward = 2 - (self.level(pole) - share * self.level_sum) / (1 + self.phi)
        cdef const double* x = member(self.members, pole)
        for j in range(self.n):
            trial[j] = x[j] + outward * (self.anchor[j] - x[j] + share * self.moment[j])
            inside &= (trial[j] >= 0) & (trial[j] <= 1)
        return inside

    cdef int propose(self, Py_ssize_t i, double* trial) except -1 nogil:
        """A reflection that leaves the cube is brought back: in many dimensions nearly every one does."""
        cdef Py_ssize_t j
        self.renew()
        if not self.reflect(trial):
            for j in range(self.n):
                trial[j] = brought_back(self.random, trial[j], self.anchor[j])
        return 0

    cdef void replace_worst(self, Population trials, Py_ssize_t k) noexcept nogil:
        if self.is_vertex[self.worst]:
            self.count(self.worst, -1)
        self.members.take(self.worst, trials, k)
        if trials.values[k] < self.least:
            self.prepare()
        elif self.is_vertex[self.worst]:
            self.count(self.worst, 1)


cdef class Crossover(Culling):
    """A real-coded genetic algorithm: blend two random parents, and at times shift one of the child's variables."""

    cdef double mutation_rate

    def __init__(self, Population members, Random random, double mutation_rate):
        super().__init__(members, random)
        self.mutation_rate = mutation_rate

    cdef int propose(self, Py_ssize_t i, double* trial) except -1 nogil:
        cdef Py_ssize_t mate = self.random.below(self.members.size - 1), j
        cdef const double* x = member(self.members, i)
        cdef const double* y = member(self.members, mate + (mate >= i))
        for j in range(self.n):
            trial[j] = brought_back(self.random, x[j] + self.random.between(-BLEND, 1 + BLEND) * (y[j] - x[j]), x[j])
        if self.random.uniform() < self.mutation_rate:
            j = self.random.below(self.n)
            trial[j] = within(trial[j] + self.random.between(-MUTATION_STEP, MUTATION_STEP), 0, 1)
        return 0


cdef class Flight(Proposal):
    """Kennedy and Eberhart's particle swarm. The members are the best points that the particles have visited."""

    cdef double inertia, cognitive, social
    cdef double* positions
    cdef double* velocities

    def __init__(self, Population members, Random random, double inertia, double cognitive, double social):
        super().__init__(members, random)
        self.inertia, self.cognitive, self.social = inertia, cognitive, social
        self.positions, self.velocities = self.doubles(members.size * self.n), self.doubles(members.size * self.n)

    cdef void begin(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.members.size * self.n):
            self.positions[k] = self.members.points[k]
            self.velocities[k] = (self.random.uniform() - self.positions[k]) / 2

    cdef int propose(self, Py_ssize_t i, double* trial) except -1 nogil:
        cdef const double* own = member(self.members, i)
        cdef const double* best = member(self.members, self.members.best)
        cdef double* x = self.positions + i * self.n
        cdef double* v = self.velocities + i * self.n
        cdef Py_ssize_t j
        for j in range(self.n):
            v[j] = self.inertia * v[j] + self.cognitive * self.random.uniform() * (own[j] - x[j])
            v[j] = within(v[j] + self.social * self.random.uniform() * (best[j] - x[j]), -1, 1)
            x[j] += v[j]
            if not 0 <= x[j] <= 1:
                x[j], v[j] = within(x[j], 0, 1), -REBOUND * v[j]
            trial[j] = x[j]
        return 0


cdef class Difference(Proposal):
    """Storn and Price's differential evolution: cross member i with the mutant b + F Σ (xᵣ − xₛ).

    There are `pairs` differences of random members. The base b is the "best" member, a "rand"om one or the "current"
    one, and if `greedy` it first moves F of the way to the best. Each generation draws F between `low` and `high`.
    """

    cdef bint from_best, from_random, greedy, exponential
    cdef Py_ssize_t pairs
    cdef double low, high, factor, recombination
    cdef const double* donors[5]  # the pairs, and then the base

    def __init__(self, Population members, Random random, str base, bint greedy, Py_ssize_t pairs, bint exponential,
                 double low, double high, double recombination):
        super().__init__(members, random)
        self.from_best, self.from_random, self.greedy, self.pairs = base == "best", base == "rand", greedy, pairs
        self.exponential, self.low, self.high, self.recombination = exponential, low, high, recombination

    cdef void prepare(self) noexcept nogil:
        self.factor = self.random.between(self.low, self.high)

    cdef void settle(self) noexcept nogil:
        self.members.promote_best()

    cdef void choose_donors(self, Py_ssize_t i) noexcept nogil:
        """Distinct members, and other than i if there are enough."""
        cdef Py_ssize_t wanted = 2 * self.pairs + self.from_random, chosen = 0, k
        cdef Py_ssize_t spare = self.members.size > wanted
        cdef bint is_new
        self.donors[2 * self.pairs] = member(self.members, self.members.best if self.from_best else i)
        while chosen < wanted:
            k = self.random.below(self.members.size - spare)
            self.donors[chosen], is_new = member(self.members, k + spare * (k >= i)), True
            for k in range(chosen):
                is_new &= self.donors[k] != self.donors[chosen]
            chosen += is_new

    cdef double mutant(self, Py_ssize_t j) noexcept nogil:
        """Its variable j, which is drawn afresh if it is out of bounds."""
        cdef double base = self.donors[2 * self.pairs][j], step = self.donors[0][j] - self.donors[1][j]
        if self.pairs == 2:
            step += self.donors[2][j] - self.donors[3][j]
        if self.greedy:
            step += member(self.members, self.members.best)[j] - base
        base += self.factor * step
        return base if 0 <= base <= 1 else self.random.uniform()

    cdef int propose(self, Py_ssize_t i, double* trial) except -1 nogil:
        cdef Py_ssize_t j = self.random.below(self.n)
        self.choose_donors(i)
        copy(self.n, member(self.members, i), trial)
        trial[j] = self.mutant(j)
        for _ in range(self.n - 1):
            j = j + 1 if j + 1 < self.n else 0
            if self.random.uniform() < self.recombination:
                trial[j] = self.mutant(j)
            elif self.exponential:
                break
        return 0


cdef class Custom(Proposal):
    """`strategy(i, rows)` makes a point of the box from the members, which are in the box, best first."""

    cdef Landscape landscape
    cdef object strategy

    def __init__(self, Population members, Random random, Landscape landscape not None, strategy):
        super().__init__(members, random)
        self.landscape, self.strategy = landscape, strategy

    cdef void settle(self) noexcept nogil:
        self.members.promote_best()

    cdef int propose(self, Py_ssize_t i, double* trial) except -1 nogil:
        with gil:
            point = self.landscape.in_cube(self.strategy(i, self.members.in_box(self.landscape)))
            copy(self.n, data_of(point, self.n), trial)
        return 0
