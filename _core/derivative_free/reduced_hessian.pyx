"""The Lagrangian's slopes and curvature along the active constraints, from values around the simplex's base."""

from libc.math cimport INFINITY, fabs, fmod

from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy, dot, largest, norm, scale
from thalweg._core.derivative_free.linear_interpolation cimport room_of
from thalweg._core.derivative_free.linear_problem cimport base_values
from thalweg._core.derivative_free.problem_values cimport is_linear

cdef double GOLDEN_SECTION = 0.6180339887498949  # its multiples, modulo 1, are spread evenly and never repeat
# The rest are empirical.
cdef double CLEAR_MULTIPLIER = 10  # against the error of the Lagrangian's gradient, for a constraint that stays active
cdef double MIN_PIVOT = 0.02       # against the largest element of its row
cdef double DEPENDENT_ROW = 1e-6   # what is left of a unit normal that depends on others
cdef double PIVOT_ROOM = 4         # between a dependent variable and its bounds, in spacings
cdef double CLEAR_BEND = 20        # a second difference that is well above the noise,
cdef double CLEAR_RISE = 1e4       # and a first difference that needs none
cdef double WIDENING = 5           # of a spacing that gives neither,
cdef double MAX_SPACING = 0.3      # up to this share of the variables' size
cdef double LINEAR_SHARE = 0.99    # of a rise from a bound, that the slope must explain
cdef double MISFIT = 3e-3          # of the quadratic, against its second-order terms, that shows roughness
cdef double NEGLIGIBLE_SLOPE = 100  # in negligible gains over the variables' size
cdef Py_ssize_t MAX_PAIRED = 40    # tangents, beyond which only the Hessian's diagonal is measured


cdef Py_ssize_t samples_for(Py_ssize_t order) noexcept nogil:
    """What a measurement along so many tangents costs."""
    return 1 + 2 * order + (order * (order - 1) // 2 if order <= MAX_PAIRED else 0)


cdef class ReducedHessian(Workspace):
    """The tangents come from variable reduction (Wolfe), so one that leads from a bound can be sampled on one side.

    A constraint whose multiplier is within its error does not count as active. At a vertex nothing is sampled.
    """

    def __init__(self, LinearProblem model not None):
        cdef Py_ssize_t n = model.n
        self.model, self.simplex, self.n, self.m = model, model.simplex, n, model.m
        self.multipliers = self.doubles(self.m + n)
        self.roles = self.indices(n)
        self.leads = self.indices(n)
        self.pivots = self.indices(n)
        self.tangents = self.doubles(n * n)
        self.matrix = self.doubles(n * n)
        self.echelon = self.doubles(min(n, self.m) * n)
        self.spacings = self.doubles(n)
        self.rises = self.doubles(n)
        self.slopes = self.doubles(n)
        self.curvatures = self.doubles(n)
        self.near = self.doubles(self.m)
        self.far = self.doubles(self.m)
        self.d = self.doubles(n)

    cdef int find_tangents(self, double radius, double spacing) except -1 nogil:
        """From the multipliers of the model's step for this radius."""
        cdef Py_ssize_t n = self.n, rank = 0, i, k
        cdef double error = 0, weight
        cdef double* tangent
        self.model.find_redundant_rows(self.echelon)
        self.model.set_rows(base_values(self.model), radius, NULL)
        self.model.step.solve(self.model.gradients, radius, INFINITY)
        self.model.find_multipliers(self.multipliers)
        self.noise = 0
        for i in range(self.m):
            weight = fabs(self.multipliers[i])
            error += CLEAR_MULTIPLIER * weight * self.model.errors[i]
            self.noise += weight * max(
                self.model.rounding(i), self.model.problem.measured_noise(i, base_values(self.model)[i])
            )
        for k in range(n):
            self.roles[k] = HELD if fabs(self.multipliers[self.m + k]) > error else LEADING
        for i in range(1, self.m):
            weight = fabs(self.multipliers[i]) * norm(n, self.model.gradients + i * n)
            if self.model.is_redundant[i]:
                continue
            if rank < n and (weight > error or self.model.problem.lower[i] == self.model.problem.upper[i]):
                rank += self.eliminate(i, rank, spacing)
        self.order = 0
        for k in range(n):
            if self.roles[k] != LEADING:
                continue
            tangent = self.tangents + self.order * n
            clear(n, tangent)
            tangent[k], self.leads[self.order] = 1, k
            for i in range(rank):
                tangent[self.pivots[i]] = -self.echelon[i * n + k]
            self.order += 1
        return 0

    cdef bint eliminate(self, Py_ssize_t i, Py_ssize_t rank, double spacing) noexcept nogil:
        """One step of Gauss-Jordan elimination: let constraint i determine a variable, if one has room to move."""
        cdef Py_ssize_t n = self.n, pivot = -1, j, k
        cdef double* row = self.echelon + rank * n
        cdef double length = norm(n, self.model.gradients + i * n), best = DEPENDENT_ROW
        if length == 0:
            return False
        for k in range(n):
            row[k] = 0 if self.roles[k] == HELD else self.model.gradients[i * n + k] / length
        for j in range(rank):
            add_multiple(n, -row[self.pivots[j]], self.echelon + j * n, row)
        best = max(best, self.model.errors[i] / length, MIN_PIVOT * largest(n, row))
        for k in range(n):
            if self.roles[k] == LEADING and fabs(row[k]) > best:
                if min(room_of(self.simplex, k, 1), room_of(self.simplex, k, -1)) > PIVOT_ROOM * spacing:
                    pivot, best = k, fabs(row[k])
        if pivot < 0:
            return False
        scale(n, 1 / row[pivot], row, row)
        for j in range(rank):
            add_multiple(n, -self.echelon[j * n + pivot], row, self.echelon + j * n)
        self.pivots[rank], self.roles[pivot] = pivot, DEPENDENT
        return True

    cdef bint measure(self, double spacing, double negligible) except -1 nogil:
        """Fill `matrix`, and correct the model's gradients. Return False if values that are not finite prevent it."""
        cdef Py_ssize_t n = self.n, j = 0
        self.is_rough, self.variation = False, 0
        while j < self.order:
            if not (self.measure_tangent(j, spacing) or self.measure_tangent(j, GOLDEN_SECTION * spacing)):
                return False
            if self.rises_from_bound(j):
                self.order -= 1
                self.roles[self.leads[j]], self.leads[j] = HELD, self.leads[self.order]
                if j < self.order:
                    copy(n, self.tangents + self.order * n, self.tangents + j * n)
            else:
                self.variation = max(self.variation, fabs(self.rises[j]), fabs(self.rise(self.far)))
                j += 1
        clear(self.order * self.order, self.matrix)
        for j in range(self.order):
            self.matrix[j * self.order + j] = self.curvatures[j]
        cdef long long affordable = self.model.problem.budget.maxfev - self.model.problem.budget.nfev
        cdef bint has_pairs = self.order <= MAX_PAIRED and samples_for(self.order) - 2 * self.order < affordable
        if has_pairs:
            self.measure_pairs()
        if self.order > 0:
            self.test_fit(has_pairs, NEGLIGIBLE_SLOPE * negligible * spacing / self.simplex.size())
        return True

    cdef double rise(self, const double* values) noexcept nogil:
        """The Lagrangian's change from the base."""
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.m):
            total += self.multipliers[i] * (values[i] - base_values(self.model)[i])
        return total

    cdef double room(self, const double* tangent, double side) noexcept nogil:
        """The greatest multiple of side × tangent that keeps within the bounds."""
        cdef double room = INFINITY
        cdef Py_ssize_t k
        for k in range(self.n):
            if tangent[k] != 0:
                room = min(room, room_of(self.simplex, k, side * tangent[k]) / fabs(tangent[k]))
        return room

    cdef bint sample(self, const double* tangent, double multiple, double* values) except -1 nogil:
        scale(self.n, multiple, tangent, self.d)
        if not self.simplex.sample(self.d):
            return False
        copy(self.m, self.simplex.trial, values)
        return True

    cdef bint measure_tangent(self, Py_ssize_t j, double spacing) except -1 nogil:
        """Sample on both sides, or twice on one, and further away until the differences stand above the noise.

        Twice the first sample's step keeps within the bounds, and therefore so does the sum of two such steps.
        """
        cdef const double* tangent = self.tangents + j * self.n
        cdef double length = norm(self.n, tangent), side = 1 if self.room(tangent, 1) >= self.room(tangent, -1) else -1
        cdef double longest = min(self.room(tangent, side) / 2, MAX_SPACING * self.simplex.size() / length)
        cdef double first = side * min(spacing / length, longest), second
        cdef bint is_measured = False, is_turned = False
        while True:
            if not self.sample(tangent, first, self.near):
                if is_measured or is_turned or 2 * fabs(first) > self.room(tangent, -side):
                    return is_measured
                first, side, longest, is_turned = -first, -side, fabs(first), True
                continue
            second = -first
            if is_turned or fabs(first) > self.room(tangent, -side) or not self.sample(tangent, second, self.far):
                second = 2 * first
                if not self.sample(tangent, second, self.far):
                    return is_measured
            self.record(j, first, second)
            is_measured = True
            if fabs(self.curvatures[j]) * first * first >= CLEAR_BEND * self.noise:
                return True
            if fabs(self.rises[j]) >= CLEAR_RISE * self.noise or 2 * fabs(first) > longest:
                return True
            # Where nothing changes but by rounding, the spacing leaps, or a variable without effect would cost much.
            first = side * min(fabs(first) * (WIDENING if self.rises[j] != 0 else WIDENING ** 3), longest)

    cdef void record(self, Py_ssize_t j, double first, double second) noexcept nogil:
        """Fit parabolas to the base, `near` and `far`, which lie at these multiples of tangent j."""
        cdef Py_ssize_t n = self.n, i
        cdef double near, far, bend, slope
        cdef double* gradient
        self.curvatures[j] = self.slopes[j] = 0
        for i in range(self.m):
            gradient = self.model.gradients + i * n
            near = (self.near[i] - base_values(self.model)[i]) / first
            far = (self.far[i] - base_values(self.model)[i]) / second
            bend = (far - near) / (second - first)
            slope = near - bend * first
            if not is_linear(self.model.problem, i):
                gradient[self.leads[j]] += slope - dot(n, gradient, self.tangents + j * n)
            self.slopes[j] += self.multipliers[i] * slope
            self.curvatures[j] += 2 * self.multipliers[i] * bend
        self.spacings[j], self.rises[j] = first, self.rise(self.near)

    cdef bint rises_from_bound(self, Py_ssize_t j) noexcept nogil:
        """Whether the samples show, after all, a clear multiplier for the bound from which tangent j leads."""
        if room_of(self.simplex, self.leads[j], -self.spacings[j]) > 0 or self.rise(self.far) < self.rises[j]:
            return False
        return self.slopes[j] * self.spacings[j] > LINEAR_SHARE * self.rises[j] > CLEAR_BEND * self.noise

    cdef int measure_pairs(self) except -1 nogil:
        cdef Py_ssize_t n = self.n, i, j
        cdef double mixed
        for i in range(self.order):
            for j in range(i):
                combine(n, self.spacings[i], self.tangents + i * n, self.spacings[j], self.tangents + j * n, self.d)
                if self.simplex.sample(self.d):
                    mixed = self.rise(self.simplex.trial) - self.rises[i] - self.rises[j]
                    mixed /= self.spacings[i] * self.spacings[j]
                    self.matrix[i * self.order + j] = self.matrix[j * self.order + i] = mixed
        return 0

    cdef int test_fit(self, bint has_pairs, double allowed) except -1 nogil:
        """Compare the quadratic with one more sample, among the others or else along the most curved tangent."""
        cdef Py_ssize_t order = self.order, steepest = 0, j
        cdef double* multiples = self.rises  # which have served
        cdef double expected = 0, bends = 0
        for j in range(order):
            multiples[j] = (1 + fmod((j + 1) * GOLDEN_SECTION, 1)) / max(order, 3) * self.spacings[j]
            if fabs(self.curvatures[j]) * multiples[j] ** 2 > bends:
                steepest, bends = j, fabs(self.curvatures[j]) * multiples[j] ** 2
        if not has_pairs:
            clear(order, multiples)
            multiples[steepest] = GOLDEN_SECTION * self.spacings[steepest]
        clear(self.n, self.d)
        bends = 0
        for j in range(order):
            add_multiple(self.n, multiples[j], self.tangents + j * self.n, self.d)
            expected += multiples[j] * (self.slopes[j] + dot(order, self.matrix + j * order, multiples) / 2)
            bends += fabs(self.curvatures[j] * multiples[j] * self.spacings[j])
        if self.simplex.sample(self.d):
            allowed = max(allowed, MISFIT * bends, 2 * self.noise)
            self.is_rough = fabs(self.rise(self.simplex.trial) - expected) > allowed
        return 0
