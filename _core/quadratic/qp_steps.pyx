"""What the dual and the primal active-set methods share: their statuses, tolerances and test of feasibility."""

from libc.math cimport fabs

from thalweg._core.base.vectors cimport norm
from thalweg._core.quadratic.qp_model cimport limit_of, value_of

# All are relative, and empirical.
FEASIBILITY_TOL = 1e-13
PIVOT_TOL = 1e-11
cdef double X_ROUNDING = 2e-15          # the error of an element of x, against ‖x‖
cdef double LARGEST_NORM_SHARE = 1e-10  # the share of the largest ‖x‖ so far that is added to ‖x‖ there


cdef class ActiveSetMethod(Workspace):
    """The owner sets `x`, which the two methods have in common."""

    def __init__(self, WorkingSet active, Budget budget, Py_ssize_t n):
        self.program, self.active, self.budget = active.program, active, budget
        self.g = self.doubles(n)
        self.y = self.doubles(n)

    cdef bint may_iterate(self) except -1 nogil:
        self.budget.poll()
        if self.nit >= self.maxiter:
            return False
        self.nit += 1
        return True

    cdef double x_size(self) noexcept nogil:
        """‖x‖, but not so small that the rounding left at a solution of zero looks large."""
        cdef double size = norm(self.program.n, self.x)
        self.largest_norm = max(self.largest_norm, size)
        return size + LARGEST_NORM_SHARE * self.largest_norm

    cdef double x_rounding(self) noexcept nogil:
        return X_ROUNDING * self.x_size()

    cdef double gradient_size(self) noexcept nogil:
        return self.program.curvature * self.x_size() + self.program.c_norm

    cdef bint exceeds_rounding(self, Py_ssize_t k, double excess, double rounding, double factor) noexcept nogil:
        """Whether `excess` is above `factor` times constraint k's tolerance. The first two tests save a product."""
        if excess <= factor * rounding:
            return False
        if excess > factor * rounding * (1 + FEASIBILITY_TOL / X_ROUNDING):
            return True
        return not excess <= factor * (rounding + FEASIBILITY_TOL * self.program.magnitude(k, self.x))

    cdef bint is_feasible(self, bint members_only, double factor) noexcept nogil:
        """Whether x is on the members, and within the rest, to `factor` times the usual tolerance."""
        cdef double rounding = self.x_rounding(), value, excess
        cdef Py_ssize_t k
        for k in range(self.program.m + self.program.n):
            if self.active.sides[k]:
                excess = fabs(value_of(self.program, k, self.x) - limit_of(self.program, k, self.active.sides[k]))
            elif members_only:
                continue
            else:
                value = value_of(self.program, k, self.x)
                excess = max(value - self.program.upper[k], self.program.lower[k] - value)
            if self.exceeds_rounding(k, excess, rounding, factor):
                return False
        return True
