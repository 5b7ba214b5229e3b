"""The subproblem of least squares: min ½‖WJSq + b‖² + ½‖Cq‖² for ‖q‖ ≤ Δ."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, hypot, sqrt
from scipy.linalg.cython_lapack cimport dgesvd, dtpqrt

from thalweg._core.base.dense cimport multiply, multiply_transposed, set_identity
from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy, dot, norm, scale
from thalweg._core.base.workspace cimport to_matrix

cdef enum:  # all are empirical
    BLOCK = 256  # rows that are factorised at a time
    TINY = 24    # the order up to which plain loops beat LAPACK
    PANEL = 16   # LAPACK's block of columns
    SWEEPS = 40  # of Jacobi's method, and of Newton's on the secular equation

cdef double FAINT = 1e-3  # a singular value of the Jacobian with unit columns (empirical)


cdef class LinearModel(Workspace):
    def __init__(self, SumOfSquares objective not None):
        self.objective, self.m, self.n = objective, objective.function.m, objective.n
        self.stretch, self.penalty, self.newton = self.doubles(self.n), self.doubles(self.n), self.doubles(self.n)

    cdef int prepare(self, const double* g) except -1 nogil:
        """Take up a new Jacobian, S and C, and find `newton`."""
        return 0

    cdef int step(self, const double* g, double radius, double* q) except -1 nogil:
        return 0

    cdef Py_ssize_t faint_moves(self, Py_ssize_t most, double length, double* moves) noexcept nogil:
        """Put in rows the moves p for which Jp all but vanishes, and return their number. It undoes `prepare`.

        Each has this length when scaled by the columns' norms.
        """
        return 0

    cdef double curvature(self, const double* p) except -1 nogil:
        """‖WJp‖²."""
        return 0

    cdef bint correct(self, const double* g, const double* p, double* q) except -1 nogil:
        """The step that cancels the bend that the residuals showed at x + p; False if there is none to offer."""
        return False


cdef void absorb(Py_ssize_t order, double* r, Py_ssize_t rows, double* block) noexcept nogil:
    """Replace the triangle R by that of [R; block], by Householder's reflections. Both are stored by columns."""
    cdef Py_ssize_t j, k
    cdef double length, top, head, share
    cdef double* v
    for j in range(order):
        v, top = block + j * rows, r[j * order + j]
        length = norm(rows, v)
        if length < 1e-300:
            continue
        length = -copysign(hypot(top, length), top)
        head, r[j * order + j] = top - length, length
        scale(rows, 1 / head, v, v)
        for k in range(j + 1, order):
            share = (r[k * order + j] + dot(rows, v, block + k * rows)) * (head / length)
            r[k * order + j] += share
            add_multiple(rows, share, v, block + k * rows)


cdef inline void rotate(Py_ssize_t n, double c, double s, double* a, double* b) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        a[i], b[i] = c * a[i] - s * b[i], s * a[i] + c * b[i]


cdef void orthogonalise(Py_ssize_t rows, Py_ssize_t n, double* a, double* v) noexcept nogil:
    """A ← AV with orthogonal columns, by Hestenes' one-sided Jacobi method, which their scales do not disturb."""
    cdef Py_ssize_t i, j, _sweep
    cdef double first, second, mixed, t, c
    cdef bint settled
    set_identity(n, 1, v)
    for _sweep in range(SWEEPS):
        settled = True
        for i in range(n):
            for j in range(i):
                first, second = dot(rows, a + i * rows, a + i * rows), dot(rows, a + j * rows, a + j * rows)
                mixed = dot(rows, a + i * rows, a + j * rows)
                if fabs(mixed) > 4 * DBL_EPSILON * sqrt(first) * sqrt(second):
                    settled = False
                    t = (second - first) / (2 * mixed)
                    t = copysign(1, t) / (fabs(t) + hypot(1, t))
                    c = 1 / sqrt(1 + t * t)
                    rotate(rows, c, c * t, a + i * rows, a + j * rows)
                    rotate(n, c, c * t, v + i * n, v + j * n)
        if settled:
            return


cdef class FactorisedModel(LinearModel):
    """Solved exactly. [WJ b] is reduced to a triangle, a block of rows at a time, so that J is neither copied
    nor squared. The triangle's singular values then give the step for any radius (Moré).
    """

    cdef double* triangle  # of order n + 1, by columns
    cdef double* block
    cdef double* a         # [RS; C] by columns, and then UΣ
    cdef double* v         # a right singular vector in each row
    cdef double* squares   # of the singular values; infinity for those that are lost in error
    cdef double* slopes    # the model's gradient along each vector
    cdef double* image
    cdef double* other
    cdef double* work
    cdef int work_size
    cdef double damping    # λ of the last step

    def __init__(self, SumOfSquares objective):
        LinearModel.__init__(self, objective)
        cdef Py_ssize_t n = self.n
        self.triangle, self.block = self.doubles((n + 1) * (n + 1)), self.doubles(min(self.m, BLOCK) * (n + 1))
        self.a, self.v = self.doubles(2 * n * n), self.doubles(n * n)
        self.squares, self.slopes = self.doubles(n), self.doubles(n)
        self.image, self.other = self.doubles(n + 1), self.doubles(n)
        if n >= TINY:
            self.work_size = <int>(8 * PANEL * (n + 1))
            self.work = self.doubles(self.work_size)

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
            self.stretch[j], self.penalty[j] = 1 / self.objective.jacobian.norms[j], 0
        self.decompose()
        if self.deficient:
            return None
        clear(n * n, self.a)
        for k in range(n):
            for j in range(n):
                self.other[j] = self.v[k * n + j] * self.stretch[j] / sqrt(self.squares[k])
            for i in range(n):
                add_multiple(n, self.other[i], self.other, self.a + i * n)
        return to_matrix(self.a, n, n)

    cdef int triangulate(self) except -1 nogil:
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
            if self.n < TINY:
                absorb(order, self.triangle, rows, self.block)
            else:
                self.objective.budget.poll()
                dtpqrt(&rows, &order, &zero, &panel, self.triangle, &order, self.block, &rows, self.work, &panel,
                       self.work + PANEL * order, &info)
            first += rows
        return 0

    cdef void decompose(self) noexcept nogil:
        cdef int n = <int>self.n, rows = n, info
        cdef Py_ssize_t i, j
        cdef double error
        if norm(n, self.penalty) > 0:
            rows = 2 * n
        clear(self.n * rows, self.a)
        for j in range(n):
            scale(j + 1, self.stretch[j], self.triangle + j * (n + 1), self.a + j * rows)
            if rows > n:
                self.a[j * rows + n + j] = self.penalty[j]
        if n < TINY:
            orthogonalise(rows, n, self.a, self.v)
        else:
            dgesvd("O", "S", &rows, &n, self.a, &rows, self.squares, NULL, &rows, self.v, &n, self.work,
                   &self.work_size, &info)
            for j in range(n):
                scale(rows, self.squares[j], self.a + j * rows, self.a + j * rows)
                for i in range(j):
                    self.v[i * n + j], self.v[j * n + i] = self.v[j * n + i], self.v[i * n + j]
        self.deficient = False
        for j in range(n):
            self.squares[j] = dot(rows, self.a + j * rows, self.a + j * rows)
            self.slopes[j] = dot(n, self.a + j * rows, self.triangle + self.n * (n + 1))
            error = 0
            for i in range(n):
                error += (self.v[j * n + i] * self.stretch[i] * self.objective.jacobian.errors[i]) ** 2
            if self.squares[j] <= error or error == 0:
                self.squares[j] = INFINITY
                self.deficient |= error > 0

    cdef double solve(self, const double* slopes, double damping, double* q) noexcept nogil:
        """q ← −(AᵀA + λI)⁻¹ times a gradient, which is given along the singular vectors. Return ‖q‖."""
        cdef Py_ssize_t k
        for k in range(self.n):
            self.image[k] = -slopes[k] / (self.squares[k] + damping)
        if q != NULL:
            multiply_transposed(self.n, self.n, self.v, self.image, q)
        return norm(self.n, self.image)

    cdef int prepare(self, const double* g) except -1 nogil:
        self.triangulate()
        self.decompose()
        self.solve(self.slopes, 0, self.newton)
        self.decrease = -dot(self.n, self.slopes, self.image) / 2
        return 0

    cdef int step(self, const double* g, double radius, double* q) except -1 nogil:
        """Newton's method on 1/‖q(λ)‖ = 1/Δ, which rises to the root from λ = 0."""
        cdef double length, rate
        cdef Py_ssize_t k, _sweep
        self.damping = 0
        for _sweep in range(SWEEPS):
            length, rate = self.solve(self.slopes, self.damping, NULL), 0
            if length <= 1.01 * radius:
                break
            for k in range(self.n):
                rate += (self.image[k] / length) ** 2 / (self.squares[k] + self.damping)
            self.damping += (length / radius - 1) / rate
        length = self.solve(self.slopes, self.damping, q)
        if self.damping > 0:
            for k in range(self.n):
                q[k] = q[k] / length * radius
        return 0

    cdef Py_ssize_t faint_moves(self, Py_ssize_t most, double length, double* moves) noexcept nogil:
        cdef Py_ssize_t n = self.n, count = 0, j, k
        cdef const double* norms = self.objective.jacobian.norms
        cdef double found
        cdef double* move
        for j in range(n):
            self.stretch[j], self.penalty[j] = 1 / norms[j] if self.stretch[j] > 0 and norms[j] > 1e-300 else 0, 0
        self.decompose()
        for k in range(n):
            if FAINT * FAINT < self.squares[k] < INFINITY or count == most:
                continue
            move, found = moves + count * n, 0
            for j in range(n):
                move[j] = self.stretch[j] * self.v[k * n + j]
                found = hypot(found, norms[j] * move[j])
            if found > 0:  # a held variable gives no move
                scale(n, length / found, move, move)
                count += 1
        return count

    cdef double curvature(self, const double* p) except -1 nogil:
        multiply_transposed(self.n, self.n + 1, self.triangle, p, self.image)
        return dot(self.n, self.image, self.image)

    cdef bint correct(self, const double* g, const double* p, double* q) except -1 nogil:
        cdef Py_ssize_t n = self.n, j
        if self.objective.weights != NULL:
            return False
        self.objective.jacobian.transposed_times(self.objective.trial_r, q)
        self.curvature(p)
        for j in range(n):  # SJᵀ(r(x + p) − r − Jp)
            q[j] = self.stretch[j] * (q[j] - g[j] - dot(n, self.triangle + j * (n + 1), self.image))
        multiply(n, n, self.v, q, self.other)
        self.solve(self.other, self.damping, q)
        return True


cdef class KrylovModel(LinearModel):
    """Solved by Hestenes and Stiefel's conjugate gradients for least squares, cut off at the radius (Steihaug).

    It needs only products with J and Jᵀ, and a few vectors.
    """

    cdef double tolerance  # of the model's gradient, as a share of its first value
    cdef long long maxiter
    cdef double* residual
    cdef double* image
    cdef double* descent
    cdef double* direction
    cdef double* move

    def __init__(self, SumOfSquares objective, double tolerance, long long maxiter):
        LinearModel.__init__(self, objective)
        self.tolerance, self.maxiter = tolerance, maxiter
        self.residual, self.image = self.doubles(self.m), self.doubles(self.m)
        self.descent, self.direction, self.move = self.doubles(self.n), self.doubles(self.n), self.doubles(self.n)

    cdef void weigh_image(self) noexcept nogil:
        cdef Py_ssize_t i
        if self.objective.weights != NULL:
            for i in range(self.m):
                self.image[i] *= self.objective.weights[i]

    cdef double curvature(self, const double* p) except -1 nogil:
        self.objective.jacobian.times(p, self.image)
        self.weigh_image()
        return dot(self.m, self.image, self.image)

    cdef double find_descent(self, const double* g, const double* q) except -1 nogil:
        """Set `descent` to minus the model's gradient at q, where WJSq is `residual`. Return its squared norm."""
        cdef Py_ssize_t j
        copy(self.m, self.residual, self.image)
        self.weigh_image()
        self.objective.jacobian.transposed_times(self.image, self.descent)
        for j in range(self.n):
            self.descent[j] = -self.stretch[j] * (g[j] + self.descent[j]) - self.penalty[j] ** 2 * q[j]
        return dot(self.n, self.descent, self.descent)

    cdef double iterate(self, const double* g, double radius, double* q) except -1 nogil:
        """Return how far the model falls, if the radius is not met."""
        cdef Py_ssize_t n = self.n, j
        cdef double now, before, enough, bend, step, along, squared, room, fall = 0
        cdef long long _count
        clear(n, q)
        clear(self.m, self.residual)
        now = self.find_descent(g, q)
        enough = self.tolerance ** 2 * now
        copy(n, self.descent, self.direction)
        for _count in range(self.maxiter):
            self.objective.budget.poll()
            bend = 0
            for j in range(n):
                self.move[j] = self.stretch[j] * self.direction[j]
                bend += (self.penalty[j] * self.direction[j]) ** 2
            bend += self.curvature(self.move)
            if not bend > 0:
                return fall
            step, along, squared = now / bend, dot(n, q, self.direction), dot(n, self.direction, self.direction)
            room = radius * radius - dot(n, q, q)
            if step * (2 * along + step * squared) >= room:
                add_multiple(n, room / (along + hypot(along, sqrt(squared) * sqrt(room))), self.direction, q)
                return fall
            fall += step * now / 2
            add_multiple(n, step, self.direction, q)
            add_multiple(self.m, step, self.image, self.residual)
            before, now = now, self.find_descent(g, q)
            if not now > enough:
                return fall
            combine(n, 1, self.descent, now / before, self.direction, self.direction)
        self.unfinished = True
        return fall

    cdef int prepare(self, const double* g) except -1 nogil:
        self.unfinished = False
        self.decrease = self.iterate(g, INFINITY, self.newton)
        return 0

    cdef int step(self, const double* g, double radius, double* q) except -1 nogil:
        if norm(self.n, self.newton) <= radius:
            copy(self.n, self.newton, q)
        else:
            self.iterate(g, radius, q)
        return 0
