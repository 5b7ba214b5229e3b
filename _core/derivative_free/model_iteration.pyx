"""One iteration of COBYQA: a trust-region step, and where that fails, a step that improves the interpolation set."""

from libc.math cimport INFINITY, sqrt

from thalweg._core.base.vectors cimport all_finite, clear, copy, dot, norm, scale
from thalweg._core.derivative_free.quadratic_models cimport centre_values, centre_x

# As in Powell's BOBYQA.
cdef double LOW_RATIO = 0.1, HIGH_RATIO = 0.7  # of the decrease to its prediction
cdef double SHORT = 0.5          # a step that is not worth a value, in resolutions,
cdef double SHORT_SHRINK = 0.1   # and the factor on the radius after it
cdef double SNAP = 1.5           # a radius below this many resolutions becomes one
cdef double FAR_BASE = 1e3       # the squared distance of the base, in squared steps, that calls for a rebuild
# As in Ragonneau and Zhang's COBYQA.
cdef double PENALTY_MARGIN = 1.5, PENALTY_FACTOR = 2
# The rest are empirical.
cdef double SHRINK = 0.7, EXPANSION = 2.5  # of the radius
cdef double FAR = 15             # a point that is worth moving, in radii
cdef double INDEPENDENCE = 1e-3  # of a point that is added to the set
cdef double OUTLIER = 1e6        # a rise that the models are spared, relative to the spread of their values
cdef double MIN_RESTORING = 0.1  # a step towards feasibility that is worth a value, in resolutions
cdef double STALE = 4            # an error that a stencil does not explain, relative to its bend
cdef enum:
    REVIEW_INTERVAL = 2  # of the metric, in updates for each point
    MAX_TURNED = 32      # variables, for axes that turn


cdef class ModelIteration(Workspace):
    """The set grows to `capacity` points as values arrive."""

    def __init__(self, SampledProblem problem not None, Py_ssize_t capacity):
        cdef Py_ssize_t n = problem.dimension, i
        self.problem, self.n = problem, n
        self.points = InterpolationSet(n, capacity, problem.budget)
        linear = [False] + [problem.constraints.is_linear[i] for i in range(problem.rows)]
        self.axes = Axes(problem, problem.rows == 0 and n <= MAX_TURNED)
        self.models = QuadraticModels(self.points, self.axes, linear)
        self.metric = Metric(self.models)
        if problem.rows:
            self.composite = CompositeStep(problem, self.models)
        else:
            self.box_step = BoxStep(n, problem.budget, self.models)
        self.geometry = GeometryStep(self.points)
        self.region = Region(0, self.doubles(n), self.doubles(n))
        self.step = self.doubles(n)
        self.x = self.doubles(n)
        self.values = self.doubles(1 + problem.rows)
        self.predicted = self.doubles(1 + problem.rows)

    cdef int iterate(self, bint trusts_points) except -1 nogil:
        """Return the Outcome. If it `trusts_points`, a fresh stencil, none is moved and short steps are tried too."""
        if self.age >= REVIEW_INTERVAL * self.points.size and not self.adapt_metric():
            return DEGENERATE
        if self.axes.is_turned and not self.axes.fits(centre_x(self.models), self.radius):
            self.metric.straighten()
            if not self.rebuild():
                return DEGENERATE
        cdef double gain = self.propose(), length = min(norm(self.n, self.step), self.radius)
        if self.is_worth_a_value(gain, length, trusts_points):
            return self.try_step(gain, length, trusts_points)
        if self.radius <= self.resolution and length < SHORT * self.resolution:
            return EXHAUSTED
        if self.radius <= self.resolution and trusts_points:
            return REFUTED if self.composite is not None and self.composite.decrease > self.negligible else EXHAUSTED
        if length >= SHORT * self.resolution and self.radius > self.resolution:  # the models refute their own step
            self.set_radius(length / 2)
            return GOING_ON
        self.set_radius(SHORT_SHRINK * self.radius)
        cdef int outcome = EXHAUSTED if trusts_points else self.improve_geometry()
        return GOING_ON if outcome == EXHAUSTED and self.radius > self.resolution else outcome

    cdef bint is_worth_a_value(self, double gain, double length, bint trusts_points) noexcept nogil:
        if not gain > 0:
            return False
        if trusts_points and (self.restores() or gain > self.problem.noise_level(centre_values(self.models), 0)):
            return True
        return length >= (MIN_RESTORING if self.restores() else SHORT) * self.resolution

    cdef bint restores(self) noexcept nogil:
        """Whether the centre is infeasible, and the step removes most of that."""
        if self.composite is None:
            return False
        return self.composite.restores and not self.problem.is_feasible(centre_values(self.models))

    cdef int try_step(self, double gain, double length, bint trusts_points) except -1 nogil:
        """Evaluate the step, update the radius and the models, and return the Outcome."""
        cdef bint is_short = length < SHORT * self.resolution, was_least = self.radius <= self.resolution
        cdef bint restores = self.restores(), finite = self.problem.sample_free(self.x, self.values)
        cdef double ratio = (self.centre_merit() - self.problem.merit(self.values)) / gain if finite else -1
        cdef Py_ssize_t size = self.points.size, f
        if ratio > LOW_RATIO:
            self.set_radius(max(self.radius / 2, length if ratio <= HIGH_RATIO else EXPANSION * length))
        else:
            self.set_radius(min(SHRINK * self.radius, length if finite else length / 2))
        if finite and (was_least or ratio > 0 or -ratio * gain <= OUTLIER * (self.spread() + gain)):
            if not self.insert(-1):
                return DEGENERATE
        if trusts_points and finite:
            if ratio <= LOW_RATIO and self.contradicts_stencil((1 - ratio) * gain, length):
                self.contradictions, self.contradiction = self.contradictions + 1, (1 - ratio) * gain
                if self.contradictions == 1:
                    for f in range(self.models.count):
                        self.models.forget(f)
                    return GOING_ON if self.rebuild() else DEGENERATE
            # Even after a failure, a new point has shown curvature that the stencil could not.
            if gain > self.negligible and (ratio > LOW_RATIO or self.points.size > size):
                return GOING_ON
            if is_short and not restores:
                return EXHAUSTED
        if ratio > LOW_RATIO:
            return GOING_ON
        cdef int outcome = EXHAUSTED if trusts_points else self.improve_geometry()
        if outcome != EXHAUSTED:
            return outcome
        if ratio > 0 and not is_short or max(self.radius, length) > self.resolution:
            return GOING_ON
        return EXHAUSTED if finite else BLOCKED

    cdef bint contradicts_stencil(self, double error, double length) noexcept nogil:
        """Whether an error is too large to come from the curvature that the stencil showed, and so from older ones."""
        cdef double noise = self.problem.noise_level(centre_values(self.models), 0)
        return error > STALE * (self.bend * (length / self.resolution) ** 2 + noise)

    cdef void set_region(self, double radius) noexcept nogil:
        cdef const double* x = centre_x(self.models)
        cdef Py_ssize_t j
        self.region.radius = radius
        for j in range(self.n):
            if self.axes.turned[j]:
                self.region.lower[j], self.region.upper[j] = -INFINITY, INFINITY
            else:
                self.region.lower[j] = (self.axes.lower[j] - x[j]) / self.axes.units[j]
                self.region.upper[j] = (self.axes.upper[j] - x[j]) / self.axes.units[j]

    cdef void set_radius(self, double radius) noexcept nogil:
        self.radius = radius if radius > SNAP * self.resolution else self.resolution

    cdef double propose(self) except? -1 nogil:
        """Find the trust-region step, and return the decrease of the merit function that the models predict."""
        self.set_region(self.radius)
        if self.composite is None:
            if self.box_step.matrix != NULL:
                self.models.combine_hessians(NULL, self.box_step.matrix)
            self.box_step.solve(self.models.gradients, &self.region, self.step)
            self.place()
            return -self.box_step.value(self.models.gradients, self.step)
        while True:
            self.composite.solve(&self.region, self.step)
            if not self.problem.penalty < PENALTY_MARGIN * self.composite.least_penalty < INFINITY:
                break
            self.problem.penalty = PENALTY_FACTOR * self.composite.least_penalty
            if not self.choose_centre():
                break
            self.set_region(self.radius)
        self.place()
        self.models.predict(self.step, self.predicted)
        return self.centre_merit() - self.problem.merit(self.predicted)

    cdef bint place(self) noexcept nogil:
        """Set `x` to the step's end, within the bounds, and the step to what rounding leaves. Return whether any is."""
        cdef Py_ssize_t j
        self.axes.advance(centre_x(self.models), self.step, self.x)
        for j in range(self.n):
            if self.step[j] <= self.region.lower[j]:
                self.x[j] = self.axes.lower[j]
            elif self.step[j] >= self.region.upper[j]:
                self.x[j] = self.axes.upper[j]
        self.axes.step_to(centre_x(self.models), self.x, self.step)
        return dot(self.n, self.step, self.step) > 0

    cdef double centre_merit(self) noexcept nogil:
        return self.problem.merit(centre_values(self.models))

    cdef bint choose_centre(self) noexcept nogil:
        """Move to the point of least merit, and return whether that is another."""
        cdef Py_ssize_t found = self.points.centre, k
        cdef double least = self.centre_merit(), merit
        for k in range(self.points.size):
            merit = self.problem.merit(self.models.values + k * self.models.count)
            if merit < least:
                found, least = k, merit
        if found == self.points.centre:
            return False
        self.models.move_centre(found)
        return True

    cdef bint insert(self, Py_ssize_t t) except -1 nogil:
        """Put the point just evaluated in the place of point t, or if that is −1, where it serves best.

        Return whether the set is still of use. If it is not, its centre is the lowest point all the same.
        """
        cdef bint moves = self.problem.merit(self.values) < self.centre_merit(), is_needed = False
        cdef double reach = min(max(norm(self.n, self.step), self.resolution), self.radius)
        self.points.try_step(self.step)
        if t < 0 and self.points.can_append(INDEPENDENCE):
            t = self.points.size
        elif t < 0:
            t = self.points.choose_replaced(self.radius, moves)
        elif not 0 < self.points.denominator(t) < INFINITY:
            t, is_needed = -1, True
        if t < 0:
            if moves:
                copy(self.n, self.x, centre_x(self.models))
                copy(self.models.count, self.values, centre_values(self.models))
            return not (moves or is_needed)
        self.models.insert(t, self.x, self.values)
        if moves:
            self.models.move_centre(t)
        self.age += 1
        if not all_finite(self.models.count * self.n, self.models.gradients):
            return False
        return self.points.along_centre[self.points.centre] < FAR_BASE * reach * reach or self.rebuild()

    cdef int improve_geometry(self) except -1 nogil:
        """Move the farthest point to where its Lagrange function is large; EXHAUSTED if it is not far."""
        cdef Py_ssize_t t = self.points.farthest()
        cdef int _attempt
        if sqrt(self.points.distances[t]) <= FAR * self.radius:
            return EXHAUSTED
        if self.axes.is_turned and not self.axes.fits(centre_x(self.models), self.radius):
            return GOING_ON
        self.set_region(self.radius)
        self.geometry.solve(t, &self.region, self.step)
        for _attempt in range(2):
            if self.place() and self.problem.sample_free(self.x, self.values):
                return GOING_ON if self.insert(t) else DEGENERATE
            scale(self.n, -1, self.step, self.step)
        if self.radius <= self.resolution:
            return EXHAUSTED
        self.set_radius(self.radius / 2)
        return GOING_ON

    cdef bint sample_diagonal(self, Py_ssize_t i, Py_ssize_t j) except -1 nogil:
        """Add a point between two axes, which shows how they are coupled. Return whether the set is still of use."""
        self.set_region(self.resolution)
        clear(self.n, self.step)
        self.step[i] = self.step[j] = self.resolution / sqrt(2)
        return not (self.place() and self.problem.sample_free(self.x, self.values)) or self.insert(-1)

    cdef double spread(self) noexcept nogil:
        """How far the merit function rises over the points."""
        cdef double highest = -INFINITY
        cdef Py_ssize_t k
        for k in range(self.points.size):
            highest = max(highest, self.problem.merit(self.models.values + k * self.models.count))
        return highest - self.centre_merit()

    cdef bint adapt_metric(self) except -1 nogil:
        """Return whether the set is still of use."""
        self.age = 0
        return self.composite is not None or not self.metric.balance(self.radius, self.resolution) or self.rebuild()

    cdef bint rebuild(self) except -1 nogil:
        """Build the set again around its centre, in the metric's axes; return whether it is of use."""
        self.models.release_points()
        self.metric.apply(self.resolution)
        return self.models.rebuild(self.points.size, self.points.centre, self.radius)

    cdef void set_resolution(self, double resolution) noexcept nogil:
        self.radius, self.resolution = max(self.resolution / 2, resolution), resolution
