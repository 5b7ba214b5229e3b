from thalweg._core.base.run cimport Run
from thalweg._core.base.stopping cimport Stationarity
from thalweg._core.constrained.kkt_errors cimport Errors, KKTErrors
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem


cdef struct Probe:
    # What one more value shows of the Lagrangian. All are NaN if there was none.
    double slope  # the largest component of its gradient along the move, times that variable's size
    double fall   # that the gradient predicts
    double bend   # how far the value lies above that prediction


cdef class KKTTest(KKTErrors):
    cdef Stationarity unconstrained  # decides at a stall where no constraint has a multiplier
    cdef Iterate* best               # the best iterate so far, as in `run.best`,
    cdef Errors best_errors          # its errors,
    cdef double* best_z              # and its bounds' multipliers
    cdef Iterate* spare              # NULL until there is noise
    cdef readonly bint by_default    # no tolerance was given
    cdef readonly bint too_noisy     # the run has ended because noise hides the variation of f
    cdef double* first_x

    cdef list rows_beyond(self, bint for_success)
    cdef int keep_start(self, Run run, const Iterate* start) except -1 nogil
    cdef int begin_run(self, Run run, const Iterate* start) except -1 nogil
    cdef int check_rough_start(self, Run run, Iterate* start) except -1 nogil
    cdef bint is_answer(self, Run run, const Iterate* start) except -1 nogil
    cdef int keep_if_best(self, Run run, const Iterate* at) except -1 nogil
    cdef int accept(self, Run run, const Iterate* at, double step=*) except -1 nogil
    cdef int keep(self, Run run, const Iterate* at) except -1 nogil
    cdef bint holds_loosely(self, Run run, const Iterate* at) except -1 nogil
    cdef bint holds_in_noise(self, Run run, const Iterate* at, bint stalled) except -1 nogil
    cdef double variation_above_noise(self, const Iterate* at) noexcept nogil
    cdef bint descends_along_no_axis(self, const Iterate* at, double noise, double negligible) except -1 nogil
    cdef int probe_lagrangian(self, const Iterate* at, Py_ssize_t axis, double noise, Probe* found) except -1 nogil
    cdef Iterate* spare_iterate(self) except NULL nogil
    cdef bint succeed(self, Run run, const Iterate* at, const char* criterion) except -1 nogil
    cdef bint adapt_to_noise(self, Run run, Iterate* here, bint stalled) except -1 nogil
    cdef int rescale(self, Iterate* here) except -1 nogil
