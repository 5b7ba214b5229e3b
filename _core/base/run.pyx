"""The bookkeeping of one solve, and the base of the solvers that report to it."""

from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY, NAN, isnan

from thalweg._core.base.budget cimport CONVERGED, MAX_ITERATIONS, REACHED_TARGET, RUNNING, STOPPED, UNBOUNDED
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport data_of, to_array

from thalweg._core.base.budget import Halt


cdef class Run(Workspace):
    """Counts iterations, keeps the best point, calls the callback and says when and why to stop.

    The local solves inside a global search each reuse one inner run, on the same budget.
    """

    def __init__(self, Objective objective not None, StoppingTest test=None, maxiter=None, f_target=None,
                 callback=None):
        self.n = objective.n
        self.budget = objective.budget
        self.test = StoppingTest() if test is None else test
        self.maxiter = LLONG_MAX if maxiter is None else min(maxiter, LLONG_MAX)
        self.f_target = -INFINITY if f_target is None else f_target
        self.callback = callback
        self.best = self.point(self.n)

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

    cdef void reset(self) noexcept nogil:
        self.state = RUNNING
        self.nit = 0
        self.best.f = NAN
        self.best.has_gradient = False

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

    cdef int advance(self) except -1 nogil:
        """End an iteration."""
        self.nit += 1
        if self.callback is not None:
            self.call_back()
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
        if self.best.f == -INFINITY:
            self.stop(UNBOUNDED)
        elif self.test.holds(self.best):
            self.stop(CONVERGED)
        elif self.best.f <= self.f_target:
            self.stop(REACHED_TARGET)
        elif self.nit >= self.maxiter:
            self.stop(MAX_ITERATIONS)
        else:
            self.budget.poll()
        return self.state == RUNNING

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
