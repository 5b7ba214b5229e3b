"""The one interface through which every method sees a function."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from thalweg._core.base.noise cimport NOT_SINGLE, precision_shown


cdef int missing(const char* what) except -1 with gil:
    raise NotImplementedError(f"This function has no {what.decode()}.")


cdef class Function(Workspace):
    """m values of n variables. An implementation charges `budget` for each call of the user's code."""

    def __cinit__(self):
        self.noise = Noise.__new__(Noise)

    def __init__(self, Py_ssize_t n, Py_ssize_t m, Budget budget not None):
        self.n = n
        self.m = m
        self.budget = budget
        self.precision = DBL_EPSILON
        self.noise.m = m

    cdef void inherit(self, Function wrapped) noexcept:
        """Take over what a wrapper has in common with the function that it wraps."""
        self.box = wrapped.box
        self.precision = wrapped.precision
        self.least_size = wrapped.least_size
        self.needs_gil = wrapped.needs_gil

    cdef void note_values(self, const double* values) noexcept nogil:
        """Learn the precision from values that the user's code has just returned."""
        if self.single_evidence != NOT_SINGLE:
            self.precision = precision_shown(&self.single_evidence, self.precision, self.m, values)

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        return missing("value")

    cdef int complex_step(self, const double* x, Py_ssize_t j, double h, double* slopes) except -1 nogil:
        """The imaginary part of the values at x + ih eⱼ, divided by h."""
        return missing("complex form, which 'cs' needs")


cdef class Objective(Function):
    """A function with one value, and its derivatives."""

    def __init__(self, Py_ssize_t n, Budget budget):
        Function.__init__(self, n, 1, budget)
        self.noise.follows_value = True
        self.gradient_precision = DBL_EPSILON

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        cdef Point point = Point(<double*>x, NULL, 0, False)
        self.value(&point)
        values[0] = point.f
        return 0

    cdef int value(self, Point* point) except -1 nogil:
        """Set `point.f` and `point.has_gradient`: where the gradient comes free, `point.g` is filled too."""
        return missing("value")

    cdef int gradient(self, Point* point) except -1 nogil:
        """Make sure of `point.g`, after `value` at the same x."""
        return 0 if point.has_gradient else missing("gradient")

    cdef bint rough_gradient(self, Point* point) except -1 nogil:
        """The same, but if every forward difference is lost in rounding, leave it at that and return True."""
        self.gradient(point)
        return False

    cdef int gradient_alone(self, Point* point) except -1 nogil:
        """The gradient at a new x, where the value is of no interest."""
        point.has_gradient = False
        if self.gradient_needs_value:
            self.value(point)
        return self.gradient(point)

    cdef int hessian(self, const Point* point, double* matrix) except -1 nogil:
        """Fill the whole symmetric n × n matrix, at a point whose gradient is known."""
        return missing("Hessian")

    cdef int hessian_product(self, const Point* point, const double* v, double* out) except -1 nogil:
        """out ← Hv, at a point whose gradient is known."""
        return missing("Hessian")

    cdef void prepare(self, const double* start) noexcept nogil:
        """A local solve begins here: discard any state from the last one."""

    cdef bint refine_differences(self) noexcept nogil:
        """Make gradients more accurate from now on, with more evaluations; return whether that was possible."""
        return False

    cdef double gradient_error(self, const Point* point, Py_ssize_t j) noexcept nogil:
        """The standard deviation of the error that rounding and noise cause in component j of the latest gradient."""
        return self.gradient_precision * fabs(point.g[j])

    cdef const double* variable_sizes(self) noexcept nogil:
        """NULL, or the sizes that differences have learnt for the variables."""
        return NULL
