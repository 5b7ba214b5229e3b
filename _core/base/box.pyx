"""Bounds on the variables."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from thalweg._core.base.workspace cimport data_of


cdef class Box:
    """lower ≤ x ≤ upper. Equal bounds fix a variable."""

    def __init__(self, lower, upper):
        self.n = len(lower)
        self.arrays = lower, upper
        self.lower = data_of(lower, self.n)
        self.upper = data_of(upper, self.n)

    cdef void project(self, double* x) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            x[i] = within(x[i], self.lower[i], self.upper[i])

    cdef double longest_step(self, const double* x, const double* d) noexcept nogil:
        """The largest α for which x + αd is inside."""
        cdef double step = INFINITY, room
        cdef Py_ssize_t i
        for i in range(self.n):
            room = self.upper[i] - x[i] if d[i] > 0 else x[i] - self.lower[i]
            if room < step * fabs(d[i]):
                step = room / fabs(d[i])
        return step

    cdef void advance(self, const double* x, double step, const double* d, double* out) noexcept nogil:
        """out ← the projection of x + αd. A move that reaches a bound but for rounding ends exactly on it."""
        cdef double move, reach
        cdef Py_ssize_t i
        for i in range(self.n):
            move = step * d[i]
            reach = x[i] + move * (1 + 4 * DBL_EPSILON)
            if self.lower[i] < reach < self.upper[i]:
                out[i] = x[i] + move
            else:
                out[i] = within(reach, self.lower[i], self.upper[i])
