"""The subproblem of least squares: min ½‖WJSq + b‖² + ½‖Cq‖² for ‖q‖ ≤ Δ."""

from libc.math cimport INFINITY, fabs, hypot, sqrt
from scipy.linalg.cython_lapack cimport dgesvd, dtpqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.dense cimport multiply, multiply_transposed
from thalweg._core.base.vectors cimport MIN_DIVISOR, add_multiple, clear, copy, dot, norm, scale
from thalweg._core.base.workspace cimport to_matrix
from thalweg._core.fitting.factorisations cimport orthogonalise, update_triangle

cdef enum:  # all are empirical
    BLOCK = 256            # rows that are factorised at a time
    MIN_LAPACK_ORDER = 24  # below it plain loops are faster
    PANEL = 16             # LAPACK's block of columns
    WORK_PANELS = 8        # the size of the SVD's work array
    SECULAR_STEPS = 40     # of Newton's method on the secular equation

cdef double RADIUS_TOL = 0.01     # the share by which a step may pass the radius (empirical)
cdef double SLOPE_MARGIN = 2      # on the square of a slope's error (empirical)
cdef double NEAR_SINGULAR = 1e-3  # a singular value of the Jacobian with unit columns (empirical)


cdef class LinearModel(Workspace):
    def __init__(self, SumOfSquares objective not None):
        self.objective, self.m, self.n = objective, objective.function.m, objective.n
        self.scales = self.doubles(self.n)
        self.penalty = self.doubles(self.n)
        self.newton = self.doubles(self.n)

    cdef int prepare(self, const double* g) except -1 nogil:
        """Take a new Jacobian, S and C, and find `newton`."""
        return 0

    cdef int step(self, const double* g, double radius, double* q) except -1 nogil:
        return 0

    cdef int truncated_step(self, const double* g, double radius, double* q) except -1 nogil:
        """The Gauss-Newton step without its least determined parts, where those would take it beyond the radius."""
        return self.step(g, radius, q)  # conjugate gradients are cut off in just this way

    cdef double least_sine(self) noexcept nogil:
        """The least between a column of the Jacobian and those before it, zero columns apart; 0 if unknown."""
        return 0

    cdef Py_ssize_t near_null_directions(self, Py_ssize_t most, double length, double* directions) noexcept nogil:
        """Put in rows the directions p with Jp ≈ 0, and return their number. It undoes `prepare`.

        Each has this length when scaled by the columns' norms.
        """
        return 0

    cdef double curvature(self, const double* p) except -1 nogil:
        """‖WJp‖²."""
        return 0

    cdef bint geodesic_correction(self, const double* g, const double* p, double* q) except -1 nogil:
        """Set q to the step that cancels the residuals' second-order term at x + p. False if it is not available."""
        return False


cdef class FactorisedModel(LinearModel):
    """Solved exactly. [WJ b] is reduced to a triangle, a block of rows at a time, so that J is neither copied
    nor squared. The triangle's singular values then give the step for any radius (Moré).
    """

    def __init__(self, SumOfSquares objective):
        LinearModel.__init__(self, objective)
        cdef Py_ssize_t n = self.n
        self.is_dense = True
        self.triangle = self.doubles((n + 1) * (n + 1))
        self.block = self.doubles(min(self.m, BLOCK) * (n + 1))
        self.a = self.doubles(2 * n * n)
        self.v = self.doubles(n * n)
        self.squares = self.doubles(n)
        self.slopes = self.doubles(n)
        self.image = self.doubles(n + 1)
        self.other = self.doubles(n)
        if n >= MIN_LAPACK_ORDER:
            self.work_size = <int>(WORK_PANELS * PANEL * (n + 1))
            self.work = self.doubles(self.work_size)
            self.reflectors = self.doubles(PANEL * (n + 1))

    @property
    def factor(self):
        """The triangle of [WJ b] = QR."""
        return to_matrix(self.triangle, self.n + 1, self.n + 1).T

    def inverse_hessian(self):
        """(JᵀW²J)⁻¹ at the last point, or None if J has not full rank."""
        cdef Py_ssize_t n = self.n, i, j, k
        for j in range(n):
            if not self.objective.jacobian.norms[j] > 0:
                return None
            self.scales[j], self.penalty[j] = 1 / self.objective.jacobian.norms[j], 0
        self.decompose()
        if self.rank_deficient:
            return None
        clear(n * n, self.a)
        for k in range(n):
            for j in range(n):
                self.other[j] = self.v[k * n + j] * self.scales[j] / sqrt(self.squares[k])
            for i in range(n):
                add_multiple(n, self.other[i], self.other, self.a + i * n)
        return to_matrix(self.a, n, n)

    cdef int reduce_to_triangle(self) except -1 nogil:
        cdef int order = <int>self.n + 1, rows, zero = 0, panel = PANEL, info
        cdef Py_ssize_t first = 0, i, j
        cdef const double* weights = self.objective.weights
        clear(<Py_ssize_t>order * order, self.triangle)
        while first < self.m:
            rows = <int>min(self.m - first, BLOCK)
            for j in range(self.n):
                copy(rows, self.objective.jacobian.entries + j * self.m + first, self.block + j * rows)
                if weights != NULL:
                    for i in range(rows):
                        self.block[j * rows + i] *= weights[first + i]
            copy(rows, self.objective.b + first, self.block + self.n * rows)
            if self.n < MIN_LAPACK_ORDER:
                update_triangle(order, self.triangle, rows, self.block)
            else:
                self.objective.budget.poll()
                dtpqrt(&rows, &order, &zero, &panel, self.triangle, &order, self.block, &rows, self.reflectors,
                       &panel, self.work, &info)
            first += rows
        return 0

    cdef void decompose(self) noexcept nogil:
        cdef int n = <int>self.n, rows = n, info
        cdef Py_ssize_t i, j
        cdef double error, feigned
        cdef bint is_noisy = self.objective.function.noise.found
        if norm(n, self.penalty) > 0:
            rows = 2 * n
        clear(self.n * rows, self.a)
        for j in range(n):
            scale(j + 1, self.scales[j], self.triangle + j * (n + 1), self.a + j * rows)
            if rows > n:
                self.a[j * rows + n + j] = self.penalty[j]
        if n < MIN_LAPACK_ORDER:
            orthogonalise(rows, n, self.a, self.v)
        else:
            dgesvd("O", "S", &rows, &n, self.a, &rows, self.squares, NULL, &rows, self.v, &n, self.work,
                   &self.work_size, &info)
            for j in range(n):
                scale(rows, self.squares[j], self.a + j * rows, self.a + j * rows)
                for i in range(j):
                    self.v[i * n + j], self.v[j * n + i] = self.v[j * n + i], self.v[i * n + j]
        self.rank_deficient, self.decrease_error = False, 0
        for j in range(n):
            self.squares[j] = dot(rows, self.a + j * rows, self.a + j * rows)
            self.slopes[j] = dot(n, self.a + j * rows, self.triangle + self.n * (n + 1))
            error = 0
            for i in range(n):
                error += (self.v[j * n + i] * self.scales[i] * self.objective.jacobian.errors[i]) ** 2
            feigned = SLOPE_MARGIN * error * self.objective.size ** 2 / self.m  # the square of a slope that noise gives
            if is_noisy and (self.squares[j] > error > 0 or self.slopes[j] ** 2 > feigned > 0):
                self.decrease_error += feigned / self.squares[j] / 2
            elif self.squares[j] <= error or error == 0:
                self.squares[j] = INFINITY
                self.rank_deficient |= error > 0

    cdef double solve(self, const double* slopes, double damping, double* q) noexcept nogil:
        """q ← −(AᵀA + λI)⁻¹ times a gradient, which is given along the singular vectors. Return ‖q‖."""
        cdef Py_ssize_t k
        for k in range(self.n):
            self.image[k] = -slopes[k] / (self.squares[k] + damping)
        if q != NULL:
            multiply_transposed(self.n, self.n, self.v, self.image, q)
        return norm(self.n, self.image)

    cdef int prepare(self, const double* g) except -1 nogil:
        self.reduce_to_triangle()
        self.find_newton_step()
        return 0

    cdef void find_newton_step(self) noexcept nogil:
        self.decompose()
        self.solve(self.slopes, 0, self.newton)
        self.decrease = -dot(self.n, self.slopes, self.image) / 2

    cdef int step(self, const double* g, double radius, double* q) except -1 nogil:
        """Newton's method on 1/‖q(λ)‖ = 1/Δ, which rises to the root from λ = 0."""
        cdef double length, rate
        cdef Py_ssize_t k, _step
        assert not radius < 0
        self.damping = 0
        for _step in range(SECULAR_STEPS):
            length, rate = self.solve(self.slopes, self.damping, NULL), 0
            if length <= (1 + RADIUS_TOL) * radius:
                break
            for k in range(self.n):
                rate += (self.image[k] / length) ** 2 / (self.squares[k] + self.damping)
            self.damping += (length / radius - 1) / rate
        assert not self.damping < 0
        length = self.solve(self.slopes, self.damping, q)
        if self.damping > 0:
            for k in range(self.n):
                q[k] = q[k] / length * radius
        return 0

    cdef int truncated_step(self, const double* g, double radius, double* q) except -1 nogil:
        """Take the singular vectors by falling singular value, and of the last only the part that fits."""
        cdef double room = radius, length
        cdef Py_ssize_t k, best, _taken
        self.solve(self.slopes, 0, NULL)
        clear(self.n, q)
        for _taken in range(self.n):
            best = -1
            for k in range(self.n):
                if self.image[k] != 0 and (best < 0 or self.squares[k] > self.squares[best]):
                    best = k
            if best < 0 or room == 0:
                break
            length = within(self.image[best], -room, room)
            add_multiple(self.n, length, self.v + best * self.n, q)
            room *= sqrt(1 - (length / room) ** 2)
            self.image[best] = 0
        return 0

    cdef double least_sine(self) noexcept nogil:
        cdef double least = 1
        cdef Py_ssize_t j
        for j in range(self.n):
            if self.objective.jacobian.norms[j] > 0:
                least = min(least, fabs(self.triangle[j * (self.n + 2)]) / self.objective.jacobian.norms[j])
        return least

    cdef Py_ssize_t near_null_directions(self, Py_ssize_t most, double length, double* directions) noexcept nogil:
        cdef Py_ssize_t n = self.n, count = 0, j, k
        cdef const double* norms = self.objective.jacobian.norms
        cdef bint is_free
        cdef double scaled_length
        cdef double* direction
        for j in range(n):
            is_free = self.scales[j] > 0 and norms[j] > MIN_DIVISOR
            self.scales[j] = 1 / norms[j] if is_free else 0
            self.penalty[j] = 0
        self.decompose()
        for k in range(n):
            if NEAR_SINGULAR * NEAR_SINGULAR < self.squares[k] < INFINITY or count == most:
                continue
            direction, scaled_length = directions + count * n, 0
            for j in range(n):
                direction[j] = self.scales[j] * self.v[k * n + j]
                scaled_length = hypot(scaled_length, norms[j] * direction[j])
            if scaled_length > 0:  # a variable held at a bound gives no direction
                scale(n, length / scaled_length, direction, direction)
                count += 1
        return count

    cdef double curvature(self, const double* p) except -1 nogil:
        multiply_transposed(self.n, self.n + 1, self.triangle, p, self.image)
        return dot(self.n, self.image, self.image)

    cdef bint geodesic_correction(self, const double* g, const double* p, double* q) except -1 nogil:
        cdef Py_ssize_t n = self.n, j
        if self.objective.weights != NULL:
            return False
        self.objective.jacobian.transposed_times(self.objective.trial_r, q)
        self.curvature(p)
        for j in range(n):  # SJᵀ(r(x + p) − r − Jp)
            q[j] = self.scales[j] * (q[j] - g[j] - dot(n, self.triangle + j * (n + 1), self.image))
        multiply(n, n, self.v, q, self.other)
        self.solve(self.other, self.damping, q)
        return True
