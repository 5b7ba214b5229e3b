"""Nonlinear least squares: Gauss-Newton, Levenberg-Marquardt and its reflective form for bounds."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.budget cimport CONVERGED, MAX_ITERATIONS, RUNNING, STALLED
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.vectors cimport MIN_DIVISOR, add_multiple, all_finite, clear, combine, copy, dot, norm, scale
from thalweg._core.base.workspace cimport Point, data_of, exchange
from thalweg._core.fitting.fit_stopping cimport POOR_RATIO, FitTest, distance_to_bound
from thalweg._core.fitting.linear_models cimport LinearModel
from thalweg._core.fitting.negative_curvature cimport NegativeCurvatureSearch
from thalweg._core.fitting.residuals cimport SumOfSquares
from thalweg._core.local.line_search cimport Ray, StepRule, evaluate_step

cdef double GOOD_RATIO = 0.75  # the share of the predicted decrease at which the radius grows (Moré)
cdef double EXPANSION = 2      # the radius after such a step, over its length (Moré)
cdef double STEP_BACK = 0.995  # the share of the way to a bound that a step may go (Coleman and Li)

# The rest are empirical.
cdef double CONTRACTION = 0.5              # the radius after a poor step, over its length,
cdef double SHARP_CONTRACTION = 0.25       # and after one that raises the cost by more than it should have fallen
cdef double MIN_RADIUS_SHARE = 1e-3        # of the Cauchy step's length, for the size of x to be the first radius
cdef double MIN_PREDICTED = DBL_EPSILON / 4  # the least predicted decrease worth an evaluation, against the cost
cdef double MIN_GEODESIC_PREDICTED = 1e-8  # the same for a geodesic correction, which rounding would spoil
cdef double MAX_CORRECTION = 0.5           # the longest geodesic correction, as a share of its step
cdef double SNAP_SHARE = 0.9               # of the way to a bound, beyond which a step may be extended to it,
cdef double SNAP_RATIO = 10                # if the variable's own Newton step is this many times the way
cdef double ON_BOUND = 1 + 4 * DBL_EPSILON  # the distance to a bound over a step that reaches it


cdef class LevenbergMarquardt(Solver):
    """Moré's trust-region form of the method, with the variables scaled by the Jacobian's columns or by `sizes`.

    With bounds it is Branch, Coleman and Li's reflective method, except that a variable may rest on a bound.
    A poor step gets Transtrum and Sethna's geodesic acceleration, from the residuals that it has just found.
    It ends by itself at a start that is not finite, and when no step makes progress.
    """

    cdef SumOfSquares squares
    cdef LinearModel model
    cdef FitTest test
    cdef NegativeCurvatureSearch curvature_search  # None until it is needed
    cdef bint geodesic
    cdef double radius
    cdef double* sizes  # NULL unless given
    cdef double* q          # a step of the model,
    cdef double* p          # the step in x that comes of it,
    cdef double predicted   # and the decrease that the model predicts
    cdef double* candidate  # another step in x
    cdef double* direction
    cdef Point* here
    cdef Point* trial

    def __init__(self, FitTest test not None, sizes=None, bint geodesic=True):
        Solver.__init__(self, test.objective)
        self.test, self.geodesic = test, geodesic
        self.model, self.squares = test.model, test.objective
        cdef Py_ssize_t n = self.n
        self.q = self.doubles(n)
        self.p = self.doubles(n)
        self.candidate = self.doubles(n)
        self.direction = self.doubles(n)
        self.here = self.point(n)
        self.trial = self.point(n)
        if sizes is not None:
            self.sizes = self.doubles(n)
            copy(n, data_of(sizes, n), self.sizes)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        cdef Py_ssize_t _saddle
        copy(self.n, start, self.here.x)
        if not run.begin(self.here):
            return 0
        self.descend(run)
        for _saddle in range(self.n):  # leaving one raises the Jacobian's rank
            if not self.leave_saddle(run):
                break
            self.descend(run)
        return 0

    cdef int descend(self, Run run) except -1 nogil:
        self.radius = 0
        self.linearise(run)
        while run.goes_on():
            if not run.is_stagnant() and self.advance():
                assert self.trial.f < self.here.f, "every accepted step lowers the cost"
                exchange(self.here, self.trial)
                run.accept(self.here, self.radius)
            elif self.test.criterion:
                continue
            elif run.refine_differences(self.here):
                self.radius = 0
            else:
                return run.stall()
            self.linearise(run)
        return 0

    cdef bint leave_saddle(self, Run run) except -1 nogil:
        """If the run has converged at a saddle point, step along negative curvature and resume."""
        if run.state != CONVERGED:
            return False
        # With bounds, their term in the model makes it regular whatever the Jacobian's rank.
        if not self.model.rank_deficient and self.squares.box is None:
            return False
        if self.curvature_search is None:
            with gil:
                self.curvature_search = NegativeCurvatureSearch(self.model)
        run.state = RUNNING  # so that a budget which ends now is reported
        if not self.curvature_search.find_lower_point(self.here, self.trial):
            run.stop(CONVERGED)
        elif run.nit >= run.maxiter:
            run.stop(MAX_ITERATIONS)
        elif not self.differentiate_trial():
            run.stop(STALLED)
        if run.state != RUNNING:
            return False
        self.test.resume()
        exchange(self.here, self.trial)
        run.accept(self.here)
        return True

    cdef int linearise(self, Run run) except -1 nogil:
        self.test.record_point(self.here)
        if self.radius == 0:
            self.radius = self.initial_radius()
        self.scale_variables()
        self.model.prepare(self.here.g)
        # More accurate differences may show that the columns are independent.
        if self.model.rank_deficient and run.refine_differences(self.here):
            self.model.prepare(self.here.g)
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

    cdef int compute_step(self, double radius) except -1 nogil:
        """Set `q`, `p` and `predicted`, inside the radius and the bounds."""
        cdef Py_ssize_t j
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

    cdef int accelerate(self, double length) except -1 nogil:
        """Replace the trial by one with the geodesic correction, if that is small."""
        cdef Py_ssize_t j
        cdef double first = self.trial.f
        if not self.model.geodesic_correction(self.here.g, self.p, self.direction):
            return 0
        if not norm(self.n, self.direction) <= MAX_CORRECTION * length:
            return 0
        for j in range(self.n):
            self.candidate[j] = self.p[j] + self.model.scales[j] * self.direction[j]
        if not evaluate_step(self.squares, self.here, 1, self.candidate, self.trial):
            self.trial.f = max(first, self.here.f)
        return 0

    cdef bint differentiate_trial(self) except -1 nogil:
        """Return whether its Jacobian is finite. If not, go back to that of the iterate."""
        self.squares.gradient(self.trial)
        if all_finite(self.n, self.trial.g):
            return True
        self.here.has_gradient = False
        self.squares.gradient(self.here)
        return False

    cdef bint advance(self) except -1 nogil:
        """Find a lower point, in `trial`, shrinking the radius until there is one."""
        cdef double length, ratio
        cdef bint measurable
        while True:
            self.compute_step(self.radius)
            length = norm(self.n, self.q)
            if not self.predicted > MIN_PREDICTED * self.here.f:
                return False
            if not evaluate_step(self.squares, self.here, 1, self.p, self.trial):
                return False
            ratio = (self.here.f - self.trial.f) / self.predicted
            measurable = self.predicted > MIN_GEODESIC_PREDICTED * self.here.f
            if self.geodesic and -INFINITY < ratio < POOR_RATIO and measurable:
                self.accelerate(length)
                ratio = (self.here.f - self.trial.f) / self.predicted
            if isfinite(ratio):
                self.test.record_step(self.here, self.p, self.here.f - self.trial.f, ratio)
            if ratio > 0 and not self.differentiate_trial():
                ratio, self.test.criterion = NAN, 0
            if ratio > GOOD_RATIO:
                self.radius = max(self.radius, EXPANSION * length)
            elif not ratio >= POOR_RATIO:
                self.radius = length * (CONTRACTION if ratio > -1 else SHARP_CONTRACTION)
            if ratio > 0:
                return True
            self.test.record_failure(self.here)
            if self.test.criterion:
                return False


cdef class GaussNewton(LevenbergMarquardt):
    """A line search along the shortest step that minimises the linear model."""

    cdef StepRule rule

    def __init__(self, FitTest test, StepRule rule not None, sizes=None):
        LevenbergMarquardt.__init__(self, test, sizes)
        self.rule = rule

    cdef bint advance(self) except -1 nogil:
        self.compute_step(INFINITY)
        cdef Ray ray = Ray(self.p, dot(self.n, self.here.g, self.p), 1, 1, False)
        if ray.slope < 0 and self.rule.search(self.squares, self.here, &ray, self.trial) and self.trial.f < self.here.f:
            scale(self.n, ray.step, self.p, self.p)
            self.test.record_step(self.here, self.p, self.here.f - self.trial.f, ray.step)
            return True
        combine(self.n, 1, self.squares.x, -1, self.here.x, self.candidate)
        if norm(self.n, self.candidate) != 0:  # the Jacobian is now that of a trial point
            self.here.has_gradient = False
            self.squares.gradient(self.here)
        return False
