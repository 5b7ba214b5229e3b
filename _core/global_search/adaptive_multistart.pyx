"""Multistart from the sampled points that are least likely to lie in the basin of a known minimum."""

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.budget cimport MAX_ITERATIONS
from thalweg._core.base.random cimport Random
from thalweg._core.base.vectors cimport combine, copy, norm
from thalweg._core.global_search.global_solver cimport LocalSearch, significant_change
from thalweg._core.global_search.unit_cube cimport squared_distance

# All are empirical. Lengths are in the unit cube.
cdef enum:
    MIN_SAMPLE = 16   # points in a sample, when every local solve finds a new minimum,
    MAX_SAMPLE = 128  # and when none does
    MAX_KNOWN = 200   # minima that are stored
    NEIGHBOURS = 3    # minima besides its centre that a point is tested against
    SHORT_SOLVE = 3   # iterations of a short local solve, besides one for each variable

cdef double SEPARATION = 2e-2    # within which two local solves have found one minimum
cdef double PROBE = 1e-3         # the step of a probe, as a share of the way to a minimum
cdef double MAX_MISFIT = 0.4     # below which a point is taken to lie in a known basin
cdef double MISFIT_GROWTH = 2    # what each further neighbour adds to that limit, as a multiple of it
cdef double MIN_UNIFORM = 0.15   # the share of points drawn from the whole cube: at least,
cdef double MAX_UNIFORM = 0.7    # and at a discovery rate of 1
cdef double RECENTRED = 0.05     # the probability that a point's centre moves to the lowest minimum
cdef double RADIUS = 0.25        # the farthest that a point is drawn from its centre, as a share of the diagonal,
cdef double MIN_RADIUS = 0.55    # but at least this
cdef double DIFFERENCE = 1e-6    # the step of the differences in `steepest_descent`
cdef double FIRST_STEP = 0.01, STEP_GROWTH = 1.5  # of its line search
cdef double FINISHING = 0.08     # the share of evaluations for finishing solves that only add to the list of minima
cdef double FIRST_RATE = 0.7     # of discovery
cdef double SMOOTHING = 0.3      # the weight of the last local solve in the discovery rate
cdef double MISFIT_WEIGHT = 1.5  # a new minimum counts in full if 1/1.5 of its sample fitted no known basin


cdef inline double distance(Py_ssize_t n, const double* u, const double* v) noexcept nogil:
    return sqrt(squared_distance(n, u, v))


cdef class AdaptiveMultistart(GlobalSolver):
    """An iteration draws a sample, and starts one local solve from a point that fits no known basin.

    Near a minimum m, f − f(m) grows as the square of the distance from m. One more evaluation, a little nearer to m,
    gives the power at which it really grows, and the misfit of a point is how far that is from 2. So a narrow basin is
    detected at its edge, where the value is not yet low. Most points are drawn round a minimum that an earlier one
    fitted, so that wide basins get most.
    """

    def __init__(self, LocalSearch local_search, Random random):
        super().__init__(local_search, random)
        cdef Py_ssize_t n = self.n
        self.known = Minima(n, MAX_KNOWN, 0, SEPARATION)
        self.points = self.doubles(MAX_SAMPLE * n)
        self.values = self.doubles(MAX_SAMPLE)
        self.misfits = self.doubles(MAX_SAMPLE)
        self.centres = self.doubles(MAX_SAMPLE * n)
        self.centre_values = self.doubles(MAX_SAMPLE)
        self.tried = self.doubles(MAX_SAMPLE)
        self.probes = self.doubles(MAX_SAMPLE * n)
        self.probe_values = self.doubles(MAX_SAMPLE)
        self.probe_owners = self.indices(MAX_SAMPLE)
        self.probe_minima = <Point*>self.allocate(MAX_SAMPLE, sizeof(Point))
        self.slope = self.doubles(n)
        self.trial = self.doubles(n)

    cdef int begin(self, const double* start) except -1 nogil:
        """Descend from `start`, or from the centre of the cube."""
        cdef Py_ssize_t i
        self.known.count, self.discovery_rate, self.finishing = 0, FIRST_RATE, 0
        for i in range(MAX_SAMPLE):
            self.centre_values[i] = INFINITY
        for i in range(self.n):
            self.points[i] = 0.5 if start == NULL else start[i]
        self.short_solve(self.points)
        return 0

    cdef int iterate(self) except -1 nogil:
        cdef double repeats = 1 - self.discovery_rate
        cdef Py_ssize_t count = MIN_SAMPLE + <Py_ssize_t>((MAX_SAMPLE - MIN_SAMPLE) * repeats * repeats), i
        assert MIN_SAMPLE <= count <= MAX_SAMPLE
        for i in range(count):
            self.draw(i)
        self.cube.at_many(count, self.points, self.values)
        self.probe(count, by_neighbour=False, tolerated=MAX_MISFIT)
        for i in range(NEIGHBOURS):
            self.probe(count, by_neighbour=True, tolerated=MAX_MISFIT * (1 + MISFIT_GROWTH * i))
        cdef double unfitted = 0
        cdef bint is_new = False
        for i in range(count):
            unfitted += self.misfits[i] > MAX_MISFIT
        i = self.choose(count)
        if i >= 0:
            self.steepest_descent(self.points + i * self.n, self.values[i])
            is_new = self.short_solve(self.points + i * self.n)
        cdef double discovery = min(1.0, MISFIT_WEIGHT * unfitted / count) if is_new else 0
        self.discovery_rate += SMOOTHING * (discovery - self.discovery_rate)
        return 0

    cdef void draw(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t n = self.n, j
        cdef double* u = self.points + i * n
        cdef double radius = max(MIN_RADIUS, RADIUS * sqrt(n)) * sqrt(self.random.uniform())
        self.misfits[i], self.tried[i] = INFINITY, 0
        if self.known.count > 0 and (self.centre_values[i] == INFINITY or self.random.uniform() < RECENTRED):
            copy(n, self.known.points[0].x, self.centres + i * n)
            self.centre_values[i] = self.known.points[0].f
        if self.known.count == 0 or self.random.uniform() < max(MIN_UNIFORM, MAX_UNIFORM * self.discovery_rate):
            self.cube.draw(self.random, u)
            return
        self.random.direction(n, u)
        for j in range(n):
            u[j] *= radius
            u[j] = self.centres[i * n + j] + (u[j] if 0 <= self.centres[i * n + j] + u[j] <= 1 else -u[j])
            if not 0 <= u[j] <= 1:
                u[j] = self.random.uniform()

    cdef Point neighbour(self, Py_ssize_t i) noexcept nogil:
        """The next nearest minimum below point i, other than its centre. Its value is +∞ if there is none."""
        cdef Point nearest = Point(NULL, NULL, INFINITY, False)
        cdef double least = INFINITY, gap
        cdef Py_ssize_t n = self.n, k
        for k in range(self.known.count):
            if self.known.points[k].f >= self.values[i]:
                break
            gap = distance(n, self.known.points[k].x, self.points + i * n)
            if self.tried[i] < gap < least and distance(n, self.known.points[k].x, self.centres + i * n) > SEPARATION:
                least, nearest = gap, self.known.points[k]
        self.tried[i] = least
        return nearest

    cdef int probe(self, Py_ssize_t count, bint by_neighbour, double tolerated) except -1 nogil:
        """Test each point whose misfit is above `tolerated` against its centre, or against its next neighbour."""
        cdef Py_ssize_t n = self.n, total = 0, i, k
        cdef double power, misfit
        cdef Point minimum
        for i in range(count):
            if self.misfits[i] > tolerated and self.values[i] < INFINITY:
                if by_neighbour:
                    minimum = self.neighbour(i)
                else:
                    minimum = Point(self.centres + i * n, NULL, self.centre_values[i], False)
                if minimum.f < self.values[i]:
                    combine(n, 1 - PROBE, self.points + i * n, PROBE, minimum.x, self.probes + total * n)
                    self.probe_owners[total], self.probe_minima[total] = i, minimum
                    total += 1
        self.cube.at_many(total, self.probes, self.probe_values)
        for k in range(total):
            i = self.probe_owners[k]
            power = (self.values[i] - self.probe_values[k]) / (PROBE * (self.values[i] - self.probe_minima[k].f))
            misfit = fabs(power - 2)
            if misfit < self.misfits[i]:
                self.misfits[i] = misfit
                if by_neighbour:
                    copy(n, self.probe_minima[k].x, self.centres + i * n)
                    self.centre_values[i] = self.probe_minima[k].f
        return 0

    cdef Py_ssize_t choose(self, Py_ssize_t count) noexcept nogil:
        """The point of largest misfit, or with the discovery rate as probability, the lowest that fits no basin."""
        cdef bint by_value = self.random.uniform() < self.discovery_rate
        cdef Py_ssize_t chosen = -1, i
        cdef double least = INFINITY, score
        for i in range(count):
            score = self.values[i] if by_value else -self.misfits[i]
            if score < least and self.values[i] < INFINITY and (self.misfits[i] > MAX_MISFIT or not by_value):
                chosen, least = i, score
        return chosen

    cdef int steepest_descent(self, double* u, double f) except -1 nogil:
        """Move u downhill by growing steps until f rises: a first quasi-Newton step would leave the basin."""
        cdef Py_ssize_t n = self.n, j
        cdef double step, value, length
        if self.cube.has_gradient and n > MAX_SAMPLE:  # differences would cost more than the solve
            return 0
        copy(n, u, self.trial)
        for j in range(n):
            step = DIFFERENCE if u[j] < 0.5 else -DIFFERENCE
            self.trial[j] += step
            self.slope[j] = (self.cube.at(self.trial) - f) / step
            self.trial[j] = u[j]
        length, step = norm(n, self.slope), FIRST_STEP
        while 0 < length < INFINITY and step < sqrt(n):
            for j in range(n):
                self.trial[j] = within(u[j] - step * (self.slope[j] / length), 0, 1)
            value = self.cube.at(self.trial)
            if not value < f:
                break
            copy(n, self.trial, u)
            f, step = value, STEP_GROWTH * step
        return 0

    cdef bint short_solve(self, const double* u) except -1 nogil:
        """Make a short local solve, and return whether it found a new minimum.

        A solve that is heading for a new one is run to convergence if it is the lowest, or while `FINISHING` allows.
        """
        cdef long long limit = self.local_search.inner.maxiter, before
        cdef const Point* end
        cdef bint is_new = True, is_worth_finishing
        cdef double margin
        cdef Py_ssize_t k
        self.local_search.inner.maxiter = min(limit, SHORT_SOLVE + self.n)
        try:
            end = self.local_search.descend(u)
        finally:
            self.local_search.inner.maxiter = limit
        if not isfinite(end.f):
            return True
        margin = significant_change(end.f)
        for k in range(self.known.count):
            if self.known.points[k].f <= end.f + margin and self.known.is_same(&self.known.points[k], end):
                is_new = False
        before = self.cube.budget.nfev
        is_worth_finishing = end.f <= self.cube.lowest.f + margin or self.finishing < FINISHING * before
        if is_new and self.local_search.inner.state == MAX_ITERATIONS and is_worth_finishing:
            copy(self.n, end.x, self.trial)
            end = self.local_search.descend(self.trial)
            self.finishing += self.cube.budget.nfev - before
        for k in range(self.known.count):
            is_new = is_new and not self.known.is_same(&self.known.points[k], end)
        self.known.add(end)
        return is_new
