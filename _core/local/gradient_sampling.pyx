"""The test of optimality at a kink: zero is in the convex hull of the gradients nearby."""

from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memset

from thalweg._core.base.objective cimport noise_in
from thalweg._core.base.vectors cimport all_finite, clear, largest, norm
from thalweg._core.local.path cimport assign

# All are empirical. The first three bound the shortest vector.
cdef double NEGLIGIBLE = 1e-9      # relative to the longest gradient; it suffices
cdef double SHORT_FRACTION = 1e-4  # likewise; it suffices together with the next
cdef double SENSITIVITY = 1e-5     # relative to |f|, as in the smooth test
cdef double NO_PROGRESS = 0.999    # the ratio of two shortest vectors above which a sample has added nothing
cdef double MISMATCH = 1e-3        # between a gradient and a difference, relative to its length
cdef enum:
    SPARE_SAMPLES = 10
    PASSES = 3                # over the ring of samples, in one test
    MAX_SAMPLES = 300
    MAX_ENTRIES = 20_000_000  # of all samples together
    MAX_FRUITLESS = 3         # samples in a row


cdef bint evaluate_with_gradient(Objective objective, Point* point) except -1 nogil:
    """Return whether the value and the gradient are finite; if not, the point is left without a gradient."""
    objective.value(point)
    if isfinite(point.f):
        objective.gradient(point)
    point.has_gradient = isfinite(point.f) and all_finite(objective.n, point.g)
    return point.has_gradient


cdef class GradientSampling(Workspace):
    """Burke, Lewis and Overton's test (2005), in variables scaled by their sizes, with the normals of near bounds.

    It first uses the gradients that were recorded anyway (Lewis and Overton 2013). Then it samples along the direction
    of steepest descent that the hull gives, until the hull holds zero or that direction proves to lead down.
    A gradient that is `differenced` counts only if one more value confirms it: across a kink it would mix two pieces.
    """

    def __init__(self, Objective objective not None, Path path not None, bint differenced):
        cdef Py_ssize_t n = objective.n, k
        self.n, self.objective, self.path, self.differenced = n, objective, path, differenced
        self.capacity = max(2, min(3 * n + SPARE_SAMPLES, MAX_SAMPLES, MAX_ENTRIES // (3 * n)))
        self.hull = ConvexHull(n, 2 * self.capacity)
        self.samples = <Point*>self.allocate(self.capacity, sizeof(Point))
        for k in range(self.capacity):
            self.samples[k] = self.point(n)[0]
        self.checked = <char*>self.allocate(self.capacity, 1)
        self.in_use = <char*>self.allocate(self.capacity, 1)
        self.members = self.indices(self.hull.capacity)
        self.lowest = self.point(n)
        self.probe = self.point(n)
        self.scaled = self.doubles(n)

    cdef Point* next_sample(self) noexcept nogil:
        """The place of the oldest sample that is not in use, for a new one."""
        cdef Py_ssize_t k = 0
        for _ in range(self.capacity):
            k = self.count % self.capacity
            self.count += 1
            if not self.in_use[k]:
                break
        self.checked[k], self.samples[k].has_gradient = not self.differenced, False
        return self.samples + k

    cdef void forget(self) noexcept nogil:
        self.count = 0
        memset(self.in_use, False, self.capacity)

    cdef void protect(self, ConvexHull hull, const Py_ssize_t* members) noexcept nogil:
        """Keep the samples that have weight in this hull from being replaced."""
        cdef Py_ssize_t i
        memset(self.in_use, False, self.capacity)
        for i in range(hull.count):
            if hull.is_point[i] and hull.weights[i] > 0:
                self.in_use[members[i]] = True

    cdef void record(self, const Point* point) noexcept nogil:
        assign(self.n, point, self.next_sample())

    cdef bint holds(self, const Point* centre, bint may_sample) except -1 nogil:
        """Whether no direction leads down from the neighbourhood of a point. It sets `shortest` and `longest`."""
        cdef int fruitless = 0
        cdef double before
        self.lowest.f = INFINITY
        self.gather(centre)
        for _ in range(PASSES * self.capacity):
            before = self.shortest
            if self.is_short(centre.f):
                if self.confirm_support():
                    return True
                self.gather(centre)
            elif not may_sample:
                return False
            else:
                if self.sample(centre):
                    self.shortest = self.hull.solve()
                fruitless = 0 if self.shortest < NO_PROGRESS * before else fruitless + 1
                if fruitless == MAX_FRUITLESS:
                    break
        if may_sample and not self.confirm_support():
            self.shortest = INFINITY
        return False

    cdef void gather(self, const Point* centre) noexcept nogil:
        """Fill the hull with the samples and the bounds that are within the radius."""
        cdef const double* sizes = self.path.sizes
        cdef Py_ssize_t i, k
        self.hull.reset()
        self.longest = 0
        for k in range(min(self.count, self.capacity)):
            if self.path.distance(self.samples[k].x, centre.x) <= self.radius + 2 * self.jitter:
                self.enter(k)
        if self.objective.box is not None:
            clear(self.n, self.scaled)
            for i in range(self.n):
                if centre.x[i] - self.objective.box.lower[i] < self.radius * sizes[i]:
                    self.scaled[i] = -1
                elif self.objective.box.upper[i] - centre.x[i] < self.radius * sizes[i]:
                    self.scaled[i] = 1
                if self.scaled[i] != 0:
                    self.hull.add_ray(self.scaled)
                    self.scaled[i] = 0
        self.shortest = self.hull.solve() if self.longest > 0 else INFINITY

    cdef bint enter(self, Py_ssize_t k) noexcept nogil:
        """Add a sample's gradient to the hull, if it has one and there is room."""
        cdef Py_ssize_t i
        if not self.samples[k].has_gradient or self.hull.count == self.hull.capacity:
            return False
        for i in range(self.n):
            self.scaled[i] = self.samples[k].g[i] * self.path.sizes[i]
        self.members[self.hull.add_point(self.scaled)] = k
        self.longest = max(self.longest, norm(self.n, self.scaled))
        return True

    cdef bint is_short(self, double f) noexcept nogil:
        return self.shortest <= max(
            max(NEGLIGIBLE, self.accuracy) * self.longest, min(SHORT_FRACTION * self.longest, SENSITIVITY * fabs(f))
        )

    cdef bint sample(self, const Point* centre) except -1 nogil:
        """Take a gradient at the edge of the neighbourhood, downhill; return whether the hull has gained it."""
        cdef Py_ssize_t i
        cdef double length = largest(self.n, self.hull.nearest)
        for i in range(self.n):
            self.scaled[i] = -self.radius * (self.hull.nearest[i] / length) if 0 < self.shortest < INFINITY else 0
        self.protect(self.hull, self.members)
        cdef const Point* point = self.sample_at(centre.x, self.scaled)
        cdef Py_ssize_t k = point - self.samples
        if point.has_gradient and point.f < self.lowest.f:
            assign(self.n, point, self.lowest)
        for i in range(self.hull.count):
            if self.hull.is_point[i] and self.members[i] == k:  # it has replaced one of the hull's
                self.gather(centre)
                return isfinite(self.shortest)
        return self.enter(k)

    cdef Point* sample_at(self, const double* x, const double* move) except NULL nogil:
        """Record the value and the gradient close to x + move × sizes. It has no gradient unless all is finite."""
        cdef Point* point = self.next_sample()
        cdef Py_ssize_t i
        for i in range(self.n):
            point.x[i] = x[i] + move[i] * self.path.sizes[i]
        if self.objective.box is not None:
            self.objective.box.project(point.x)
        self.draws += 1
        self.path.scatter(point.x, self.jitter, self.draws, point.x)
        evaluate_with_gradient(self.objective, point)
        return point

    cdef bint confirm_support(self) except -1 nogil:
        """Check each gradient that has weight, and discard those that fail; return whether none did."""
        cdef Py_ssize_t i, k
        cdef bint confirmed = True
        for i in range(self.hull.count):
            k = self.members[i]
            if self.hull.is_point[i] and self.hull.weights[i] > 0 and not self.checked[k]:
                self.checked[k] = self.is_confirmed(self.samples + k)
                if not self.checked[k]:
                    confirmed = self.samples[k].has_gradient = False
        return confirmed

    cdef bint is_confirmed(self, const Point* point) except -1 nogil:
        """Whether the gradient predicts the change of f over one very short step."""
        cdef double predicted = 0, squares = 0, change
        cdef Py_ssize_t i
        self.draws += 1
        self.path.scatter(point.x, self.spacing, self.draws, self.probe.x)
        self.objective.value(self.probe)
        for i in range(self.n):
            change = point.g[i] * (self.probe.x[i] - point.x[i])
            predicted += change
            squares += change * change
        cdef double slope = max(sqrt(squares), self.spacing * self.longest)
        cdef double allowed = max(MISMATCH, self.accuracy) * slope + noise_in(self.objective, point.f)
        return fabs(self.probe.f - point.f - predicted) <= allowed
