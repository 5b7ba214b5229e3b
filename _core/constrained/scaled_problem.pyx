"""A nonlinear program as the constrained methods see it: scaled, so that their constants need not know its units."""

from libc.math cimport INFINITY, NAN, exp2, fabs, floor, isfinite, log2
from libc.string cimport memcpy, memset

from thalweg._core.base.box cimport within
from thalweg._core.base.constraints cimport Constraint, column, reserve, span
from thalweg._core.base.objective cimport is_noisy as is_noisy_function, noise_in
from thalweg._core.base.vectors cimport all_finite, clear, copy, largest, scale
from thalweg._core.base.workspace cimport to_array

import numpy as np

# All are empirical.
cdef double LEAST_SLOPE = 1, MOST_SLOPE = 32  # the range into which each function's slope at the start is scaled
cdef double SMALL_X = 1e-2, LARGE_X = 1e2     # variables outside this range are scaled
cdef double SMALL_SLOPE = 1e-2                # may be due to chance, so the function is sampled again,
cdef double PROBE = 0.0625                    # this far away
cdef double MOST_EXPONENT = 300               # of a scale, so that a product of three cannot overflow


cdef inline double power_of_two(double value) noexcept nogil:
    return exp2(within(floor(log2(value)), -MOST_EXPONENT, MOST_EXPONENT))


cdef inline double scale_for(double slope) noexcept nogil:
    return power_of_two(within(slope, LEAST_SLOPE, MOST_SLOPE) / slope) if 0 < slope < INFINITY else 1


cdef class ScaledProblem(Workspace):
    """min f(x) subject to lower ≤ c(x) ≤ upper and x in the box.

    The variables, f and each row of c are scaled at the start. The scales are powers of two, so nothing is rounded.
    """

    def __init__(self, Objective objective not None, Constraints constraints not None):
        cdef Py_ssize_t n = objective.n, m = constraints.m
        self.objective, self.constraints, self.budget, self.n, self.m = objective, constraints, objective.budget, n, m
        self.exact_hessian = (objective.has_hessian or objective.has_product) and constraints.has_hessian
        objective.noise.watched = True
        self.bounded = objective.box is not None
        self.box = Box(np.empty(n), np.empty(n))
        self.lower = self.doubles(m)
        self.upper = self.doubles(m)
        self.c_scales = self.doubles(m)
        self.row_slopes = self.doubles(m)
        self.units = self.doubles(n)
        self.unscaled.x = self.doubles(n)
        self.unscaled.g = self.doubles(n)
        self.unscaled_c = self.doubles(m)
        self.non_finite_x = self.doubles(n)
        self.measured_x = self.doubles(n)
        self.kept_feasible = <char*>self.allocate(m, 1)

    @property
    def scales(self):
        """(units, f_scale, c_scales)."""
        return to_array(self.units, self.n), self.f_scale, to_array(self.c_scales, self.m)

    def count_hessian(self, position):
        """Note a call, from Python, of a constraint's Hessian, or for None of the objective's."""
        if position is None:
            self.budget.nhev += 1
        else:
            (<Constraint>self.constraints.blocks[position]).nhev += 1

    cdef Iterate* new_iterate(self) except NULL nogil:
        cdef Iterate* iterate = <Iterate*>self.allocate(1, sizeof(Iterate))
        iterate.point = self.point(self.n)[0]
        iterate.c = self.doubles(self.m)
        iterate.multipliers = self.doubles(self.m)
        self.constraints.allocate_rows(self, &iterate.jacobian)
        return iterate

    cdef int assign(self, Iterate* target, const Iterate* source) except -1 nogil:
        cdef Py_ssize_t entries = self.m * self.n
        assert target != source
        copy(self.n, source.point.x, target.point.x)
        copy(self.n, source.point.g, target.point.g)
        target.point.f, target.point.has_gradient = source.point.f, source.point.has_gradient
        copy(self.m, source.c, target.c)
        copy(self.m, source.multipliers, target.multipliers)
        if self.constraints.sparse:
            entries = source.jacobian.starts[self.m]
            reserve(self, &target.jacobian, entries)
            memcpy(target.jacobian.starts, source.jacobian.starts, (self.m + 1) * sizeof(Py_ssize_t))
            memcpy(target.jacobian.columns, source.jacobian.columns, entries * sizeof(Py_ssize_t))
        copy(entries, source.jacobian.values, target.jacobian.values)
        return 0

    cdef bint begin(self, const double* start, Iterate* here) except -1 nogil:
        """Evaluate the start, with the variables scaled but not yet the functions. Return whether all is finite."""
        cdef Py_ssize_t i
        self.objective.prepare(start)
        self.constraints.prepare()
        self.choose_units(start)
        self.remove_scales()
        self.non_finite_row, self.measured_f = -1, NAN
        self.at_start, self.rough_start = True, False
        memset(self.kept_feasible, 0, self.m)
        clear(self.m, here.multipliers)
        for i in range(self.n):
            here.point.x[i] = start[i] / self.units[i]
        return self.evaluate(here)

    cdef void choose_units(self, const double* start) noexcept nogil:
        """A large variable is scaled by itself. A small one may be so by chance, unless all are."""
        cdef double size = largest(self.n, start), common = power_of_two(size) if 0 < size < SMALL_X else 1
        cdef double* lower = <double*>self.box.lower
        cdef double* upper = <double*>self.box.upper
        cdef Py_ssize_t j
        for j in range(self.n):
            self.units[j] = power_of_two(fabs(start[j])) if fabs(start[j]) > LARGE_X else common
            lower[j] = self.objective.box.lower[j] / self.units[j] if self.bounded else -INFINITY
            upper[j] = self.objective.box.upper[j] / self.units[j] if self.bounded else INFINITY

    cdef int choose_scales(self, Iterate* here, Iterate* probe) except -1 nogil:
        """Scale the functions by their derivatives at the start, and that iterate with them."""
        cdef Py_ssize_t n = self.n, i, first, last
        cdef double slope = largest(n, here.point.g), least_row_slope = INFINITY, own_slope = slope
        assert here.point.has_gradient and self.f_scale == 1
        self.enforce_keep_feasible(here)
        for i in range(self.m):
            first, last = span(&here.jacobian, i)
            self.row_slopes[i] = largest(last - first, here.jacobian.values + first)
            least_row_slope = min(least_row_slope, self.row_slopes[i])
        if min(slope, least_row_slope) < SMALL_SLOPE and not self.all_fixed():
            slope = self.probe_slopes(here, slope, probe)

        self.f_scale = scale_for(slope)
        self.probed_slope = self.f_scale * slope / PROBE if slope > own_slope else 0
        for i in range(self.m):
            self.c_scales[i] = scale_for(self.row_slopes[i])
            self.lower[i] *= self.c_scales[i]
            self.upper[i] *= self.c_scales[i]
        self.scale_iterate(here, 1)
        self.scalings += 1
        assert 0 < self.f_scale < INFINITY
        return 0

    cdef void scale_iterate(self, Iterate* at, int power) noexcept nogil:
        """Apply the functions' scales to an iterate (power 1), or take them off (power −1)."""
        cdef double f_factor = self.f_scale if power > 0 else 1 / self.f_scale, factor
        cdef Py_ssize_t i, first, last
        at.point.f *= f_factor
        scale(self.n, f_factor, at.point.g, at.point.g)
        for i in range(self.m):
            factor = self.c_scales[i] if power > 0 else 1 / self.c_scales[i]
            first, last = span(&at.jacobian, i)
            scale(last - first, factor, at.jacobian.values + first, at.jacobian.values + first)
            at.c[i] *= factor
            at.multipliers[i] *= f_factor / factor

    cdef int rescale(self, Iterate* here, Iterate* other, Iterate* probe) except -1 nogil:
        """Choose the functions' scales anew at `here`, and convert `other` to them too."""
        self.scale_iterate(here, -1)
        self.scale_iterate(other, -1)
        self.remove_scales()
        try:
            self.choose_scales(here, probe)
        finally:  # the budget may end in the probe
            self.scale_iterate(other, 1)
        return 0

    cdef void remove_scales(self) noexcept nogil:
        cdef Py_ssize_t i
        self.f_scale = 1
        for i in range(self.m):
            self.c_scales[i], self.lower[i], self.upper[i] = 1, self.constraints.lower[i], self.constraints.upper[i]

    cdef double probe_slopes(self, const Iterate* here, double slope, Iterate* probe) except? -1 nogil:
        """Raise each small slope to that of a secant from the start. Return the objective's, which was `slope`."""
        cdef const double* x = here.point.x
        cdef double move
        cdef Py_ssize_t i, j
        for j in range(self.n):  # away from the nearer bound, by uneven amounts so that no symmetry hides the change
            move = PROBE / (1 + j % 3)
            probe.point.x[j] = x[j] + (move if self.box.upper[j] - x[j] >= x[j] - self.box.lower[j] else -move)
        self.box.project(probe.point.x)
        if slope < SMALL_SLOPE:
            if not self.evaluate(probe):
                return slope
            slope = max(slope, fabs(probe.point.f - here.point.f) / PROBE)
        elif not self.evaluate_constraints(probe):
            return slope
        for i in range(self.m):
            if self.row_slopes[i] < SMALL_SLOPE:
                self.row_slopes[i] = max(self.row_slopes[i], fabs(probe.c[i] - here.c[i]) / PROBE)
        return slope

    cdef bint evaluate(self, Iterate* at) except -1 nogil:
        """Set c and f at `at.point.x`, which is in the box. Return whether they are finite; if not, back off."""
        cdef bint finite = self.evaluate_constraints(at)
        at.point.f, at.point.has_gradient = NAN, False
        if not finite and self.budget.nfev > 0:  # a result needs the first value, whatever else is wrong
            return False
        return self.evaluate_objective(at) and finite

    cdef bint evaluate_objective(self, Iterate* at) except -1 nogil:
        """Set f alone, straight after `evaluate_constraints`."""
        cdef Py_ssize_t j
        self.objective.value(&self.unscaled)
        at.point.f, at.point.has_gradient = self.f_scale * self.unscaled.f, self.unscaled.has_gradient
        if self.unscaled.has_gradient:
            for j in range(self.n):
                at.point.g[j] = self.f_scale * self.units[j] * self.unscaled.g[j]
        if not isfinite(at.point.f):
            self.note_non_finite(at.point.x, self.m)
        return isfinite(at.point.f)

    cdef bint evaluate_constraints(self, Iterate* at) except -1 nogil:
        """Set c alone. A point that violates a row of keep_feasible counts as not finite."""
        cdef Py_ssize_t i
        cdef bint allowed = True
        for i in range(self.n):
            self.unscaled.x[i] = self.units[i] * at.point.x[i]
        if not all_finite(self.n, self.unscaled.x):
            return False
        self.constraints.evaluate(self.unscaled.x, at.c)
        for i in range(self.m):
            at.c[i] *= self.c_scales[i]
            if self.kept_feasible[i]:
                if fabs(excess(self, i, at.c[i])) > noise_in(self.constraints, max(1.0, fabs(at.c[i]))):
                    allowed = False
        for i in range(self.m):
            if not isfinite(at.c[i]):
                self.note_non_finite(at.point.x, i)
                return False
        return allowed

    cdef void note_non_finite(self, const double* x, Py_ssize_t row) noexcept nogil:
        """Remember, for the message, the nearest point at which a row (m for f) was not finite."""
        if self.best_x == NULL:
            return
        if self.non_finite_row < 0 or self.distance(x) <= self.distance(self.non_finite_x):
            copy(self.n, x, self.non_finite_x)
            self.non_finite_row = row

    cdef double distance(self, const double* x) noexcept nogil:
        """From the best point, relative to each variable's size."""
        cdef double most = 0
        cdef Py_ssize_t j
        for j in range(self.n):
            most = max(most, fabs(x[j] - self.best_x[j]) / max(1.0, fabs(self.best_x[j])))
        return most

    cdef bint all_fixed(self) noexcept nogil:
        """Whether the bounds fix every variable."""
        cdef Py_ssize_t j
        for j in range(self.n):
            if self.box.lower[j] < self.box.upper[j]:
                return False
        return True

    cdef bint differentiate(self, Iterate* at) except -1 nogil:
        """Set g and the Jacobian, after `evaluate`. Return whether they are finite."""
        cdef Py_ssize_t j
        if not at.point.has_gradient:
            self.unscale(at)
            if self.at_start:  # which may be the answer
                self.rough_start = self.objective.rough_gradient(&self.unscaled)
            else:
                self.objective.gradient(&self.unscaled)
            for j in range(self.n):
                at.point.g[j] = self.f_scale * self.units[j] * self.unscaled.g[j]
            at.point.has_gradient = True
        self.at_start = False
        return self.differentiate_constraints(at) and all_finite(self.n, at.point.g)

    cdef bint differentiate_constraints(self, Iterate* at) except -1 nogil:
        """Set the Jacobian alone, after `evaluate_constraints`."""
        cdef Rows* rows = &at.jacobian
        cdef Py_ssize_t i, k, first, last = 0
        self.unscale(at)
        self.constraints.jacobian(self.unscaled.x, self.unscaled_c, self, rows)
        for i in range(self.m):
            first, last = span(rows, i)
            for k in range(first, last):
                rows.values[k] *= self.c_scales[i] * self.units[column(rows, i, k)]
        return all_finite(last, rows.values)

    cdef int hessian(self, const Iterate* at, double weight, const double* multipliers, double* matrix) except -1 nogil:
        """The dense Hessian of weight × f + λ·c, after `differentiate`. What is not finite counts as zero.

        What the user did not give comes from differences, which need an objective built for the second order.
        """
        cdef Py_ssize_t n = self.n, i, j
        self.unscale(at)
        if weight == 0:
            clear(n * n, matrix)
        else:
            self.objective.hessian(&self.unscaled, matrix)
            scale(n * n, weight * self.f_scale, matrix, matrix)
        for i in range(self.m):
            self.unscaled_c[i] = multipliers[i] * self.c_scales[i]
        self.constraints.add_hessian(self.unscaled.x, self.unscaled_c, matrix)
        for i in range(n):
            for j in range(n):
                matrix[i * n + j] *= self.units[i] * self.units[j]
                if not isfinite(matrix[i * n + j]):
                    matrix[i * n + j] = 0
        return 0

    cdef void unscale(self, const Iterate* at) noexcept nogil:
        """Put an iterate, in the user's units, in `unscaled` and `unscaled_c`."""
        cdef Py_ssize_t i
        for i in range(self.n):
            self.unscaled.x[i] = self.units[i] * at.point.x[i]
            self.unscaled.g[i] = at.point.g[i] / (self.f_scale * self.units[i])
        for i in range(self.m):
            self.unscaled_c[i] = at.c[i] / self.c_scales[i]
        self.unscaled.f, self.unscaled.has_gradient = at.point.f / self.f_scale, at.point.has_gradient

    cdef void enforce_keep_feasible(self, const Iterate* at) noexcept nogil:
        """From now on, keep to the inequalities of keep_feasible that hold at this accepted iterate."""
        cdef Py_ssize_t i
        for i in range(self.m):
            if self.constraints.keep_feasible[i] and self.lower[i] < self.upper[i] and excess(self, i, at.c[i]) == 0:
                self.kept_feasible[i] = True

    cdef bint refine_differences(self) noexcept nogil:
        """Make differences more accurate from now on; return whether that was possible."""
        cdef bint changes = self.objective.refine_differences()
        self.objective.refine_differences()  # the second request makes it last
        return changes | self.constraints.refine_differences()

    cdef bint is_noisy(self) noexcept nogil:
        """Whether some function is known to be less accurate than double precision."""
        return is_noisy_function(self.objective) or self.constraints.has_noise()

    cdef bint has_measured_noise(self) noexcept nogil:
        return self.objective.noise.found or self.constraints.has_noise()

    cdef double objective_noise(self, double f) noexcept nogil:
        """How far two values of the scaled objective near f may differ by rounding and noise alone."""
        return self.f_scale * noise_in(self.objective, f / self.f_scale)

    cdef double row_noise(self, Py_ssize_t i, double size=0) noexcept nogil:
        """The same for row i, whose terms have this size."""
        return max(noise_in(self.constraints, size), self.c_scales[i] * self.constraints.row_noise(i))

    cdef double lagrangian_noise(self, double f, const double* multipliers) noexcept nogil:
        """The same for f + λ·c, without the rounding of c."""
        cdef double total = self.objective_noise(f)
        cdef Py_ssize_t i
        for i in range(self.m):
            total += fabs(multipliers[i]) * self.row_noise(i)
        return total
