"""The global minimum of a quadratic on a ball, by local solves and escapes from their KKT points (Lucidi, Palagi and
Roma)."""

from libc.float cimport DBL_EPSILON
from libc.math cimport copysign, sqrt

from thalweg._core.base.budget cimport CONVERGED, STALLED, Budget
from thalweg._core.base.dense cimport Eigensystem, multiply
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.vectors cimport add_multiple, combine, copy, dot, norm, scale
from thalweg._core.base.workspace cimport Point, data_of

# Both are empirical.
cdef double EIGENVALUE_TOL = 8 * DBL_EPSILON  # a negative eigenvalue that counts as rounding, for each variable
cdef double ALPHA_MARGIN = 2                  # the multiple of the least α that an escape takes


cdef class OnSphere(Objective):
    """q(u) + ½(‖y‖ − 1)² with u = y/‖y‖, whose minima are those of q(u) = ½uᵀQu + c·u on the unit sphere.

    Q and c are of order one. A ball is the sphere with one more variable, on which q does not depend.
    """

    cdef double* q
    cdef double* c
    cdef double* u
    cdef double* w
    cdef double multiplier  # λ at u, the best fit to (Q + λI)u = −c

    def __init__(self, q, c, Budget budget):
        cdef Py_ssize_t n = len(c)
        Objective.__init__(self, n, budget)
        self.has_gradient = self.has_hessian = self.gradient_needs_value = True
        self.q = self.doubles(n * n)
        self.c = self.doubles(n)
        self.u = self.doubles(n)
        self.w = self.doubles(n)
        copy(n * n, data_of(q, n * n), self.q)
        copy(n, data_of(c, n), self.c)

    cdef double project(self, const double* y) noexcept nogil:
        """Set u, w = Qu and the multiplier, and return q(u)."""
        scale(self.n, 1 / norm(self.n, y), y, self.u)
        multiply(self.n, self.n, self.q, self.u, self.w)
        cdef double square = dot(self.n, self.u, self.w), linear = dot(self.n, self.u, self.c)
        self.multiplier = -square - linear
        return square / 2 + linear

    cdef int value(self, Point* point) except -1 nogil:
        cdef double length = norm(self.n, point.x)
        self.budget.spend()
        point.f = self.project(point.x) + (length - 1) ** 2 / 2
        point.has_gradient = point.g != NULL
        if point.has_gradient:
            combine(self.n, 1 / length, self.w, 1 / length, self.c, point.g)
            add_multiple(self.n, self.multiplier / length + (length - 1), self.u, point.g)
        return 0

    cdef int hessian(self, const Point* point, double* matrix) except -1 nogil:
        """P(Q + λI)P/‖y‖² + uuᵀ, with P = I − uuᵀ. The terms left out vanish at a KKT point."""
        cdef Py_ssize_t n = self.n, i, j
        cdef double squares = dot(n, point.x, point.x), along
        cdef const double* u = self.u
        self.project(point.x)
        add_multiple(n, self.multiplier, u, self.w)
        along = dot(n, u, self.w) + squares
        for i in range(n):
            for j in range(n):
                matrix[i * n + j] = (
                    self.q[i * n + j] + self.multiplier * (i == j) - (u[i] * self.w[j] + self.w[i] * u[j])
                    + along * (u[i] * u[j])
                ) / squares
        return 0


cdef class KKTEscape(Solver):
    """Descend to a KKT point; while Q + λI is not semidefinite there, reflect to a lower point and descend again.

    An iteration is one escape. There are few, since q takes at most 2m + 2 values at KKT points if Q has m distinct
    negative eigenvalues.
    """

    cdef OnSphere sphere
    cdef Solver local
    cdef Run inner
    cdef Eigensystem eigen
    cdef double* start
    cdef double* normal

    def __init__(self, Solver local not None, Run inner not None):
        super().__init__(local.objective)
        self.sphere, self.local, self.inner = local.objective, local, inner
        self.eigen = Eigensystem(self.n)
        self.start = self.doubles(self.n)
        self.normal = self.doubles(self.n)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        run.reset()
        self.eigen.decompose(self.n, self.sphere.q)
        self.local.solve(self.inner, start)
        run.keep(self.inner.best)
        while run.goes_on():
            self.sphere.project(run.best.x)
            if self.eigen.values[0] + self.sphere.multiplier >= -EIGENVALUE_TOL * self.n:
                return run.stop(CONVERGED)
            self.escape()
            self.local.solve(self.inner, self.start)
            if not self.inner.best.f < run.best.f:
                return run.stop(STALLED)
            run.keep(self.inner.best)
            run.advance(run.best)
        return 0

    cdef void escape(self) noexcept nogil:
        """Reflect u in a plane whose normal s has sᵀ(Q + λI)s < 0 and s·u ≠ 0; q falls in proportion to both.

        The lowest eigenvector z may be orthogonal to u, so s = u + αz, with α beyond the least for which both hold.
        """
        cdef Py_ssize_t n = self.n
        cdef const double* u = self.sphere.u
        cdef const double* z = self.eigen.vectors
        cdef double sign = copysign(1, dot(n, z, u)), curvature = self.eigen.values[0] + self.sphere.multiplier
        cdef double cu = dot(n, self.sphere.c, u), cz = sign * dot(n, self.sphere.c, z), alpha = 0
        if cu <= 0:  # otherwise s = u serves, and gives −u
            alpha = max(1.0, ALPHA_MARGIN * (sqrt(cz * cz + cu * curvature) - cz) / -curvature)
        combine(n, 1, u, sign * alpha, z, self.normal)
        combine(n, 1, u, -2 * dot(n, u, self.normal) / dot(n, self.normal, self.normal), self.normal, self.start)
