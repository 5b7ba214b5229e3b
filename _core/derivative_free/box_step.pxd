from thalweg._core.base.budget cimport Budget
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.derivative_free.quadratic_models cimport QuadraticModels
from thalweg._core.quadratic.ball cimport BallSolver


cdef struct Region:
    # The steps s with ‖s‖ ≤ radius and lower ≤ s ≤ upper, where lower ≤ 0 ≤ upper.
    double radius
    double* lower
    double* upper


cdef class BoxStep(Workspace):
    cdef Py_ssize_t n
    cdef Budget budget
    cdef QuadraticModels models  # None, or that whose first Hessian stands for `matrix`
    cdef BallSolver ball         # None if n is too large for it
    cdef double* matrix          # B, which the caller fills unless it is NULL
    cdef char* held              # the variables that are fixed at a bound
    cdef Py_ssize_t* free
    cdef double* reduced         # B on the free variables
    cdef double* residual
    cdef double* direction
    cdef double* product
    cdef double* other_step

    cdef int solve(self, const double* g, const Region* region, double* step) except -1 nogil
    cdef void apply(self, const double* v, double* out) noexcept nogil
    cdef double value(self, const double* g, const double* step) noexcept nogil
    cdef void begin(self, const double* g, const Region* region, double* step) noexcept nogil
    cdef bint advance(self, const Region* region, double length, double* step) noexcept nogil
    cdef bint solve_on_faces(self, const double* g, const Region* region, double* step) except -1 nogil
    cdef bint aim_at_minimum(self, const double* g, double radius, const double* step) except -1 nogil
    cdef bint release(self, const double* g, const Region* region, const double* step) noexcept nogil
    cdef int conjugate_gradients(self, const double* g, const Region* region, double* step) except -1 nogil
