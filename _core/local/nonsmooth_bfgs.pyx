"""BFGS with a weak Wolfe search, which converges linearly at a kink (Lewis and Overton 2013)."""

from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.dense cimport multiply, multiply_transposed
from thalweg._core.base.vectors cimport add_multiple, clear, combine_dot, copy, dot, norm, scale
from thalweg._core.base.workspace cimport exchange
from thalweg._core.local.line_search cimport evaluate_step

# All are empirical.
cdef double FIRST_TRIAL = 0.03  # the longest move that a line search begins with, relative to the sizes
cdef double C1 = 1e-4, C2 = 0.9
cdef double MIN_WIDTH = 1e-2  # of a bracket, relative to the step; in a narrower one the gradient is at fault
cdef enum:
    MAX_TRIALS = 45


cdef class NonsmoothBFGS(Workspace):
    """The inverse Hessian tends to zero across the kinks, so it is held as a factor, and never rescaled or restarted.

    With bounds, the direction minimises the quadratic model within them.
    """

    def __init__(self, Objective objective not None):
        cdef Py_ssize_t n = objective.n
        self.n, self.objective = n, objective
        if objective.box is not None:
            self.hull = ConvexHull(n, n + 1)
            self.bounded = self.indices(n + 1)
            self.rooms = self.doubles(n + 1)
        self.factor = self.doubles(n * n)
        self.reduced = self.doubles(n)
        self.work = self.doubles(n)
        self.here = self.point(n)
        self.trial = self.point(n)
        self.ray.d = self.doubles(n)

    cdef void reset(self, const double* sizes, double first_step) noexcept nogil:
        """Begin at `here`, which has its gradient, with a matrix that proposes this step relative to the sizes."""
        cdef Py_ssize_t n = self.n, i
        for i in range(n):
            self.work[i] = sizes[i] * self.here.g[i]
        self.sizes = sizes
        cdef double root = sqrt(first_step / norm(n, self.work))
        clear(n * n, self.factor)
        for i in range(n):
            self.factor[i * n + i] = root * sizes[i]

    cdef bint step(self) except -1 nogil:
        """Move `here` to a lower point, and leave the last one in `trial`; or return False."""
        cdef Ray* ray = &self.ray
        self.find_direction()
        ray.slope = dot(self.n, self.here.g, ray.d)
        if not -INFINITY < ray.slope < 0:
            return False
        ray.max_step = INFINITY if self.hull is None else self.objective.box.longest_step(self.here.x, ray.d)
        if not self.bisect():
            return False
        self.update()
        exchange(self.here, self.trial)
        return True

    cdef bint bisect(self) except -1 nogil:
        """Find a weak Wolfe step by doubling and halving. Interpolation would land on the kinks, where BFGS fails."""
        cdef Ray* ray = &self.ray
        cdef double low = 0, high = INFINITY, slope
        cdef Py_ssize_t i
        ray.step = min(1.0, ray.max_step)
        for i in range(self.n):
            if ray.step * fabs(ray.d[i]) > FIRST_TRIAL * self.sizes[i] > 0:
                ray.step = FIRST_TRIAL * self.sizes[i] / fabs(ray.d[i])
        for _ in range(MAX_TRIALS):
            if not evaluate_step(self.objective, self.here, ray.step, ray.d, self.trial):
                break
            slope = NAN
            if -INFINITY < self.trial.f < self.here.f + C1 * ray.step * ray.slope:
                self.objective.gradient(self.trial)
                slope = dot(self.n, self.trial.g, ray.d)
            if not isfinite(slope):
                high = ray.step
            elif slope >= C2 * ray.slope or ray.step >= ray.max_step:
                return True
            else:
                low = ray.step
            ray.step = (low + high) / 2 if high < INFINITY else min(2 * low, ray.max_step)
            if high - low < MIN_WIDTH * low:
                break
        return False

    cdef void find_direction(self) noexcept nogil:
        cdef Py_ssize_t n = self.n, i, k
        cdef double* d = self.ray.d
        multiply(n, n, self.factor, self.here.g, self.reduced)
        multiply_transposed(n, n, self.factor, self.reduced, d)
        scale(n, -1, d, d)
        if self.hull is None:
            return
        self.hull.reset()
        self.hull.add_point(self.reduced)
        while self.add_violated_bounds() and isfinite(self.hull.solve()):
            copy(n, self.hull.nearest, self.reduced)
            multiply_transposed(n, n, self.factor, self.reduced, d)
            scale(n, -1, d, d)
        for k in range(1, self.hull.count):
            if self.hull.weights[k] > 0:
                d[self.bounded[k]] = self.rooms[k]
        for i in range(n):
            d[i] = within(d[i], self.objective.box.lower[i] - self.here.x[i],
                          self.objective.box.upper[i] - self.here.x[i])

    cdef bint add_violated_bounds(self) noexcept nogil:
        """Add the bounds that the full step would cross to the subproblem; return whether any is new."""
        cdef Py_ssize_t n = self.n, known = self.hull.count, i, k
        cdef double d, room, side
        for i in range(n):
            d = self.ray.d[i]
            side = 1 if d > 0 else -1
            room = (self.objective.box.upper[i] if d > 0 else self.objective.box.lower[i]) - self.here.x[i]
            if not side * d > side * room or self.hull.count == self.hull.capacity:
                continue
            for k in range(1, known):
                if self.bounded[k] == i and self.rooms[k] == room:
                    break
            else:
                for k in range(n):
                    self.work[k] = side * self.factor[k * n + i]
                k = self.hull.add_ray(self.work, side * room)
                self.bounded[k], self.rooms[k] = i, room
        return self.hull.count > known

    cdef void update(self) noexcept nogil:
        """The product form of BFGS: R ← R − (z / (‖z‖ √(s·y)) + Ry / s·y) sᵀ."""
        cdef Py_ssize_t n = self.n, k
        cdef double* y = self.work
        cdef double sy = self.ray.step * combine_dot(n, 1, self.trial.g, -1, self.here.g, y, self.ray.d)
        cdef double on_z = 1 / (norm(n, self.reduced) * sqrt(sy)), weight
        if not 0 < on_z < INFINITY:  # the update would not be positive definite
            return
        for k in range(n):
            weight = on_z * self.reduced[k] + dot(n, self.factor + k * n, y) / sy
            add_multiple(n, -weight * self.ray.step, self.ray.d, self.factor + k * n)
