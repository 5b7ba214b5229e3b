"""A step that keeps the interpolation set well poised (Powell, The BOBYQA algorithm, 2009, section 3)."""

from libc.math cimport fabs, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.vectors cimport add_multiple, clear, copy, dot, scale


cdef class GeometryStep(Workspace):
    """Makes the Lagrange function ℓ of the point to be replaced large, and with it the denominator of the update."""

    def __init__(self, InterpolationSet points not None):
        self.points, self.n = points, points.n
        self.direction = self.doubles(self.n)
        self.candidate = self.doubles(self.n)
        self.projections = self.doubles(points.capacity)

    cdef void solve(self, Py_ssize_t t, const Region* region, double* step) noexcept nogil:
        """The best of the steps along the lines to the other points and along ±∇ℓ, for point t."""
        cdef double highest, value
        cdef int sign
        self.points.select(t)
        highest = self.along_lines(t, region, step)
        for sign in range(-1, 2, 2):
            value = self.along_gradient(sign, region)
            if value > highest:
                highest = value
                copy(self.n, self.candidate, step)

    cdef double along_lines(self, Py_ssize_t t, const Region* region, double* step) noexcept nogil:
        """Return |ℓ| at the step. On a line, ℓ follows from its slope at the centre and its 0 or 1 at the point."""
        cdef Py_ssize_t n = self.n, i, k
        cdef double highest = 0, slope, curvature, low, high, to_lower, to_upper, value, length
        cdef double[3] lengths
        clear(n, step)
        self.points.project(self.points.slope, self.projections)
        for k in range(self.points.size):
            if k == self.points.centre:
                continue
            slope = self.projections[k] - self.projections[self.points.centre]
            curvature = (k == t) - slope
            high = region.radius / sqrt(self.points.distances[k])
            if high * (fabs(slope) + high * fabs(curvature)) <= highest:
                continue
            low = -high
            self.points.get_point(k, self.direction)
            add_multiple(n, -1, self.points.centre_y, self.direction)
            for i in range(n):
                if self.direction[i] != 0:
                    to_lower, to_upper = region.lower[i] / self.direction[i], region.upper[i] / self.direction[i]
                    low, high = max(low, min(to_lower, to_upper)), min(high, max(to_lower, to_upper))
            lengths[0], lengths[1] = low, high
            lengths[2] = within(-slope / (2 * curvature), low, high) if curvature != 0 else 0
            for i in range(3):
                length = lengths[i]
                value = fabs(length * (slope + length * curvature))
                if value > highest:
                    highest = value
                    scale(n, length, self.direction, step)
        return highest

    cdef double along_gradient(self, double sign, const Region* region) noexcept nogil:
        """Put the Cauchy step for raising sign × ℓ in `candidate`, and return |ℓ| there."""
        cdef Py_ssize_t n = self.n, i, k
        cdef double room = region.radius ** 2, squares, length, slope, curvature = 0
        cdef bint is_blocked = True
        scale(n, sign, self.points.slope, self.direction)
        clear(n, self.candidate)
        while is_blocked:  # the variables that a bound stops leave the rest of the radius to the others
            squares, is_blocked = dot(n, self.direction, self.direction), False
            if not (squares > 0 and room > 0):
                break
            length = sqrt(room / squares)
            for i in range(n):
                if self.direction[i] != 0:
                    self.candidate[i] = within(length * self.direction[i], region.lower[i], region.upper[i])
                    if self.candidate[i] != length * self.direction[i]:
                        room -= self.candidate[i] ** 2
                        self.direction[i], is_blocked = 0, True
        self.points.project(self.candidate, self.projections)
        for k in range(self.points.size):
            curvature += sign * self.points.weights[k] * self.projections[k] ** 2 / 2
        slope = sign * dot(n, self.points.slope, self.candidate)
        if slope < -2 * curvature and slope * slope / (-4 * curvature) > fabs(slope + curvature):
            scale(n, slope / (-2 * curvature), self.candidate, self.candidate)
            return slope * slope / (-4 * curvature)
        return fabs(slope + curvature)
