"""The subproblem of least squares, by products with the Jacobian."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, hypot, sqrt

from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy, dot, norm
from thalweg._core.fitting.residuals cimport SumOfSquares

cdef double FORCING_FACTOR = 0.9  # Eisenstat and Walker's γ

# The rest are empirical.
cdef double TOLERANCE = 1e-10
cdef long long FREE_ITERATIONS = 20  # cost about as much as a new Jacobian, so the forcing term does not end them
cdef double MAX_FORCING = 0.1
cdef double FINAL_FORCING = 1e-4     # at most, for a step that may end the fit
cdef double NEGLIGIBLE = 1e-10       # such a step's predicted decrease over the cost, unless `ftol` is more
cdef double MAX_LAST_GAIN = 0.1      # of the mean decrease of an iteration, in the last one (Nash and Sofer's test)
cdef double ROUNDING = 8 * DBL_EPSILON  # the relative error of a product with a column
cdef double NEAR_NULL = 300          # ‖Jp‖ over its error, below which a step is a sign of dependent columns
cdef double MIN_COLUMN = 1e-150      # the square of its reciprocal is finite


cdef class KrylovModel(LinearModel):
    """Solved by Hestenes and Stiefel's conjugate gradients for least squares, cut off at the radius (Steihaug).

    It needs only products with J and Jᵀ, and a few vectors. A solve ends at the tolerance, or when what is left of the
    gradient is within the Jacobian's error, or, if no tolerance is given, at Eisenstat and Walker's forcing term.
    """

    def __init__(self, SumOfSquares objective, tolerance, long long maxiter, double ftol=0):
        LinearModel.__init__(self, objective)
        self.is_inexact = tolerance is None
        self.tolerance, self.maxiter = TOLERANCE if tolerance is None else tolerance, maxiter
        self.negligible = max(ftol, NEGLIGIBLE)
        self.units = self.doubles(self.n)
        self.residual = self.doubles(self.m)
        self.image = self.doubles(self.m)
        self.descent = self.doubles(self.n)
        self.preconditioned = self.descent
        self.direction = self.doubles(self.n)
        self.move = self.doubles(self.n)

    cdef void measure_columns(self, const double* g) noexcept nogil:
        """Set `units`, the gradient's error and the forcing term for a new Jacobian."""
        cdef const double* norms = self.objective.jacobian.norms
        cdef double length, unit, slope = 0
        cdef Py_ssize_t j
        self.gradient_error = self.rounding = 0
        for j in range(self.n):
            length = self.scales[j] * norms[j]
            if self.penalty[j] > 0:
                length = hypot(length, self.penalty[j])
            self.units[j] = 1 / length if length > MIN_COLUMN else 0
            unit = self.units[j] * self.scales[j]
            slope += (unit * g[j]) ** 2
            self.gradient_error += (unit * self.objective.jacobian.errors[j]) ** 2
            self.rounding += (unit * ROUNDING * norms[j]) ** 2
        self.gradient_error /= self.m  # errors that are independent from row to row
        self.rounding /= self.m
        self.forcing = MAX_FORCING
        if slope < self.last_slope:
            self.forcing = min(FORCING_FACTOR * slope / self.last_slope, MAX_FORCING)
        self.last_slope = slope

    cdef void apply_weights(self) noexcept nogil:
        cdef Py_ssize_t i
        if self.objective.weights != NULL:
            for i in range(self.m):
                self.image[i] *= self.objective.weights[i]

    cdef double curvature(self, const double* p) except -1 nogil:
        self.objective.jacobian.times(p, self.image)
        self.apply_weights()
        return dot(self.m, self.image, self.image)

    cdef double scaled_squares(self, const double* v) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t j
        for j in range(self.n):
            total += (self.units[j] * v[j]) ** 2
        return total

    cdef int precondition(self) except -1 nogil:
        """Set `preconditioned` from `descent`. Here they are one array."""
        return 0

    cdef int steepest_descent(self, const double* g, double damping, const double* q) except -1 nogil:
        """Set `descent` to minus the damped model's gradient at q, where WJSq is `residual`."""
        cdef Py_ssize_t j
        copy(self.m, self.residual, self.image)
        self.apply_weights()
        self.objective.jacobian.transposed_times(self.image, self.descent)
        for j in range(self.n):
            self.descent[j] = -self.scales[j] * (g[j] + self.descent[j]) - (self.penalty[j] ** 2 + damping) * q[j]
        return 0

    cdef bint is_within_error(self, double decrease) noexcept nogil:
        """Whether `descent` is. To go on would be to follow directions in which only that error gives J a slope."""
        cdef double squares = self.objective.size ** 2
        cdef double error = self.gradient_error * max(squares - 2 * decrease, 0) + self.rounding * squares
        return not self.scaled_squares(self.descent) > error

    cdef bint meets_forcing_term(
        self, double reduction, long long count, double gain, double decrease
    ) noexcept nogil:
        """For the gradient's reduction in `count` iterations, and the model's decrease in the last and in all."""
        if not self.is_inexact or count < FREE_ITERATIONS or count * gain > MAX_LAST_GAIN * decrease:
            return False
        if 2 * decrease <= self.negligible * self.objective.size ** 2:
            return reduction <= min(self.forcing, FINAL_FORCING)
        return reduction <= self.forcing

    cdef double iterate(
        self, const double* g, double damping, double radius, long long maxiter, double* q
    ) except -1 nogil:
        """Minimise the model plus ½λ‖q‖². Return how far that falls, if the radius is not met."""
        cdef Py_ssize_t n = self.n, j
        cdef double gradient2, previous, first, curvature, step, along, squared, slack, gain, reduction, decrease = 0
        cdef long long count
        self.was_cut_short = False
        clear(n, q)
        clear(self.m, self.residual)
        for j in range(n):
            self.descent[j] = -self.scales[j] * g[j]
        self.precondition()
        first = gradient2 = dot(n, self.descent, self.preconditioned)
        self.broke_down = not gradient2 >= 0
        if not gradient2 > 0:
            return 0
        copy(n, self.preconditioned, self.direction)
        for count in range(1, maxiter + 1):
            self.objective.budget.poll()
            self.iterations += 1
            curvature = 0
            for j in range(n):
                self.move[j] = self.scales[j] * self.direction[j]
                curvature += (self.penalty[j] * self.direction[j]) ** 2
            squared = dot(n, self.direction, self.direction)
            curvature += self.curvature(self.move) + (damping * squared if damping > 0 else 0)
            if not curvature > 0:
                return decrease
            step = gradient2 / curvature
            if gradient2 <= self.rounding_gain and step > 1:  # a longer one would follow rounding in J's null space
                add_multiple(n, 1, self.direction, q)
                return decrease + gradient2 - curvature / 2
            if radius < INFINITY:
                along, slack = dot(n, q, self.direction), radius * radius - dot(n, q, q)
                if step * (2 * along + step * squared) >= slack:  # stop on the boundary
                    add_multiple(n, slack / (along + hypot(along, sqrt(squared) * sqrt(slack))), self.direction, q)
                    return decrease
            gain = step * gradient2 / 2
            decrease += gain
            add_multiple(n, step, self.direction, q)
            add_multiple(self.m, step, self.image, self.residual)
            self.steepest_descent(g, damping, q)
            if self.is_within_error(decrease):
                return decrease
            self.precondition()
            previous, gradient2 = gradient2, dot(n, self.descent, self.preconditioned)
            self.broke_down = not gradient2 >= 0
            if not gradient2 > self.rounding_gain:
                return decrease
            reduction = sqrt(gradient2 / first)
            if not reduction > self.tolerance or self.meets_forcing_term(reduction, count, gain, decrease):
                return decrease
            combine(n, 1, self.preconditioned, gradient2 / previous, self.direction, self.direction)
        self.was_cut_short = True
        return decrease

    cdef void judge_rank(self) noexcept nogil:
        """The columns seem dependent if the Gauss-Newton step changes the residuals by little more than its error."""
        cdef double error = 0
        cdef Py_ssize_t j
        for j in range(self.n):
            error += (self.newton[j] * self.scales[j] * self.objective.jacobian.errors[j]) ** 2
        self.rank_deficient = not self.objective.function.noise.found and 2 * self.decrease < NEAR_NULL ** 2 * error

    cdef int prepare(self, const double* g) except -1 nogil:
        self.measure_columns(g)
        self.decrease = self.iterate(g, 0, INFINITY, self.maxiter, self.newton)
        self.hit_maxiter = self.was_cut_short
        self.judge_rank()
        return 0

    cdef int step(self, const double* g, double radius, double* q) except -1 nogil:
        if norm(self.n, self.newton) <= radius:
            copy(self.n, self.newton, q)
        else:
            self.iterate(g, 0, radius, self.maxiter, q)
        return 0
