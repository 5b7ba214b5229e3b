from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from thalweg._core.base.box cimport Box
from thalweg._core.base.budget cimport Budget
from thalweg._core.base.noise cimport Noise
from thalweg._core.base.workspace cimport Point, Workspace


cdef class Function(Workspace):
    cdef readonly Py_ssize_t n, m  # it takes n variables to m values
    cdef readonly Budget budget    # counts the evaluations; a wrapper shares that of what it wraps
    cdef public Box box            # None, or the bounds outside which it must never be evaluated
    cdef public double precision   # the relative rounding error of a value
    cdef public Noise noise        # what has been measured of its errors
    cdef int single_evidence       # that its values are in single precision
    cdef public double least_size  # of a variable, for the steps of differences; 0 to learn it from the iterates
    cdef readonly bint needs_gil   # it calls Python, so the solver may as well keep the GIL

    cdef void inherit(self, Function wrapped) noexcept
    cdef void note_values(self, const double* values) noexcept nogil
    cdef int evaluate(self, const double* x, double* values) except -1 nogil
    cdef int complex_step(self, const double* x, Py_ssize_t j, double h, double* slopes) except -1 nogil


cdef class Objective(Function):
    cdef readonly bint has_gradient
    cdef readonly bint has_hessian, has_product  # of its own, and not derived from each other or by differences
    cdef bint gradient_needs_value               # `gradient` works only after `value` at the same x
    cdef public double gradient_precision        # the relative rounding error of a gradient of its own

    cdef int value(self, Point* point) except -1 nogil
    cdef int gradient(self, Point* point) except -1 nogil
    cdef bint rough_gradient(self, Point* point) except -1 nogil
    cdef int gradient_alone(self, Point* point) except -1 nogil
    cdef int hessian(self, const Point* point, double* matrix) except -1 nogil
    cdef int hessian_product(self, const Point* point, const double* v, double* out) except -1 nogil
    cdef void prepare(self, const double* start) noexcept nogil
    cdef bint refine_differences(self) noexcept nogil
    cdef double gradient_error(self, const Point* point, Py_ssize_t j) noexcept nogil
    cdef const double* variable_sizes(self) noexcept nogil


cdef inline bint is_noisy(Function function) noexcept nogil:
    """Whether its values are known to be less accurate than double precision."""
    return function.noise.found or function.precision > DBL_EPSILON


cdef inline double noise_in(Function function, double value) noexcept nogil:
    """How far two values near this one may differ by rounding and noise alone. Of m values, the noisiest counts."""
    return noise_of(function, -1, value)


cdef inline double noise_of(Function function, Py_ssize_t i, double value) noexcept nogil:
    """The same for value i."""
    cdef double deviations = 4       # the range of errors that are spread evenly is √12 of them
    cdef double roundings = 64       # long sums lose a few bits (empirical)
    cdef double max_relative = 1e-6  # the limit for single precision (empirical)
    cdef double rounding = min(roundings * function.precision, max_relative) * fabs(value)
    return max(rounding, deviations * function.noise.deviation(i, value)) if function.noise.found else rounding


cdef inline double deviation_of(Function function, Py_ssize_t i, double value) noexcept nogil:
    """The standard deviation of the error in value i: as measured, and at least that of one rounding."""
    return max(function.noise.deviation(i, value), function.precision * fabs(value) / 4)
