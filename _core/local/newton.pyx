"""Newton's direction, exact or truncated."""

from libc.math cimport INFINITY, fabs

from thalweg._core.base.dense cimport cholesky_solve, solve_square
from thalweg._core.base.vectors cimport copy, dot, largest, norm, scale
from thalweg._core.base.workspace cimport Point
from thalweg._core.local.descent cimport Direction, first_move
from thalweg._core.local.hessians cimport Hessian
from thalweg._core.local.line_search cimport Ray
from thalweg._core.local.model_steps cimport SteihaugStep, shifted_cholesky

# Both are empirical.
cdef double MIN_COSINE = 1e-8     # of the angle between a direction and the gradient
cdef double MAX_STEP_RATIO = 1e3  # how far beyond the size of x and of the last step a first trial may go


cdef class ModelDirection(Direction):
    """A direction from a Hessian, or the gradient's where that yields none."""

    cdef Hessian hessian
    cdef bint safeguarded  # the first trial is limited, since a nearly singular B makes d arbitrarily long
    cdef double last_move

    def __init__(self, Hessian hessian not None):
        self.n = hessian.n
        self.hessian = hessian
        self.safeguarded = True

    cdef bint solve(self, const double* g, double* d) except -1 nogil:
        return False

    cdef int compute(self, const Point* here, Ray* ray) except -1 nogil:
        cdef Py_ssize_t n = self.n
        cdef double typical_move = max(first_move(n, here.x), self.last_move)
        self.hessian.move_to(here)
        if not (self.solve(here.g, ray.d) and largest(n, ray.d) > 0):
            scale(n, -typical_move / norm(n, here.g), here.g, ray.d)
        ray.step = 1
        if self.safeguarded:
            ray.step = min(1.0, MAX_STEP_RATIO * max(typical_move, largest(n, here.x)) / largest(n, ray.d))
        return 0

    cdef int update(self, const Point* here, const Point* there, const Ray* ray) except -1 nogil:
        self.last_move = ray.step * largest(self.n, ray.d)
        return self.hessian.update(here, there)

    cdef bint restart(self) noexcept nogil:
        self.last_move = 0
        return self.hessian.restart()


cdef class Newton(ModelDirection):
    """d = −B⁻¹g, with a safeguard for a B that is not positive definite.

    "none" takes d as it is. "gradient" reverses a d that leads uphill, and takes −g for one nearly orthogonal to g.
    "shift" solves with B + γI. Where there is no solution, all take −g.
    """

    cdef bint shifts
    cdef double shift
    cdef double* factor
    cdef int* pivots

    def __init__(self, Hessian hessian, str safeguard):
        ModelDirection.__init__(self, hessian)
        self.shifts = safeguard == "shift"
        self.safeguarded = safeguard != "none"
        self.factor = self.doubles(self.n * self.n)
        self.pivots = <int*>self.allocate(self.n, sizeof(int))

    cdef bint solve(self, const double* g, double* d) except -1 nogil:
        cdef Py_ssize_t n = self.n
        scale(n, -1, g, d)
        if self.shifts:
            self.shift = shifted_cholesky(self.hessian, self.shift, self.factor)
            if self.shift >= 0:
                cholesky_solve(n, self.factor, d)
            return self.shift >= 0
        copy(n * n, self.hessian.matrix, self.factor)
        if not solve_square(n, self.factor, self.pivots, d):
            return False
        cdef double cosine = dot(n, g, d) / norm(n, g) / norm(n, d)
        if self.safeguarded and cosine > 0:
            scale(n, -1, d, d)
        return not self.safeguarded or fabs(cosine) >= MIN_COSINE

    cdef bint restart(self) noexcept nogil:
        self.shift = 0
        return ModelDirection.restart(self)


cdef class TruncatedNewton(ModelDirection):
    """Bd = −g, solved roughly by conjugate gradients (Dembo and Steihaug)."""

    cdef SteihaugStep solver

    def __init__(self, Hessian hessian, SteihaugStep solver not None):
        ModelDirection.__init__(self, hessian)
        self.solver = solver

    cdef bint solve(self, const double* g, double* d) except -1 nogil:
        self.solver.solve(self.hessian, g, INFINITY, d)
        return dot(self.n, g, d) < 0

    cdef bint restart(self) noexcept nogil:
        self.solver.reset()
        return ModelDirection.restart(self)
