"""Telling a kink in the objective or a constraint from curvature, noise and wrong derivatives, by values alone."""

from libc.math cimport INFINITY, NAN, copysign, fabs, sin, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.budget cimport RUNNING, STALLED
from thalweg._core.base.constraints cimport column, row_dot, span
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport combine, dot, largest
from thalweg._core.base.workspace cimport Point
from thalweg._core.constrained.noise_detection cimport contradicts_gradient
from thalweg._core.constrained.scaled_problem cimport ScaledProblem
from thalweg._core.local.saddle_probe cimport may_be_confined

# All are empirical.
cdef enum:
    MAX_VARIABLES = 200  # and rows, of a problem on which the bundle method's dense programs are affordable
    MAX_ROWS = 2000
    WIDTHS = 5           # of second differences
    LONG_RUN = 100       # iterations, after which long steps are examined too: they may be cycling across a kink
cdef double TIED = 1e-4, CHANCE_OF_TIE = 1e-2  # the relative difference of two travels, in few variables and in many
cdef double MOST_GROWTH = 100  # of x since the start, in a run that cycles
# On a step.
cdef double SHORT_STEP = 0.25     # relative to x; on a longer one a smooth function is often far from a parabola
cdef double LEAST_JUMP = 1e-2     # of the slope, relative to the gradient
cdef double OFF_CENTRE = 0.15     # the distance from the step's middle at which tangents that meet are a sign
cdef double ABRUPT = 100         # so is a curvature of this many times the gradient over the size of x,
cdef double SEVERE_CUT = 0.03     # and a line search that keeps only this share of its step,
cdef double TINY_STEP = 3e-3      # and moves this little
cdef double SIGN_SPACING = 1.3    # the growth of the count of signs, from one that is examined to the next
cdef double NEAR_TANGENTS = 0.2   # the height of the function above them, as a share of the chord's; 0.5 for a parabola
cdef double WINDOW = 0.02         # the half width, as a share of the step,
cdef double JUMP_IN_WINDOW = 0.4  # within which this share of the jump must lie
# At a point.
cdef double FIRST_WIDTH = 2.5e-4, NARROWING = 4, NARROW_WIDTH = 1e-7
cdef double NOISE_WIDTH = 10, MOST_WIDTH = 0.03  # the first width in noise, in square roots of that, and its limit
cdef double LEAST_KINK = 1e-4     # the jump of the slope, relative to the gradient
cdef double WRONG_SLOPE = 1e-3    # the error of a differenced slope, relative to the gradient, that shows a kink,
cdef double SAME_ERROR = 0.1      # if it is this much the same over two widths
cdef double ROOM = 1.1            # that a probe is given from a row that must hold, relative to its linearisation
cdef double STEADY = 1.4          # the factor within which two widths must agree on that jump


cdef double row_weight(ScaledProblem problem, const Iterate* at, Py_ssize_t i) noexcept nogil:
    """Of a nonlinear row that may be active: its multiplier, but at least 1, since at a stall that may be wrong."""
    cdef double above = at.c[i] - problem.upper[i], below = problem.lower[i] - at.c[i], multiplier = at.multipliers[i]
    if problem.constraints.is_linear[i] or multiplier == 0 and max(above, below) < -FIRST_WIDTH:
        return 0
    return copysign(max(fabs(multiplier), 1.0), multiplier or above - below)


cdef bint is_symmetric(Py_ssize_t n, const double* x) noexcept nogil:
    """Whether a variable is zero, or each has the magnitude of another. One tie alone is common in a given answer."""
    cdef Py_ssize_t tied = 0, i, j
    for i in range(n):
        if x[i] == 0:
            return True
        for j in range(n):
            if j != i and fabs(x[j]) == fabs(x[i]):
                tied += 1
                break
    return tied == n


cdef class KinkDetector(KKTTest):
    """The KKT test, which also looks for kinks: on each step that it accepts, and on request at a point.

    It stops the run as STALLED, and sets `interrupted`, when a step has crossed one. It evaluates nothing on a step
    unless the values and slopes at its ends are far from those of a parabola.
    """

    def __init__(self, ScaledProblem problem not None, tolerance, differencing):
        KKTTest.__init__(self, problem, tolerance)
        self.differencing = differencing
        self.enabled = problem.n <= MAX_VARIABLES and problem.m <= MAX_ROWS
        if self.enabled:
            self.path = Path(Objective(problem.n, problem.budget))
            self.path.objective.box = problem.box
            self.previous = problem.new_iterate()
            self.probe = problem.new_iterate()
            self.move = self.doubles(problem.n)
            self.inward = self.doubles(problem.n)

    cdef int begin_run(self, Run run, const Iterate* start) except -1 nogil:
        self.suspended = self.interrupted = False
        self.signs, self.signs_needed = 0, 1
        self.contradictions, self.bundle_tolerance = 0, 0
        if self.enabled:
            self.problem.assign(self.previous, start)
            self.path.begin(self.first_x)
        return KKTTest.begin_run(self, run, start)

    cdef bint holds(self, const Point* here) noexcept nogil:
        return not self.suspended and KKTTest.holds(self, here)

    cdef int accept(self, Run run, const Iterate* at, double step=1) except -1 nogil:
        KKTTest.accept(self, run, at, step)
        if not self.enabled or self.suspended or self.problem.objective.noise.random:
            return 0
        self.path.extend(&self.previous.point, &at.point)
        self.check_gradient_on_step(at)
        if run.state == RUNNING and run.nit < run.maxiter and not self.holds(NULL):
            if self.met_kink(at, step, INFINITY if self.may_be_cycling(run, at) else SHORT_STEP):
                self.interrupted = True
                run.stop(STALLED)
        return self.problem.assign(self.previous, at)

    cdef void check_gradient_on_step(self, const Iterate* at) noexcept nogil:
        cdef Py_ssize_t n = self.problem.n
        if self.problem.objective.variable_sizes() != NULL:  # the gradient is differenced
            return
        combine(n, 1, at.point.x, -1, self.previous.point.x, self.move)
        if largest(n, self.move) <= SHORT_STEP * max(1.0, largest(n, at.point.x)):
            self.contradictions += contradicts_gradient(self.problem, self.previous, at)

    cdef bint may_be_cycling(self, Run run, const Iterate* at) noexcept nogil:
        """Whether the run is long, and its iterates have not run away."""
        cdef Py_ssize_t n = self.problem.n
        return run.nit >= LONG_RUN and largest(n, at.point.x) <= MOST_GROWTH * max(1.0, largest(n, self.first_x))

    cdef bint shows_symmetry(self, Run run) noexcept nogil:
        """Whether variables have not moved, or have moved alike. Differenced constraints blur that, so near ties are
        made exact."""
        cdef Py_ssize_t n = self.problem.n, i, j
        cdef double tied = min(TIED, CHANCE_OF_TIE / (n * n))
        if not self.enabled:
            return False
        if run.nit == 0:
            return is_symmetric(n, self.first_x)
        for i in range(n):
            for j in range(i):
                if fabs(self.path.travel[i] - self.path.travel[j]) <= tied * self.path.travel[i]:
                    self.path.travel[i] = self.path.travel[j]
        return may_be_confined(self.path, run)

    cdef void guard_rows(self, const Iterate* at) noexcept nogil:
        """If the method stays inside, keep to the inequalities that hold at this iterate until `release_rows`."""
        cdef Py_ssize_t i
        if self.stays_inside:
            for i in range(self.problem.m):
                if self.problem.lower[i] < at.c[i] < self.problem.upper[i]:
                    self.problem.kept_feasible[i] = True

    cdef void release_rows(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            if not self.problem.constraints.keep_feasible[i]:
                self.problem.kept_feasible[i] = False

    cdef bint evaluate_probe(self, const Iterate* at) except -1 nogil:
        self.guard_rows(at)
        cdef bint finite = self.problem.evaluate(self.probe)
        self.release_rows()
        return finite

    cdef bint met_kink(self, const Iterate* at, double step, double longest) except -1 nogil:
        """Whether f, or a row with a multiplier, has a kink between the previous iterate and this one, or at it."""
        cdef Py_ssize_t n = self.problem.n, i
        combine(n, 1, at.point.x, -1, self.previous.point.x, self.move)
        cdef double length = largest(n, self.move) / max(1.0, largest(n, at.point.x))
        if not 0 < length <= longest:
            return False
        for i in range(self.problem.m):
            if at.multipliers[i] != 0 and not self.problem.constraints.is_linear[i] and self.has_kink_on_step(at, i):
                return True
        if self.has_kink_on_step(at, self.problem.m):
            return True
        if not (step < SEVERE_CUT and length < TINY_STEP and self.examines_sign()):
            return False
        return self.differences_straddle_kink(at) or length < FIRST_WIDTH and self.is_at_kink(at)

    cdef bint examines_sign(self) noexcept nogil:
        """Count a sign of a kink. Ever fewer are examined, so that a smooth function pays for few false alarms."""
        self.signs += 1
        if self.signs < self.signs_needed:
            return False
        self.signs_needed = <int>(SIGN_SPACING * self.signs) + 1
        return True

    cdef bint has_kink_on_step(self, const Iterate* at, Py_ssize_t row) except -1 nogil:
        """For one row, or m for f. A kink lies where the ends' tangents meet, which on a parabola is the middle."""
        cdef Py_ssize_t n = self.problem.n
        cdef double start, end, first_slope, last_slope, steepness, noise
        if row == self.problem.m:
            start, end = self.previous.point.f, at.point.f
            first_slope, last_slope = dot(n, self.previous.point.g, self.move), dot(n, at.point.g, self.move)
            steepness, noise = self.steepest, self.problem.objective_noise(end)
        else:
            start, end = self.previous.c[row], at.c[row]
            first_slope = row_dot(&self.previous.jacobian, row, self.move)
            last_slope = row_dot(&at.jacobian, row, self.move)
            steepness, noise = 1, self.problem.row_noise(row, max(1.0, fabs(end)))
        cdef double jump = last_slope - first_slope
        cdef double length = largest(n, self.move), size = max(1.0, largest(n, at.point.x))
        if not fabs(jump) > LEAST_JUMP * steepness * length:
            return False
        cdef double meeting = (last_slope - (end - start)) / jump
        cdef double window = min(WINDOW, meeting, 1 - meeting)
        cdef bint abrupt = fabs(jump) * size > ABRUPT * steepness * length * length
        if not ((abrupt or fabs(meeting - 0.5) > OFF_CENTRE) and window * fabs(jump) > noise and self.examines_sign()):
            return False
        cdef double middle = self.value_on_step(row, meeting)
        cdef double height = (middle - start - meeting * first_slope) / (jump * meeting * (1 - meeting))
        cdef double share
        if fabs(height) <= NEAR_TANGENTS:
            share = self.value_on_step(row, meeting - window) + self.value_on_step(row, meeting + window) - 2 * middle
            if JUMP_IN_WINDOW <= share / (window * jump) <= STEADY:
                return True
        return False

    cdef double value_on_step(self, Py_ssize_t row, double share) except? -1 nogil:
        self.problem.box.advance(self.previous.point.x, share, self.move, self.probe.point.x)
        self.problem.box.project(self.probe.point.x)
        if row < self.problem.m:
            return self.probe.c[row] if self.problem.evaluate_constraints(self.probe) else NAN
        return self.probe.point.f if self.evaluate_probe(self.previous) else NAN

    cdef bint is_at_kink(self, const Iterate* at) except -1 nogil:
        """Whether the Lagrangian has a kink at this iterate, or very near it.

        A second difference over its width estimates the jump of the slope. As the width falls, that stays as it is at a
        kink, falls with it on a smooth function, and grows in noise.
        """
        cdef double least = LEAST_KINK * max(largest(self.problem.n, at.point.g), 1.0)
        cdef double jump, wider = NAN, noise = self.problem.lagrangian_noise(at.point.f, at.multipliers)
        cdef double width = within(NOISE_WIDTH * sqrt(noise), FIRST_WIDTH, MOST_WIDTH)
        cdef int agreements = 0, _
        if not self.enabled or self.problem.objective.noise.random:
            return False
        for _ in range(WIDTHS):
            jump = self.second_difference(at, width) / width
            if not fabs(jump) > least + noise / width:
                return False
            if fabs(jump / wider) < STEADY / NARROWING or jump / wider > NARROWING / STEADY:
                return False
            agreements = agreements + 1 if 1 / STEADY < jump / wider < STEADY else 0
            if agreements == 2:
                return True
            wider, width = jump, width / NARROWING
        return False

    cdef bint passed_across_kink(self, bint stalled) except -1 nogil:
        """Whether the best point has passed by differences across a kink. Only a run with signs of one is checked."""
        if not (stalled or self.signs > 0):
            return False
        if self.problem.is_noisy():  # the differences are central then, and long
            return self.is_at_kink(self.best)
        return self.differences_straddle_kink(self.best)

    cdef bint differences_straddle_kink(self, const Iterate* at) except -1 nogil:
        """Whether differenced derivatives disagree alike with two very short differences.

        Their steps grow on a flat piece, until they reach over a kink that is too far away for `is_at_kink`.
        """
        cdef bint of_objective, of_rows
        if not self.enabled or self.problem.is_noisy():
            return False
        with gil:
            of_objective, of_rows = self.differencing()[:2]
        if not (of_objective or of_rows and largest(self.problem.m, at.multipliers) > 0):
            return False
        cdef double error = self.slope_error(at, NARROW_WIDTH, of_objective, of_rows)
        if not fabs(error) > WRONG_SLOPE * max(1.0, largest(self.problem.n, at.point.g)):
            return False
        return fabs(self.slope_error(at, NARROWING * NARROW_WIDTH, of_objective, of_rows) / error - 1) < SAME_ERROR

    cdef double slope_error(self, const Iterate* at, double width, bint of_objective, bint of_rows) except? -1 nogil:
        """The slope of these parts of the Lagrangian by one difference, less that by their derivatives."""
        cdef Py_ssize_t n = self.problem.n, i
        cdef Iterate* probe = self.probe
        cdef double error = 0, change
        self.choose_direction(at, width)
        self.place_probe(at, width, 1)
        if not (self.evaluate_probe(at) if of_objective else self.problem.evaluate_constraints(probe)):
            return NAN
        combine(n, 1, probe.point.x, -1, at.point.x, self.move)
        if of_objective:
            error = probe.point.f - at.point.f - dot(n, at.point.g, self.move)
        if of_rows:
            for i in range(self.problem.m):
                change = probe.c[i] - at.c[i] - row_dot(&at.jacobian, i, self.move)
                error += row_weight(self.problem, at, i) * change
        return error / largest(n, self.move)

    cdef void choose_direction(self, const Iterate* at, double width) noexcept nogil:
        """Set `move` to a fixed, uneven direction, and `inward` to what gives it room on both sides: in the box, and
        within the rows that must hold."""
        cdef const double* x = at.point.x
        cdef const double* normal = at.jacobian.values
        cdef double size, below, above, reach, shift
        cdef Py_ssize_t i, j, k, first, last
        for j in range(self.problem.n):
            below, above = x[j] - self.problem.box.lower[j], self.problem.box.upper[j] - x[j]
            size = min(max(1.0, fabs(x[j])), (below + above) / (2 * FIRST_WIDTH))
            self.move[j] = size * sin(1 + 3.0 * j * j)
            self.inward[j] = within(0, size - below / width, above / width - size)
        self.guard_rows(at)
        for i in range(self.problem.m):
            if self.problem.kept_feasible[i]:
                first, last = span(&at.jacobian, i)
                below, above = at.c[i] - self.problem.lower[i], self.problem.upper[i] - at.c[i]
                reach = ROOM * fabs(row_dot(&at.jacobian, i, self.move))
                shift = row_dot(&at.jacobian, i, self.inward)
                shift = within(shift, reach - below / width, above / width - reach) - shift
                if shift != 0:
                    shift /= dot(last - first, normal + first, normal + first)
                    for k in range(first, last):
                        self.inward[column(&at.jacobian, i, k)] += shift * normal[k]
        self.release_rows()

    cdef void place_probe(self, const Iterate* at, double width, double side) noexcept nogil:
        cdef double* x = self.probe.point.x
        combine(self.problem.n, width, self.inward, width * side, self.move, x)
        combine(self.problem.n, 1, at.point.x, 1, x, x)
        self.problem.box.project(x)

    cdef double second_difference(self, const Iterate* at, double width) except? -1 nogil:
        self.choose_direction(at, width)
        cdef double ends = self.lagrangian_near(at, width, 1) + self.lagrangian_near(at, width, -1)
        return ends - 2 * self.lagrangian_near(at, width, 0) if largest(self.problem.n, self.inward) > 0 else ends

    cdef double lagrangian_near(self, const Iterate* at, double width, double side) except? -1 nogil:
        """Its change from the iterate to the probe."""
        cdef Py_ssize_t i
        cdef Iterate* probe = self.probe
        self.place_probe(at, width, side)
        if not self.evaluate_probe(at):
            return NAN
        cdef double change = probe.point.f - at.point.f
        for i in range(self.problem.m):
            change += row_weight(self.problem, at, i) * (probe.c[i] - at.c[i])
        return change
