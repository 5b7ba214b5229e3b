from thalweg._core.base.stopping cimport StoppingTest
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem

cdef double FEASIBILITY, LOOSENING


cdef struct Errors:
    double infeasibility  # the worst violation, as a multiple of what is allowed
    double strict         # the same with no allowance for noise, or for the rounding of iterates that have run away
    bint feasible         # the violations are small enough for f to mean something
    double error          # the worst in the other KKT conditions, as a multiple of what is allowed
    double violation      # in the user's units: the worst,
    double squares        # the sum of squares,
    double optimality     # and the largest component of the Lagrangian's gradient


cdef struct Allowance:
    # The violations of a row that are excused,
    double tolerance  # by the tolerance,
    double rounding   # by the rounding of its terms,
    double lasting    # by as much of that as success allows,
    double noise      # and by its measured noise


cdef class KKTErrors(StoppingTest):
    cdef readonly ScaledProblem problem
    cdef double feasibility          # the tolerance on violations; `tolerance` is that on the rest
    cdef Errors last                 # of the iterate measured last
    cdef double steepest             # the largest component of any gradient so far
    cdef double first_f
    cdef double* first_c
    cdef double* typical             # the largest |x| so far, up to 1
    # Of the iterate measured last:
    cdef double* counted             # the multipliers that meet complementarity; the others are zero
    cdef double* residual            # g + Jᵀ counted
    cdef double* terms               # the sum of the magnitudes of the terms of each component of that
    cdef double* z                   # the bounds' multipliers

    cdef bint meets_constraints(self, const Iterate* at) noexcept nogil
    cdef void measure_errors(
        self, const Iterate* at, double feasibility, double tolerance, double negligible=*
    ) noexcept nogil
    cdef Allowance allowance(self, const Iterate* at, Py_ssize_t i, double feasibility) noexcept nogil
    cdef void measure_violation(self, const Iterate* at, Py_ssize_t i, double feasibility) noexcept nogil
    cdef double measure_rows(self, const Iterate* at, double feasibility, double gap) noexcept nogil
