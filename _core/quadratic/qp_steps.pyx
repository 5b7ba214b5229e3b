"""The dual and the primal active-set iterations."""

from libc.math cimport INFINITY, copysign, fabs

from thalweg._core.base.vectors cimport add_multiple, clear, copy, dot, largest, norm, scale
from thalweg._core.quadratic.qp_model cimport is_equality, limit_of, value_of

# All relative, and empirical.
cdef double FEASIBLE = 1e-13    # the violation allowed, against the terms of a constraint
cdef double NOISE = 2e-15       # the error of an element of x, against ‖x‖
cdef double MEMORY = 1e-10      # the share of the largest ‖x‖ so far that counts in that
cdef double CONSISTENT = 1e-11  # the disagreement allowed between dependent constraints
cdef double PIVOT = 1e-11       # the smallest rate that a ratio test heeds
cdef double FLAT = 4e-15        # curvature that counts as none, for each variable
cdef double LEVEL = 1e-12       # a slope or multiplier that counts as none


cdef class ActiveSetMethod(Workspace):
    """What the two methods share. The owner sets `x`, which they have in common."""

    def __init__(self, WorkingSet held, Budget budget, Py_ssize_t n):
        self.program, self.held, self.budget = held.program, held, budget
        self.g = self.doubles(3 * n)
        self.y = self.g + n
        self.step = self.y + n

    cdef bint may_iterate(self) except -1 nogil:
        self.budget.poll()
        if self.nit >= self.maxiter:
            return False
        self.nit += 1
        return True

    cdef double size(self) noexcept nogil:
        """‖x‖, but not so small that the rounding left at a solution of zero looks large."""
        cdef double size = norm(self.program.n, self.x)
        self.reach = max(self.reach, size)
        return size + MEMORY * self.reach

    cdef double noise(self) noexcept nogil:
        return NOISE * self.size()

    cdef double gradient_size(self) noexcept nogil:
        return self.program.curvature * self.size() + self.program.slope

    cdef bint exceeds_rounding(self, Py_ssize_t k, double excess, double noise, double slack) noexcept nogil:
        if excess <= slack * noise:
            return False
        if excess > slack * noise * (1 + FEASIBLE / NOISE):
            return True
        return not excess <= slack * (noise + FEASIBLE * self.program.magnitude(k, self.x))

    cdef bint is_feasible(self, bint members_only, double slack) noexcept nogil:
        """Whether x is on the members, and within the rest, to `slack` times the usual tolerance."""
        cdef double noise = self.noise(), value, excess
        cdef Py_ssize_t k
        for k in range(self.program.m + self.program.n):
            if self.held.sides[k]:
                excess = fabs(value_of(self.program, k, self.x) - limit_of(self.program, k, self.held.sides[k]))
            elif members_only:
                continue
            else:
                value = value_of(self.program, k, self.x)
                excess = max(value - self.program.upper[k], self.program.lower[k] - value)
            if self.exceeds_rounding(k, excess, noise, slack):
                return False
        return True


cdef class DualMethod(ActiveSetMethod):
    """Goldfarb and Idnani's method. Each constraint taken in raises the dual objective, so it cannot cycle."""

    def __init__(self, WorkingSet held, Budget budget, Py_ssize_t n, Py_ssize_t m):
        ActiveSetMethod.__init__(self, held, budget, n)
        self.centre = self.doubles(n)
        self.implied = self.indices(m + n)

    cdef int run(self, bint projecting) except -1 nogil:
        """x ← x + p, for the feasible p that minimises ½pᵀHp + (Qx + c)ᵀp, or ½pᵀHp alone if `projecting`."""
        cdef Py_ssize_t k, side = 0, _
        self.epoch += 1
        self.settle(projecting)
        for _ in range(20 * (self.program.m + self.program.n) + 20):  # only rounding can use these up
            k = self.most_violated(&side)
            if k < 0:
                return QP_SOLVED
            if not self.may_iterate():
                return QP_MAX_ITERATIONS
            if not self.enforce(k, side):
                return QP_INFEASIBLE
        return QP_STALLED

    cdef void settle(self, bint projecting) noexcept nogil:
        """Minimise on the working set, releasing members until no multiplier is negative."""
        cdef Py_ssize_t n = self.program.n, i, q = -1
        copy(n, self.x, self.centre)
        while q != self.held.size:
            q = self.held.size
            copy(n, self.centre, self.x)
            if projecting:
                clear(n, self.g)
            else:
                self.program.gradient(self.x, self.g)
            self.held.add_normals(self.g)
            self.held.restore(self.x, self.y)
            for i in range(q):
                self.y[i] += dot(n, self.held.J[i], self.g)
            for i in range(q, n):
                add_multiple(n, -dot(n, self.held.J[i], self.g), self.held.J[i], self.x)
            self.held.solve(self.y)
            add_multiple(q, -1, self.y, self.held.multipliers)
            for i in range(q - 1, -1, -1):
                if self.held.multipliers[i] < 0 and not is_equality(self.program, self.held.members[i]):
                    self.held.drop(i)

    cdef Py_ssize_t most_violated(self, Py_ssize_t* side) noexcept nogil:
        cdef double noise = self.noise(), worst = 0, value, excess
        cdef Py_ssize_t k, found = -1
        for k in range(self.program.m + self.program.n):
            if self.held.sides[k] or self.implied[k] == self.epoch:
                continue
            value = value_of(self.program, k, self.x)
            excess = max(value - self.program.upper[k], self.program.lower[k] - value)
            if excess > worst and self.exceeds_rounding(k, excess, noise, 1):
                worst, found = excess, k
                side[0] = 1 if value > self.program.upper[k] else -1
        return found

    cdef bint enforce(self, Py_ssize_t k, Py_ssize_t side) noexcept nogil:
        """Raise a violated constraint's multiplier until it holds. Return False if it never will."""
        cdef Py_ssize_t i, q, leaving
        cdef double multiplier = 0, length, least
        cdef bint independent
        while True:
            q, leaving, length = self.held.size, -1, INFINITY
            independent = self.held.project(k, side)
            copy(q, self.held.d, self.y)
            self.held.solve(self.y)
            if independent:
                length = max(side * (value_of(self.program, k, self.x) - limit_of(self.program, k, side)), 0)
                length /= self.held.free
            elif multiplier == 0 and self.is_implied(k, side):
                self.implied[k] = self.epoch
                return True
            least = 0 if independent else PIVOT * largest(q, self.y)
            for i in range(q):
                if (self.y[i] > least and self.held.multipliers[i] < length * self.y[i]
                        and not is_equality(self.program, self.held.members[i])):
                    leaving, length = i, max(self.held.multipliers[i], 0) / self.y[i]
            if not length < INFINITY:
                return False
            if independent:
                add_multiple(self.program.n, -length, self.held.z, self.x)
            add_multiple(q, -length, self.y, self.held.multipliers)
            multiplier += length
            if leaving < 0:
                self.held.add(k, side, multiplier)
                return True
            self.held.drop(leaving)
            self.epoch += 1

    cdef bint is_implied(self, Py_ssize_t k, Py_ssize_t side) noexcept nogil:
        """Whether the constraint whose normal is Ny holds wherever the members do, whatever the rounding of x."""
        cdef double excess = -side * limit_of(self.program, k, side), size = fabs(excess), farthest = 0, limit
        cdef Py_ssize_t i, j
        for i in range(self.held.size):
            j = self.held.members[i]
            limit = self.held.sides[j] * limit_of(self.program, j, self.held.sides[j])
            excess += self.y[i] * limit
            size += fabs(self.y[i] * limit)
            farthest = max(farthest, fabs(limit))
        return excess <= CONSISTENT * size + FEASIBLE * farthest * largest(self.held.size, self.y)


cdef class PrimalMethod(ActiveSetMethod):
    """A null-space method for any Q, from a feasible x. Bland's rule takes over at a degenerate vertex."""

    def __init__(self, WorkingSet held, Budget budget, Py_ssize_t n):
        ActiveSetMethod.__init__(self, held, budget, n)
        self.reduced = self.doubles(n * n + n)
        self.u = self.reduced + n * n
        self.pivots = self.indices(n)

    cdef int run(self, bint convex) except -1 nogil:
        cdef Py_ssize_t n = self.program.n, k, side = 0, idle = 0
        cdef double length
        cdef bint ray
        self.held.use_identity(True)
        self.held.gather()
        while self.may_iterate():
            self.held.restore(self.x, self.y)
            self.program.gradient(self.x, self.g)
            ray = self.choose_step(convex)
            length = INFINITY if ray else 1
            k = self.blocker(&length, &side, idle > n)
            if ray and k < 0:
                return QP_UNBOUNDED
            add_multiple(n, length, self.step, self.x)
            idle = 0 if length * norm(n, self.step) > FEASIBLE * self.size() else idle + 1
            if k >= 0:
                if not self.held.project(k, side):
                    return QP_STALLED
                self.held.add(k, side, 0)
                continue
            k = self.leaver(idle > n)
            if k >= 0:
                self.held.drop(k)
                continue
            self.held.add_normals(self.g)
            if norm(n, self.g) <= n * LEVEL * (self.gradient_size() + norm(self.held.size, self.held.multipliers)):
                self.held.restore(self.x, self.y)
                return QP_SOLVED
            if idle > n:
                return QP_STALLED
        return QP_MAX_ITERATIONS

    cdef Py_ssize_t eliminate(self, double flat) noexcept nogil:
        """Eliminate the reduced Hessian and gradient (y) on the pivots above `flat`, and return their number."""
        cdef Py_ssize_t n = self.program.n, size = n - self.held.size, rank, i, j, p
        cdef double** Z = self.held.J + self.held.size
        cdef double* M = self.reduced
        cdef double ratio
        for i in range(size):
            self.pivots[i], self.y[i] = i, dot(n, Z[i], self.g)
            for j in range(i + 1):
                M[i * size + j] = M[j * size + i] = dot(n, Z[i], Z[j] + n) if flat > 0 else 0
        for rank in range(size):
            for i in range(rank + 1, size):
                if M[self.pivots[i] * (size + 1)] > M[self.pivots[rank] * (size + 1)]:
                    self.pivots[i], self.pivots[rank] = self.pivots[rank], self.pivots[i]
            p = self.pivots[rank]
            if not M[p * size + p] > flat:
                return rank
            for i in range(rank + 1, size):
                j = self.pivots[i]
                ratio = M[j * size + p] / M[p * size + p]
                add_multiple(size, -ratio, M + p * size, M + j * size)
                self.y[j] -= ratio * self.y[p]
        return size

    cdef bint find_ray(self, Py_ssize_t rank, double flat, bint convex) noexcept nogil:
        """Put in u a direction of negative curvature, or a flat one that descends, among the rows left."""
        cdef Py_ssize_t size = self.program.n - self.held.size, a, b, i, j, first = -1, second = -1
        cdef double* M = self.reduced
        cdef double lowest = -4 * flat, curvature, slope = 0
        for a in range(rank, rank if convex else size):
            for b in range(rank, a + 1):
                i, j = self.pivots[a], self.pivots[b]
                curvature = (M[i * size + i] + M[j * size + j]) / 2 - (fabs(M[i * size + j]) if i != j else 0)
                if curvature < lowest:
                    lowest, first, second = curvature, i, j
        if first >= 0:
            self.u[second] = -copysign(1, M[first * size + second])
            self.u[first] = 1
            return True
        for a in range(rank, size):
            slope = max(slope, fabs(self.y[self.pivots[a]]))
        if slope <= LEVEL * self.gradient_size():
            return False
        for a in range(rank, size):
            self.u[self.pivots[a]] = -self.y[self.pivots[a]] / slope
        return True

    cdef bint choose_step(self, bint convex) noexcept nogil:
        """Set `step` to Newton's on the working set, or return True with a ray along which the objective falls."""
        cdef Py_ssize_t n = self.program.n, size = n - self.held.size, i, p
        cdef double flat = FLAT * n * self.program.curvature
        cdef Py_ssize_t rank = self.eliminate(flat)
        cdef double* row
        clear(size, self.u)
        cdef bint ray = self.find_ray(rank, flat, convex)
        for i in range(rank - 1, -1, -1):
            p = self.pivots[i]
            row = self.reduced + p * size
            self.u[p] = -(dot(size, row, self.u) + (0 if ray else self.y[p])) / row[p]
        clear(n, self.step)
        for i in range(size):
            add_multiple(n, self.u[i], self.held.J[self.held.size + i], self.step)
        if ray and dot(n, self.step, self.g) > 0:
            scale(n, -1, self.step, self.step)
        return ray

    cdef Py_ssize_t blocker(self, double* length, Py_ssize_t* side, bint by_index) noexcept nogil:
        """Shorten `length` to the first constraint in the way, and return it or −1. Ties go to the steepest."""
        cdef double least = PIVOT * norm(self.program.n, self.step), noise = self.noise(), steepest = 0, rate, gap
        cdef Py_ssize_t k, facing, found = -1
        for k in range(self.program.m + self.program.n):
            rate = 0 if self.held.sides[k] else value_of(self.program, k, self.step)
            facing, rate = 1 if rate > 0 else -1, fabs(rate)
            if not rate > least:
                continue
            gap = facing * (limit_of(self.program, k, facing) - value_of(self.program, k, self.x))
            if not self.exceeds_rounding(k, gap, noise, 1):
                gap = 0
            if gap / rate < length[0] or gap == 0 and rate > steepest and not by_index:
                found, steepest, length[0], side[0] = k, rate, gap / rate, facing
        return found

    cdef Py_ssize_t leaver(self, bint by_index) noexcept nogil:
        """Compute the multipliers, and return the position of a negative one or −1."""
        cdef double* multipliers = self.held.multipliers
        cdef Py_ssize_t* members = self.held.members
        cdef double least = -LEVEL * self.gradient_size()
        cdef Py_ssize_t i, found = -1
        self.program.gradient(self.x, self.g)
        for i in range(self.held.size):
            multipliers[i] = -dot(self.program.n, self.held.J[i], self.g)
        self.held.solve(multipliers)
        for i in range(self.held.size):
            if multipliers[i] < least and not is_equality(self.program, members[i]):
                if found < 0 or (members[i] < members[found] if by_index else multipliers[i] < multipliers[found]):
                    found = i
        return found
