"""Telling a constrained minimum from a saddle, by the Lagrangian's curvature on the tangent space."""

from libc.math cimport NAN, fabs
from libc.string cimport memcmp

from thalweg._core.base.constraints cimport add_rows, column, row_dot, span
from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy, dot, largest, norm, scale
from thalweg._core.base.workspace cimport Point
from thalweg._core.constrained.scaled_problem cimport excess

# All are empirical.
cdef double DEPENDENT = 1e-5  # the share of a vector that must be left after projection
cdef double FARTHEST = 0.25   # relative to x; the tangent space says little about the constraints beyond it
cdef double CROSSING = 1e-2   # the violation that rules out a move, relative to its length
cdef double FLAT = 1e-5       # curvature that is added, so that rounding shows no descent on a flat valley


cdef inline bint is_active(ScaledProblem problem, const Iterate* at, Py_ssize_t i) noexcept nogil:
    return at.multipliers[i] != 0 or problem.lower[i] == problem.upper[i]


cdef class TangentLagrangian(Objective):
    """f(y) + λ·(c(y) − c(x)) at y = x + P(· − x), where x is the centre and P projects on its tangent space.

    A move that would break a row without a multiplier is reversed, which leaves the curvature along it the same. The
    value is NaN if both ways break one.
    """

    def __init__(self, ScaledProblem problem not None):
        Objective.__init__(self, problem.n, problem.budget)
        self.problem, self.box, self.has_gradient = problem, problem.box, True
        self.centre, self.probe = problem.new_iterate(), problem.new_iterate()
        self.basis = self.doubles((min(problem.m, problem.n) + 1) * problem.n)
        self.asked = self.doubles(problem.n)
        self.move = self.doubles(problem.n)

    cdef int move_to(self, const Iterate* centre) except -1 nogil:
        """Choose the centre, and find the basis by Gram and Schmidt's method."""
        cdef Py_ssize_t n = self.n, i, j, k, first, last
        cdef double* normal
        cdef double length
        self.problem.assign(self.centre, centre)
        self.precision, self.rank = self.problem.objective.precision, 0
        for i in range(self.problem.m):
            if not is_active(self.problem, centre, i) or self.rank == n:
                continue
            normal = self.basis + self.rank * n
            clear(n, normal)
            first, last = span(&centre.jacobian, i)
            for k in range(first, last):
                j = column(&centre.jacobian, i, k)
                if self.box.lower[j] < centre.point.x[j] < self.box.upper[j]:
                    normal[j] = centre.jacobian.values[k]
            length = norm(n, normal)
            self.project(normal)
            if norm(n, normal) > DEPENDENT * length:
                scale(n, 1 / norm(n, normal), normal, normal)
                self.rank += 1
        return 0

    cdef void project(self, double* v) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.rank):
            add_multiple(self.n, -dot(self.n, self.basis + k * self.n, v), self.basis + k * self.n, v)

    cdef bint place_probe(self) except -1 nogil:
        """Evaluate the constraints after sign × move. Return whether that keeps to them, as far as can be expected."""
        cdef double length = largest(self.n, self.move)
        cdef Py_ssize_t i
        combine(self.n, 1, self.centre.point.x, self.sign, self.move, self.probe.point.x)
        self.box.project(self.probe.point.x)
        for i in range(self.problem.m):
            if is_active(self.problem, self.centre, i):
                if fabs(row_dot(&self.centre.jacobian, i, self.move)) > CROSSING * length:
                    return False
        if not self.problem.evaluate_constraints(self.probe):
            return False
        for i in range(self.problem.m):
            if not is_active(self.problem, self.centre, i):
                if fabs(excess(self.problem, i, self.probe.c[i])) > CROSSING * length:
                    return False
        return True

    cdef int value(self, Point* point) except -1 nogil:
        cdef Py_ssize_t n = self.n, i
        combine(n, 1, point.x, -1, self.centre.point.x, self.move)
        cdef double length = largest(n, self.move)
        copy(n, point.x, self.asked)
        self.project(self.move)
        point.f, point.has_gradient, self.sign = NAN, False, 1
        if not DEPENDENT * length < largest(n, self.move) <= FARTHEST * max(1.0, largest(n, self.centre.point.x)):
            return 0
        if not self.place_probe():
            self.sign = -1
            if not self.place_probe():
                return 0
        if self.problem.evaluate_objective(self.probe):
            point.f = self.probe.point.f + FLAT * dot(n, self.move, self.move)
            for i in range(self.problem.m):
                point.f += self.centre.multipliers[i] * (self.probe.c[i] - self.centre.c[i])
        return 0

    cdef int gradient(self, Point* point) except -1 nogil:
        if memcmp(point.x, self.asked, self.n * sizeof(double)) != 0:
            self.value(point)
        point.has_gradient = True
        if not self.problem.differentiate(self.probe):
            point.g[0] = NAN
            return 0
        copy(self.n, self.probe.point.g, point.g)
        add_rows(&self.probe.jacobian, self.centre.multipliers, point.g)
        self.project(point.g)
        scale(self.n, self.sign, point.g, point.g)
        return 0


cdef class SaddleTest(Workspace):
    """The probe for the saddle of a symmetric start, on the `TangentLagrangian`."""

    def __init__(self, ScaledProblem problem not None, Path path not None):
        self.lagrangian = TangentLagrangian(problem)
        self.probe = SaddleProbe(self.lagrangian, path, problem.objective.variable_sizes() != NULL)
        self.run = Run(self.lagrangian)

    cdef bint finds_descent(self, const Iterate* at, long long nit) except -1 nogil:
        """Whether the Lagrangian curves down from the KKT point of a run of `nit` iterations.

        If so, `lagrangian.probe` is a point further down, with its derivatives.
        """
        self.lagrangian.move_to(at)
        self.run.keep(&at.point)
        add_rows(&at.jacobian, at.multipliers, self.run.best.g)
        self.run.nit = nit
        return self.probe.finds_descent(self.run)
