"""Adapting the axes to the objective's curvature, so that a badly scaled or narrow valley comes to look round."""

from libc.math cimport INFINITY, exp, fabs, log, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.dense cimport cholesky, set_identity
from thalweg._core.base.vectors cimport all_finite, copy
from thalweg._core.derivative_free.quadratic_models cimport centre_x

# All are empirical.
cdef double MAX_FACTOR = 2     # by which a unit changes at once, either way
cdef double MIN_IMBALANCE = 8  # the ratio of two curvatures that is worth a change
cdef double MIN_COUPLING = 30  # the ratio of a diagonal entry to its pivot that is worth turning the axes
cdef double CLEARANCE = 8      # of a variable from its bounds, in radii, for its axis to turn
cdef double BLUR = 0.01        # the shortest clear step, in resolutions, at which the axes stop turning


cdef class Metric(Workspace):
    """The axes turn to the eigenvectors of the model's Hessian, and their units move towards equal curvatures.

    The model's errors are of the order of its largest curvature, so each change is limited and they accumulate.
    After any change the models must be rebuilt.
    """

    def __init__(self, QuadraticModels models not None):
        cdef Py_ssize_t n = models.n, j
        self.models, self.axes, self.n = models, models.axes, n
        self.factors = self.doubles(n)
        self.curvatures = self.doubles(n)
        for j in range(n):
            self.factors[j] = 1
        if self.axes.directions != NULL:
            self.eigen = Eigensystem(n)
            self.turned = <char*>self.allocate(n, 1)
            self.members = self.indices(n)
            self.hessian = self.doubles(n * n)
            self.block = self.doubles(n * n)
            self.change = self.doubles(n * n)

    cdef void reset(self, const double* units) noexcept nogil:
        """The models must be made anew."""
        self.axes.straighten()
        copy(self.n, units, self.axes.units)
        self.may_turn = self.hessian != NULL

    cdef bint balance(self, double radius, double resolution) except -1 nogil:
        """Turn the axes and choose `factors` if that is worth it, and return whether it was."""
        cdef const double* x = centre_x(self.models)
        cdef bint turns = self.may_turn and self.turn(radius)
        if self.axes.is_turned and self.is_rounded(resolution):
            self.straighten()
            self.may_turn, turns = False, True
        cdef Py_ssize_t counted = 0, j
        cdef double mean = 0, least = INFINITY, most = 0, curvature
        for j in range(self.n):
            curvature = fabs(self.models.diagonal(0, j))
            if x[j] == self.axes.lower[j] or x[j] == self.axes.upper[j] or not curvature < INFINITY:
                curvature = 0
            if curvature > 0:
                least, most = min(least, curvature), max(most, curvature)
            self.curvatures[j] = curvature
        if not most > MIN_IMBALANCE * least:
            return turns
        for j in range(self.n):
            if self.curvatures[j] > 0:
                mean, counted = mean + log(max(self.curvatures[j], most / MAX_FACTOR ** 4)), counted + 1
        mean = exp(mean / counted)
        for j in range(self.n):
            if self.curvatures[j] > 0:
                self.factors[j] = within(sqrt(mean / self.curvatures[j]), 1 / MAX_FACTOR, MAX_FACTOR)
        return True

    cdef bint is_rounded(self, double resolution) noexcept nogil:
        """Whether the rounding of a large variable blurs a turned axis, along which small ones need finer steps."""
        cdef const double* x = centre_x(self.models)
        cdef Py_ssize_t j
        for j in range(self.n):
            if self.axes.turned[j] and self.axes.resolution(x, j) > BLUR * resolution * self.axes.units[j]:
                return True
        return False

    cdef bint turn(self, double radius) except -1 nogil:
        cdef Py_ssize_t n = self.n, count = 0, i, j
        for i in range(n):
            self.turned[i] = self.axes.turned[i] or self.axes.is_clear(centre_x(self.models), i, CLEARANCE * radius)
            if self.turned[i]:
                self.members[count] = i
                count += 1
        if count < 2:
            return False
        self.models.combine_hessians(NULL, self.hessian)
        for i in range(count):
            for j in range(count):
                self.block[i * count + j] = self.hessian[self.members[i] * n + self.members[j]]
        if not (all_finite(count * count, self.block) and self.is_coupled(count)):
            return False
        if not self.eigen.decompose(count, self.block):
            return False
        set_identity(n, 1, self.change)
        for i in range(count):
            for j in range(count):
                self.change[self.members[i] * n + self.members[j]] = self.eigen.vectors[i * count + j]
        self.models.change_axes(self.change)
        self.axes.turn(self.change, self.turned)
        return True

    cdef bint is_coupled(self, Py_ssize_t count) noexcept nogil:
        """Whether `block` is far from diagonal, by the pivots of its Cholesky factor."""
        cdef Py_ssize_t i
        if not cholesky(count, self.block, 0, self.change):
            return True
        for i in range(count):
            if self.block[i * count + i] > MIN_COUPLING * self.change[i * count + i] ** 2:
                return True
        return False

    cdef void straighten(self) noexcept nogil:
        """Give each variable its own axis again."""
        cdef Py_ssize_t n = self.n, i, j
        cdef double extent
        for i in range(n):
            extent = self.axes.extent(i)
            for j in range(n):
                self.change[i * n + j] = extent * self.axes.duals[j * n + i] / self.axes.units[j]
        self.models.change_axes(self.change)
        self.axes.straighten()

    cdef void apply(self, double resolution) noexcept nogil:
        """Multiply the units by `factors`, but keep a step of the resolution clear of rounding."""
        cdef Py_ssize_t j
        cdef double least
        for j in range(self.n):
            least = self.axes.resolution(centre_x(self.models), j) / resolution
            self.factors[j] = max(min(self.factors[j], self.max_unit / self.axes.units[j]), least / self.axes.units[j])
        self.models.rescale(self.factors)
        for j in range(self.n):
            self.factors[j] = 1
