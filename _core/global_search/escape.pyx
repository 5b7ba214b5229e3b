"""Escape from a local minimum x*, of value f*, by minimising another function: tunnelling, and filled functions."""

from libc.math cimport INFINITY, exp, fabs, isfinite, log2, pow

from thalweg._core.base.box cimport within
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.random cimport Random
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.stopping cimport StoppingTest
from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy, dot, scale
from thalweg._core.base.workspace cimport Point
from thalweg._core.global_search.global_solver cimport GlobalSolver, LocalSearch
from thalweg._core.global_search.unit_cube cimport squared_distance

# All are empirical. Lengths are shares of the cube.
cdef enum:
    MAX_POLES = 16
    ITERATIONS = 40  # of one attempt to escape
cdef double MARGIN = 1e-6           # ρ, as a share of the scale of f
cdef double TINY_SCALE = 1e-290     # below this scale of f, ρ would underflow
cdef double SLOW = 1e-4             # the relative decrease at which an attempt is given up
cdef double NEAR = 0.01, FAR = 0.5  # the distances from x* at which attempts start
cdef double UNIFORM_SHARE = 0.3     # of tunnelling attempts, which start anywhere in the cube instead
cdef double POLE_RADIUS = 0.1       # of a pole other than x*
cdef double EXTRA_STRENGTH = 0.5, MAX_STRENGTH = 6  # λ beyond what cancels the zero at x*, and in all
cdef double TAU = 100               # τ, times the scale of f
cdef double MIN_DEPTH = -1e30       # the least τ(f − f* + ρ), so that its cube cannot overflow


cdef class EscapeFunction(Objective):
    """A function of x and f(x) whose descent leads away from x*. It records the values of f on the way."""

    cdef Objective inner
    cdef Random random
    cdef Point* sample               # f at the last point
    cdef Point* minimum              # x* and f*
    cdef double margin               # ρ: what is not this much below f* is level with it
    cdef Point* candidate            # the lowest point of this attempt that is below f*, or beyond a maximum of f
    cdef double last_f, last_square  # f and ‖x − x*‖² at the point before

    def __init__(self, Objective inner not None, Random random not None):
        Objective.__init__(self, inner.n, inner.budget)
        self.inherit(inner)
        self.inner, self.random = inner, random
        self.has_gradient = self.gradient_needs_value = True
        self.sample = self.point(self.n)
        self.minimum = self.point(self.n, False)
        self.candidate = self.point(self.n, False)

    cdef void set_minimum(self, const Point* minimum, double margin) noexcept nogil:
        copy(self.n, minimum.x, self.minimum.x)
        self.minimum.f, self.margin = minimum.f, margin

    cdef void add_level_minimum(self, const Point* minimum) noexcept nogil:
        """Take note of a minimum that is level with x*."""

    cdef int choose_start(self, double* start) except -1 nogil:
        """Choose the start of an attempt, and the parameters for it."""
        return 0

    cdef double transform(self, const double* x, double f) noexcept nogil:
        return f

    cdef void step_away(self, double length, double* x) noexcept nogil:
        """A point at this distance from x*, in a random direction that stays in the cube."""
        cdef Py_ssize_t j
        self.random.direction(self.n, x)
        for j in range(self.n):
            x[j] = self.minimum.x[j] + length * (x[j] if 0 <= self.minimum.x[j] + length * x[j] <= 1 else -x[j])
        self.box.project(x)

    cdef bint has_escaped(self) noexcept nogil:
        return self.candidate.f < self.minimum.f - self.margin

    cdef void prepare(self, const double* start) noexcept nogil:
        self.inner.prepare(start)
        self.candidate.f, self.last_f, self.last_square = INFINITY, self.minimum.f, 0

    cdef int value(self, Point* point) except -1 nogil:
        copy(self.n, point.x, self.sample.x)
        self.inner.value(self.sample)
        cdef double f = self.sample.f, square = squared_distance(self.n, point.x, self.minimum.x)
        cdef bint falls_outwards = f < self.last_f and square > self.last_square
        if f < self.candidate.f and (f < self.minimum.f - self.margin or falls_outwards):
            copy(self.n, point.x, self.candidate.x)
            self.candidate.f = f
        self.last_f, self.last_square = f, square
        point.f, point.has_gradient = self.transform(point.x, f), False
        return 0


cdef class TunnelingFunction(EscapeFunction):
    """T = (f − f*)/‖x − x*‖^2λ (Levy and Montalvo 1985), with a pole of small radius at each minimum level with x*."""

    cdef double strength  # λ
    cdef double weight    # T/(f − f*) at the last point
    cdef double* poles
    cdef Py_ssize_t count

    def __init__(self, Objective inner, Random random):
        super().__init__(inner, random)
        self.poles = self.doubles(MAX_POLES * self.n)

    cdef void set_minimum(self, const Point* minimum, double margin) noexcept nogil:
        EscapeFunction.set_minimum(self, minimum, margin)
        self.count = 0

    cdef void add_level_minimum(self, const Point* minimum) noexcept nogil:
        cdef double square = squared_distance(self.n, minimum.x, self.minimum.x)
        cdef Py_ssize_t k
        for k in range(self.count):
            square = min(square, squared_distance(self.n, minimum.x, self.poles + k * self.n))
        if square > NEAR * NEAR and self.count < MAX_POLES:
            copy(self.n, minimum.x, self.poles + self.count * self.n)
            self.count += 1

    cdef int choose_start(self, double* start) except -1 nogil:
        """If f − f* grows as the distance to the power p, then T falls outwards once 2λ > p."""
        cdef double far, half_way, power
        cdef Py_ssize_t j
        if self.random.uniform() < UNIFORM_SHARE:
            for j in range(self.n):
                start[j] = self.random.uniform()
        else:
            self.step_away(NEAR * pow(FAR / NEAR, self.random.uniform()), start)
        combine(self.n, 0.5, start, 0.5, self.minimum.x, self.sample.x)
        self.inner.evaluate(start, &far)
        self.inner.evaluate(self.sample.x, &half_way)
        power = log2((far - self.minimum.f) / (half_way - self.minimum.f))
        self.strength = within((power / 2 if isfinite(power) else 1) + EXTRA_STRENGTH, 1, MAX_STRENGTH)
        return 0

    cdef double transform(self, const double* x, double f) noexcept nogil:
        cdef double product = 1 / squared_distance(self.n, x, self.minimum.x)
        cdef Py_ssize_t k
        for k in range(self.count):
            product *= 1 + POLE_RADIUS * POLE_RADIUS / squared_distance(self.n, x, self.poles + k * self.n)
        self.weight = pow(product, self.strength)
        return (f - self.minimum.f) * self.weight if isfinite(self.weight) else INFINITY

    cdef int gradient(self, Point* point) except -1 nogil:
        cdef Py_ssize_t k
        cdef double square, rate
        if point.has_gradient:
            return 0
        if self.has_escaped():  # the attempt is over, so the gradient is not needed
            clear(self.n, point.g)
        else:
            self.inner.gradient(self.sample)
            scale(self.n, self.weight, self.sample.g, point.g)
            self.add_pole_gradient(point, self.minimum.x, 1 / squared_distance(self.n, point.x, self.minimum.x))
            for k in range(self.count):
                square = squared_distance(self.n, point.x, self.poles + k * self.n)
                rate = 1 / square - 1 / (square + POLE_RADIUS * POLE_RADIUS)
                self.add_pole_gradient(point, self.poles + k * self.n, rate)
        point.has_gradient = True
        return 0

    cdef void add_pole_gradient(self, Point* point, const double* pole, double rate) noexcept nogil:
        """Add a pole's part of the gradient. The logarithm of its factor falls at `rate` with the squared distance."""
        cdef Py_ssize_t j
        for j in range(self.n):
            point.g[j] -= 2 * self.strength * point.f * rate * (point.x[j] - pole[j])


cdef class FilledFunction(EscapeFunction):
    """η(x) + min{0, τ(f − f* + ρ)}³ (Lucidi and Piccialli 2002).

    Of kind 1, η = exp(−‖x − x*‖²/γ²) makes x* a maximum; γ is the side of the cube. Of kind 2, η = ‖x − x̃‖² draws the
    descent to a point x̃, which is new in each attempt. The gradient of f is needed only below f* − ρ.
    """

    cdef int kind
    cdef double* centre  # x* or x̃

    def __init__(self, Objective inner, Random random, int kind):
        super().__init__(inner, random)
        self.kind = kind
        self.centre = self.doubles(self.n)

    cdef int choose_start(self, double* start) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            self.centre[j] = self.minimum.x[j] if self.kind == 1 else self.random.uniform()
        self.step_away(NEAR, start)
        return 0

    cdef double tau(self) noexcept nogil:
        return TAU * MARGIN / self.margin

    cdef double depth(self, double f) noexcept nogil:
        return within(self.tau() * (f - self.minimum.f + self.margin), MIN_DEPTH, 0)

    cdef double transform(self, const double* x, double f) noexcept nogil:
        cdef double square = squared_distance(self.n, x, self.centre)
        return (exp(-square) if self.kind == 1 else square) + self.depth(f) ** 3

    cdef int gradient(self, Point* point) except -1 nogil:
        if point.has_gradient:
            return 0
        cdef double depth = self.depth(self.sample.f)
        combine(self.n, 2, point.x, -2, self.centre, point.g)
        if self.kind == 1:
            scale(self.n, -exp(-dot(self.n, point.g, point.g) / 4), point.g, point.g)
        if depth < 0:
            self.inner.gradient(self.sample)
            add_multiple(self.n, 3 * self.tau() * depth * depth, self.sample.g, point.g)
        point.has_gradient = True
        return 0


cdef class AttemptTest(StoppingTest):
    """A point below f* has turned up, or the descent has all but stopped."""

    cdef EscapeFunction function
    cdef bint slow

    def __init__(self, EscapeFunction function not None):
        self.function = function

    cdef void begin(self, const Point* start) noexcept nogil:
        self.slow = False

    cdef void observe(self, const Point* before, const Point* after) noexcept nogil:
        self.slow = before.f - after.f <= SLOW * fabs(before.f)

    cdef bint holds(self, const Point* here) noexcept nogil:
        return self.slow or self.function.has_escaped()


cdef class EscapeMethod(GlobalSolver):
    """Alternate between minimising f and, by `solver`, an `EscapeFunction`. It ends only at a limit.

    An iteration is one attempt. The set below f* is often too small to be hit, so an attempt that misses it still
    leads to a local solve: from the lowest point at which f fell away from x*, or else from its end.
    """

    cdef EscapeFunction function
    cdef Solver solver
    cdef Run attempt
    cdef double* origin

    def __init__(self, LocalSearch local_search, Random random, Solver solver not None):
        super().__init__(local_search, random)
        self.solver, self.function = solver, solver.objective
        self.attempt = Run(self.function, AttemptTest(self.function), ITERATIONS)
        self.origin = self.doubles(self.n)

    cdef int begin(self, const double* start) except -1 nogil:
        self.function.minimum.f, self.function.margin = INFINITY, 0
        if start != NULL:
            self.minimise_from(start)
        return 0

    cdef int iterate(self) except -1 nogil:
        if self.function.minimum.f == INFINITY:
            self.cube.draw(self.random, self.origin)
            return self.minimise_from(self.origin)
        assert self.function.margin > 0
        self.function.choose_start(self.origin)
        self.solver.solve(self.attempt, self.origin)
        if self.function.candidate.f < INFINITY:
            return self.minimise_from(self.function.candidate.x)
        return self.minimise_from(self.attempt.best.x)

    cdef int minimise_from(self, const double* u) except -1 nogil:
        """Minimise f from u, and move x* there if that is lower."""
        cdef const Point* found = self.local_search.descend(u)
        cdef double fall = self.function.minimum.f - found.f, size = fabs(found.f)
        if fall > self.function.margin:
            if fall < INFINITY:  # the last fall gives a scale where f* is near zero, or far from it
                size = within(size, MARGIN * fall, fall)
            self.function.set_minimum(found, MARGIN * (size if size > TINY_SCALE else 1))
        elif fall >= -self.function.margin:
            self.function.add_level_minimum(found)
        return 0
