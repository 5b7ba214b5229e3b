"""The stopping test of every constrained method: the KKT conditions, on the problem as the user wrote it."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan

from thalweg._core.base.box cimport within
from thalweg._core.base.budget cimport CONVERGED, RUNNING
from thalweg._core.base.constraints cimport span
from thalweg._core.base.objective cimport deviation_of, is_noisy
from thalweg._core.base.vectors cimport clear, copy, largest, scale
from thalweg._core.base.workspace cimport Point, to_array
from thalweg._core.constrained.kkt_errors cimport FEASIBILITY, LOOSENING, Allowance
from thalweg._core.constrained.noise_detection cimport measure_noise, was_measured_near
from thalweg._core.constrained.scaled_problem cimport excess, swap

# All are empirical.
cdef double OPTIMALITY = 1e-6        # the default tolerance
cdef double START_OPTIMALITY = 1e-5  # the same at a start where forward differences resolve no slope
cdef double NEARBY = 1e-3           # the relative distance within which a value that is not finite explains a stall
cdef double HIDDEN_DESCENT = 1e-5   # along an axis, relative to f or to the descent made, that a stall may leave
# Noise. Its level is how far two values of the Lagrangian may differ by noise alone.
cdef double NEGLIGIBLE_DESCENT = 0.25, NEGLIGIBLE_AT_STALL = 2  # in units of that level
cdef double PROBED_DESCENT = 10     # in the same units: what the slope predicts over a probe's move,
cdef double SHORTEST_PROBE = 1e-2, LONGEST_PROBE = 0.3  # which is within these shares of the variables' sizes,
cdef double LEAST_SIZE = 1e-2       # and those are at least this
cdef double MOST_CURVATURE = 200    # relative to the variation of f, that a single probe may show
cdef double RESOLVED = 4            # a change of this many times its own error is not noise
cdef double LEAST_SIGNAL = 30       # the variation of f, in units of the level, below which no minimum can be told
cdef double MOST_RANDOM_NOISE = 4e-6  # the level, relative to f, up to which it need not repeat its values
cdef double SPOILT_SLOPE = 0.25     # an error of a scaled slope which shows that the scales were chosen from noise
cdef Py_ssize_t ALL_AXES = -1


cdef bint is_in_box(ScaledProblem problem, const double* x) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(problem.n):
        if not problem.box.lower[j] <= x[j] <= problem.box.upper[j]:
            return False
    return True


cdef double descent_left(Probe probe, double noise) noexcept nogil:
    """To the bottom of the parabola along a probe's move; infinity if noise hides the curvature."""
    return probe.fall * probe.fall / (4 * probe.bend) if probe.bend >= RESOLVED * noise else INFINITY


cdef bint slopes_differ(const Iterate* first, const Iterate* second) noexcept nogil:
    """Whether the largest slope of f, or of a row, differs much between two estimates at one point."""
    cdef Py_ssize_t n = first.jacobian.n, i, begin, end
    cdef double slope
    for i in range(first.jacobian.m):
        begin, end = span(&first.jacobian, i)
        slope = largest(end - begin, first.jacobian.values + begin)
        begin, end = span(&second.jacobian, i)
        if fabs(slope - largest(end - begin, second.jacobian.values + begin)) > SPOILT_SLOPE:
            return True
    return fabs(largest(n, first.point.g) - largest(n, second.point.g)) > SPOILT_SLOPE


cdef class KKTTest(KKTErrors):
    """Tests each iterate with its multipliers, keeps the best, and ends the run at one that passes.

    At a stall the tolerances are looser, and allow for the functions' noise.

    The best point is the lowest feasible one, or if there is none, that with the least sum of squared violations.
    """

    def __init__(self, ScaledProblem problem not None, tolerance=None):
        cdef Py_ssize_t n = problem.n
        KKTErrors.__init__(self, problem)
        self.tolerance = OPTIMALITY if tolerance is None else max(tolerance, DBL_EPSILON)
        self.by_default = tolerance is None
        self.feasibility = min(FEASIBILITY, self.tolerance)
        self.unconstrained = Stationarity(problem.objective)
        self.best = problem.new_iterate()
        self.best_z = self.doubles(n)
        self.first_x = self.doubles(n)
        problem.best_x = self.best.point.x
        self.best_errors = Errors(INFINITY, INFINITY, False, INFINITY, INFINITY, INFINITY, INFINITY)

    def kkt_values(self):
        """At the best point, in the user's units: (violation, optimality, c, λ, z), with g + Jᵀλ + z = 0."""
        cdef ScaledProblem problem = self.problem
        cdef Py_ssize_t i
        for i in range(problem.m):
            self.counted[i] = self.best.multipliers[i] * problem.c_scales[i] / problem.f_scale
        for i in range(problem.n):
            self.z[i] = self.best_z[i] / (problem.f_scale * problem.units[i])
        problem.unscale(self.best)
        return (
            self.best_errors.violation, self.best_errors.optimality, to_array(problem.unscaled_c, problem.m),
            to_array(self.counted, problem.m), to_array(self.z, problem.n),
        )

    def violated_rows(self):
        """The rows that the best point violates by more than is allowed."""
        return self.rows_beyond(False)

    def rounded_rows(self):
        """The same, without the excuse of rounding at an x that has grown far beyond the start."""
        return self.rows_beyond(True)

    cdef list rows_beyond(self, bint for_success):
        cdef Allowance allowed
        cdef Py_ssize_t i
        rows = []
        for i in range(self.problem.m):
            allowed = self.allowance(self.best, i, LOOSENING * FEASIBILITY)
            if fabs(excess(self.problem, i, self.best.c[i])) > max(
                allowed.tolerance, allowed.noise, allowed.lasting if for_success else allowed.rounding
            ):
                rows.append(i)
        return rows

    def row_deviations(self):
        """The standard deviation of each row's measured noise."""
        blocks = self.problem.constraints.blocks
        return [block.noise.at(0, i) for block in blocks for i in range(block.m)]

    def blocking_row(self):
        """The row (m for f) that was not finite near the best point or on the way to a feasible one, or None."""
        cdef ScaledProblem problem = self.problem
        if problem.non_finite_row < 0:
            return None
        hides_feasible = problem.non_finite_row == problem.m and not self.feasible
        if hides_feasible or problem.distance(problem.non_finite_x) <= NEARBY:
            return problem.non_finite_row
        return None

    cdef int keep_start(self, Run run, const Iterate* start) except -1 nogil:
        """Make the start the best point, before its derivatives are known."""
        self.measure_errors(start, self.feasibility, self.tolerance)
        self.last.error = self.last.optimality = INFINITY
        return self.keep(run, start)

    cdef int begin_run(self, Run run, const Iterate* start) except -1 nogil:
        """Begin a run at a start that is finite, differentiated and scaled."""
        assert start.point.has_gradient
        self.first_f, self.steepest = start.point.f, self.problem.probed_slope
        self.met, self.too_noisy = NULL, False
        copy(self.problem.n, start.point.x, self.first_x)
        copy(self.problem.m, start.c, self.first_c)
        clear(self.problem.n, self.typical)
        self.measure_errors(start, self.feasibility, self.tolerance)
        self.keep(run, start)
        run.record(run.best, 0)
        run.set_floor()
        self.unconstrained.begin(run.best)
        return 0

    cdef int check_rough_start(self, Run run, Iterate* start) except -1 nogil:
        """After `begin_run`, if the first differences were all lost in rounding: succeed, or else take better ones."""
        if not self.problem.rough_start:
            return 0
        if self.is_answer(run, start):
            return self.succeed(run, start, "rounding")
        self.problem.assign(self.spare_iterate(), start)
        self.spare.point.has_gradient = False
        if self.problem.differentiate(self.spare):
            swap(start, self.spare)
        self.measure_errors(start, self.feasibility, self.tolerance)
        return self.keep(run, start)

    cdef bint is_answer(self, Run run, const Iterate* start) except -1 nogil:
        """Whether the start passes with its rough gradient, whose likely error must be within the tolerance too."""
        cdef double tolerance = START_OPTIMALITY if self.by_default else self.tolerance, error
        cdef Py_ssize_t j
        self.measure_errors(start, self.feasibility, tolerance)
        if max(self.last.error, self.last.strict) > 1:
            return False
        if largest(self.problem.n, start.point.g) == 0:  # the values may be too coarse for the differences
            return self.unconstrained.holds_at_start(run.best)
        self.problem.unscale(start)
        for j in range(self.problem.n):
            error = self.problem.objective.gradient_error(&self.problem.unscaled, j)
            if not error * self.problem.f_scale * self.problem.units[j] <= tolerance * self.steepest:
                return False
        return True

    cdef bint holds(self, const Point* here) noexcept nogil:
        return self.best_errors.strict <= 1 and self.best_errors.error <= 1

    cdef int keep_if_best(self, Run run, const Iterate* at) except -1 nogil:
        """Test an iterate that has its derivatives and multipliers, and keep it if it is the best so far."""
        cdef bint better
        self.measure_errors(at, self.feasibility, self.tolerance)
        if self.holds(NULL):
            return 0
        if not self.last.feasible:
            better = not self.best_errors.feasible and self.last.squares <= self.best_errors.squares
        elif not self.best_errors.feasible or max(self.last.error, self.last.strict) <= 1:
            better = True
        else:
            better = at.point.f <= self.best.point.f + self.problem.lagrangian_noise(at.point.f, self.counted)
        if better:
            self.keep(run, at)
        return 0

    cdef int accept(self, Run run, const Iterate* at, double step=1) except -1 nogil:
        """End an iteration that has moved to this iterate."""
        assert at.point.has_gradient and isfinite(at.point.f)
        assert is_in_box(self.problem, at.point.x)
        self.problem.enforce_keep_feasible(at)
        self.keep_if_best(run, at)
        self.problem.unscale(at)
        self.unconstrained.observe(NULL, &self.problem.unscaled)
        return run.advance(&self.problem.unscaled, step)

    cdef int keep(self, Run run, const Iterate* at) except -1 nogil:
        """Make the iterate just measured the best point."""
        if at != self.best:
            self.problem.assign(self.best, at)
        copy(self.problem.m, self.counted, self.best.multipliers)
        copy(self.problem.n, self.z, self.best_z)
        self.best_errors, self.measure = self.last, self.last.optimality
        self.feasible = self.last.feasible
        self.problem.unscale(at)
        run.keep(&self.problem.unscaled)
        return 0

    cdef bint holds_loosely(self, Run run, const Iterate* at) except -1 nogil:
        """At a stall, end the run as converged if only rounding or noise keeps this iterate from passing."""
        cdef double negligible
        if self.problem.is_noisy():
            return self.holds_in_noise(run, at, stalled=True)
        self.measure_errors(at, LOOSENING * FEASIBILITY, max(self.tolerance, LOOSENING * OPTIMALITY))
        if not self.meets_constraints(at):
            return False
        if not self.last.error <= 1:
            if largest(self.problem.m, self.counted) != 0:
                return False
            self.problem.unscale(at)
            if not self.unconstrained.holds_at_stall(&self.problem.unscaled):
                return False
            # That test follows the gradient, in which one stiff variable can hide the descent along the others.
            negligible = HIDDEN_DESCENT * max(fabs(at.point.f), self.first_f - at.point.f)
            if not self.descends_along_no_axis(at, negligible / PROBED_DESCENT, negligible):
                return False
        return self.succeed(run, at, "rounding")

    cdef bint holds_in_noise(self, Run run, const Iterate* at, bint stalled) except -1 nogil:
        """End the run as converged if the descent that is left at this iterate is lost in noise.

        That descent is r²/2κ, for the Lagrangian's gradient r and curvature κ. The terms that cancel in r give a first
        guess at κ. If that is not enough, one more value measures it. `too_noisy` is set if nothing can be told.
        """
        cdef double noise = self.problem.lagrangian_noise(at.point.f, at.multipliers)
        cdef double negligible = (NEGLIGIBLE_AT_STALL if stalled else NEGLIGIBLE_DESCENT) * noise
        self.measure_errors(at, LOOSENING * FEASIBILITY, max(self.tolerance, LOOSENING * OPTIMALITY), negligible)
        self.too_noisy = False
        if not self.meets_constraints(at):
            return False
        cdef double variation = self.variation_above_noise(at)
        if self.problem.objective.noise.random and self.problem.objective_noise(at.point.f) > MOST_RANDOM_NOISE * max(
            variation, fabs(at.point.f)
        ):
            self.too_noisy = True
            return False
        cdef bint is_resolved = variation >= LEAST_SIGNAL * self.problem.objective_noise(at.point.f)
        if is_resolved and self.last.error <= 1:
            return self.succeed(run, at, "noise")
        cdef Probe probe
        self.probe_lagrangian(at, ALL_AXES, noise, &probe)
        self.too_noisy = stalled and not (is_resolved or fabs(probe.bend) >= RESOLVED * noise)
        if not descent_left(probe, noise) <= negligible:
            return False
        # A very large curvature along one axis would hide the descent along the others.
        if probe.slope * probe.slope > MOST_CURVATURE * negligible * max(variation, fabs(at.point.f)):
            if not (stalled and self.descends_along_no_axis(at, noise, negligible)):
                return False
        return self.succeed(run, at, "noise")

    cdef bint descends_along_no_axis(self, const Iterate* at, double noise, double negligible) except -1 nogil:
        cdef Probe probe
        cdef Py_ssize_t j
        for j in range(self.problem.n):
            if fabs(self.residual[j] + self.z[j]) * max(fabs(at.point.x[j]), 1.0) > PROBED_DESCENT * noise:
                self.probe_lagrangian(at, j, noise, &probe)
                if not descent_left(probe, noise) <= negligible:
                    return False
        return True

    cdef double variation_above_noise(self, const Iterate* at) noexcept nogil:
        """Of f: since the start, or to first order if each variable changes by its own size."""
        cdef double total = 0, error
        cdef Py_ssize_t j
        self.problem.unscale(at)
        for j in range(self.problem.n):
            error = self.problem.objective.gradient_error(&self.problem.unscaled, j)
            error *= self.problem.f_scale * self.problem.units[j]
            total += max(fabs(at.point.g[j]) - RESOLVED * error, 0.0) * max(fabs(at.point.x[j]), 1.0)
        return max(total, fabs(self.first_f - at.point.f))

    cdef int probe_lagrangian(self, const Iterate* at, Py_ssize_t axis, double noise, Probe* found) except -1 nogil:
        """Move down the Lagrangian's gradient, or one component of it, from the iterate just measured.

        The move is never very short, since a kink or a wrong gradient would then pass for a large curvature.
        """
        cdef Py_ssize_t n = self.problem.n, i, j
        cdef Iterate* probe = self.spare_iterate()
        cdef double* x = probe.point.x
        cdef double steepest = 0, slope = 0, fall = 0, size, change
        found[0] = Probe(NAN, NAN, NAN)
        for j in range(n):
            size = max(fabs(at.point.x[j]), self.typical[j], LEAST_SIZE)
            x[j] = -(self.residual[j] + self.z[j]) * size * size if axis == ALL_AXES or axis == j else 0
            steepest = max(steepest, fabs(x[j]) / size)
            slope -= self.residual[j] * x[j]
        if not 0 < steepest < INFINITY:
            return 0
        scale(n, within(PROBED_DESCENT * noise * steepest / slope, SHORTEST_PROBE, LONGEST_PROBE) / steepest, x, x)
        for j in range(n):
            x[j] = within(at.point.x[j] + x[j], self.problem.box.lower[j], self.problem.box.upper[j])
        if not self.problem.evaluate(probe):
            return 0
        change = probe.point.f - at.point.f
        for i in range(self.problem.m):
            change += self.counted[i] * (probe.c[i] - at.c[i])
        for j in range(n):
            fall -= self.residual[j] * (x[j] - at.point.x[j])
        found[0] = Probe(steepest, fall, change + fall)
        return 0

    cdef Iterate* spare_iterate(self) except NULL nogil:
        if self.spare == NULL:
            self.spare = self.problem.new_iterate()
        return self.spare

    cdef bint succeed(self, Run run, const Iterate* at, const char* criterion) except -1 nogil:
        """End the run at the iterate just measured, for this reason unless the smooth test holds there too."""
        self.keep(run, at)
        self.measure_errors(at, self.feasibility, self.tolerance)
        if max(self.last.error, self.last.strict) > 1:
            self.met = criterion
        self.noise = deviation_of(self.problem.objective, 0, run.best.f) if is_noisy(self.problem.objective) else 0
        run.stop(CONVERGED)
        return True

    cdef bint adapt_to_noise(self, Run run, Iterate* here, bint stalled) except -1 nogil:
        """Measure the noise after a sign of it. If it is not as expected, renew the derivatives and return True.

        The method must then start afresh, since the scales may have changed. Functions that have once been found smooth
        are measured again only if the method has `stalled`.
        """
        if run.state != RUNNING:
            return False
        if not (stalled or isnan(self.problem.measured_f) or self.problem.has_measured_noise()):
            return False
        if was_measured_near(self.problem, here) or not measure_noise(self.problem, here):
            return False
        cdef Iterate* renewed = self.spare_iterate()
        self.problem.assign(renewed, here)
        renewed.point.has_gradient = self.problem.objective.variable_sizes() == NULL  # the user's own stays as it is
        if not self.problem.differentiate(renewed):
            return False
        swap(here, renewed)
        if slopes_differ(here, renewed):
            self.rescale(here)
        self.measure_errors(self.best, self.feasibility, self.tolerance)
        self.best_errors.feasible = self.feasible = self.last.feasible
        self.best_errors.error = INFINITY  # it was judged by the old derivatives
        self.keep_if_best(run, here)
        return True

    cdef int rescale(self, Iterate* here) except -1 nogil:
        """Scale the problem anew, and forget the slopes that noise has spoilt."""
        cdef double before = self.problem.f_scale
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            self.first_c[i] /= self.problem.c_scales[i]
        try:
            self.problem.rescale(here, self.best, self.spare)
        finally:
            for i in range(self.problem.m):
                self.first_c[i] *= self.problem.c_scales[i]
            self.first_f *= self.problem.f_scale / before
            scale(self.problem.n, self.problem.f_scale / before, self.best_z, self.best_z)
        self.steepest = self.problem.probed_slope
        return 0
