"""Nonlinear least squares: Gauss-Newton, Levenberg-Marquardt and its reflective form for bounds."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.budget cimport CONVERGED, MAX_ITERATIONS, RUNNING, STALLED
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.vectors cimport add_multiple, all_finite, clear, combine, copy, dot, norm, scale
from thalweg._core.base.workspace cimport Point, data_of, exchange
from thalweg._core.fitting.fit_saddles cimport SaddleProbe
from thalweg._core.fitting.fit_stopping cimport POOR, FitTest, room_for
from thalweg._core.local.line_search cimport Ray, StepRule, place
from thalweg._core.fitting.linear_models cimport LinearModel
from thalweg._core.fitting.residuals cimport SumOfSquares

cdef double GOOD = 0.75        # the share of the predicted decrease at which the radius grows (Moré)
cdef double STEP_BACK = 0.995  # the share of the way to a bound that a step may go (Coleman and Li)
cdef double MAX_BEND = 0.5     # the longest geodesic correction, as a share of its step (empirical)


cdef class LevenbergMarquardt(Solver):
    """Moré's trust-region form of the method, with the variables scaled by the Jacobian's columns or by `sizes`.

    With bounds it is Branch, Coleman and Li's reflective method, except that a variable may rest on a bound.
    A poor step gets Transtrum and Sethna's geodesic acceleration, from the residuals that it has just found.
    It ends by itself at a start that is not finite, and when no step makes progress.
    """

    cdef SumOfSquares squares
    cdef LinearModel model
    cdef FitTest test
    cdef SaddleProbe probe  # None until it is needed
    cdef bint geodesic
    cdef double radius
    cdef double* sizes  # NULL unless given
    cdef double* q      # a step of the model,
    cdef double* p      # the move that comes of it,
    cdef double fall    # and the decrease that the model predicts
    cdef double* rival  # another move
    cdef double* turn
    cdef Point* here
    cdef Point* trial

    def __init__(self, FitTest test not None, sizes=None, bint geodesic=True):
        Solver.__init__(self, test.objective)
        self.test, self.model, self.squares, self.geodesic = test, test.model, test.objective, geodesic
        cdef Py_ssize_t n = self.n
        self.q, self.p, self.rival, self.turn = self.doubles(n), self.doubles(n), self.doubles(n), self.doubles(n)
        self.here, self.trial = self.point(n), self.point(n)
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
            if not run.is_idle() and self.advance():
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
        """If the run has converged where the cost curves down unseen by the model, take that way and resume."""
        if run.state != CONVERGED or not self.model.deficient and self.squares.box is None:  # bounds hide that
            return False
        if self.probe is None:
            with gil:
                self.probe = SaddleProbe(self.model)
        run.state = RUNNING  # so that a budget which ends now is reported
        if not self.probe.finds_descent(self.here, self.trial):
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
        self.test.note_point(self.here)
        if self.radius == 0:
            self.radius = self.first_radius()
        self.scale_variables()
        self.model.prepare(self.here.g)
        if self.model.deficient and run.refine_differences(self.here):  # better differences may tell the columns apart
            self.model.prepare(self.here.g)
        return 0

    cdef double size_of(self, Py_ssize_t j) noexcept nogil:
        if self.sizes != NULL:
            return self.sizes[j]
        return 1 / self.test.longest[j] if self.test.longest[j] > 1e-300 else 0

    cdef double first_radius(self) except -1 nogil:
        """The size of x, unless that is slight beside the step to the least point along the gradient."""
        cdef Py_ssize_t j
        cdef double size, slope, cauchy
        for j in range(self.n):
            size = self.size_of(j)
            self.q[j] = self.here.x[j] / size if size > 0 else 0
            self.turn[j] = size * self.here.g[j]
            self.p[j] = size * self.turn[j]
        size, slope = norm(self.n, self.q), norm(self.n, self.turn)
        cauchy = self.squares.size if self.sizes == NULL else slope * (slope * slope / self.diagonal_curvature())
        return size if size > 1e-3 * cauchy else cauchy if 0 < cauchy < INFINITY else size if size > 0 else 1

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
        cdef double size, room
        for j in range(self.n):
            size, room = self.size_of(j), room_for(self.squares, j, self.here.x[j], -self.here.g[j])
            if room < size * self.radius:
                size *= sqrt(room / (size * self.radius))
            self.model.stretch[j] = size
            self.model.penalty[j] = size / sqrt(room) * sqrt(fabs(self.here.g[j])) if room > 0 else 0

    cdef double predict(self, const double* p) except? -1 nogil:
        return -dot(self.n, self.here.g, p) - self.model.curvature(p) / 2

    cdef int propose(self, double radius) except -1 nogil:
        """Set `q`, `p` and `fall`, inside the radius and the bounds."""
        cdef Py_ssize_t j
        self.model.step(self.here.g, radius, self.q)
        for j in range(self.n):
            self.p[j] = self.model.stretch[j] * self.q[j]
        if self.squares.box is not None and self.squares.box.longest_step(self.here.x, self.p) < 1:
            self.respect_bounds()
        else:
            self.fall = self.predict(self.p)
        return 0 if self.squares.box is None else self.land()

    cdef int consider(self) except -1 nogil:
        """Cut `rival` short of the bounds, and take it if it promises more."""
        cdef Py_ssize_t j
        cdef double room, fall
        for j in range(self.n):
            room = STEP_BACK * room_for(self.squares, j, self.here.x[j], self.rival[j])
            self.rival[j] = within(self.rival[j], -room, room)
        fall = self.predict(self.rival)
        if fall > self.fall:
            self.fall = fall
            copy(self.n, self.rival, self.p)
        return 0

    cdef int search_ray(self, double limit) except -1 nogil:
        """Consider the model's least point from `rival` along `turn`, at most `limit` turns away."""
        cdef double base = self.predict(self.rival), bend = self.model.curvature(self.turn), gain
        add_multiple(self.n, 1, self.turn, self.rival)
        gain = self.predict(self.rival) - base + bend / 2
        add_multiple(self.n, (within(gain / bend, 0, limit) if bend > 0 else 0) - 1, self.turn, self.rival)
        return self.consider()

    cdef int respect_bounds(self) except -1 nogil:
        """For a step that leaves the box, take the best of its projection, its reflection and the gradient's step."""
        cdef Py_ssize_t n = self.n, j
        cdef double reach = self.squares.box.longest_step(self.here.x, self.p), length
        self.fall = -INFINITY
        copy(n, self.p, self.rival)
        self.consider()
        for j in range(n):
            self.turn[j] = self.model.stretch[j] * self.q[j]
            self.rival[j] = reach * self.turn[j]
            if room_for(self.squares, j, self.here.x[j], self.turn[j]) <= fabs(self.rival[j]) * (1 + 4 * DBL_EPSILON):
                self.turn[j] = -self.turn[j]
        self.search_ray(1 - reach)
        for j in range(n):
            self.turn[j] = -self.model.stretch[j] * self.here.g[j]
        length = norm(n, self.q) / norm(n, self.turn)
        for j in range(n):
            self.turn[j] *= length * self.model.stretch[j]
        clear(n, self.rival)
        return self.search_ray(min(1.0, self.squares.box.longest_step(self.here.x, self.turn)))

    cdef int land(self) except -1 nogil:
        """Finish the way to any bound that the step all but reaches and the slope presses hard against."""
        cdef Py_ssize_t j
        cdef double room, fall
        cdef bint lands = False
        for j in range(self.n):
            room, self.rival[j] = room_for(self.squares, j, self.here.x[j], self.p[j]), self.p[j]
            if (self.p[j] * self.here.g[j] < 0 and fabs(self.p[j]) > 0.9 * room
                    and fabs(self.here.g[j]) > 10 * room * self.squares.jacobian.norms[j] ** 2):
                self.rival[j], lands = room if self.p[j] > 0 else -room, True
        if lands:
            fall = self.predict(self.rival)
            if fall >= self.fall:
                self.fall = fall
                copy(self.n, self.rival, self.p)
        return 0

    cdef int accelerate(self, double length) except -1 nogil:
        """Replace the trial by one that follows the bend of the residuals, if that is slight."""
        cdef Py_ssize_t j
        cdef double first = self.trial.f
        if not (self.model.correct(self.here.g, self.p, self.turn) and norm(self.n, self.turn) <= MAX_BEND * length):
            return 0
        for j in range(self.n):
            self.rival[j] = self.p[j] + self.model.stretch[j] * self.turn[j]
        if not place(self.squares, self.here, 1, self.rival, self.trial):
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
        """Find a lower point, in `trial`, shrinking the radius until one turns up."""
        cdef double length, ratio
        while True:
            self.propose(self.radius)
            length = norm(self.n, self.q)
            if not self.fall > DBL_EPSILON * self.here.f / 4 or not place(
                self.squares, self.here, 1, self.p, self.trial
            ):
                return False
            ratio = (self.here.f - self.trial.f) / self.fall
            if self.geodesic and -INFINITY < ratio < POOR and self.fall > 1e-8 * self.here.f:
                self.accelerate(length)
                ratio = (self.here.f - self.trial.f) / self.fall
            if isfinite(ratio):
                self.test.note_step(self.here, self.p, self.here.f - self.trial.f, ratio)
            if ratio > 0 and not self.differentiate_trial():
                ratio, self.test.criterion = NAN, 0
            if ratio > GOOD:
                self.radius = max(self.radius, 2 * length)
            elif not ratio >= POOR:
                self.radius = length * (0.5 if ratio > -1 else 0.25)
            if ratio > 0:
                return True
            self.test.note_failure(self.here)
            if self.test.criterion:
                return False


cdef class GaussNewton(LevenbergMarquardt):
    """A line search along the least step that minimises the linear model."""

    cdef StepRule rule

    def __init__(self, FitTest test, StepRule rule not None, sizes=None):
        LevenbergMarquardt.__init__(self, test, sizes)
        self.rule = rule

    cdef bint advance(self) except -1 nogil:
        self.propose(INFINITY)
        cdef Ray ray = Ray(self.p, dot(self.n, self.here.g, self.p), 1, 1, False)
        if ray.slope < 0 and self.rule.search(self.squares, self.here, &ray, self.trial) and self.trial.f < self.here.f:
            scale(self.n, ray.step, self.p, self.p)
            self.test.note_step(self.here, self.p, self.here.f - self.trial.f, ray.step)
            return True
        combine(self.n, 1, self.squares.x, -1, self.here.x, self.rival)
        if norm(self.n, self.rival) != 0:  # the search has moved the Jacobian
            self.here.has_gradient = False
            self.squares.gradient(self.here)
        return False
