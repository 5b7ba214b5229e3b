"""Linear interpolation of several functions on one simplex within the bounds (Powell 1994)."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.vectors cimport MIN_DIVISOR, add_multiple, clear, combine, copy, dot, largest, norm, scale

# All are empirical.
cdef double FAR = 3              # in radii: a vertex further away is replaced before the models are trusted
cdef double FLAT = 0.05          # the least height of a vertex above the opposite face, against the resolution
cdef double MIN_WEIGHT = 1e-6    # of a Lagrange function at a point that replaces its vertex
cdef double MAX_DRIFT = 1e-4     # the relative error of the updated Lagrange functions
cdef double MAX_VALUE = 1e280    # beyond which a value counts as infinite, since models of it would overflow
cdef double ROUNDINGS = 1000     # of a variable, in the shortest step
cdef double NARROW = 1e-13       # bounds closer than this share of their size fix a variable
cdef double MIN_UNIT = 1e-7      # against the variable, so that its rounding leaves room for several resolutions
cdef double SNAP = 1e-10         # a step that ends within this share of its length from a bound ends on it
cdef double BLOCKED = 0.5        # a way that the bounds shorten to this share of the other is tried second
cdef double RETREAT = 0.1        # of a step after values that are not finite both ways,
cdef int MAX_RETREATS = 6


cdef class LinearInterpolation(Workspace):
    """The n + 1 vertices, their values, and their Lagrange functions, which a new vertex updates in O(n²).

    Fixed variables are left out. Steps are in `units`, and are taken from the base. Points are kept as they were
    evaluated, so that a variable on a bound is exactly on it. No value that is not finite is ever stored.
    """

    def __init__(self, Function function not None):
        cdef Py_ssize_t n = 0, j
        self.function, self.m = function, function.m
        self.free = self.indices(function.n)
        self.lower = self.doubles(function.n)
        self.upper = self.doubles(function.n)
        for j in range(function.n):
            self.free[n] = j
            self.lower[n] = -INFINITY if function.box is None else function.box.lower[j]
            self.upper[n] = INFINITY if function.box is None else function.box.upper[j]
            n += self.upper[n] - self.lower[n] > NARROW * min(fabs(self.lower[n]), fabs(self.upper[n]), MAX_VALUE)
        self.n = n
        self.units = self.doubles(n)
        self.points = self.doubles((n + 1) * function.n)
        self.values = self.doubles((n + 1) * self.m)
        self.offsets = self.doubles((n + 1) * n)
        self.lagrange = self.doubles((n + 1) * n)
        self.trial_x = self.doubles(function.n)
        self.trial = self.doubles(self.m)
        self.step = self.doubles(n)
        self.weights = self.doubles(n + 1)
        self.scratch = self.doubles(n)
        self.change = self.doubles(self.m)

    cdef void begin(self, const double* x) noexcept nogil:
        """Make x the base, whose values the caller then fills in."""
        self.base, self.damaged = self.n, True
        copy(self.function.n, x, point_at(self, self.base))

    cdef void set_unit(self, Py_ssize_t k, double unit) noexcept nogil:
        """It is cut to half the distance between the bounds, so that a step of 1 along the axis fits one way."""
        cdef double least = max(MIN_UNIT * fabs(point_at(self, self.base)[self.free[k]]), MIN_DIVISOR)
        self.units[k] = max(min(unit, self.upper[k] / 2 - self.lower[k] / 2), least)
        self.damaged = True

    cdef void rescale(self, Py_ssize_t k, double unit) noexcept nogil:
        """Change a unit, and keep the vertices."""
        cdef double before = self.units[k]
        cdef bint damaged = self.damaged
        cdef Py_ssize_t j
        self.set_unit(k, unit)
        for j in range(self.n + 1):
            self.offsets[j * self.n + k] *= before / self.units[k]
            self.lagrange[j * self.n + k] *= self.units[k] / before
        self.damaged = damaged

    cdef void relocate(self, const double* x, const double* values) noexcept nogil:
        """Make another point the base, and give up the other vertices."""
        copy(self.function.n, x, point_at(self, self.base))
        copy(self.m, values, values_at(self, self.base))
        self.damaged = True

    cdef bint build(self, double radius, bint greedy) except -1 nogil:
        """Sample a step along each axis, backwards if `radius` is negative. Return whether all were found finite.

        If `greedy`, the base moves to each lower point at once.
        """
        cdef Py_ssize_t n = self.n, k
        if self.base != n:
            copy(self.function.n, point_at(self, self.base), point_at(self, n))
            copy(self.m, values_at(self, self.base), values_at(self, n))
            self.base = n
        self.damaged = True
        clear((n + 1) * n, self.lagrange)
        clear((n + 1) * n, self.offsets)
        for k in range(n):
            self.offsets[k * n + k] = radius  # the row serves as the axis until its vertex is known
            if not self.sample_either_way(self.offsets + k * n, fabs(radius)):
                return False
            copy(self.function.n, self.trial_x, point_at(self, k))
            copy(self.m, self.trial, values_at(self, k))
            # The slope along the axis is the difference of this vertex and the one from which it was reached.
            self.lagrange[k * n + k] = 1 / self.step[k]
            self.lagrange[self.base * n + k] = -1 / self.step[k]
            if greedy and self.trial[0] < values_at(self, self.base)[0]:
                self.base = k
        self.move_base(self.base)
        self.damaged = False
        return True

    cdef bint sample(self, const double* step) except -1 nogil:
        """Evaluate the function after this step, which may be `self.step`. Return whether the values can be used."""
        cdef const double* origin = point_at(self, self.base)
        cdef double x, margin
        cdef Py_ssize_t j, k
        copy(self.function.n, origin, self.trial_x)
        for k in range(self.n):
            j, margin = self.free[k], SNAP * fabs(step[k]) * self.units[k]
            x = origin[j] + step[k] * self.units[k]
            if not fabs(x) < INFINITY:
                return False
            self.trial_x[j] = within(x, self.lower[k], self.upper[k])
            if step[k] < 0 and x - margin <= self.lower[k]:
                self.trial_x[j] = self.lower[k]
            elif step[k] > 0 and x + margin >= self.upper[k]:
                self.trial_x[j] = self.upper[k]
            self.step[k] = (self.trial_x[j] - origin[j]) / self.units[k]
        if largest(self.n, self.step) == 0:
            return False
        self.function.evaluate(self.trial_x, self.trial)
        return largest(self.m, self.trial) < MAX_VALUE

    cdef bint sample_either_way(self, const double* direction, double radius) except -1 nogil:
        """Sample far along a direction, or against it if a bound or a value that is not finite is in the way."""
        cdef double sign, ahead, behind
        cdef int _retreat
        for _retreat in range(MAX_RETREATS):
            behind = self.farthest_step(direction, -1, radius, self.scratch)
            ahead = self.farthest_step(direction, 1, radius, self.step)
            sign = 1 if ahead > BLOCKED * behind else -1
            if self.sample(self.step if sign > 0 else self.scratch):
                return True
            if min(ahead, behind) > RETREAT * max(ahead, behind):
                self.farthest_step(direction, -sign, radius, self.step)
                if self.sample(self.step):
                    return True
            radius *= RETREAT
        return False

    cdef double farthest_step(self, const double* direction, double sign, double radius, double* step) noexcept nogil:
        """The step within the radius and the bounds that maximises sign × direction · step. Return that product."""
        cdef double size = norm(self.n, direction), stretch = 1, held, rest, room, share
        cdef Py_ssize_t k, stopped = 0, before = -1
        while stopped > before:  # each pass stops more variables at their bounds, and lengthens the others' steps
            before, stopped, held, rest = stopped, 0, 0, 0
            for k in range(self.n):
                share, room = sign * direction[k] / size, room_of(self, k, sign * direction[k]) / radius
                step[k] = radius * within(stretch * share, -room, room)
                if stretch * fabs(share) > room:
                    stopped, held = stopped + 1, held + room * room
                else:
                    rest += share * share
            if rest > 0 and held < 1:
                stretch = max(stretch, sqrt((1 - held) / rest))
        return sign * dot(self.n, direction, step)

    cdef void find_weights(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n + 1):
            self.weights[j] = (j == self.base) + dot(self.n, self.lagrange + j * self.n, self.step)

    cdef Py_ssize_t choose_vertex(self, double radius, bint is_better) noexcept nogil:
        """The vertex that the trial should replace, or −1. The base may go only if the trial `is_better`.

        The simplex's volume changes by the Lagrange function's value. That is weighted by the square of the vertex's
        distance from the next base, in radii (Zhang).
        """
        cdef Py_ssize_t n = self.n, chosen = -1, j
        cdef double best = 0, score
        self.find_weights()
        for j in range(n + 1):
            if j == self.base and not is_better or fabs(self.weights[j]) < MIN_WEIGHT:
                continue
            combine(n, 1 / radius, self.offsets + j * n, -is_better / radius, self.step, self.scratch)
            score = fabs(self.weights[j]) * max(1.0, dot(n, self.scratch, self.scratch))
            if score > best:
                best, chosen = score, j
        return chosen

    cdef void replace(self, Py_ssize_t vertex) noexcept nogil:
        """Put the trial in this vertex's place."""
        cdef Py_ssize_t n = self.n, j
        cdef double* pivot = self.lagrange + vertex * n
        self.find_weights()
        copy(n, self.step, self.scratch)
        for j in range(n + 1):  # interpolation of x itself is exact, but for the updates' rounding
            add_multiple(n, -self.weights[j], self.offsets + j * n, self.scratch)
        self.damaged |= not largest(n, self.scratch) <= MAX_DRIFT * largest(n, self.step) or self.weights[vertex] == 0
        scale(n, 1 / self.weights[vertex], pivot, pivot)
        for j in range(n + 1):
            if j != vertex:
                add_multiple(n, -self.weights[j], pivot, self.lagrange + j * n)
        copy(self.function.n, self.trial_x, point_at(self, vertex))
        copy(self.m, self.trial, values_at(self, vertex))
        copy(n, self.step, self.offsets + vertex * n)
        if vertex == self.base:
            self.move_base(vertex)
        else:
            self.close_lagrange()

    cdef void move_base(self, Py_ssize_t vertex) noexcept nogil:
        cdef const double* origin = point_at(self, vertex)
        cdef Py_ssize_t n = self.n, j, k
        self.base = vertex
        for j in range(n + 1):
            for k in range(n):
                self.offsets[j * n + k] = (point_at(self, j)[self.free[k]] - origin[self.free[k]]) / self.units[k]
        self.close_lagrange()

    cdef void close_lagrange(self) noexcept nogil:
        """The Lagrange functions add up to 1, which gives that of the base."""
        cdef Py_ssize_t n = self.n, j
        clear(n, self.lagrange + self.base * n)
        for j in range(n + 1):
            if j != self.base:
                add_multiple(n, -1, self.lagrange + j * n, self.lagrange + self.base * n)

    cdef Py_ssize_t worst_vertex(self, double radius, double resolution) noexcept nogil:
        """The furthest vertex if it is far, or else the lowest above its face if that is flat, or else −1."""
        cdef Py_ssize_t n = self.n, furthest = -1, flattest = -1, j
        cdef double distance = FAR * radius, length
        for j in range(n):  # no vertex can be higher than the bounds are wide
            resolution = min(resolution, (self.upper[j] - self.lower[j]) / self.units[j])
        cdef double steepness = 1 / (FLAT * resolution)
        for j in range(n + 1):
            if j == self.base:
                continue
            length = norm(n, self.offsets + j * n)
            if length > distance:
                furthest, distance = j, length
            length = norm(n, self.lagrange + j * n)
            if length > steepness:
                flattest, steepness = j, length
        return furthest if furthest >= 0 else flattest

    cdef void find_slopes(self, double* slopes) noexcept nogil:
        """The models' gradients: for each free variable in turn, the slopes of the m values."""
        cdef Py_ssize_t n = self.n, m = self.m, j, k
        clear(n * m, slopes)
        for j in range(n + 1):
            if j == self.base:
                continue
            combine(m, 1, values_at(self, j), -1, values_at(self, self.base), self.change)
            if m == 1:
                add_multiple(n, self.change[0], self.lagrange + j * n, slopes)
                continue
            for k in range(n):
                add_multiple(m, self.lagrange[j * n + k], self.change, slopes + k * m)

    cdef double size(self) noexcept nogil:
        """The length of a step that changes the variables altogether: at least 1."""
        cdef double size = 1, x
        cdef Py_ssize_t k
        for k in range(self.n):
            x = point_at(self, self.base)[self.free[k]]
            size = max(size, min(fabs(x), self.upper[k] - self.lower[k]) / self.units[k])
        return size

    cdef double least_radius(self) noexcept nogil:
        """Below this, rounding spoils the simplex."""
        cdef double size = 0
        cdef Py_ssize_t k
        for k in range(self.n):
            size = max(size, fabs(point_at(self, self.base)[self.free[k]]) / self.units[k])
        return ROUNDINGS * DBL_EPSILON * size
