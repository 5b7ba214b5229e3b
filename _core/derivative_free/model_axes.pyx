"""The coordinates in which the trust region is a ball and the change of a Hessian is measured."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.dense cimport multiply_transposed, set_identity
from thalweg._core.base.vectors cimport add_multiple, combine, copy, dot, largest, scale

# Both are empirical.
cdef double RESOLUTION = 16 * DBL_EPSILON  # the shortest step, relative to the variable
cdef double MIN_STEP = 1e-200


cdef class Axes(Workspace):
    """A step s changes x by Σ sⱼ unitⱼ directionⱼ.

    A variable near a bound keeps an axis of its own, which no other axis has a part in, so that the bounds on a step
    remain a box. The axes of the others may turn, if `can_turn`.
    """

    def __init__(self, SampledProblem problem not None, bint can_turn):
        cdef Py_ssize_t n = problem.dimension
        self.n, self.lower, self.upper = n, problem.lower, problem.upper
        self.units = self.doubles(n)
        self.turned = <char*>self.allocate(n, 1)
        self.offset = self.doubles(n)
        if can_turn:
            self.directions = self.doubles(n * n)
            self.duals = self.doubles(n * n)
            self.spare = self.doubles(n * n)

    cdef void straighten(self) noexcept nogil:
        """Give each variable its own axis again, with the extent that it had as its unit."""
        cdef Py_ssize_t i
        for i in range(self.n):
            self.offset[i] = self.extent(i)
        for i in range(self.n):
            self.units[i], self.turned[i] = self.offset[i], False
        self.is_turned = False

    cdef void turn(self, const double* rotation, const char* turned) noexcept nogil:
        """Make the rows of an orthogonal matrix the steps along the new axes. It mixes only the variables flagged."""
        cdef Py_ssize_t n = self.n, j
        if not self.is_turned:
            set_identity(n, 1, self.directions)
            set_identity(n, 1, self.duals)
        for j in range(n):
            self.turned[j] = turned[j]
            scale(n, self.units[j], self.directions + j * n, self.directions + j * n)
            scale(n, 1 / self.units[j], self.duals + j * n, self.spare + j * n)
        for j in range(n):
            multiply_transposed(n, n, self.spare, rotation + j * n, self.duals + j * n)
        copy(n * n, self.directions, self.spare)
        for j in range(n):
            multiply_transposed(n, n, self.spare, rotation + j * n, self.offset)
            self.units[j] = largest(n, self.offset)
            scale(n, 1 / self.units[j], self.offset, self.directions + j * n)
            scale(n, self.units[j], self.duals + j * n, self.duals + j * n)
        self.is_turned = True

    cdef void advance(self, const double* centre, const double* step, double* x) noexcept nogil:
        """x ← the end of a step, within the bounds."""
        cdef Py_ssize_t n = self.n, j
        for j in range(n):
            self.offset[j] = self.units[j] * step[j]
        if self.is_turned:
            multiply_transposed(n, n, self.directions, self.offset, x)
        for j in range(n):
            x[j] = within(centre[j] + (x[j] if self.is_turned else self.offset[j]), self.lower[j], self.upper[j])

    cdef void advance_along(self, const double* centre, Py_ssize_t j, double distance, double* x) noexcept nogil:
        """The same along axis j, by a distance in the units of x."""
        cdef Py_ssize_t i
        copy(self.n, centre, x)
        if self.turned[j]:
            add_multiple(self.n, distance, self.directions + j * self.n, x)
        else:
            x[j] += distance
        for i in range(self.n):
            x[i] = within(x[i], self.lower[i], self.upper[i])

    cdef void step_to(self, const double* centre, const double* x, double* step) noexcept nogil:
        cdef Py_ssize_t n = self.n, j
        combine(n, 1, x, -1, centre, self.offset)
        for j in range(n):
            step[j] = (dot(n, self.duals + j * n, self.offset) if self.turned[j] else self.offset[j]) / self.units[j]

    cdef double distance_along(self, const double* centre, Py_ssize_t j, const double* x) noexcept nogil:
        if not self.turned[j]:
            return x[j] - centre[j]
        combine(self.n, 1, x, -1, centre, self.offset)
        return dot(self.n, self.duals + j * self.n, self.offset)

    cdef (double, double) room(self, const double* x, Py_ssize_t j) noexcept nogil:
        """The least and the greatest distance along axis j that the bounds allow."""
        if not self.turned[j]:
            return self.lower[j] - x[j], self.upper[j] - x[j]
        cdef double low = -INFINITY, high = INFINITY, entry
        cdef Py_ssize_t i
        for i in range(self.n):
            entry = self.directions[j * self.n + i]
            if entry != 0:
                low = max(low, ((self.lower[i] if entry > 0 else self.upper[i]) - x[i]) / entry)
                high = min(high, ((self.upper[i] if entry > 0 else self.lower[i]) - x[i]) / entry)
        return low, high

    cdef double extent(self, Py_ssize_t i) noexcept nogil:
        """The most that a step of length 1 changes variable i."""
        if not self.turned[i]:
            return self.units[i]
        cdef double squares = 0, unit = largest(self.n, self.units)
        cdef Py_ssize_t j
        for j in range(self.n):
            squares += (self.units[j] / unit * self.directions[j * self.n + i]) ** 2
        return unit * sqrt(squares)

    cdef bint is_clear(self, const double* x, Py_ssize_t i, double radius) noexcept nogil:
        """Whether no step within the radius takes variable i to a bound."""
        cdef double room = min(x[i] - self.lower[i], self.upper[i] - x[i])
        return room == INFINITY or room > radius * self.extent(i)

    cdef bint fits(self, const double* x, double radius) noexcept nogil:
        """Whether that holds for every variable without an axis of its own."""
        cdef Py_ssize_t i
        for i in range(self.n):
            if self.turned[i] and not self.is_clear(x, i, radius):
                return False
        return True

    cdef double resolution(self, const double* x, Py_ssize_t j) noexcept nogil:
        """The shortest distance along axis j that the rounding of x leaves clear."""
        if not self.turned[j]:
            return min(max(RESOLUTION * fabs(x[j]), MIN_STEP), (self.upper[j] - self.lower[j]) / 2)
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.n):
            total += fabs(self.duals[j * self.n + i] * x[i])
        return max(RESOLUTION * total, MIN_STEP)

    cdef double size(self, const double* x, const double* least, Py_ssize_t j) noexcept nogil:
        """The distance along axis j that first changes a variable by its own size, or by `least` if that is more."""
        if not self.turned[j]:
            return max(fabs(x[j]), least[j])
        cdef double rate = 0
        cdef Py_ssize_t i
        for i in range(self.n):
            rate = max(rate, fabs(self.directions[j * self.n + i]) / max(fabs(x[i]), least[i]))
        return 1 / rate
