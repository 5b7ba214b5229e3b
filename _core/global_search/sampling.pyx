"""Methods that sample the box at random."""

from libc.math cimport INFINITY, M_PI, exp, lgamma, log

from thalweg._core.base.random cimport Random
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport Point
from thalweg._core.global_search.global_solver cimport GlobalSolver, LocalSearch
from thalweg._core.global_search.unit_cube cimport squared_distance

# All are empirical.
cdef enum:
    SAMPLE = 64      # points in an iteration, so that workers have something to share
    CAPACITY = 1024  # of the reduced sample; each new point is compared with all of it
cdef double REDUCED_SHARE = 0.2     # of a sample, that counts as low
cdef double MIN_TEMPERATURE = 0.05  # as a share of the first
cdef double SIGMA = 2               # in the critical distance


cdef double low_quantile(const double* values) noexcept nogil:
    """The value below which the reduced share of a sample's finite values lies; +∞ if there are none."""
    cdef Py_ssize_t finite = 0, below, i, k
    cdef double quantile = INFINITY
    for i in range(SAMPLE):
        finite += values[i] < INFINITY
    for i in range(SAMPLE):
        below = 0
        for k in range(SAMPLE):
            below += values[k] <= values[i]
        if below >= REDUCED_SHARE * finite:
            quantile = min(quantile, values[i])
    return quantile


cdef class Uniform(GlobalSolver):
    """Independent points, spread evenly over the box. It ends only at a limit."""

    cdef double* points
    cdef double* values

    def __init__(self, LocalSearch local_search, Random random):
        super().__init__(local_search, random)
        self.points = self.doubles(SAMPLE * self.n)
        self.values = self.doubles(SAMPLE)

    cdef int iterate(self) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(SAMPLE):
            self.cube.draw(self.random, self.points + i * self.n)
        self.cube.at_many(SAMPLE, self.points, self.values)
        return self.local_phase()

    cdef int local_phase(self) except -1 nogil:
        """Start local solves from the sample just evaluated, if the method has any."""
        return 0


cdef class Multistart(GlobalSolver):
    """A local solve from every random point, one in each iteration. It ends only at a limit."""

    cdef double* origin

    def __init__(self, LocalSearch local_search, Random random):
        super().__init__(local_search, random)
        self.origin = self.doubles(self.n)

    cdef int begin(self, const double* start) except -1 nogil:
        if start != NULL:
            self.local_search.descend(start)
        return 0

    cdef int iterate(self) except -1 nogil:
        self.cube.draw(self.random, self.origin)
        self.local_search.descend(self.origin)
        return 0


cdef class ImprovingStarts(Uniform):
    """A local solve from each random point that is lower than every minimum found."""

    cdef double least

    cdef int begin(self, const double* start) except -1 nogil:
        self.least = INFINITY if start == NULL else self.local_search.descend(start).f
        return 0

    cdef int local_phase(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef double f
        for i in range(SAMPLE):
            if self.accepts(self.values[i]):
                f = self.local_search.descend(self.points + i * self.n).f
                self.least = min(self.least, f)
        return 0

    cdef bint accepts(self, double f) noexcept nogil:
        return f < self.least


cdef class Annealing(ImprovingStarts):
    """A local solve from a random point with probability exp(−max(0, f − least)/T) (Lucidi and Piccioni 1989).

    T falls by the factor `cooling` with each local solve, but stays positive, so that every basin keeps a chance.
    With no `temperature`, it starts at the height of a sample's low values above the least.
    """

    cdef double given, cooling, temperature, min_temperature

    def __init__(self, LocalSearch local_search, Random random, temperature, double cooling):
        super().__init__(local_search, random)
        self.given, self.cooling = temperature or 0, cooling

    cdef int begin(self, const double* start) except -1 nogil:
        self.set_temperature(self.given)
        return ImprovingStarts.begin(self, start)

    cdef void set_temperature(self, double temperature) noexcept nogil:
        self.temperature = temperature if 0 < temperature < INFINITY else 0
        self.min_temperature = MIN_TEMPERATURE * self.temperature

    cdef int local_phase(self) except -1 nogil:
        if self.temperature == 0 and self.least < INFINITY:
            self.set_temperature(low_quantile(self.values) - self.least)
        return ImprovingStarts.local_phase(self)

    cdef bint accepts(self, double f) noexcept nogil:
        if f < self.least or self.temperature > 0 and self.random.uniform() < exp((self.least - f) / self.temperature):
            self.temperature = max(self.cooling * self.temperature, self.min_temperature)
            return True
        return False


cdef class MultiLevelSingleLinkage(Uniform):
    """Multi-level single linkage (Rinnooy Kan and Timmer 1987).

    A local solve starts from each low point that has no lower point or minimum within the critical distance, which
    shrinks as the sample grows. When the reduced sample is full, a new one is begun.
    """

    cdef double* kept  # the reduced sample, and the minima found from it
    cdef double* heights
    cdef double* gaps  # the squared distance from each to a lower one; 0 once it has served as a start
    cdef Py_ssize_t count, drawn
    cdef double level  # above which a point is not kept

    def __init__(self, LocalSearch local_search, Random random):
        super().__init__(local_search, random)
        self.kept = self.doubles(CAPACITY * self.n)
        self.heights = self.doubles(CAPACITY)
        self.gaps = self.doubles(CAPACITY)

    cdef int begin(self, const double* start) except -1 nogil:
        self.count = self.drawn = 0
        self.level = INFINITY
        return 0 if start == NULL else self.descend(start)

    cdef int local_phase(self) except -1 nogil:
        cdef Py_ssize_t i
        if self.count > CAPACITY - SAMPLE:
            self.begin(NULL)
        if self.level == INFINITY:
            self.level = low_quantile(self.values)
        for i in range(SAMPLE):
            if self.values[i] <= self.level:
                self.keep(self.points + i * self.n, self.values[i], INFINITY)
        assert self.count <= CAPACITY
        self.drawn += SAMPLE
        cdef double critical = self.critical_square()
        for i in range(self.count):
            if self.gaps[i] > critical:
                self.gaps[i] = 0
                self.descend(self.kept + i * self.n)
        return 0

    cdef double critical_square(self) noexcept nogil:
        """The squared radius of a ball of volume σ log(N)/N, after N points."""
        return exp(2 * (lgamma(1 + 0.5 * self.n) + log(SIGMA * log(self.drawn) / self.drawn)) / self.n) / M_PI

    cdef int descend(self, const double* u) except -1 nogil:
        cdef const Point* minimum = self.local_search.descend(u)
        self.keep(minimum.x, minimum.f, 0)
        return 0

    cdef void keep(self, const double* u, double f, double gap) noexcept nogil:
        """Of two points that are level, the older counts as the lower."""
        cdef Py_ssize_t i
        cdef double square
        if not f < INFINITY or self.count == CAPACITY:
            return
        for i in range(self.count):
            square = squared_distance(self.n, u, self.kept + i * self.n)
            if f < self.heights[i]:
                self.gaps[i] = min(self.gaps[i], square)
            else:
                gap = min(gap, square)
        copy(self.n, u, self.kept + self.count * self.n)
        self.heights[self.count], self.gaps[self.count] = f, gap
        self.count += 1
