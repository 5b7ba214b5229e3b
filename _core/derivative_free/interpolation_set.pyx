"""Points for quadratic interpolation of least Frobenius norm, and their Lagrange functions (Powell, 2004 and 2009)."""

from libc.math cimport INFINITY, fabs, sqrt

from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy, dot, norm, scale

# All are empirical.
cdef double CANCELLATION = 1e-9      # the share of its terms below which β is rounding
cdef double MIN_INDEPENDENCE = 1e-6  # of a point that `rebuild` keeps
cdef double MIN_PIVOT = 1e-7         # relative to the point's distance, in the simplex
cdef double MIN_DENOMINATOR = 1e-10  # times the fourth power of the radius over the point's distance


cdef class InterpolationSet(Workspace):
    """From n + 1 to `capacity` points y, and the inverse H of the matrix of their interpolation conditions.

    That matrix is [[A, Xᵀ], [X, 0]], where Aⱼₖ = ½(yⱼ·yₖ)² and X has the columns (1, yₖ). Without the row and column of
    the constant, H = [[Ω, Ξᵀ], [Ξ, Υ]]. Column k holds the Lagrange function of point k. Ω is kept as ZᵀZ, which
    preserves its rank and sign in rounding. A point is added or replaced in O(size²) operations.
    """

    def __init__(self, Py_ssize_t n, Py_ssize_t capacity, Budget budget not None):
        self.n, self.capacity, self.budget = n, capacity, budget
        self.y = self.doubles(n * capacity)
        self.centre_y = self.doubles(n)
        self.z = self.doubles((capacity - n - 1) * capacity)
        self.xi = self.doubles(n * capacity)
        self.upsilon = self.doubles(n * n)
        self.along_centre = self.doubles(capacity)
        self.distances = self.doubles(capacity)
        self.step = self.doubles(n)
        self.along_step = self.doubles(capacity)
        self.lagrange = self.doubles(capacity)
        self.tail = self.doubles(n)
        self.weights = self.doubles(capacity)
        self.slope = self.doubles(n)
        self.work = self.doubles(capacity)
        self.column = self.doubles(n)
        self.offsets = self.doubles(capacity * n)
        self.reduced = self.doubles(capacity * n)
        self.order = self.indices(capacity)

    cdef void project(self, const double* v, double* out) noexcept nogil:
        """outₖ ← yₖ·v."""
        cdef Py_ssize_t i
        scale(self.size, v[0], self.y, out)
        for i in range(1, self.n):
            add_multiple(self.size, v[i], self.y + i * self.capacity, out)

    cdef void add_points(self, const double* coefficients, double* out) noexcept nogil:
        """out ← out + Σ coefficientₖ yₖ."""
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] += dot(self.size, self.y + i * self.capacity, coefficients)

    cdef void get_point(self, Py_ssize_t k, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = self.y[i * self.capacity + k]

    cdef void set_centre(self, Py_ssize_t k) noexcept nogil:
        self.centre = k
        self.get_point(k, self.centre_y)
        self.project(self.centre_y, self.along_centre)
        self.measure_from(self.centre_y, self.distances)

    cdef void measure_from(self, const double* origin, double* out) noexcept nogil:
        """The squared distance of each point."""
        cdef Py_ssize_t i, k
        cdef double total
        for k in range(self.size):
            total = 0
            for i in range(self.n):
                total += (self.y[i * self.capacity + k] - origin[i]) ** 2
            out[k] = total

    cdef Py_ssize_t farthest(self) noexcept nogil:
        cdef Py_ssize_t found = 0, k
        for k in range(1, self.size):
            if self.distances[k] > self.distances[found]:
                found = k
        return found

    cdef void apply_omega(self, const double* v, double* out) noexcept nogil:
        cdef Py_ssize_t j
        cdef const double* row
        clear(self.size, out)
        for j in range(self.size - self.n - 1):
            row = self.z + j * self.capacity
            add_multiple(self.size, dot(self.size, row, v), row, out)

    cdef void select(self, Py_ssize_t t) noexcept nogil:
        """Set `weights` and `slope` to those of the Lagrange function of point t."""
        cdef Py_ssize_t i, j, k
        clear(self.size, self.weights)
        for j in range(self.size - self.n - 1):
            if self.z[j * self.capacity + t] != 0:
                add_multiple(self.size, self.z[j * self.capacity + t], self.z + j * self.capacity, self.weights)
        for k in range(self.size):
            self.work[k] = self.weights[k] * self.along_centre[k]
        for i in range(self.n):
            self.slope[i] = self.xi[i * self.capacity + t]
        self.add_points(self.work, self.slope)

    cdef void try_step(self, const double* step) noexcept nogil:
        """Compute Hw and β = ½‖y‖⁴ − wᵀHw for y = centre + step, where w is the column that y would have.

        The centre's own column is taken from w first, so that the constant drops out and less cancels.
        """
        cdef Py_ssize_t n = self.n, size = self.size, i, j, k
        cdef double* u = self.work
        cdef double quadratic = 0, linear = 0, part
        cdef const double* row
        copy(n, step, self.step)
        self.project(step, self.along_step)
        for k in range(size):
            u[k] = self.along_step[k] * (self.along_step[k] / 2 + self.along_centre[k])
            self.lagrange[k] = 0
        for j in range(size - n - 1):
            row = self.z + j * self.capacity
            part = dot(size, row, u)
            quadratic += part * part
            add_multiple(size, part, row, self.lagrange)
        for i in range(n):
            row = self.xi + i * self.capacity
            add_multiple(size, step[i], row, self.lagrange)
            part = dot(size, row, u)
            self.tail[i] = part + dot(n, self.upsilon + i * n, step)
            linear += step[i] * (part + self.tail[i])
        self.lagrange[self.centre] += 1
        cdef double across = self.along_step[self.centre], squared = dot(n, step, step)
        part = across * across + squared * (self.along_centre[self.centre] + 2 * across + squared / 2)
        self.beta, self.beta_terms = part - quadratic - linear, part + quadratic + fabs(linear)

    cdef double denominator(self, Py_ssize_t t) noexcept nogil:
        """σ = αβ + τ², the factor by which the determinant changes if the step tried replaces point t."""
        cdef double alpha = 0
        cdef Py_ssize_t j
        for j in range(self.size - self.n - 1):
            alpha += self.z[j * self.capacity + t] ** 2
        return alpha * max(self.beta, 0.0) + self.lagrange[t] ** 2

    cdef Py_ssize_t choose_replaced(self, double radius, bint moves) noexcept nogil:
        """The point of largest σ times the eighth power (empirical) of its distance in radii; −1 if none will do.

        If the step `moves` the centre, distances count from its end, and the centre itself may go.
        """
        cdef Py_ssize_t found = -1, k
        cdef double highest = 0, sigma, far, score
        cdef const double* distances = self.distances
        if moves:
            combine(self.n, 1, self.centre_y, 1, self.step, self.column)
            self.measure_from(self.column, self.work)
            distances = self.work
        for k in range(self.size):
            sigma, far = self.denominator(k), max(1.0, distances[k] / (radius * radius)) ** 2
            score = sigma * far * far
            if score > highest and MIN_DENOMINATOR < sigma * far < INFINITY and (moves or k != self.centre):
                found, highest = k, score
        return found

    cdef bint can_append(self, double independence) noexcept nogil:
        """Whether there is room for the step tried, and β is at least this share of ½‖step‖⁴."""
        cdef double least = independence * dot(self.n, self.step, self.step) ** 2 / 2
        return self.size < self.capacity and self.beta > max(least, CANCELLATION * self.beta_terms)

    cdef void append(self) noexcept nogil:
        """Add the step tried as the last point: H gains rrᵀ/β, where r = Hw − e."""
        cdef Py_ssize_t n = self.n, t = self.size, rank = t - n - 1, i, j
        for j in range(rank):
            self.z[j * self.capacity + t] = 0
        self.lagrange[t] = -1
        self.size += 1
        scale(self.size, 1 / sqrt(self.beta), self.lagrange, self.z + rank * self.capacity)
        for i in range(n):
            self.xi[i * self.capacity + t] = 0
            add_multiple(self.size, self.tail[i] / self.beta, self.lagrange, self.xi + i * self.capacity)
            add_multiple(n, self.tail[i] / self.beta, self.tail, self.upsilon + i * n)
        self.store_step(t)

    cdef void replace(self, Py_ssize_t t) noexcept nogil:
        """Put the step tried in the place of point t: H gains (αrrᵀ − βhhᵀ − τ(hrᵀ + rhᵀ))/σ, where h = Heₜ.

        If t is the centre, the caller goes on to `set_centre`.
        """
        cdef Py_ssize_t n = self.n, size = self.size, i
        cdef double zeta = self.isolate(t), alpha = zeta * zeta, beta = max(self.beta, 0.0), tau = self.lagrange[t]
        cdef double sigma = alpha * beta + tau * tau, of_r, of_h
        cdef double* last = self.z + max(size - n - 2, 0) * self.capacity
        self.lagrange[t] -= 1
        for i in range(n):
            of_r = (alpha * self.tail[i] - tau * self.column[i]) / sigma
            of_h = -(beta * self.column[i] + tau * self.tail[i]) / sigma
            combine(size, of_r, self.lagrange, of_h, self.weights, self.work)
            add_multiple(size, 1, self.work, self.xi + i * self.capacity)
            add_multiple(n, of_r, self.tail, self.upsilon + i * n)
            add_multiple(n, of_h, self.column, self.upsilon + i * n)
        if size > n + 1:
            combine(size, tau / sqrt(sigma), last, -zeta / sqrt(sigma), self.lagrange, last)
        self.store_step(t)

    cdef double isolate(self, Py_ssize_t t) noexcept nogil:
        """Reflect Z so that only its last row has an entry for point t, and return that entry.

        Column t of H is left in `weights` and `column`.
        """
        cdef Py_ssize_t size = self.size, last = size - self.n - 2, i, j
        cdef double squares = 0, entry, zeta
        cdef double* row
        for i in range(self.n):
            self.column[i] = self.xi[i * self.capacity + t]
        clear(size, self.weights)
        for j in range(last + 1):
            row = self.z + j * self.capacity
            squares += row[t] * row[t]
            add_multiple(size, row[t], row, self.weights)
        if squares == 0:
            return 0
        row = self.z + last * self.capacity
        entry = row[t]
        zeta = -sqrt(squares) if entry > 0 else sqrt(squares)
        combine(size, 1 / (squares - zeta * entry), self.weights, 1 / (entry - zeta), row, self.work)
        scale(size, 1 / zeta, self.weights, row)
        for j in range(last):
            row = self.z + j * self.capacity
            add_multiple(size, -row[t], self.work, row)
            row[t] = 0
        return zeta

    cdef void store_step(self, Py_ssize_t t) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.y[i * self.capacity + t] = self.column[i] = self.centre_y[i] + self.step[i]
        self.along_centre[t] = dot(self.n, self.column, self.centre_y)
        self.distances[t] = dot(self.n, self.step, self.step)

    cdef bint rebuild(self, Py_ssize_t count, Py_ssize_t centre, double radius) except -1 nogil:
        """Start afresh from `count` rows of `offsets`, measured from row `centre`, which becomes the base and point 0.

        A simplex is chosen, and the rest are appended, nearest first, unless they depend on those before them.
        Return whether there was a simplex. This takes O(count³) operations.
        """
        cdef Py_ssize_t n = self.n, j, k, row
        cdef double* lengths = self.weights
        for k in range(count):
            lengths[k] = norm(n, self.offsets + k * n)
            j = k
            while j > 0 and (k == centre or lengths[self.order[j - 1]] > lengths[k]):
                self.order[j] = self.order[j - 1]
                j -= 1
            self.order[j] = k
        if not self.choose_simplex(count, radius):
            return False
        self.invert_simplex()
        for k in range(n + 1, count):
            self.budget.poll()
            row = self.order[k]
            self.try_step(self.offsets + row * n)
            if self.can_append(MIN_INDEPENDENCE):
                self.order[self.size] = row
                self.append()
        return True

    cdef bint choose_simplex(self, Py_ssize_t count, double radius) except -1 nogil:
        """Move n points up in `order`, to follow the centre, by Gram-Schmidt with pivots that favour near ones.

        Their orthonormal directions are left in their rows of `reduced`. `weights` has the lengths of the offsets.
        """
        cdef Py_ssize_t n = self.n, i, k, found, row
        cdef double highest, score
        cdef double* pivot
        cdef double* other
        copy(count * n, self.offsets, self.reduced)
        for i in range(1, n + 1):
            self.budget.poll()
            found, highest = -1, 0
            for k in range(i, count):
                row = self.order[k]
                score = norm(n, self.reduced + row * n)
                if score > MIN_PIVOT * self.weights[row]:
                    score /= max(radius, self.weights[row]) ** 2
                    if score > highest:
                        found, highest = k, score
            if found < 0:
                return False
            row = self.order[found]
            for k in range(found, i, -1):
                self.order[k] = self.order[k - 1]
            self.order[i], pivot = row, self.reduced + row * n
            scale(n, 1 / norm(n, pivot), pivot, pivot)
            for k in range(i + 1, count):
                other = self.reduced + self.order[k] * n
                add_multiple(n, -dot(n, pivot, other), pivot, other)
        return True

    cdef int invert_simplex(self) except -1 nogil:
        """Set H for the first n + 1 points of `order`: Ω = 0, Ξ has the linear Lagrange functions, and Υ = −ΞAΞᵀ."""
        cdef Py_ssize_t n = self.n, i, j, k
        cdef double* gradient
        cdef double* other
        self.size = n + 1
        for k in range(n + 1):
            for i in range(n):
                self.y[i * self.capacity + k] = self.offsets[self.order[k] * n + i]
        self.set_centre(0)
        for k in range(n, 0, -1):  # Gauss and Jordan's elimination turns the directions into the gradients
            self.budget.poll()
            gradient = self.reduced + self.order[k] * n
            self.get_point(k, self.step)
            scale(n, 1 / dot(n, gradient, self.step), gradient, gradient)
            for j in range(1, n + 1):
                if j != k:
                    other = self.reduced + self.order[j] * n
                    add_multiple(n, -dot(n, other, self.step), gradient, other)
        for i in range(n):
            self.xi[i * self.capacity] = 0
            for k in range(1, n + 1):
                self.xi[i * self.capacity + k] = self.reduced[self.order[k] * n + i]
                self.xi[i * self.capacity] -= self.xi[i * self.capacity + k]
        clear(n * n, self.upsilon)
        for k in range(1, n + 1):
            self.budget.poll()
            self.project(self.offsets + self.order[k] * n, self.work)
            for j in range(n + 1):
                self.work[j] *= self.work[j] / 2
            for i in range(n):
                self.column[i] = dot(n + 1, self.xi + i * self.capacity, self.work)
            for i in range(n):
                add_multiple(n, -self.xi[i * self.capacity + k], self.column, self.upsilon + i * n)
        return 0
