"""Steps that lower the model m(p) = g·p + ½ pᵀBp within ‖p‖ ≤ Δ, each at least as much as the Cauchy point."""

from libc.math cimport INFINITY, fabs, sqrt

from thalweg._core.base.dense cimport cholesky_solve, convexified_cholesky
from thalweg._core.base.vectors cimport add_multiple, clear, combine, combine_dot, copy, dot, norm, scale
from thalweg._core.quadratic.ball cimport BallSolver

# All are empirical.
cdef double RADIUS_ACCURACY = 0.02
cdef double SHIFT_REDUCTION = 16  # from one iteration's shift to the first guess for the next
cdef double MIN_NORM = 1e-300  # of a vector that can be normalised without overflow
cdef Py_ssize_t MAX_CYCLES = 5  # rounding makes conjugate gradients need more than n steps: allow this many times n


cdef double to_boundary(Py_ssize_t n, const double* p, const double* d, double radius) noexcept nogil:
    """The t ≥ 0 at which ‖p + td‖ = Δ, for a p inside."""
    cdef double length = norm(n, d), along = dot(n, p, d) / length / radius
    cdef double room = max(1 - (norm(n, p) / radius) ** 2, 0.0), root = sqrt(along * along + room)
    return (room / (along + root) if along > 0 else root - along) * radius / length


cdef double shifted_cholesky(Hessian b, double last_shift, double* factor) noexcept nogil:
    """Factorise B + γI and return γ, as `convexified_cholesky` does, starting well below the last γ."""
    return convexified_cholesky(b.n, b.matrix, last_shift / SHIFT_REDUCTION if last_shift > 0 else 0, factor)


cdef class ModelStep(Workspace):
    """The Cauchy point: the model's minimum along −g. The other steps refine it."""

    def __init__(self, Py_ssize_t n):
        self.product = self.doubles(n)

    cdef void reset(self) noexcept nogil:
        """A new solve begins."""

    cdef int solve(self, Hessian b, const double* g, double radius, double* p) except -1 nogil:
        """Fill p and set `change`. B may be of lower order than the step was made for."""
        return self.minimise_along(b, g, g, radius, p)

    cdef double model_at(self, Hessian b, const double* g, const double* p) except? -1 nogil:
        b.multiply(p, self.product)
        return dot(b.n, g, p) + dot(b.n, p, self.product) / 2

    cdef int minimise_along(
        self, Hessian b, const double* g, const double* d, double radius, double* p
    ) except -1 nogil:
        """p ← the model's minimum on the line through d, which may be p."""
        cdef double length = norm(b.n, d), slope, curvature
        self.change = 0
        if not MIN_NORM < length < INFINITY:
            clear(b.n, p)
            return 0
        scale(b.n, (-1 if dot(b.n, g, d) >= 0 else 1) / length, d, p)
        b.multiply(p, self.product)
        slope, curvature = dot(b.n, g, p), dot(b.n, p, self.product)
        length = min(-slope / curvature, radius) if curvature > 0 else radius
        scale(b.n, length, p, p)
        self.change = length * (slope + length * curvature / 2)
        return 0


cdef class DoglegStep(ModelStep):
    """Powell's path, from the Cauchy point to Newton's.

    If B is not positive definite, the path leads to the Newton point of B + γI instead; the step is then
    stretched to the true model's minimum, and kept if it beats the Cauchy point.
    """

    cdef double shift
    cdef double* factor
    cdef double* leg

    def __init__(self, Py_ssize_t n):
        ModelStep.__init__(self, n)
        self.factor = self.doubles(n * n)
        self.leg = self.doubles(n)

    cdef void reset(self) noexcept nogil:
        self.shift = 0

    cdef int solve(self, Hessian b, const double* g, double radius, double* p) except -1 nogil:
        cdef Py_ssize_t n = b.n
        cdef double* leg = self.leg
        self.minimise_along(b, g, g, radius, p)
        cdef double cauchy = self.change
        self.shift = shifted_cholesky(b, self.shift, self.factor)
        if not self.shift >= 0:
            return 0
        scale(n, -1, g, leg)
        cholesky_solve(n, self.factor, leg)
        if norm(n, leg) > radius:
            combine(n, 1, leg, -1, p, leg)
            combine(n, 1, p, to_boundary(n, p, leg, radius), leg, leg)
        if self.shift > 0:
            self.minimise_along(b, g, leg, radius, leg)
        else:
            self.change = self.model_at(b, g, leg)
        if self.change <= cauchy:
            copy(n, leg, p)
        else:
            self.change = cauchy
        return 0


cdef class SteihaugStep(ModelStep):
    """Conjugate gradients on Bp = −g, cut short at the boundary or at negative curvature (Steihaug; Toint).

    The residual must fall by min(max_forcing, √(‖g‖/max ‖g‖)), a forcing term that is free of units and makes the
    outer iteration superlinear. With an infinite radius, negative curvature is followed as if it were positive, for
    one last step.
    """

    def __init__(self, Py_ssize_t n, Budget budget not None, double max_forcing, Py_ssize_t max_products=-1):
        ModelStep.__init__(self, n)
        self.budget, self.max_forcing, self.max_products = budget, max_forcing, max_products
        self.residual = self.doubles(n)
        self.d = self.doubles(n)

    cdef void reset(self) noexcept nogil:
        self.max_gradient = 0

    cdef int solve(self, Hessian b, const double* g, double radius, double* p) except -1 nogil:
        cdef Py_ssize_t n = b.n, _count
        cdef double* r = self.residual  # r and d are divided by ‖g‖, lest their squares overflow
        cdef double* d = self.d
        cdef double size = norm(n, g), squares = 1, before, curvature, step, boundary_step = INFINITY
        clear(n, p)
        self.change = 0
        if not size > MIN_NORM:
            return 0
        self.max_gradient = max(self.max_gradient, size)
        cdef double forcing_squared = min(self.max_forcing ** 2, size / self.max_gradient)
        scale(n, 1 / size, g, r)
        scale(n, -1, r, d)
        cdef Py_ssize_t limit = MAX_CYCLES * n if self.max_products < 0 else max(self.max_products, 1)
        for _count in range(limit):
            self.budget.poll()
            b.multiply(d, self.product)
            curvature = dot(n, d, self.product)
            if radius < INFINITY:
                boundary_step = to_boundary(n, p, d, radius)
            if curvature <= 0 and radius < INFINITY:
                step = boundary_step
            else:
                step = min(size * squares / fabs(curvature), boundary_step)
            if not step < INFINITY:
                break
            add_multiple(n, step, d, p)
            self.change += step * (step * curvature / 2 - size * squares)
            if curvature <= 0 or step == boundary_step:
                break
            before = squares
            squares = combine_dot(n, step / size, self.product, 1, r, r, r)
            if not squares > forcing_squared:
                break
            combine(n, -1, r, squares / before, d, d)
        return 0


cdef class ExactStep(ModelStep):
    """The model's global minimum, unless rounding has left that above the Cauchy point."""

    cdef BallSolver ball
    cdef double* exact

    def __init__(self, Py_ssize_t n, Budget budget):
        ModelStep.__init__(self, n)
        self.leaves_saddles = True
        self.ball = BallSolver(n, budget)
        self.exact = self.doubles(n)

    cdef int solve(self, Hessian b, const double* g, double radius, double* p) except -1 nogil:
        cdef double change
        self.minimise_along(b, g, g, radius, p)
        if self.ball.solve(b.n, b.matrix, g, radius, RADIUS_ACCURACY, self.exact):
            change = self.model_at(b, g, self.exact)
            if change <= self.change:
                self.change = change
                copy(b.n, self.exact, p)
        return 0
