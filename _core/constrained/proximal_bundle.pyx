"""The method that takes over at a kink: proximal steps on a bundle of cuts of the objective and the constraints."""

from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, copysign, fabs, isnan

from thalweg._core.base.box cimport within
from thalweg._core.base.budget cimport CONVERGED, RUNNING
from thalweg._core.base.vectors cimport add_multiple, all_finite, clear, combine, copy, dot, largest, norm
from thalweg._core.constrained.cutting_planes cimport Cut
from thalweg._core.constrained.scaled_problem cimport excess, swap

# All are empirical.
cdef double FIRST_STEP = 0.1, LONGEST_STEP = 1e4  # down the gradient, relative to x, which set u and its least value
cdef double SERIOUS = 0.05          # the share of the predicted fall for which the centre moves,
cdef double GOOD = 0.5              # and for which u falls
cdef double MOST_CHANGE = 10        # of u in one step, as a factor
cdef double USEFUL = 0.3            # the share of the predicted fall that a null step's cuts must take back,
cdef double GROWTH = 3              # or else u grows by this factor
cdef double WEIGHT_MARGIN = 1.5     # of a weight over its multiplier
cdef double WEIGHT_MEMORY = 0.7     # the share of its surplus that a weight keeps at a serious step
cdef double OFFSET = 0.01           # of a sample from the trial point, as a share of the move that gains as predicted
cdef double EXACT = 1e-3            # the error of a cut, as a share of the predicted fall, that makes a new one useless
cdef double OVERSHOOT = 1e-2        # of a cut above the function, relative to its slope times the distance
cdef double ADJACENT = 2e-4         # relative to x: a cut from farther away must be confirmed,
cdef double NEARBY = 1e-3           # at most this far from the centre,
cdef double CONFIRMED = 0.1         # to this share of the tolerance
cdef double SLOPE_TOLERANCE = 100   # on the aggregate gradient, as a multiple of the tolerance on f
cdef double LEAST_SHARE = 1e-2      # of the variation of f and of a unit slope: the least that tolerances refer to
cdef double STALL_TOLERANCE = 1e-5  # which replaces a tighter tolerance at the first stall
cdef double STALL_SLOPE = 2e-6      # and likewise for the aggregate gradient, which is small along a sharp valley
cdef double DIFFERENCE_ERROR = 0.1  # the least tolerance, as a share of the relative step of differences,
cdef double LOOSENING = 10          # and the factor on that at a stall
cdef double STUCK = 1e6             # the growth of u in null steps that is a stall
cdef double NEGLIGIBLE = 1e-10      # a violation that is not corrected
cdef double DISTINCT = 1e-2         # the relative difference of two gradients that belong to different pieces
cdef double LEAST_DECREASE = 1e-3   # of the violation, without which there is no step
cdef enum:
    CORRECTIONS = 8  # of one trial point
    PATIENCE = 2     # null steps in a row, before distant cuts raise u
    NULL_STEPS = 30  # the most in a row is this, and the next for each variable
    NULL_STEPS_PER_VARIABLE = 5
    MAX_STAGNANT = 30  # serious steps in a row that gain less than the tolerance


cdef class ProximalBundle(Workspace):
    """Kiwiel's proximal bundle method, with cuts of the constraints as well, on an ℓ1 merit function.

    A step that gains a share of what the model predicts is serious: it moves the centre, and is an iteration. Any other
    is a null step, which adds a cut. The run converges when the centre is feasible, a convex combination of gradients
    from around it meets the KKT conditions, and the model promises no gain. Otherwise `iterate` returns, when the
    constraints conflict or the steps make no progress.
    """

    def __init__(self, KinkDetector kkt_test not None):
        cdef ScaledProblem problem = kkt_test.problem
        self.problem, self.kkt_test, self.n, self.m = problem, kkt_test, problem.n, problem.m
        objective_differenced, rows_differenced, *steps = kkt_test.differencing()
        self.objective = GradientSampler(problem, False, objective_differenced, *steps)
        self.rows = GradientSampler(problem, True, rows_differenced, *steps)
        self.model = CuttingPlanes(problem)
        self.trial = problem.new_iterate()
        self.weights = self.doubles(self.m)
        self.normal = self.doubles(self.n)
        self.terms = self.doubles(self.n)

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil:
        cdef double least = DIFFERENCE_ERROR * self.objective.choose_steps(here)
        cdef double tolerance = max(self.kkt_test.tolerance, least)
        cdef double loosest = max(tolerance, STALL_TOLERANCE, LOOSENING * least)
        cdef double on_slope = min(loosest, max(tolerance, STALL_SLOPE, LOOSENING * least))
        cdef int stagnant = 0
        cdef bint has_step
        if not self.begin(here):
            return 0
        while run.goes_on():
            has_step = self.find_step(here)
            if has_step and self.gains_little(here, tolerance):
                if self.is_stationary(here, min(tolerance, on_slope)):
                    if self.confirm_cuts(here):
                        self.succeed(run, here)
                        self.kkt_test.bundle_tolerance = tolerance
                    continue  # with one cut less, or from a lower point
                if self.null_steps == 0 and largest(self.n, self.model.d) < NEARBY * size_of(self.n, here):
                    self.proximity /= MOST_CHANGE  # it is u, and not the model, that allows no gain
                    if self.proximity > self.least_proximity(here):
                        continue
                    self.proximity *= MOST_CHANGE
            if not has_step or stagnant > MAX_STAGNANT or self.is_stuck():
                if tolerance >= loosest:
                    break
                tolerance, self.proximity = loosest, self.centre_proximity
                self.null_steps = stagnant = 0
                continue
            self.try_step(run, here)
            if self.null_steps == 0:
                stagnant = stagnant + 1 if self.predicted <= tolerance * self.variation(here) else 0
        assert here.point.has_gradient
        return 0

    cdef bint is_stuck(self) noexcept nogil:
        cdef Py_ssize_t most = NULL_STEPS + NULL_STEPS_PER_VARIABLE * self.n
        return self.null_steps > most or self.proximity > STUCK * self.centre_proximity

    cdef bint begin(self, Iterate* here) except -1 nogil:
        """Start a bundle from new gradients, since those of `here` may mix pieces."""
        self.model.count = self.null_steps = self.objective.count = self.rows.count = 0
        self.predicted = 0
        clear(self.m, self.weights)
        clear(self.m, self.model.sides)
        clear(self.m + 1, self.model.concavity)
        copy(self.m, here.multipliers, self.model.multipliers)
        self.problem.assign(self.trial, here)
        if not self.linearise(here, 0):
            return False
        cdef double slope = max(largest(self.n, here.point.g), LEAST_SHARE * self.kkt_test.steepest) or 1
        self.centre_proximity = self.proximity = slope / (FIRST_STEP * size_of(self.n, here))
        return True

    cdef bint find_step(self, Iterate* here) except -1 nogil:
        """Solve the subproblem, and set the multipliers, the weights and the predicted fall."""
        cdef Py_ssize_t i
        self.proximity = max(self.proximity, self.least_proximity(here))
        if not self.model.solve(here, self.proximity) or self.model.kept > 1 - LEAST_DECREASE:
            return False
        copy(self.m, self.model.multipliers, here.multipliers)
        for i in range(self.m):
            self.weights[i] = max(self.weights[i], WEIGHT_MARGIN * fabs(here.multipliers[i]))
        self.predicted = (1 - self.model.kept) * (self.merit(here) - here.point.f) - self.model.change
        self.kkt_test.measure_errors(here, self.kkt_test.feasibility, self.kkt_test.tolerance)
        return True

    cdef double least_proximity(self, const Iterate* here) noexcept nogil:
        cdef double slope = max(largest(self.n, here.point.g), DBL_EPSILON * self.kkt_test.steepest) or 1
        return slope / (LONGEST_STEP * size_of(self.n, here))

    cdef double noise(self, const Iterate* here) noexcept nogil:
        return self.problem.lagrangian_noise(here.point.f, here.multipliers)

    cdef double merit(self, const Iterate* at) noexcept nogil:
        cdef double total = at.point.f
        cdef Py_ssize_t i
        for i in range(self.m):
            total += self.weights[i] * fabs(excess(self.problem, i, at.c[i]))
        return total

    cdef double slope_unit(self, Py_ssize_t j) noexcept nogil:
        """The least slope that a tolerance is relative to: a share of 1 in the user's units, or of the steepest."""
        return LEAST_SHARE * min(self.problem.f_scale * self.problem.units[j], self.kkt_test.steepest)

    cdef double variation(self, const Iterate* here) noexcept nogil:
        """What the tolerance on f is relative to: |f|, kept near its change if each variable changes by its size.

        It sets `terms`.
        """
        cdef double total = 0, least = 0, size
        cdef const Cut* cut
        cdef Py_ssize_t j, k
        clear(self.n, self.terms)
        for k in range(self.model.count):
            cut = &self.model.cuts[k]
            if cut.weight != 0:
                for j in range(self.n):
                    self.terms[j] += fabs(cut.weight * cut.gradient[j])
        for j in range(self.n):
            size = max(1.0, fabs(here.point.x[j]))
            total += self.terms[j] * size
            least = max(least, self.slope_unit(j) * size)
        return max(within(fabs(here.point.f), LEAST_SHARE * total, total), least)

    cdef bint gains_little(self, const Iterate* here, double tolerance) noexcept nogil:
        """Whether the centre is feasible, and the step would lower f by less than the tolerance or the noise."""
        cdef double allowed = max(tolerance * self.variation(here), self.noise(here))
        self.kkt_test.measure_errors(here, tolerance / SLOPE_TOLERANCE, tolerance)
        # Differenced cuts cannot resolve the last of a violation where many kinks meet, so a stall excuses as much as
        # it does for the other methods.
        cdef bint feasible = self.kkt_test.last.infeasibility <= 1 or tolerance >= STALL_TOLERANCE
        return feasible and self.kkt_test.meets_constraints(here) and self.predicted <= allowed

    cdef bint is_stationary(self, const Iterate* here, double tolerance) noexcept nogil:
        """Whether the aggregate gradient of the Lagrangian, which is −u d, is small beside its terms."""
        cdef double variation = self.variation(here), reference, move
        cdef Py_ssize_t j
        for j in range(self.n):
            reference = max(self.terms[j], variation / max(1.0, fabs(here.point.x[j])), self.slope_unit(j))
            move = max(fabs(self.model.d[j]), DBL_EPSILON * max(1.0, fabs(here.point.x[j])))  # a shorter one is lost
            if not self.proximity * move <= SLOPE_TOLERANCE * tolerance * reference:
                return False
        return True

    cdef bint confirm_cuts(self, const Iterate* here) except -1 nogil:
        """Whether the distant cuts that have weight are below their functions near the centre, on their own side of it.

        Without convexity such a cut can pass through the centre by chance. The first that fails is removed.
        """
        cdef double size = size_of(self.n, here), distance, share
        cdef double allowed = max(CONFIRMED * self.kkt_test.tolerance * self.variation(here), self.noise(here))
        cdef Iterate* probe = self.trial
        cdef Cut* cut
        cdef Py_ssize_t k
        for k in range(self.model.count):
            cut = &self.model.cuts[k]
            distance = self.model.distance(cut, here.point.x)
            if cut.weight == 0 or distance <= ADJACENT * size:
                continue
            share = min(NEARBY * size / distance, 0.5)
            combine(self.n, 1 - share, here.point.x, share, cut.x, probe.point.x)
            self.problem.box.project(probe.point.x)
            if cut.row == self.m:
                self.objective.evaluate(probe.point.x, &probe.point.f)
            else:
                self.rows.evaluate(probe.point.x, probe.c)
            if not fabs(cut.weight) * self.model.gap(cut, probe) >= -allowed:
                self.model.note_overshoot(cut, probe)
                self.model.remove(k)
                return False
        return True

    cdef int try_step(self, Run run, Iterate* here) except -1 nogil:
        """Take a serious step or a null step, and adjust u by interpolation (Kiwiel 1990)."""
        cdef Iterate* trial = self.trial
        cdef double ratio = NAN, fall, needed
        cdef Py_ssize_t i
        self.problem.box.advance(here.point.x, 1, self.model.d, trial.point.x)
        if self.evaluate_trial():
            fall = self.merit(here) - self.merit(trial)
            ratio = (fall + self.noise(here)) / self.predicted
            if not self.predicted > 0:  # the step only removes a violation that has no weight yet
                ratio = GOOD if self.kkt_test.last.infeasibility > 1 else 0
        if not (ratio >= SERIOUS and self.linearise(trial, self.offset(here))):
            return self.null_step(here, ratio)
        if ratio > GOOD and self.null_steps == 0:
            self.proximity *= max(2 * (1 - ratio), 1 / MOST_CHANGE)
        self.null_steps, self.centre_proximity = 0, self.proximity
        for i in range(self.m):
            needed = WEIGHT_MARGIN * fabs(here.multipliers[i])
            self.weights[i] = needed + WEIGHT_MEMORY * (self.weights[i] - needed)
        copy(self.m, here.multipliers, trial.multipliers)
        swap(here, trial)
        return self.accept(run, here)

    cdef int accept(self, Run run, Iterate* here) except -1 nogil:
        return self.kkt_test.accept(run, here)

    cdef bint evaluate_trial(self) except -1 nogil:
        """Evaluate the trial point, after second-order corrections for the violations that no cut can prevent.

        Those are of a row that must hold, which the cuts approach from outside, and of an equality on its other side.
        """
        cdef Iterate* trial = self.trial
        cdef double violation, push = 1, longest = max(largest(self.n, self.model.d), ADJACENT)
        cdef bint allowed, corrected
        cdef Py_ssize_t i
        cdef int attempt
        for attempt in range(CORRECTIONS + 1):
            self.problem.box.project(trial.point.x)
            allowed, corrected = self.problem.evaluate_constraints(trial), False
            if attempt == CORRECTIONS or not all_finite(self.m, trial.c):
                break
            push *= 2
            for i in range(self.m):
                violation = excess(self.problem, i, trial.c[i])
                if self.problem.kept_feasible[i] and not allowed:
                    violation *= push
                elif self.problem.lower[i] < self.problem.upper[i] or self.model.sides[i] * violation > -NEGLIGIBLE:
                    continue
                self.model.aggregate(i, self.model.normals + i * self.n, self.normal)
                if 0 < fabs(violation) < longest * norm(self.n, self.normal):
                    add_multiple(self.n, -violation / dot(self.n, self.normal, self.normal), self.normal, trial.point.x)
                    corrected = True
            if not corrected:
                break
        return allowed and self.problem.evaluate_objective(trial)

    cdef double offset(self, const Iterate* here) noexcept nogil:
        """Relative to x, and so small that a cut sampled there is as good as one at the trial point."""
        cdef double move = largest(self.n, self.model.d), slope = largest(self.n, here.point.g)
        if self.predicted < slope * move:
            move = self.predicted / slope
        return OFFSET * move / size_of(self.n, here)

    cdef bint cut_rows(self, const Iterate* at, double offset) except -1 nogil:
        """Sample the constraints, and add a cut for each nonlinear row that has a multiplier or is violated."""
        cdef double violation
        cdef Cut* cut
        cdef Py_ssize_t i
        if self.m > 0 and not self.rows.sample(at, offset):
            return False
        for i in range(self.m):
            violation = excess(self.problem, i, at.c[i])
            if not self.problem.constraints.is_linear[i] and (violation != 0 or self.model.multipliers[i] != 0):
                cut = self.model.add(self.rows, i)
                if violation != 0:  # sampled on another piece, it might leave a small violation unseen
                    cut.value += at.c[i] - self.model.value_at(cut, at.point.x)
                if violation != 0 and self.model.sides[i] == 0:
                    self.model.sides[i] = copysign(1, violation)
        return True

    cdef bint linearise(self, Iterate* at, double offset) except -1 nogil:
        """Make `at` the model's centre, with its derivatives. Return False if they are not finite.

        Cuts that pass well above their function there are removed. f needs no new one if an old one is exact.
        """
        cdef const Cut* cut
        cdef const double* gradient = NULL
        cdef Py_ssize_t k
        for k in range(self.model.count):
            cut = &self.model.cuts[k]
            if cut.row == self.m and fabs(self.model.gap(cut, at)) < EXACT * self.predicted:
                copy(self.n, cut.gradient, at.point.g)
                gradient = at.point.g
        if gradient == NULL and not self.objective.sample(at, offset) or not self.cut_rows(at, offset):
            return False
        for k in range(self.model.count - 1, -1, -1):
            cut = &self.model.cuts[k]
            self.model.note_overshoot(cut, at)
            if -self.model.gap(cut, at) > max(
                OVERSHOOT * self.model.distance(cut, at.point.x) * largest(self.n, cut.gradient), EXACT * self.predicted
            ):
                self.model.remove(k)
        if gradient == NULL:
            copy(self.n, self.model.add(self.objective, self.m).gradient, at.point.g)
        at.point.has_gradient = True
        self.model.set_normals(self.rows, at)
        if not self.problem.constraints.sparse:  # the KKT test uses the Jacobian only for the sizes of the rows
            copy(self.m * self.n, self.model.normals, at.jacobian.values)
        return True

    cdef int null_step(self, const Iterate* here, double ratio) except -1 nogil:
        """Add cuts of the functions that the model misjudged at the trial point, and raise u if they will not help."""
        cdef const Iterate* trial = self.trial
        cdef double offset = self.offset(here), negligible = SERIOUS * self.predicted, weight
        cdef double error = 0, rise = 0  # of the new cuts: at the centre, and over the old model at the trial point
        cdef const Cut* cut
        cdef Py_ssize_t k
        self.null_steps += 1
        if isnan(ratio) or ratio >= SERIOUS:
            self.proximity *= GROWTH
            if all_finite(self.m, trial.c):  # a row that must hold may be the cause
                self.cut_rows(trial, offset)
            return 0
        if trial.point.f - here.point.f - self.model.change > negligible and self.objective.sample(trial, offset):
            self.model.add(self.objective, self.m)
        if self.merit(trial) - trial.point.f > negligible:
            self.cut_rows(trial, offset)
        for k in range(self.model.count):
            cut = &self.model.cuts[k]
            if cut.idle < 0:
                self.model.note_overshoot(cut, here)
                weight = 1 if cut.row == self.m else self.weights[cut.row]
                error = max(error, weight * self.model.gap(cut, here))
                rise += weight * self.model.rise(cut, here)
        if not rise > USEFUL * self.predicted:
            self.proximity *= GROWTH
        elif error > MOST_CHANGE * self.predicted and self.null_steps > PATIENCE:
            self.proximity *= min(2 * (1 - ratio), GROWTH)
        return 0

    cdef int succeed(self, Run run, Iterate* here) except -1 nogil:
        """End the run at the centre, with the aggregate gradients as its derivatives."""
        cdef Py_ssize_t n = self.n, i
        assert run.state == RUNNING
        cdef bint at_kink = self.model.aggregate(self.m, here.point.g, self.normal) > DISTINCT
        copy(n, self.normal, here.point.g)
        for i in range(self.m):
            at_kink |= self.model.aggregate(i, self.model.normals + i * n, self.normal) > DISTINCT
            if not self.problem.constraints.sparse:
                copy(n, self.normal, here.jacobian.values + i * n)
        self.kkt_test.measure_errors(here, self.kkt_test.feasibility, STALL_TOLERANCE * SLOPE_TOLERANCE)
        self.kkt_test.keep(run, here)
        if at_kink:
            self.kkt_test.met = "kink"
        return run.stop(CONVERGED)
