"""Starting the interior-point method from the solution of a similar problem."""

from libc.math cimport fabs

from thalweg._core.base.box cimport within
from thalweg._core.base.constraints cimport add_rows
from thalweg._core.base.vectors cimport copy, scale
from thalweg._core.base.workspace cimport data_of
from thalweg._core.constrained.scaled_problem cimport excess, swap

# All are empirical.
cdef double ROOM = 0.1  # the distance from a limit with a typical multiplier, as a share of the start's error
cdef double LEAST_PUSH = 1e-9, MOST_PUSH = 1e-2
cdef double LEAST_MU = 1e-14


cdef class WarmStart(Workspace):
    """A solution lies on the boundary, where Newton's steps are blocked at once. So the start is moved inside, and μ
    is raised, each in proportion to the start's KKT error in the new problem."""

    def __init__(self, BarrierProblem barrier not None, multipliers):
        self.barrier = barrier
        self.given = self.doubles(barrier.m)
        self.z = self.doubles(barrier.size)
        copy(barrier.m, data_of(multipliers, barrier.m), self.given)

    cdef bint begin(self, Iterate* here, Iterate* trial, double most_mu) except -1 nogil:
        """Set `here` and all of the barrier problem. Return False if a function is not finite at the moved start."""
        cdef Py_ssize_t n = self.barrier.n, count = 0, i, j
        cdef double* w = self.barrier.w
        cdef double total = 0
        for i in range(self.barrier.m):
            here.multipliers[i] = self.given[i] * self.barrier.problem.f_scale / self.barrier.problem.c_scales[i]
        cdef double push = within(ROOM * self.measure(here), LEAST_PUSH, MOST_PUSH)
        for j in range(self.barrier.size):
            total += fabs(self.z[j])
            count += self.z[j] != 0
        cdef double mu = within(push * max(total / max(count, 1), push), LEAST_MU, most_mu)
        for j in range(self.barrier.size):
            if not self.barrier.fixed[j]:
                w[j] = self.barrier.push_inside(j, w[j], min(push, mu / fabs(self.z[j])))
        copy(n, w, trial.point.x)
        copy(self.barrier.m, here.multipliers, trial.multipliers)
        if not (self.barrier.problem.evaluate(trial) and self.barrier.problem.differentiate(trial)):
            return False
        swap(here, trial)
        self.barrier.mu = mu
        self.barrier.centre_multipliers()
        for j in range(self.barrier.size):
            self.barrier.z_lower[j] = max(self.barrier.z_lower[j], self.z[j])
            self.barrier.z_upper[j] = max(self.barrier.z_upper[j], -self.z[j])
        return True

    cdef double measure(self, const Iterate* here) noexcept nogil:
        """Set w and `z`, and return the largest KKT error."""
        cdef Py_ssize_t n = self.barrier.n, i, j
        cdef double* w = self.barrier.w
        cdef double error = 0, distance
        copy(n, here.point.x, w)
        copy(n, here.point.g, self.z)
        add_rows(&here.jacobian, here.multipliers, self.z)
        scale(self.barrier.m, -1, here.multipliers, self.z + n)
        for i in range(self.barrier.m):
            error = max(error, fabs(excess(self.barrier.problem, i, here.c[i])))
            w[n + i] = within(here.c[i], self.barrier.problem.lower[i], self.barrier.problem.upper[i])
        for j in range(self.barrier.size):
            distance = w[j] - self.barrier.lower[j] if self.z[j] > 0 else self.barrier.upper[j] - w[j]
            if not self.barrier.fixed[j]:
                error = max(error, min(fabs(self.z[j]), distance))
            if not distance < fabs(self.z[j]) + MOST_PUSH:
                self.z[j] = 0
        return error
