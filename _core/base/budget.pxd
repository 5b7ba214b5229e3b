cpdef enum Status:
    RUNNING
    CONVERGED        # the test of optimality holds
    REACHED_TARGET   # f ≤ f_target
    NO_IMPROVEMENT   # a global search has found nothing better for long
    MAX_ITERATIONS
    MAX_EVALUATIONS
    MAX_TIME
    STALLED          # no step makes progress, yet the test of optimality fails
    NOT_FINITE       # NaN or infinity at the start
    UNBOUNDED
    INFEASIBLE
    STOPPED          # by the callback
    INTERRUPTED      # by Ctrl-C, or by another thread


cdef class Budget:
    cdef readonly long long nfev, njev, nhev
    cdef public long long maxfev  # a search in stages moves it
    cdef readonly double maxtime
    cdef double started
    cdef double next_poll      # when to take the GIL next, to look for signals
    cdef bint cancelled
    cdef public object on_poll  # None, or called with no arguments at each poll

    cdef void renew(self) noexcept nogil
    cdef int spend(self, long long count=*) except -1 nogil
    cdef int poll(self) except -1 nogil
    cdef int answer_signals(self) except -1 with gil


cdef int halt(Status status) except -1 with gil
