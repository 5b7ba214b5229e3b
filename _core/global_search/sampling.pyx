"""Methods that sample the box at random."""

from libc.math cimport INFINITY, M_PI, exp, fabs, lgamma, log

from thalweg._core.base.random cimport Random
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport copy, largest, scale
from thalweg._core.base.workspace cimport Point
from thalweg._core.global_search.explorer cimport Explorer, Polisher
from thalweg._core.local.line_minimum cimport Line, Sample

# All are empirical.
cdef enum:
    SAMPLE = 64      # points in an iteration, so that workers have something to share
    ON_A_LINE = 16   # points that scan a line,
    NARROWINGS = 6   # and the most that refine the lowest of them
    CAPACITY = 1024  # of the reduced sample; each new point is compared with all of it
cdef double LINE_TOLERANCE = 1e-7
cdef double PROMISING = 0.2  # the share of a sample that counts as low
cdef double COLDEST = 0.05   # the least temperature, as a share of the first
cdef double SIGMA = 2        # in the critical distance


cdef double low_quantile(const double* values) noexcept nogil:
    """The value below which the promising share of a sample's finite values lies; +∞ if there are none."""
    cdef Py_ssize_t finite = 0, below, i, k
    cdef double quantile = INFINITY
    for i in range(SAMPLE):
        finite += values[i] < INFINITY
    for i in range(SAMPLE):
        below = 0
        for k in range(SAMPLE):
            below += values[k] <= values[i]
        if below >= PROMISING * finite:
            quantile = min(quantile, values[i])
    return quantile


cdef class Uniform(Explorer):
    """Independent points, spread evenly over the box. It ends only at a limit."""

    cdef double* points
    cdef double* values

    def __init__(self, Polisher polisher, Random random):
        super().__init__(polisher, random)
        self.points, self.values = self.doubles(SAMPLE * self.n), self.doubles(SAMPLE)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        cdef Py_ssize_t i
        self.begin(start)
        while run.goes_on():
            for i in range(SAMPLE):
                self.landscape.draw(self.random, self.points + i * self.n)
            self.landscape.at_many(SAMPLE, self.points, self.values)
            self.exploit()
            run.advance(run.best)
        return 0

    cdef int begin(self, const double* start) except -1 nogil:
        if start != NULL:
            self.landscape.at(start)
        return 0

    cdef int exploit(self) except -1 nogil:
        """Make use of the sample just evaluated."""
        return 0


cdef class Multistart(Explorer):
    """A local solve from every random point, one in each iteration. It ends only at a limit."""

    cdef double* origin

    def __init__(self, Polisher polisher, Random random):
        super().__init__(polisher, random)
        self.origin = self.doubles(self.n)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        if start != NULL:
            self.polisher.descend(start)
        while run.goes_on():
            self.landscape.draw(self.random, self.origin)
            self.polisher.descend(self.origin)
            run.advance(run.best)
        return 0


cdef class ImprovingStarts(Uniform):
    """A local solve from each random point that is lower than every minimum found."""

    cdef double least

    cdef int begin(self, const double* start) except -1 nogil:
        self.least = INFINITY if start == NULL else self.polisher.descend(start).f
        return 0

    cdef int exploit(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef double f
        for i in range(SAMPLE):
            if self.admits(self.values[i]):
                f = self.polisher.descend(self.points + i * self.n).f
                self.least = min(self.least, f)
        return 0

    cdef bint admits(self, double f) noexcept nogil:
        return f < self.least


cdef class Annealing(ImprovingStarts):
    """A local solve from a random point with probability exp(−max(0, f − least)/T) (Lucidi and Piccioni 1989).

    T falls by the factor `cooling` with each local solve, but stays positive, so that every basin keeps a chance.
    With no `temperature`, it starts at the height of a sample's low values above the least.
    """

    cdef double given, cooling, temperature, coldest

    def __init__(self, Polisher polisher, Random random, temperature, double cooling):
        super().__init__(polisher, random)
        self.given, self.cooling = temperature or 0, cooling

    cdef int begin(self, const double* start) except -1 nogil:
        self.heat(self.given)
        return ImprovingStarts.begin(self, start)

    cdef void heat(self, double temperature) noexcept nogil:
        self.temperature = temperature if 0 < temperature < INFINITY else 0
        self.coldest = COLDEST * self.temperature

    cdef int exploit(self) except -1 nogil:
        if self.temperature == 0 and self.least < INFINITY:
            self.heat(low_quantile(self.values) - self.least)
        return ImprovingStarts.exploit(self)

    cdef bint admits(self, double f) noexcept nogil:
        if f < self.least or self.temperature > 0 and self.random.uniform() < exp((self.least - f) / self.temperature):
            self.temperature = max(self.cooling * self.temperature, self.coldest)
            return True
        return False


cdef class ClusteredStarts(Uniform):
    """Multi-level single linkage (Rinnooy Kan and Timmer 1987).

    A local solve starts from each low point that has no lower point or minimum within the critical distance, which
    shrinks as the sample grows. When the reduced sample is full, a new one is begun.
    """

    cdef double* kept     # the reduced sample, and the minima found from it
    cdef double* heights
    cdef double* gaps     # the squared distance from each to a lower one; 0 once it has served as a start
    cdef Py_ssize_t count, drawn
    cdef double level     # above which a point is not kept

    def __init__(self, Polisher polisher, Random random):
        super().__init__(polisher, random)
        self.kept = self.doubles(CAPACITY * self.n)
        self.heights, self.gaps = self.doubles(CAPACITY), self.doubles(CAPACITY)

    cdef int begin(self, const double* start) except -1 nogil:
        self.count = self.drawn = 0
        self.level = INFINITY
        return 0 if start == NULL else self.descend(start)

    cdef int exploit(self) except -1 nogil:
        cdef Py_ssize_t i
        if self.count > CAPACITY - SAMPLE:
            self.begin(NULL)
        if self.level == INFINITY:
            self.level = low_quantile(self.values)
        for i in range(SAMPLE):
            if self.values[i] <= self.level:
                self.keep(self.points + i * self.n, self.values[i], INFINITY)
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
        cdef const Point* minimum = self.polisher.descend(u)
        self.keep(minimum.x, minimum.f, 0)
        return 0

    cdef void keep(self, const double* u, double f, double gap) noexcept nogil:
        """Of two points that are level, the older counts as the lower."""
        cdef Py_ssize_t i, j
        cdef double square
        if not f < INFINITY or self.count == CAPACITY:
            return
        for i in range(self.count):
            square = 0
            for j in range(self.n):
                square += (u[j] - self.kept[i * self.n + j]) ** 2
            if f < self.heights[i]:
                self.gaps[i] = min(self.gaps[i], square)
            else:
                gap = min(gap, square)
        copy(self.n, u, self.kept + self.count * self.n)
        self.heights[self.count], self.gaps[self.count] = f, gap
        self.count += 1


cdef class RandomDirections(Explorer):
    """Move to the lowest point of a line in a random direction (Gaviano). It ends only at a limit.

    The line is scanned at even steps, and the lowest point refined by Brent's method. It bends along the faces that it
    meets, since most straight lines through a point near a corner leave the cube at once.
    """

    cdef Line line
    cdef Run scratch  # for the line to offer its points to
    cdef Point* here
    cdef double* d
    cdef double* points
    cdef double[ON_A_LINE] steps, values

    def __init__(self, Polisher polisher, Random random):
        super().__init__(polisher, random)
        self.line, self.scratch = Line(self.landscape), Run(self.landscape)
        self.line.absolute = LINE_TOLERANCE
        self.here, self.d = self.point(self.n, False), self.doubles(self.n)
        self.points = self.doubles(ON_A_LINE * self.n)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        self.scratch.reset()
        self.here.f = INFINITY
        if start != NULL:
            copy(self.n, start, self.here.x)
            self.here.f = self.landscape.at(start)
        while run.goes_on():
            if self.here.f == INFINITY:
                self.landscape.draw(self.random, self.here.x)
                self.here.f = self.landscape.at(self.here.x)
            self.aim()
            self.scan()
            self.refine()
            run.advance(run.best)
        return 0

    cdef void aim(self) noexcept nogil:
        """Choose a line, and the stretch of it over which the fastest variable crosses the cube."""
        cdef Py_ssize_t j = 0
        self.random.direction(self.n, self.d)
        cdef double fastest = largest(self.n, self.d)
        while fabs(self.d[j]) < fastest:
            j += 1
        scale(self.n, 1 / self.d[j], self.d, self.d)
        self.line.aim(self.here.x, self.d)
        self.line.low, self.line.high = -self.here.x[j], 1 - self.here.x[j]

    cdef int scan(self) except -1 nogil:
        """Bracket the lowest of the scan's points and the present one."""
        cdef Sample best = Sample(0, self.here.f), sample
        cdef Sample left = Sample(self.line.low, INFINITY), right = Sample(self.line.high, INFINITY)
        cdef double shift = self.random.uniform()
        cdef Py_ssize_t i
        for i in range(ON_A_LINE):
            self.steps[i] = self.line.low + (i + shift) / ON_A_LINE
            self.line.locate(self.steps[i], self.points + i * self.n)
        self.landscape.at_many(ON_A_LINE, self.points, self.values)
        for i in range(ON_A_LINE):
            if self.values[i] < best.f:
                best = Sample(self.steps[i], self.values[i])
        for i in range(ON_A_LINE):
            sample = Sample(self.steps[i], self.values[i])
            if left.t < sample.t < best.t:
                left = sample
            elif best.t < sample.t < right.t:
                right = sample
        self.line.enclose(left, best, right)
        return 0

    cdef int refine(self) except -1 nogil:
        for _ in range(NARROWINGS):
            if self.line.best.f == INFINITY or self.line.radius() <= 2 * self.line.tolerance():
                break
            self.line.narrow(self.scratch, self.line.brent_step())
        self.line.locate(self.line.best.t, self.points)
        copy(self.n, self.points, self.here.x)
        self.here.f = self.line.best.f
        return 0
