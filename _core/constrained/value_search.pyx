"""The line search of SQP for a differenced objective, where a value costs far less than an iteration."""

from libc.math cimport INFINITY, NAN, fabs, isfinite
from libc.string cimport memcmp

from thalweg._core.base.box cimport within
from thalweg._core.base.constraints cimport row_dot
from thalweg._core.base.vectors cimport clear, combine, copy, largest, scale
from thalweg._core.constrained.l1_merit cimport L1MeritSearch
from thalweg._core.constrained.measured_model cimport MeasuredModel
from thalweg._core.constrained.scaled_problem cimport Iterate, swap
from thalweg._core.constrained.steps cimport first_step, parabola_share

cdef double ARMIJO = 1e-4  # c₁ of Nocedal and Wright, section 3.1
# The rest are empirical.
cdef double LEAST_CUT = 0.1, MOST_CUT = 0.5  # the share of a rejected first step that is left
cdef double FAILED = 0.2        # the share of the full step, by interpolation, below which the model is measured
cdef double CONTRACTION = 0.7   # of the rows' residual, without which corrections end,
cdef double RESIDUAL = 1e-11    # as they do below this
# The share of the linear prediction that a step gains, which is ½ at the minimum of a parabola:
cdef double OVERSHOT = 0.25, UNDERSHOT = 0.62  # for a full step that is too long, or too short,
cdef double STILL_STEEP = 0.7                  # and for one that has been cut too much
cdef double CLEAR_GAIN = 1e3    # in units of the merit's noise, for that share to mean something
cdef double NEARLY_FEASIBLE = 1e-6
cdef double MOST_GROWTH = 20    # of a step in one extension,
cdef double LEAST_EXTENSION = 0.25  # which must add this share of the new step,
cdef double MAX_MOVE = 5        # and end within this multiple of 1 + |x|
cdef double EXTRA_VIOLATION = 0.1  # that an extension may add, relative to the full step
cdef double ROUNDING = 1e-13    # of a step's components, relative to the largest
cdef enum:
    MAX_CORRECTIONS = 6
    MAX_RECOVERIES = 3
    MAX_EXTENSIONS = 6


cdef class ValueSearch(L1MeritSearch):
    """The search on the ℓ1 merit function, with three additions that each cost a few values and save gradients.

    Before f is evaluated, the full step is corrected towards the constraints again and again, by the chord method.
    A step that gains much more or less than the model promised is adjusted by interpolation. One that fails badly has
    the curvature measured.
    """

    cdef MeasuredModel model
    cdef Iterate* further
    cdef double rejected   # the shortest step that has been, or 0 if the plain search runs
    cdef double* plain     # a step from the subproblem,
    cdef double* bend      # and what the corrections have added to it
    cdef double* steeper   # a multiple of the gradient

    def __init__(self, MeasuredModel model not None):
        super().__init__(model.subproblem)
        self.model, self.further = model, self.problem.new_iterate()
        self.plain = self.doubles(self.n)
        self.bend = self.doubles(self.n)
        self.steeper = self.doubles(self.n)

    cdef bint find_point(self, Iterate* here) except -1 nogil:
        """A measurement changes the multipliers of `here`. It is made at most once, since it resets the model's age."""
        cdef double step = self.longest_step(), cut
        if self.subproblem.elastic or not self.model.is_clean(here):
            self.rejected = 0
            return L1MeritSearch.find_point(self, here)
        scale(self.n, step, self.subproblem.d, self.plain)
        self.step, self.rise = step, self.try_step(here, self.trial, MAX_CORRECTIONS if step == 1 else 0)
        if self.rise <= ARMIJO * step * self.slope + self.noise:
            if step == 1 and self.rise < -CLEAR_GAIN * self.noise:
                if self.rise > OVERSHOT * self.slope:
                    self.shorten(here)
                else:
                    self.extend(here)
            if self.problem.differentiate(self.trial):
                return True
            self.rise = NAN
        cut = parabola_share(self.slope, step, self.rise)
        if cut * step < FAILED and self.model.is_affordable(here):
            if not self.model.measure(here):
                return False
            self.begin(here)
            return self.slope <= self.noise and self.find_point(here)
        self.rejected = step
        step *= within(cut, LEAST_CUT, MOST_CUT) if isfinite(cut) else self.default_cut
        return self.backtrack(here.point.x, self.subproblem.d, step, self.slope, self.noise, self.trial.point.x)

    cdef bint accepts(self, double allowed_rise) except -1 nogil:
        if self.rejected == 0:
            return L1MeritSearch.accepts(self, allowed_rise)
        self.rise = self.try_on_arc(self.step, self.trial)
        if not self.rise <= allowed_rise:
            self.rejected = self.step
            return False
        self.recover_step()
        return self.problem.differentiate(self.trial)

    cdef double try_on_arc(self, double step, Iterate* trial) except? -1 nogil:
        """The rise of the merit after a step that keeps its share of the corrections, or NaN."""
        combine(self.n, step, self.subproblem.d, step * step, self.bend, self.move)
        self.place(trial)
        return self.merit(trial) - self.start if self.problem.evaluate(trial) else NAN

    cdef int recover_step(self) except -1 nogil:
        """A steep rise at the rejected step makes interpolation cut too much. Go back towards it while that pays."""
        cdef double step, halfway
        cdef int _
        for _ in range(MAX_RECOVERIES):
            if not self.rise < min(STILL_STEEP * self.step * self.slope, -CLEAR_GAIN * self.noise):
                break
            step = self.step * parabola_share(self.slope, self.step, self.rise)
            halfway = (self.step + self.rejected) / 2
            step = step if 0 < step < halfway else halfway
            if not self.keeps_further(self.try_on_arc(step, self.further)):
                break
            self.step = step
        return 0

    cdef int shorten(self, const Iterate* here) except -1 nogil:
        """Try the minimum of the parabola, after a full step that has passed it. Violations would spoil it."""
        if self.total_violation(here) > NEARLY_FEASIBLE:
            return 0
        cdef double step = parabola_share(self.slope, 1, self.rise)
        if self.keeps_further(self.try_on_arc(step, self.further)):
            self.step = step
        return 0

    cdef int extend(self, const Iterate* here) except -1 nogil:
        """Lengthen the full step while the merit falls. The subproblem with a steeper gradient keeps to the rows."""
        cdef Iterate steeper = here[0]
        cdef double factor = 1, length = largest(self.n, self.plain), growth, rise
        cdef int _
        steeper.point.g = self.steeper
        for _ in range(MAX_EXTENSIONS):
            if not self.rise < UNDERSHOT * factor * self.slope:
                break
            growth = parabola_share(self.slope, factor, self.rise)
            factor *= growth if 0 < growth < MOST_GROWTH else MOST_GROWTH
            scale(self.n, factor, here.point.g, self.steeper)
            copy(self.n, self.plain, self.correction)
            if not self.subproblem.solve_again(&steeper, here.c, self.plain):
                break
            combine(self.n, 1, self.plain, -1, self.correction, self.correction)
            if largest(self.n, self.correction) < LEAST_EXTENSION * largest(self.n, self.plain):
                break  # the constraints, and not the curvature, have set the step's length
            if first_step(self.n, here.point.x, self.plain, MAX_MOVE) < 1:
                break
            rise = self.try_step(&steeper, self.further, MAX_CORRECTIONS)
            # The weights suit the full step alone. Beyond it, f may fall faster than they can charge for a violation.
            if self.total_violation(self.further) > self.total_violation(self.trial) + EXTRA_VIOLATION * length:
                break
            if not self.keeps_further(rise):
                break
        return 0

    cdef bint keeps_further(self, double rise) noexcept nogil:
        """Make `further` the trial point if its rise is the lower, and return whether it is."""
        if not rise < self.rise:
            return False
        swap(self.trial, self.further)
        self.rise = rise
        return True

    cdef double try_step(self, const Iterate* here, Iterate* trial, int corrections) except? -1 nogil:
        """Evaluate `trial` after the step `plain` and its corrections. Return the rise of the merit, or NaN."""
        cdef double least = INFINITY, residual
        cdef int count
        cdef bint is_best = False
        cdef Py_ssize_t i
        clear(self.n, self.bend)
        copy(self.n, self.plain, self.move)
        for count in range(corrections + 1):
            self.place(trial)
            residual = self.residual(trial) if self.problem.evaluate_constraints(trial) else NAN
            is_best = residual < least
            if not is_best:
                break
            combine(self.n, 1, self.move, -1, self.plain, self.bend)
            if count == corrections or not RESIDUAL < residual < CONTRACTION * least:
                break
            least = residual
            for i in range(self.problem.m):
                self.subproblem.shifted[i] = trial.c[i] - row_dot(&here.jacobian, i, self.move)
            if not self.subproblem.solve_again(here, self.subproblem.shifted, self.move):
                break
            combine(self.n, 1, self.move, -1, self.plain, self.correction)
            if not largest(self.n, self.correction) <= largest(self.n, self.plain):
                break
        if memcmp(trial.point.x, here.point.x, self.n * sizeof(double)) == 0 or count == 0 and not is_best:
            return NAN
        if not is_best:
            combine(self.n, 1, self.plain, 1, self.bend, self.move)
            self.place(trial)
            if not self.problem.evaluate_constraints(trial):
                return NAN
        return self.merit(trial) - self.start if self.problem.evaluate_objective(trial) else NAN

    cdef void place(self, Iterate* trial) noexcept nogil:
        """After `move`. A zero stays one, since differences would take its rounding error for the variable's size."""
        cdef const double* x = self.here.point.x
        cdef double negligible = ROUNDING * largest(self.n, self.move)
        cdef Py_ssize_t j
        self.box.advance(x, 1, self.move, trial.point.x)
        for j in range(self.n):
            if x[j] == 0 and fabs(self.move[j]) <= negligible:
                trial.point.x[j] = 0

    cdef double total_violation(self, const Iterate* at) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            total += self.violation(at, i)
        return total

    cdef double residual(self, const Iterate* at) noexcept nogil:
        """The sum of the violations, and of the slacks of the rows that the subproblem holds at a limit."""
        cdef double total = self.total_violation(at)
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            if self.subproblem.multipliers[i] != 0:
                total += max(0.0, min(self.problem.upper[i] - at.c[i], at.c[i] - self.problem.lower[i]))
        return total
