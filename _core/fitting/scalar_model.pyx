"""The model of a fit with a single residual, which is often itself a sum of squares."""

from libc.math cimport fabs, sqrt

from thalweg._core.base.dense cimport cholesky, multiply
from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy, dot, norm
from thalweg._core.fitting.factorisations cimport update_triangle
from thalweg._core.fitting.linear_models cimport FactorisedModel
from thalweg._core.fitting.residuals cimport SumOfSquares

# All are empirical.
cdef double MIN_SLOPE_CHANGE = 100   # over the Jacobian's error, for an update
cdef double SMALL_DECREASE = 1e-10   # a predicted share of the cost at which A is doubted,
cdef double MAX_SENSITIVITY = 1e-2   # if the relative change of r for that of some variable is still above this


cdef class ScalarModel(FactorisedModel):
    """JᵀJ has rank 1, so Gauss-Newton steps are those of steepest descent. This adds the rest of the Hessian, |r|A,
    where A estimates the Hessian of |r| by BFGS updates (the structured secant method of Huschens).
    """

    cdef double* second_order  # A
    cdef bint has_second_order
    cdef bint has_previous
    cdef double* previous_x
    cdef double* previous_slopes
    cdef double previous_r
    cdef double* start         # the first x, which gives the variables' sizes
    cdef double* s
    cdef double* y
    cdef double* product
    cdef double* root          # Cholesky's factor of A

    def __init__(self, SumOfSquares objective):
        FactorisedModel.__init__(self, objective)
        cdef Py_ssize_t n = self.n
        self.second_order = self.doubles(n * n)
        self.previous_x = self.doubles(n)
        self.previous_slopes = self.doubles(n)
        self.start = self.doubles(n)
        self.s = self.doubles(n)
        self.y = self.doubles(n)
        self.product = self.doubles(n)
        self.root = self.doubles(n * (n + 1))

    def inverse_hessian(self):
        self.reduce_to_triangle()
        return FactorisedModel.inverse_hessian(self)

    cdef int prepare(self, const double* g) except -1 nogil:
        self.update()
        self.reduce_to_triangle()
        if self.has_second_order:
            self.add_second_order()
        self.find_newton_step()
        if self.has_second_order and self.overstates_curvature():
            self.has_second_order = False
            FactorisedModel.prepare(self, g)
        return 0

    cdef void update(self) noexcept nogil:
        cdef Py_ssize_t n = self.n, j
        cdef const double* slopes = self.objective.jacobian.entries
        cdef double r = self.objective.r[0], sign = 1 if r > 0 else -1, along, modelled, error = 0
        combine(n, 1, self.objective.x, -1, self.previous_x, self.s)
        combine(n, sign, slopes, -sign, self.previous_slopes, self.y)
        along = dot(n, self.s, self.y)
        for j in range(n):
            error += fabs(self.s[j]) * self.objective.jacobian.errors[j]
        if not self.has_previous:
            copy(n, self.objective.x, self.start)
        if not self.has_previous or r * self.previous_r <= 0:  # past a root, the linear model is the better one
            self.has_second_order = False
        elif along > (1 if self.objective.function.noise.found else MIN_SLOPE_CHANGE) * error:
            if not self.has_second_order:
                self.start_second_order(along)
            multiply(n, n, self.second_order, self.s, self.product)
            modelled = dot(n, self.s, self.product)
            for j in range(n):
                add_multiple(n, self.y[j] / along, self.y, self.second_order + j * n)
                add_multiple(n, -self.product[j] / modelled, self.product, self.second_order + j * n)
        copy(n, self.objective.x, self.previous_x)
        copy(n, slopes, self.previous_slopes)
        self.previous_r, self.has_previous = r, True

    cdef void start_second_order(self, double along) noexcept nogil:
        """A multiple of the identity in the variables' relative changes, which has this curvature along s."""
        cdef Py_ssize_t n = self.n, j
        cdef double size
        for j in range(n):
            self.product[j] = 1 / max(fabs(self.start[j]) or 1, fabs(self.objective.x[j]))
            self.root[j] = self.product[j] * self.s[j]
        size = norm(n, self.root)
        clear(n * n, self.second_order)
        for j in range(n):
            self.second_order[j * n + j] = along * (self.product[j] / size) ** 2
        self.has_second_order = True

    cdef void add_second_order(self) noexcept nogil:
        """Append the rows √|r| Lᵀ, where A = LLᵀ, to the triangle. L by rows is Lᵀ by columns."""
        cdef Py_ssize_t n = self.n, i, j
        cdef double weight = sqrt(self.objective.size)
        self.has_second_order = cholesky(n, self.second_order, 0, self.root)
        if self.has_second_order:
            for i in range(n):
                for j in range(n):
                    self.root[i * n + j] = weight * self.root[i * n + j] if j <= i else 0
            clear(n, self.root + n * n)
            update_triangle(n + 1, self.triangle, n, self.root)

    cdef bint overstates_curvature(self) noexcept nogil:
        """Whether A would end the fit at a point where r still has a clear slope."""
        cdef double size = self.objective.size, slope = self.objective.jacobian.term_size
        return self.decrease <= SMALL_DECREASE * size * size and slope > MAX_SENSITIVITY * size

    cdef Py_ssize_t near_null_directions(self, Py_ssize_t most, double length, double* directions) noexcept nogil:
        """At a minimum of r every column is zero, and the caller searches along those by itself."""
        return 0
