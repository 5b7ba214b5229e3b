"""Gradients that belong to one smooth piece of a function with kinks."""

from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, copysign, fabs, sin, sqrt

from thalweg._core.base.constraints cimport column, span
from thalweg._core.base.objective cimport deviation_of
from thalweg._core.base.vectors cimport all_finite, clear, copy, largest
from thalweg._core.base.workspace cimport data_of

import numpy as np

# All are empirical.
cdef double CLEARANCE = 100    # the least offset, in steps of the differences
cdef double MOST_OFFSET = 3e-3  # relative to x
cdef int ATTEMPTS = 4          # to find a sample that is finite


cdef class GradientSampler(Function):
    """The scaled objective, or the scaled constraints, with their gradients at or next to a point.

    A method for kinks steps onto them, and a difference across one mixes the slopes of its pieces. So differences are
    taken at a small offset, forwards, and with steps that do not grow where a piece is flat.
    """

    def __init__(
        self, ScaledProblem problem not None, bint of_rows, bint differenced, absolute_steps=None, relative_steps=None
    ):
        cdef Py_ssize_t n = problem.n, m = problem.m if of_rows else 1
        Function.__init__(self, n, m, problem.budget)
        self.problem, self.of_rows, self.box = problem, of_rows, problem.box
        self.scratch = problem.new_iterate()
        self.x = self.doubles(n)
        self.values = self.doubles(m)
        self.gradients = self.doubles(m * n)
        if differenced:
            self.differences = Differences(self, "2-point", None, np.zeros(n))
            self.columns = self.doubles(n * m)
        if absolute_steps is not None:
            self.absolute_steps = self.doubles(n)
            copy(n, data_of(absolute_steps, n), self.absolute_steps)
        if relative_steps is not None:
            self.relative_steps = self.doubles(n)
            copy(n, data_of(relative_steps, n), self.relative_steps)

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        copy(self.n, x, self.scratch.point.x)
        if self.of_rows:
            self.problem.evaluate_constraints(self.scratch)
            copy(self.m, self.scratch.c, values)
        else:
            self.problem.unscale(self.scratch)
            values[0] = self.scratch.point.f if self.problem.evaluate_objective(self.scratch) else NAN
        return 0

    cdef bint sample(self, const Iterate* near, double offset) except -1 nogil:
        """Sample at an iterate that has its values, or about `offset` from it. Return whether all is finite."""
        cdef int _attempt
        offset = min(max(offset, CLEARANCE * self.choose_steps(near)), MOST_OFFSET)
        if self.differences is None:
            self.problem.assign(self.scratch, near)
            copy(self.n, near.point.x, self.x)
            copy(self.m, self.scratch.c if self.of_rows else &self.scratch.point.f, self.values)
            if self.differentiate():
                return True
        for _attempt in range(ATTEMPTS):
            self.move_off(near.point.x, offset)
            self.evaluate(self.x, self.values)
            if all_finite(self.m, self.values) and self.differentiate():
                return True
        return False

    cdef double choose_steps(self, const Iterate* near) noexcept nogil:
        """Set the steps of the differences, and return the longest, relative to x."""
        cdef const double* x = near.point.x
        cdef double error, step, longest = 0
        cdef Py_ssize_t i, j
        if self.of_rows:
            error = DBL_EPSILON
            for i in range(self.m):
                error = max(error, self.problem.c_scales[i] * self.problem.constraints.row_noise(i))
        else:
            error = self.problem.f_scale * deviation_of(self.problem.objective, 0, near.point.f / self.problem.f_scale)
            error = max(error / max(1.0, largest(self.n, x)), self.problem.objective.precision)
        if self.differences is None:
            return sqrt(error)
        for j in range(self.n):
            step = 0
            if self.absolute_steps != NULL:
                step = self.absolute_steps[j] / self.problem.units[j]
            elif self.relative_steps != NULL:
                step = self.relative_steps[j] * x[j]
            if x[j] + step == x[j]:
                step = sqrt(error) * max(1.0, fabs(x[j]))
            self.differences.absolute_steps[j] = step
            longest = max(longest, fabs(step) / max(1.0, fabs(x[j])))
        return longest

    cdef void move_off(self, const double* x, double offset) noexcept nogil:
        """Each variable moves by a third to the whole of the offset. The sine varies that without a generator."""
        cdef double move
        cdef Py_ssize_t j
        self.count += 1
        for j in range(self.n):
            move = sin(self.count * (1 + 3.0 * j * j) + j)
            move = offset * max(1.0, fabs(x[j])) * (2 * move + copysign(1, move)) / 3
            self.x[j] = x[j] + move if self.box.lower[j] <= x[j] + move <= self.box.upper[j] else x[j] - move
        self.box.project(self.x)

    cdef bint differentiate(self) except -1 nogil:
        """Set `gradients` at `x`, where `scratch` has just been evaluated."""
        cdef Iterate* at = self.scratch
        cdef Py_ssize_t n = self.n, i, j, k, first, last
        if self.differences is not None:
            self.differences.jacobian(self.x, self.values, self.columns)
            for i in range(self.m):
                for j in range(n):
                    self.gradients[i * n + j] = self.columns[j * self.m + i]
        elif self.of_rows:
            self.problem.differentiate_constraints(at)
            clear(self.m * n, self.gradients)
            for i in range(self.m):
                first, last = span(&at.jacobian, i)
                for k in range(first, last):
                    self.gradients[i * n + column(&at.jacobian, i, k)] = at.jacobian.values[k]
        else:
            if not at.point.has_gradient:
                self.problem.unscale(at)
                self.problem.objective.gradient(&self.problem.unscaled)
                for j in range(n):
                    at.point.g[j] = self.problem.f_scale * self.problem.units[j] * self.problem.unscaled.g[j]
            copy(n, at.point.g, self.gradients)
        return all_finite(self.m * n, self.gradients)
