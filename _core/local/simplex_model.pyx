"""The quadratic through a simplex's vertices and the midpoints of its edges (Nelder and Mead 1965, appendix)."""

from libc.math cimport isfinite

from thalweg._core.base.dense cimport cholesky, cholesky_solve, multiply_transposed
from thalweg._core.base.objective cimport noise_in
from thalweg._core.base.vectors cimport add_multiple, combine, copy, dot, scale
from thalweg._core.local.line_minimum cimport evaluate


cdef class SimplexModel(Workspace):
    def __init__(self, Objective objective not None):
        cdef Py_ssize_t n = objective.n
        self.n, self.objective = n, objective
        self.edges = self.doubles(n * n)
        self.gradient = self.doubles(n)
        self.hessian = self.doubles(n * n)
        self.factor = self.doubles(n * n)
        self.work = self.doubles(n)
        self.minimum = self.point(n, False)

    cdef bint fit(self, Run run, const Point* vertices) except -1 nogil:
        """Fit it and evaluate its minimum; return False unless its curvature is positive beyond the noise."""
        cdef Py_ssize_t n = self.n, i, j
        cdef double f = vertices[0].f, noise = noise_in(self.objective, f), entry
        cdef double* halves = self.work  # the rise to the middle of each edge
        for i in range(n):
            combine(n, 1, vertices[i + 1].x, -1, vertices[0].x, self.edges + i * n)
            halves[i] = self.midway(run, vertices, vertices + i + 1) - f
            self.gradient[i] = 4 * halves[i] - (vertices[i + 1].f - f)
            self.hessian[i * n + i] = 4 * (vertices[i + 1].f - f - 2 * halves[i])
            if not (self.hessian[i * n + i] > noise and isfinite(self.gradient[i])):
                return False
        for i in range(n):
            for j in range(i):
                entry = 4 * (self.midway(run, vertices + i + 1, vertices + j + 1) - f - halves[i] - halves[j])
                self.hessian[i * n + j] = self.hessian[j * n + i] = entry
        if not cholesky(n, self.hessian, 0, self.factor):
            return False
        for i in range(n):
            if not self.factor[i * n + i] * self.factor[i * n + i] > noise:
                return False
        copy(n, self.gradient, self.work)
        cholesky_solve(n, self.factor, self.work)
        self.predicted = dot(n, self.gradient, self.work) / 2
        multiply_transposed(n, n, self.edges, self.work, self.minimum.x)
        combine(n, 1, vertices[0].x, -1, self.minimum.x, self.minimum.x)
        if self.objective.box is not None:
            self.objective.box.project(self.minimum.x)
        return isfinite(evaluate(self.objective, run, self.minimum))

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
