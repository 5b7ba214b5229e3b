"""Tests of optimality."""

from libc.math cimport INFINITY, sqrt

from thalweg._core.base.vectors cimport norm


cdef class StoppingTest(Workspace):
    """The test that never holds, for methods that have none or make their own."""

    def __cinit__(self):
        self.measure = INFINITY

    cdef bint holds(self, const Point* here) noexcept nogil:
        return False


cdef class RootMeanSquareGradient(StoppingTest):
    """‖g‖₂/√n ≤ tolerance, which means the same at every size of a problem made of like parts."""

    def __init__(self, Py_ssize_t n, double tolerance):
        self.n = n
        self.tolerance = tolerance

    cdef bint holds(self, const Point* here) noexcept nogil:
        self.measure = norm(self.n, here.g) / sqrt(self.n)
        return self.measure <= self.tolerance
