"""An objective whose missing derivatives are supplied by differences."""

from libc.math cimport NAN, fabs, isfinite, sqrt

from thalweg._core.base.dense cimport symmetrise
from thalweg._core.base.differences cimport Differences
from thalweg._core.base.objective cimport Function, Objective, deviation_of
from thalweg._core.base.vectors cimport all_finite, clear, combine, largest, scale
from thalweg._core.base.workspace cimport Point

cdef double NEGLIGIBLE_SIZE = 1e-100  # a variable this small says nothing about its scale (empirical)
cdef double MAX_RELATIVE_NOISE = 1e-6  # that lengthens the steps for a Hessian (empirical)


cdef class GradientOf(Function):
    """An objective's gradient as n values, for a Hessian by differences."""

    cdef Objective objective

    def __init__(self, Objective objective not None):
        Function.__init__(self, objective.n, objective.n, objective.budget)
        self.inherit(objective)
        self.objective = objective

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        cdef Point point = Point(<double*>x, values, NAN, False)
        return self.objective.gradient_alone(&point)


cdef class Wrapper(Objective):
    """Hands everything on to another objective."""

    cdef Objective inner

    def __init__(self, Objective inner not None):
        Objective.__init__(self, inner.n, inner.budget)
        self.inherit(inner)
        self.inner = inner
        self.noise = inner.noise
        self.has_gradient = True
        self.has_hessian = inner.has_hessian
        self.has_product = inner.has_product
        self.gradient_needs_value = inner.gradient_needs_value

    cdef int value(self, Point* point) except -1 nogil:
        self.inner.value(point)
        return self.follow_precision()

    cdef int follow_precision(self) noexcept nogil:
        """Any call may reveal it."""
        self.precision, self.gradient_precision = self.inner.precision, self.inner.gradient_precision
        return 0

    cdef int gradient(self, Point* point) except -1 nogil:
        self.inner.gradient(point)
        return self.follow_precision()

    cdef bint rough_gradient(self, Point* point) except -1 nogil:
        cdef bint is_rough = self.inner.rough_gradient(point)
        self.follow_precision()
        return is_rough

    cdef int hessian(self, const Point* point, double* matrix) except -1 nogil:
        return self.inner.hessian(point, matrix)

    cdef int hessian_product(self, const Point* point, const double* v, double* out) except -1 nogil:
        return self.inner.hessian_product(point, v, out)

    cdef void prepare(self, const double* start) noexcept nogil:
        self.inner.prepare(start)

    cdef bint refine_differences(self) noexcept nogil:
        return self.inner.refine_differences()

    cdef double gradient_error(self, const Point* point, Py_ssize_t j) noexcept nogil:
        return self.inner.gradient_error(point, j)

    cdef const double* variable_sizes(self) noexcept nogil:
        return self.inner.variable_sizes()


cdef class WithGradient(Wrapper):
    """The gradient by differences of the values."""

    cdef Differences differences

    def __init__(self, Objective inner, Differences differences not None):
        Wrapper.__init__(self, inner)
        self.differences = differences
        self.gradient_needs_value = True

    cdef int gradient(self, Point* point) except -1 nogil:
        if not point.has_gradient:
            self.differences.jacobian(point.x, &point.f, point.g)
            self.budget.njev += 1
            point.has_gradient = True
        return self.follow_precision()

    cdef bint rough_gradient(self, Point* point) except -1 nogil:
        cdef bint is_rough = self.differences.rough_jacobian(point.x, &point.f, point.g)
        self.budget.njev += 1
        point.has_gradient = True
        self.follow_precision()
        return is_rough

    cdef void prepare(self, const double* start) noexcept nogil:
        self.differences.reset()

    cdef bint refine_differences(self) noexcept nogil:
        return self.differences.refine_differences()

    cdef double gradient_error(self, const Point* point, Py_ssize_t j) noexcept nogil:
        return self.differences.amplification(j) * deviation_of(self, 0, point.f)

    cdef const double* variable_sizes(self) noexcept nogil:
        return self.differences.typical


cdef class WithHessian(Wrapper):
    """Both the Hessian and its products: each from the other if need be, or else by differences of the gradient.

    `gradient_function` is what the differences are taken of; by default, the gradient of `inner`.
    """

    cdef Function gradient_function
    cdef Differences differences
    cdef bint exact_gradient
    cdef double* x
    cdef double* typical  # the largest |x| so far, up to 1

    def __init__(self, Objective inner, str scheme="2-point", Function gradient_function=None):
        Wrapper.__init__(self, inner)
        self.gradient_function = GradientOf(inner) if gradient_function is None else gradient_function
        self.gradient_function.box = inner.box
        self.exact_gradient = not isinstance(inner, WithGradient) or (<WithGradient>inner).differences.complex_steps
        self.differences = Differences(self.gradient_function, scheme)
        self.differences.detects_noise = False
        self.x = self.doubles(self.n)
        self.typical = self.doubles(self.n)

    cdef void prepare(self, const double* start) noexcept nogil:
        self.inner.prepare(start)
        self.differences.reset()
        clear(self.n, self.typical)

    cdef int hessian(self, const Point* point, double* matrix) except -1 nogil:
        cdef Py_ssize_t n = self.n, j
        if self.has_hessian:
            return self.inner.hessian(point, matrix)
        if self.has_product:
            clear(n, self.x)
            for j in range(n):
                self.x[j] = 1
                self.inner.hessian_product(point, self.x, matrix + j * n)
                self.x[j] = 0
        else:
            self.gradient_function.precision = self.gradient_accuracy(point)
            self.differences.jacobian(point.x, point.g, matrix)
        symmetrise(n, matrix)
        return 0

    cdef int hessian_product(self, const Point* point, const double* v, double* out) except -1 nogil:
        if self.has_product:
            return self.inner.hessian_product(point, v, out)
        cdef double h = self.step_along(point, v)
        if not isfinite(h):
            clear(self.n, out)
            return 0
        if not self.product_by_step(point, v, h, out):
            self.product_by_step(point, v, -h, out)
        return 0

    cdef double gradient_accuracy(self, const Point* point) noexcept nogil:
        """The relative error of the gradient."""
        cdef double precision = self.precision
        if self.exact_gradient:
            return max(precision, self.gradient_precision)
        if self.noise.found:
            precision = max(precision, min(MAX_RELATIVE_NOISE, self.noise.deviation(0, point.f) / fabs(point.f)))
        return sqrt(precision)

    cdef double step_along(self, const Point* point, const double* v) noexcept nogil:
        """A step that changes the variables, on the whole, by √ε of their sizes."""
        cdef const double* x = point.x
        cdef double size = 0, length = largest(self.n, v)
        cdef Py_ssize_t i
        for i in range(self.n):
            self.typical[i] = max(self.typical[i], min(fabs(x[i]), 1.0))
            size = max(size, max(fabs(x[i]), self.typical[i]) * (fabs(v[i]) / length))
        return sqrt(self.gradient_accuracy(point)) * (size if size > NEGLIGIBLE_SIZE else 1) / length

    cdef bint product_by_step(self, const Point* point, const double* v, double h, double* out) except -1 nogil:
        """Variables that a bound stops are stepped the other way, for a second gradient."""
        cdef Py_ssize_t n = self.n, i, blocked = 0
        combine(n, 1, point.x, h, v, self.x)
        if self.box is not None:
            for i in range(n):
                if not self.box.lower[i] <= self.x[i] <= self.box.upper[i]:
                    self.x[i] = point.x[i]
                    blocked += 1
        self.gradient_function.evaluate(self.x, out)
        if blocked:
            for i in range(n):
                self.x[i] = point.x[i] - (h * v[i] if self.x[i] == point.x[i] else 0)
            self.box.project(self.x)
            self.gradient_function.evaluate(self.x, self.differences.second)
        combine(n, 1, out, -1, self.differences.second if blocked else point.g, out)
        scale(n, 1 / h, out, out)
        return all_finite(n, out)
