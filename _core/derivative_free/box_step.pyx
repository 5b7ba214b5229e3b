"""The trust-region step within bounds: min g·s + ½ sᵀBs on the intersection of a ball and a box."""

from libc.math cimport sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.dense cimport multiply
from thalweg._core.base.vectors cimport add_multiple, all_finite, clear, combine, copy, dot, largest, scale

# All are empirical.
cdef double ACCURACY = 0.05  # of the step's length
cdef double MIN_GAIN = 1e-3  # of an iteration of conjugate gradients, as a share of the gain so far
cdef enum:
    MAX_FACTORISED = 32  # variables
    MAX_RELEASES = 3


cdef class BoxStep(Workspace):
    """In few variables the ball's problem is solved on one face of the box after another.

    In many, truncated conjugate gradients start again at each bound that they meet, as in Powell's BOBYQA. They need
    only products, which `models` gives in O(n²) operations.
    """

    def __init__(self, Py_ssize_t n, Budget budget not None, QuadraticModels models=None):
        self.n, self.budget = n, budget
        if n <= MAX_FACTORISED:
            self.ball = BallSolver(n)
            self.reduced = self.doubles(n * n)
        if n <= MAX_FACTORISED or models is None:
            self.matrix = self.doubles(n * n)
        else:
            self.models = models
        self.held = <char*>self.allocate(n, 1)
        self.free = self.indices(n)
        self.residual = self.doubles(n)
        self.direction = self.doubles(n)
        self.product = self.doubles(n)
        self.other_step = self.doubles(n)

    cdef int solve(self, const double* g, const Region* region, double* step) except -1 nogil:
        """A variable that reaches a bound is exactly on it."""
        if self.ball is None:
            self.conjugate_gradients(g, region, step)
        elif not self.solve_on_faces(g, region, step):  # negative curvature may have led it uphill to a bound
            self.conjugate_gradients(g, region, self.other_step)
            if self.value(g, self.other_step) < self.value(g, step):
                copy(self.n, self.other_step, step)
        if not all_finite(self.n, step):
            clear(self.n, step)
        return 0

    cdef void apply(self, const double* v, double* out) noexcept nogil:
        if self.models is None:
            multiply(self.n, self.n, self.matrix, v, out)
        else:
            self.models.apply_hessian(0, v, out)

    cdef double value(self, const double* g, const double* step) noexcept nogil:
        self.apply(step, self.product)
        return dot(self.n, g, step) + dot(self.n, self.product, step) / 2

    cdef void begin(self, const double* g, const Region* region, double* step) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            step[i] = 0
            self.held[i] = region.lower[i] == 0 and g[i] > 0 or region.upper[i] == 0 and g[i] < 0

    cdef bint advance(self, const Region* region, double length, double* step) noexcept nogil:
        """Go this far along `direction`, or to the first bound, which is then held. Return whether none was met."""
        cdef Py_ssize_t blocking = -1, i
        cdef double room
        for i in range(self.n):
            if self.direction[i] != 0:
                room = ((region.upper[i] if self.direction[i] > 0 else region.lower[i]) - step[i]) / self.direction[i]
                if room < length:
                    blocking, length = i, room
        for i in range(self.n):
            step[i] = within(step[i] + length * self.direction[i], region.lower[i], region.upper[i])
        if blocking >= 0:
            step[blocking] = region.upper[blocking] if self.direction[blocking] > 0 else region.lower[blocking]
            self.held[blocking] = True
        return blocking < 0

    cdef bint solve_on_faces(self, const double* g, const Region* region, double* step) except -1 nogil:
        """Return whether the minimum was reached with no bound in the way."""
        cdef bint is_direct = True
        cdef int releases = 0
        self.begin(g, region, step)
        while self.aim_at_minimum(g, region.radius, step):
            if not self.advance(region, 1, step):
                is_direct = False
            elif releases < MAX_RELEASES and self.release(g, region, step):
                releases += 1
            else:
                return is_direct
        return False

    cdef bint aim_at_minimum(self, const double* g, double radius, const double* step) except -1 nogil:
        """Point `direction` at the minimum over the free variables, and return whether there is one."""
        cdef Py_ssize_t n = self.n, count = 0, i, j
        cdef double room = radius * radius
        for i in range(n):
            self.direction[i] = step[i] if self.held[i] else 0
            room -= self.direction[i] ** 2
            if not self.held[i]:
                self.free[count] = i
                count += 1
        for i in range(count):
            self.residual[i] = g[self.free[i]] + dot(n, self.matrix + self.free[i] * n, self.direction)
            for j in range(count):
                self.reduced[i * count + j] = self.matrix[self.free[i] * n + self.free[j]]
        clear(n, self.direction)
        self.ball.multiplier = 0
        if count == 0:
            return True
        if not (room > 0 and all_finite(count * count, self.reduced) and all_finite(count, self.residual)):
            return False
        if not self.ball.solve(count, self.reduced, self.residual, sqrt(room), ACCURACY, self.product):
            return False
        for i in range(count):
            self.direction[self.free[i]] = self.product[i] - step[self.free[i]]
        return True

    cdef bint release(self, const double* g, const Region* region, const double* step) noexcept nogil:
        """Free the variables whose multipliers have the wrong sign, and return whether there were any."""
        cdef bint found = False
        cdef double slope
        cdef Py_ssize_t i
        for i in range(self.n):
            if self.held[i]:
                slope = g[i] + dot(self.n, self.matrix + i * self.n, step) + self.ball.multiplier * step[i]
                if slope < 0 if step[i] == region.lower[i] else slope > 0:
                    self.held[i], found = False, True
        return found

    cdef int conjugate_gradients(self, const double* g, const Region* region, double* step) except -1 nogil:
        """Steihaug and Toint's method, on the model divided by its largest slope so that no square overflows."""
        cdef Py_ssize_t n = self.n, since_restart = 0, i
        cdef double size = largest(n, g), total = 0, previous = 0, squares, curvature, length, across, room, gain
        self.begin(g, region, step)
        if not size > 0:
            return 0
        scale(n, 1 / size, g, self.residual)
        clear(n, self.direction)
        while since_restart < n:
            self.budget.poll()
            for i in range(n):
                if self.held[i]:
                    self.residual[i] = 0
            squares, room = dot(n, self.residual, self.residual), region.radius ** 2 - dot(n, step, step)
            if not (squares > 0 and room > 0):
                break
            combine(n, -1, self.residual, squares / previous if since_restart else 0, self.direction, self.direction)
            self.apply(self.direction, self.product)
            curvature, across = dot(n, self.direction, self.product) / size, dot(n, self.direction, step)
            length = room / (across + sqrt(across * across + room * dot(n, self.direction, self.direction)))
            if curvature * length <= squares:
                if self.advance(region, length, step):
                    break
            elif self.advance(region, squares / curvature, step):
                gain = squares * squares / curvature / 2
                total += gain
                if not gain > MIN_GAIN * total:
                    break
                add_multiple(n, squares / curvature / size, self.product, self.residual)
                previous, since_restart = squares, since_restart + 1
                continue
            self.apply(step, self.product)
            combine(n, 1 / size, g, 1 / size, self.product, self.residual)
            since_restart = 0
        return 0
