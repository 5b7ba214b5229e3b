from thalweg._core.base.workspace cimport Workspace
from thalweg._core.derivative_free.box_step cimport BoxStep, Region
from thalweg._core.derivative_free.quadratic_models cimport QuadraticModels
from thalweg._core.derivative_free.sampled_problem cimport SampledProblem
from thalweg._core.quadratic.qp cimport QPSolver


cdef class CompositeStep(Workspace):
    # All but the results are in units of the radius, with each row times its weight.
    cdef SampledProblem problem
    cdef QuadraticModels models
    cdef Py_ssize_t n, m
    cdef QPSolver qp
    cdef BoxStep least_squares
    cdef double* multipliers    # of the rows as given
    cdef double least_penalty   # for which the step descends on the merit function
    cdef double multiplier_norm  # of the weighted rows
    cdef double decrease        # of the model of the Lagrangian, by the step's tangential part
    cdef bint restores          # the step removes most of the linearised violation
    cdef Region region
    cdef double* jacobian
    cdef double* row_lower      # the linearised constraints: row_lower ≤ jacobian × step ≤ row_upper
    cdef double* row_upper
    cdef Py_ssize_t* active     # for each row, the side that the last tangential step held, or 0
    cdef char* is_redundant     # for each row
    cdef double* normal
    cdef double* hessian        # of the Lagrangian
    cdef double* gradient       # of the objective
    # The program being solved.
    cdef double* q
    cdef double* c
    cdef double* low
    cdef double* high
    cdef Region bounds
    cdef double* residuals      # m
    cdef double* predicted      # 1 + m
    cdef double* trial          # n
    cdef double* direction      # n

    cdef void reset(self) noexcept nogil
    cdef int solve(self, const Region* region, double* step) except -1 nogil
    cdef void linearise(self, const Region* region) noexcept nogil
    cdef void find_redundant_rows(self, double radius) noexcept nogil
    cdef bint solve_program(self, const double* start) except -1 nogil
    cdef int estimate_multipliers(self) except -1 nogil
    cdef double violation(self, const double* step) noexcept nogil
    cdef int normal_step(self) except -1 nogil
    cdef int reduce_violation(self) except -1 nogil
    cdef int tangential_step(self, double* step) except -1 nogil
    cdef double model_value(self, const double* step) noexcept nogil
    cdef int correct(self, double radius, double* step) except -1 nogil
