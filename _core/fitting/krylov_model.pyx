"""The subproblem of least squares for a Jacobian that is sparse, or known only by its products."""

from libc.math cimport INFINITY, hypot, sqrt

from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy, dot, norm
from thalweg._core.fitting.linear_models cimport LinearModel
from thalweg._core.fitting.residuals cimport SumOfSquares


cdef class KrylovModel(LinearModel):
    """Solved by Hestenes and Stiefel's conjugate gradients for least squares, cut off at the radius (Steihaug).

    It needs only products with J and Jᵀ, and a few vectors.
    """

    cdef double tolerance  # of the model's gradient, as a share of its first value
    cdef long long maxiter
    cdef double* residual
    cdef double* image
    cdef double* descent
    cdef double* direction
    cdef double* move

    def __init__(self, SumOfSquares objective, double tolerance, long long maxiter):
        LinearModel.__init__(self, objective)
        self.tolerance, self.maxiter = tolerance, maxiter
        self.residual = self.doubles(self.m)
        self.image = self.doubles(self.m)
        self.descent = self.doubles(self.n)
        self.direction = self.doubles(self.n)
        self.move = self.doubles(self.n)

    cdef void apply_weights(self) noexcept nogil:
        cdef Py_ssize_t i
        if self.objective.weights != NULL:
            for i in range(self.m):
                self.image[i] *= self.objective.weights[i]

    cdef double curvature(self, const double* p) except -1 nogil:
        self.objective.jacobian.times(p, self.image)
        self.apply_weights()
        return dot(self.m, self.image, self.image)

    cdef double steepest_descent(self, const double* g, const double* q) except -1 nogil:
        """Set `descent` to minus the model's gradient at q, where WJSq is `residual`. Return its squared norm."""
        cdef Py_ssize_t j
        copy(self.m, self.residual, self.image)
        self.apply_weights()
        self.objective.jacobian.transposed_times(self.image, self.descent)
        for j in range(self.n):
            self.descent[j] = -self.scales[j] * (g[j] + self.descent[j]) - self.penalty[j] ** 2 * q[j]
        return dot(self.n, self.descent, self.descent)

    cdef double iterate(self, const double* g, double radius, double* q) except -1 nogil:
        """Return how far the model falls, if the radius is not met."""
        cdef Py_ssize_t n = self.n, j
        cdef double gradient2, previous, target, curvature, step, along, squared, slack, decrease = 0
        cdef long long _count
        clear(n, q)
        clear(self.m, self.residual)
        gradient2 = self.steepest_descent(g, q)
        target = self.tolerance ** 2 * gradient2
        copy(n, self.descent, self.direction)
        for _count in range(self.maxiter):
            self.objective.budget.poll()
            curvature = 0
            for j in range(n):
                self.move[j] = self.scales[j] * self.direction[j]
                curvature += (self.penalty[j] * self.direction[j]) ** 2
            curvature += self.curvature(self.move)
            if not curvature > 0:
                return decrease
            step = gradient2 / curvature
            along = dot(n, q, self.direction)
            squared = dot(n, self.direction, self.direction)
            slack = radius * radius - dot(n, q, q)
            if step * (2 * along + step * squared) >= slack:  # stop on the boundary
                add_multiple(n, slack / (along + hypot(along, sqrt(squared) * sqrt(slack))), self.direction, q)
                return decrease
            decrease += step * gradient2 / 2
            add_multiple(n, step, self.direction, q)
            add_multiple(self.m, step, self.image, self.residual)
            previous, gradient2 = gradient2, self.steepest_descent(g, q)
            if not gradient2 > target:
                return decrease
            combine(n, 1, self.descent, gradient2 / previous, self.direction, self.direction)
        self.hit_maxiter = True
        return decrease

    cdef int prepare(self, const double* g) except -1 nogil:
        self.hit_maxiter = False
        self.decrease = self.iterate(g, INFINITY, self.newton)
        return 0

    cdef int step(self, const double* g, double radius, double* q) except -1 nogil:
        if norm(self.n, self.newton) <= radius:
            copy(self.n, self.newton, q)
        else:
            self.iterate(g, radius, q)
        return 0
