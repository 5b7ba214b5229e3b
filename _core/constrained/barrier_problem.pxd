from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.filter cimport Measures
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem


cdef enum:
    MOST_MOVE = 5  # the longest move, as a multiple of 1 + |x| (empirical)


cdef class BarrierProblem(Workspace):
    cdef ScaledProblem problem
    cdef Py_ssize_t n, m, size  # of x, of s and of w
    cdef Py_ssize_t pairs       # of a finite limit and its multiplier
    cdef readonly double mu
    cdef double* w
    cdef double* trial_w
    cdef double* lower     # of w, slightly wider than the true ones; both infinite if it is fixed
    cdef double* upper
    cdef double* z_lower
    cdef double* z_upper
    cdef double* dz_lower  # the steps of those multipliers
    cdef double* dz_upper
    cdef char* fixed
    cdef double* barrier_slopes  # of the logarithms, without μ,
    cdef double* slopes    # of the barrier function
    cdef double* dual      # and of its Lagrangian
    cdef double* residual  # of c = s, that a step is to remove

    cdef void set_limits(self) noexcept nogil
    cdef void begin(self, const Iterate* here, double mu, double push) noexcept nogil
    cdef double clip(self, Py_ssize_t j, double value) noexcept nogil
    cdef double push_inside(self, Py_ssize_t j, double value, double push) noexcept nogil
    cdef void centre_multipliers(self) noexcept nogil
    cdef double mean_complementarity(self) noexcept nogil
    cdef double violation(self, const Iterate* at, const double* w) noexcept nogil
    cdef double barrier(self, const double* w) noexcept nogil
    cdef bint is_feasible_to_noise(self, const Iterate* here) noexcept nogil
    cdef Measures measure(self, const Iterate* at, const double* w) noexcept nogil
    cdef Measures noise(self, const Iterate* here, Measures now) noexcept nogil
    cdef void linearise(self, const Iterate* here, double mu, bint with_objective=*) noexcept nogil
    cdef double error(self, const Iterate* here) noexcept nogil
    cdef double barrier_hessian(self, Py_ssize_t j) noexcept nogil
    cdef double longest_step(self, const double* d) noexcept nogil
    cdef void place_trial(self, const double* d, double step, Iterate* trial) noexcept nogil
    cdef void reset_slacks(self, const Iterate* trial) noexcept nogil
    cdef int evaluate_trial(self, const double* d, double step, Iterate* trial, Measures* measures) except -1 nogil
    cdef void move(self, const double* d) noexcept nogil


cdef double boundary_fraction(double mu) noexcept nogil
