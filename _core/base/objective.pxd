from libc.math cimport fabs

from thalweg._core.base.box cimport Box
from thalweg._core.base.budget cimport Budget
from thalweg._core.base.workspace cimport Point, Workspace


cdef class Function(Workspace):
    cdef readonly Py_ssize_t n, m  # it takes n variables to m values
    cdef readonly Budget budget    # counts the evaluations; a wrapper shares that of what it wraps
    cdef public Box box            # None, or the bounds outside which it must never be evaluated
    cdef public double precision   # the relative rounding error of a value
    cdef public double least_size  # of a variable, for the steps of differences; 0 to learn it from the iterates
    cdef readonly bint needs_gil   # it calls Python, so the solver may as well keep the GIL

    cdef void inherit(self, Function wrapped) noexcept
    cdef int evaluate(self, const double* x, double* values) except -1 nogil
    cdef int complex_step(self, const double* x, Py_ssize_t j, double h, double* slopes) except -1 nogil


cdef class Objective(Function):
    cdef readonly bint has_gradient
    cdef readonly bint has_hessian, has_product  # of its own, and not derived from each other or by differences
    cdef bint gradient_needs_value               # `gradient` works only after `value` at the same x

    cdef int value(self, Point* point) except -1 nogil
    cdef int gradient(self, Point* point) except -1 nogil
    cdef int gradient_alone(self, Point* point) except -1 nogil
    cdef int hessian(self, const Point* point, double* matrix) except -1 nogil
    cdef int hessian_product(self, const Point* point, const double* v, double* out) except -1 nogil
    cdef void prepare(self, const double* start) noexcept nogil
    cdef bint refine_differences(self) noexcept nogil


cdef inline double noise_in(Function function, double value) noexcept nogil:
    """How far two values near this one may differ by rounding alone."""
    cdef double roundings = 64       # long sums lose a few bits (empirical)
    cdef double max_relative = 1e-6  # the limit for single precision (empirical)
    return min(roundings * function.precision, max_relative) * fabs(value)
