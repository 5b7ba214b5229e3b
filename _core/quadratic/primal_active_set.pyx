"""The primal active-set method for a quadratic program of any curvature (Nocedal and Wright, section 16.5)."""

from libc.math cimport INFINITY, copysign, fabs

from thalweg._core.base.budget cimport Budget
from thalweg._core.base.vectors cimport add_multiple, clear, dot, norm, scale
from thalweg._core.quadratic.qp_model cimport is_equality, limit_of, value_of
from thalweg._core.quadratic.qp_steps cimport (
    FEASIBILITY_TOL, PIVOT_TOL, QP_MAX_ITERATIONS, QP_SOLVED, QP_STALLED, QP_UNBOUNDED
)
from thalweg._core.quadratic.working_set cimport WorkingSet

# All are relative, and empirical.
cdef double CURVATURE_TOL = 4e-15  # curvature that counts as none, for each variable
cdef double NEGATIVE_MARGIN = 4    # the multiple of that beyond which curvature counts as negative
cdef double GRADIENT_TOL = 1e-12   # a slope or multiplier that counts as none


cdef class PrimalMethod(ActiveSetMethod):
    """A null-space method for any Q, from a feasible x. Bland's rule takes over at a degenerate vertex."""

    def __init__(self, WorkingSet active, Budget budget, Py_ssize_t n):
        ActiveSetMethod.__init__(self, active, budget, n)
        self.reduced = self.doubles(n * n)
        self.step = self.doubles(n)
        self.u = self.doubles(n)
        self.pivots = self.indices(n)

    cdef int run(self, bint convex) except -1 nogil:
        """Step to the minimum on the working set or to a constraint, which is added; at that minimum, drop a member.

        It ends when no multiplier is negative, on a ray that no constraint blocks, at the limit on iterations, or
        when rounding prevents progress. More than n steps of length zero in a row switch to Bland's rule.
        """
        cdef Py_ssize_t n = self.program.n, k, side = 0, zero_steps = 0
        cdef double length, size
        cdef bint ray
        self.active.use_identity(True)
        self.active.factorise_members()
        while self.may_iterate():
            self.active.move_onto_members(self.x, self.y)
            self.program.gradient(self.x, self.g)
            ray = self.choose_step(convex)
            length = INFINITY if ray else 1
            k = self.ratio_test(&length, &side, zero_steps > n)
            if ray and k < 0:
                return QP_UNBOUNDED
            assert not length < 0 and (ray or not length > 1), "a step goes forward, and not past the minimum"
            add_multiple(n, length, self.step, self.x)
            zero_steps = 0 if length * norm(n, self.step) > FEASIBILITY_TOL * self.x_size() else zero_steps + 1
            if k >= 0:
                if not self.active.project(k, side):
                    return QP_STALLED
                self.active.add(k, side, 0)
                continue
            k = self.choose_leaving(zero_steps > n)
            if k >= 0:
                self.active.drop(k)
                continue
            self.active.add_normals(self.g)
            size = self.gradient_size() + norm(self.active.size, self.active.multipliers)
            if norm(n, self.g) <= n * GRADIENT_TOL * size:
                self.active.move_onto_members(self.x, self.y)
                return QP_SOLVED
            if zero_steps > n:
                return QP_STALLED
        return QP_MAX_ITERATIONS

    cdef Py_ssize_t eliminate(self, double zero_curvature) noexcept nogil:
        """Eliminate the reduced Hessian and gradient (y) on pivots above `zero_curvature`, and return the rank."""
        cdef Py_ssize_t n = self.program.n, size = n - self.active.size, rank, i, j, p
        cdef double** Z = self.active.J + self.active.size
        cdef double* M = self.reduced
        cdef double ratio
        for i in range(size):
            self.pivots[i], self.y[i] = i, dot(n, Z[i], self.g)
            for j in range(i + 1):
                M[i * size + j] = M[j * size + i] = dot(n, Z[i], Z[j] + n) if zero_curvature > 0 else 0
        for rank in range(size):
            for i in range(rank + 1, size):
                if M[self.pivots[i] * (size + 1)] > M[self.pivots[rank] * (size + 1)]:
                    self.pivots[i], self.pivots[rank] = self.pivots[rank], self.pivots[i]
            p = self.pivots[rank]
            if not M[p * size + p] > zero_curvature:
                return rank
            for i in range(rank + 1, size):
                j = self.pivots[i]
                ratio = M[j * size + p] / M[p * size + p]
                add_multiple(size, -ratio, M + p * size, M + j * size)
                self.y[j] -= ratio * self.y[p]
        return size

    cdef bint find_ray(self, Py_ssize_t rank, double zero_curvature, bint convex) noexcept nogil:
        """Put in u a direction of negative curvature, or a flat one that descends, among the rows left."""
        cdef Py_ssize_t size = self.program.n - self.active.size, a, b, i, j, first = -1, second = -1
        cdef double* M = self.reduced
        cdef double lowest = -NEGATIVE_MARGIN * zero_curvature, curvature, slope = 0
        if not convex:  # try each eᵢ, and each eᵢ ± eⱼ
            for a in range(rank, size):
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
        if slope <= GRADIENT_TOL * self.gradient_size():
            return False
        for a in range(rank, size):
            self.u[self.pivots[a]] = -self.y[self.pivots[a]] / slope
        return True

    cdef bint choose_step(self, bint convex) noexcept nogil:
        """Set `step` to Newton's on the working set, or return True with a ray along which the objective falls."""
        cdef Py_ssize_t n = self.program.n, size = n - self.active.size, i, p
        cdef double zero_curvature = CURVATURE_TOL * n * self.program.curvature
        cdef Py_ssize_t rank = self.eliminate(zero_curvature)
        cdef double* row
        clear(size, self.u)
        cdef bint ray = self.find_ray(rank, zero_curvature, convex)
        for i in range(rank - 1, -1, -1):
            p = self.pivots[i]
            row = self.reduced + p * size
            self.u[p] = -(dot(size, row, self.u) + (0 if ray else self.y[p])) / row[p]
        clear(n, self.step)
        for i in range(size):
            add_multiple(n, self.u[i], self.active.J[self.active.size + i], self.step)
        if ray and dot(n, self.step, self.g) > 0:
            scale(n, -1, self.step, self.step)
        return ray

    cdef Py_ssize_t ratio_test(self, double* length, Py_ssize_t* side, bint blands_rule) noexcept nogil:
        """Shorten `length` to the first blocking constraint, and return it or −1. Ties go to the steepest."""
        cdef double least = PIVOT_TOL * norm(self.program.n, self.step), rounding = self.x_rounding()
        cdef double steepest = 0, rate, gap
        cdef Py_ssize_t k, facing, found = -1
        for k in range(self.program.m + self.program.n):
            if self.active.sides[k]:
                continue
            rate = value_of(self.program, k, self.step)
            facing = 1 if rate > 0 else -1
            rate = fabs(rate)
            if not rate > least:
                continue
            gap = facing * (limit_of(self.program, k, facing) - value_of(self.program, k, self.x))
            if not self.exceeds_rounding(k, gap, rounding, 1):
                gap = 0
            if gap / rate < length[0] or gap == 0 and rate > steepest and not blands_rule:
                found, steepest = k, rate
                length[0], side[0] = gap / rate, facing
        return found

    cdef Py_ssize_t choose_leaving(self, bint blands_rule) noexcept nogil:
        """Compute the multipliers, and return the position of a negative one or −1."""
        cdef double* multipliers = self.active.multipliers
        cdef Py_ssize_t* members = self.active.members
        cdef double least = -GRADIENT_TOL * self.gradient_size()
        cdef Py_ssize_t i, found = -1
        self.program.gradient(self.x, self.g)
        for i in range(self.active.size):
            multipliers[i] = -dot(self.program.n, self.active.J[i], self.g)
        self.active.solve(multipliers)
        for i in range(self.active.size):
            if multipliers[i] < least and not is_equality(self.program, members[i]):
                if found < 0 or (members[i] < members[found] if blands_rule else multipliers[i] < multipliers[found]):
                    found = i
        return found
