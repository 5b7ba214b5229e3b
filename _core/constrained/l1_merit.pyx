"""The line search of SQP, on an ℓ1 merit function (Han 1977; Powell 1978)."""

from libc.math cimport fabs, isnan

from thalweg._core.base.constraints cimport row_dot
from thalweg._core.base.vectors cimport clear, dot, largest
from thalweg._core.constrained.scaled_problem cimport excess
from thalweg._core.constrained.steps cimport first_step, linear_term_size

cdef double WEIGHT_MEMORY = 0.5  # a weight falls halfway to its multiplier (Powell 1978)
# The rest are empirical.
cdef double WEIGHT_MARGIN = 1.2         # of a weight over its multiplier
cdef double MAX_MOVE = 5                # as a multiple of 1 + |x|
cdef double DEFAULT_CUT = 0.25          # of a step to a point where a value is not finite
cdef double SHORT_STEP = 1e-5           # a step that has been cut to this is no progress
cdef double NEGLIGIBLE_GAIN = 0.1       # the share of the noise below which a step is not worth taking
cdef double HIDDEN_TERMS = 1e6          # the most that a row's terms are taken to exceed those that its slopes show
cdef int MAX_TRIALS = 30


cdef class L1MeritSearch(Backtracking):
    """Backtracking along the subproblem's step on f + Σ wᵢ|violationᵢ|, with a second-order correction."""

    def __init__(self, Subproblem subproblem not None):
        super().__init__(subproblem.n, subproblem.problem.box, MAX_TRIALS, DEFAULT_CUT)
        self.problem, self.subproblem = subproblem.problem, subproblem
        self.trial = self.problem.new_iterate()
        self.weights = self.doubles(subproblem.m)
        self.predicted = self.doubles(subproblem.m)

    cdef void restart(self) noexcept nogil:
        clear(self.problem.m, self.weights)
        self.gain = 0

    cdef void begin(self, const Iterate* here) noexcept nogil:
        """Choose the weights for the subproblem's step, and set `start`, `noise` and `slope`."""
        self.here = here
        self.update_weights(self.subproblem.multipliers, WEIGHT_MEMORY)
        self.slope = self.predict_change()
        if not self.slope < 0:
            self.update_weights(self.subproblem.descent_weights, 1)
            self.slope = self.predict_change()
        self.start, self.noise = self.merit(here), self.merit_noise()

    cdef bint search(self, Iterate* here) except -1 nogil:
        """After `begin`, find the next iterate, with its derivatives, in `trial`. Return False if there is none."""
        if not (self.slope <= self.noise and self.find_point(here)):
            return False
        if self.progressed:
            self.gain = 0
        elif not self.problem.is_noisy():  # to win back what rounding has excused is no progress, but a cycle
            self.gain = min(self.gain, 0.0)
        self.gain -= self.rise
        self.progressed = self.gain > self.noise and self.slope < 0 and self.step > SHORT_STEP
        return True

    cdef bint find_point(self, Iterate* here) except -1 nogil:
        return self.backtrack(
            here.point.x, self.subproblem.d, self.longest_step(), self.slope, self.noise, self.trial.point.x
        )

    cdef double longest_step(self) noexcept nogil:
        return first_step(self.n, self.here.point.x, self.subproblem.d, MAX_MOVE)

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
        cdef double terms = linear_term_size(largest(self.n, here.point.x)), size
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            if here.multipliers[i] != 0:
                size = fabs(here.c[i]) + min(terms, HIDDEN_TERMS * self.visible_terms(i))
                total += self.weights[i] * self.problem.row_noise(i, size)
        return total

    cdef double visible_terms(self, Py_ssize_t i) noexcept nogil:
        """Σ|Jᵢⱼxⱼ|. A row of tiny variables has a huge weight, and must not be given the rounding of the others."""
        cdef double total = 0
        cdef Py_ssize_t j
        for j in range(self.n):
            total += fabs(self.here.jacobian.values[i * self.n + j] * self.here.point.x[j])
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
