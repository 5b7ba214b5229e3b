"""The dual active-set method for a strictly convex quadratic program."""

from libc.math cimport INFINITY, fabs

from thalweg._core.base.budget cimport Budget
from thalweg._core.base.vectors cimport add_multiple, clear, copy, dot, largest
from thalweg._core.quadratic.qp_model cimport is_equality, limit_of, value_of
from thalweg._core.quadratic.qp_steps cimport (
    FEASIBILITY_TOL, PIVOT_TOL, QP_INFEASIBLE, QP_MAX_ITERATIONS, QP_SOLVED, QP_STALLED
)
from thalweg._core.quadratic.working_set cimport WorkingSet

# Both are empirical.
cdef double CONSISTENCY_TOL = 1e-11  # the relative disagreement allowed between dependent constraints
cdef int STEPS_PER_CONSTRAINT = 20   # a run that takes more is cycling, which only rounding can cause


cdef class DualMethod(ActiveSetMethod):
    """Goldfarb and Idnani's method. Each constraint added raises the dual objective, so it cannot cycle."""

    def __init__(self, WorkingSet active, Budget budget, Py_ssize_t n, Py_ssize_t m):
        ActiveSetMethod.__init__(self, active, budget, n)
        self.centre = self.doubles(n)
        self.implied = self.indices(m + n)

    cdef int run(self, bint projecting) except -1 nogil:
        """x ← x + p, for the feasible p that minimises ½pᵀHp + (Qx + c)ᵀp, or ½pᵀHp alone if `projecting`."""
        cdef Py_ssize_t k, side = 0, _
        self.epoch += 1
        self.solve_on_working_set(projecting)
        for _ in range(STEPS_PER_CONSTRAINT * (self.program.m + self.program.n + 1)):
            k = self.most_violated(&side)
            if k < 0:
                return QP_SOLVED
            assert self.active.sides[k] == 0, "a member cannot be added again"
            if not self.may_iterate():
                return QP_MAX_ITERATIONS
            if not self.add_violated(k, side):
                return QP_INFEASIBLE
        return QP_STALLED

    cdef void solve_on_working_set(self, bint projecting) noexcept nogil:
        """Minimise on the working set, releasing members until no multiplier is negative."""
        cdef Py_ssize_t n = self.program.n, i, q = -1
        copy(n, self.x, self.centre)
        while q != self.active.size:
            q = self.active.size
            copy(n, self.centre, self.x)
            if projecting:
                clear(n, self.g)
            else:
                self.program.gradient(self.x, self.g)
            self.active.add_normals(self.g)
            self.active.move_onto_members(self.x, self.y)
            for i in range(q):
                self.y[i] += dot(n, self.active.J[i], self.g)
            for i in range(q, n):
                add_multiple(n, -dot(n, self.active.J[i], self.g), self.active.J[i], self.x)
            self.active.solve(self.y)
            add_multiple(q, -1, self.y, self.active.multipliers)
            for i in range(q - 1, -1, -1):
                if self.active.multipliers[i] < 0 and not is_equality(self.program, self.active.members[i]):
                    self.active.drop(i)

    cdef Py_ssize_t most_violated(self, Py_ssize_t* side) noexcept nogil:
        cdef double rounding = self.x_rounding(), worst = 0, value, excess
        cdef Py_ssize_t k, found = -1
        for k in range(self.program.m + self.program.n):
            if self.active.sides[k] or self.implied[k] == self.epoch:
                continue
            value = value_of(self.program, k, self.x)
            excess = max(value - self.program.upper[k], self.program.lower[k] - value)
            if excess > worst and self.exceeds_rounding(k, excess, rounding, 1):
                worst, found = excess, k
                side[0] = 1 if value > self.program.upper[k] else -1
        return found

    cdef bint add_violated(self, Py_ssize_t k, Py_ssize_t side) noexcept nogil:
        """Raise a violated constraint's multiplier until it holds. Return False if it never will."""
        cdef Py_ssize_t i, q, leaving
        cdef double multiplier = 0, length, least
        cdef bint independent
        while True:
            q, leaving, length = self.active.size, -1, INFINITY
            independent = self.active.project(k, side)
            copy(q, self.active.d, self.y)
            self.active.solve(self.y)
            if independent:
                length = max(side * (value_of(self.program, k, self.x) - limit_of(self.program, k, side)), 0)
                length /= self.active.null_norm2
            elif multiplier == 0 and self.is_implied(k, side):
                self.implied[k] = self.epoch
                return True
            least = 0 if independent else PIVOT_TOL * largest(q, self.y)
            for i in range(q):
                if (self.y[i] > least and self.active.multipliers[i] < length * self.y[i]
                        and not is_equality(self.program, self.active.members[i])):
                    leaving, length = i, max(self.active.multipliers[i], 0) / self.y[i]
            if not length < INFINITY:
                return False
            if independent:
                add_multiple(self.program.n, -length, self.active.z, self.x)
            add_multiple(q, -length, self.y, self.active.multipliers)
            multiplier += length
            if leaving < 0:
                self.active.add(k, side, multiplier)
                return True
            self.active.drop(leaving)
            self.epoch += 1

    cdef bint is_implied(self, Py_ssize_t k, Py_ssize_t side) noexcept nogil:
        """Whether the constraint whose normal is Ny holds wherever the members do, whatever the rounding of x."""
        cdef double excess = -side * limit_of(self.program, k, side), size = fabs(excess), farthest = 0, limit
        cdef Py_ssize_t i, j
        for i in range(self.active.size):
            j = self.active.members[i]
            limit = self.active.sides[j] * limit_of(self.program, j, self.active.sides[j])
            excess += self.y[i] * limit
            size += fabs(self.y[i] * limit)
            farthest = max(farthest, fabs(limit))
        return excess <= CONSISTENCY_TOL * size + FEASIBILITY_TOL * farthest * largest(self.active.size, self.y)
