"""Line-search SQP on an ℓ1 merit function (Wilson 1963; Han 1977; Powell 1978), for any subproblem."""

from libc.float cimport DBL_EPSILON
from libc.math cimport copysign, fabs, sqrt

from thalweg._core.base.budget cimport STALLED
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport combine, copy, scale
from thalweg._core.constrained.driver cimport ConstrainedMethod
from thalweg._core.constrained.kkt_test cimport KKTTest
from thalweg._core.constrained.l1_merit cimport L1MeritSearch
from thalweg._core.constrained.measured_model cimport MeasuredModel
from thalweg._core.constrained.noise_detection cimport shows_noise, was_measured_near
from thalweg._core.constrained.scaled_problem cimport Iterate, swap
from thalweg._core.constrained.subproblem cimport QuadraticModel, Subproblem

from thalweg._core.constrained.value_search import ValueSearch

# All are empirical.
cdef double DOUBTFUL_STEP = 1e-3        # a step cut to this is a sign of noise
cdef double STIFFENING = 10             # of the secant model, after each step that only follows noise
cdef double MOST_BIAS = 0.5             # of the slope along a step, beyond which differences become central
cdef double LEAST_MULTIPLIER_STEP = 0.1
cdef enum:
    MAX_STAGNANT = 8  # steps in a row without progress
    WANDERING = 3     # of those, after which they are taken to follow noise
    MAX_ELASTIC = 40  # elastic steps in a row; minimising the violation alone is then quicker


cdef class SQP(ConstrainedMethod):
    """A step from the model's subproblem, then a search on the merit function.

    Where that fails, the model is restarted. It returns if a restarted model makes no progress either, or if the
    linearised constraints go on conflicting.

    If it `saves_values` and the objective is differenced, a gradient costs n values. Single values are then spent on
    the model and on the search, to save iterations, and the run ends once the model promises a negligible gain.
    """

    cdef QuadraticModel model
    cdef MeasuredModel measured  # the model, if it is one; else None
    cdef L1MeritSearch line_search
    cdef double* old_multipliers

    def __init__(self, KKTTest kkt_test, Subproblem subproblem not None, bint newton, bint saves_values=False):
        super().__init__(kkt_test)
        if saves_values and not newton and self.problem.objective.variable_sizes() != NULL:
            self.model = self.measured = MeasuredModel(subproblem, kkt_test)
            self.line_search = ValueSearch(self.measured)
        else:
            self.model, self.line_search = QuadraticModel(subproblem, newton), L1MeritSearch(subproblem)
        self.old_multipliers = self.doubles(self.m)

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil:
        cdef int stagnant = 0, elastic = 0
        cdef bint may_restart = True, moves
        assert here.point.has_gradient
        self.model.begin(here)
        self.line_search.restart()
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
                self.line_search.restart()
            elif moves:
                continue
            elif self.model.uses_hessian or (self.model.secant.updated and may_restart):
                may_restart, stagnant = self.model.uses_hessian, 0
                self.model.restart(here)
                self.line_search.restart()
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
        if self.measured is not None and run.goes_on() and not self.review_model(run, here):
            return False
        if run.goes_on() and self.is_lost_in_noise(here, stagnant):
            if not self.kkt_test.holds_in_noise(run, here, stalled=False) and self.kkt_test.too_noisy:
                run.stop(STALLED)
        return run.goes_on()

    cdef bint review_model(self, Run run, Iterate* here) except -1 nogil:
        """Measure the curvature if that is due, or is needed to believe that the gain left is negligible. End the run
        if it is. Refine differences that the curvature shows to be biased. Return whether there is still a step."""
        cdef bint seems_done = self.measured.promises_little(here, -self.line_search.slope)
        if not (seems_done and self.measured.is_confirmed(here, -self.line_search.slope)):
            if not seems_done and self.is_biased(here) and self.problem.refine_differences():
                here.point.has_gradient = False
                if not (self.problem.differentiate(here) and self.model.solve(here)):
                    return False
                self.line_search.begin(here)
            if not (self.measured.is_due(here) or seems_done and self.measured.may_confirm(here)):
                return True
            if not self.measured.measure(here):
                return False
            self.kkt_test.keep_if_best(run, here)
            self.line_search.begin(here)
            seems_done = self.measured.promises_little(here, -self.line_search.slope)
        if seems_done and self.measured.is_confirmed(here, -self.line_search.slope):
            self.kkt_test.succeed(run, here, "gain")
        return True

    cdef bint is_biased(self, const Iterate* here) noexcept nogil:
        """Whether the truncation of forward differences, by the model's curvatures, spoils the slope along the step."""
        cdef const double* typical = self.problem.objective.variable_sizes()
        cdef double bias = 0, x, h
        cdef Py_ssize_t j
        if not self.measured.has_tried or self.problem.is_noisy():
            return False
        for j in range(self.n):
            x = here.point.x[j]
            h = copysign(sqrt(DBL_EPSILON) * max(fabs(x), typical[j] / self.problem.units[j]), x)
            bias += h * self.model.secant.matrix[j * self.n + j] / 2 * self.model.subproblem.d[j]
        return fabs(bias) > MOST_BIAS * fabs(self.line_search.slope)

    cdef int take_step(self, Run run, Iterate* here) except -1 nogil:
        cdef Iterate* trial = self.line_search.trial
        cdef double step = self.line_search.step
        # The next Hessian depends on λ, and a step that had to be cut makes the subproblem's λ doubtful too.
        cdef double share = max(step, LEAST_MULTIPLIER_STEP) if self.model.uses_hessian else 1
        combine(self.m, share, here.multipliers, 1 - share, self.old_multipliers, trial.multipliers)
        self.model.update(here, trial)
        swap(here, trial)
        return self.kkt_test.accept(run, here, step)
