from thalweg._core.base.objective cimport Objective
from thalweg._core.base.workspace cimport Point
from thalweg._core.constrained.lagrangian cimport HessianProduct
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem


cdef struct Side:
    # One finite limit, as g(x) = sign × (c − limit) ≤ 0 or = 0.
    Py_ssize_t row  # of c, or m + j for a bound on variable j
    double sign
    bint equality


cdef class ExactFunction(Objective):
    cdef ScaledProblem problem
    cdef HessianProduct product
    cdef Py_ssize_t count     # of sides
    cdef Side* sides
    cdef double epsilon, alpha
    cdef Iterate* at          # where it was evaluated last; all below belongs to that point
    cdef bint evaluated       # `at` is finite and has its derivatives
    cdef double r, a          # the violation, and the barrier term
    cdef double* g
    cdef double* normals      # A, with a row for each side
    cdef double* multipliers  # λ, likewise
    cdef double* weights      # w
    cdef double* y
    cdef double* residual     # ∇ₓL
    cdef double* matrix       # M, and its Cholesky factor
    cdef double* factor
    cdef double* u            # scratch
    cdef double* row_weights
    cdef double* v

    cdef int begin(self, const Iterate* start, double epsilon, Point* point) except -1 nogil
    cdef int load(self, const Iterate* iterate, Point* point) except -1 nogil
    cdef bint evaluate_at(self, const double* x) except -1 nogil
    cdef void linearise(self, const Iterate* at) noexcept nogil
    cdef bint factorise(self) noexcept nogil
    cdef bint multiplier_function(self, double* multipliers) noexcept nogil
    cdef void set_residual(self, const Iterate* at) noexcept nogil
    cdef double augmented_lagrangian(self) noexcept nogil
    cdef double penalty(self) noexcept nogil
    cdef void sum_by_row(self, const double* by_side, double* by_row) noexcept nogil
    cdef int differentiate(self, double per_r, double* gradient) except -1 nogil
    cdef int add_curvature(self, double weight, const double* by_side, const double* v, double* out) except -1 nogil
    cdef int find_gradient(self, Point* point) except -1 nogil
    cdef int extend_step(self, const Point* here, double* d) except -1 nogil
    cdef int reset_multipliers(self, Point* point) except -1 nogil
    cdef double stationarity(self, const Point* point) noexcept nogil
