"""The step of a fit, inside a trust region and the bounds."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.vectors cimport MIN_DIVISOR, add_multiple, clear, copy, dot, norm
from thalweg._core.base.workspace cimport data_of
from thalweg._core.fitting.fit_stopping cimport distance_to_bound
from thalweg._core.local.line_search cimport evaluate_step

cdef double STEP_BACK = 0.995  # the share of the way to a bound that a step may go (Coleman and Li)

# The rest are empirical.
cdef double MIN_RADIUS_SHARE = 1e-3        # of the Cauchy step's length, for the size of x to be the first radius
cdef double MAX_CORRECTION = 0.5           # the longest geodesic correction, as a share of its step
cdef double SNAP_SHARE = 0.9               # of the way to a bound, beyond which a step may be extended to it,
cdef double SNAP_RATIO = 10                # if the variable's own Newton step is this many times the way
cdef double ON_BOUND = 1 + 4 * DBL_EPSILON  # the distance to a bound over a step that reaches it


cdef class ReflectiveStep(Workspace):
    """Moré's step, with the variables scaled by the Jacobian's columns or by `sizes`.

    With bounds it is Branch, Coleman and Li's reflective step, except that a variable may rest on a bound.
    """

    def __init__(self, FitTest test not None, sizes=None):
        self.test, self.model, self.squares, self.n = test, test.model, test.objective, test.model.n
        self.q = self.doubles(self.n)
        self.p = self.doubles(self.n)
        self.candidate = self.doubles(self.n)
        self.direction = self.doubles(self.n)
        if sizes is not None:
            self.sizes = self.doubles(self.n)
            copy(self.n, data_of(sizes, self.n), self.sizes)

    cdef int begin(self, const Point* here) except -1 nogil:
        """Scale the variables for the steps from this point, and choose a radius if there is none."""
        self.here = here
        if self.radius == 0:
            self.radius = self.initial_radius()
        self.scale_variables()
        return 0

    cdef double variable_scale(self, Py_ssize_t j) noexcept nogil:
        if self.sizes != NULL:
            return self.sizes[j]
        return 1 / self.test.max_norms[j] if self.test.max_norms[j] > MIN_DIVISOR else 0

    cdef double initial_radius(self) except -1 nogil:
        """The size of x, unless that is small beside the Cauchy step."""
        cdef Py_ssize_t j
        cdef double size, slope, cauchy
        for j in range(self.n):
            size = self.variable_scale(j)
            self.q[j] = self.here.x[j] / size if size > 0 else 0
            self.direction[j] = size * self.here.g[j]
            self.p[j] = size * self.direction[j]
        size, slope = norm(self.n, self.q), norm(self.n, self.direction)
        if self.sizes == NULL:  # the scaled columns have unit length
            cauchy = self.squares.size
        else:
            cauchy = slope * (slope * slope / self.diagonal_curvature())
        if size > MIN_RADIUS_SHARE * cauchy:
            return size
        if 0 < cauchy < INFINITY:
            return cauchy
        return size if size > 0 else 1

    cdef double diagonal_curvature(self) except -1 nogil:
        """‖WJp‖² if the columns were orthogonal."""
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(self.n):
            total += (self.squares.jacobian.norms[j] * self.p[j]) ** 2
        return total

    cdef void scale_variables(self) noexcept nogil:
        """Coleman and Li's scaling, with distances to the bounds measured in radii."""
        cdef Py_ssize_t j
        cdef double size, distance
        for j in range(self.n):
            size = self.variable_scale(j)
            distance = distance_to_bound(self.squares, j, self.here.x[j], -self.here.g[j])
            if distance < size * self.radius:
                size *= sqrt(distance / (size * self.radius))
            self.model.scales[j] = size
            self.model.penalty[j] = size / sqrt(distance) * sqrt(fabs(self.here.g[j])) if distance > 0 else 0

    cdef double predicted_decrease(self, const double* p) except? -1 nogil:
        return -dot(self.n, self.here.g, p) - self.model.curvature(p) / 2

    cdef int compute(self, double radius) except -1 nogil:
        """Set `q`, `p` and `predicted`, inside the radius and the bounds."""
        cdef Py_ssize_t j
        if self.truncates and radius < INFINITY:
            self.model.truncated_step(self.here.g, radius, self.q)
        else:
            self.model.step(self.here.g, radius, self.q)
        for j in range(self.n):
            self.p[j] = self.model.scales[j] * self.q[j]
        if self.squares.box is not None and self.squares.box.longest_step(self.here.x, self.p) < 1:
            self.choose_feasible_step()
        else:
            self.predicted = self.predicted_decrease(self.p)
        if self.squares.box is not None:
            self.snap_to_bounds()
        return 0

    cdef int try_candidate(self) except -1 nogil:
        """Cut `candidate` short of the bounds, and take it if its predicted decrease is greater."""
        cdef Py_ssize_t j
        cdef double distance, decrease
        for j in range(self.n):
            distance = STEP_BACK * distance_to_bound(self.squares, j, self.here.x[j], self.candidate[j])
            self.candidate[j] = within(self.candidate[j], -distance, distance)
        decrease = self.predicted_decrease(self.candidate)
        if decrease > self.predicted:
            self.predicted = decrease
            copy(self.n, self.candidate, self.p)
        return 0

    cdef int minimise_along_direction(self, double limit) except -1 nogil:
        """Try the model's minimum on `candidate` + t × `direction`, for 0 ≤ t ≤ `limit`."""
        cdef double at_zero = self.predicted_decrease(self.candidate), slope, t
        cdef double curvature = self.model.curvature(self.direction)
        add_multiple(self.n, 1, self.direction, self.candidate)
        slope = self.predicted_decrease(self.candidate) - at_zero + curvature / 2
        t = within(slope / curvature, 0, limit) if curvature > 0 else 0
        add_multiple(self.n, t - 1, self.direction, self.candidate)
        return self.try_candidate()

    cdef int choose_feasible_step(self) except -1 nogil:
        """For a step that leaves the box, take the best of its projection, its reflection and the Cauchy step."""
        cdef Py_ssize_t n = self.n, j
        cdef double to_boundary = self.squares.box.longest_step(self.here.x, self.p), length, distance
        self.predicted = -INFINITY
        copy(n, self.p, self.candidate)
        self.try_candidate()
        for j in range(n):
            self.direction[j] = self.model.scales[j] * self.q[j]
            self.candidate[j] = to_boundary * self.direction[j]
            distance = distance_to_bound(self.squares, j, self.here.x[j], self.direction[j])
            if distance <= fabs(self.candidate[j]) * ON_BOUND:
                self.direction[j] = -self.direction[j]
        self.minimise_along_direction(1 - to_boundary)
        for j in range(n):
            self.direction[j] = -self.model.scales[j] * self.here.g[j]
        length = norm(n, self.q) / norm(n, self.direction)
        for j in range(n):
            self.direction[j] *= length * self.model.scales[j]
        clear(n, self.candidate)
        return self.minimise_along_direction(min(1.0, self.squares.box.longest_step(self.here.x, self.direction)))

    cdef int snap_to_bounds(self) except -1 nogil:
        """Extend the step to each bound that it nearly reaches, where the model's minimum lies far beyond."""
        cdef Py_ssize_t j
        cdef double distance, decrease
        cdef bint snaps = False
        for j in range(self.n):
            distance = distance_to_bound(self.squares, j, self.here.x[j], self.p[j])
            self.candidate[j] = self.p[j]
            if (self.p[j] * self.here.g[j] < 0 and fabs(self.p[j]) > SNAP_SHARE * distance
                    and fabs(self.here.g[j]) > SNAP_RATIO * distance * self.squares.jacobian.norms[j] ** 2):
                self.candidate[j] = distance if self.p[j] > 0 else -distance
                snaps = True
        if snaps:
            decrease = self.predicted_decrease(self.candidate)
            if decrease >= self.predicted:
                self.predicted = decrease
                copy(self.n, self.candidate, self.p)
        return 0

    cdef int accelerate(self, double length, Point* trial) except -1 nogil:
        """Replace the trial by one with the geodesic correction, if that is small."""
        cdef Py_ssize_t j
        cdef double first = trial.f
        if not self.model.geodesic_correction(self.here.g, self.p, self.direction):
            return 0
        if not norm(self.n, self.direction) <= MAX_CORRECTION * length:
            return 0
        for j in range(self.n):
            self.candidate[j] = self.p[j] + self.model.scales[j] * self.direction[j]
        if not evaluate_step(self.squares, self.here, 1, self.candidate, trial):
            trial.f = max(first, self.here.f)
        return 0
