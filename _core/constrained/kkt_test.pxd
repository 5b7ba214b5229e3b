from thalweg._core.base.run cimport Run
from thalweg._core.base.stopping cimport Stationarity, StoppingTest
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem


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


cdef struct Probe:
    # What one more value shows of the Lagrangian. All are NaN if there was none.
    double slope  # the largest component of its gradient along the move, times that variable's size
    double fall   # that the gradient predicts
    double bend   # how far the value lies above that prediction


cdef class KKTTest(StoppingTest):
    cdef readonly ScaledProblem problem
    cdef Stationarity unconstrained  # decides at a stall where no constraint has a multiplier
    cdef double feasibility          # the tolerance on violations; `tolerance` is that on the rest
    cdef Errors last                 # of the iterate measured last
    cdef Iterate* best               # the best iterate so far, as in `run.best`,
    cdef Errors best_errors          # its errors,
    cdef double* best_z              # and its bounds' multipliers
    cdef Iterate* spare              # NULL until there is noise
    cdef readonly bint by_default    # no tolerance was given
    cdef readonly bint too_noisy     # the run has ended because noise hides the variation of f
    cdef double steepest             # the largest component of any gradient so far
    cdef double first_f
    cdef double* first_x
    cdef double* first_c
    cdef double* typical             # the largest |x| so far, up to 1
    # Of the iterate measured last:
    cdef double* counted             # the multipliers that meet complementarity; the others are zero
    cdef double* residual            # g + Jᵀ counted
    cdef double* terms               # the sum of the magnitudes of the terms of each component of that
    cdef double* z                   # the bounds' multipliers

    cdef list rows_beyond(self, bint for_success)
    cdef int keep_start(self, Run run, const Iterate* start) except -1 nogil
    cdef int begin_run(self, Run run, const Iterate* start) except -1 nogil
    cdef void measure_errors(
        self, const Iterate* at, double feasibility, double tolerance, double negligible=*
    ) noexcept nogil
    cdef Allowance allowance(self, const Iterate* at, Py_ssize_t i, double feasibility) noexcept nogil
    cdef void measure_violation(self, const Iterate* at, Py_ssize_t i, double feasibility) noexcept nogil
    cdef void measure_rows(self, const Iterate* at, double feasibility, double gap) noexcept nogil
    cdef int check_rough_start(self, Run run, Iterate* start) except -1 nogil
    cdef bint is_answer(self, Run run, const Iterate* start) except -1 nogil
    cdef int keep_if_best(self, Run run, const Iterate* at) except -1 nogil
    cdef int accept(self, Run run, const Iterate* at, double step=*) except -1 nogil
    cdef int keep(self, Run run, const Iterate* at) except -1 nogil
    cdef bint meets_constraints(self, const Iterate* at) noexcept nogil
    cdef bint holds_loosely(self, Run run, const Iterate* at) except -1 nogil
    cdef bint holds_in_noise(self, Run run, const Iterate* at, bint stalled) except -1 nogil
    cdef double variation_above_noise(self, const Iterate* at) noexcept nogil
    cdef bint descends_along_no_axis(self, const Iterate* at, double noise, double negligible) except -1 nogil
    cdef int probe_lagrangian(self, const Iterate* at, Py_ssize_t axis, double noise, Probe* found) except -1 nogil
    cdef Iterate* spare_iterate(self) except NULL nogil
    cdef bint succeed(self, Run run, const Iterate* at, const char* criterion) except -1 nogil
    cdef bint adapt_to_noise(self, Run run, Iterate* here, bint stalled) except -1 nogil
    cdef int rescale(self, Iterate* here) except -1 nogil
    cdef bint seems_unbounded(self) noexcept nogil
    cdef bint nears_limit(self, Py_ssize_t i) noexcept nogil
    cdef double far_move(self, Py_ssize_t j) noexcept nogil
