"""The global minimum of a quadratic on a ball."""

from libc.float cimport DBL_EPSILON
from libc.math cimport copysign, fabs, sqrt

from thalweg._core.base.dense cimport cholesky, cholesky_solve, multiply, multiply_transposed, solve_lower
from thalweg._core.base.vectors cimport all_finite, copy, largest, norm, scale
from thalweg._core.base.workspace cimport data_of, to_array

cdef enum:
    FACTORISATIONS = 12  # about the cost of an eigendecomposition (empirical)
    SECULAR_STEPS = 100  # empirical

cdef double ROUNDING = 4 * DBL_EPSILON  # the relative error of a norm or an eigenvalue (empirical)
cdef double MIN_ADVANCE = 1e-3          # of a safeguarded λ, as a share of its bracket (after Moré and Sorensen)


cdef class BallSolver(Workspace):
    """min g·p + ½ pᵀBp subject to ‖p‖ ≤ Δ, for any symmetric B of order up to `capacity`.

    The solution has (B + λI)p = −g, with B + λI positive semidefinite, λ ≥ 0 and λ(Δ − ‖p‖) = 0. Moré and
    Sorensen's iteration finds λ by Cholesky factorisations, which bad scaling does not harm. In and near the
    hard case, where g is orthogonal to the lowest eigenvector, an eigendecomposition takes over.
    """

    def __init__(self, Py_ssize_t capacity, Budget budget=None):
        self.budget = budget
        self.eigen = Eigensystem(capacity)
        self.factor = self.doubles(capacity * capacity)
        self.w = self.doubles(capacity)
        self.z = self.doubles(capacity)

    def minimum(self, b, g, double radius):
        """(p, λ), to full accuracy."""
        cdef Py_ssize_t n = len(g)
        cdef const double* matrix = data_of(b, n * n)
        cdef const double* slope = data_of(g, n)
        cdef double* p = self.doubles(n)
        with nogil:
            self.solve(n, matrix, slope, radius, 0, p)
        return to_array(p, n), self.multiplier

    cdef bint solve(
        self, Py_ssize_t n, const double* b, const double* g, double radius, double accuracy, double* p
    ) except -1 nogil:
        """Fill p, and return whether it is finite.

        It is the solution for a radius within a share `accuracy` of Δ, shortened if it is longer than Δ.
        An accuracy of 0 asks for all that rounding allows.
        """
        assert not (radius < 0 or accuracy < 0)
        self.hard_case = False
        if not (self.solve_by_cholesky(n, b, g, radius, max(accuracy, ROUNDING), p)
                or self.solve_by_eigenvectors(n, b, g, radius, p)):
            return False
        assert not self.multiplier < 0
        cdef double length = norm(n, p)
        if length > radius:
            scale(n, radius / length, p, p)
        return all_finite(n, p)

    cdef bint solve_by_cholesky(
        self, Py_ssize_t n, const double* b, const double* g, double radius, double accuracy, double* p
    ) except -1 nogil:
        """Newton's method on 1/‖p(λ)‖ = 1/Δ, kept inside a bracket that starts from Gershgorin's discs."""
        cdef double g_over_radius = norm(n, g) / radius, low = 0, high = 0, highest = 0, disc_radius, shift, length
        cdef Py_ssize_t i, j
        cdef int _attempt
        for i in range(n):
            disc_radius = -fabs(b[i * n + i])
            for j in range(n):
                disc_radius += fabs(b[i * n + j])
            low = max(low, -b[i * n + i])
            high = max(high, disc_radius - b[i * n + i])
            highest = max(highest, disc_radius + b[i * n + i])  # bounds the eigenvalues
        shift = low = max(low, g_over_radius - highest)
        high += g_over_radius
        for _attempt in range(FACTORISATIONS):
            if self.budget is not None:
                self.budget.poll()
            if cholesky(n, b, shift, self.factor):
                scale(n, -1, g, p)
                cholesky_solve(n, self.factor, p)
                length = norm(n, p)
                if fabs(length - radius) <= accuracy * radius or shift == 0 and length <= radius:
                    self.multiplier = shift
                    return True
                if length < radius:
                    high = shift
                else:
                    low = shift
                copy(n, p, self.w)
                solve_lower(n, self.factor, self.w)
                shift += (length / norm(n, self.w)) ** 2 * (length - radius) / radius
            else:
                low = shift
            if not low < shift <= high:
                shift = max(sqrt(low) * sqrt(high), low + MIN_ADVANCE * (high - low))
        return False

    cdef bint solve_by_eigenvectors(
        self, Py_ssize_t n, const double* b, const double* g, double radius, double* p
    ) except -1 nogil:
        """The same equation in the eigenbasis, for z = p/Δ, with λ counted from the pole so that nothing cancels."""
        if not self.eigen.decompose(n, b):
            return False
        cdef double* gaps = self.eigen.values
        cdef double* w = self.w
        cdef double* z = self.z
        cdef double rounding = ROUNDING * largest(n, gaps), pole = max(-gaps[0], 0.0)
        cdef double excess = 0, length = 0, slope, change, negligible
        cdef Py_ssize_t i
        cdef int _attempt
        multiply(n, n, self.eigen.vectors, g, w)
        negligible = ROUNDING * norm(n, w)
        for i in range(n):
            gaps[i] += pole
            w[i] = 0 if gaps[i] <= rounding and fabs(w[i]) <= negligible else w[i] / radius
            excess = max(excess, fabs(w[i]) - gaps[i])
        for _attempt in range(SECULAR_STEPS):  # Newton's iterates rise monotonically from the left of the root
            slope = 0
            for i in range(n):
                z[i] = 0
                if w[i] != 0:
                    z[i] = -w[i] / (gaps[i] + excess)
                    slope += z[i] * z[i] / (gaps[i] + excess)
            length = norm(n, z)
            change = length * length * (length - 1) / slope
            if not (length > 1 and excess + change > excess):
                break
            excess += change
        self.hard_case = excess == 0 and length < 1 and pole > rounding
        if self.hard_case:
            z[0] = copysign(sqrt(1 - length * length), z[0])
        self.multiplier = pole + excess if self.hard_case or excess > 0 else 0
        scale(n, radius, z, z)
        multiply_transposed(n, n, self.eigen.vectors, z, p)
        return True
