"""Golub and Pereyra's variable projection, for residuals whose linear variables must be found by probing."""

from libc.math cimport INFINITY, NAN, fabs, isfinite

from thalweg._core.base.box cimport within
from thalweg._core.base.vectors cimport add_multiple, all_finite, clear, combine, copy, dot, largest, norm, scale
from thalweg._core.fitting.factorisations cimport update_triangle

# All are empirical.
cdef double RESOLVED = 1e3         # a change of the residuals counts if it is this many times their rounding
cdef double MIN_STEP_SHARE = 1e-6  # of the largest residual, for the first step in a variable
cdef double FIRST_GROWTH = 2.3     # the second step over the first,
cdef double GROWTH = 1e4           # and each later one over the last,
cdef double LONG_STEP = 1e20       # up to this, at which even a tiny column stands clear of the data's rounding
cdef double LINEARITY_TOL = 1e-2   # the relative error of the change that linearity predicts
cdef double MIN_RIDGE = 1e-7       # on unit columns, so that dependent ones have a solution
cdef int BOUNDED_SWEEPS = 50       # of Gauss and Seidel's method, where the solution passes a bound


cdef class SeparableResiduals(Workspace):
    """The least sum of squares over the variables that enter linearly, as a function of the others."""

    def __init__(self, Function function not None):
        cdef Py_ssize_t m = function.m, n = function.n, j
        self.function, self.m, self.n = function, m, n
        self.lower = self.doubles(n)
        self.upper = self.doubles(n)
        self.roles = <Role*>self.allocate(n, sizeof(Role))
        self.linear = self.indices(n)
        self.moved = self.doubles(n)
        self.r = self.doubles(m)
        self.change = self.doubles(m)
        self.other = self.doubles(m)
        self.block = self.doubles(m * (n + 1))
        self.triangle = self.doubles((n + 1) * (n + 1))
        self.units = self.doubles(n)
        self.solution = self.doubles(n + 1)
        for j in range(n):
            self.lower[j] = -INFINITY if function.box is None else function.box.lower[j]
            self.upper[j] = INFINITY if function.box is None else function.box.upper[j]
        self.forget_roles()

    cdef void forget_roles(self) noexcept nogil:
        cdef Py_ssize_t j
        self.n_linear = 0
        for j in range(self.n):
            self.roles[j] = UNKNOWN if self.lower[j] < self.upper[j] else FIXED

    cdef bint evaluate(self, const double* x, double* r) except -1 nogil:
        """Return whether the residuals are finite."""
        self.function.evaluate(x, r)
        return all_finite(self.m, r)

    cdef double cost(self, const double* x) except -1 nogil:
        """½‖r‖², or infinity."""
        return dot(self.m, self.r, self.r) / 2 if self.evaluate(x, self.r) else INFINITY

    cdef double step_within_bounds(self, Py_ssize_t j, double x, double length) noexcept nogil:
        """A step from x of at most this length, to the side with more room."""
        if self.upper[j] - x >= x - self.lower[j]:
            return min(length, self.upper[j] - x)
        return -min(length, x - self.lower[j])

    cdef double difference(self, Py_ssize_t j, double step, const double* r, double* change) except? -1 nogil:
        """Set the change of r over a step from `moved`, and return its norm: 0 within rounding, NaN if not finite."""
        cdef double x = self.moved[j], size
        self.moved[j] = within(x + step, self.lower[j], self.upper[j])
        cdef bint finite = self.evaluate(self.moved, change)
        self.moved[j] = x
        if not finite:
            return NAN
        add_multiple(self.m, -1, r, change)
        size = norm(self.m, change)
        return size if size > RESOLVED * self.function.precision * norm(self.m, r) else 0

    cdef bint classify(self, const double* x) except -1 nogil:
        """Find the role of each variable that has none yet and has an effect at x. Return whether all are known."""
        cdef bint evaluated = False, all_known = True
        cdef Py_ssize_t j
        for j in range(self.n):
            if self.roles[j] != UNKNOWN:
                continue
            if not (evaluated or self.evaluate(x, self.r)):
                return False
            evaluated = True
            self.roles[j] = <Role>self.find_role(j, x)
            all_known &= self.roles[j] != UNKNOWN
            if self.roles[j] == LINEAR:
                self.linear[self.n_linear] = j
                self.n_linear += 1
        return all_known

    cdef int find_role(self, Py_ssize_t j, const double* x) except -1 nogil:
        """A variable is linear if its slopes depend neither on itself nor on the other linear variables.

        The steps grow only while it still seems linear: a huge rate would make a differential equation stiff.
        """
        cdef Py_ssize_t m = self.m, i, k
        cdef double length = max(fabs(x[j]) or 1, MIN_STEP_SHARE * largest(m, self.r))
        cdef double step = self.step_within_bounds(j, x[j], FIRST_GROWTH * length) / FIRST_GROWTH
        cdef double growth = FIRST_GROWTH, longer, size
        copy(self.n, x, self.moved)
        size = self.difference(j, step, self.r, self.change)
        if not size > 0:
            return UNKNOWN
        while fabs(step) < LONG_STEP or growth == FIRST_GROWTH:
            longer = self.step_within_bounds(j, x[j], growth * fabs(step))
            if longer == step:
                break
            size = self.difference(j, longer, self.r, self.other)
            combine(m, longer / step, self.change, -1, self.other, self.change)
            if not (size > 0 and norm(m, self.change) <= LINEARITY_TOL * size):
                return NONLINEAR
            copy(m, self.other, self.change)
            step, growth = longer, GROWTH
        self.move_to_origin(x)
        self.moved[j] = within(0, self.lower[j], self.upper[j])
        if not self.evaluate(self.moved, self.other):  # `project` starts there
            return NONLINEAR
        if self.n_linear == 0:
            return LINEAR
        copy(self.n, x, self.moved)
        for k in range(self.n_linear):
            i = self.linear[k]
            self.moved[i] += self.step_within_bounds(i, x[i], fabs(x[i]) or 1)
            self.moved[i] = within(self.moved[i], self.lower[i], self.upper[i])
        if not (self.evaluate(self.moved, self.block) and self.difference(j, step, self.block, self.other) > 0):
            return NONLINEAR
        add_multiple(m, -1, self.other, self.change)
        return LINEAR if norm(m, self.change) <= LINEARITY_TOL * size else NONLINEAR

    cdef void move_to_origin(self, const double* x) noexcept nogil:
        """Set `moved` to x, with each linear variable as near 0 as its bounds allow."""
        cdef Py_ssize_t j, k
        copy(self.n, x, self.moved)
        for k in range(self.n_linear):
            j = self.linear[k]
            self.moved[j] = within(0, self.lower[j], self.upper[j])

    cdef double project(self, double* x) except -1 nogil:
        """Give the linear variables of x their best values, and return the cost there, or infinity."""
        cdef Py_ssize_t m = self.m, order = self.n_linear + 1, j, k
        cdef double* r = self.block + self.n_linear * m
        cdef double* column
        cdef double step, size, cost
        self.move_to_origin(x)
        if not self.evaluate(self.moved, r):
            return INFINITY
        clear(order * order, self.triangle)
        for k in range(self.n_linear):
            j, column = self.linear[k], self.block + k * m
            step = self.step_within_bounds(j, self.moved[j], max(LONG_STEP, largest(m, r)))
            size = self.difference(j, step, r, column)
            if not isfinite(size):
                return INFINITY
            self.units[k] = step / size if size > 0 else 0
            scale(m, 1 / size if size > 0 else 0, column, column)
            self.triangle[k * order + k] = max(MIN_RIDGE, RESOLVED * self.function.precision)
        update_triangle(order, self.triangle, m, self.block)
        cost = self.solve_within_bounds(self.moved)
        if not (isfinite(cost) and all_finite(self.n_linear, self.units)):
            return INFINITY
        for k in range(self.n_linear):
            j = self.linear[k]
            if self.units[k] != 0:
                x[j] = within(self.moved[j] + self.units[k] * self.solution[k], self.lower[j], self.upper[j])
        return cost

    cdef double solve_within_bounds(self, const double* x) noexcept nogil:
        """Minimise ½‖R(s, 1)‖² over the step s from x, and return that value."""
        cdef Py_ssize_t count = self.n_linear, order = count + 1, j, k, _sweep
        cdef double* s = self.solution
        cdef double* image = self.block  # R(s, 1)
        cdef double* column
        cdef double wanted, allowed
        cdef bint cut = False
        copy(order, self.triangle + count * order, image)
        for k in range(count - 1, -1, -1):
            column = self.triangle + k * order
            s[k] = -image[k] / column[k]
            add_multiple(k + 1, s[k], column, image)
        for _sweep in range(BOUNDED_SWEEPS):
            for k in range(count):
                j, column = self.linear[k], self.triangle + k * order
                if self.units[k] == 0:
                    continue
                wanted = x[j] + self.units[k] * (s[k] - dot(k + 1, column, image))
                allowed = within(wanted, self.lower[j], self.upper[j])
                cut |= allowed != wanted
                if cut:
                    add_multiple(k + 1, (allowed - x[j]) / self.units[k] - s[k], column, image)
                    s[k] = (allowed - x[j]) / self.units[k]
            if not cut:
                break
        return dot(order, image, image) / 2
