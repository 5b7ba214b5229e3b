"""Jumps of the cost, as where the onset of a step in the model passes a data point."""

from libc.math cimport INFINITY, NAN, fabs, isnan

from thalweg._core.base.vectors cimport clear, copy, dot
from thalweg._core.base.workspace cimport data_of
from thalweg._core.local.line_search cimport evaluate_step

import numpy as np

# All are empirical.
cdef double JUMP_SHARE = 0.5     # of a rise in the cost, for one variable or one interval to be its cause
cdef double RESIDUAL_TOL = 1e-8  # the residuals' relative change, but for the jump, across its last bracket
cdef double NEAR = 1e3           # a point's distance from a jump over the bracket's width, for it to rest there
cdef double CONFIRMING_WIDTH = 0.02  # of the bracket, as a share of the step, at which a rise counts as a jump,
cdef double MIN_WIDTH = 1e-12    # and at which bisection ends in any case
cdef int SPARE_JUMPS = 4         # beyond two for each variable


cdef class JumpBounds(Workspace):
    """Puts a bound on a variable just short of a jump that blocks its descent, so that the others can converge.

    The bounds hold for differences too, which then do not straddle the jump.
    """

    def __init__(self, SumOfSquares objective not None):
        cdef Py_ssize_t n = objective.n
        self.objective, self.given = objective, objective.box
        lower, upper = np.empty(n), np.empty(n)
        self.narrowed = Box(lower, upper)
        self.lower, self.upper = data_of(lower, n), data_of(upper, n)
        self.below = self.doubles(n)
        self.above = self.doubles(n)
        self.direction = self.doubles(n)
        self.remove()

    cdef bint confirm(self, const Point* here, const double* p, Point* trial) except -1 nogil:
        """Whether the step p meets a jump, and not a steep rise."""
        copy(self.objective.n, p, self.direction)
        return self.bisect(here, self.excess(here, 1, trial), CONFIRMING_WIDTH, trial)

    cdef bint add(self, const Point* here, const double* p, Point* trial) except -1 nogil:
        """Return whether the step p meets a jump that lies along one variable, which is then bounded."""
        cdef Py_ssize_t n = self.objective.n, j
        cdef double rise, jump, width
        if self.found >= 2 * n + SPARE_JUMPS or not evaluate_step(self.objective, here, 1, p, trial):
            return False
        self.found += 1
        rise = trial.f - here.f
        for j in range(n):
            self.aim_along(j, p[j])
            jump = self.excess(here, 1, trial)
            if jump >= JUMP_SHARE * rise > 0:
                break
        else:
            return False
        self.aim_along(j, trial.x[j] - here.x[j])  # the bounds may have cut the move
        width = RESIDUAL_TOL * self.objective.size / (self.objective.jacobian.norms[j] * fabs(self.direction[j]))
        if not self.bisect(here, jump, min(width, CONFIRMING_WIDTH), trial):
            return False
        cdef double before = here.x[j] + self.before * self.direction[j]
        cdef double beyond = here.x[j] + self.beyond * self.direction[j]
        if p[j] > 0:
            self.upper[j], self.above[j] = before, beyond
        else:
            self.lower[j], self.below[j] = before, beyond
        self.use(self.narrowed)
        return True

    cdef void aim_along(self, Py_ssize_t j, double move) noexcept nogil:
        clear(self.objective.n, self.direction)
        self.direction[j] = move

    cdef double excess(self, const Point* here, double step, Point* trial) except? -1 nogil:
        """How far the cost lies above its tangent, after this step along `direction`."""
        if not evaluate_step(self.objective, here, step, self.direction, trial):
            trial.f = here.f
            return 0
        return trial.f - here.f - step * dot(self.objective.n, here.g, self.direction)

    cdef bint bisect(self, const Point* here, double jump, double width, Point* trial) except -1 nogil:
        """Bracket the jump between the steps `before` and `beyond`. Return False if the rise proves to be gradual."""
        cdef double at_before = 0, at_beyond = jump, middle, excess
        self.before, self.beyond = 0, 1
        while self.beyond - self.before > max(width, MIN_WIDTH):
            middle = (self.before + self.beyond) / 2
            excess = self.excess(here, middle, trial)
            if excess < jump / 2:
                self.before, at_before = middle, excess
            else:
                self.beyond, at_beyond = middle, excess
            if not at_beyond - at_before > JUMP_SHARE * jump > 0:
                return False
        return True

    cdef bint cross(self, const Point* here, Point* trial) except -1 nogil:
        """Remove the bounds, and return whether `trial` has been set to a lower point beyond one of the jumps.

        The other variables have moved since it was found, and may have changed its place or its sign.
        """
        cdef Py_ssize_t j
        cdef double bound, beyond
        cdef bint is_lower = False
        self.use(self.given)
        self.rests_on_jump = False
        for j in range(self.objective.n):
            bound, beyond = (self.upper[j], self.above[j]) if here.g[j] < 0 else (self.lower[j], self.below[j])
            if not isnan(beyond) and fabs(bound - here.x[j]) <= NEAR * fabs(beyond - bound):
                self.rests_on_jump = True
                self.aim_along(j, beyond - here.x[j])
                self.excess(here, 1, trial)
                is_lower = trial.f < here.f
                if is_lower:
                    break
        self.remove()
        return is_lower

    cdef void use(self, Box box) noexcept with gil:
        self.objective.box = self.objective.function.box = box

    cdef void remove(self) noexcept nogil:
        """Go back to the user's bounds."""
        cdef Py_ssize_t n = self.objective.n, j
        for j in range(n):
            self.lower[j], self.upper[j] = -INFINITY, INFINITY
            self.below[j] = self.above[j] = NAN
        if self.given is not None:
            copy(n, self.given.lower, self.lower)
            copy(n, self.given.upper, self.upper)
        self.use(self.given)
