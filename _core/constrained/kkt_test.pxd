from thalweg._core.base.run cimport Run
from thalweg._core.base.stopping cimport Stationarity, StoppingTest
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem


cdef struct Errors:
    double infeasibility  # the worst violation, as a multiple of what is allowed
    double error          # and likewise of the other KKT conditions
    double violation      # in the user's units: the worst,
    double squares        # the sum of squares,
    double optimality     # and the largest component of the Lagrangian's gradient


cdef class KKTTest(StoppingTest):
    cdef readonly ScaledProblem problem
    cdef Stationarity unconstrained  # decides at a stall where no constraint has a multiplier
    cdef double feasibility          # the tolerance on violations; `tolerance` is that on the rest
    cdef Errors last                 # of the iterate measured last
    cdef Iterate* best               # the best iterate so far, as in `run.best`,
    cdef Errors best_errors          # its errors,
    cdef double* best_z              # and its bounds' multipliers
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

    cdef int keep_start(self, Run run, const Iterate* start) except -1 nogil
    cdef int begin_run(self, Run run, const Iterate* start) except -1 nogil
    cdef void measure_errors(self, const Iterate* at, double feasibility, double tolerance) noexcept nogil
    cdef double relative_violation(self, const Iterate* at, Py_ssize_t i, double feasibility) noexcept nogil
    cdef void measure_rows(self, const Iterate* at, double feasibility, double gap) noexcept nogil
    cdef int keep_if_best(self, Run run, const Iterate* at) except -1 nogil
    cdef int accept(self, Run run, const Iterate* at, double step=*) except -1 nogil
    cdef int keep(self, Run run, const Iterate* at) except -1 nogil
    cdef bint holds_loosely(self, Run run, const Iterate* at) except -1 nogil
    cdef bint seems_unbounded(self) noexcept nogil
    cdef bint nears_limit(self, Py_ssize_t i) noexcept nogil
    cdef double far_move(self, Py_ssize_t j) noexcept nogil
