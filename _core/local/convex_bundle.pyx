"""The proximal bundle method (Kiwiel 1990), which ends in few steps where f is convex and piecewise linear."""

from libc.math cimport fabs, isfinite, sqrt

from thalweg._core.base.objective cimport noise_in
from thalweg._core.base.vectors cimport clear, dot, largest
from thalweg._core.base.workspace cimport Point

# All are empirical.
cdef double GOOD = 0.5, GROWTH = 3     # the share of the predicted decrease that raises t, and by how much
cdef double POOR = -2, SHRINK = 0.7    # and that lowers it
cdef double CONCAVE = 1e-3             # the error of a cut, relative to its terms, that shows f not to be convex
cdef double SHORT_STEP = 0.3           # in radii of sampling


cdef class ProximalBundle(Workspace):
    """Steps to the minimum of max(fᵢ + gᵢ·(x − xᵢ)) + ‖x − best‖²/2t, in variables scaled by their sizes."""

    def __init__(self, GradientSampling sampling not None):
        self.n, self.sampling = sampling.n, sampling
        self.hull = ConvexHull(self.n, sampling.capacity + 2 * self.n)
        self.members = self.indices(sampling.capacity)
        self.scaled = self.doubles(self.n)

    cdef bint step(self, Run run) except -1 nogil:
        """Take one more sample. Return False if f is not convex or not finite, or the model's minimum is near."""
        cdef double root = sqrt(self.weight), f = run.best.f
        cdef Py_ssize_t i
        self.hull.reset()
        if not self.add_cuts(run):
            return False
        self.add_bounds(run.best.x)
        cdef double predicted = self.hull.solve() ** 2 + dot(self.hull.count, self.hull.weights, self.hull.costs)
        if not (root * largest(self.n, self.hull.nearest) > SHORT_STEP * self.sampling.radius
                and predicted > noise_in(self.sampling.objective, f)):
            return False
        for i in range(self.n):
            self.scaled[i] = -root * self.hull.nearest[i]
        self.sampling.protect(self.hull, self.members)
        cdef const Point* point = self.sampling.sample_at(run.best.x, self.scaled)
        if not point.has_gradient:
            return False
        run.offer(point)
        if f - point.f > GOOD * predicted:
            self.weight *= GROWTH
        elif f - point.f < POOR * predicted:
            self.weight *= SHRINK
        return True

    cdef bint add_cuts(self, Run run) noexcept nogil:
        """Add each sample's plane, with its gap below f at the best point; return False if one lies above."""
        cdef const double* sizes = self.sampling.path.sizes
        cdef const Point* cut
        cdef double root = sqrt(self.weight), noise = noise_in(self.sampling.objective, run.best.f), gap, terms, term
        cdef Py_ssize_t i, k
        for k in range(min(self.sampling.count, self.sampling.capacity)):
            cut = self.sampling.samples + k
            if not cut.has_gradient:
                continue
            gap, terms = run.best.f - cut.f, 0
            for i in range(self.n):
                term = cut.g[i] * (run.best.x[i] - cut.x[i])
                gap -= term
                terms += fabs(term)
                self.scaled[i] = root * sizes[i] * cut.g[i]
            if gap < -max(CONCAVE, self.sampling.accuracy) * terms - noise:
                return False
            self.members[self.hull.add_point(self.scaled, fabs(gap))] = k
        return True

    cdef void add_bounds(self, const double* x) noexcept nogil:
        cdef double unit, room
        cdef Py_ssize_t i
        cdef int side
        if self.sampling.objective.box is None:
            return
        clear(self.n, self.scaled)
        for i in range(self.n):
            unit = sqrt(self.weight) * self.sampling.path.sizes[i]
            for side in range(-1, 2, 2):
                self.scaled[i] = side
                room = self.sampling.objective.box.upper[i] - x[i] if side > 0 else (
                    x[i] - self.sampling.objective.box.lower[i]
                )
                if isfinite(room / unit):
                    self.hull.add_ray(self.scaled, room / unit)
            self.scaled[i] = 0
