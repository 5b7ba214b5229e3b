from thalweg._core.base.run cimport Run, Solver
from thalweg._core.derivative_free.linear_interpolation cimport LinearInterpolation
from thalweg._core.derivative_free.linear_problem cimport LinearProblem
from thalweg._core.derivative_free.problem_values cimport ProblemValues

cdef double SHORT_STEP, NEAR_RESOLUTION


cdef class LinearTrustRegion(Solver):
    cdef readonly ProblemValues problem
    cdef LinearProblem model
    cdef LinearInterpolation simplex
    cdef double radius, resolution  # Δ and ρ, in the simplex's units
    cdef double penalty             # μ
    cdef double* direction

    cdef bint iterate(self, Run run) except -1 nogil
    cdef double find_step(self) except? -1 nogil
    cdef double find_bounded_step(self) noexcept nogil
    cdef double gain_of(self, const double* values) noexcept nogil
    cdef bint move_to_best_vertex(self) noexcept nogil
    cdef void insert(self, Py_ssize_t vertex) noexcept nogil
    cdef void update_radius(self, double ratio, double length) noexcept nogil
    cdef void set_radius(self, double radius) noexcept nogil
    cdef bint improve_simplex(self, Run run, Py_ssize_t vertex) except -1 nogil
    cdef int end_iteration(self, Run run) except -1 nogil
