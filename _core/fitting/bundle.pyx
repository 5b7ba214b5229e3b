"""Steps along a kink of the cost, and the test for a minimum on one."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, copysign, fabs, fmod, isfinite

from thalweg._core.base.box cimport within
from thalweg._core.base.dense cimport cholesky, solve_lower, solve_lower_transposed
from thalweg._core.base.vectors cimport MIN_DIVISOR, all_finite, clear, copy, dot, norm, scale
from thalweg._core.local.line_search cimport evaluate_step

cdef double GOLDEN_SECTION = 0.6180339887498949  # its multiples, modulo 1, are spread evenly
# The rest are empirical. Decreases are shares of the cost, and the damping is relative to columns of unit length.
cdef double DECREASE_TOL = 1e-8        # that the model may still predict at a minimum, with the least damping,
cdef double STALL_DECREASE_TOL = 1e-7  # or with a damping of 1 once no step makes progress
cdef double FIRST_DAMPING = 1e-3
cdef double MIN_DAMPING = 1e-8
cdef double DAMPING_FACTOR = 10
cdef double LOCALITY = 1e-2            # the least offset of a cut, over the square of its scaled distance
cdef double MIN_RATIO = 1e-2           # of the predicted decrease, at which a step is taken,
cdef double GOOD_RATIO = 0.5           # and at which the damping falls
cdef double FAR_OFFSET = 2             # a new cut's offset over the predicted decrease, at which the damping rises
cdef double JUMP_RATIO = 1e3           # a short step's rise over its predicted decrease that no kink explains
cdef double OWN_WEIGHT = 0.999         # of the iterate's gradient in a step that no kink has turned
cdef double MAX_ERROR = 0.1            # of the Jacobian, for its gradients to show a minimum
cdef double REACH_STEPS = 4            # the displacement of a cut, in steps of differences,
cdef double MIN_REACH = 1e-6           # within these shares of the variable
cdef double MAX_REACH = 4e-2
cdef int MAX_MISSES = 2                # displaced cuts in a row that leave their step standing
cdef int SPARE_CUTS = 6                # beyond two for each variable


cdef class Bundle(Workspace):
    """A proximal bundle method (Kiwiel) in the metric of Gauss and Newton.

    Where a model has a kink, as a broken line has when its knee meets a data point, the cost is the greatest of
    several smooth pieces. Each gradient found nearby gives a cut: the slope ĝ of its piece at the iterate, and the
    offset α by which that piece lies below the cost. A step minimises max(ĝ·p − α) + ½pᵀ(JᵀJ + λD²)p within the
    bounds. One that fails adds the cut that it lacked. At a minimum the cuts leave no decrease to predict.

    Differences that straddle a kink give the gradient of neither piece. Once a cut contradicts its step, later ones are
    made a little to either side of their trials; and if they do so too, the nearest are taken to pass through x.
    """

    def __init__(self, SumOfSquares objective not None):
        cdef Py_ssize_t n = objective.n
        self.objective, self.n, self.capacity = objective, n, 2 * n + SPARE_CUTS
        self.hull = ConvexHull(n, 1 + self.capacity + 2 * n)
        self.damping = FIRST_DAMPING
        self.points = self.doubles(self.capacity * n)
        self.gradients = self.doubles(self.capacity * n)
        self.costs = self.doubles(self.capacity)
        self.scales = self.doubles(n)
        self.hessian = self.doubles(n * n)
        self.factor = self.doubles(n * n)
        self.z = self.doubles(n)
        self.p = self.doubles(n)
        self.slopes = self.doubles(n)
        self.distance = self.doubles(n)
        self.reach = self.doubles(n)
        self.image = self.doubles(objective.function.m)

    cdef BundleOutcome advance(self, Point* here, Point* trial, const double* norms) except? NO_PROGRESS nogil:
        """Look for a lower point. The Jacobian is left at `trial` if that is one, and otherwise at `here`.

        The variables are scaled by `norms`, and one whose norm is zero stays where it is.
        """
        self.form_hessian(norms)
        self.set_reach(here)
        cdef BundleOutcome outcome = self.search(here, trial)
        if outcome in (AT_KINK, NO_PROGRESS):
            self.damping, self.slow_steps = FIRST_DAMPING, 0
            self.objective.return_to(here)
        return outcome

    cdef BundleOutcome search(self, const Point* here, Point* trial) except? NO_PROGRESS nogil:
        cdef double cost = here.f / self.unit, noise = self.objective.cost_error() / self.unit
        cdef double least_damping = max(MIN_DAMPING, self.objective.jacobian.accuracy), predicted, offset
        cdef double tolerance = DECREASE_TOL * cost + noise
        cdef Py_ssize_t _null_step
        cdef int misses = 0  # new cuts in a row that have not ruled out their step
        cdef bint is_lower
        for _null_step in range(2 * self.capacity):
            if self.holds(here, least_damping, tolerance, self.samples):
                return AT_KINK if self.hull.weights[0] < OWN_WEIGHT else NO_PROGRESS
            self.damping = max(self.damping, least_damping)
            predicted = self.solve(here, self.damping, self.samples)
            if not predicted > DBL_EPSILON * cost or self.slow_steps > self.capacity:
                break
            if not evaluate_step(self.objective, here, 1, self.p, trial):
                break
            if self.damping >= 1 and trial.f - here.f > JUMP_RATIO * max(predicted, tolerance) * self.unit:
                return NO_PROGRESS
            is_lower = here.f - trial.f > MIN_RATIO * predicted * self.unit
            if self.displaces and not is_lower:
                self.displace(here, trial)
            if isfinite(trial.f):
                self.objective.gradient_aside(trial)
            if not (isfinite(trial.f) and all_finite(self.n, trial.g)):
                self.damping = DAMPING_FACTOR * max(self.damping, FIRST_DAMPING)
            elif is_lower:
                self.objective.move_to_trial(trial)
                self.add_cut(here)
                self.slow_steps = self.slow_steps + 1 if here.f - trial.f <= tolerance * self.unit else 0
                if here.f - trial.f < GOOD_RATIO * predicted * self.unit and self.slow_steps == 0:
                    return FOUND_LOWER
                self.damping /= DAMPING_FACTOR
                return FOUND_LOWER if self.hull.weights[0] < OWN_WEIGHT or self.slow_steps else LEFT_KINK
            else:
                offset = self.move_cut(self.add_cut(trial), here, self.samples)
                misses = 0 if self.rules_out_step(offset, predicted) else misses + 1
                self.displaces |= misses > 0 and norm(self.n, self.reach) > 0
                if misses > MAX_MISSES and self.displaces and not self.samples:
                    self.samples, misses = True, 0
                elif offset > FAR_OFFSET * predicted and misses == 0 or misses > MAX_MISSES * self.displaces:
                    self.damping = DAMPING_FACTOR * max(self.damping, FIRST_DAMPING)
        if self.holds(here, 1, STALL_DECREASE_TOL * cost + noise, True) and self.hull.weights[0] < OWN_WEIGHT:
            return AT_KINK
        return NO_PROGRESS

    cdef bint holds(self, const Point* here, double damping, double tolerance, bint sampling) except -1 nogil:
        """Whether the cuts leave no more decrease than this. Gradients that noise has blurred prove nothing."""
        return self.solve(here, damping, sampling) <= tolerance and self.objective.jacobian.accuracy <= MAX_ERROR

    cdef bint rules_out_step(self, double offset, double predicted) noexcept nogil:
        """Whether the cut in `slopes` takes away a good part of the decrease that was predicted for `z`."""
        cdef double change = dot(self.n, self.slopes, self.z) - offset
        cdef Py_ssize_t j
        for j in range(self.n):
            change += self.z[j] * dot(self.n, self.hessian + j * self.n, self.z) / 2
        return change > -GOOD_RATIO * predicted

    cdef void set_reach(self, const Point* here) noexcept nogil:
        cdef Py_ssize_t j
        cdef double size
        if self.objective.jacobian.differences is not None:
            for j in range(self.n):
                size = max(fabs(here.x[j]), self.objective.jacobian.differences.typical[j])
                self.reach[j] = REACH_STEPS * fabs(self.objective.jacobian.differences.step_for(j))
                self.reach[j] = within(self.reach[j], MIN_REACH * size, MAX_REACH * size)

    cdef int displace(self, const Point* here, Point* trial) except -1 nogil:
        """Move the trial off the kink on which it may lie. Successive calls go to opposite sides."""
        cdef double side = -1 if self.displacements % 2 else 1, share
        cdef Py_ssize_t j
        for j in range(self.n):
            share = fmod((self.displacements // 2 * self.n + j + 1) * GOLDEN_SECTION, 1) - 0.5
            self.p[j] += side * (share + copysign(0.5, share)) * self.reach[j] * (self.scales[j] > 0)
        self.displacements += 1
        if not evaluate_step(self.objective, here, 1, self.p, trial):
            trial.f = NAN
        return 0

    cdef bint is_within_reach(self, Py_ssize_t k, const Point* here) noexcept nogil:
        """Whether cut k is as near to the iterate as differences allow."""
        cdef Py_ssize_t j
        for j in range(self.n):
            if fabs(self.points[k * self.n + j] - here.x[j]) > 2 * self.reach[j]:
                return False
        return True

    cdef int form_hessian(self, const double* norms) except -1 nogil:
        """Set the scales, so that the residuals and the columns have unit length, and the Hessian in them."""
        cdef Py_ssize_t n = self.n, m = self.objective.function.m, i, j
        cdef const double* weights = self.objective.weights
        self.unit = self.objective.size ** 2
        for j in range(n):
            self.scales[j] = self.objective.size / norms[j] if norms[j] > MIN_DIVISOR else 0
        for j in range(n):
            self.objective.budget.poll()
            clear(n, self.p)
            self.p[j] = self.scales[j]
            self.objective.jacobian.times(self.p, self.image)
            if weights != NULL:
                for i in range(m):
                    self.image[i] *= weights[i] ** 2
            self.objective.jacobian.transposed_times(self.image, self.z)
            for i in range(n):
                self.hessian[j * n + i] = self.scales[i] * self.z[i] / self.unit
        return 0

    cdef Py_ssize_t add_cut(self, const Point* point) noexcept nogil:
        """Return its index."""
        cdef Py_ssize_t k = self.oldest
        copy(self.n, point.x, self.points + k * self.n)
        copy(self.n, point.g, self.gradients + k * self.n)
        self.costs[k] = point.f
        self.oldest, self.count = (k + 1) % self.capacity, max(self.count, k + 1)
        return k

    cdef double move_cut(self, Py_ssize_t k, const Point* here, bint sampling) noexcept nogil:
        """Follow cut k's quadratic model to the iterate: set `slopes`, and return its offset."""
        cdef Py_ssize_t n = self.n, j
        cdef double height = (self.costs[k] - here.f) / self.unit, change
        for j in range(n):
            self.distance[j] = (here.x[j] - self.points[k * n + j]) / self.scales[j] if self.scales[j] > 0 else 0
        for j in range(n):
            change = dot(n, self.hessian + j * n, self.distance)
            self.slopes[j] = self.scales[j] * self.gradients[k * n + j] / self.unit + change
            height += self.distance[j] * (self.slopes[j] - change / 2)
        if sampling and self.is_within_reach(k, here):
            return 0
        return max(fabs(height), LOCALITY * dot(n, self.distance, self.distance))

    cdef void add_bound(self, Py_ssize_t j, double room, double side) noexcept nogil:
        if room < INFINITY and self.scales[j] > 0:
            clear(self.n, self.slopes)
            self.slopes[j] = side
            solve_lower(self.n, self.factor, self.slopes)
            self.hull.add_ray(self.slopes, room / self.scales[j])

    cdef double solve(self, const Point* here, double damping, bint sampling) except? -1 nogil:
        """Set `z` and `p`. Return the dual's bound on the model's decrease, or NaN if it is not finite.

        With `sampling`, the nearest cuts have no offset, as in gradient sampling (Burke, Lewis and Overton).
        """
        cdef Py_ssize_t n = self.n, j, k
        cdef double offset, length
        self.objective.budget.poll()
        if not cholesky(n, self.hessian, damping, self.factor):
            return NAN
        self.hull.reset()
        for j in range(n):
            self.slopes[j] = self.scales[j] * here.g[j] / self.unit
        solve_lower(n, self.factor, self.slopes)
        self.hull.add_point(self.slopes, 0)
        for k in range(self.count):
            offset = self.move_cut(k, here, sampling)
            solve_lower(n, self.factor, self.slopes)
            if isfinite(offset) and all_finite(n, self.slopes):
                self.hull.add_point(self.slopes, offset)
        if self.objective.box is not None:
            for j in range(n):
                self.add_bound(j, self.objective.box.upper[j] - here.x[j], 1)
                self.add_bound(j, here.x[j] - self.objective.box.lower[j], -1)
        length = self.hull.solve()
        scale(n, -1, self.hull.nearest, self.z)
        solve_lower_transposed(n, self.factor, self.z)
        for j in range(n):
            self.p[j] = self.scales[j] * self.z[j]
        return length * length / 2 + dot(self.hull.count, self.hull.weights, self.hull.costs)
