"""Controlled random search."""

from libc.math cimport INFINITY

from thalweg._core.base.random cimport Random
from thalweg._core.base.vectors cimport clear, copy
from thalweg._core.global_search.population cimport Population, ReplaceWorst, into_bounds, member

cdef double DELTA = 1e3  # δ of Brachetti et al.: the larger, the longer the weights of a centroid stay even
# The rest are empirical.
cdef double LEAST_PHI = 1e-12
cdef double CANCELLATION = 1e-3  # running sums are recomputed once their weight falls to this share of its peak
cdef enum:
    RENEWED = 4  # vertices of the simplex that are exchanged for each trial


cdef class ControlledRandomSearch(ReplaceWorst):
    """Controlled random search: reflect one of n + 1 random members in a centroid.

    Price reflects any vertex in the centroid of the others. Brachetti et al. reflect the worst in the centroid of all,
    with weights ηⱼ ∝ 1/(tⱼ + φ), by the factor α = 1 − (t_worst − Σηⱼtⱼ/Σηⱼ)/(1 + φ). Here t is a value's place between
    the population's least and greatest, and φ is δ times the share of that range that is left of the first.

    On a long slope the population flattens and then moves slowly, so a minimum on the boundary needs the polish.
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
        self.order = self.indices(members.size)
        self.is_vertex = <char*>self.allocate(members.size, 1)
        self.anchor = self.doubles(self.n)
        self.moment = self.doubles(self.n)

    cdef void begin(self) noexcept nogil:
        cdef Py_ssize_t i
        ReplaceWorst.begin(self)
        for i in range(self.members.size):
            self.order[i], self.is_vertex[i] = i, i <= self.n
        self.newest, self.first_span = 0, 0

    cdef void begin_generation(self) noexcept nogil:
        """Measure the range of the finite values, and make the sums anew."""
        cdef Py_ssize_t i
        self.least, self.span = self.members.values[self.members.best], 0
        for i in range(self.members.size):
            if self.members.values[i] - self.least < INFINITY:
                self.span = max(self.span, self.members.values[i] - self.least)
        self.first_span = max(self.first_span, self.span)
        self.phi = max(DELTA * (self.span / self.first_span), LEAST_PHI) if self.span > 0 else DELTA
        copy(self.n, member(self.members, self.members.best), self.anchor)
        clear(self.n, self.moment)
        self.mass = self.peak_mass = self.level_sum = 0
        for i in range(self.n + 1):
            self.accumulate(self.order[i], 1)

    cdef double level(self, Py_ssize_t i) noexcept nogil:
        cdef double height = self.members.values[i] - self.least
        return height / self.span if height < self.span else 1

    cdef void accumulate(self, Py_ssize_t i, double sign) noexcept nogil:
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
            self.accumulate(leaving, -1)
            self.accumulate(entering, 1)
        if self.mass < CANCELLATION * self.peak_mass:
            self.begin_generation()

    cdef bint reflect(self, double* trial) noexcept nogil:
        """Return whether the reflection is within the cube."""
        cdef Py_ssize_t reflected = self.order[self.newest], j
        cdef double outward = 2.0 * (self.n + 1) / self.n, share = 1 / self.mass  # Price's, by the centroid of all
        cdef bint inside = True
        if self.weighted:
            for j in range(self.n + 1):
                if self.members.values[self.order[j]] > self.members.values[reflected]:
                    reflected = self.order[j]
            outward = 2 - (self.level(reflected) - share * self.level_sum) / (1 + self.phi)
        cdef const double* x = member(self.members, reflected)
        for j in range(self.n):
            trial[j] = x[j] + outward * (self.anchor[j] - x[j] + share * self.moment[j])
            inside &= (trial[j] >= 0) & (trial[j] <= 1)
        return inside

    cdef int propose(self, Py_ssize_t i, double* trial) except -1 nogil:
        """A reflection that leaves the cube is brought back: in many dimensions nearly every one does."""
        cdef Py_ssize_t j
        assert self.members.size >= self.n + 2
        self.renew()
        if not self.reflect(trial):
            for j in range(self.n):
                trial[j] = into_bounds(self.random, trial[j], self.anchor[j])
        return 0

    cdef void replace_worst(self, Population trials, Py_ssize_t k) noexcept nogil:
        if self.is_vertex[self.worst]:
            self.accumulate(self.worst, -1)
        self.members.replace(self.worst, trials, k)
        if trials.values[k] < self.least:
            self.begin_generation()
        elif self.is_vertex[self.worst]:
            self.accumulate(self.worst, 1)
