"""The bookkeeping of one solve, and the base of the solvers that report to it."""

from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan

from thalweg._core.base.budget cimport (
    CONVERGED, MAX_ITERATIONS, NOT_FINITE, REACHED_TARGET, RUNNING, STALLED, STOPPED, UNBOUNDED,
)
from thalweg._core.base.difference_table cimport measure_noise
from thalweg._core.base.objective cimport noise_in
from thalweg._core.base.vectors cimport all_finite, copy, largest
from thalweg._core.base.workspace cimport data_of, to_array, to_matrix

from thalweg._core.base.budget import Halt

# Both are empirical.
cdef double UNBOUNDED_FACTOR = 1e100  # f counts as unbounded below −this × max(1, |f|) at the start
cdef enum:
    MAX_STAGNANT_ITERATIONS = 50  # that lower neither f nor the stopping test's measure


cdef class Run(Workspace):
    """Counts iterations, keeps the best point, calls the callback and says when and why to stop.

    The local solves inside a global search each reuse one inner run, on the same budget.
    """

    def __init__(self, Objective objective not None, StoppingTest test=None, maxiter=None, f_target=None,
                 callback=None, bint history=False):
        self.objective = objective
        self.n = objective.n
        self.budget = objective.budget
        self.test = StoppingTest() if test is None else test
        self.maxiter = LLONG_MAX if maxiter is None else min(maxiter, LLONG_MAX)
        self.f_target = -INFINITY if f_target is None else f_target
        self.callback = callback
        self.best = self.point(self.n)
        self.latest = self.best
        if history:
            self.trace_capacity = 4
            self.trace = self.doubles(self.trace_capacity * (self.n + 3))

    @property
    def status(self):
        return <int>self.state

    @property
    def x(self):
        return to_array(self.best.x, self.n)

    @property
    def fun(self):
        return self.best.f

    @property
    def gradient(self):
        return to_array(self.best.g, self.n) if self.best.has_gradient else None

    @property
    def iterate(self):
        """(x, f) after the iteration just ended. Only the callback may ask."""
        return to_array(self.latest.x, self.n), self.latest.f

    @property
    def history(self):
        return None if self.trace == NULL else to_matrix(self.trace, self.traced, self.n + 3)

    def conclude(self, int status):
        """Set the status, whatever it was. RUNNING lets another stage of a search go on."""
        self.state = <Status>status

    cdef void reset(self) noexcept nogil:
        self.state = RUNNING
        self.nit = 0
        self.best.f = NAN
        self.best.has_gradient = False
        self.floor = -INFINITY
        self.least_f = self.least_measure = INFINITY
        self.traced = self.progressed = self.stalls = 0
        self.measured_at = self.stalled_at = NAN

    cdef bint begin(self, Point* start) except -1 nogil:
        """Start a local solve: evaluate `start`, with its gradient if it has room for one.

        Return whether all is finite; if not, the run has ended.
        """
        self.reset()
        self.objective.prepare(start.x)
        self.objective.value(start)
        self.keep(start)
        if start.g != NULL and not start.has_gradient and isfinite(start.f):
            self.objective.gradient(start)
            self.keep(start)
        self.record(start, 0)
        if not isfinite(start.f) or start.g != NULL and not all_finite(self.n, start.g):
            self.stop(NOT_FINITE)
            return False
        self.set_floor()
        self.test.begin(start)
        return True

    cdef void set_floor(self) noexcept nogil:
        self.floor = -UNBOUNDED_FACTOR * max(1.0, fabs(self.best.f))

    cdef void keep(self, const Point* point) noexcept nogil:
        """Make this point the answer so far."""
        copy(self.n, point.x, self.best.x)
        self.best.f = point.f
        self.best.has_gradient = point.has_gradient
        if point.has_gradient:
            copy(self.n, point.g, self.best.g)

    cdef void offer(self, const Point* point) noexcept nogil:
        """Keep this point if it is the lowest so far."""
        if point.f < self.best.f or isnan(self.best.f):
            self.keep(point)

    cdef int accept(self, const Point* point, double step=NAN) except -1 nogil:
        """End an iteration of a local method that has moved to `point`. It is kept unless higher beyond noise."""
        if point.f <= self.best.f + noise_in(self.objective, self.best.f):
            self.test.observe(self.best, point)
            self.keep(point)
        return self.advance(point, step)

    cdef int advance(self, const Point* iterate, double step=NAN) except -1 nogil:
        """End an iteration. `step` is for the history: a line search's α, or a trust region's radius."""
        self.nit += 1
        self.record(iterate, step)
        if self.callback is not None:
            self.latest = iterate
            self.call_back()
        return 0

    cdef int record(self, const Point* iterate, double step) except -1 nogil:
        cdef Py_ssize_t width = self.n + 3
        cdef double* row
        if self.trace == NULL:
            return 0
        if self.traced == self.trace_capacity:
            self.trace = <double*>self.resize(self.trace, 2 * self.traced * width, sizeof(double))
            self.trace_capacity *= 2
        row = self.trace + self.traced * width
        row[0] = iterate.f
        row[1] = largest(self.n, iterate.g) if iterate.has_gradient else NAN
        row[2] = step
        copy(self.n, iterate.x, row + 3)
        self.traced += 1
        return 0

    cdef int call_back(self) except -1 with gil:
        try:
            self.callback(self)
        except StopIteration:
            self.stop(STOPPED)
        return 0

    cdef bint goes_on(self) except -1 nogil:
        """Whether to begin another iteration."""
        if self.state != RUNNING:
            return False
        if self.best.f <= self.floor and self.test.feasible:
            self.stop(UNBOUNDED)
        elif self.test.holds(self.best):
            self.stop(CONVERGED)
        elif self.best.f <= self.f_target and self.test.feasible:
            self.stop(REACHED_TARGET)
        elif self.nit >= self.maxiter:
            self.stop(MAX_ITERATIONS)
        else:
            self.budget.poll()
        return self.state == RUNNING

    cdef bint is_stagnant(self) noexcept nogil:
        """Whether many iterations in a row have made no progress. Call it once in each iteration."""
        if self.best.f < self.least_f or self.test.measure < self.least_measure:
            self.progressed = self.nit
        self.least_f = min(self.least_f, self.best.f)
        self.least_measure = min(self.least_measure, self.test.measure)
        return self.nit - self.progressed > MAX_STAGNANT_ITERATIONS

    cdef bint refine_differences(self, Point* here) except -1 nogil:
        """Recompute the gradient at the current iterate more accurately; return whether that was possible."""
        return self.objective.refine_differences() and self.renew_gradient(here)

    cdef bint measure_noise(self, Point* here) except -1 nogil:
        """Measure the objective's noise, unless that was done at this level of f; return whether it has changed."""
        if fabs(here.f - self.measured_at) <= noise_in(self.objective, here.f):
            return False
        self.measured_at = here.f
        return measure_noise(self.objective, here.x, &here.f, self.objective.variable_sizes())

    cdef bint renew_gradient(self, Point* here) except -1 nogil:
        """Compute the gradient at the current iterate again; return whether it is finite."""
        here.has_gradient = False
        self.objective.gradient(here)
        if not all_finite(self.n, here.g):  # the answer keeps the gradient that it had
            return False
        if here.f == self.best.f:
            self.keep(here)
        self.progressed = self.nit
        self.least_measure = INFINITY
        return True

    cdef int stall(self) except -1 nogil:
        """End a run in which no step makes progress: at a minimum, if the test finds that rounding is the cause."""
        return self.stop(CONVERGED if self.test.holds_at_stall(self.best) else STALLED)

    cdef int stop(self, Status status) noexcept nogil:
        """End the run. The first reason given stands."""
        if self.state == RUNNING:
            self.state = status
        return 0


cdef class Solver(Workspace):
    """A method bound to an objective. Its workspace serves any number of solves, one at a time."""

    def __init__(self, Objective objective not None):
        self.objective = objective
        self.n = objective.n

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        """Reset `run` and minimise from `start`; the answer is `run.best`."""
        with gil:
            raise NotImplementedError

    def minimize(self, Run run not None, x0=None):
        """Solve from Python, without the GIL unless the objective needs it."""
        cdef const double* start = NULL if x0 is None else data_of(x0, self.n)
        try:
            if self.objective.needs_gil:
                self.solve(run, start)
            else:
                with nogil:
                    self.solve(run, start)
        except Halt as halt:
            run.stop(<Status><int>halt.args[0])
