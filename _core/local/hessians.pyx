"""The matrix B of a quadratic model: the objective's Hessian, or a quasi-Newton approximation."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, sqrt

from thalweg._core.base cimport dense
from thalweg._core.base.python_calls cimport read_matrix
from thalweg._core.base.vectors cimport add_multiple, all_finite, clear, combine, dot, norm, scale
from thalweg._core.base.workspace cimport to_array, to_matrix
from thalweg._core.local.descent cimport first_move

cdef double SR1_SKIP = 1e-8  # Nocedal and Wright, (6.26)
cdef double DAMPING = 0.2    # Powell 1978
cdef double ROUNDINGS = 64   # of s·y, within which the denominator of SR1 counts as zero (empirical)


cdef bint is_safe_for_sr1(Py_ssize_t n, double denominator, const double* s, const double* y, double sy) noexcept nogil:
    """Whether the denominator of the update is far enough from zero. The secant residual stands for s or for y."""
    return fabs(denominator) > SR1_SKIP * norm(n, s) * norm(n, y) + ROUNDINGS * DBL_EPSILON * fabs(sy)


cdef class Hessian(Workspace):
    @property
    def array(self):
        """A copy of the matrix, or None if there is none."""
        return None if self.matrix == NULL else to_matrix(self.matrix, self.n, self.n)

    cdef int move_to(self, const Point* here) except -1 nogil:
        """Stand for the Hessian at this point, which must stay as it is while products are asked for."""
        return 0

    cdef int multiply(self, const double* v, double* out) except -1 nogil:
        dense.multiply(self.n, self.n, self.matrix, v, out)
        return 0

    cdef int update(self, const Point* here, const Point* there) except -1 nogil:
        """Learn from the step just taken."""
        return 0

    cdef bint restart(self) noexcept nogil:
        """Forget what was learnt, and return whether there was anything."""
        return False


cdef class TrueHessian(Hessian):
    """The objective's own. What is not finite counts as zero, which leaves a step along the gradient."""

    def __init__(self, Objective objective not None, bint as_matrix):
        self.n = objective.n
        self.objective = objective
        if as_matrix:
            self.matrix = self.doubles(self.n * self.n)

    cdef int move_to(self, const Point* here) except -1 nogil:
        cdef Py_ssize_t i
        self.here = here
        if self.matrix == NULL:
            return 0
        self.objective.hessian(here, self.matrix)
        if not all_finite(self.n * self.n, self.matrix):
            for i in range(self.n * self.n):
                if not fabs(self.matrix[i]) < INFINITY:
                    self.matrix[i] = 0
        return 0

    cdef int multiply(self, const double* v, double* out) except -1 nogil:
        if self.matrix != NULL:
            return Hessian.multiply(self, v, out)
        self.objective.hessian_product(self.here, v, out)
        if not all_finite(self.n, out):
            clear(self.n, out)
        return 0


cdef class SecantHessian(Hessian):
    """BFGS or SR1: each update makes B take the step s to the change of gradient y.

    Where s·y is too small for BFGS to stay positive definite, y is moved towards Bs if `damped` (Powell),
    and otherwise the update is skipped. A caller with a y of its own fills `s` and `y`, and calls `update_secant`.
    """

    def __init__(self, Py_ssize_t n, bint rank_one=False, bint damped=True, double first_scale=0):
        self.n = n
        self.learns = True
        self.rank_one, self.damped, self.first_scale = rank_one, damped, first_scale
        self.matrix = self.doubles(n * n)
        self.s = self.doubles(n)
        self.y = self.doubles(n)
        self.bs = self.doubles(n)
        dense.set_identity(n, first_scale or 1, self.matrix)

    cdef int move_to(self, const Point* here) except -1 nogil:
        cdef double diagonal = self.first_scale
        if not self.updated:
            if diagonal == 0:  # make the first step as long as `first_move`
                diagonal = norm(self.n, here.g) / first_move(self.n, here.x)
            dense.set_identity(self.n, diagonal or 1, self.matrix)
        return 0

    cdef int update(self, const Point* here, const Point* there) except -1 nogil:
        combine(self.n, 1, there.x, -1, here.x, self.s)
        combine(self.n, 1, there.g, -1, here.g, self.y)
        return self.update_secant()

    cdef int update_secant(self) except -1 nogil:
        """Update from `s` and `y`; the latter is overwritten."""
        cdef Py_ssize_t n = self.n
        cdef double sy = dot(n, self.s, self.y), sbs, theta
        if not fabs(sy) < INFINITY:
            return 0
        if not self.updated and self.first_scale == 0 and sy > 0:
            dense.set_identity(n, norm(n, self.y) / norm(n, self.s), self.matrix)
        self.updated = True
        self.multiply(self.s, self.bs)
        sbs = dot(n, self.s, self.bs)
        if self.rank_one:
            combine(n, 1, self.y, -1, self.bs, self.y)
            if is_safe_for_sr1(n, sy - sbs, self.s, self.y, sy):
                self.add_outer(sy - sbs, self.y)
            return 0
        if self.damped and sy < DAMPING * sbs:
            theta = (1 - DAMPING) * sbs / (sbs - sy)
            combine(n, theta, self.y, 1 - theta, self.bs, self.y)
            sy = DAMPING * sbs
        if sbs > 0 and sy > DBL_EPSILON * sbs:
            self.add_outer(sy, self.y)
            self.add_outer(-sbs, self.bs)
        return 0

    cdef void add_outer(self, double denominator, const double* v) noexcept nogil:
        """B ← B + vvᵀ/denominator, exactly symmetric. It uses `s` as scratch."""
        cdef Py_ssize_t n = self.n, i
        scale(n, 1 / sqrt(fabs(denominator)), v, self.s)
        for i in range(n):
            add_multiple(n, copysign(1, denominator) * self.s[i], self.s, self.matrix + i * n)

    cdef bint restart(self) noexcept nogil:
        cdef bint was_updated = self.updated
        self.updated = False
        return was_updated


cdef class StrategyHessian(SecantHessian):
    """The updates of a `HessianUpdateStrategy` written in Python."""

    cdef object strategy

    def __init__(self, Py_ssize_t n, strategy):
        SecantHessian.__init__(self, n)
        self.strategy = strategy

    cdef int update_secant(self) except -1 nogil:
        with gil:
            if not self.updated:
                self.strategy.initialize(self.n, "hess")
            self.updated = True
            self.strategy.update(to_array(self.s, self.n), to_array(self.y, self.n))
            return read_matrix(self.strategy.get_matrix(), self.n, self.n, self.matrix, "hess.get_matrix")
