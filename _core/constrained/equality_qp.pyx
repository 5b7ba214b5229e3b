"""The KKT system of a quadratic model on a working set of constraints, by the null-space method."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, hypot, isnan

from thalweg._core.base.box cimport within
from thalweg._core.base.dense cimport (
    cholesky,
    cholesky_solve,
    convexified_cholesky,
    multiply,
    multiply_transposed,
    set_identity,
)
from thalweg._core.base.vectors cimport add_multiple, all_finite, clear, combine, copy, dot, largest, norm

# All are empirical.
cdef double DEPENDENT = 1e-8                # the sine of the angle to the others' span at which a normal adds nothing
cdef double LEAST_CURVATURE = 1e-14         # on the null space, relative to the largest there
cdef double FIRST_SHIFT = 1e-4              # relative to the Hessian
cdef double NEGLIGIBLE = 1e-11              # a violation beside the step, or a multiplier beside the largest
cdef double ROW_ROUNDING = 8 * DBL_EPSILON  # in a row's value, relative to the sizes of its normal and of x
cdef enum:
    LEAST_CHANGES = 20  # of the working set, before it is taken to cycle,
    CHANGES_EACH = 4    # and this many more for each constraint


cdef class EqualityQP(Workspace):
    """min g·d + ½dᵀBd with each active constraint, linearised, at its limit.

    A normal that depends on the active ones is refused, and B is shifted until it is definite on their null space,
    so the KKT matrix is always regular and has the inertia of a minimum.
    """

    def __init__(self, ScaledProblem problem not None):
        cdef Py_ssize_t n = problem.n, total = problem.n + problem.m
        self.problem, self.n, self.m = problem, n, problem.m
        self.lower = self.doubles(total)
        self.upper = self.doubles(total)
        self.multipliers = self.doubles(total)
        self.lengths = self.doubles(total)
        self.slacks = self.doubles(total)
        self.d = self.doubles(n)
        self.u = self.doubles(n)
        self.v = self.doubles(n)
        self.triangle = self.doubles(n * n)
        self.basis = self.doubles(n * n)
        self.reduced_factor = self.doubles(n * n)
        self.sides = self.indices(total)
        self.working_set = self.indices(n)

    cdef void load(self, const Iterate* at, const double* g, const double* hessian) noexcept nogil:
        """Linearise at an iterate, with an empty working set."""
        cdef Py_ssize_t n = self.n, m = self.m, k
        self.jacobian, self.g, self.hessian, self.x_size = at.jacobian.values, g, hessian, largest(n, at.point.x)
        self.set_values(at.c)
        for k in range(m):
            self.lengths[k] = norm(n, self.jacobian + k * n)
        for k in range(n):
            self.lower[m + k] = self.problem.box.lower[k] - at.point.x[k]
            self.upper[m + k] = self.problem.box.upper[k] - at.point.x[k]
            self.lengths[m + k] = 1
        self.reset()

    cdef void set_values(self, const double* c) noexcept nogil:
        combine(self.m, 1, self.problem.lower, -1, c, self.lower)
        combine(self.m, 1, self.problem.upper, -1, c, self.upper)

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t k
        self.count, self.shift = 0, 0
        set_identity(self.n, 1, self.basis)
        for k in range(self.m + self.n):
            self.sides[k] = 0

    cdef double value(self, Py_ssize_t k) noexcept nogil:
        return dot(self.n, self.jacobian + k * self.n, self.d) if k < self.m else self.d[k - self.m]

    cdef void coordinates(self, Py_ssize_t k, double* out) noexcept nogil:
        """Normal k in the basis."""
        cdef Py_ssize_t n = self.n, i
        if k < self.m:
            multiply(n, n, self.basis, self.jacobian + k * n, out)
        else:
            for i in range(n):
                out[i] = self.basis[i * n + k - self.m]

    cdef void back_substitute(self, double* w) noexcept nogil:
        """Turn coordinates in the basis into coefficients of the active normals."""
        cdef Py_ssize_t i
        for i in range(self.count - 1, -1, -1):
            w[i] /= self.triangle[i * self.n + i]
            add_multiple(i, -w[i], self.triangle + i * self.n, w)

    cdef bint activate(self, Py_ssize_t k, Py_ssize_t side) except -1 nogil:
        """Add a constraint by a reflection of the null space. Return False if it depends on the active ones."""
        cdef Py_ssize_t n = self.n, r = self.count, i
        cdef double* w = self.u + r  # the normal's part in the null space
        assert 0 <= k < self.m + n and self.sides[k] == 0 and (side == 1 or side == -1)
        if r == n:
            return False
        self.problem.budget.poll()
        self.coordinates(k, self.u)
        cdef double pivot = -copysign(norm(n - r, w), w[0])
        if not fabs(pivot) > DEPENDENT * self.lengths[k]:
            return False
        copy(r, self.u, self.triangle + r * n)
        self.triangle[r * n + r] = pivot
        w[0] -= pivot
        multiply_transposed(n - r, n, self.basis + r * n, w, self.v)
        for i in range(n - r):
            add_multiple(n, w[i] / w[0] / pivot, self.v, self.basis + (r + i) * n)
        self.working_set[r], self.sides[k], self.count = k, side, r + 1
        return True

    cdef void deactivate(self, Py_ssize_t k) noexcept nogil:
        """Remove a active constraint, and restore the triangle by rotations."""
        cdef Py_ssize_t n = self.n, first = 0, i, j
        cdef double cosine, sine, radius
        cdef double* pair
        while self.working_set[first] != k:
            first += 1
        self.sides[k], self.count = 0, self.count - 1
        for i in range(first, self.count):
            self.working_set[i] = self.working_set[i + 1]
            copy(i + 2, self.triangle + (i + 1) * n, self.triangle + i * n)
        for i in range(first, self.count):
            pair = self.triangle + i * n + i
            radius = hypot(pair[0], pair[1])
            cosine, sine = pair[0] / radius, pair[1] / radius
            for j in range(i, self.count):
                pair = self.triangle + j * n + i
                pair[0], pair[1] = cosine * pair[0] + sine * pair[1], cosine * pair[1] - sine * pair[0]
            pair = self.basis + i * n
            copy(n, pair, self.v)
            combine(n, cosine, self.v, sine, pair + n, pair)
            combine(n, cosine, pair + n, -sine, self.v, pair + n)

    cdef bint factorise(self) except -1 nogil:
        """Prepare `solve` for the present working set. The shift never falls, so that the model stays the same."""
        cdef Py_ssize_t n = self.n, free = n - self.count, i
        cdef const double* null_space = self.basis + self.count * n
        self.problem.budget.poll()
        if self.hessian == NULL or free == 0:
            return True
        if self.reduced_hessian == NULL:
            self.reduced_hessian = self.doubles(n * n)
        for i in range(free):
            multiply(n, n, self.hessian, null_space + i * n, self.v)
            multiply(free, n, null_space, self.v, self.reduced_hessian + i * free)
            self.reduced_hessian[i * free + i] += self.shift
        cdef double least = LEAST_CURVATURE * largest(free * free, self.reduced_hessian)
        if cholesky(free, self.reduced_hessian, -least, self.reduced_factor):
            return cholesky(free, self.reduced_hessian, 0, self.reduced_factor)
        cdef double slope = largest(n, self.g) / max(1.0, self.x_size)  # so that steps on a flat model grow with x
        cdef double first = FIRST_SHIFT * (max(largest(n * n, self.hessian), slope) or 1)
        for i in range(free):
            self.reduced_hessian[i * free + i] += first
        self.shift += first + convexified_cholesky(free, self.reduced_hessian, first, self.reduced_factor)
        return not isnan(self.shift)

    cdef void model_gradient(self, double* out) noexcept nogil:
        """out ← g + Bd."""
        if self.hessian == NULL:
            copy(self.n, self.d, out)
            return
        multiply(self.n, self.n, self.hessian, self.d, out)
        add_multiple(self.n, self.shift, self.d, out)
        add_multiple(self.n, 1, self.g, out)

    cdef bint solve(self) noexcept nogil:
        """Set d and the multipliers, and return whether they are finite."""
        cdef Py_ssize_t n = self.n, r = self.count, i, k
        cdef double* u = self.u
        for i in range(r):
            k = self.working_set[i]
            u[i] = self.upper[k] if self.sides[k] > 0 else self.lower[k]
            u[i] = (u[i] - dot(i, self.triangle + i * n, u)) / self.triangle[i * n + i]
        multiply_transposed(r, n, self.basis, u, self.d)
        if self.hessian != NULL and r < n:
            self.model_gradient(self.v)
            multiply(n - r, n, self.basis + r * n, self.v, u)
            cholesky_solve(n - r, self.reduced_factor, u)
            for i in range(n - r):
                add_multiple(n, -u[i], self.basis + (r + i) * n, self.d)
        self.model_gradient(self.v)
        multiply(r, n, self.basis, self.v, u)
        self.back_substitute(u)
        clear(self.m + n, self.multipliers)
        for i in range(r):
            k = self.working_set[i]
            self.multipliers[k] = -u[i]
            if k >= self.m:  # so that rounding does not leave the variable off its bound
                self.d[k - self.m] = self.upper[k] if self.sides[k] > 0 else self.lower[k]
        return all_finite(n, self.d) and all_finite(r, u)

    cdef Py_ssize_t violated_side(self, Py_ssize_t k, double length) noexcept nogil:
        """The limit of a free constraint that d, of this length, passes by more than rounding; or 0."""
        if self.sides[k] != 0:
            return 0
        cdef double value = self.value(k)
        cdef double rounding = ROW_ROUNDING * self.x_size if k < self.m else 0
        cdef double allowed = self.lengths[k] * (NEGLIGIBLE * length + rounding)
        if value > self.upper[k] + allowed:
            return 1
        return -1 if value < self.lower[k] - allowed else 0

    cdef Py_ssize_t most_negative_multiplier(self) noexcept nogil:
        """The active inequality whose scaled multiplier is furthest on the wrong side of zero, or −1."""
        cdef Py_ssize_t worst = -1, i, k
        cdef double worst_part = 0, greatest = 0, wrong_part
        for i in range(self.count):
            k = self.working_set[i]
            wrong_part = -self.sides[k] * self.multipliers[k] * self.lengths[k]
            greatest = max(greatest, fabs(wrong_part))
            if wrong_part > worst_part and self.lower[k] < self.upper[k]:
                worst, worst_part = k, wrong_part
        return worst if worst_part > NEGLIGIBLE * greatest else -1

    cdef int activate_equalities(self) except -1 nogil:
        """As far as they are independent."""
        cdef Py_ssize_t k
        for k in range(self.m + self.n):
            if self.lower[k] == self.upper[k]:
                self.activate(k, 1)
        return 0

    cdef int warm_start(self, const double* multipliers) except -1 nogil:
        """Activate the equalities, and then each constraint that has one of these m + n multipliers."""
        cdef Py_ssize_t k
        self.activate_equalities()
        for k in range(self.m + self.n):
            if self.sides[k] == 0 and multipliers[k] > 0 and self.upper[k] < INFINITY:
                self.activate(k, 1)
            elif self.sides[k] == 0 and multipliers[k] < 0 and self.lower[k] > -INFINITY:
                self.activate(k, -1)
        return 0

    cdef bint solve_with_slacks(self) except -1 nogil:
        """Find a step that keeps every limit, by the slack form aₖ·d = sₖ with lowerₖ ≤ sₖ ≤ upperₖ.

        The slacks move towards the solution until one meets a limit, and is fixed there; one whose multiplier has the
        wrong sign is set free. Return False if the limits are inconsistent, or the working set cycles.
        """
        cdef Py_ssize_t total = self.m + self.n, _change, k, side
        for k in range(total):
            self.slacks[k] = within(0, self.lower[k], self.upper[k])
        for _change in range(LEAST_CHANGES + CHANGES_EACH * total):
            if not (self.factorise() and self.solve()):
                return False
            k = self.ratio_test()
            if k >= 0:
                side = 1 if self.value(k) > self.upper[k] else -1
                if not (self.activate(k, side) or self.exchange(k, side)):
                    return False
                continue
            k = self.most_negative_multiplier()
            if k < 0:
                assert self.count <= self.n and all_finite(self.n, self.d)
                return True
            self.deactivate(k)
        return False

    cdef Py_ssize_t ratio_test(self) noexcept nogil:
        """Move the slacks towards their values at d. Return the first to meet a limit, or −1."""
        cdef Py_ssize_t first = -1, k, side
        cdef double length = largest(self.n, self.d), share = 1, steepest = 0, rate, room
        cdef bint wins_tie  # the constraint that is approached fastest gives the best conditioned working set
        for k in range(self.m + self.n):
            side = self.violated_side(k, length)
            if side != 0:
                rate = fabs(self.value(k) - self.slacks[k])
                room = fabs((self.upper[k] if side > 0 else self.lower[k]) - self.slacks[k])
                wins_tie = room / rate == share and rate > steepest * self.lengths[k]
                if first < 0 or room / rate < share or wins_tie:
                    first, share, steepest = k, room / rate, rate / self.lengths[k]
        for k in range(self.m + self.n):
            self.slacks[k] += share * (self.value(k) - self.slacks[k])
            self.slacks[k] = within(self.slacks[k], self.lower[k], self.upper[k])
        return first

    cdef bint exchange(self, Py_ssize_t k, Py_ssize_t side) except -1 nogil:
        """Activate a dependent constraint in place of the one whose multiplier it would first bring to zero."""
        cdef Py_ssize_t leaving = -1, i, j
        cdef double least = INFINITY, rate
        self.coordinates(k, self.u)
        self.back_substitute(self.u)
        for i in range(self.count):
            j = self.working_set[i]
            rate = side * self.sides[j] * self.u[i]
            if self.lower[j] < self.upper[j] and rate * self.lengths[j] > DEPENDENT * self.lengths[k]:
                if self.sides[j] * self.multipliers[j] / rate < least:
                    leaving, least = j, self.sides[j] * self.multipliers[j] / rate
        if leaving < 0:
            return False
        self.deactivate(leaving)
        return self.activate(k, side)
