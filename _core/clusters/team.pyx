"""Threads that share the work of one evaluation."""

from thalweg._core.base cimport vectors

cdef extern from "team.h" nogil:
    enum:
        TEAM_LIMIT
    ctypedef struct team_state:
        pass
    void team_open(team_state* team, int size)
    void team_close(team_state* team)
    bint team_is_cancelled(team_state* team)
    bint team_is_owner(team_state* team)
    int team_run(team_state* team, Job job, void* context, Job poll, void* poll_context) except -1

cdef enum:
    ALIGNMENT = 8  # of the start of a part: a cache line of doubles

MAX_THREADS = TEAM_LIMIT


cdef struct Combination:
    void* team
    Py_ssize_t n
    double a
    const double* x
    double b
    const double* y
    double* out
    const double* z


cdef int poll_budget(void* budget, int _part) except -1 nogil:
    return (<Budget>budget).poll()


cdef int combine_part(void* context, int part) except -1 nogil:
    cdef const Combination* c = <Combination*>context
    cdef Py_ssize_t i = (<Team>c.team).start(c.n, part), n = (<Team>c.team).start(c.n, part + 1) - i
    cdef double product = 0
    if c.out == NULL:
        product = vectors.dot(n, c.x + i, c.z + i)
    elif c.z == NULL:
        vectors.combine(n, c.a, c.x + i, c.b, c.y + i, c.out + i)
    else:
        product = vectors.combine_dot(n, c.a, c.x + i, c.b, c.y + i, c.out + i, c.z + i)
    (<Team>c.team).results[part] = product
    return 0


cdef class Team(Workspace):
    """The caller's thread and `size` − 1 more, which live as long as the team.

    A job always has `size` parts, whichever threads do them, so its result depends on the size alone.
    """

    def __init__(self, int size, Budget budget not None):
        assert 1 <= size <= TEAM_LIMIT
        self.size = size
        self.budget = budget
        self.results = self.doubles(size)
        if size > 1:
            self.state = self.allocate(1, sizeof(team_state))
            team_open(<team_state*>self.state, size)

    def __dealloc__(self):
        if self.state != NULL:
            team_close(<team_state*>self.state)

    cdef int run(self, Job job, void* context) except -1 nogil:
        """Do every part of the job. If the budget ends, this raises once all of them have stopped."""
        if self.state == NULL:
            return job(context, 0)
        return team_run(<team_state*>self.state, job, context, poll_budget, <void*>self.budget)

    cdef bint poll(self) except -1 nogil:
        """A part that can run for long calls this, and returns at once if it is true."""
        if self.state == NULL or team_is_owner(<team_state*>self.state):
            self.budget.poll()
            return False
        return team_is_cancelled(<team_state*>self.state)

    cdef Py_ssize_t start(self, Py_ssize_t n, int part) noexcept nogil:
        """Where a part's share of n items begins, and the one before it ends."""
        return n if part == self.size else n * part // self.size // ALIGNMENT * ALIGNMENT

    cdef double total(self) noexcept nogil:
        """The sum of `results`."""
        cdef double total = 0
        cdef int part
        for part in range(self.size):
            total += self.results[part]
        return total

    cdef double combine_dot(
        self, Py_ssize_t n, double a, const double* x, double b, const double* y, double* out, const double* z
    ) noexcept nogil:
        """out ← a x + b y, and return out·z. Without z it returns 0, and without `out` it returns x·z."""
        cdef Combination combination = Combination(<void*>self, n, a, x, b, y, out, z)
        if self.state == NULL:
            combine_part(&combination, 0)
        else:
            team_run(<team_state*>self.state, combine_part, &combination, keep_waiting, NULL)
        return self.total()


cdef int keep_waiting(void* _context, int _part) except -1 nogil:
    return 0
