"""The KKT system of a quadratic model on a set of constraints held as equalities, by the null-space method."""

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
cdef double DEPENDENT = 1e-8    # the sine of the angle to the others' span at which a normal adds nothing
cdef double FLATTEST = 1e-14    # the least curvature on the null space, relative to the largest there
cdef double FIRST_SHIFT = 1e-4  # relative to the Hessian
cdef double NEGLIGIBLE = 1e-11  # a violation beside the step, or a multiplier beside the largest


cdef class EqualityQP(Workspace):
    """min g·d + ½dᵀBd with each held constraint, linearised, at its limit.

    A normal that depends on those held is refused, and B is shifted until it is definite on their null space, so the
    KKT matrix is always regular and has the inertia of a minimum.
    """

    def __init__(self, ScaledProblem problem not None):
        cdef Py_ssize_t n = problem.n, total = problem.n + problem.m
        self.problem, self.n, self.m = problem, n, problem.m
        self.lower, self.upper, self.multipliers = self.doubles(total), self.doubles(total), self.doubles(total)
        self.lengths, self.slacks = self.doubles(total), self.doubles(total)
        self.d, self.u, self.v = self.doubles(n), self.doubles(n), self.doubles(n)
        self.triangle, self.basis, self.reduced = self.doubles(n * n), self.doubles(n * n), self.doubles(n * n)
        self.sides, self.held = self.indices(total), self.indices(n)

    cdef void load(self, const Iterate* at, const double* g, const double* hessian) noexcept nogil:
        """Linearise at an iterate, with nothing held."""
        cdef Py_ssize_t n = self.n, m = self.m, k
        self.jacobian, self.g, self.hessian, self.extent = at.jacobian.values, g, hessian, largest(n, at.point.x)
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
        """Turn coordinates in the basis into coefficients of the held normals."""
        cdef Py_ssize_t i
        for i in range(self.count - 1, -1, -1):
            w[i] /= self.triangle[i * self.n + i]
            add_multiple(i, -w[i], self.triangle + i * self.n, w)

    cdef bint hold(self, Py_ssize_t k, Py_ssize_t side) except -1 nogil:
        """Add a constraint by a reflection of the null space. Return False if it depends on those held."""
        cdef Py_ssize_t n = self.n, r = self.count, i
        cdef double* w = self.u + r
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
        self.held[r], self.sides[k], self.count = k, side, r + 1
        return True

    cdef void release(self, Py_ssize_t k) noexcept nogil:
        """Remove a held constraint, and restore the triangle by rotations."""
        cdef Py_ssize_t n = self.n, first = 0, i, j
        cdef double cosine, sine, radius
        cdef double* pair
        while self.held[first] != k:
            first += 1
        self.sides[k], self.count = 0, self.count - 1
        for i in range(first, self.count):
            self.held[i] = self.held[i + 1]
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
        """Prepare `solve` for the constraints now held. The shift never falls, so that `walk` keeps to one model."""
        cdef Py_ssize_t n = self.n, free = n - self.count, i
        cdef const double* null_space = self.basis + self.count * n
        self.problem.budget.poll()
        if self.hessian == NULL or free == 0:
            return True
        if self.spare == NULL:
            self.spare = self.doubles(n * n)
        for i in range(free):
            multiply(n, n, self.hessian, null_space + i * n, self.v)
            multiply(free, n, null_space, self.v, self.spare + i * free)
            self.spare[i * free + i] += self.shift
        if cholesky(free, self.spare, -FLATTEST * largest(free * free, self.spare), self.reduced):
            return cholesky(free, self.spare, 0, self.reduced)
        cdef double slope = largest(n, self.g) / max(1.0, self.extent)  # so that steps on a flat model grow with x
        cdef double first = FIRST_SHIFT * (max(largest(n * n, self.hessian), slope) or 1)
        for i in range(free):
            self.spare[i * free + i] += first
        self.shift += first + convexified_cholesky(free, self.spare, first, self.reduced)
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
            k = self.held[i]
            u[i] = self.upper[k] if self.sides[k] > 0 else self.lower[k]
            u[i] = (u[i] - dot(i, self.triangle + i * n, u)) / self.triangle[i * n + i]
        multiply_transposed(r, n, self.basis, u, self.d)
        if self.hessian != NULL and r < n:
            self.model_gradient(self.v)
            multiply(n - r, n, self.basis + r * n, self.v, u)
            cholesky_solve(n - r, self.reduced, u)
            for i in range(n - r):
                add_multiple(n, -u[i], self.basis + (r + i) * n, self.d)
        self.model_gradient(self.v)
        multiply(r, n, self.basis, self.v, u)
        self.back_substitute(u)
        clear(self.m + n, self.multipliers)
        for i in range(r):
            k = self.held[i]
            self.multipliers[k] = -u[i]
            if k >= self.m:  # exactly
                self.d[k - self.m] = self.upper[k] if self.sides[k] > 0 else self.lower[k]
        return all_finite(n, self.d) and all_finite(r, u)

    cdef Py_ssize_t broken_side(self, Py_ssize_t k, double length) noexcept nogil:
        """The limit of a free constraint that d, of this length, passes by more than rounding; or 0."""
        if self.sides[k] != 0:
            return 0
        cdef double value = self.value(k)
        cdef double allowed = self.lengths[k] * (NEGLIGIBLE * length + 8 * DBL_EPSILON * self.extent * (k < self.m))
        return (value > self.upper[k] + allowed) - (value < self.lower[k] - allowed)

    cdef Py_ssize_t worst_sign(self) noexcept nogil:
        """The held inequality that pulls hardest the wrong way, or −1."""
        cdef Py_ssize_t worst = -1, i, k
        cdef double hardest = 0, strongest = 0, pull
        for i in range(self.count):
            k = self.held[i]
            pull = -self.sides[k] * self.multipliers[k] * self.lengths[k]
            strongest = max(strongest, fabs(pull))
            if pull > hardest and self.lower[k] < self.upper[k]:
                worst, hardest = k, pull
        return worst if hardest > NEGLIGIBLE * strongest else -1

    cdef int hold_active(self, const double* multipliers) except -1 nogil:
        """Hold the equalities, and then what has a multiplier (of m + n, or NULL), as far as they are independent."""
        cdef Py_ssize_t k
        for k in range(self.m + self.n):
            if self.lower[k] == self.upper[k]:
                self.hold(k, 1)
        for k in range(self.m + self.n if multipliers != NULL else 0):
            if self.sides[k] == 0 and multipliers[k] > 0 and self.upper[k] < INFINITY:
                self.hold(k, 1)
            elif self.sides[k] == 0 and multipliers[k] < 0 and self.lower[k] > -INFINITY:
                self.hold(k, -1)
        return 0

    cdef bint walk(self) except -1 nogil:
        """Find a step that keeps every limit, by the slack form aₖ·d = sₖ with lowerₖ ≤ sₖ ≤ upperₖ.

        The slacks move towards the solution until one meets a limit, where it is held; one whose multiplier has the
        wrong sign is set free. Return False if the limits are inconsistent, or degeneracy makes this go round.
        """
        cdef Py_ssize_t total = self.m + self.n, _change, k, side
        for k in range(total):
            self.slacks[k] = within(0, self.lower[k], self.upper[k])
        for _change in range(20 + 4 * total):
            if not (self.factorise() and self.solve()):
                return False
            k = self.advance()
            if k >= 0:
                side = 1 if self.value(k) > self.upper[k] else -1
                if not (self.hold(k, side) or self.exchange(k, side)):
                    return False
                continue
            k = self.worst_sign()
            if k < 0:
                return True
            self.release(k)
        return False

    cdef Py_ssize_t advance(self) noexcept nogil:
        """Move the slacks towards their values at d. Return the first to meet a limit, or −1."""
        cdef Py_ssize_t first = -1, k, side
        cdef double length = largest(self.n, self.d), share = 1, steepest = 0, rate, room
        for k in range(self.m + self.n):
            side = self.broken_side(k, length)
            if side != 0:
                rate = fabs(self.value(k) - self.slacks[k])
                room = fabs((self.upper[k] if side > 0 else self.lower[k]) - self.slacks[k])
                if first < 0 or room / rate < share or room / rate == share and rate > steepest * self.lengths[k]:
                    first, share, steepest = k, room / rate, rate / self.lengths[k]
        for k in range(self.m + self.n):
            self.slacks[k] += share * (self.value(k) - self.slacks[k])
            self.slacks[k] = within(self.slacks[k], self.lower[k], self.upper[k])
        return first

    cdef bint exchange(self, Py_ssize_t k, Py_ssize_t side) except -1 nogil:
        """Hold a dependent constraint in place of the one whose multiplier it would first bring to zero."""
        cdef Py_ssize_t leaving = -1, i, j
        cdef double least = INFINITY, relief
        self.coordinates(k, self.u)
        self.back_substitute(self.u)
        for i in range(self.count):
            j = self.held[i]
            relief = side * self.sides[j] * self.u[i]
            if self.lower[j] < self.upper[j] and relief * self.lengths[j] > DEPENDENT * self.lengths[k]:
                if self.sides[j] * self.multipliers[j] / relief < least:
                    leaving, least = j, self.sides[j] * self.multipliers[j] / relief
        if leaving < 0:
            return False
        self.release(leaving)
        return self.hold(k, side)
