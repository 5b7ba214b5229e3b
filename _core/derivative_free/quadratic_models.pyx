"""Quadratic models of several functions on one set of points, by the derivative-free symmetric Broyden update."""

from libc.math cimport fabs

from thalweg._core.base.dense cimport multiply, symmetrise
from thalweg._core.base.vectors cimport add_multiple, all_finite, clear, copy, dot

# A model gives way to the one of least norm when that has at most this share of its error, so many times in a row.
# Both are empirical; Powell's NEWUOA compares their gradients instead.
cdef double DEFEAT = 0.3
cdef int MAX_DEFEATS = 2


cdef class QuadraticModels(Workspace):
    """Each new point changes each Hessian by the least, in the Frobenius norm, that restores interpolation.

    `linear` has a flag for each function. The caller sets the gradients of those that are.
    """

    def __init__(self, InterpolationSet points not None, Axes axes not None, list linear):
        cdef Py_ssize_t n = points.n, count = len(linear), f
        self.points, self.axes, self.n, self.count = points, axes, n, count
        self.x = self.doubles(points.capacity * n)
        self.values = self.doubles(points.capacity * count)
        self.gradients = self.doubles(count * n)
        self.explicit = <double**>self.allocate(count, sizeof(double*))
        for f in range(count):
            if not linear[f]:
                self.explicit[f] = self.doubles(n * n)
        self.implicit = self.doubles(count * points.capacity)
        self.defeats = <int*>self.allocate(count, sizeof(int))
        self.errors = self.doubles(count)
        self.work = self.doubles(points.capacity)
        self.vector = self.doubles(n)
        self.product = self.doubles(n)
        self.spare = self.doubles(points.capacity * max(n, count))

    cdef void apply_hessian(self, Py_ssize_t f, const double* v, double* out) noexcept nogil:
        """out ← the Hessian of model f, which is not linear, times v."""
        cdef const double* weights = self.implicit + f * self.points.capacity
        cdef Py_ssize_t k
        multiply(self.n, self.n, self.explicit[f], v, out)
        self.points.project(v, self.work)
        for k in range(self.points.size):
            self.work[k] *= weights[k]
        self.points.add_points(self.work, out)

    cdef double change(self, Py_ssize_t f, const double* step, const double* along_step) noexcept nogil:
        """Of model f over a step from the centre, given the step's product with each point."""
        cdef const double* weights = self.implicit + f * self.points.capacity
        cdef double curvature = 0
        cdef Py_ssize_t n = self.n, i, k
        if self.explicit[f] != NULL:
            for i in range(n):
                curvature += step[i] * dot(n, self.explicit[f] + i * n, step)
            for k in range(self.points.size):
                curvature += weights[k] * along_step[k] * along_step[k]
        return dot(n, self.gradients + f * n, step) + curvature / 2

    cdef void predict(self, const double* step, double* values) noexcept nogil:
        cdef Py_ssize_t f
        self.points.project(step, self.work)
        for f in range(self.count):
            values[f] = centre_values(self)[f] + self.change(f, step, self.work)

    cdef double diagonal(self, Py_ssize_t f, Py_ssize_t i) noexcept nogil:
        """Entry (i, i) of the Hessian of model f."""
        if self.explicit[f] == NULL:
            return 0
        cdef const double* row = self.points.y + i * self.points.capacity
        cdef double total = self.explicit[f][i * self.n + i]
        cdef Py_ssize_t k
        for k in range(self.points.size):
            total += self.implicit[f * self.points.capacity + k] * row[k] * row[k]
        return total

    cdef void combine_hessians(self, const double* multipliers, double* matrix) noexcept nogil:
        """The Hessian of the first model plus those of the others times their multipliers."""
        cdef Py_ssize_t n = self.n, size = self.points.size, f
        copy(n * n, self.explicit[0], matrix)
        copy(size, self.implicit, self.spare)
        for f in range(1, self.count):
            if self.explicit[f] != NULL and multipliers[f - 1] != 0:
                add_multiple(n * n, multipliers[f - 1], self.explicit[f], matrix)
                add_multiple(size, multipliers[f - 1], self.implicit + f * self.points.capacity, self.spare)
        self.add_implicit(self.spare, matrix)

    cdef void add_implicit(self, const double* weights, double* matrix) noexcept nogil:
        """matrix ← matrix + Σ weightₖ yₖyₖᵀ, from its lower triangle."""
        cdef Py_ssize_t n = self.n, size = self.points.size, capacity = self.points.capacity, i, j, k
        cdef const double* y = self.points.y
        for i in range(n):
            for k in range(size):
                self.work[k] = weights[k] * y[i * capacity + k]
            for j in range(i + 1):
                matrix[i * n + j] += dot(size, self.work, y + j * capacity)
                matrix[j * n + i] = matrix[i * n + j]

    cdef void make_explicit(self, Py_ssize_t t) noexcept nogil:
        """Move the term of point t to the explicit part of each Hessian."""
        cdef Py_ssize_t n = self.n, f, i
        cdef double* weight
        self.points.get_point(t, self.vector)
        for f in range(self.count):
            weight = self.implicit + f * self.points.capacity + t
            if weight[0] != 0:
                for i in range(n):
                    add_multiple(n, weight[0] * self.vector[i], self.vector, self.explicit[f] + i * n)
                weight[0] = 0

    cdef int insert(self, Py_ssize_t t, const double* x, const double* values) except -1 nogil:
        """Make the step that the set has tried point t, which is new if t is the size.

        If t is the centre, the caller goes on to `move_centre`.
        """
        cdef Py_ssize_t n = self.n, count = self.count, f, k
        cdef const double* centre = centre_values(self)
        cdef double least_norm_error
        for f in range(count):
            if self.explicit[f] != NULL:
                least_norm_error = values[f] - centre[f]
                self.errors[f] = least_norm_error - self.change(f, self.points.step, self.points.along_step)
                for k in range(self.points.size):
                    least_norm_error -= self.points.lagrange[k] * (self.values[k * count + f] - centre[f])
                self.defeats[f] = self.defeats[f] + 1 if fabs(least_norm_error) < DEFEAT * fabs(self.errors[f]) else 0
        if t == self.points.size:
            self.points.append()
        else:
            self.make_explicit(t)
            self.points.replace(t)
        copy(n, x, self.x + t * n)
        copy(count, values, self.values + t * count)
        self.points.select(t)
        for f in range(count):
            if self.explicit[f] == NULL:
                continue
            if self.defeats[f] >= MAX_DEFEATS and t != self.points.centre:
                self.forget(f)
                self.refit(f)
            else:
                add_multiple(n, self.errors[f], self.points.slope, self.gradients + f * n)
                add_multiple(
                    self.points.size, self.errors[f], self.points.weights, self.implicit + f * self.points.capacity
                )
        return 0

    cdef void move_centre(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t f
        self.points.get_point(k, self.vector)
        add_multiple(self.n, -1, self.points.centre_y, self.vector)
        for f in range(self.count):
            if self.explicit[f] != NULL:
                self.apply_hessian(f, self.vector, self.product)
                add_multiple(self.n, 1, self.product, self.gradients + f * self.n)
        self.points.set_centre(k)

    cdef bint is_finite(self, Py_ssize_t f) noexcept nogil:
        """Whether model f, with no implicit part, has escaped overflow."""
        cdef Py_ssize_t n = self.n
        return self.explicit[f] == NULL or all_finite(n, self.gradients + f * n) and all_finite(n * n, self.explicit[f])

    cdef void forget(self, Py_ssize_t f) noexcept nogil:
        """Make model f constant, unless it is linear."""
        if self.explicit[f] != NULL:
            clear(self.n, self.gradients + f * self.n)
            clear(self.n * self.n, self.explicit[f])
            clear(self.points.capacity, self.implicit + f * self.points.capacity)
            self.defeats[f] = 0

    cdef int refit(self, Py_ssize_t f) except -1 nogil:
        """Make model f, which has no implicit part, interpolate every point, by the least change."""
        cdef Py_ssize_t n = self.n, size = self.points.size, i, k
        cdef double* residuals = self.work
        cdef double* gradient = self.gradients + f * n
        cdef double* weights = self.implicit + f * self.points.capacity
        for k in range(size):
            self.points.budget.poll()
            self.points.get_point(k, self.vector)
            add_multiple(n, -1, self.points.centre_y, self.vector)
            multiply(n, n, self.explicit[f], self.vector, self.product)
            residuals[k] = self.values[k * self.count + f] - centre_values(self)[f]
            residuals[k] -= dot(n, gradient, self.vector) + dot(n, self.product, self.vector) / 2
        self.points.apply_omega(residuals, weights)
        for i in range(n):
            gradient[i] += dot(size, self.points.xi + i * self.points.capacity, residuals)
        for k in range(size):
            self.work[k] = weights[k] * self.points.along_centre[k]
        self.points.add_points(self.work, gradient)
        return 0

    cdef void release_points(self) noexcept nogil:
        """Make the Hessians explicit, so that the points may change."""
        cdef Py_ssize_t f
        for f in range(self.count):
            if self.explicit[f] != NULL:
                self.add_implicit(self.implicit + f * self.points.capacity, self.explicit[f])
        clear(self.count * self.points.capacity, self.implicit)

    cdef void rescale(self, const double* factors) noexcept nogil:
        """Multiply the units, between `release_points` and `rebuild`."""
        cdef Py_ssize_t n = self.n, f, i, j
        for i in range(n):
            self.axes.units[i] = self.axes.units[i] * factors[i]
            for f in range(self.count):
                self.gradients[f * n + i] *= factors[i]
                if self.explicit[f] != NULL:
                    for j in range(n):
                        self.explicit[f][i * n + j] *= factors[i] * factors[j]

    cdef void change_axes(self, const double* change) noexcept nogil:
        """Express the models in other axes, the steps along which are the rows of `change`. `rebuild` must follow."""
        cdef Py_ssize_t n = self.n, f, j
        self.release_points()
        for f in range(self.count):
            multiply(n, n, change, self.gradients + f * n, self.vector)
            copy(n, self.vector, self.gradients + f * n)
            if self.explicit[f] != NULL:
                for j in range(n):
                    multiply(n, n, self.explicit[f], change + j * n, self.spare + j * n)
                for j in range(n):
                    multiply(n, n, change, self.spare + j * n, self.explicit[f] + j * n)
                symmetrise(n, self.explicit[f])

    cdef bint rebuild(self, Py_ssize_t size, Py_ssize_t centre, double radius) except -1 nogil:
        """After `release_points`, interpolate `size` rows of `x` and `values` afresh, which removes rounding errors.

        Return False if they lie in a hyperplane. The set is then of no use, but `centre_x` and `centre_values` hold.
        """
        cdef Py_ssize_t n = self.n, f, k
        for k in range(size):
            self.axes.step_to(self.x + centre * n, self.x + k * n, self.points.offsets + k * n)
        self.points.centre = centre
        if not self.points.rebuild(size, centre, radius):
            return False
        self.reorder(self.x, n)
        self.reorder(self.values, self.count)
        for f in range(self.count):
            if self.explicit[f] != NULL:
                self.refit(f)
        return True

    cdef void reorder(self, double* rows, Py_ssize_t width) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.points.size):
            copy(width, rows + self.points.order[k] * width, self.spare + k * width)
        copy(self.points.size * width, self.spare, rows)
