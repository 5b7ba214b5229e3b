"""Finding out whether a point is on a kink, and minimising from there."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, isfinite, sqrt

from thalweg._core.base.budget cimport CONVERGED, RUNNING, STALLED
from thalweg._core.base.objective cimport deviation_of, noise_in
from thalweg._core.base.vectors cimport clear, combine, copy
from thalweg._core.local.gradient_sampling cimport evaluate_with_gradient
from thalweg._core.local.path cimport irregular

from numpy import ones

from thalweg._core.base.completion import WithGradient
from thalweg._core.base.gradient_check import find_gradient_error

# Over four times the distance, a second difference grows 4 times at a kink, 16 times where f is smooth, and not at
# all in noise. The rest are empirical, and distances are relative to the variables' sizes.
cdef double WIDENING = 4, MIN_RATIO = 3, MAX_RATIO = 9
cdef double MEASURABLE = 4            # the least second difference that counts, in units of the noise
cdef double NOISE_DISTANCE = 300      # the least distance for it, in units of the relative noise,
cdef double MAX_DISTANCE = 4e-3       # up to this
cdef double MIN_SPACING = 1e-9        # of differences, which must seldom cross a kink,
cdef double NOISE_SPACING = 1000      # and in noise, in units of the distance over which that hides the kink
cdef double RADIUS = 1e-7             # of sampling with a given gradient,
cdef double RADIUS_DIFFERENCED = 4e-6  # and for each variable with differences
cdef double JITTER = 1e-4             # of a sample with a given gradient, in radii,
cdef double JITTER_SPACINGS = 10      # and with differences, in their steps for each variable
cdef double MAX_JITTER = 0.05         # in radii
cdef double MIN_SPACINGS = 50, MAX_RADIUS = 1e-2
cdef double FIRST_BUNDLE_STEP = 0.03
cdef double FIRST_BFGS_STEP = 100     # long, since BFGS shrinks its matrix far sooner than it enlarges it
cdef double LEAP = 2, SHORT_LEAP = 0.4  # along the valley, in lengths of the last move
cdef double PERTURBATION = 100        # of the start of BFGS, in radii
cdef double SMOOTH = 1e-3             # if all sampled gradients are below this fraction of the jump, f is smooth there
cdef double NEARLY_SHORT = 1e-3       # the shortest vector, relative to both the longest and |f|, in the weaker test,
cdef double NEARLY_NEGLIGIBLE = 3e-5  # or to the longest alone
cdef enum:
    MAX_ROUNDS = 100
    MAX_IDLE_ROUNDS = 2
    BUNDLE_STEPS = 8       # for each variable
    ROUND_STEPS = 10       # of BFGS, for each entry of its matrix,
    MAX_ROUND_STEPS = 200  # up to this for each variable
    MAX_BUNDLED = 40  # variables
    SPOT_CHECKS = 3  # of a given gradient, round a minimum
    MAX_ON_BOUNDS = 100  # variables, for BFGS


cdef double second_difference(Path path, const Point* centre, double distance, double reach,
                              Point* probe) except? -1 nogil:
    """f(x + u) − 2f(x) + f(x − u), for an irregular u in the variables that are further than `reach` from a bound."""
    cdef double total = 0, x, room
    cdef Py_ssize_t i
    cdef int side
    for side in range(-1, 2, 2):
        for i in range(path.objective.n):
            x, room = centre.x[i], reach * path.sizes[i]
            probe.x[i] = x + side * distance * path.sizes[i] * irregular(0, i)
            if path.objective.box is not None and not (
                path.objective.box.lower[i] < x - room and x + room < path.objective.box.upper[i]
            ):
                probe.x[i] = x
        path.objective.value(probe)
        total += probe.f - centre.f
    return total


cdef double slope_jump(Path path, const Point* centre, double distance, Point* probe) except -1 nogil:
    """The jump of the slope across a kink well within this distance, or 0 if there is none. It takes 2 to 6 values."""
    cdef double noise = noise_in(path.objective, centre.f)
    if centre.f != 0:
        distance = max(distance, min(NOISE_DISTANCE * noise / fabs(centre.f), MAX_DISTANCE))
    cdef double reach = WIDENING * WIDENING * distance
    cdef double near = second_difference(path, centre, distance, reach, probe)
    if not (near > MEASURABLE * noise and isfinite(near)):
        return 0
    cdef double middle = second_difference(path, centre, WIDENING * distance, reach, probe)
    if not MIN_RATIO < middle / near < MAX_RATIO:
        return 0
    cdef double far = second_difference(path, centre, reach, reach, probe)
    return near / distance if MIN_RATIO < far / middle < WIDENING * WIDENING else 0


cdef class KinkSearch(Workspace):
    """Minimises from a kink by the bundle method, then by rounds of BFGS, and tests sampled gradients after each.

    It ends the run as converged if the test holds, and as stalled if rounds stop gaining or the gradient is wrong. It
    leaves the run going where f has become smooth, or where it has found descent in too many variables for BFGS.
    A round is one iteration of the run. If the gradient is `differenced`, the steps are short and
    fixed, unless the user has given some, of which `given_step` is the longest.
    """

    def __init__(self, Objective objective not None, Path path not None, bint differenced, double given_step):
        self.n, self.path, self.differenced, self.given_step = objective.n, path, differenced, given_step
        if differenced and given_step == 0:
            # Adaptive steps would grow, where a slope is zero, until they cross a kink.
            self.differences = Differences(objective, "2-point", None, ones(self.n))
            objective = WithGradient(objective, self.differences)
        self.objective = objective
        self.sampling = GradientSampling(objective, path, differenced)
        if self.n <= MAX_DENSE:
            self.bfgs = NonsmoothBFGS(objective)
            self.origin = self.doubles(self.n)
            self.valley = self.doubles(self.n)
        if self.n <= MAX_BUNDLED:
            self.bundle = ProximalBundle(self.sampling)

    cdef int search(self, Run run, double jump, bint stalled) except -1 nogil:
        """Begin at the run's best point, with the test if the method has `stalled` there."""
        self.jump, self.reported, self.blamed = jump, run.best.f, False
        self.sampling.forget()
        if self.valley != NULL:
            clear(self.n, self.valley)
        self.choose_distances(run.best.f)
        if self.bundle is not None and not self.run_bundle(run):
            return self.end_iteration(run)
        if (stalled or self.bundle is not None or not self.suits_bfgs(run.best.x)) and self.is_minimum(run, True):
            return self.conclude(run, True)
        if self.suits_bfgs(run.best.x):
            return self.run_rounds(run)
        if not self.sampling.lowest.f < run.best.f - noise_in(self.objective, run.best.f):
            return self.conclude(run, self.is_nearly_minimum(run.best.f)) if stalled else 0
        run.keep(self.sampling.lowest)
        return self.end_iteration(run)

    cdef bint run_bundle(self, Run run) except -1 nogil:
        """Take the bundle method's steps while they are of use; return whether the run goes on."""
        self.sampling.sample_at(run.best.x, self.valley)
        self.bundle.weight = FIRST_BUNDLE_STEP / self.jump
        for _ in range(BUNDLE_STEPS * (self.n + 2)):
            if not (run.goes_on() and self.bundle.step(run)):
                break
        return run.state == RUNNING

    cdef int run_rounds(self, Run run) except -1 nogil:
        """Each round ends on the kink, so the line through two such ends runs along it, and the next begins ahead.

        This is Gelfand and Tsetlin's ravine method. BFGS alone needs ever more steps as a curved kink grows sharper.
        """
        cdef double leap = 0, before
        cdef bint gained
        cdef int idle = 0
        for _ in range(MAX_ROUNDS):
            before = run.best.f
            copy(self.n, run.best.x, self.origin)
            if self.descend(run, leap):
                return self.conclude(run, True)
            if run.state != RUNNING or self.blamed:
                return self.conclude(run, False)
            gained = before - run.best.f > max(noise_in(self.objective, before), self.negligible_gain())
            if not (self.unfinished and gained) and self.is_minimum(run, True):
                return self.conclude(run, True)
            self.end_iteration(run)
            if not run.goes_on() or 0 < self.sampling.longest < SMOOTH * self.jump:
                return 0
            if gained:
                combine(self.n, 1, run.best.x, -1, self.origin, self.valley)
                leap, idle = LEAP, 0
            elif leap > 0:
                leap = SHORT_LEAP if leap == LEAP else 0
            elif self.is_nearly_minimum(run.best.f) and idle > 0:
                return self.conclude(run, True)
            elif idle < MAX_IDLE_ROUNDS:
                combine(self.n, 1, run.best.x, -1, self.bfgs.here.x, self.valley)
                leap, idle = LEAP, idle + 1
            else:
                break
        return self.conclude(run, False)

    cdef double negligible_gain(self) noexcept nogil:
        """That of a step to the edge of the neighbourhood, down the steepest slope that the last test found."""
        return self.sampling.radius * min(self.sampling.shortest, self.jump)

    cdef bint is_nearly_minimum(self, double f) noexcept nogil:
        """The weaker test, on the last hull, for a point from which nothing more is gained."""
        cdef double longest = self.sampling.longest
        return self.sampling.shortest <= max(NEARLY_SHORT * min(longest, fabs(f)), NEARLY_NEGLIGIBLE * longest)

    cdef void choose_distances(self, double f) noexcept nogil:
        """Set the steps of differences and the radius of sampling, as short as the noise allows."""
        # The distance over which the noise hides the kink.
        cdef double blur = max(deviation_of(self.objective, 0, f) / self.jump, DBL_EPSILON)
        cdef double spacing = max(MIN_SPACING, self.given_step, min(sqrt(blur), NOISE_SPACING * blur))
        cdef Py_ssize_t i
        self.sampling.spacing = spacing
        cdef double radius = RADIUS_DIFFERENCED * self.n if self.differenced else RADIUS
        self.sampling.radius = radius = min(max(MIN_SPACINGS * spacing, radius), MAX_RADIUS)
        self.sampling.jitter = JITTER * radius
        if self.differenced:
            self.sampling.jitter = min(JITTER_SPACINGS * self.n * spacing, MAX_JITTER * radius)
        self.sampling.accuracy = blur / spacing if self.differenced else self.objective.gradient_precision
        if self.differences is not None:
            for i in range(self.n):
                self.differences.absolute_steps[i] = spacing * self.path.sizes[i]

    cdef bint suits_bfgs(self, const double* x) noexcept nogil:
        """Whether its matrix, and its subproblem in the active bounds, are small enough."""
        cdef Py_ssize_t on_bounds = 0, i
        if self.objective.box is not None:
            for i in range(self.n):
                on_bounds += (x[i] == self.objective.box.lower[i]) != (x[i] == self.objective.box.upper[i])
        return self.bfgs is not None and on_bounds <= MAX_ON_BOUNDS

    cdef bint is_minimum(self, Run run, bint may_sample) except -1 nogil:
        return self.sampling.holds(run.best, may_sample) and self.sampling.longest >= SMOOTH * self.jump

    cdef bint leave_kink(self, Run run, double leap) except -1 nogil:
        """Put the start of BFGS this far along the valley, and off the kink; return whether all is finite there."""
        cdef double* x = self.bfgs.here.x
        self.draws += 1
        self.path.measure(run.best.x)
        combine(self.n, 1, run.best.x, leap, self.valley, x)
        if self.objective.box is not None:
            self.objective.box.project(x)
        self.path.scatter(x, self.perturbation(), self.draws, x)
        return evaluate_with_gradient(self.objective, self.bfgs.here)

    cdef bint descend(self, Run run, double leap) except -1 nogil:
        """Run BFGS for a round. Return True if its own gradients pass the test."""
        cdef Point* here = self.bfgs.here
        cdef Py_ssize_t tested = 0, k
        self.unfinished = False
        if not self.leave_kink(run, leap) or leap == 0 and self.is_wrong(here):
            return False
        self.bfgs.reset(self.path.sizes, self.path.distance(here.x, run.best.x) if leap > 0 else FIRST_BFGS_STEP)
        for k in range((self.n + 1) * min(ROUND_STEPS * (self.n + 1), MAX_ROUND_STEPS)):
            if not (run.goes_on() and self.bfgs.step()):
                return False
            run.offer(here)
            self.sampling.record(here)
            # The hull is solved seldom enough to cost no more than the steps.
            if self.path.distance(here.x, self.bfgs.trial.x) <= self.sampling.radius and k > tested + self.n // 4:
                tested = k
                if self.is_minimum(run, False):
                    return True
        self.unfinished = True
        return False

    cdef bint is_wrong(self, const Point* point) except -1 nogil:
        """Whether the user's gradient is wrong at a point off the kink."""
        return not (self.differenced or self.sampling.is_confirmed(point)) and self.blame_gradient(point)

    cdef bint passes_spot_checks(self, Run run) except -1 nogil:
        """Whether the user's gradient, on which the verdict rests, is right on several sides of the best point."""
        cdef Point* point = self.sampling.lowest
        if self.differenced:
            return True
        for _ in range(SPOT_CHECKS):
            self.draws += 1
            self.path.scatter(run.best.x, self.perturbation(), self.draws, point.x)
            if evaluate_with_gradient(self.objective, point) and self.is_wrong(point):
                return False
        return True

    cdef double perturbation(self) noexcept nogil:
        return min(PERTURBATION * self.sampling.radius, MAX_RADIUS)

    cdef bint blame_gradient(self, const Point* point) except -1 with gil:
        """Compare the user's gradient with differences at a point off the kink; return whether it is wrong."""
        cdef Run holder = Run(self.objective)
        holder.keep(point)
        self.gradient_error = find_gradient_error(self.objective, holder)
        self.blamed = self.gradient_error is not None
        return self.blamed

    cdef int end_iteration(self, Run run) except -1 nogil:
        if run.best.f < self.reported and run.nit < run.maxiter and run.state == RUNNING:
            self.reported = run.best.f
            run.advance(run.best)
        return 0

    cdef int conclude(self, Run run, bint success) except -1 nogil:
        self.end_iteration(run)
        if run.state != RUNNING:
            return 0
        success &= not self.blamed and self.passes_spot_checks(run)
        run.test.met = "kink"
        return run.stop(CONVERGED if success else STALLED)
