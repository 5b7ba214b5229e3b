"""Measuring noise by a table of differences along a line (Moré and Wild, Estimating computational noise, 2011).

Differences of rising order remove the smooth part of a function and leave its noise, so that from some order on they
all give one estimate. The points here are unevenly spaced, or the differences of values on a grid would often vanish.
They lie on one side of x, which keeps them within bounds and off a kink that passes through x.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, fmod, sqrt

from thalweg._core.base.noise cimport decimal_spacing
from thalweg._core.base.vectors cimport all_finite, clear, combine, copy, largest, scale
from thalweg._core.base.workspace cimport Workspace, data_of

cdef double AGREEMENT = 4  # of the estimates from successive orders (Moré and Wild)
cdef double GOLDEN_SECTION = 0.6180339887498949  # its multiples, modulo 1, are spread evenly and never repeat
# The rest are empirical.
cdef double SPACING = 1e-6         # of the points at first, relative to the variables
cdef double SINGLE_SPACING = 1e-5  # the same in single precision, to which x may be rounded too
cdef double MAX_SPACING = 2e-2
cdef double RESPACING = 30         # the factor from one table to the next
cdef double ROUNDINGS = 16         # a deviation of fewer units in the last place is rounding in double precision
cdef double ISOLATED = 1e-3        # differences this much below the others show that those come from a kink or a jump
cdef double TREND = 10             # a change of this many deviations is not noise
cdef double NEGLIGIBLE_SIZE = 1e-100
cdef enum:
    POINTS = 8        # in a table, with x
    FIRST_POINTS = 4  # which are enough to show that there is no noise
    MAX_ORDER = 5
    MAX_TABLES = 4

cdef double[POINTS] PLACES = [0, 1.13, 1.91, 3.07, 4.21, 4.97, 6.11, 7]  # along the line, in spacings

cdef enum:  # what a table shows
    MEASURED
    TOO_NARROW  # the values do not change
    TOO_WIDE    # the smooth part hides the noise, or a value is not finite


cdef class DifferenceTable(Workspace):
    cdef Function function
    cdef const double* origin
    cdef double spacing
    cdef double* direction
    cdef double* x
    cdef double* values      # m for each point
    cdef double* deviations

    def __init__(self, Function function not None):
        self.function = function
        self.direction = self.doubles(function.n)
        self.x = self.doubles(function.n)
        self.values = self.doubles(POINTS * function.m)
        self.deviations = self.doubles(function.m)

    cdef void choose_line(self, const double* sizes, double spacing) noexcept nogil:
        """Move every variable in proportion to its size, towards the side on which the bounds leave room."""
        cdef Py_ssize_t j
        cdef double x, size, share, step, ahead, behind
        self.spacing = spacing
        for j in range(self.function.n):
            x = self.origin[j]
            # A size above 1 comes from a level stretch. A table that wide would take kinks for noise.
            size = max(fabs(x), self.function.least_size, 0 if sizes == NULL else min(sizes[j], 1))
            share = fmod((j + 1) * GOLDEN_SECTION, 1) - 0.5
            step = spacing * (size if size > NEGLIGIBLE_SIZE else 1) * (share + (0.5 if share > 0 else -0.5))
            if self.function.box is not None:
                ahead = (self.function.box.upper[j] - x) / PLACES[POINTS - 1]
                behind = (self.function.box.lower[j] - x) / PLACES[POINTS - 1]
                if not behind <= step <= ahead:
                    step = min(fabs(step), ahead) if ahead >= -behind else max(-fabs(step), behind)
            self.direction[j] = step

    cdef int fill(self) except -1 nogil:
        """Evaluate the function along the line, and set the deviations if the table shows them."""
        cdef Py_ssize_t m = self.function.m, i, k, unchanged = 0, unsettled = 0
        clear(m, self.deviations)
        for k in range(1, POINTS):
            combine(self.function.n, 1, self.origin, PLACES[k], self.direction, self.x)
            if self.function.box is not None:
                self.function.box.project(self.x)
            self.function.evaluate(self.x, self.values + k * m)
            if not all_finite(m, self.values + k * m):
                return TOO_WIDE
            for i in range(m):
                unchanged += self.values[k * m + i] == self.values[(k - 1) * m + i] and self.varies(i, k)
            if k + 1 == FIRST_POINTS:
                if self.is_constant(k):
                    return TOO_NARROW
                if unchanged == 0 and self.starts_smoothly():
                    return MEASURED
        for i in range(m):
            self.deviations[i] = self.estimate(i)
            if self.deviations[i] == INFINITY:
                self.deviations[i] = 0
                unsettled += 1
        if 2 * unchanged >= (POINTS - 1) * m or unchanged and largest(m, self.deviations) == 0:
            return TOO_NARROW
        if self.function.noise.follows_value and self.deviations[0] > 0:
            # The noise of values far from the objective's own says little about it.
            if fabs(self.values[POINTS - 1] - self.values[0]) > max(fabs(self.values[0]), TREND * self.deviations[0]):
                return TOO_WIDE
        return TOO_WIDE if 2 * unsettled > m else MEASURED

    cdef bint varies(self, Py_ssize_t i, Py_ssize_t last) noexcept nogil:
        """Whether value i has changed by point `last`. A single value is expected to."""
        cdef Py_ssize_t m = self.function.m
        return m == 1 or self.values[last * m + i] != self.values[i]

    cdef bint is_constant(self, Py_ssize_t last) noexcept nogil:
        cdef Py_ssize_t m = self.function.m, k
        for k in range(m, (last + 1) * m):
            if self.values[k] != self.values[k - m]:
                return False
        return True

    cdef bint starts_smoothly(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.function.m):
            if fabs(self.difference(i, 0, FIRST_POINTS - 1)) > self.rounding(i, FIRST_POINTS - 1):
                return False
        return True

    cdef double rounding(self, Py_ssize_t i, Py_ssize_t last) noexcept nogil:
        """The error of value i, up to point `last`, that double precision explains: in itself, and through x."""
        cdef double first = self.values[i], other = self.values[last * self.function.m + i]
        cdef double through_x = fabs(other - first) / (PLACES[last] * self.spacing)
        return ROUNDINGS * DBL_EPSILON * (max(fabs(first), fabs(other)) + through_x)

    cdef double difference(self, Py_ssize_t i, int first, int order) noexcept nogil:
        """A divided difference of value i, scaled so that independent errors pass into it with their own variance."""
        cdef double total = 0, squares = 0, weight
        cdef int k, other
        for k in range(first, first + order + 1):
            weight = 1
            for other in range(first, first + order + 1):
                if other != k:
                    weight /= PLACES[k] - PLACES[other]
            total += weight * (self.values[k * self.function.m + i] - self.values[i])
            squares += weight * weight
        return total / sqrt(squares)

    cdef double estimate(self, Py_ssize_t i) noexcept nogil:
        """The deviation of value i: 0 if it is smooth, or has only a kink or a jump; infinity if no orders agree."""
        cdef double[MAX_ORDER + 1] levels
        cdef double[POINTS] row
        cdef bint[MAX_ORDER + 1] changes_sign
        cdef double rounding = self.rounding(i, POINTS - 1), grid = self.grid_deviation(i), higher
        cdef int order, k, count, small
        for order in range(2, MAX_ORDER + 1):
            count, small, changes_sign[order] = POINTS - order, 0, False
            for k in range(count):
                row[k] = self.difference(i, k, order)
                changes_sign[order] |= (row[k] > 0) != (row[0] > 0)
            levels[order] = root_mean_square(count, row)
            for k in range(count):
                small += fabs(row[k]) <= ISOLATED * levels[order]
            if levels[order] <= rounding or small >= 2:
                return grid
        for order in range(2, MAX_ORDER):
            higher = min(levels[order + 1], levels[min(order + 2, MAX_ORDER)])
            if changes_sign[order] and levels[order] <= AGREEMENT * higher:
                return max(levels[order], grid)
        return INFINITY

    cdef double grid_deviation(self, Py_ssize_t i) noexcept nogil:
        """That of rounding to the decimal grid on which value i lies; 0 if there is none, or the value is constant."""
        cdef Py_ssize_t m = self.function.m, k
        cdef double spacing = INFINITY
        cdef bint varies = False
        for k in range(POINTS):
            varies |= self.values[k * m + i] != self.values[i]
            if self.values[k * m + i] != 0 and spacing > 0:
                spacing = min(spacing, decimal_spacing(self.values[k * m + i]))
        if not varies or spacing <= self.rounding(i, POINTS - 1) or self.is_linear(i):
            return 0
        return spacing / sqrt(12)

    cdef bint is_linear(self, Py_ssize_t i) noexcept nogil:
        """Whether value i changes evenly. Its digits may then be few because those of x are."""
        cdef Py_ssize_t m = self.function.m
        return self.values[m + i] != self.values[i] and fabs(self.difference(i, 0, 2)) <= self.rounding(i, 2)

    cdef bint is_repeatable(self) except -1 nogil:
        cdef Py_ssize_t m = self.function.m, i
        self.function.evaluate(self.origin, self.values + m)
        for i in range(m):
            if self.values[m + i] != self.values[i]:
                return False
        return True

    cdef int discount_wall(self) except -1 nogil:
        """Beyond an edge of its domain an objective may add many penalties, whose jumps pass for noise larger than
        its value. Noise is on both sides of x, so a table on the other side stands if it shows far less."""
        cdef double deviation = self.deviations[0]
        scale(self.function.n, -1, self.direction, self.direction)
        cdef bint is_telling = self.fill() != TOO_NARROW and all_finite(POINTS, self.values)
        if not (is_telling and self.deviations[0] < ISOLATED * deviation):
            self.deviations[0] = deviation
        return 0

    cdef bint measure(self, const double* x, const double* values, const double* sizes,
                      double spacing) except -1 nogil:
        cdef int finding, previous = MEASURED, _table
        self.origin = x
        copy(self.function.m, values, self.values)
        for _table in range(MAX_TABLES):
            self.choose_line(sizes, spacing)
            finding = self.fill()
            if finding == MEASURED or previous not in (MEASURED, finding):
                break
            if finding == TOO_NARROW and self.function.precision > DBL_EPSILON:
                finding = MEASURED  # in single precision, equal values show that rounding is all the noise there is
                break
            if finding == TOO_NARROW and spacing >= MAX_SPACING:
                break
            spacing = min(spacing * RESPACING, MAX_SPACING) if finding == TOO_NARROW else spacing / RESPACING
            previous = finding
        if finding != MEASURED and largest(self.function.m, self.deviations) == 0 and self.function.noise.found:
            self.function.noise.size = fabs(values[0])  # the table shows nothing, so what was known stands
            return False
        if largest(self.function.m, self.deviations) > 0 and not self.function.noise.found:
            self.function.noise.random = not self.is_repeatable()
            if self.function.noise.follows_value and not self.function.noise.random:
                if self.deviations[0] > fabs(values[0]):
                    self.discount_wall()
        return self.function.noise.record(self.deviations, values[0])


cdef double root_mean_square(int count, const double* values) noexcept nogil:
    cdef double size = largest(count, values), total = 0
    cdef int k
    if not size > 0:
        return size
    for k in range(count):
        total += (values[k] / size) ** 2
    return size * sqrt(total / count)


cdef bint measure_noise(Function function, const double* x, const double* values, const double* sizes=NULL,
                        double spacing=0) except -1 nogil:
    """Measure `function.noise` near x, given the values there; return whether it differs from what was expected.

    `sizes` are the least sizes of the variables, and `spacing` that of the first table, relative to them.
    It takes 3 evaluations of a smooth function, and usually 7 or 8 of a noisy one.
    """
    if function.m == 0 or not all_finite(function.m, values):
        return False
    if spacing == 0:
        spacing = SINGLE_SPACING if function.precision > DBL_EPSILON else SPACING
    with gil:
        table = DifferenceTable(function)
        return table.measure(x, values, sizes, spacing)


def measure(Function function not None, x, values):
    """`measure_noise`, for callers in Python."""
    return measure_noise(function, data_of(x, function.n), data_of(values, function.m))
