"""The loop of every line-search method: a direction, and a rule for the step along it."""

from libc.math cimport INFINITY, isfinite

from thalweg._core.base.budget cimport NOT_FINITE, STALLED
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport all_finite, copy, dot, largest
from thalweg._core.base.workspace cimport exchange

cdef enum:
    PATIENCE = 50  # iterations that may lower neither f nor the stopping test's measure (empirical)


cdef class Direction(Workspace):
    cdef int compute(self, const Point* here, Ray* ray) except -1 nogil:
        """Set `ray.d`, and `ray.step` to the step to try first."""
        with gil:
            raise NotImplementedError

    cdef int update(self, const Point* here, const Point* there, const Ray* ray) except -1 nogil:
        """Learn from the step just taken."""
        return 0

    cdef bint restart(self) noexcept nogil:
        """Forget what was learnt, and return whether there was anything."""
        return False


cdef class Descent(Solver):
    """Line-search descent: x ← x + αd, until the run says stop.

    It ends by itself as NOT_FINITE at a bad start, and as STALLED when no step makes progress.
    """

    def __init__(self, Objective objective, Direction direction not None, StepRule rule not None,
                 double max_move=INFINITY):
        super().__init__(objective)
        self.direction = direction
        self.rule = rule
        self.max_move = max_move
        self.here = self.point(self.n)
        self.trial = self.point(self.n)
        self.ray.d = self.doubles(self.n)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        cdef double least_measure = INFINITY, least_f = INFINITY
        cdef int idle = 0
        copy(self.n, start, self.here.x)
        run.reset()
        self.direction.restart()
        self.objective.value(self.here)
        self.objective.gradient(self.here)
        run.keep(self.here)
        if not (isfinite(self.here.f) and all_finite(self.n, self.here.g)):
            return run.stop(NOT_FINITE)

        while run.goes_on():
            idle = 0 if self.here.f < least_f or run.test.measure < least_measure else idle + 1
            least_f, least_measure = min(least_f, self.here.f), min(least_measure, run.test.measure)
            if idle > PATIENCE:
                return run.stop(STALLED)
            if not self.step():
                if self.direction.restart():  # stale curvature is the usual cause
                    continue
                return run.stop(STALLED)
            self.direction.update(self.here, self.trial, &self.ray)
            exchange(self.here, self.trial)
            run.keep(self.here)
            run.advance()
        return 0

    cdef bint step(self) except -1 nogil:
        """Find the next point, in `trial`."""
        cdef Ray* ray = &self.ray
        self.direction.compute(self.here, ray)
        ray.slope = dot(self.n, self.here.g, ray.d)
        if not -INFINITY < ray.slope < 0:
            return False
        ray.max_step = self.max_move / largest(self.n, ray.d)
        return self.rule.search(self.objective, self.here, ray, self.trial)
