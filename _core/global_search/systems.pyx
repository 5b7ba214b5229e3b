"""Equations and inequalities, h(x) = 0 and g(x) ≤ 0, as a global problem of least squares."""

from libc.math cimport INFINITY, fabs, isnan, pow

from thalweg._core.base.box cimport within
from thalweg._core.base.budget cimport REACHED_TARGET, Budget, halt
from thalweg._core.base.differences cimport Differences
from thalweg._core.base.objective cimport Function
from thalweg._core.base.random cimport Random
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport Point, to_array
from thalweg._core.fitting.jacobians cimport Jacobian

# The length of a move, in units of a variable's size. All are empirical.
cdef double SHORTEST = 0.03
cdef double GROWTH = 1.3, LONGEST = 1e6  # of the longest move where there is no bound: with each start, and in all


cdef class Violations(Function):
    """h and max(0, g), from a function whose first `equations` values are h and whose others are g.

    It offers each point to `run`, with its largest violation as its value, and halts at the run's target.
    """

    cdef Function rows
    cdef Py_ssize_t equations
    cdef public Run run
    cdef double* at_best

    def __init__(self, Function rows not None, Py_ssize_t equations):
        cdef Budget budget = rows.budget
        Function.__init__(self, rows.n, rows.m, budget)
        self.inherit(rows)
        self.rows = rows
        self.equations = equations
        self.at_best = self.doubles(rows.m)

    @property
    def best_rows(self):
        """h and g at the run's best point."""
        return to_array(self.at_best, self.m)

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        cdef Point point = Point(<double*>x, NULL, 0, False)
        cdef Py_ssize_t i
        self.rows.evaluate(x, values)
        for i in range(self.m):
            if isnan(values[i]):
                point.f = INFINITY
            else:
                point.f = max(point.f, values[i], -values[i] if i < self.equations else 0)
        if not point.f >= self.run.best.f:
            self.run.keep(&point)
            copy(self.m, values, self.at_best)
        for i in range(self.equations, self.m):
            if values[i] < 0:
                values[i] = 0
        return halt(REACHED_TARGET) if point.f <= self.run.f_target else 0


cdef class ViolationJacobian(Jacobian):
    """Differences of h and g themselves, since those of max(0, g) would straddle its kink near every solution."""

    cdef Py_ssize_t equations

    def __init__(self, Violations violations not None, str scheme, held):
        Jacobian.__init__(self, violations, Differences(violations.rows, scheme), held)
        self.equations = violations.equations

    cdef int update(self, const double* x, const double* values) except -1 nogil:
        cdef Py_ssize_t i, j
        Jacobian.update(self, x, values)
        for i in range(self.equations, self.m):
            if values[i] == 0:  # the inequality holds
                for j in range(self.n):
                    self.entries[j * self.m + i] = 0
        return 0


cdef class SystemMultistart(Solver):
    """Local solves from the start, and then by turns from anywhere and from near the best point.

    An iteration is one local solve. Where a variable has no bounds, "anywhere" is round the start, at a distance whose
    logarithm is uniform over a growing range. It ends only at a limit, or when `Violations` halts it.
    """

    cdef Solver local
    cdef Run inner
    cdef Jacobian jacobian
    cdef Random random
    cdef double* x
    cdef double max_length

    def __init__(self, Solver local not None, Run inner not None, Jacobian jacobian not None, Random random not None):
        super().__init__(local.objective)
        self.local, self.inner, self.jacobian, self.random = local, inner, jacobian, random
        self.x = self.doubles(self.n)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        cdef double accuracy = self.jacobian.accuracy
        cdef Point first = Point(self.x, NULL, 0, False)
        run.reset()
        self.max_length = 1
        copy(self.n, start, self.x)
        self.objective.value(&first)  # so that there is a result, whatever the limits
        while run.goes_on():
            self.jacobian.differences.reset()
            self.jacobian.accuracy = accuracy
            self.local.solve(self.inner, self.x)
            run.advance(run.best)
            if run.nit % 2:
                self.draw(start, nearby=False)
            else:
                self.draw(run.best.x, nearby=True)
        return 0

    cdef void draw(self, const double* centre, bint nearby) noexcept nogil:
        cdef double length = SHORTEST * pow((1 if nearby else self.max_length) / SHORTEST, self.random.uniform())
        cdef double low = -INFINITY, high = INFINITY, x
        cdef Py_ssize_t j
        self.max_length = min(GROWTH * self.max_length, LONGEST)
        for j in range(self.n):
            if self.objective.box is not None:
                low, high = self.objective.box.lower[j], self.objective.box.upper[j]
            if high - low < INFINITY and not nearby:
                x = self.random.between(low, high)
            else:
                x = centre[j] + length * min(high - low, max(fabs(centre[j]), 1.0)) * self.random.normal()
            if x < low:  # reflect in the bound
                x = 2 * low - x
            elif x > high:
                x = 2 * high - x
            self.x[j] = within(x, low, high)
