"""Line-search SQP on an ℓ1 merit function (Wilson 1963; Han 1977; Powell 1978), for any subproblem."""

from libc.math cimport fabs, isnan

from thalweg._core.base.budget cimport STALLED
from thalweg._core.base.constraints cimport row_dot
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport clear, combine, copy, dot, largest, scale
from thalweg._core.constrained.backtracking cimport Backtracking
from thalweg._core.constrained.driver cimport ConstrainedMethod
from thalweg._core.constrained.kkt_test cimport KKTTest
from thalweg._core.constrained.noise_detection cimport shows_noise, was_measured_near
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem, excess, swap
from thalweg._core.constrained.steps cimport first_step, linear_term_size
from thalweg._core.constrained.subproblem cimport QuadraticModel, Subproblem

cdef double WEIGHT_MEMORY = 0.5  # a weight falls halfway to its multiplier (Powell 1978)
# The rest are empirical.
cdef double WEIGHT_MARGIN = 1.2         # of a weight over its multiplier
cdef double MAX_MOVE = 5                # as a multiple of 1 + |x|
cdef double DEFAULT_CUT = 0.25          # of a step to a point where a value is not finite
cdef double SHORT_STEP = 1e-5           # a step that has been cut to this is no progress
cdef double DOUBTFUL_STEP = 1e-3        # and one cut to this is a sign of noise
cdef double NEGLIGIBLE_GAIN = 0.1       # the share of the noise below which a step is not worth taking
cdef double STIFFENING = 10             # of the secant model, after each step that only follows noise
cdef double LEAST_MULTIPLIER_STEP = 0.1
cdef enum:
    MAX_TRIALS = 30
    MAX_STAGNANT = 8  # steps in a row without progress
    WANDERING = 3     # of those, after which they are taken to follow noise
    MAX_ELASTIC = 40  # elastic steps in a row; minimising the violation alone is then quicker


cdef class L1MeritSearch(Backtracking):
    """Backtracking along the subproblem's step on f + Σ wᵢ|violationᵢ|, with a second-order correction."""

    cdef ScaledProblem problem
    cdef Subproblem subproblem
    cdef const Iterate* here
    cdef Iterate* trial
    cdef double* weights
    cdef double* predicted    # each row's violation after the full step, by its linearisation
    cdef double start, noise  # the merit at `here`, and its error
    cdef double slope         # the change of the merit that the full step predicts
    cdef double gain          # in noise, that of the steps since the last progress
    cdef bint progressed      # the last step was not very short, and gained more than noise

    def __init__(self, Subproblem subproblem not None):
        super().__init__(subproblem.n, subproblem.problem.box, MAX_TRIALS, DEFAULT_CUT)
        self.problem, self.subproblem = subproblem.problem, subproblem
        self.trial = self.problem.new_iterate()
        self.weights = self.doubles(subproblem.m)
        self.predicted = self.doubles(subproblem.m)

    cdef void begin(self, const Iterate* here) noexcept nogil:
        """Choose the weights for the subproblem's step, and set `start`, `noise` and `slope`."""
        self.here = here
        self.update_weights(self.subproblem.multipliers, WEIGHT_MEMORY)
        self.slope = self.predict_change()
        if not self.slope < 0:
            self.update_weights(self.subproblem.descent_weights, 1)
            self.slope = self.predict_change()
        self.start, self.noise = self.merit(here), self.merit_noise()

    cdef bint search(self, const Iterate* here) except -1 nogil:
        """After `begin`, find the next iterate, with its derivatives, in `trial`. Return False if there is none."""
        cdef const double* d = self.subproblem.d
        if not self.slope <= self.noise:
            return False
        cdef double step = first_step(self.n, here.point.x, d, MAX_MOVE)
        if not self.backtrack(here.point.x, d, step, self.slope, self.noise, self.trial.point.x):
            return False
        if self.progressed or not self.problem.is_noisy():
            self.gain = 0
        self.gain -= self.rise
        self.progressed = self.gain > self.noise and self.slope < 0 and self.step > SHORT_STEP
        return True

    cdef bint accepts(self, double allowed_rise) except -1 nogil:
        if not self.problem.evaluate(self.trial):
            return False
        self.rise = self.merit(self.trial) - self.start
        return self.rise <= allowed_rise and self.problem.differentiate(self.trial)

    cdef bint find_correction(self) except -1 nogil:
        """There is one only if the constraints' curvature has raised the merit."""
        cdef double cost = 0
        cdef Py_ssize_t i
        if isnan(self.rise):
            return False
        for i in range(self.problem.m):
            cost += self.weights[i] * (self.violation(self.trial, i) - self.predicted[i])
        return cost > self.noise and self.subproblem.second_order_correction(self.here, self.trial.c, self.correction)

    cdef double violation(self, const Iterate* at, Py_ssize_t i) noexcept nogil:
        return fabs(excess(self.problem, i, at.c[i]))

    cdef double merit(self, const Iterate* at) noexcept nogil:
        cdef double total = at.point.f
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            total += self.weights[i] * self.violation(at, i)
        return total

    cdef double merit_noise(self) noexcept nogil:
        cdef const Iterate* here = self.here
        cdef double total = self.problem.objective_noise(here.point.f)
        cdef double terms = linear_term_size(largest(self.n, here.point.x))
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            if here.multipliers[i] != 0:
                total += self.weights[i] * self.problem.row_noise(i, fabs(here.c[i]) + terms)
        return total

    cdef double negligible_gain(self) noexcept nogil:
        """Slopes tell a gain well below the noise of f, but the violation of a noisy row comes back at every step."""
        return self.noise - (1 - NEGLIGIBLE_GAIN) * self.problem.objective_noise(self.here.point.f)

    cdef void update_weights(self, const double* multipliers, double memory) noexcept nogil:
        """Powell's rule: a weight stays above its multiplier, and keeps the share `memory` of any surplus."""
        cdef double needed
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            needed = WEIGHT_MARGIN * fabs(multipliers[i])
            self.weights[i] = max(needed, memory * self.weights[i] + (1 - memory) * needed)

    cdef double predict_change(self) noexcept nogil:
        """Set `predicted`, and return the change of the merit over the full step, with f and c linearised."""
        cdef const Iterate* here = self.here
        cdef const double* d = self.subproblem.d
        cdef double change = dot(self.n, here.point.g, d)
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            self.predicted[i] = fabs(excess(self.problem, i, here.c[i] + row_dot(&here.jacobian, i, d)))
            if self.subproblem.crosses and self.violation(here, i) == 0:
                continue  # a row that is crossed on the way does not change the slope at x
            change += self.weights[i] * (self.predicted[i] - self.violation(here, i))
        return change


cdef class SQP(ConstrainedMethod):
    """A step from the model's subproblem, then a search on the merit function.

    Where that fails, the model is restarted. It returns if a restarted model makes no progress either, or if the
    linearised constraints go on conflicting.
    """

    cdef QuadraticModel model
    cdef L1MeritSearch line_search
    cdef double* old_multipliers

    def __init__(self, KKTTest kkt_test, Subproblem subproblem not None, bint newton):
        super().__init__(kkt_test)
        self.model, self.line_search = QuadraticModel(subproblem, newton), L1MeritSearch(subproblem)
        self.old_multipliers = self.doubles(self.m)

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil:
        cdef int stagnant = 0, elastic = 0
        cdef bint may_restart = True, moves
        assert here.point.has_gradient
        self.model.begin(here)
        clear(self.m, self.line_search.weights)
        while run.goes_on() and elastic < MAX_ELASTIC:
            moves = self.find_step(run, here, stagnant) and stagnant < MAX_STAGNANT and self.line_search.search(here)
            if moves:
                stagnant = 0 if self.line_search.progressed else stagnant + 1
                may_restart |= self.line_search.progressed
                elastic = elastic + 1 if self.model.subproblem.elastic else 0
                self.take_step(run, here)
                if stagnant >= WANDERING and self.problem.is_noisy() and not self.kkt_test.meets_constraints(here):
                    self.shorten_steps()
            if self.suspects_noise(here, moves) and self.kkt_test.adapt_to_noise(run, here, stalled=False):
                may_restart, stagnant = True, 0
                self.model.begin(here)
                clear(self.m, self.line_search.weights)
            elif moves:
                continue
            elif self.model.uses_hessian or (self.model.secant.updated and may_restart):
                may_restart, stagnant = self.model.uses_hessian, 0
                self.model.restart(here)
                clear(self.m, self.line_search.weights)
            else:
                break
        assert here.point.has_gradient
        return 0

    cdef void shorten_steps(self) noexcept nogil:
        """Steps that follow the noise in the gradient break curved constraints anew. Shorter ones let them converge."""
        scale(self.n * self.n, STIFFENING, self.model.secant.matrix, self.model.secant.matrix)

    cdef bint suspects_noise(self, const Iterate* here, bint has_moved) noexcept nogil:
        """Whether the last search calls for a measurement of the noise, or for a new one."""
        if not has_moved or self.line_search.step < DOUBTFUL_STEP:
            return True
        if shows_noise(self.problem, self.line_search.trial, here):  # `trial` now holds the iterate before
            return True
        return not self.line_search.progressed and self.problem.has_measured_noise()

    cdef bint is_lost_in_noise(self, const Iterate* here, int stagnant) noexcept nogil:
        """Whether steps promise or gain too little to go on for. A tolerance that was given is pursued to a stall."""
        cdef bint has_curvature = self.model.uses_hessian or self.model.secant.updated
        if not (self.kkt_test.by_default and has_curvature and self.problem.is_noisy()):
            return False
        if self.problem.has_measured_noise() and not was_measured_near(self.problem, here):
            return False
        return stagnant >= MAX_STAGNANT // 2 or -self.line_search.slope <= self.line_search.negligible_gain()

    cdef bint find_step(self, Run run, Iterate* here, int stagnant) except -1 nogil:
        """Return False if there is none, or if the new multipliers show that none is needed."""
        copy(self.m, here.multipliers, self.old_multipliers)
        if not self.model.solve(here):
            return False
        self.kkt_test.keep_if_best(run, here)
        self.line_search.begin(here)
        if run.goes_on() and self.is_lost_in_noise(here, stagnant):
            if not self.kkt_test.holds_in_noise(run, here, stalled=False) and self.kkt_test.too_noisy:
                run.stop(STALLED)
        return run.goes_on()

    cdef int take_step(self, Run run, Iterate* here) except -1 nogil:
        cdef Iterate* trial = self.line_search.trial
        cdef double step = self.line_search.step
        # The next Hessian depends on λ, and a step that had to be cut makes the subproblem's λ doubtful too.
        cdef double share = max(step, LEAST_MULTIPLIER_STEP) if self.model.uses_hessian else 1
        combine(self.m, share, here.multipliers, 1 - share, self.old_multipliers, trial.multipliers)
        self.model.update(here, trial)
        swap(here, trial)
        return self.kkt_test.accept(run, here, step)
