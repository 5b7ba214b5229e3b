"""COBYLA's subproblem: a linear program in a ball, whose constraints may conflict."""

from libc.math cimport INFINITY, hypot, sqrt

from thalweg._core.base.vectors cimport MIN_DIVISOR, add_multiple, clear, copy, dot, norm, scale

# Both are empirical.
cdef double DEPENDENT = 1e-10  # the sine between a normal and the span of others, below which it lies in that span
cdef int CHANGES_PER_ROW = 5   # of the working set; a cycle among degenerate rows ends there, at a valid step


cdef double distance_to_sphere(Py_ssize_t n, const double* d, const double* direction, double radius) noexcept nogil:
    """The multiple of the direction that takes d, inside the ball, to its boundary."""
    cdef double speed = norm(n, direction)
    if speed == 0 or radius == INFINITY:
        return INFINITY
    cdef double along = dot(n, d, direction) / speed / radius, room = max(1 - (norm(n, d) / radius) ** 2, 0.0)
    cdef double root = sqrt(along * along + room)
    return (room / (root + along) if along > 0 else root - along) * radius / speed


cdef class LinearStep(Workspace):
    """Within ‖d‖ ≤ Δ, first minimises t ≥ 0 subject to aᵢ·d ≤ bᵢ + t wᵢ, and then g·d at that t (Powell 1994).

    Both stages follow the projection of −τg on that polyhedron, which is piecewise linear in t and τ: t falls with
    τ = 0, and then τ rises. Where the path meets the sphere it solves the stage exactly. A row with wᵢ = 0, such as a
    bound, must hold at d = 0, and holds all along the path.
    """

    def __init__(self, Py_ssize_t n, Py_ssize_t rows, Budget budget not None):
        cdef Py_ssize_t most = min(n, rows) + 1
        self.n, self.budget = n, budget
        self.normals = self.doubles(rows * n)
        self.lengths = self.doubles(rows)
        self.slacks = self.doubles(rows)
        self.gives = self.doubles(rows)
        self.labels = self.indices(rows)
        self.approach = self.doubles(rows)
        self.d = self.doubles(n)
        self.direction = self.doubles(n)
        self.working = self.indices(most)
        self.multipliers = self.doubles(most)
        self.rates = self.doubles(most)
        self.projection = self.doubles(most)
        self.q = self.doubles(most * n)
        self.r = self.doubles(most * (n + 1))

    cdef void add_row(self, const double* normal, double sign, double limit, double give,
                      Py_ssize_t label) noexcept nogil:
        """Add sign × normal · d ≤ limit + t × give. Set `count` to 0 to begin a new program."""
        cdef double length = norm(self.n, normal)
        cdef Py_ssize_t row = self.count
        assert give > 0 or limit >= 0
        if length < MIN_DIVISOR:
            length, sign = give or 1, 0
        scale(self.n, sign / length, normal, self.normals + row * self.n)
        self.lengths[row], self.labels[row] = length, label
        self.slacks[row], self.gives[row] = limit / length, give / length
        self.count += 1

    cdef int solve(self, const double* g, double radius, double longest) except -1 nogil:
        """Use up the rows. With g NULL there is no second stage. τ stops at `longest`, where g·d + ‖d‖²/2τ is least."""
        cdef double size = 0 if g == NULL else norm(self.n, g)
        cdef Py_ssize_t i
        clear(self.n, self.d)
        self.held, self.violation, self.on_boundary = 0, 0, False
        for i in range(self.count):
            if self.slacks[i] < 0:
                self.violation = max(self.violation, -self.slacks[i] / self.gives[i])
        if self.violation > 0:
            add_multiple(self.count, self.violation, self.gives, self.slacks)
            self.follow_path(NULL, 0, radius, self.violation)
        if size > MIN_DIVISOR and not self.on_boundary:
            self.follow_path(g, size, radius, longest * size)
            scale(self.held, size, self.rates, self.rates)
        else:
            clear(self.held, self.rates)
        return 0

    cdef int follow_path(self, const double* g, double size, double radius, double length) except -1 nogil:
        """Lower t if g is NULL, or else raise τ × size, by `length` at most."""
        cdef Py_ssize_t n = self.n, met, left, i, _change
        cdef double stride, to_sphere, speed
        for _change in range(CHANGES_PER_ROW * (self.count + 1)):
            self.find_direction(g, size)
            to_sphere, speed = distance_to_sphere(n, self.d, self.direction, radius), norm(n, self.direction)
            stride, met, left = min(length, to_sphere), -1, -1
            for i in range(self.count):
                self.approach[i] = dot(n, self.normals + i * n, self.direction) + (self.gives[i] if g == NULL else 0)
            for i in range(self.held):
                self.approach[self.working[i]] = 0
                if self.rates[i] < -DEPENDENT * (speed if g == NULL else 1):
                    if self.multipliers[i] < -stride * self.rates[i]:
                        stride, left = max(-self.multipliers[i] / self.rates[i], 0.0), i
            for i in range(self.count):
                if self.approach[i] > DEPENDENT * speed and self.slacks[i] < stride * self.approach[i]:
                    stride, met = max(self.slacks[i] / self.approach[i], 0.0), i
            if stride == INFINITY:  # at a vertex that is optimal
                return 0
            add_multiple(n, stride, self.direction, self.d)
            add_multiple(self.held, stride, self.rates, self.multipliers)
            add_multiple(self.count, -stride, self.approach, self.slacks)
            length -= stride
            if g == NULL:
                self.violation = length
            if met < 0 and left < 0:
                self.on_boundary = stride == to_sphere
                return 0
            if met < 0:
                self.release(left)
            elif not self.hold(met):
                break
            self.budget.poll()
        self.find_direction(g, size)
        return 0

    cdef void find_direction(self, const double* g, double size) noexcept nogil:
        """The rates of d and of the multipliers along the path."""
        cdef Py_ssize_t n = self.n, i
        if g == NULL:
            clear(n, self.direction)
            for i in range(self.held):
                self.rates[i] = self.gives[self.working[i]] - dot(i, self.r + i * (n + 1), self.rates)
                self.rates[i] /= self.r[i * (n + 1) + i]
                add_multiple(n, -self.rates[i], self.q + i * n, self.direction)
        else:
            scale(n, -1 / size, g, self.direction)
            if self.orthogonalise(self.direction, self.rates) <= DEPENDENT * DEPENDENT or self.held == n:
                clear(n, self.direction)
        self.back_substitute(self.rates)

    cdef void back_substitute(self, double* y) noexcept nogil:
        """y ← R⁻¹y."""
        cdef Py_ssize_t i
        for i in range(self.held - 1, -1, -1):
            y[i] /= self.r[i * (self.n + 1) + i]
            add_multiple(i, -y[i], self.r + i * (self.n + 1), y)

    cdef double orthogonalise(self, double* v, double* coefficients) noexcept nogil:
        """Take the span of the working set out of v, by Gram-Schmidt twice. Return the length that is left."""
        cdef Py_ssize_t n = self.n, i
        cdef double along
        cdef int _pass
        clear(self.held, coefficients)
        for _pass in range(2):
            for i in range(self.held):
                along = dot(n, self.q + i * n, v)
                add_multiple(n, -along, self.q + i * n, v)
                coefficients[i] += along
        return norm(n, v)

    cdef bint hold(self, Py_ssize_t row) noexcept nogil:
        """Add a row to the working set. One that depends on the set takes the place of another (Goldfarb and Idnani).

        Return False if none can give way: the rows then conflict at any lower t.
        """
        cdef Py_ssize_t n = self.n, leaving = -1, i
        cdef double multiplier = 0, length
        while True:
            copy(n, self.normals + row * n, self.q + self.held * n)
            length = self.orthogonalise(self.q + self.held * n, self.r + self.held * (n + 1))
            if self.held < n and (length > DEPENDENT or leaving >= 0 and length > 0):
                break
            if leaving >= 0:
                return False
            copy(self.held, self.r + self.held * (n + 1), self.projection)
            self.back_substitute(self.projection)
            multiplier = INFINITY
            for i in range(self.held):
                if self.projection[i] > DEPENDENT and self.multipliers[i] < multiplier * self.projection[i]:
                    multiplier, leaving = self.multipliers[i] / self.projection[i], i
            if leaving < 0:
                return False
            add_multiple(self.held, -multiplier, self.projection, self.multipliers)
            self.release(leaving)
        scale(n, 1 / length, self.q + self.held * n, self.q + self.held * n)
        self.r[self.held * (n + 1) + self.held] = length
        self.working[self.held], self.multipliers[self.held] = row, multiplier
        self.held += 1
        return True

    cdef void release(self, Py_ssize_t place) noexcept nogil:
        """Take a row out of the working set, and restore the triangle by Givens rotations."""
        cdef Py_ssize_t n = self.n, i, j
        cdef double length, cosine, sine
        cdef double* pair
        self.held -= 1
        for i in range(place, self.held):
            self.working[i], self.multipliers[i] = self.working[i + 1], self.multipliers[i + 1]
            copy(i + 2, self.r + (i + 1) * (n + 1), self.r + i * (n + 1))
        for i in range(place, self.held):
            pair = self.r + i * (n + 1) + i
            length = hypot(pair[0], pair[1])
            cosine, sine = pair[0] / length, pair[1] / length
            for j in range(i, self.held):
                pair = self.r + j * (n + 1) + i
                pair[0], pair[1] = cosine * pair[0] + sine * pair[1], cosine * pair[1] - sine * pair[0]
            for j in range(n):
                pair = self.q + i * n + j
                pair[0], pair[n] = cosine * pair[0] + sine * pair[n], cosine * pair[n] - sine * pair[0]
