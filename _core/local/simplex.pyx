"""The simplex method of Nelder and Mead (1965), as Lagarias, Reeds, Wright and Wright (1998) state it."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy
from thalweg._core.base.workspace cimport Point, data_of, exchange, to_array, to_matrix
from thalweg._core.local.direct_search cimport DESCENT, MINIMUM, DirectSearch
from thalweg._core.local.line_minimum cimport evaluate

cdef double FIRST_EDGE = 0.05, EDGE_AT_ZERO = 0.00025  # SciPy's
cdef double RESTART_EDGE = 25  # in probing steps (empirical)


cdef class NelderMead(DirectSearch):
    """Moves the worst vertex of a simplex along the line through the centroid of the others.

    A simplex can collapse short of a minimum (McKinnon 1998), above all against a bound or in many variables.
    So a small one is checked, and built anew until that brings no gain. `tolerances` are SciPy's (xatol, fatol).
    """

    cdef Point* vertices  # n + 1, the best first
    cdef Point* reflected
    cdef double* total    # the sum of all vertices but the worst
    cdef double* given    # NULL, or the first simplex
    cdef double* table    # room to lay the simplex out for the result
    cdef double expansion, contraction, shrinkage
    cdef double xatol, fatol  # negative for the default test
    cdef double restarted_at  # the value at the last restart

    def __init__(self, Objective objective, bint adaptive=False, tolerances=None, simplex=None):
        DirectSearch.__init__(self, objective)
        cdef Py_ssize_t n = self.n, j
        cdef double m = max(n, 2) if adaptive else 2  # Gao and Han (2012); m = 2 gives the classic values
        self.expansion, self.contraction, self.shrinkage = 1 + 2 / m, 0.75 - 0.5 / m, 1 - 1 / m
        self.xatol, self.fatol = tolerances or (-1, -1)
        self.vertices = <Point*>self.allocate(n + 1, sizeof(Point))
        cdef double* rows = self.doubles((n + 1) * n)
        for j in range(n + 1):
            self.vertices[j].x = rows + j * n
        self.reflected = self.point(n, False)
        self.total = self.doubles(n)
        self.table = self.doubles((n + 1) * (n + 1))
        if simplex is not None:
            self.given = self.doubles((n + 1) * n)
            copy((n + 1) * n, data_of(simplex, (n + 1) * n), self.given)

    @property
    def simplex(self):
        """The vertices and their values, the best first. One that was not evaluated has the value infinity."""
        cdef Py_ssize_t n = self.n, j
        cdef double* values = self.table + (n + 1) * n
        self.sort()
        for j in range(n + 1):
            copy(n, self.vertices[j].x, self.table + j * n)
            values[j] = self.vertices[j].f
        return to_matrix(self.table, n + 1, n), to_array(values, n + 1)

    cdef double x_tolerance(self, Py_ssize_t i, double x) noexcept nogil:
        return self.xatol if self.xatol >= 0 else DirectSearch.x_tolerance(self, i, x)

    cdef double f_tolerance(self, double f) noexcept nogil:
        return self.fatol if self.fatol >= 0 else DirectSearch.f_tolerance(self, f)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        self.restarted_at = INFINITY
        self.lay_out_first(start)
        if self.begin(run, self.vertices):
            self.evaluate_others(run)
            run.nit = min(1, run.maxiter)  # SciPy counts the first simplex
        while run.goes_on():
            if run.nit % (self.n + 1) == 0:  # before rounding errors pile up
                self.add_up()
            if self.is_small():
                self.check(run)
            else:
                self.step(run)
                run.advance(run.best)
        return 0

    cdef void lay_out_first(self, const double* start) noexcept nogil:
        cdef Py_ssize_t n = self.n, i
        copy(n, start, self.vertices[0].x)
        for i in range(n):
            self.steps[i] = FIRST_EDGE * start[i] if start[i] != 0 else EDGE_AT_ZERO
        self.lay_out(1)
        for i in range(n + 1 if self.given != NULL else 0):
            copy(n, self.given + i * n, self.vertices[i].x)
        self.vertices[0].f = INFINITY

    cdef void lay_out(self, double factor) noexcept nogil:
        """Put the other vertices along the axes from the first, backwards where a bound leaves more room there."""
        cdef Py_ssize_t i
        cdef double x, forth, back
        for i in range(self.n):
            x = self.vertices[0].x[i]
            forth, back = self.inside(i, x + factor * self.steps[i]), self.inside(i, x - factor * self.steps[i])
            copy(self.n, self.vertices[0].x, self.vertices[i + 1].x)
            self.vertices[i + 1].x[i] = forth if 2 * fabs(forth - x) >= fabs(back - x) else back
            self.vertices[i + 1].f = INFINITY

    cdef int evaluate_others(self, Run run) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(1, self.n + 1):
            evaluate(self.objective, run, self.vertices + j)
        self.sort()
        self.add_up()
        return 0

    cdef void add_up(self) noexcept nogil:
        cdef Py_ssize_t j
        clear(self.n, self.total)
        for j in range(self.n):
            add_multiple(self.n, 1, self.vertices[j].x, self.total)

    cdef void sort(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(1, self.n + 1):
            self.promote(j)

    cdef Py_ssize_t promote(self, Py_ssize_t j) noexcept nogil:
        """Move a vertex ahead of those that are higher, and return its place."""
        while j > 0 and self.vertices[j].f < self.vertices[j - 1].f:
            exchange(self.vertices + j, self.vertices + j - 1)
            j -= 1
        return j

    cdef int step(self, Run run) except -1 nogil:
        cdef double worst = self.vertices[self.n].f, f = self.try_along(run, 1, self.reflected)
        cdef Point* new = self.trial
        if f < self.vertices[0].f:
            if not self.try_along(run, self.expansion, self.trial) < f:
                new = self.reflected
        elif f < self.vertices[self.n - 1].f:
            new = self.reflected
        elif f < worst:
            if self.try_along(run, self.contraction, self.trial) > f:
                return self.shrink(run)
        elif self.try_along(run, -self.contraction, self.trial) >= worst:
            return self.shrink(run)
        exchange(self.vertices + self.n, new)
        cdef Py_ssize_t place = self.promote(self.n)
        if place < self.n:
            add_multiple(self.n, -1, self.vertices[self.n].x, self.total)
            add_multiple(self.n, 1, self.vertices[place].x, self.total)
        return 0

    cdef double try_along(self, Run run, double t, Point* point) except? -1 nogil:
        """The value at c + t (c − worst), for the centroid c."""
        combine(self.n, (1 + t) / self.n, self.total, -t, self.vertices[self.n].x, point.x)
        if self.objective.box is not None:
            self.objective.box.project(point.x)
        return evaluate(self.objective, run, point)

    cdef int shrink(self, Run run) except -1 nogil:
        cdef Py_ssize_t i, j
        cdef const double* best = self.vertices[0].x
        for j in range(1, self.n + 1):
            for i in range(self.n):
                self.vertices[j].x[i] = self.inside(i, best[i] + self.shrinkage * (self.vertices[j].x[i] - best[i]))
            self.vertices[j].f = INFINITY
        return self.evaluate_others(run)

    cdef bint is_small(self) noexcept nogil:
        """Whether both tolerances are met, or the vertices differ by rounding only."""
        cdef const Point* best = self.vertices
        cdef bint level = self.vertices[self.n].f - best.f <= self.f_tolerance(best.f)
        cdef Py_ssize_t i, j
        cdef double limit
        for i in range(self.n):
            limit = 4 * (self.n + 1) * DBL_EPSILON * max(fabs(best.x[i]), DBL_EPSILON * self.sizes[i])
            if level:
                limit = max(limit, self.xatol if self.xatol >= 0 else self.coarse_tolerance(i, best.x[i]))
            for j in range(self.n, 0, -1):
                if fabs(self.vertices[j].x[i] - best.x[i]) > limit:
                    return False
        return True

    cdef int check(self, Run run) except -1 nogil:
        """End the run, or restart it. In more than two variables the axes alone often miss a narrow valley."""
        cdef int finding = self.probe_axes(run)
        cdef bint gained = self.restarted_at - run.best.f > self.f_tolerance(run.best.f)
        if run.best.f < self.vertices[0].f:
            copy(self.n, run.best.x, self.vertices[0].x)
            self.vertices[0].f = run.best.f
        if finding != DESCENT and not (gained and (finding != MINIMUM or self.n > 2 and self.xatol < 0)):
            return self.conclude(run, finding)
        self.restarted_at = run.best.f
        self.lay_out(RESTART_EDGE)
        self.evaluate_others(run)
        return run.advance(run.best)
