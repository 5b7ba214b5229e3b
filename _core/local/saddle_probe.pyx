"""The search for negative curvature in the directions that a symmetric start has kept a method from exploring."""

from libc.math cimport INFINITY, NAN, copysign, fabs, isfinite, sqrt
from libc.stdlib cimport qsort

from thalweg._core.base.box cimport within
from thalweg._core.base.objective cimport noise_in
from thalweg._core.base.vectors cimport all_finite, combine, copy, dot, largest
from thalweg._core.base.workspace cimport exchange
from thalweg._core.local.path cimport irregular

# All are empirical. Distances are relative to the variables' sizes.
cdef double UNMOVED = 1e-6   # a variable's travel over the largest; forward differences cause some
cdef double TIED = 1e-6      # the relative difference of two travels, in few variables,
cdef double CHANCE = 1e-3    # and the probability of a tie by chance, in many
cdef double LEVEL = 1e-7     # the slope, relative to f, below which a bound does not hold a variable
cdef double MIN_DISTANCE = 1e-3, MAX_DISTANCE = 0.1
cdef double NOISE_DISTANCE = 10  # in square roots of the relative noise
cdef double EXHAUSTED = 1e-4     # the fall of the squared residual in one step that ends conjugate gradients
cdef enum:
    MIN_PROBES = 3, MAX_PROBES = 10
    ITERATIONS_PER_PROBE = 10
    MAX_DOUBLINGS = 30
    FEW = 16               # variables, whose pairs are compared without sorting
    MAX_SORTED = 100_000   # variables; among more, only those that have not moved are sought


cdef int by_key(const void* a, const void* b) noexcept nogil:
    return ((<Keyed*>a).key > (<Keyed*>b).key) - ((<Keyed*>a).key < (<Keyed*>b).key)


cdef inline double key_of(Path path, Run run, Py_ssize_t i) noexcept nogil:
    """A number that is zero for a variable that a reflection fixes, and the same for two that an exchange swaps."""
    return path.travel[i] if run.nit > 0 else fabs(run.best.x[i])


cdef inline double unmoved_below(Path path, Run run) noexcept nogil:
    return UNMOVED * largest(run.n, path.travel)


cdef bint may_be_confined(Path path, Run run) noexcept nogil:
    """False if a quick look shows that the iterates have no symmetry."""
    cdef double least = unmoved_below(path, run), key
    cdef Py_ssize_t i, j
    for i in range(run.n):
        key = key_of(path, run, i)
        if key <= least:
            return True
        if run.n <= FEW:
            for j in range(i):
                if fabs(key - key_of(path, run, j)) <= TIED * key:
                    return True
    return FEW < run.n <= MAX_SORTED


cdef class SaddleProbe(Workspace):
    """If f and the start share a symmetry, so do all iterates, and their limit may be a saddle.

    The signs are variables that never move, and variables that move alike. Conjugate gradients then run on the Hessian
    in the subspace that breaks the symmetry, as in Steihaug's method, and each direction is tried by its value. A
    gradient that is given comes first, and spares that value where it shows positive curvature.
    """

    def __init__(self, Objective objective not None, Path path not None, bint differenced):
        self.n, self.objective, self.path, self.differenced = objective.n, objective, path, differenced
        self.order = <Keyed*>self.allocate(min(self.n, MAX_SORTED), sizeof(Keyed))
        self.residual = self.doubles(self.n)
        self.direction = self.doubles(self.n)
        self.unexplored = <char*>self.allocate(self.n, 1)
        self.trial = self.point(self.n)

    cdef Py_ssize_t find_subspace(self, Run run, Py_ssize_t draw) except -1 nogil:
        """Set `unexplored`, put an irregular vector of the subspace in `residual`, and return its dimension."""
        cdef const Point* here = run.best
        cdef double least = unmoved_below(self.path, run), tied = min(TIED, CHANCE / self.n / self.n), inwards
        cdef Py_ssize_t dimension = 0, count = 0, first = 0, i, k
        for i in range(self.n):
            self.residual[i], self.unexplored[i], inwards = 0, False, 0
            if self.objective.box is not None:
                inwards = (here.x[i] <= self.objective.box.lower[i]) - (here.x[i] >= self.objective.box.upper[i])
            if self.path.sizes[i] == 0 or inwards * here.g[i] * self.path.sizes[i] > LEVEL * fabs(here.f):
                continue
            if key_of(self.path, run, i) <= least:
                self.residual[i] = copysign(irregular(draw, i), inwards) if inwards != 0 else irregular(draw, i)
                self.unexplored[i] = True
                dimension += 1
            elif inwards == 0 and self.n <= MAX_SORTED:
                self.order[count] = Keyed(key_of(self.path, run, i), i)
                count += 1
        qsort(self.order, count, sizeof(Keyed), by_key)
        for k in range(1, count + 1):
            if k == count or self.order[k].key > (1 + tied) * self.order[first].key:
                if k - first > 1:
                    self.break_tie(here, self.order + first, k - first, draw)
                dimension += k - first - 1
                first = k
        return dimension

    cdef void break_tie(self, const Point* here, const Keyed* group, Py_ssize_t size, Py_ssize_t draw) noexcept nogil:
        """Give variables that have moved alike a part of `residual` that is orthogonal to their common move."""
        cdef double mean = 0, move
        cdef Py_ssize_t k, i
        for k in range(size):
            mean += irregular(draw, group[k].index) / size
        for k in range(size):
            i = group[k].index
            move = here.x[i] - self.path.start[i]
            self.residual[i] = (irregular(draw, i) - mean) * copysign(1, move if move != 0 else here.x[i])
            self.unexplored[i] = True

    cdef bint finds_descent(self, Run run) except -1 nogil:
        """Whether there is a point below the best one. It is left, with its gradient, in `trial`."""
        cdef const Point* here = run.best
        cdef double distance = MIN_DISTANCE, step, curvature
        # A run that has only checked its start is not charged for more gradients by differences.
        cdef bint by_values = run.nit == 0 and self.differenced
        self.path.measure(here.x)
        cdef Py_ssize_t dimension = self.find_subspace(run, 0), k
        cdef Py_ssize_t probes = min(dimension, MIN_PROBES + run.nit // ITERATIONS_PER_PROBE, MAX_PROBES)
        if here.f != 0:
            distance = within(
                NOISE_DISTANCE * sqrt(noise_in(self.objective, here.f) / fabs(here.f)), MIN_DISTANCE, MAX_DISTANCE
            )
        copy(self.n, self.residual, self.direction)
        for k in range(1, probes + 1):
            step = distance / largest(self.n, self.direction)
            if not isfinite(step):
                break
            curvature = NAN if self.differenced else self.curvature(here, step)
            if not curvature > 0 and self.is_lower(here, step):
                return self.extend(here, step)
            if by_values:
                self.find_subspace(run, k)
                copy(self.n, self.residual, self.direction)
                continue
            if self.differenced and k < probes and isfinite(self.trial.f):
                curvature = self.curvature(here, step)
            if not (curvature > 0 and self.conjugate(curvature)):
                break
        return False

    cdef void place(self, const Point* here, double step, Point* point) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            point.x[i] = here.x[i] + step * self.path.sizes[i] * self.direction[i]
        if self.objective.box is not None:
            self.objective.box.project(point.x)

    cdef int evaluate(self, const Point* here, double step, Point* point) except -1 nogil:
        self.place(here, step, point)
        return self.objective.value(point)

    cdef bint is_lower(self, const Point* here, double step) except -1 nogil:
        """Whether f falls along the direction by more than the slope that is left explains."""
        cdef double linear = 0
        cdef Py_ssize_t i
        self.evaluate(here, step, self.trial)
        for i in range(self.n):
            linear += here.g[i] * (self.trial.x[i] - here.x[i])
        return -INFINITY < self.trial.f < here.f - 2 * fabs(linear) - noise_in(self.objective, here.f)

    cdef double curvature(self, const Point* here, double step) except? -1 nogil:
        """Along the direction, or NaN. The Hessian's product is left in `trial.g`. Differences need `trial`'s value."""
        cdef double* product = self.trial.g
        cdef Py_ssize_t i
        if self.differenced:
            self.objective.gradient(self.trial)
        else:
            self.place(here, step, self.trial)
            self.objective.gradient_alone(self.trial)
        for i in range(self.n):
            product[i] = (product[i] - here.g[i]) * self.path.sizes[i] / step if self.unexplored[i] else 0
        return dot(self.n, self.direction, product) if all_finite(self.n, product) else NAN

    cdef bint conjugate(self, double curvature) noexcept nogil:
        """Find the next direction; return whether there is one."""
        cdef double before = dot(self.n, self.residual, self.residual), after
        combine(self.n, 1, self.residual, -before / curvature, self.trial.g, self.residual)
        after = dot(self.n, self.residual, self.residual)
        combine(self.n, 1, self.residual, after / before, self.direction, self.direction)
        return after > EXHAUSTED * before

    cdef bint extend(self, const Point* here, double step) except -1 nogil:
        """Double the step while f falls; return whether the gradient is finite there."""
        if self.further == NULL:
            self.further = self.point(self.n)
        for _ in range(MAX_DOUBLINGS):
            step *= 2
            self.evaluate(here, step, self.further)
            if not -INFINITY < self.further.f < self.trial.f:
                break
            exchange(self.trial, self.further)
        self.objective.gradient(self.trial)
        return all_finite(self.n, self.trial.g)
