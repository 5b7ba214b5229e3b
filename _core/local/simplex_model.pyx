"""The quadratic through a simplex's vertices and the midpoints of its edges (Nelder and Mead 1965, appendix)."""

from libc.math cimport INFINITY, isfinite

from thalweg._core.base.dense cimport cholesky, cholesky_solve, multiply_transposed
from thalweg._core.base.objective cimport noise_in
from thalweg._core.base.vectors cimport add_multiple, combine, copy, dot, largest, scale
from thalweg._core.local.line_minimum cimport evaluate

# All are empirical.
cdef double LEAST_SHIFT = 1e-8, SHIFT_GROWTH = 4  # relative to the Hessian's largest entry
cdef double TOO_SHORT = 0.55  # the share of the tangent's fall, which is ½ on a quadratic, that calls for a longer step
cdef double MIN_BACKTRACK = 0.2
cdef enum:
    MAX_TRIALS = 8


cdef class SimplexModel(Workspace):
    def __init__(self, Objective objective not None):
        cdef Py_ssize_t n = objective.n
        self.n, self.objective = n, objective
        self.edges = self.doubles(n * n)
        self.gradient = self.doubles(n)
        self.hessian = self.doubles(n * n)
        self.factor = self.doubles(n * n)
        self.step = self.doubles(n)
        self.work = self.doubles(n)
        self.minimum = self.point(n, False)

    cdef bint fit(self, Run run, const Point* vertices) except -1 nogil:
        """Fit it and evaluate its minimum; return whether all is finite.

        It `is_convex` if its curvature is positive beyond the noise. If not, a multiple of the identity makes it so.
        """
        cdef Py_ssize_t n = self.n, i, j
        cdef double f = vertices[0].f, noise = noise_in(self.objective, f), entry
        cdef double* halves = self.work  # the rise to the middle of each edge
        for i in range(n):
            combine(n, 1, vertices[i + 1].x, -1, vertices[0].x, self.edges + i * n)
            halves[i] = self.midway(run, vertices, vertices + i + 1) - f
            self.gradient[i] = 4 * halves[i] - (vertices[i + 1].f - f)
            self.hessian[i * n + i] = 4 * (vertices[i + 1].f - f - 2 * halves[i])
            if not isfinite(self.gradient[i]):
                return False
        for i in range(n):
            for j in range(i):
                entry = 4 * (self.midway(run, vertices + i + 1, vertices + j + 1) - f - halves[i] - halves[j])
                self.hessian[i * n + j] = self.hessian[j * n + i] = entry
        if not self.factorise(noise):
            return False
        copy(n, self.gradient, self.work)
        cholesky_solve(n, self.factor, self.work)
        self.predicted = dot(n, self.gradient, self.work) / 2
        multiply_transposed(n, n, self.edges, self.work, self.step)
        scale(n, -1, self.step, self.step)
        return isfinite(self.value_along(run, vertices, 1))

    cdef bint factorise(self, double noise) noexcept nogil:
        cdef Py_ssize_t n = self.n, i
        cdef double size = largest(n * n, self.hessian), shift = max(noise, LEAST_SHIFT * size)
        self.is_convex = cholesky(n, self.hessian, 0, self.factor)
        for i in range(n):
            self.is_convex &= self.factor[i * n + i] * self.factor[i * n + i] > noise
        if self.is_convex or not noise < size < INFINITY:
            return self.is_convex
        while not cholesky(n, self.hessian, shift, self.factor):
            shift *= SHIFT_GROWTH
        return cholesky(n, self.hessian, 2 * shift, self.factor)  # which is well clear of singular

    cdef int search_line(self, Run run, const Point* best) except -1 nogil:
        """Lengthen the model's step while f falls, or shorten it until f does. The run keeps the lowest point."""
        cdef double multiple = 1, f = self.minimum.f, before, share
        cdef int _trial
        for _trial in range(MAX_TRIALS):
            share = (best.f - f) / (2 * multiple * self.predicted)  # of the tangent's fall
            if f >= best.f:
                multiple *= max(MIN_BACKTRACK, 0.5 / (1 - share))
                f = self.value_along(run, best, multiple)
                if f < best.f:
                    break
            elif _trial == 0 and share < TOO_SHORT:
                break
            else:
                before, multiple = f, 2 * multiple
                f = self.value_along(run, best, multiple)
                if not f < before:
                    break
        return 0

    cdef double value_along(self, Run run, const Point* best, double multiple) except? -1 nogil:
        combine(self.n, 1, best.x, multiple, self.step, self.minimum.x)
        if self.objective.box is not None:
            self.objective.box.project(self.minimum.x)
        return evaluate(self.objective, run, self.minimum)

    cdef double midway(self, Run run, const Point* a, const Point* b) except? -1 nogil:
        combine(self.n, 0.5, a.x, 0.5, b.x, self.minimum.x)
        return evaluate(self.objective, run, self.minimum)

    cdef void conjugate_edges(self) noexcept nogil:
        """Replace the edges by combinations in which the model's Hessian is the identity."""
        cdef Py_ssize_t n = self.n, i, j
        for i in range(n):
            for j in range(i):
                add_multiple(n, -self.factor[i * n + j], self.edges + j * n, self.edges + i * n)
            scale(n, 1 / self.factor[i * n + i], self.edges + i * n, self.edges + i * n)
