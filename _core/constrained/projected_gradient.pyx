"""Gradient projection (Rosen 1960, 1961), in a variable metric (Goldfarb 1969)."""

from libc.math cimport INFINITY, fabs

from thalweg._core.base.box cimport within
from thalweg._core.base.dense cimport set_identity
from thalweg._core.base.objective cimport noise_in
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport all_finite, clear, combine, copy, dot, largest
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.backtracking cimport Backtracking
from thalweg._core.constrained.driver cimport ConstrainedMethod
from thalweg._core.constrained.equality_qp cimport EqualityQP
from thalweg._core.constrained.kkt_test cimport KKTTest
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem, excess, swap
from thalweg._core.constrained.steps cimport first_step, linear_term_size, restart_secant, secant_pair
from thalweg._core.constrained.subproblem cimport scale_and_update
from thalweg._core.local.hessians cimport SecantHessian

# All are empirical.
cdef double MAX_MOVE = 2            # as a multiple of 1 + |x|
cdef double DEFAULT_CUT = 0.3       # of a step to a point that cannot be corrected or evaluated
cdef double SHORT_STEP = 1e-5       # a step that has been cut to this is no progress
cdef double SLOW_CONTRACTION = 0.1  # a correction that leaves this share of the error calls for a new Jacobian
cdef double ACCEPTABLE_ERROR = 1e-9  # if it cannot be lowered; relative to 1 + |x|
cdef double DAMPED_DECREASE = 0.1   # the share of the predicted decrease that a damped correction must achieve
cdef double CURVATURE_CUT = 0.25    # of a Euclidean metric's scale, after a step that met no positive curvature
cdef enum:
    MAX_TRIALS = 30
    MAX_CORRECTIONS = 20
    MAX_PHASE_ONE_STEPS = 100
    MAX_HALVINGS = 15  # of a correction in phase one
    MAX_STAGNANT = 8   # steps in a row without progress


cdef class Corrector(Workspace):
    """Moves `trial` to the constraints by x ← x − Aᵀ(AAᵀ)⁻¹h(x). It never evaluates f."""

    cdef ScaledProblem problem
    cdef Py_ssize_t n, m
    cdef EqualityQP tangent  # gave the step that is corrected
    cdef EqualityQP normal   # gives the corrections
    cdef Iterate* trial
    cdef double* lower       # the targets for c
    cdef double* upper
    cdef double* origin      # of a damped correction

    def __init__(self, EqualityQP tangent not None):
        self.problem, self.n, self.m = tangent.problem, tangent.n, tangent.m
        self.tangent, self.normal = tangent, EqualityQP(self.problem)
        self.trial = self.problem.new_iterate()
        self.lower = self.doubles(self.m)
        self.upper = self.doubles(self.m)
        self.origin = self.doubles(self.n)

    cdef void target_limits(self) noexcept nogil:
        copy(self.m, self.problem.lower, self.lower)
        copy(self.m, self.problem.upper, self.upper)

    cdef void target_active_rows(self, const Iterate* here, double step) noexcept nogil:
        """After a step, the active rows are to have their linearised values, and the others to be within limits."""
        cdef Py_ssize_t i
        self.target_limits()
        for i in range(self.m):
            if self.tangent.sides[i] != 0:
                self.lower[i] = within(here.c[i] + step * self.tangent.value(i), self.lower[i], self.upper[i])
                self.upper[i] = self.lower[i]

    cdef double error(self, const Iterate* at) noexcept nogil:
        """The ℓ1 distance of c from the targets."""
        cdef double total = 0
        cdef Py_ssize_t i
        if not all_finite(self.m, at.c):
            return INFINITY
        for i in range(self.m):
            total += fabs(at.c[i] - within(at.c[i], self.lower[i], self.upper[i]))
        return total

    cdef double rounding(self, const Iterate* at) noexcept nogil:
        """In one row of c, with the noise of those that are at their limits."""
        cdef double total = noise_in(self.problem.constraints, linear_term_size(1 + largest(self.n, at.point.x)))
        cdef Py_ssize_t i
        if self.problem.constraints.has_noise():
            for i in range(self.m):
                if self.tangent.sides[i] != 0 or excess(self.problem, i, at.c[i]) != 0:
                    total += self.problem.row_noise(i) / 2  # a value is at most half the range from the truth
        return total

    cdef bint has_converged(self) noexcept nogil:
        cdef double acceptable = ACCEPTABLE_ERROR * (1 + largest(self.n, self.trial.point.x))
        return self.error(self.trial) <= max(acceptable, self.m * self.rounding(self.trial))

    cdef bint correct_step(self, const Iterate* here, double step) except -1 nogil:
        """Correct the step from `here` to `trial`, with the normals of `here` while the error falls fast."""
        cdef const Iterate* normals = here
        cdef double error, previous = INFINITY
        cdef int _correction
        self.target_active_rows(here, step)
        self.problem.evaluate_constraints(self.trial)  # a row of keep_feasible may be broken until f is asked for
        for _correction in range(MAX_CORRECTIONS):
            error = self.error(self.trial)
            if error <= self.rounding(self.trial) or not error < previous:
                break
            if error > SLOW_CONTRACTION * previous:
                if not self.problem.differentiate_constraints(self.trial):
                    return False
                normals = self.trial
            if not (self.find_correction(normals, True) or self.find_correction(normals, False)):
                break
            if largest(self.n, self.normal.d) > MAX_MOVE * (1 + largest(self.n, here.point.x)):
                break
            self.problem.box.advance(self.trial.point.x, 1, self.normal.d, self.trial.point.x)
            self.problem.evaluate_constraints(self.trial)
            previous = error
        return self.has_converged()

    cdef bint correct_start(self, const Iterate* start) except -1 nogil:
        """Damped corrections from a point that may be far from the constraints, into `trial`."""
        cdef int _step
        self.target_limits()
        self.problem.assign(self.trial, start)
        for _step in range(MAX_PHASE_ONE_STEPS):
            if self.error(self.trial) <= self.rounding(self.trial) or not self.correct_damped():
                break
        return self.has_converged()

    cdef bint correct_damped(self) except -1 nogil:
        """Lower the error of `trial`, which has its Jacobian before and after. On failure only its x and c are left."""
        cdef double error = self.error(self.trial), step
        cdef int _halving
        if not self.find_correction(self.trial, False):
            return False
        step = first_step(self.n, self.trial.point.x, self.normal.d, MAX_MOVE)
        copy(self.n, self.trial.point.x, self.origin)
        for _halving in range(MAX_HALVINGS):
            self.problem.box.advance(self.origin, step, self.normal.d, self.trial.point.x)
            if self.problem.evaluate_constraints(self.trial):
                if self.error(self.trial) < (1 - DAMPED_DECREASE * step) * error:
                    return self.problem.differentiate_constraints(self.trial)
            step /= 2
        copy(self.n, self.origin, self.trial.point.x)
        self.problem.evaluate_constraints(self.trial)
        return False

    cdef bint find_correction(self, const Iterate* normals, bint keep_active) except -1 nogil:
        """The shortest move from `trial` to the linearised targets. Unless `keep_active`, those become the limits."""
        cdef Iterate linearised = self.trial[0]
        cdef Py_ssize_t k
        linearised.jacobian = normals.jacobian
        self.normal.load(&linearised, NULL, NULL)
        if keep_active:
            combine(self.m, 1, self.lower, -1, linearised.c, self.normal.lower)
            combine(self.m, 1, self.upper, -1, linearised.c, self.normal.upper)
            for k in range(self.m, self.m + self.n):
                if self.tangent.sides[k] != 0:
                    self.normal.lower[k] = self.normal.upper[k] = 0
        else:
            self.target_limits()
        self.normal.activate_equalities()
        return self.normal.solve_with_slacks()


cdef class FeasibleSearch(Backtracking):
    """Backtracking along the projected gradient on f itself, at points that have been corrected."""

    cdef ScaledProblem problem
    cdef Corrector corrector
    cdef const Iterate* here
    cdef bint progressed  # the last step was not very short, and gained more than noise

    def __init__(self, Corrector corrector not None):
        super().__init__(corrector.n, corrector.problem.box, MAX_TRIALS, DEFAULT_CUT)
        self.problem, self.corrector = corrector.problem, corrector

    cdef bint search(self, const Iterate* here, const double* d) except -1 nogil:
        """Find the next iterate, with its derivatives, in the corrector's `trial`. Return False if there is none."""
        cdef double slope = dot(self.n, here.point.g, d), noise = self.noise(here)
        cdef double step = first_step(self.n, here.point.x, d, MAX_MOVE)
        self.here = here
        if not (slope <= noise and self.backtrack(here.point.x, d, step, slope, noise, self.corrector.trial.point.x)):
            return False
        self.progressed = self.rise < -noise and self.step > SHORT_STEP
        return True

    cdef bint accepts(self, double allowed_rise) except -1 nogil:
        cdef Iterate* trial = self.corrector.trial
        if not (self.corrector.correct_step(self.here, self.step) and self.problem.evaluate(trial)):
            return False
        self.rise = trial.point.f - self.here.point.f
        return self.rise <= allowed_rise and self.problem.differentiate(trial)

    cdef double noise(self, const Iterate* here) noexcept nogil:
        """How far f may rise by rounding, and by the removal of what violation is left."""
        cdef double total = self.problem.objective_noise(here.point.f), rounding = self.corrector.rounding(here)
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            total += fabs(here.multipliers[i]) * (2 * fabs(excess(self.problem, i, here.c[i])) + rounding)
        return total


cdef class ProjectedGradient(ConstrainedMethod):
    """Feasible descent: step along −Pg, and correct the step to return to the constraints.

    P projects on the null space of the active normals, in the metric of a BFGS model of the Lagrangian if
    `variable_metric`. The step turns along each limit that it meets, and leaves those whose multiplier has the wrong
    sign. It returns if phase one finds no feasible point, or if a restarted metric makes no progress.
    """

    cdef EqualityQP tangent
    cdef Corrector corrector
    cdef FeasibleSearch line_search
    cdef SecantHessian metric
    cdef bint variable_metric
    cdef double* last_multipliers  # m + n

    def __init__(self, KKTTest kkt_test, bint variable_metric):
        super().__init__(kkt_test)
        self.tangent = EqualityQP(self.problem)
        self.corrector = Corrector(self.tangent)
        self.line_search = FeasibleSearch(self.corrector)
        self.metric, self.variable_metric = SecantHessian(self.n), variable_metric
        self.last_multipliers = self.doubles(self.m + self.n)

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil:
        cdef Iterate* trial = self.corrector.trial
        cdef int stagnant = 0
        cdef bint may_restart = True
        assert here.point.has_gradient
        if not self.phase_one(run, here):
            return 0
        self.restart(here)
        while run.goes_on():
            if self.project(run, here) and stagnant < MAX_STAGNANT and self.line_search.search(here, self.tangent.d):
                stagnant = 0 if self.line_search.progressed else stagnant + 1
                may_restart |= self.line_search.progressed
                self.update_metric(here, trial)
                copy(self.m, here.multipliers, trial.multipliers)
                swap(here, trial)
                self.kkt_test.accept(run, here, self.line_search.step)
            elif self.metric.updated and may_restart:
                may_restart, stagnant = False, 0
                self.restart(here)
            else:
                break
        assert here.point.has_gradient
        return 0

    cdef void restart(self, const Iterate* here) noexcept nogil:
        restart_secant(self.metric, here)
        clear(self.m + self.n, self.last_multipliers)

    cdef bint phase_one(self, Run run, Iterate* here) except -1 nogil:
        """Move to a feasible point, in one iteration that asks for f only at its end. Return whether that worked."""
        cdef Iterate* trial = self.corrector.trial
        self.corrector.target_limits()
        if self.corrector.error(here) <= ACCEPTABLE_ERROR * (1 + largest(self.n, here.point.x)):
            return True
        if not (self.corrector.correct_start(here) and self.problem.evaluate(trial)):
            return False
        if not self.problem.differentiate(trial):
            return False
        clear(self.m, trial.multipliers)
        swap(here, trial)
        self.kkt_test.accept(run, here)
        return True

    cdef bint project(self, Run run, Iterate* here) except -1 nogil:
        """Find the direction. Return False if there is none, or if its multipliers show that none is needed."""
        self.tangent.load(here, here.point.g, self.metric.matrix)
        self.tangent.warm_start(self.last_multipliers)
        if not self.tangent.solve_with_slacks():  # the small violations of dependent rows may be inconsistent
            self.tangent.reset()
            self.ignore_violations()
            self.tangent.activate_equalities()
            if not self.tangent.solve_with_slacks():
                return False
        copy(self.m + self.n, self.tangent.multipliers, self.last_multipliers)
        copy(self.m, self.last_multipliers, here.multipliers)
        self.kkt_test.keep_if_best(run, here)
        return run.goes_on()

    cdef void ignore_violations(self) noexcept nogil:
        """Move the limits of the linearised rows so that d = 0 satisfies them."""
        cdef Py_ssize_t i
        cdef double error
        for i in range(self.m):
            error = within(0, self.tangent.lower[i], self.tangent.upper[i])
            self.tangent.lower[i] = self.tangent.lower[i] - error
            self.tangent.upper[i] = self.tangent.upper[i] - error

    cdef int update_metric(self, const Iterate* here, const Iterate* there) except -1 nogil:
        """By the change of the Lagrangian's gradient. A Euclidean metric takes its scale (Barzilai and Borwein)."""
        cdef double* s = self.metric.s
        cdef double* y = self.metric.y
        secant_pair(here, there, 1, here.multipliers, s, y)
        if self.variable_metric:
            scale_and_update(self.metric, self.problem)
            return 0
        cdef double curvature = dot(self.n, s, y) / dot(self.n, s, s)
        if not 0 < curvature < INFINITY:
            curvature = CURVATURE_CUT * self.metric.matrix[0]
        set_identity(self.n, curvature, self.metric.matrix)
        return 0
