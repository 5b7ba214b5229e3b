"""Jumps of the cost, as where the onset of a step in the model passes a data point."""

from libc.math cimport INFINITY, NAN, fabs, isnan

from thalweg._core.base.vectors cimport clear, copy
from thalweg._core.base.workspace cimport data_of
from thalweg._core.local.line_search cimport evaluate_step

import numpy as np

# All are empirical.
cdef double JUMP_SHARE = 0.5     # of a rise in the cost, for one variable or one interval to be its cause
cdef double DECREASE_TOL = 1e-8  # the share of the cost that may be left to gain before the jump
cdef double NEAR = 1e3           # a point's distance from a jump over the bracket's width, for it to rest there
cdef int MAX_BISECTIONS = 40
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
        self.axis = self.doubles(n)
        self.remove()

    cdef bint add(self, const Point* here, const double* p, Point* trial) except -1 nogil:
        """The step p has met a jump. Return whether it lies along one variable, which is then bounded."""
        cdef Py_ssize_t n = self.objective.n, j
        cdef double rise, excess
        if self.found >= 2 * n + SPARE_JUMPS or not evaluate_step(self.objective, here, 1, p, trial):
            return False
        self.found += 1
        rise = trial.f - here.f
        for j in range(n):
            excess = self.excess(here, j, p[j], trial)
            if excess >= JUMP_SHARE * rise > 0:
                return self.locate(here, j, trial.x[j] - here.x[j], excess, trial)
        return False

    cdef double excess(self, const Point* here, Py_ssize_t j, double move, Point* trial) except? -1 nogil:
        """How far the cost lies above its tangent, after this move of variable j."""
        clear(self.objective.n, self.axis)
        self.axis[j] = move
        if not evaluate_step(self.objective, here, 1, self.axis, trial):
            return 0
        return trial.f - here.f - here.g[j] * move

    cdef bint locate(self, const Point* here, Py_ssize_t j, double move, double jump, Point* trial) except -1 nogil:
        """Bisect the move, and set the bound. Return False if the rise proves to be gradual."""
        cdef double before = 0, beyond = move, at_before = 0, at_beyond = jump, middle, excess
        cdef int _bisection
        for _bisection in range(MAX_BISECTIONS):
            middle = (before + beyond) / 2
            excess = self.excess(here, j, middle, trial)
            if excess < jump / 2:
                before, at_before = middle, excess
            else:
                beyond, at_beyond = middle, excess
            if not at_beyond - at_before > JUMP_SHARE * jump:
                return False
            if self.objective.jacobian.norms[j] * fabs(beyond - before) <= DECREASE_TOL * self.objective.size:
                break
        if move > 0:
            self.upper[j], self.above[j] = here.x[j] + before, here.x[j] + beyond
        else:
            self.lower[j], self.below[j] = here.x[j] + before, here.x[j] + beyond
        self.use(self.narrowed)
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
                self.excess(here, j, beyond - here.x[j], trial)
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
