"""Residuals, and the objective ½ Σ ρ(rᵢ²) that they make."""

from libc.limits cimport LLONG_MAX
from libc.math cimport NAN, fabs, hypot, sqrt
from libc.string cimport memcmp

from thalweg._core.base.budget cimport MAX_EVALUATIONS, Budget, halt
from thalweg._core.base.python_calls cimport as_vector
from thalweg._core.base.vectors cimport combine, copy, dot, norm
from thalweg._core.base.workspace cimport data_of, to_array

cdef double MIN_CURVATURE = 0.05  # of an outlier in the model, as a share of ρ' (empirical)
cdef double MIN_SQUARED_WEIGHT = 1e-300  # keeps the division by a weight finite
cdef double NOISE_MARGIN = 8  # the cost's error over its first-order estimate (empirical)


cdef class CurveResiduals(Function):
    """(model(xdata, *p) − ydata) × weights. Only for a model that returns as many values as `ydata` has."""

    cdef object model, xdata
    cdef tuple arrays
    cdef const double* y
    cdef const double* weights

    def __init__(self, Py_ssize_t n, Budget budget, model, xdata, ydata, weights=None):
        Function.__init__(self, n, len(ydata), budget)
        self.model, self.xdata, self.arrays, self.needs_gil = model, xdata, (ydata, weights), True
        self.y = data_of(ydata, self.m)
        if weights is not None:
            self.weights = data_of(weights, self.m)

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        cdef Py_ssize_t i
        self.budget.spend()
        with gil:
            p = to_array(x, self.n)  # NumPy's scalars overflow to infinity where Python's would raise
            curve = as_vector(self.model(self.xdata, *[p[i] for i in range(self.n)]), self.m, "The model, f,")
            combine(self.m, 1, data_of(curve, self.m), -1, self.y, values)
        if self.weights != NULL:
            for i in range(self.m):
                values[i] *= self.weights[i]
        return 0


cdef class SumOfSquares(Objective):
    """½ Σ ρ(rᵢ²). With the gradient comes the linear model ½‖WJp + b‖² (Triggs et al. for a robust loss)."""

    def __init__(self, Jacobian jacobian not None, Loss loss=None, max_count=None):
        cdef Function function = jacobian.function
        Objective.__init__(self, function.n, function.budget)
        self.inherit(function)
        self.function, self.jacobian, self.loss, self.has_gradient = function, jacobian, loss, True
        self.gradient_needs_value = True
        self.max_count = LLONG_MAX if max_count is None else min(max_count, LLONG_MAX)
        self.r = self.doubles(function.m)
        self.trial_r = self.doubles(function.m)
        self.x = self.doubles(self.n)
        self.trial_x = self.doubles(self.n)
        self.x[0] = self.trial_x[0] = NAN  # so that no point matches them
        if loss is not None:
            self.weights = self.doubles(function.m)
            self.b = self.doubles(function.m)

    def remember(self, x, residuals):
        """Store and count the evaluation that showed how many residuals there are."""
        self.budget.spend()
        self.count += 1
        copy(self.n, data_of(x, self.n), self.x)
        copy(self.function.m, data_of(residuals, self.function.m), self.r)

    @property
    def residuals(self):
        return to_array(self.r, self.function.m)

    cdef int value(self, Point* point) except -1 nogil:
        cdef Py_ssize_t m = self.function.m
        cdef double* r = self.r
        if memcmp(point.x, self.x, self.n * sizeof(double)):
            if self.count >= self.max_count and not self.differencing:
                halt(MAX_EVALUATIONS)
            r = self.trial_r
            self.function.evaluate(point.x, r)
            self.count += not self.differencing
            copy(self.n, point.x, self.trial_x)
        point.f = dot(m, r, r) / 2 if self.loss is None else self.loss.apply(m, r, NULL, NULL)
        point.has_gradient = False
        return 0

    cdef int gradient(self, Point* point) except -1 nogil:
        if point.has_gradient:
            return 0
        cdef bint moved = memcmp(point.x, self.x, self.n * sizeof(double)) != 0
        if moved and memcmp(point.x, self.trial_x, self.n * sizeof(double)):
            self.value(point)
        self.linearised = False
        self.jacobian.update(point.x, self.trial_r if moved else self.r)
        return self.move_to_trial(point) if moved else self.linearise(point)

    cdef int gradient_aside(self, Point* point) except -1 nogil:
        """The gradient at the last trial, which does not become x. Follow with `move_to_trial` or `return_to`."""
        self.linearised = False
        self.jacobian.update(point.x, self.trial_r)
        return self.weighted_gradient(self.trial_r, point.g)

    cdef int move_to_trial(self, Point* point) except -1 nogil:
        """Make the last trial x, with the Jacobian as it stands."""
        self.r, self.trial_r = self.trial_r, self.r
        self.x, self.trial_x = self.trial_x, self.x
        return self.linearise(point)

    cdef int return_to(self, Point* point) except -1 nogil:
        """Make sure that the Jacobian is that of this point."""
        if not self.linearised or memcmp(point.x, self.x, self.n * sizeof(double)):
            point.has_gradient = False
        return self.gradient(point)

    cdef int linearise(self, Point* point) except -1 nogil:
        """Set the gradient and the linear model from r and the Jacobian."""
        self.weighted_gradient(self.r, point.g)
        self.size = norm(self.function.m, self.b)
        self.jacobian.compute_norms(self.weights)
        self.jacobian.estimate_errors(self.x, self.size)
        self.allow_for_noise()
        self.linearised = point.has_gradient = True
        return 0

    cdef int weighted_gradient(self, double* r, double* g) except -1 nogil:
        """Set the gradient, W and b for these residuals."""
        cdef Py_ssize_t m = self.function.m, i
        if self.loss is None:
            self.b = r
            return self.jacobian.transposed_times(r, g)
        self.loss.apply(m, r, self.b, self.weights)
        for i in range(m):
            self.weights[i] = sqrt(max(self.weights[i], MIN_CURVATURE * self.b[i], MIN_SQUARED_WEIGHT))
            self.b[i] *= r[i]
        self.jacobian.transposed_times(self.b, g)
        for i in range(m):
            self.b[i] /= self.weights[i]
        return 0

    cdef void allow_for_noise(self) noexcept nogil:
        """Pass the residuals' noise on to the Jacobian's errors and the cost's deviation."""
        cdef double noise
        cdef Py_ssize_t i
        self.precision, self.deviation = self.function.precision, 0
        self.jacobian.add_noise_to_errors(self.weights)
        if self.function.noise.found:
            for i in range(self.function.m):
                noise = self.function.noise.deviations[i] * (1 if self.weights == NULL else self.weights[i])
                self.deviation = hypot(self.deviation, noise * (fabs(self.b[i]) + noise))

    cdef double cost_error(self) noexcept nogil:
        """How far the cost may be off by the residuals' measured noise, or else by the rounding of their terms."""
        if self.function.noise.found:
            return NOISE_MARGIN * self.deviation
        return NOISE_MARGIN * self.precision * self.size * (self.jacobian.term_size + self.size)

    cdef bint refine_differences(self) noexcept nogil:
        return self.jacobian.refine_differences()
