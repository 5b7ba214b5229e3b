from thalweg._core.fitting.linear_models cimport LinearModel


cdef class KrylovModel(LinearModel):
    cdef double tolerance      # of the model's gradient, as a share of its first value
    cdef long long maxiter
    cdef bint is_inexact       # the forcing term may end a solve sooner
    cdef double forcing
    cdef double last_slope     # the scaled gradient's squared norm at the last point
    cdef double negligible     # a share of the cost: so small a decrease may end the fit
    cdef double gradient_error  # the squared error of the scaled gradient, for residuals of unit norm,
    cdef double rounding       # and the part of it that an exact Jacobian has too
    cdef double rounding_gain  # the most that rounding may add to gᵀM⁻¹g, if M is nearly the model's Hessian; or 0
    cdef bint was_cut_short    # the last solve reached its limit on iterations,
    cdef bint broke_down       # or met a preconditioner that is not positive definite
    cdef readonly long long iterations
    cdef double* units         # the reciprocal norms of the columns of [WJS; C], or 0
    cdef double* residual
    cdef double* image
    cdef double* descent
    cdef double* preconditioned
    cdef double* direction
    cdef double* move

    cdef void measure_columns(self, const double* g) noexcept nogil
    cdef void apply_weights(self) noexcept nogil
    cdef double scaled_squares(self, const double* v) noexcept nogil
    cdef int precondition(self) except -1 nogil
    cdef int steepest_descent(self, const double* g, double damping, const double* q) except -1 nogil
    cdef bint is_within_error(self, double decrease) noexcept nogil
    cdef bint meets_forcing_term(
        self, double reduction, long long count, double gain, double decrease
    ) noexcept nogil
    cdef double iterate(
        self, const double* g, double damping, double radius, long long maxiter, double* q
    ) except -1 nogil
    cdef void judge_rank(self) noexcept nogil
