"""The limits on a whole solve, however many runs are nested in it: evaluations, time and Ctrl-C."""

from cpython.exc cimport PyErr_CheckSignals
from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY

cdef extern from * nogil:
    """
    #include <time.h>
    #ifndef CLOCK_MONOTONIC_COARSE
    #define CLOCK_MONOTONIC_COARSE CLOCK_MONOTONIC
    #endif
    static inline double read_clock(clockid_t clock)
    {
        struct timespec time;
        clock_gettime(clock, &time);
        return time.tv_sec + 1e-9 * time.tv_nsec;
    }
    """
    double read_clock(int clock)
    enum:
        CLOCK_MONOTONIC
        CLOCK_MONOTONIC_COARSE  # a few milliseconds behind, and cheap enough to read at every evaluation

# In seconds; both are empirical.
cdef double POLL_INTERVAL = 0.05
cdef double SHORT_TIME_LIMIT = 1  # below this the coarse clock's error matters


class Halt(Exception):
    """Unwinds a solve whose budget ends in the middle of an iteration. `Solver.minimize` catches it."""


cdef int halt(Status status) except -1 with gil:
    raise Halt(<int>status)


cdef class Budget:
    """Counts evaluations, and halts the solve rather than pass a limit. None means no limit."""

    def __init__(self, maxfev=None, maxtime=None):
        self.maxfev = LLONG_MAX if maxfev is None else min(maxfev, LLONG_MAX)
        self.maxtime = INFINITY if maxtime is None else maxtime
        self.renew()
        self.next_poll = self.started + POLL_INTERVAL

    cdef void renew(self) noexcept nogil:
        """Start again with nothing spent."""
        self.nfev = self.njev = self.nhev = 0
        self.started = read_clock(CLOCK_MONOTONIC)

    def restart(self, long long maxfev):
        """Start again with nothing spent, and with this limit."""
        self.maxfev = maxfev
        self.renew()

    @property
    def elapsed(self):
        return read_clock(CLOCK_MONOTONIC) - self.started

    def cancel(self):
        """Halt the solve from another thread; signals reach the main one only."""
        self.cancelled = True

    def check(self):
        """`poll`, for long work in Python."""
        self.poll()

    cdef int spend(self, long long count=1) except -1 nogil:
        """Count values of the objective, before they are computed."""
        if self.nfev > self.maxfev - count:
            halt(MAX_EVALUATIONS)
        self.poll()
        self.nfev += count
        return 0

    cdef int poll(self) except -1 nogil:
        """Any loop that can run for long between evaluations calls this."""
        cdef double now = read_clock(CLOCK_MONOTONIC if self.maxtime < SHORT_TIME_LIMIT else CLOCK_MONOTONIC_COARSE)
        if self.cancelled:
            halt(INTERRUPTED)
        if now >= self.next_poll:
            self.next_poll = now + POLL_INTERVAL
            self.answer_signals()
        # The first value is always computed in full, so that there is a result.
        if now - self.started >= self.maxtime and self.nfev > 1:
            halt(MAX_TIME)
        return 0

    cdef int answer_signals(self) except -1 with gil:
        PyErr_CheckSignals()
        if self.on_poll is not None:
            self.on_poll()
        return 0
