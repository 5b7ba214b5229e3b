"""The loop of every line-search method: a direction, and a rule for the step along it."""

from libc.math cimport INFINITY, isfinite

from thalweg._core.base.budget cimport RUNNING
from thalweg._core.base.objective cimport is_noisy, noise_in
from thalweg._core.base.vectors cimport copy, dot, largest
from thalweg._core.base.workspace cimport exchange
from thalweg._core.local.line_search cimport lengthen

# All are empirical.
cdef double MIN_RELATIVE_STEP = 1e-3  # of a first step, relative to x
cdef enum:
    MAX_INCOMPLETE = 8  # line searches in a row that may meet only the condition of sufficient decrease,
    INCOMPLETE_ALARM = 2  # and how many cast doubt on differences


cdef double first_move(Py_ssize_t n, const double* x) noexcept nogil:
    """A length for a step made with no knowledge of curvature: 1, unless x is smaller or far larger."""
    cdef double size = largest(n, x)
    return 1 if size == 0 else max(min(size, 1.0), MIN_RELATIVE_STEP * size)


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

    It ends by itself at a start that is not finite, and when no step makes progress.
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
        self.begin(run, start)
        return self.descend(run)

    cdef bint begin(self, Run run, const double* start) except -1 nogil:
        copy(self.n, start, self.here.x)
        self.direction.restart()
        if self.verifier is not None:
            self.verifier.begin(start)
        return run.begin(self.here)

    cdef int descend(self, Run run) except -1 nogil:
        cdef int incomplete = 0
        while True:
            if not run.goes_on():
                if self.verifier is None or not self.verifier.leaves_saddle(run, self.here):
                    break
                self.direction.restart()
            elif not run.is_stagnant() and incomplete < MAX_INCOMPLETE and self.step():
                incomplete = incomplete + 1 if self.ray.incomplete else 0
                self.accept(run)
                if incomplete == INCOMPLETE_ALARM and self.objective.variable_sizes() != NULL and run.goes_on():
                    self.suspect_differences(run)
            elif self.recover(run):
                incomplete = 0
        assert run.state != RUNNING
        return 0

    cdef int accept(self, Run run) except -1 nogil:
        assert isfinite(self.trial.f) and self.trial.has_gradient
        self.learn()
        exchange(self.here, self.trial)
        run.accept(self.here, self.ray.step)
        if self.verifier is not None and self.verifier.after_step(run, self.trial, self.here):
            self.direction.restart()
        return 0

    cdef bint recover(self, Run run) except -1 nogil:
        """Apply the next remedy for a failed step, or end the run. Return whether the point or its gradient is new."""
        if self.verifier is not None and self.verifier.after_failure(run, self.here):
            self.direction.restart()
            return True
        if run.refine_differences(self.here):
            return True
        if self.direction.restart():  # stale curvature is the usual cause
            return False
        if self.verifier is not None and self.verifier.before_stall(run, self.here):
            return True
        run.stall()
        return False

    cdef int suspect_differences(self, Run run) except -1 nogil:
        """Line searches keep ending incomplete, and the cause is a kink or the error of forward differences."""
        if is_noisy(self.objective):
            return 0
        if self.verifier is not None and self.verifier.after_failure(run, self.here):
            self.direction.restart()
        else:
            run.refine_differences(self.here)
        return 0

    cdef int learn(self) except -1 nogil:
        """Update the direction by the step to `trial`, or by a longer one if noise hides the change of slope.

        If the longer one is also lower, it becomes the step.
        """
        if not (self.objective.noise.watched and is_noisy(self.objective)):
            return self.direction.update(self.here, self.trial, &self.ray)
        if self.far == NULL:
            self.far = self.point(self.n)
        cdef Ray ray = self.ray
        cdef const Point* end = lengthen(self.objective, self.here, self.trial, &ray, self.far)
        if end == NULL:
            return 0
        self.direction.update(self.here, end, &ray)
        if end.f < self.trial.f - noise_in(self.objective, self.trial.f):
            exchange(self.trial, self.far)
            self.ray.step = ray.step
        return 0

    cdef bint step(self) except -1 nogil:
        """Find the next point, in `trial`."""
        return self.step_on(self.objective)

    cdef bint step_on(self, Objective objective) except -1 nogil:
        """The same, with the values of something that stands in for the objective."""
        cdef Ray* ray = &self.ray
        ray.incomplete = False
        self.direction.compute(self.here, ray)
        ray.slope = dot(self.n, self.here.g, ray.d)
        if not isfinite(ray.slope) or ray.slope >= 0 and self.rule.needs_descent:
            return False
        ray.max_step = self.max_move / largest(self.n, ray.d)
        if objective.box is not None:
            ray.max_step = min(ray.max_step, objective.box.longest_step(self.here.x, ray.d))
        return self.rule.search(objective, self.here, ray, self.trial)
