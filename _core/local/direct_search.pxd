from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.workspace cimport Point
from thalweg._core.local.verifier cimport Verifier


cdef enum PollResult:
    MINIMUM      # no axis leads lower
    DESCENT      # one does
    DOMAIN_EDGE  # none does, but the objective is not finite close by


cdef class DirectSearch(Solver):
    cdef double first_f
    cdef double* first_x
    cdef double* sizes  # of the variables at the start
    cdef double* steps  # for each axis, a signed step that changes f measurably
    cdef Point* trial
    cdef public Verifier verifier  # or None
    cdef double steepness   # at the last poll, the largest rise over a shortest step, relative to the step,
    cdef bint is_level      # and whether no step of any length changed f

    # What each method supplies.
    cdef int initialise(self, Run run, const double* start) except -1 nogil
    cdef bint iterate(self, Run run) except -1 nogil
    cdef bint restart(self, Run run, int poll_result) except -1 nogil
    cdef bint is_smooth(self) noexcept nogil

    cdef bint begin(self, Run run, Point* start) except -1 nogil
    cdef double coarse_tolerance(self, Py_ssize_t i, double x) noexcept nogil
    cdef double x_tolerance(self, Py_ssize_t i, double x) noexcept nogil
    cdef double f_tolerance(self, double f) noexcept nogil
    cdef double above_noise(self, double tolerance, double f) noexcept nogil
    cdef double clip(self, Py_ssize_t i, double x) noexcept nogil
    cdef int finish(self, Run run) except -1 nogil
    cdef bint is_rough(self, double f) noexcept nogil
    cdef int conclude(self, Run run, int poll_result) except -1 nogil
    cdef int poll(self, Run run) except -1 nogil
    cdef int follow_axis(self, Run run, Py_ssize_t i) except -1 nogil
    cdef bint edge_is_bound(self, Run run, Py_ssize_t i) except -1 nogil
    cdef int poll_axis(self, Run run, Py_ssize_t i) except -1 nogil
