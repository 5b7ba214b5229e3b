"""EXTPEN and EXTLAGR: descent on an exact function, with ε lowered until it is exact."""

from libc.math cimport fabs, isfinite

from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport copy, dot, largest
from thalweg._core.base.workspace cimport Point
from thalweg._core.constrained.backtracking cimport Backtracking
from thalweg._core.constrained.driver cimport ConstrainedMethod
from thalweg._core.constrained.exact_functions cimport ExactFunction
from thalweg._core.constrained.kkt_test cimport KKTTest
from thalweg._core.constrained.scaled_problem cimport Iterate
from thalweg._core.constrained.steps cimport first_step, linear_term_size
from thalweg._core.constrained.subproblem cimport QuadraticModel, Subproblem
from thalweg._core.local.descent cimport Descent

from thalweg._core.local.lbfgsb import BoundedLimitedMemory
from thalweg._core.local.line_search import Wolfe

# All are empirical.
cdef double MAX_MOVE = 5             # as a multiple of 1 + |x|
cdef double DEFAULT_CUT = 0.25       # of a step to a point where the function has no value
cdef double SHORT_STEP = 1e-4        # a step that has been cut below this is no progress
cdef double LEAST_CORRECTION = 1e-8  # relative to the step; a smaller one is the rounding of linear rows
cdef double LEAST_DESCENT = 0.25     # the share of Σwy² by which the slope along Newton's direction must be negative
cdef double LEAST_EPSILON = 1e-12    # as a share of the first
cdef enum:
    MAX_TRIALS = 20
    MAX_STAGNANT = 6     # Newton steps in a row without progress
    MAX_ELASTIC = 30     # elastic steps in a row; minimising the violation alone is then quicker
    MAX_FALLBACKS = 3    # runs of L-BFGS-B,
    FALLBACK_STEPS = 10  # each of this many steps,
    MEMORY = 12          # with this many secant pairs


cdef class ExactMeritSearch(Backtracking):
    """Backtracking on an exact function, with a second-order correction in x."""

    cdef ExactFunction function
    cdef Subproblem subproblem
    cdef const Iterate* here
    cdef Point* trial
    cdef double start, noise  # the function's value at `here`, and its error
    cdef bint progressed      # the last step was not very short, and gained more than noise

    def __init__(self, ExactFunction function not None, Subproblem subproblem not None):
        super().__init__(function.n, function.box, MAX_TRIALS, DEFAULT_CUT)
        self.function, self.subproblem = function, subproblem
        self.trial = self.point(function.n)

    cdef void begin(self, const Iterate* here) noexcept nogil:
        """Set the iterate to search from, and `noise`."""
        cdef double terms = linear_term_size(largest(self.subproblem.n, here.point.x))
        cdef Py_ssize_t i
        self.here, self.noise = here, self.function.problem.objective_noise(here.point.f)
        for i in range(self.subproblem.m):
            self.noise += fabs(here.multipliers[i]) * self.function.problem.row_noise(i, fabs(here.c[i]) + terms)

    cdef bint search(self, const Point* point, const double* d) except -1 nogil:
        """From the iterate as a point of the function, find the next in `trial`. Return False if there is none."""
        cdef double slope = dot(self.n, point.g, d), step = first_step(self.subproblem.n, point.x, d, MAX_MOVE)
        self.start = point.f
        if not (isfinite(slope) and slope <= self.noise):
            return False
        if not self.backtrack(point.x, d, step, min(slope, 0.0), self.noise, self.trial.x):
            return False
        self.progressed = self.rise < -self.noise and self.step >= SHORT_STEP
        return True

    cdef bint accepts(self, double allowed_rise) except -1 nogil:
        self.function.value(self.trial)
        if not self.trial.f - self.start <= allowed_rise:
            self.function.reset_multipliers(self.trial)
        self.rise = self.trial.f - self.start
        return self.rise <= allowed_rise

    cdef bint find_correction(self) except -1 nogil:
        cdef Py_ssize_t n = self.subproblem.n
        if not self.function.evaluated:
            return False
        if not self.subproblem.second_order_correction(self.here, self.function.at.c, self.correction):
            return False
        return largest(n, self.correction) > LEAST_CORRECTION * largest(n, self.subproblem.d)


cdef class ExactDescent(ConstrainedMethod):
    """Minimises an exact function over the box, by Newton-type steps and, where they fail, by L-BFGS-B.

    The Newton-type step is that of the problem's quadratic model. For a small ε it is one of descent, and near a
    solution it differs from Newton's step on the function by terms of higher order (Di Pillo, Facchinei and Grippo).

    ε is divided by β while the function is nearly stationary at a point with y ≠ 0, as measured by δ, or while
    Newton's direction is not one of descent. The descent then goes on from the start, if that has become lower.
    It returns when neither kind of step gains anything.
    """

    cdef ExactFunction function
    cdef QuadraticModel model
    cdef ExactMeritSearch line_search
    cdef Descent fallback
    cdef double first_epsilon, least_epsilon, beta, delta
    cdef Iterate* start
    cdef Point* first    # the start, and
    cdef Point* current  # the iterate, as points of the function
    cdef double* d       # Newton's direction, in all the function's variables

    def __init__(self, KKTTest kkt_test, ExactFunction function not None, Subproblem subproblem not None,
                 double epsilon, double beta, double delta):
        super().__init__(kkt_test)
        self.function, self.model = function, QuadraticModel(subproblem, self.problem.exact_hessian)
        self.first_epsilon, self.beta, self.delta = epsilon, beta, delta
        self.line_search = ExactMeritSearch(function, subproblem)
        self.fallback = Descent(function, BoundedLimitedMemory(function.box, MEMORY), Wolfe())
        self.start = self.problem.new_iterate()
        self.first = self.point(function.n)
        self.current = self.point(function.n)
        self.d = self.doubles(function.n)

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil:
        cdef int stagnant = 0, elastic = 0, fallbacks = 0
        cdef bint may_restart = True
        assert here.point.has_gradient and self.first_epsilon > 0 and self.beta > 1
        self.begin(here)
        while run.goes_on() and elastic < MAX_ELASTIC and isfinite(self.current.f):
            if self.find_step(run, here) and stagnant < MAX_STAGNANT and self.newton_step(run, here):
                stagnant = 0 if self.line_search.progressed else stagnant + 1
                may_restart |= self.line_search.progressed
                elastic = elastic + 1 if self.model.subproblem.elastic else 0
                continue
            if not run.goes_on():
                break
            if self.model.uses_hessian or (self.model.secant.updated and may_restart):
                may_restart = self.model.uses_hessian
            elif fallbacks < MAX_FALLBACKS and self.quasi_newton_steps(run, here):
                fallbacks += 1
            else:
                break
            stagnant = 0
            self.model.restart(here)
        assert here.point.has_gradient
        return 0

    cdef int begin(self, Iterate* here) except -1 nogil:
        self.problem.assign(self.start, here)
        self.function.begin(here, self.first_epsilon, self.current)
        self.least_epsilon = LEAST_EPSILON * self.function.epsilon
        copy(self.function.n, self.current.x, self.first.x)
        return self.model.begin(here)

    cdef bint find_step(self, Run run, Iterate* here) except -1 nogil:
        """Set the part of `d` in x. Return False if there is none, or if the multipliers show that none is needed."""
        if not self.model.solve(here):
            return False
        copy(self.n, self.model.subproblem.d, self.d)
        self.kkt_test.keep_if_best(run, here)
        return run.goes_on()

    cdef bint newton_step(self, Run run, Iterate* here) except -1 nogil:
        """Return whether an iteration was made."""
        self.line_search.begin(here)
        self.evaluate_current(here)
        self.function.extend_step(self.current, self.d)
        while not (self.descends() and self.passes_epsilon_test()) and self.lower_epsilon(here):
            if self.first.f < self.current.f - self.line_search.noise:
                self.return_to_start(run, here)
                return True
        if not self.line_search.search(self.current, self.d):
            return False
        self.model.update(here, self.function.at)
        copy(self.m, here.multipliers, self.function.at.multipliers)
        self.move_to(run, here, self.line_search.trial, self.line_search.step)
        return True

    cdef bint quasi_newton_steps(self, Run run, Iterate* here) except -1 nogil:
        """A few steps of L-BFGS-B on the function itself. Return whether they gained anything."""
        cdef Point* origin = self.fallback.here
        cdef Point* trial = self.fallback.trial
        cdef bint progressed = False
        cdef int _step
        self.line_search.begin(here)
        self.fallback.direction.restart()
        for _step in range(FALLBACK_STEPS):
            self.evaluate_current(here)
            while not self.passes_epsilon_test() and self.lower_epsilon(here):
                self.fallback.direction.restart()
            origin.f, origin.has_gradient = self.current.f, True
            copy(self.function.n, self.current.x, origin.x)
            copy(self.function.n, self.current.g, origin.g)
            if not (run.goes_on() and self.fallback.step() and trial.f < origin.f - self.line_search.noise):
                break
            self.fallback.direction.update(origin, trial, &self.fallback.ray)
            self.function.value(trial)  # the search may have evaluated another point last
            if not isfinite(trial.f):
                break
            self.function.sum_by_row(self.function.multipliers, self.function.at.multipliers)
            self.move_to(run, here, trial, self.fallback.ray.step)
            progressed = True
        return progressed

    cdef int evaluate_current(self, const Iterate* here) except -1 nogil:
        """The function's value and gradient at the iterate."""
        self.function.load(here, self.current)
        return self.function.gradient(self.current)

    cdef bint descends(self) noexcept nogil:
        """Whether the slope along `d` is negative enough. An elastic step need not lower the penalty term."""
        cdef double needed = 0 if self.model.subproblem.elastic else LEAST_DESCENT * self.function.penalty()
        return dot(self.function.n, self.current.g, self.d) <= self.line_search.noise - needed

    cdef bint passes_epsilon_test(self) noexcept nogil:
        """The test of EXTPEN and EXTLAGR: the function is not nearly stationary while y is far from zero."""
        cdef double squares = dot(self.function.count, self.function.y, self.function.y)
        return self.function.stationarity(self.current) >= self.delta * squares

    cdef bint lower_epsilon(self, const Iterate* here) except -1 nogil:
        """Lower ε and evaluate `first` and `current` again. Return False instead if that can change nothing."""
        if self.function.epsilon <= self.least_epsilon or not self.function.penalty() > 0:
            return False
        self.function.epsilon /= self.beta
        self.function.load(self.start, self.first)
        self.evaluate_current(here)
        return True

    cdef int return_to_start(self, Run run, Iterate* here) except -1 nogil:
        """This keeps the iterates in the start's level set, for every ε."""
        self.function.load(self.start, self.first)
        self.line_search.progressed = True
        return self.move_to(run, here, self.first, 0)

    cdef int move_to(self, Run run, Iterate* here, const Point* there, double step) except -1 nogil:
        """End an iteration at the point where the function was last evaluated."""
        assert self.function.evaluated
        copy(self.function.n, there.x, self.current.x)
        self.problem.assign(here, self.function.at)
        return self.kkt_test.accept(run, here, step)
