"""Powell's method of conjugate directions (1964)."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sin

from thalweg._core.base.budget cimport RUNNING
from thalweg._core.base.objective cimport Objective, noise_in
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport clear, combine, copy, largest, scale
from thalweg._core.base.workspace cimport Point, data_of, to_matrix
from thalweg._core.local.direct_search cimport DESCENT, DirectSearch
from thalweg._core.local.line_minimum cimport Line, Sample, evaluate

cdef double LINE_TOLERANCE = 1e-2  # relative to the step; SciPy's, which is 100 xtol
cdef double F_FLOOR = 5e-21        # of SciPy's test on ftol
# The rest are empirical.
cdef double MAX_LINE_TOLERANCE = 0.25
cdef double FIRST_STEP = 0.25      # in sizes of the variable
cdef double MIN_RESCALING = 0.1    # of a direction, in one search
cdef double RESOLUTION = 0.1       # of a line search, in tolerances on x
cdef double FINE = 1e-5            # the factor on the tolerances of the searches that look for a valley
cdef double PERTURBATION = 25      # in polling steps
cdef double KINK_GAIN = 1e-8       # the least fraction of the whole decrease for which a repeated attempt counts
cdef Py_ssize_t KINK_TRIALS = 4    # for each variable
# Over four times the distance, f rises 4 times as much at a kink and 16 times at a smooth minimum.
cdef double NEAR_FRACTION = 0.25, KINK_RATIO = 8


cdef class Powell(DirectSearch):
    """Minimises along each of n directions, and exchanges one of them for the net move.

    The directions can become dependent, or all cross a sharp valley. So when a sweep gains nothing, the axes are
    polled and a valley is sought, and the method goes on if either leads lower.
    """

    cdef Line line
    cdef double* rows   # the directions, each as long as the step to try first
    cdef double* given  # NULL, or the first directions
    cdef double* move
    cdef Point* here
    cdef Point* before  # where the sweep began
    cdef double line_tolerance
    cdef double ftol    # negative for the default test

    def __init__(self, Objective objective, xtol=None, ftol=None, directions=None):
        DirectSearch.__init__(self, objective)
        cdef Py_ssize_t n = self.n
        self.line = Line(objective)
        self.line_tolerance = LINE_TOLERANCE if xtol is None else min(100 * xtol, MAX_LINE_TOLERANCE)
        self.ftol = -1 if ftol is None else ftol
        self.rows = self.doubles(n * n)
        self.move = self.doubles(n)
        self.here = self.point(n, False)
        self.before = self.point(n, False)
        if directions is not None:
            self.given = self.doubles(n * n)
            copy(n * n, data_of(directions, n * n), self.given)

    @property
    def directions(self):
        return to_matrix(self.rows, self.n, self.n)

    cdef double f_tolerance(self, double f) noexcept nogil:
        if self.ftol < 0:
            return DirectSearch.f_tolerance(self, f)
        return self.above_noise(self.ftol * fabs(f) + F_FLOOR, f)

    cdef int initialise(self, Run run, const double* start) except -1 nogil:
        copy(self.n, start, self.here.x)
        self.begin(run, self.here)
        if self.given == NULL:
            self.use_axes(FIRST_STEP, self.sizes)
        else:
            copy(self.n * self.n, self.given, self.rows)
        return 0

    cdef bint iterate(self, Run run) except -1 nogil:
        self.sweep(run)
        assert run.best.f <= self.here.f <= self.before.f
        run.advance(run.best)
        return run.state == RUNNING and run.best.f > run.f_target and self.has_converged(run)

    cdef void use_axes(self, double factor, const double* lengths) noexcept nogil:
        cdef Py_ssize_t i
        clear(self.n * self.n, self.rows)
        for i in range(self.n):
            self.rows[i * self.n + i] = factor * lengths[i]

    cdef void move_to_best(self, Run run) noexcept nogil:
        copy(self.n, run.best.x, self.here.x)
        copy(self.n, run.best.x, self.before.x)
        self.here.f = self.before.f = run.best.f

    cdef int sweep(self, Run run) except -1 nogil:
        cdef Py_ssize_t i, best_direction = 0
        cdef double decrease, largest_decrease = 0
        self.move_to_best(run)
        for i in range(self.n):
            decrease = self.search(run, self.rows + i * self.n, 1)
            if decrease > largest_decrease:
                largest_decrease, best_direction = decrease, i
        combine(self.n, 1, self.here.x, -1, self.before.x, self.move)
        if largest_decrease > 0 and run.state == RUNNING and self.should_replace(run, largest_decrease):
            self.search(run, self.move, 1)
            self.replace_direction(best_direction)
        return 0

    cdef bint should_replace(self, Run run, double largest_decrease) except -1 nogil:
        """Powell's test of whether the net move should replace the direction of the largest decrease."""
        cdef Py_ssize_t i
        for i in range(self.n):
            self.trial.x[i] = self.clip(i, self.here.x[i] + self.move[i])
        cdef double decrease = self.before.f - self.here.f  # as the unit, against overflow
        cdef double beyond = (self.before.f - evaluate(self.objective, run, self.trial)) / decrease
        cdef double fraction = largest_decrease / decrease
        return beyond > 0 and 2 * (2 - beyond) * (1 - fraction) * (1 - fraction) < fraction * beyond * beyond

    cdef void replace_direction(self, Py_ssize_t i) noexcept nogil:
        """Drop direction i, and make `move` the last."""
        cdef double* last = self.rows + (self.n - 1) * self.n
        if i < self.n - 1:
            copy(self.n, last, self.rows + i * self.n)
        copy(self.n, self.move, last)

    cdef double search(self, Run run, double* direction, double tolerance_factor) except? -1 nogil:
        """Move `here` to the minimum along a direction, rescale that to the step, and return the decrease."""
        cdef double f = self.here.f, resolution = INFINITY, level
        cdef Py_ssize_t i
        if not largest(self.n, direction) > 0 or run.state != RUNNING:
            return 0
        for i in range(self.n):
            if direction[i] != 0:
                resolution = min(resolution, self.x_tolerance(i, self.here.x[i]) / fabs(direction[i]))
        self.line.aim(self.here.x, direction)
        self.line.relative = tolerance_factor * self.line_tolerance
        self.line.absolute = max(tolerance_factor * min(RESOLUTION * resolution, self.line_tolerance), DBL_EPSILON)
        self.line.bracket(run, Sample(0, f), 1)
        while run.state == RUNNING and self.line.radius() > 2 * self.line.tolerance():
            level = self.line.best.f + noise_in(self.objective, self.line.best.f)
            if self.line.left.f <= level and self.line.right.f <= level:
                break
            self.line.narrow(run, self.line.brent_step())
        if self.line.best.f < f:
            self.line.locate(self.line.best.t, self.here.x)
            self.here.f = self.line.best.f
        cdef double shortest = min(max(MIN_RESCALING, resolution), 1.0)
        scale(self.n, max(fabs(self.line.best.t), shortest), direction, direction)
        return f - self.here.f

    cdef bint has_converged(self, Run run) noexcept nogil:
        """Whether the last sweep changed nothing that matters."""
        cdef Py_ssize_t i
        cdef double decrease = self.before.f - run.best.f
        if decrease > self.f_tolerance(run.best.f):
            return False
        if self.ftol < 0 and decrease > noise_in(self.objective, run.best.f):
            for i in range(self.n):
                if fabs(run.best.x[i] - self.before.x[i]) > self.x_tolerance(i, run.best.x[i]):
                    return False
        return True

    cdef bint restart(self, Run run, int poll_result) except -1 nogil:
        cdef Py_ssize_t attempt
        if poll_result == DESCENT:
            self.use_axes(1, self.steps)
            return True
        for attempt in range(self.valleys_to_try(run)):
            if self.follow_valley(run, attempt):
                return True
        return False

    cdef Py_ssize_t valleys_to_try(self, Run run) except -1 nogil:
        """One is enough where f is smooth. At a kink, where it rises linearly, the way down can be narrow."""
        cdef double near, far
        if self.n == 1:
            return 0
        if self.n == 2 or self.ftol >= 0:
            return 1
        self.perturb(run, 0, NEAR_FRACTION)
        near = self.here.f - self.before.f
        self.perturb(run, 0, 1)
        far = self.here.f - self.before.f
        return KINK_TRIALS * self.n if far < KINK_RATIO * near and not self.is_on_a_bound() else 1

    cdef bint is_on_a_bound(self) noexcept nogil:
        cdef Py_ssize_t i
        if self.objective.box is None:
            return False
        for i in range(self.n):
            if not self.objective.box.lower[i] < self.before.x[i] < self.objective.box.upper[i]:
                return True
        return False

    cdef int perturb(self, Run run, Py_ssize_t attempt, double fraction) except -1 nogil:
        """Move `here` off the best point, irregularly so as not to follow a symmetry of f."""
        cdef Py_ssize_t i
        cdef double x, offset, length
        self.move_to_best(run)
        for i in range(self.n):
            x = self.here.x[i]
            offset = sin((attempt + 1.0) * (i + 1) * (i + 1))  # in place of a random number, so that runs repeat
            length = min(PERTURBATION * fabs(self.steps[i]), max(fabs(x), self.sizes[i]))
            self.move[i] = fraction * length * (offset + (1 if offset > 0 else -1)) / 2
            if self.clip(i, x + self.move[i]) == x:
                self.move[i] = -self.move[i]
            self.here.x[i] = self.clip(i, x + self.move[i])
        evaluate(self.objective, run, self.here)
        return 0

    cdef bint follow_valley(self, Run run, Py_ssize_t attempt) except -1 nogil:
        """Perturb x, descend again, and search through both points: if they lie in a valley, that runs along it.

        This is Brent's remedy for valleys too narrow to resolve (1973). Return whether it led lower.
        """
        cdef Py_ssize_t i
        self.perturb(run, attempt, 1)
        if self.here.f == INFINITY:
            return False
        for i in range(self.n):
            clear(self.n, self.trial.x)
            self.trial.x[i] = self.move[i]
            self.search(run, self.trial.x, FINE)
        combine(self.n, 1, self.here.x, -1, self.before.x, self.move)
        self.search(run, self.move, FINE)
        cdef double min_gain = KINK_GAIN * (self.first_f - run.best.f) if attempt > 0 else 0
        if self.before.f - run.best.f <= max(self.f_tolerance(run.best.f), min_gain):
            return False
        self.use_axes(1, self.steps)
        self.replace_direction(self.most_aligned_axis())
        return True

    cdef Py_ssize_t most_aligned_axis(self) noexcept nogil:
        cdef Py_ssize_t i, axis = 0
        for i in range(self.n):
            if fabs(self.move[i] * self.steps[axis]) > fabs(self.move[axis] * self.steps[i]):
                axis = i
        return axis
