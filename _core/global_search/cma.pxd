from thalweg._core.base.dense cimport Eigensystem
from thalweg._core.global_search.global_solver cimport GlobalSolver


cdef struct Ranked:
    double f
    Py_ssize_t index


cdef class CMA(GlobalSolver):
    cdef bint separable            # C is diagonal
    cdef double first_sigma
    cdef Py_ssize_t first_size, capacity
    cdef readonly Py_ssize_t size  # of the population, λ
    cdef readonly long long restarts
    cdef double share              # of the remaining budget that it can expect to use
    cdef bint ended                # the present run is over
    cdef long long generation, factored, progressed  # the present one, and the last that factored C or found better
    cdef double sigma, mu_eff, c_sigma, c_c, c_1, c_mu, weight_sum
    cdef double least_median
    cdef double* mean
    cdef double* sigma_path
    cdef double* path
    cdef double* covariance
    cdef double* lengths           # of C's axes
    cdef Eigensystem axes
    cdef double* step
    cdef double* scratch
    cdef double* weights           # by rank; those of the worse half are negative
    cdef double* normals           # z ~ N(0, I), a row for each member,
    cdef double* steps             # y ~ N(0, C),
    cdef double* points            # and mean + σy, folded into the cube
    cdef double* values
    cdef Ranked* ranking

    cdef int first_run(self, const double* start) except -1 nogil
    cdef int restart(self, const double* start, Py_ssize_t size) except -1 nogil
    cdef Py_ssize_t next_size(self) noexcept nogil
    cdef int reserve(self, Py_ssize_t size) except -1 nogil
    cdef void set_rates(self) noexcept nogil
    cdef int sample(self) except -1 nogil
    cdef void recombine(self, const double* rows, double* out) noexcept nogil
    cdef bint update_mean_and_sigma(self) noexcept nogil
    cdef void add_outer_product(self, double weight, const double* y) noexcept nogil
    cdef int update_covariance(self, bint steady) except -1 nogil
    cdef bint factor(self) except -1 nogil
    cdef bint should_restart(self) noexcept nogil
