"""Generalised simulated annealing (Tsallis and Stariolo 1996; Xiang, Sun, Fan and Gong 1997), with local solves."""

from libc.math cimport INFINITY, M_PI, cos, exp, expm1, fabs, floor, log, log1p, pow, sqrt

from thalweg._core.base.random cimport Random
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport Point, data_of, to_array
from thalweg._core.global_search.global_solver cimport GlobalSolver, LocalSearch

# All are empirical.
cdef double WIDTH = 10            # of the box, in the units of a visit: the customary temperatures suit such a box
cdef double FAR = 1e6             # widths; a longer visit lands anywhere, and would lose its digits in being wrapped
cdef long long IDLE_CHAINS = 100  # without a record, after which the walker's own basin is searched

cdef enum Context:  # what found a record, as SciPy's callback numbers it
    VISIT, DESCENT_FROM_RECORD, DESCENT_FROM_WALKER


cdef class DualAnnealing(GlobalSolver):
    """An iteration is a chain of 2n visits at one temperature: n that move every variable, then one along each axis.

    At time t the temperature is T = T₁ (2^(q−1) − 1) / ((1 + t)^(q−1) − 1), with q = `visit`. Once it falls below
    `restart_ratio` T₁, the annealing begins again from a random point. A local solve follows each chain that has set a
    record. It ends only at a limit.
    """

    cdef double first_temperature, restart_ratio, visit, accept
    cdef bint descends
    cdef public object descend    # None for `local_search`, or a callable from a point to a minimum and its value
    cdef public object on_record  # None, or called with the point, its value and what found it
    cdef Point* walker
    cdef Point* trial
    cdef Point* record
    cdef long long idle           # chains since the last record or local solve
    cdef double time              # t, which counts the chains since the annealing last began
    cdef double searched          # the record when its basin was last searched

    def __init__(self, LocalSearch local_search, Random random, double temperature, double restart_ratio, double visit,
                 double accept, bint descends):
        super().__init__(local_search, random)
        self.first_temperature, self.restart_ratio = temperature, restart_ratio
        self.visit, self.accept, self.descends = visit, accept, descends
        self.walker = self.point(self.n, False)
        self.trial = self.point(self.n, False)
        self.record = self.point(self.n, False)

    cdef int begin(self, const double* start) except -1 nogil:
        self.time, self.searched, self.idle = 1, INFINITY, 0
        self.begin_at(start)
        self.assign(self.record, self.walker)
        return 0

    cdef int iterate(self) except -1 nogil:
        if self.cooling(self.time) < self.restart_ratio:
            self.time = 1
            self.begin_at(NULL)
            self.update_record(VISIT)
        self.chain(self.first_temperature * self.cooling(self.time), self.time)
        if self.descends and self.record.f < self.searched:
            self.local_solve(self.record, DESCENT_FROM_RECORD)
        elif self.descends and self.idle >= IDLE_CHAINS and self.record.f < self.walker.f < INFINITY:
            self.local_solve(self.walker, DESCENT_FROM_WALKER)
        assert self.record.f <= self.walker.f
        self.searched = self.record.f
        self.time += 1
        return 0

    cdef double cooling(self, double time) noexcept nogil:
        return expm1((self.visit - 1) * log(2)) / expm1((self.visit - 1) * log(1 + time))

    cdef int begin_at(self, const double* start) except -1 nogil:
        if start == NULL:
            self.cube.draw(self.random, self.walker.x)
        else:
            copy(self.n, start, self.walker.x)
        self.walker.f = self.cube.at(self.walker.x)
        return 0

    cdef int chain(self, double temperature, double time) except -1 nogil:
        cdef double scale = pow(temperature, 1 / (3 - self.visit)) / WIDTH
        cdef Py_ssize_t k, j
        self.idle += 1
        for k in range(2 * self.n):
            if self.walker.f == INFINITY:  # there is nothing to stay near
                self.cube.draw(self.random, self.trial.x)
            elif k < self.n:
                for j in range(self.n):
                    self.trial.x[j] = self.moved(self.walker.x[j], scale)
            else:
                copy(self.n, self.walker.x, self.trial.x)
                self.trial.x[k - self.n] = self.moved(self.walker.x[k - self.n], scale)
            self.trial.f = self.cube.at(self.trial.x)
            if self.trial.f < INFINITY and self.accepts((self.trial.f - self.walker.f) * time / temperature):
                self.assign(self.walker, self.trial)
                self.update_record(VISIT)
        return 0

    cdef double moved(self, double u, double scale) noexcept nogil:
        """u after a visit, wrapped into [0, 1].

        Tsallis's density, ∝ (1 + (q − 1)(step/scale)²)^(−1/(q − 1)), is Student's with (3 − q)/(q − 1) degrees of
        freedom, so Bailey's polar method draws from it exactly.
        """
        cdef double q = self.visit
        cdef double radius = sqrt((pow(1 - self.random.uniform(), -2 * (q - 1) / (3 - q)) - 1) / (q - 1))
        cdef double step = scale * radius * cos(M_PI * self.random.uniform())
        return u + step - floor(u + step) if fabs(step) < FAR else self.random.uniform()

    cdef bint accepts(self, double rise) noexcept nogil:
        """With probability (1 − (1 − q) rise)^(1/(1 − q)), for q = `accept` and a rise in units of T/t."""
        cdef double a = 1 - self.accept
        if rise <= 0:
            return True
        return a * rise < 1 and self.random.uniform() < exp(-rise if a == 0 else log1p(-a * rise) / a)

    cdef int local_solve(self, const Point* start, Context context) except -1 nogil:
        """A local solve. The walker goes to its end if that is a record."""
        if self.descend is None:
            self.assign(self.trial, self.local_search.descend(start.x))
        else:
            with gil:
                u, self.trial.f = self.descend(to_array(start.x, self.n))
                copy(self.n, data_of(u, self.n), self.trial.x)
        self.idle = 0
        if self.trial.f < self.record.f:
            self.assign(self.walker, self.trial)
            self.update_record(context)
        return 0

    cdef int update_record(self, Context context) except -1 nogil:
        """See whether the walker has set a record."""
        if self.walker.f < self.record.f:
            self.assign(self.record, self.walker)
            self.idle = 0
            if self.on_record is not None:
                with gil:
                    self.on_record(to_array(self.record.x, self.n), self.record.f, <int>context)
        return 0

    cdef void assign(self, Point* target, const Point* source) noexcept nogil:
        copy(self.n, source.x, target.x)
        target.f = source.f
