from thalweg._core.base.run cimport Run
from thalweg._core.base.stopping cimport Stationarity, StoppingTest
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem


cdef struct Verdict:
    double infeasibility  # the worst violation, as a multiple of what is allowed
    double error          # and likewise of the other KKT conditions
    double violation      # in the user's units: the worst,
    double squares        # the sum of squares,
    double optimality     # and the largest component of the Lagrangian's gradient


cdef class KKTTest(StoppingTest):
    cdef readonly ScaledProblem program
    cdef Stationarity unconstrained  # decides at a stall where no constraint has a multiplier
    cdef double feasibility          # the tolerance on violations; `tolerance` is that on the rest
    cdef Verdict last                # of the iterate judged last
    cdef Iterate* best               # the answer so far, as in `run.best`,
    cdef Verdict standing            # its verdict,
    cdef double* best_z              # and its bounds' multipliers
    cdef double first_f, steepest
    cdef double* first_x
    cdef double* first_c
    cdef double* typical             # the largest |x| so far, up to 1
    cdef double* residual            # scratch of `judge`
    cdef double* terms
    cdef double* z
    cdef double* effective

    cdef int preview(self, Run run, const Iterate* start) except -1 nogil
    cdef int open(self, Run run, const Iterate* start) except -1 nogil
    cdef void judge(self, const Iterate* at, double feasibility, double tolerance) noexcept nogil
    cdef double breaks(self, const Iterate* at, Py_ssize_t i, double feasibility) noexcept nogil
    cdef void judge_rows(self, const Iterate* at, double feasibility, double gap) noexcept nogil
    cdef int consider(self, Run run, const Iterate* at) except -1 nogil
    cdef int accept(self, Run run, const Iterate* at, double step=*) except -1 nogil
    cdef int keep(self, Run run, const Iterate* at) except -1 nogil
    cdef bint settles(self, Run run, const Iterate* at) except -1 nogil
    cdef bint runs_away(self) noexcept nogil
    cdef bint nears_limit(self, Py_ssize_t i) noexcept nogil
    cdef double far_move(self, Py_ssize_t j) noexcept nogil
