"""The trust-region SQP step of Byrd and Omojokun, with inequalities as in Ragonneau and Zhang's COBYQA."""

from libc.math cimport INFINITY, fabs, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.dense cimport multiply, set_identity
from thalweg._core.base.vectors cimport add_multiple, all_finite, clear, combine, copy, dot, largest, norm, scale
from thalweg._core.derivative_free.quadratic_models cimport centre_values
from thalweg._core.quadratic.qp_model cimport QuadraticProgram
from thalweg._core.quadratic.qp_steps cimport QP_SOLVED

cdef double NORMAL_SHARE = 0.8     # of the radius (Ragonneau and Zhang)
# The rest are empirical.
cdef double NEARLY_ACTIVE = 0.1    # the distance of a constraint that may have a multiplier, in radii
cdef double MAX_LENGTH = 1.1       # of a step, in radii
cdef double MAX_CORRECTION = 0.5   # as a share of the step
cdef double RESTORING = 0.5        # the share of the violation that a restoring step leaves
cdef double MIN_SHIFT = 1e-8       # of the Hessian, relative to the model's size,
cdef double FAILED_SHIFT = 1e-4, SHIFT_GROWTH = 10  # and after a program that was not solved
cdef double MAX_DEPENDENCE = 0.05  # the sine of the angle of a row to the others that may be a model's error
cdef double MAX_FORCES = 1e3       # the sum of the rows' terms in the Lagrangian's gradient, relative to f's
cdef double ROUNDING = 1e-9        # of a model's slope, relative to it
cdef enum:
    CORRECTIONS = 2
    MAX_SHIFTS = 10
    GAUSS_NEWTON_STEPS = 8
    BACKTRACKS = 12
    QP_ITERATIONS = 20  # for each row and variable


cdef class CompositeStep(Workspace):
    """A normal step lowers the linearised violation, in a smaller ball. The whole step then lowers the model of the
    Lagrangian, and leaves no row more violated than that. Last, it is bent to follow the models of the constraints.
    """

    def __init__(self, SampledProblem problem not None, QuadraticModels models not None):
        cdef Py_ssize_t n = models.n, m = problem.rows
        self.problem, self.models, self.n, self.m = problem, models, n, m
        self.qp = QPSolver(n, m, problem.budget)
        self.qp.maxiter = QP_ITERATIONS * (n + m)
        self.least_squares = BoxStep(n, problem.budget)
        self.multipliers = self.doubles(m)
        self.region = Region(1, self.doubles(n), self.doubles(n))
        self.jacobian = self.doubles(m * n)
        self.row_lower = self.doubles(m)
        self.row_upper = self.doubles(m)
        self.active = self.indices(m)
        self.is_redundant = <char*>self.allocate(m, 1)
        self.normal = self.doubles(n)
        self.hessian = self.doubles(n * n)
        self.gradient = self.doubles(n)
        self.q = self.doubles(n * n)
        self.c = self.doubles(n)
        self.low = self.doubles(m)
        self.high = self.doubles(m)
        self.bounds = Region(1, self.doubles(n), self.doubles(n))
        self.residuals = self.doubles(m)
        self.predicted = self.doubles(1 + m)
        self.trial = self.doubles(n)
        self.direction = self.doubles(n)

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t i
        self.multiplier_norm = 0
        for i in range(self.m):
            self.multipliers[i], self.active[i] = 0, 0

    cdef int solve(self, const Region* region, double* step) except -1 nogil:
        cdef Py_ssize_t n = self.n, j
        cdef double radius = region.radius, before, after
        clear(n, step)
        self.least_penalty, self.decrease, self.restores = 0, 0, False
        self.linearise(region)
        if not (all_finite(self.m * n, self.jacobian) and all_finite(n, self.gradient)):
            return 0
        self.find_redundant_rows(radius)
        self.estimate_multipliers()
        self.models.combine_hessians(self.multipliers, self.hessian)
        scale(n * n, radius, self.hessian, self.hessian)
        if not all_finite(n * n, self.hessian):
            return 0
        before = self.violation(step)
        self.normal_step()
        self.tangential_step(step)
        after = self.violation(step)
        self.decrease = radius * (self.model_value(self.normal) - self.model_value(step))
        self.restores, self.least_penalty = after < RESTORING * before, self.multiplier_norm
        if after < before and not self.problem.is_feasible(centre_values(self.models)):
            self.least_penalty = max(self.least_penalty, self.model_value(step) / (before - after))
        self.correct(radius, step)
        for j in range(n):
            if step[j] <= self.region.lower[j]:
                step[j] = region.lower[j]
            else:
                step[j] = region.upper[j] if step[j] >= self.region.upper[j] else radius * step[j]
        return 0

    cdef void linearise(self, const Region* region) noexcept nogil:
        cdef const double* values = centre_values(self.models) + 1
        cdef Py_ssize_t n = self.n, i, j
        cdef double weight
        copy(n, self.models.gradients, self.gradient)
        for j in range(n):
            self.region.lower[j] = region.lower[j] / region.radius
            self.region.upper[j] = region.upper[j] / region.radius
        for i in range(self.m):
            weight = self.problem.weights[i]
            scale(n, weight, self.models.gradients + (1 + i) * n, self.jacobian + i * n)
            self.row_lower[i] = weight * (self.problem.constraints.lower[i] - values[i]) / region.radius
            self.row_upper[i] = weight * (self.problem.constraints.upper[i] - values[i]) / region.radius

    cdef void find_redundant_rows(self, double radius) noexcept nogil:
        """Flag the equalities that depend on earlier ones but for their models' errors, which would block the step."""
        cdef Py_ssize_t n = self.n, rank = 0, i, j
        cdef double* basis = self.q
        cdef double curvature, length, left
        for i in range(self.m):
            self.is_redundant[i] = False
            if self.row_lower[i] != self.row_upper[i] or rank == n:
                continue
            copy(n, self.jacobian + i * n, self.trial)
            length, curvature = norm(n, self.trial), 0
            for j in range(rank):
                add_multiple(n, -dot(n, basis + j * n, self.trial), basis + j * n, self.trial)
            left = norm(n, self.trial)
            if left < MAX_DEPENDENCE * length and fabs(self.row_lower[i]) <= length:
                for j in range(n):
                    curvature = max(curvature, fabs(self.models.diagonal(1 + i, j)))
                self.is_redundant[i] = left < radius * curvature * self.problem.weights[i] + ROUNDING * length
            if left > 0 and not self.is_redundant[i]:
                scale(n, 1 / left, self.trial, basis + rank * n)
                rank += 1

    cdef bint solve_program(self, const double* start) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.m):
            if self.is_redundant[i]:
                self.low[i], self.high[i] = -INFINITY, INFINITY
        cdef QuadraticProgram program = QuadraticProgram(
            self.n, self.m, self.q, self.c, self.jacobian, self.low, self.high, self.bounds.lower, self.bounds.upper
        )
        return self.qp.solve(&program, start, False, False) == QP_SOLVED

    cdef int estimate_multipliers(self) except -1 nogil:
        """By least squares, with their signs: they are those of projecting −g on the cone of the nearly active rows."""
        cdef Py_ssize_t n = self.n, i, j
        cdef double size = largest(n, self.gradient), forces = 0, near
        if size == 0:
            self.reset()
            return 0
        set_identity(n, 1, self.q)
        scale(n, 1 / size, self.gradient, self.c)
        for i in range(self.m):
            near = NEARLY_ACTIVE * norm(n, self.jacobian + i * n)
            self.low[i] = 0 if self.row_lower[i] >= -near or self.active[i] < 0 else -INFINITY
            self.high[i] = 0 if self.row_upper[i] <= near or self.active[i] > 0 else INFINITY
            if self.row_lower[i] == self.row_upper[i]:
                self.low[i] = self.high[i] = 0
        for j in range(n):
            self.bounds.lower[j] = 0 if self.region.lower[j] >= -NEARLY_ACTIVE else -INFINITY
            self.bounds.upper[j] = 0 if self.region.upper[j] <= NEARLY_ACTIVE else INFINITY
        if not self.solve_program(NULL):
            return 0
        for i in range(self.m):
            forces += fabs(self.qp.multipliers[i]) * norm(n, self.jacobian + i * n)
        if forces > MAX_FORCES:  # rows that nearly cancel would drive the Hessian and the penalty up without limit
            size *= MAX_FORCES / forces
        self.multiplier_norm = size * norm(self.m, self.qp.multipliers)
        for i in range(self.m):
            self.multipliers[i] = size * self.qp.multipliers[i] * self.problem.weights[i]
        return 0

    cdef double violation(self, const double* step) noexcept nogil:
        """The norm of the linearised violations, which are left in `residuals` with their signs."""
        cdef Py_ssize_t i
        multiply(self.m, self.n, self.jacobian, step, self.residuals)
        for i in range(self.m):
            self.residuals[i] -= within(self.residuals[i], self.row_lower[i], self.row_upper[i])
        return norm(self.m, self.residuals)

    cdef int normal_step(self) except -1 nogil:
        """The shortest step that meets the linearised constraints, or if that is too long, one of least violation."""
        cdef Py_ssize_t n = self.n
        clear(n, self.normal)
        cdef double before = self.violation(self.normal), length
        if before == 0:
            return 0
        set_identity(n, 1, self.q)
        clear(n, self.c)
        copy(self.m, self.row_lower, self.low)
        copy(self.m, self.row_upper, self.high)
        copy(n, self.region.lower, self.bounds.lower)
        copy(n, self.region.upper, self.bounds.upper)
        if self.solve_program(NULL):
            length = norm(n, self.qp.x)
            scale(n, min(1.0, NORMAL_SHARE / length), self.qp.x, self.normal)
            if length <= NORMAL_SHARE and self.violation(self.normal) <= RESTORING * before:
                return 0
            if not self.violation(self.normal) < before:
                clear(n, self.normal)
        return self.reduce_violation()

    cdef int reduce_violation(self) except -1 nogil:
        """Improve `normal` by Gauss-Newton steps on the rows that it violates, with backtracking."""
        cdef Py_ssize_t n = self.n, i, j
        cdef Region region = Region(NORMAL_SHARE, self.region.lower, self.region.upper)
        cdef double* matrix = self.least_squares.matrix
        cdef double least = self.violation(self.normal), value = 0, share
        cdef const double* row
        cdef int _step, _backtrack
        for _step in range(GAUSS_NEWTON_STEPS):
            clear(n * n, matrix)
            clear(n, self.c)
            for i in range(self.m):
                if self.residuals[i] != 0 or self.row_lower[i] == self.row_upper[i]:
                    row = self.jacobian + i * n
                    add_multiple(n, -(self.row_upper[i] if self.residuals[i] > 0 else self.row_lower[i]), row, self.c)
                    for j in range(n):
                        add_multiple(n, row[j], row, matrix + j * n)
            value = MIN_SHIFT * largest(n * n, matrix)  # so that the step has no part that gains nothing
            for j in range(n):
                matrix[j * n + j] += value
            self.least_squares.solve(self.c, &region, self.direction)
            share = 1
            for _backtrack in range(BACKTRACKS):
                combine(n, 1 - share, self.normal, share, self.direction, self.trial)
                value = self.violation(self.trial)
                if value < least:
                    break
                share /= 2
            if not value < least:
                break
            copy(n, self.trial, self.normal)
            least = value
        return 0

    cdef int tangential_step(self, double* step) except -1 nogil:
        """Solve the QP in the cube around the ball, with the Hessian shifted until the step is nearly in the ball."""
        cdef Py_ssize_t n = self.n, i, j
        cdef double size = largest(n, self.gradient) + largest(n * n, self.hessian)
        cdef double shift = 0, length = 0, across, room
        cdef int _attempt
        copy(n, self.normal, step)
        if size == 0:
            return 0
        multiply(self.m, n, self.jacobian, self.normal, self.residuals)
        for i in range(self.m):
            self.low[i] = min(self.row_lower[i], self.residuals[i])
            self.high[i] = max(self.row_upper[i], self.residuals[i])
            if self.row_lower[i] == self.row_upper[i]:
                self.low[i] = self.high[i] = self.residuals[i]
            self.active[i] = 0
        for j in range(n):
            self.bounds.lower[j] = max(self.region.lower[j], -1.0)
            self.bounds.upper[j] = min(self.region.upper[j], 1.0)
        scale(n, 1 / size, self.gradient, self.c)
        for _attempt in range(MAX_SHIFTS):
            scale(n * n, 1 / size, self.hessian, self.q)
            for j in range(n):
                self.q[j * n + j] += shift
            if not self.solve_program(self.normal):
                shift = max(SHIFT_GROWTH * shift, FAILED_SHIFT)
                continue
            copy(n, self.qp.x, step)
            for i in range(self.m):
                self.active[i] = self.qp.sides[i]
            length = norm(n, step)
            if length <= MAX_LENGTH:
                return 0
            # The shift that would balance the forces with which the cube holds the step back.
            across = 0
            for j in range(n):
                across += fabs(self.qp.multipliers[self.m + j]) if fabs(step[j]) == 1 else 0
            shift = max(shift * length * length + across / length, MIN_SHIFT)
        if length > MAX_LENGTH:
            combine(n, 1, step, -1, self.normal, self.direction)
            across, room = dot(n, self.direction, self.normal), 1 - dot(n, self.normal, self.normal)
            length = room / (across + sqrt(across * across + room * dot(n, self.direction, self.direction)))
            combine(n, 1, self.normal, length, self.direction, step)
        return 0

    cdef double model_value(self, const double* step) noexcept nogil:
        multiply(self.n, self.n, self.hessian, step, self.trial)
        return dot(self.n, self.gradient, step) + dot(self.n, self.trial, step) / 2

    cdef int correct(self, double radius, double* step) except -1 nogil:
        """The second-order correction, from the models: the least change that restores the linearised values."""
        cdef Py_ssize_t n = self.n, i, j
        cdef const double* values = centre_values(self.models)
        cdef double limit = MAX_CORRECTION * norm(n, step), reached
        cdef bint is_needed
        cdef int _correction
        multiply(self.m, n, self.jacobian, step, self.residuals)
        set_identity(n, 1, self.q)
        clear(n, self.c)
        for _correction in range(CORRECTIONS):
            scale(n, radius, step, self.trial)
            self.models.predict(self.trial, self.predicted)
            is_needed = False
            for i in range(self.m):
                reached = self.problem.weights[i] * (self.predicted[1 + i] - values[1 + i]) / radius
                self.low[i] = min(self.row_lower[i], self.residuals[i]) - reached
                self.high[i] = max(self.row_upper[i], self.residuals[i]) - reached
                if self.active[i] or self.row_lower[i] == self.row_upper[i]:
                    self.low[i] = self.high[i] = self.residuals[i] - reached
                is_needed |= self.models.explicit[1 + i] != NULL and not self.low[i] <= 0 <= self.high[i]
            for j in range(n):
                self.bounds.lower[j] = self.region.lower[j] - step[j]
                self.bounds.upper[j] = self.region.upper[j] - step[j]
                if self.bounds.lower[j] == 0 or self.bounds.upper[j] == 0:
                    self.bounds.lower[j] = self.bounds.upper[j] = 0
            if not (is_needed and all_finite(1 + self.m, self.predicted) and self.solve_program(NULL)):
                break
            if not norm(n, self.qp.x) <= limit:
                break
            add_multiple(n, 1, self.qp.x, step)
            limit = norm(n, self.qp.x)
        return 0
