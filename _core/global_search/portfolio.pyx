"""The default global method: three searches that share a budget by what they learn of the function."""

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.budget cimport MAX_ITERATIONS
from thalweg._core.base.random cimport Random
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport combine, copy, norm
from thalweg._core.base.workspace cimport Point
from thalweg._core.global_search.cma cimport CMA
from thalweg._core.global_search.explorer cimport Explorer, Polisher
from thalweg._core.global_search.minima cimport Minima

# All are empirical.
cdef enum:
    FEWEST = 16     # points in a sample, when every local solve finds a new minimum,
    MOST = 128      # and when none does
    REMEMBERED = 200
    NEIGHBOURS = 3  # minima besides its centre that may explain a point
    GLANCE = 3      # iterations of a short local solve, besides one for each variable
    GRID = 32       # points on a line
    DIPS = 3        # of a line that are refined,
    PARABOLAS = 3   # by so many steps each

cdef double SAME = 2e-2        # the distance within which two local solves have found one minimum
cdef double PROBE = 1e-3       # the step of a probe, as a share of the way to a minimum
cdef double EXPLAINED = 0.4    # the surprise below which a point is taken to lie in a known bowl
cdef double UNIFORM = 0.15     # the share of points drawn from the whole cube
cdef double RECENTRED = 0.05   # the chance that a point's centre moves to the lowest minimum
cdef double REACH = 0.25       # the farthest that a point is drawn from its centre, as a share of the diagonal
cdef double LEAST_REACH = 0.55  # and of the side
cdef double FIRST_STEP = 0.01, DIFFERENCE = 1e-6  # of a slide
cdef double FINISHING = 0.08   # the share of evaluations for finishing solves that only add to the list of minima
cdef double FADING = 0.3       # the weight of the last local solve in the novelty
cdef double GAIN = 1e-6        # the share of |f| that counts as a fall


cdef inline double distance(Py_ssize_t n, const double* a, const double* b) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t j
    for j in range(n):
        total += (a[j] - b[j]) * (a[j] - b[j])
    return sqrt(total)


cdef class Scout(Explorer):
    """Local solves from the sampled points that the known minima explain least.

    In the bowl of a minimum m, f − f(m) grows as the square of the distance from m. One more evaluation, a little
    nearer to m, gives the power at which it really grows, and the surprise of a point is how far that is from 2. So a
    narrow basin is noticed from its rim, where the value is not yet low. Most points are drawn round a minimum that
    explained an earlier one, so that wide basins get most.
    """

    cdef Minima known       # the ends of local solves, whether or not they converged
    cdef double novelty     # the recent share of those that were new, in samples that were ill explained
    cdef long long finishing  # evaluations spent on finishing them
    cdef double* points
    cdef double* values
    cdef double* surprises
    cdef double* centres    # for each point, the minimum that explains it best,
    cdef double* floors     # and its value
    cdef double* tried      # the distance to the farthest neighbour that has been asked
    cdef double* probes
    cdef double* probed
    cdef Py_ssize_t* asked  # the point that each probe is for,
    cdef Point* toward      # and the minimum
    cdef double* slope
    cdef double* trial

    def __init__(self, Polisher polisher, Random random):
        super().__init__(polisher, random)
        cdef Py_ssize_t n = self.n
        self.known = Minima(n, REMEMBERED, 0, SAME)
        self.points, self.centres, self.probes = self.doubles(MOST * n), self.doubles(MOST * n), self.doubles(MOST * n)
        self.values, self.surprises = self.doubles(MOST), self.doubles(MOST)
        self.floors, self.probed, self.tried = self.doubles(MOST), self.doubles(MOST), self.doubles(MOST)
        self.asked, self.toward = self.indices(MOST), <Point*>self.allocate(MOST, sizeof(Point))
        self.slope, self.trial = self.doubles(n), self.doubles(n)

    cdef int begin(self, const double* start) except -1 nogil:
        """Forget all, and descend from `start` or from the middle."""
        cdef Py_ssize_t i
        self.known.count, self.novelty, self.finishing = 0, 0.7, 0
        for i in range(MOST):
            self.floors[i] = INFINITY
        for i in range(self.n):
            self.points[i] = 0.5 if start == NULL else start[i]
        self.settle(self.points)
        return 0

    cdef int turn(self) except -1 nogil:
        cdef Py_ssize_t count = FEWEST + <Py_ssize_t>((MOST - FEWEST) * (1 - self.novelty) * (1 - self.novelty)), i
        for i in range(count):
            self.draw(i)
        self.landscape.at_many(count, self.points, self.values)
        self.probe(count, False, EXPLAINED)
        for i in range(NEIGHBOURS):
            self.probe(count, True, EXPLAINED * (1 + 2 * i))
        cdef double unexplained = 0
        cdef bint is_new = False
        for i in range(count):
            unexplained += self.surprises[i] > EXPLAINED
        i = self.choose(count)
        if i >= 0:
            self.slide(self.points + i * self.n, self.values[i])
            is_new = self.settle(self.points + i * self.n)
        self.novelty += FADING * (is_new * min(1.0, 1.5 * unexplained / count) - self.novelty)
        return 0

    cdef void draw(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t n = self.n, j
        cdef double* u = self.points + i * n
        cdef double radius = max(LEAST_REACH, REACH * sqrt(n)) * sqrt(self.random.uniform())
        self.surprises[i], self.tried[i] = INFINITY, 0
        if self.known.count > 0 and (self.floors[i] == INFINITY or self.random.uniform() < RECENTRED):
            copy(n, self.known.points[0].x, self.centres + i * n)
            self.floors[i] = self.known.points[0].f
        if self.known.count == 0 or self.random.uniform() < max(UNIFORM, 0.7 * self.novelty):
            self.landscape.draw(self.random, u)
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
            if self.tried[i] < gap < least and distance(n, self.known.points[k].x, self.centres + i * n) > SAME:
                least, nearest = gap, self.known.points[k]
        self.tried[i] = least
        return nearest

    cdef int probe(self, Py_ssize_t count, bint elsewhere, double tolerated) except -1 nogil:
        """Try to explain each point that is still surprising: by its centre, or else by its neighbour."""
        cdef Py_ssize_t n = self.n, total = 0, i, k
        cdef double surprise
        cdef Point minimum
        for i in range(count):
            if self.surprises[i] > tolerated and self.values[i] < INFINITY:
                minimum = self.neighbour(i) if elsewhere else Point(self.centres + i * n, NULL, self.floors[i], False)
                if minimum.f < self.values[i]:
                    combine(n, 1 - PROBE, self.points + i * n, PROBE, minimum.x, self.probes + total * n)
                    self.asked[total], self.toward[total] = i, minimum
                    total += 1
        self.landscape.at_many(total, self.probes, self.probed)
        for k in range(total):
            i = self.asked[k]
            surprise = fabs((self.values[i] - self.probed[k]) / (PROBE * (self.values[i] - self.toward[k].f)) - 2)
            if surprise < self.surprises[i]:
                self.surprises[i] = surprise
                if elsewhere:
                    copy(n, self.toward[k].x, self.centres + i * n)
                    self.floors[i] = self.toward[k].f
        return 0

    cdef Py_ssize_t choose(self, Py_ssize_t count) noexcept nogil:
        """The most surprising point; or, the more often the more minima are new, the lowest that is unexplained."""
        cdef bint by_value = self.random.uniform() < self.novelty
        cdef Py_ssize_t chosen = -1, i
        cdef double least = INFINITY, score
        for i in range(count):
            score = self.values[i] if by_value else -self.surprises[i]
            if score < least and self.values[i] < INFINITY and (self.surprises[i] > EXPLAINED or not by_value):
                chosen, least = i, score
        return chosen

    cdef int slide(self, double* u, double f) except -1 nogil:
        """Move u downhill by growing steps until f rises: a first quasi-Newton step would leave the basin."""
        cdef Py_ssize_t n = self.n, j
        cdef double step, value, length
        if self.landscape.has_gradient and n > MOST:  # differences would cost more than the solve
            return 0
        copy(n, u, self.trial)
        for j in range(n):
            step = DIFFERENCE if u[j] < 0.5 else -DIFFERENCE
            self.trial[j] += step
            self.slope[j] = (self.landscape.at(self.trial) - f) / step
            self.trial[j] = u[j]
        length, step = norm(n, self.slope), FIRST_STEP
        while 0 < length < INFINITY and step < sqrt(n):
            for j in range(n):
                self.trial[j] = within(u[j] - step * (self.slope[j] / length), 0, 1)
            value = self.landscape.at(self.trial)
            if not value < f:
                break
            copy(n, self.trial, u)
            f, step = value, 1.5 * step
        return 0

    cdef bint settle(self, const double* u) except -1 nogil:
        """A short local solve, and whether it ended anywhere new. If so it is finished, if lowest or affordable."""
        cdef long long limit = self.polisher.inner.maxiter, before
        cdef const Point* end
        cdef bint is_new = True
        cdef Py_ssize_t k
        self.polisher.inner.maxiter = min(limit, GLANCE + self.n)
        try:
            end = self.polisher.descend(u)
        finally:
            self.polisher.inner.maxiter = limit
        if not isfinite(end.f):
            return True
        for k in range(self.known.count):
            if self.known.points[k].f <= end.f + GAIN * fabs(end.f) and self.known.is_same(&self.known.points[k], end):
                is_new = False
        before = self.landscape.budget.nfev
        if is_new and self.polisher.inner.state == MAX_ITERATIONS and (
            end.f <= self.landscape.lowest.f + GAIN * fabs(end.f) or self.finishing < FINISHING * before
        ):
            copy(self.n, end.x, self.trial)
            end = self.polisher.descend(self.trial)
            self.finishing += self.landscape.budget.nfev - before
        for k in range(self.known.count):
            is_new = is_new and not self.known.is_same(&self.known.points[k], end)
        self.known.add(end)
        return is_new


cdef class Sweep(Explorer):
    """A global search along each axis in turn through the lowest point, which solves a separable function."""

    cdef double* points
    cdef double* values
    cdef double* trial
    cdef long long turns

    def __init__(self, Polisher polisher, Random random):
        super().__init__(polisher, random)
        self.points, self.values, self.trial = self.doubles(GRID * self.n), self.doubles(GRID), self.doubles(self.n)

    cdef bint turn(self) except -1 nogil:
        """Search whole lines, or a quarter of each on every other turn. Return whether that led anywhere lower."""
        cdef Point* lowest = self.landscape.lowest
        cdef double before = lowest.f
        cdef Py_ssize_t j, leaps = 0
        self.turns += 1
        for j in range(self.n):
            leaps += self.search(j, 1 if self.turns % 2 else 0.25)
        if not lowest.f < before - GAIN * fabs(before):
            return False
        copy(self.n, lowest.x, self.trial)
        self.polisher.descend(self.trial)
        return leaps > 0

    cdef bint search(self, Py_ssize_t j, double width) except -1 nogil:
        """Lay a grid along axis j, and refine its lowest dips. Return whether the lowest point moved by a cell."""
        cdef Py_ssize_t n = self.n, i, dip, _
        cdef double origin = self.landscape.lowest.x[j], cell = width / GRID
        cdef double first = within(origin - width / 2, 0, 1 - width) + cell * self.random.uniform()
        cdef double* f = self.values
        cdef bint[GRID] is_dip
        for i in range(GRID):
            copy(n, self.landscape.lowest.x, self.points + i * n)
            self.points[i * n + j] = first + i * cell
        self.landscape.at_many(GRID, self.points, f)
        for i in range(GRID):
            is_dip[i] = 0 < i < GRID - 1 and f[i] < f[i - 1] and f[i] <= f[i + 1]
        for _ in range(DIPS):
            dip = 0
            for i in range(GRID):
                if is_dip[i] and (dip == 0 or f[i] < f[dip]):
                    dip = i
            if dip > 0:
                is_dip[dip] = False
                self.refine(j, first + dip * cell, cell, f + dip - 1)
        return fabs(self.landscape.lowest.x[j] - origin) > cell

    cdef int refine(self, Py_ssize_t j, double b, double cell, const double* f) except -1 nogil:
        """Parabolic steps in the bracket a < b < c, whose values are the three at f."""
        cdef double a = b - cell, c = b + cell, fa = f[0], fb = f[1], fc = f[2], left, right, t, ft
        cdef int _
        copy(self.n, self.points, self.trial)
        for _ in range(PARABOLAS):
            left, right = (b - a) * (fc - fb), (c - b) * (fa - fb)
            t = b + ((c - b) * right - (b - a) * left) / (2 * (left + right))
            if not a < t < c or t == b:
                break
            self.trial[j] = t
            ft = self.landscape.at(self.trial)
            if ft < fb:
                t, ft, b, fb = b, fb, t, ft
            if t < b:
                a, fa = t, ft
            else:
                c, fc = t, ft
        return 0


cdef class Portfolio(Explorer):
    """Turns of a scout, of sweeps along the axes and of CMA-ES. It ends only at a limit.

    Each has a clock, which its evaluations advance in inverse proportion to its weight, and the earliest goes next.
    Where local solves keep returning to the same few minima, what is left to find is narrow, and the scout has nearly
    all the weight. Where they keep ending somewhere new, the function is rugged or not smooth, and CMA-ES has most.
    Sweeps have much only while they succeed.
    """

    cdef Scout scout
    cdef Sweep sweep
    cdef CMA strategy
    cdef double sweep_weight

    def __init__(self, Polisher polisher, Random random, CMA strategy not None):
        super().__init__(polisher, random)
        self.scout, self.sweep, self.strategy = Scout(polisher, random), Sweep(polisher, random), strategy
        strategy.share = 0.75

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        cdef double scouted = 0, swept = 0, bred = 0, novelty
        cdef long long before
        if not run.goes_on():
            if start != NULL:
                self.landscape.at(start)
            return 0
        self.scout.begin(start)
        self.strategy.begin(start)
        self.sweep.turns, self.sweep_weight = 0, 0.5
        run.advance(run.best)
        while run.goes_on():
            before, novelty = run.budget.nfev, self.scout.novelty
            if swept <= min(scouted, bred) and self.landscape.lowest.f < INFINITY:
                self.sweep_weight = 1 if self.sweep.turn() else max(0.02, self.sweep_weight / 5)
                swept += (run.budget.nfev - before) / self.sweep_weight
            elif scouted <= bred:
                self.scout.turn()
                scouted += (run.budget.nfev - before) / (0.2 + 1.5 * (1 - novelty) * (1 - novelty) * (1 - novelty))
            else:
                self.breed()
                bred += (run.budget.nfev - before) / min(1.0, 0.08 + 2 * novelty * novelty)
            run.advance(run.best)
        return 0

    cdef int breed(self) except -1 nogil:
        """A generation of CMA-ES. A run that ends with the lowest value known is finished by a local solve."""
        cdef Point* lowest = self.landscape.lowest
        self.strategy.breed()
        if self.strategy.ended and self.strategy.ranking[0].f <= lowest.f + GAIN * fabs(lowest.f) < INFINITY:
            self.scout.known.add(self.polisher.descend(self.strategy.points + self.strategy.ranking[0].index * self.n))
        return 0
