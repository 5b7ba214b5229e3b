"""Linear models of the objective and the constraints, and the program that they make."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isnan

from thalweg._core.base.constraints cimport Constraint
from thalweg._core.base.dense cimport multiply
from thalweg._core.base.vectors cimport MIN_DIVISOR, add_multiple, clear, dot, norm, scale
from thalweg._core.derivative_free.linear_interpolation cimport point_at, room_of, values_at
from thalweg._core.derivative_free.problem_values cimport excess_of, is_linear

cdef double CATOL = 1.4901161193847656e-08  # SciPy's, the root of the precision
# The rest are empirical.
cdef double RELATIVE_CATOL = 1e-6  # against a constraint's change over a step of 1, if that is less
cdef double ROUNDINGS = 16         # of the terms of a value
cdef double ERROR_DECAY = 0.7      # of an estimate of a gradient's error, at each sample
cdef double ERROR_MARGIN = 3       # on those errors, for the sine between a normal and the span of others,
cdef double MAX_SINE = 1e-2        # up to this
cdef double MAX_DISTANCE = 1e3     # the weighted violation of a constraint that is nearly level, in sizes of x


cdef class LinearProblem(Workspace):
    """The gradients come from the simplex, but those of linear constraints are exact.

    A violation is divided by the length of its constraint's gradient, so that the constraints' units do not matter.
    """

    def __init__(self, ProblemValues problem not None, catol):
        self.problem, self.simplex = problem, LinearInterpolation(problem)
        self.n, self.m, self.catol = self.simplex.n, problem.m, NAN if catol is None else catol
        self.step = LinearStep(self.n, 2 * (self.m - 1) + (0 if problem.box is None else 2 * self.n), problem.budget)
        self.gradients = self.doubles(self.m * self.n)
        self.slopes = self.doubles(self.m * self.n)
        self.errors = self.doubles(self.m)
        self.first_slopes = self.doubles(self.m)
        self.exact = self.doubles((self.m - 1) * problem.n)
        self.is_redundant = <char*>self.allocate(self.m, 1)
        self.axis = self.doubles(self.n)
        self.image = self.doubles(self.n)

    cdef int begin(self) except -1 nogil:
        cdef Py_ssize_t k
        cdef void* block
        clear(self.n, self.axis)
        clear(self.m, self.first_slopes)
        for k in range(0 if self.problem.constraints is None else self.problem.constraints.count):
            block = self.problem.constraints.members[k]
            if (<Constraint>block).linear and (<Constraint>block).m > 0:
                (<Constraint>block).jacobian(
                    NULL, NULL, self.exact + self.problem.constraints.first_rows[k] * self.problem.n
                )
        return 0

    cdef void update(self) noexcept nogil:
        """Take the gradients from the simplex as it is now."""
        cdef Py_ssize_t n = self.n, i, k
        cdef const double* row
        self.simplex.find_slopes(self.slopes)
        for i in range(self.m):
            if is_linear(self.problem, i):
                row = self.exact + (i - 1) * self.problem.n
                for k in range(n):
                    self.gradients[i * n + k] = row[self.simplex.free[k]] * self.simplex.units[k]
            else:
                for k in range(n):
                    self.gradients[i * n + k] = self.slopes[k * self.m + i]

    cdef void choose_weights(self, bint alike) noexcept nogil:
        """Set the weights, `alike` for all the constraints if so, and their tolerances."""
        cdef double size = self.simplex.size(), greatest = 0, slope, tolerance
        cdef double* weights = self.problem.weights
        cdef Py_ssize_t i
        for i in range(self.m):
            slope = norm(self.n, self.gradients + i * self.n)
            self.is_redundant[i] = False
            if self.first_slopes[i] == 0:
                self.first_slopes[i] = slope
                self.errors[i] = 0 if is_linear(self.problem, i) else slope
            if i == 0:
                continue
            slope = max(slope, excess_of(self.problem, i, base_values(self)[i]) / (MAX_DISTANCE * size))
            weights[i] = slope if slope > MIN_DIVISOR else weights[i] or 1
            greatest = max(greatest, weights[i])
            tolerance = min(CATOL, RELATIVE_CATOL * self.first_slopes[i]) if self.first_slopes[i] > 0 else CATOL
            tolerance = max(tolerance, self.rounding(i), self.problem.measured_noise(i, 0))
            self.problem.tolerances[i] = tolerance if isnan(self.catol) else min(tolerance, self.catol)
        if alike:
            for i in range(1, self.m):
                weights[i] = greatest
        self.problem.keep(self.problem.best.x, self.problem.best_values)
        for i in range(self.n + 1):
            self.problem.offer(point_at(self.simplex, i), values_at(self.simplex, i))

    cdef double rounding(self, Py_ssize_t i) noexcept nogil:
        """The error of value i at the base, from its own rounding and that of x."""
        cdef const double* x = point_at(self.simplex, self.simplex.base)
        cdef double terms = fabs(base_values(self)[i])
        cdef Py_ssize_t k
        for k in range(self.n):
            terms += fabs(self.gradients[i * self.n + k] * x[self.simplex.free[k]]) / self.simplex.units[k]
        return ROUNDINGS * DBL_EPSILON * terms

    cdef void note_errors(self) noexcept nogil:
        """Compare the models with the simplex's trial."""
        cdef const double* step = self.simplex.step
        cdef double length = norm(self.n, step), miss
        cdef Py_ssize_t i
        for i in range(self.m):
            miss = self.simplex.trial[i] - base_values(self)[i] - dot(self.n, self.gradients + i * self.n, step)
            self.errors[i] = max(ERROR_DECAY * self.errors[i], fabs(miss) / length)

    cdef void find_redundant_rows(self, double* basis) noexcept nogil:
        """Leave out the equalities that depend on others but for the models' errors, which would pin x down.

        `basis` is room for min(m, n) rows. New weights bring the rows back.
        """
        cdef Py_ssize_t n = self.n, rank = 0, i, j
        cdef double error = 0, length, sine
        for i in range(1, self.m):
            length = norm(n, self.gradients + i * n)
            if self.problem.lower[i] != self.problem.upper[i] or length < MIN_DIVISOR:
                continue
            scale(n, 1 / length, self.gradients + i * n, self.image)
            for j in range(rank):
                add_multiple(n, -dot(n, basis + j * n, self.image), basis + j * n, self.image)
            sine = norm(n, self.image)
            error = max(error, self.errors[i] / length)
            self.is_redundant[i] = rank == n or sine <= min(ERROR_MARGIN * error, MAX_SINE) or sine < CATOL
            if not self.is_redundant[i]:
                scale(n, 1 / sine, self.image, basis + rank * n)
                rank += 1

    cdef void set_rows(self, const double* values, double reach, const double* basis) noexcept nogil:
        """Give `step` the bounds and the constraints, with these values, that a step of this length can reach.

        `basis` is NULL, or has a row for each variable of the program: the step that it stands for.
        """
        cdef const double* row
        cdef double change, limit
        cdef Py_ssize_t i, k
        cdef int side
        self.step.count = 0
        for i in range(1, self.m):
            if self.is_redundant[i]:
                continue
            row = self.gradients + i * self.n
            change = reach * norm(self.n, row) if reach < INFINITY else INFINITY
            for side in range(-1, 2, 2):
                limit = self.problem.upper[i] - values[i] if side > 0 else values[i] - self.problem.lower[i]
                if limit < change:
                    self.add_row(row, basis, side, limit, self.problem.weights[i], 2 * i + (side > 0))
        if self.problem.box is None:
            return
        for k in range(self.n):
            self.axis[k] = 1
            for side in range(-1, 2, 2):
                limit = room_of(self.simplex, k, side)
                if limit < reach:
                    self.add_row(self.axis, basis, side, limit, 0, 2 * (self.m + k) + (side > 0))
            self.axis[k] = 0

    cdef void add_row(self, const double* normal, const double* basis, double sign, double limit, double give,
                      Py_ssize_t label) noexcept nogil:
        if basis != NULL:
            multiply(self.n, self.n, basis, normal, self.image)
        self.step.add_row(normal if basis == NULL else self.image, sign, limit, give, label)

    cdef double sum_of_multipliers(self) noexcept nogil:
        """Those of the weighted constraints in the last step: the least penalty that is exact for the models."""
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.step.held):
            total += max(self.step.rates[i], 0.0) * self.step.gives[self.step.working[i]]
        return total

    cdef void find_multipliers(self, double* multipliers) noexcept nogil:
        """Those of the last step, for each value and then each variable: 1 for f, and positive at an upper limit."""
        cdef Py_ssize_t i, row, label
        cdef double rate
        clear(self.m + self.n, multipliers)
        multipliers[0] = 1
        for i in range(self.step.held):
            row = self.step.working[i]
            label, rate = self.step.labels[row], self.step.rates[i] / self.step.lengths[row]
            if rate > 0 or label // 2 < self.m and self.problem.lower[label // 2] == self.problem.upper[label // 2]:
                multipliers[label // 2] += rate if label % 2 else -rate
