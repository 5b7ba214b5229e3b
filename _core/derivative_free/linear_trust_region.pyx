"""COBYLA's iteration: a trust-region step on linear models, or a step that mends the simplex."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY

from thalweg._core.base.constraints cimport Constraints
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.vectors cimport MIN_DIVISOR, clear, dot, norm, scale
from thalweg._core.base.workspace cimport Point
from thalweg._core.derivative_free.linear_interpolation cimport point_at, room_of, values_at
from thalweg._core.derivative_free.linear_problem cimport base_values

# All but the last are Zhang's.
cdef double POOR_RATIO = 0.1, GOOD_RATIO = 0.7  # of the merit function's decrease to the predicted one
cdef double SHORT_STEP = 0.1       # in resolutions: it is not worth an evaluation
cdef double NEAR_RESOLUTION = 1.5  # a radius within this factor of the resolution becomes it
cdef double PENALTY_MARGIN = 2     # over the least penalty with which the step is predicted to gain
cdef double MAX_RADIUS = 1e150     # whose square is finite


cdef class LinearTrustRegion(Solver):
    """Interpolates f and each constraint linearly on a simplex, and takes trust-region steps on those models, judged
    by f + μ × the greatest violation. The radius Δ never falls below the resolution ρ, which is to be lowered only when
    a step fails on a well-shaped simplex. Every point is within the bounds.
    """

    def __init__(self, Objective objective not None, Constraints constraints, catol):
        Solver.__init__(self, objective)
        if constraints is not None:
            objective.needs_gil |= constraints.needs_gil
        self.problem = ProblemValues(objective, constraints)
        self.model = LinearProblem(self.problem, catol)
        self.simplex = self.model.simplex
        self.direction = self.doubles(self.n)

    cdef bint iterate(self, Run run) except -1 nogil:
        """A trust-region step and, if that fails, a step for the simplex's shape. False if this level is finished."""
        cdef double predicted = self.find_step(), length = norm(self.simplex.n, self.model.step.d), ratio = -1
        cdef Py_ssize_t vertex = self.simplex.worst_vertex(self.radius, self.resolution)
        cdef bint was_poised = vertex < 0
        if length > SHORT_STEP * self.resolution and predicted > 0:
            if self.simplex.sample(self.model.step.d):
                ratio = self.gain_of(self.simplex.trial) / predicted
                self.insert(self.simplex.choose_vertex(max(self.resolution, SHORT_STEP * self.radius), ratio > 0))
            self.update_radius(ratio, length)
            self.end_iteration(run)
        else:
            self.set_radius(SHORT_STEP * self.radius)
        if ratio > 0 or self.simplex.damaged or not run.goes_on():
            return True
        if was_poised:
            return max(self.radius, length) > NEAR_RESOLUTION * self.resolution
        vertex = self.simplex.worst_vertex(self.radius, self.resolution)
        return vertex < 0 or self.improve_simplex(run, vertex)

    cdef double find_step(self) except? -1 nogil:
        """Solve the subproblem, and return the predicted gain. A higher penalty may make another vertex the base."""
        cdef double decrease, relief, least, slope
        if self.model.m == 1:
            return self.find_bounded_step()
        while True:
            self.model.set_rows(base_values(self.model), self.radius, NULL)
            self.model.step.solve(self.model.gradients, self.radius, INFINITY)
            decrease = -dot(self.simplex.n, self.model.gradients, self.model.step.d)
            relief = self.problem.violation(base_values(self.model)) - self.model.step.violation
            least = self.model.sum_of_multipliers()
            if relief > 0:
                slope = norm(self.simplex.n, self.model.gradients)
                least = max(least, -PENALTY_MARGIN * decrease / relief, DBL_EPSILON * (slope or 1))
                if self.model.step.violation > 0:  # the radius leaves no room for f, so there are no multipliers
                    least = max(least, slope)
            if not least > self.penalty:
                break
            self.penalty = least
            if not self.move_to_best_vertex():
                break
        return decrease + self.penalty * max(relief, 0.0)

    cdef double find_bounded_step(self) noexcept nogil:
        """Without constraints the step has a closed form, where the working set would take n² for each bound."""
        cdef Py_ssize_t n = self.simplex.n, k
        self.model.step.held = 0
        if not norm(n, self.model.gradients) > MIN_DIVISOR:
            clear(n, self.model.step.d)
            return 0
        for k in range(n):
            self.model.step.held += room_of(self.simplex, k, -self.model.gradients[k]) == 0
        return self.simplex.farthest_step(self.model.gradients, -1, self.radius, self.model.step.d)

    cdef double gain_of(self, const double* values) noexcept nogil:
        """How far the merit function is below that at the base."""
        cdef const double* base = base_values(self.model)
        return base[0] - values[0] + self.penalty * (self.problem.violation(base) - self.problem.violation(values))

    cdef bint move_to_best_vertex(self) noexcept nogil:
        """Return whether the base has changed."""
        cdef Py_ssize_t best = self.simplex.base, j
        cdef double most = 0, gain
        for j in range(self.simplex.n + 1):
            gain = self.gain_of(values_at(self.simplex, j))
            if gain > most:
                best, most = j, gain
        if most > 0:
            self.simplex.move_base(best)
        return most > 0

    cdef void insert(self, Py_ssize_t vertex) noexcept nogil:
        """Put the trial in the place of this vertex, if there is one."""
        cdef bint is_better = self.gain_of(self.simplex.trial) > 0
        self.model.note_errors()
        if vertex >= 0:
            self.simplex.replace(vertex)
            if is_better and vertex != self.simplex.base:
                self.simplex.move_base(vertex)
            self.model.update()
        elif is_better:
            self.simplex.relocate(self.simplex.trial_x, self.simplex.trial)

    cdef void update_radius(self, double ratio, double length) noexcept nogil:
        if not ratio > POOR_RATIO:
            self.set_radius(length / 2)
        else:
            self.set_radius(max(self.radius / 2, length if ratio <= GOOD_RATIO else 2 * length))

    cdef void set_radius(self, double radius) noexcept nogil:
        self.radius = min(radius, MAX_RADIUS) if radius > NEAR_RESOLUTION * self.resolution else self.resolution

    cdef bint improve_simplex(self, Run run, Py_ssize_t vertex) except -1 nogil:
        """Replace a vertex by a point far from the opposite face, on the side where the models are lower."""
        cdef Py_ssize_t n = self.simplex.n, i
        cdef const double* normal = self.simplex.lagrange + vertex * n
        cdef double radius = self.radius / 2, preference = 0
        cdef int side
        scale(n, radius / norm(n, normal), normal, self.direction)
        for side in range(-1, 2, 2):
            for i in range(self.model.m):
                self.simplex.trial[i] = (
                    base_values(self.model)[i] + side * dot(n, self.model.gradients + i * n, self.direction)
                )
            preference += side * self.gain_of(self.simplex.trial)
        if preference < 0:
            scale(n, -1, self.direction, self.direction)
        if not self.simplex.sample_either_way(self.direction, radius):
            return False
        self.insert(vertex)
        # A step that had to be much shorter has not mended the shape, so the resolution must follow it down.
        return norm(n, self.simplex.step) > 2 * SHORT_STEP * radius or self.radius > self.resolution

    cdef int end_iteration(self, Run run) except -1 nogil:
        cdef Point base = Point(point_at(self.simplex, self.simplex.base), NULL, base_values(self.model)[0], False)
        if run.nit < run.maxiter:
            run.advance(&base, self.radius)
        return 0
