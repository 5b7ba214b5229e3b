"""Two points on each axis through the centre: the first interpolation set, and the last, on which the verdict rests."""

from libc.math cimport fabs

from thalweg._core.base.box cimport within

# All are empirical.
cdef double[6] OFFSETS = [1, -1, 2, -2, 0.5, -0.5]  # in steps, in the order in which they are tried
cdef double APART = 0.24    # the least distance between two points, in steps
cdef double SHRINK = 0.1    # of a step that finds no finite values,
cdef double GROWTH = 8      # of one that changes none clearly,
cdef double LEVEL = 0.1, LEVEL_GROWTH = 64  # and of one that changes none by this share of the noise
cdef double FAR = 8         # the probe for smoothness, in steps,
cdef double MIN_FAR = 4     # unless the bounds are nearer
cdef double PARABOLIC = 2   # the factor within which a smooth function bends as its parabola does there
cdef double FAINT = 0.1     # a slope, relative to the largest bend
cdef double MEASURABLE = 4  # a bend, in units of the noise
cdef enum:
    MAX_SHRINKS = 20


cdef class AxisStencil(Workspace):
    """Fills rows 2j + 1 and 2j + 2 of the models' points for axis j, around row 0.

    They lie on both sides, or on one where a bound or a value that is not finite is in the way.
    """

    def __init__(self, SampledProblem problem not None, QuadraticModels models not None):
        self.problem, self.models, self.axes = problem, models, models.axes
        self.n, self.count = models.n, models.count
        self.sizes = self.doubles(self.n)
        self.steps = self.doubles(self.n)
        self.slopes = self.doubles(self.n)
        self.bends = self.doubles(self.n)
        self.probe = self.doubles(self.n)
        self.probe_values = self.doubles(self.count)

    cdef bint sample(self, double clearance) except -1 nogil:
        """Lengthen each step until a value changes by `clearance` times its noise. Return whether all are finite."""
        cdef Py_ssize_t j
        self.is_level = True
        for j in range(self.n):
            if not self.sample_axis(j, clearance):
                return False
            self.is_level &= not self.has_changed(j, 1)
        return True

    cdef bint sample_axis(self, Py_ssize_t j, double clearance) except -1 nogil:
        cdef double low, high
        low, high = self.axes.room(self.models.x, j)
        cdef double shortest = self.axes.resolution(self.models.x, j)
        cdef double step = within(self.steps[j], shortest, (high - low) / 2)
        cdef double longest = min(self.reach * self.axes.size(self.models.x, self.sizes, j), (high - low) / 2)
        cdef int shrinks = 0
        while True:
            if not self.sample_pair(j, step, low, high):
                step, shrinks = step * SHRINK, shrinks + 1
                if step < shortest or shrinks > MAX_SHRINKS:
                    return False
            elif shrinks or step >= longest or self.has_changed(j, clearance):
                self.steps[j] = step
                return True
            else:
                step = min((GROWTH if self.has_changed(j, LEVEL) else LEVEL_GROWTH) * step, longest)

    cdef bint sample_pair(self, Py_ssize_t j, double step, double low, double high) except -1 nogil:
        """Return whether two finite points were found, at distances between low and high."""
        cdef double[6] tried
        cdef double place, found = 0
        cdef double* x
        cdef Py_ssize_t row = 2 * j + 1, k, other
        cdef bint is_new
        for k in range(6):
            tried[k] = place = within(OFFSETS[k] * step, low, high)
            is_new = fabs(place) > APART * step
            for other in range(k):
                is_new &= fabs(place - tried[other]) > APART * step or fabs(tried[other]) <= APART * step
            if not is_new or k >= 2 and not found * OFFSETS[k] > 0:  # only the side that has given a value is left
                continue
            x = self.models.x + row * self.n
            self.axes.advance_along(self.models.x, j, OFFSETS[k] * step if not self.axes.turned[j] else place, x)
            if self.problem.sample_free(x, self.models.values + row * self.count):
                if found != 0:
                    return True
                row, found = row + 1, place
        return False

    cdef bint has_changed(self, Py_ssize_t j, double clearance) noexcept nogil:
        cdef const double* centre = self.models.values
        cdef const double* pair = centre + (2 * j + 1) * self.count
        cdef Py_ssize_t f
        cdef double change
        for f in range(self.count):
            change = max(fabs(pair[f] - centre[f]), fabs(pair[self.count + f] - centre[f]))
            if change > clearance * self.problem.noise_level(centre, f):
                return True
        return False

    cdef double rise(self, const double* values, const double* multipliers) noexcept nogil:
        """Of the Lagrangian, from the centre."""
        cdef double total = values[0] - self.models.values[0]
        cdef Py_ssize_t f
        for f in range(1, self.count):
            total += multipliers[f - 1] * (values[f] - self.models.values[f])
        return total

    cdef double fit_parabolas(self, const double* multipliers) noexcept nogil:
        """Fit the Lagrangian on each axis, and return the largest bend. An axis that a bound holds counts as flat."""
        cdef Py_ssize_t n = self.n, j, row
        cdef double most = 0, a, b, first, second, x
        cdef bint is_on_bound
        for j in range(n):
            row, x = 2 * j + 1, self.models.x[j]
            a = self.axes.distance_along(self.models.x, j, self.models.x + row * n) / self.steps[j]
            b = self.axes.distance_along(self.models.x, j, self.models.x + (row + 1) * n) / self.steps[j]
            first = self.rise(self.models.values + row * self.count, multipliers) / a
            second = self.rise(self.models.values + (row + 1) * self.count, multipliers) / b
            self.bends[j] = (first - second) / (a - b)
            self.slopes[j] = first - a * self.bends[j]
            is_on_bound = x == self.problem.lower[j] or x == self.problem.upper[j]
            if is_on_bound and a * self.slopes[j] > 2 * fabs(self.bends[j]):
                self.slopes[j] = self.bends[j] = 0
            most = max(most, fabs(self.bends[j]))
        return most

    cdef bint lengthen_faint_axes(self, const double* multipliers) except -1 nogil:
        """Sample further out where a slope is too faint to show beside the other axes' bends, yet may go on for long.

        Return whether all is still finite.
        """
        cdef double most = self.fit_parabolas(multipliers), slope, change
        cdef double noise = self.problem.noise_level(self.models.values, 0)
        cdef Py_ssize_t j
        for j in range(self.n):
            slope = fabs(self.slopes[j])
            change = fabs(self.models.values[(2 * j + 1) * self.count] - self.models.values[0])
            if MEASURABLE * max(fabs(self.bends[j]), noise) < slope and max(slope, change) < FAINT * most:
                self.steps[j] = min(self.steps[j] * most / slope, self.axes.size(self.models.x, self.sizes, j))
                if not self.sample_axis(j, 0):
                    return False
        return True

    cdef bint is_smooth(self, const double* multipliers, double steep) except -1 nogil:
        """Whether each parabola holds further out, as it does not at a kink or in noise.

        That takes a value for each axis on which the slope changes by more than `steep` over the variable's size.
        """
        cdef double noise = self.problem.noise_level(self.models.values, 0), size, bend, above, below, far, share
        cdef Py_ssize_t j
        for j in range(self.n):
            size, bend = self.axes.size(self.models.x, self.sizes, j), self.bends[j]
            if fabs(bend) <= max(MEASURABLE * noise, steep * self.steps[j] / size):
                continue
            below, above = self.axes.room(self.models.x, j)
            below, above = -below / self.steps[j], above / self.steps[j]
            far = min(FAR, above) if above >= min(FAR, below) else -min(FAR, below)
            if fabs(far) < MIN_FAR:
                continue
            self.axes.advance_along(self.models.x, j, far * self.steps[j], self.probe)
            if self.problem.sample_free(self.probe, self.probe_values):
                share = (self.rise(self.probe_values, multipliers) - far * self.slopes[j]) / (far * far * bend)
                if not share > 1 / PARABOLIC or share > PARABOLIC and steep > 0:  # a power of x at 0 grows faster
                    return False
        return True
