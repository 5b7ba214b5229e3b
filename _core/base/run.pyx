"""The bookkeeping of one solve, and the base of the solvers that report to it."""

from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan

from thalweg._core.base.budget cimport (
    CONVERGED, MAX_ITERATIONS, NOT_FINITE, REACHED_TARGET, RUNNING, STALLED, STOPPED, UNBOUNDED,
)
from thalweg._core.base.conjugate_search cimport MAX_SEARCHED_VARIABLES, ConjugateSearch
from thalweg._core.base.difference_table cimport measure_noise as measure_by_table
from thalweg._core.base.objective cimport is_noisy, noise_in
from thalweg._core.base.stopping cimport Stationarity
from thalweg._core.base.vectors cimport all_finite, copy, largest
from thalweg._core.base.workspace cimport data_of, to_array, to_matrix

from thalweg._core.base.budget import Halt

# All are empirical.
cdef double UNBOUNDED_FACTOR = 1e100  # f counts as unbounded below −this × max(1, |f|) at the start
cdef double CLEAR_DESCENT = 10        # between two stalls, in units of the noise
cdef double GRADIENT_REDUCTION = 0.7  # that counts as progress where noise hides that of f,
cdef double DIFFERENCED_REDUCTION = 0.3  # and for differences, which scatter more
cdef double SLOW_DECREASE = 0.3       # of |f| between two reviews in noise
cdef enum:
    REVIEW_INTERVAL = 5       # iterations, and one more for each variable
    MAX_IDLE_ITERATIONS = 10  # that make no progress above the noise, with a given gradient
    MAX_SWEEPS = 30           # of a search by values, before the method has its turn again
    MAX_CLEAN_MEASUREMENTS = 3  # at stalls, over all the runs on one objective, that find no noise
    MAX_STAGNANT_ITERATIONS = 50  # that lower neither f nor the stopping test's measure


cdef void restore(Py_ssize_t n, const Point* best, Point* here) noexcept nogil:
    if best.has_gradient:
        copy(n, best.x, here.x)
        copy(n, best.g, here.g)
        here.f = best.f


cdef bint descend_by_values(Run run, Point* here, bint* is_exhausted) except -1 with gil:
    """Search along conjugate directions, with an iteration for each sweep; return whether `here` has moved.

    The search `is_exhausted` if its last sweep found nothing.
    Noise that shrinks with f never hides the descent along an endless valley, so a negligible gain ends the run too.
    """
    if run.n > MAX_SEARCHED_VARIABLES:
        return False
    cdef ConjugateSearch search = ConjugateSearch(run.objective)
    cdef double start = here.f, before, negligible = 0
    cdef int sweep
    with nogil:
        search.begin(here)
    for sweep in range(MAX_SWEEPS):
        before = here.f
        with nogil:
            if not search.descend(here):
                is_exhausted[0] = run.objective.box is None  # a bound may have got in the way of the directions
                break
            run.accept(here)
        if run.state != RUNNING or run.nit >= run.maxiter or run.test.met != NULL:
            break
        if here.f <= max(run.floor, run.f_target):
            break
        if isinstance(run.test, Stationarity):
            negligible = (<Stationarity>run.test).negligible_gain(here.f)
        if before - here.f <= negligible:
            if run.objective.box is None or sweep == 0:  # or a bound may have got in the way of the directions
                run.test.met = "negligible"
            break
    return here.f < start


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
        self.traced = self.progressed = 0
        self.measurements = self.objective.noise.measurements
        self.measured_at = self.stalled_at = self.reviewed_f = NAN
        self.reviewed, self.is_creeping = 0, False

    cdef bint begin(self, Point* start) except -1 nogil:
        """Start a local solve: evaluate `start`, with its gradient if it has room for one.

        Return whether all is finite; if not, the run has ended.
        """
        cdef bint watched = self.objective.noise.watched, is_rough = False
        self.reset()
        self.objective.prepare(start.x)
        self.objective.value(start)
        self.keep(start)
        if start.g != NULL and not start.has_gradient and isfinite(start.f):
            if watched:
                is_rough = self.objective.rough_gradient(start)
            else:
                self.objective.gradient(start)
            self.keep(start)
        self.record(start, 0)
        if not isfinite(start.f) or start.g != NULL and not all_finite(self.n, start.g):
            self.stop(NOT_FINITE)
            return False
        self.set_floor()
        self.test.begin(start)
        if watched and start.g != NULL and not self.test.holds_at_start(start) and is_rough:
            self.objective.refine_differences()
            if not self.renew_gradient(start):
                self.stop(NOT_FINITE)
                return False
        self.measurements = self.objective.noise.measurements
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
        cdef bint in_noise = self.objective.noise.watched and is_noisy(self.objective)
        cdef double level = min(self.best.f, self.least_f) if in_noise else self.best.f  # or rises would add up
        if point.f <= level + noise_in(self.objective, level):
            self.test.observe(self.best, point)
            self.keep(point)
        self.advance(point, step)
        if in_noise and self.state == RUNNING and self.objective.noise.is_outdated(point.f):
            measure_by_table(self.objective, point.x, &point.f, self.objective.variable_sizes())
            self.measurements = self.objective.noise.measurements
        return 0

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
        if self.objective.noise.watched and is_noisy(self.objective):
            return self.is_stagnant_in_noise()
        if self.best.f < self.least_f or self.test.measure < self.least_measure:
            self.progressed = self.nit
        self.least_f = min(self.least_f, self.best.f)
        self.least_measure = min(self.least_measure, self.test.measure)
        return self.nit - self.progressed > MAX_STAGNANT_ITERATIONS

    cdef bint is_stagnant_in_noise(self) noexcept nogil:
        cdef bint by_differences = self.objective.variable_sizes() != NULL
        if self.best.f < self.least_f - noise_in(self.objective, self.best.f):
            self.least_f, self.progressed = self.best.f, self.nit
        if self.test.measure < (DIFFERENCED_REDUCTION if by_differences else GRADIENT_REDUCTION) * self.least_measure:
            self.least_measure, self.progressed = self.test.measure, self.nit
        if by_differences and self.nit >= self.reviewed + REVIEW_INTERVAL + self.n:
            self.is_creeping = fabs(self.best.f) > SLOW_DECREASE * fabs(self.reviewed_f)
            self.reviewed, self.reviewed_f = self.nit, self.best.f
            if self.is_creeping:
                return True
        return self.nit - self.progressed > (1 if by_differences else MAX_IDLE_ITERATIONS)

    cdef bint refine_differences(self, Point* here) except -1 nogil:
        """Recompute the gradient at the current iterate more accurately; return whether that was possible."""
        if self.objective.noise.watched and is_noisy(self.objective):
            return self.adapt_to_noise(here)
        return self.objective.refine_differences() and self.renew_gradient(here)

    cdef bint adapt_to_noise(self, Point* here) except -1 nogil:
        """After a failed step, return to the best point and bring the noise up to date, or else seek descent by values.

        Return whether the method has something new to go on with. Nothing is tried twice at one level of f.
        """
        cdef bint moved = False, is_exhausted = False, was_creeping = self.is_creeping and self.progressed == self.nit
        cdef bint is_known = self.objective.noise.exponent == 1 and self.objective.variable_sizes() != NULL
        self.is_creeping = False
        restore(self.n, self.best, here)
        if self.objective.noise.measurements == self.measurements:
            if here.f >= self.stalled_at - CLEAR_DESCENT * noise_in(self.objective, here.f):
                return False
            if was_creeping or is_known or not self.measure_noise(here):
                self.measurements, self.stalled_at = self.objective.noise.measurements, here.f
                if self.objective.variable_sizes() == NULL:
                    return False
                moved = descend_by_values(self, here, &is_exhausted)
                if not (moved or was_creeping or self.n > MAX_SEARCHED_VARIABLES):
                    return False
        self.measurements = self.objective.noise.measurements
        if not is_exhausted:
            self.objective.refine_differences()
        if not self.renew_gradient(here):
            restore(self.n, self.best, here)
            return False
        if is_exhausted and moved and self.test.holds_at_stall(here):
            self.stop(CONVERGED)
        self.least_f, self.reviewed_f, self.reviewed = here.f, here.f, self.nit
        return True

    cdef bint measure_noise(self, Point* here) except -1 nogil:
        """Measure the objective's noise, unless that was done at this level of f; return whether it has changed."""
        if fabs(here.f - self.measured_at) <= noise_in(self.objective, here.f):
            return False
        self.measured_at = here.f
        return measure_by_table(self.objective, here.x, &here.f, self.objective.variable_sizes())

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
        """End a run in which no step makes progress: at a minimum, if the test finds that rounding is the cause.

        The run goes on if the cause turns out to be noise that the method has not allowed for.
        """
        if self.test.holds_at_stall(self.best):
            return self.stop(CONVERGED)
        if self.objective.noise.watched and not (is_noisy(self.objective) or self.test.smooth_at_stall):
            if self.objective.noise.measurements < MAX_CLEAN_MEASUREMENTS and self.measure_noise(self.best):
                return 0
        return self.stop(STALLED)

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
