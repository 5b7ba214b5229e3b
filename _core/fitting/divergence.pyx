"""Fits whose cost tends to a limit that no point attains: as variables run away together, or at a pole."""

from libc.math cimport fabs

from thalweg._core.base.vectors cimport largest, norm
from thalweg._core.fitting.fit_stopping cimport distance_to_bound
from thalweg._core.local.line_search cimport evaluate_step

# All are empirical.
cdef double INDEPENDENT_SINE = 1e-3  # between a column and those before it, above which they are independent,
cdef double DEPENDENT_SINE = 1e-7    # and below which they are not
cdef double RUNAWAY_GROWTH = 20      # of a variable, while the columns pass from the one to the other
cdef double SHARP_DECREASE = 10      # of the cost in one step, which does not begin a runaway
cdef double ISOLATED_SHARE = 0.999   # of a column's norm, in the residual whose pole is near
cdef double POLE_STEP = 1e-2         # the greatest relative change of a variable that leaves the pole
cdef double SAME_CHANGE = 0.2        # the relative difference within which two changes of a residual agree
cdef double MIN_CHANGE = 1e-3        # against the residuals' norm,
cdef double NOISE_MARGIN = 10        # and against their noise


cdef class Divergence(Workspace):
    """The linear model is level in both cases, so that the test of convergence holds although there is no minimum."""

    def __init__(self, LinearModel model not None):
        self.model, self.objective = model, model.objective
        self.sizes = self.doubles(model.n)
        self.p = self.doubles(model.n)

    cdef void record_point(self, const Point* here) noexcept nogil:
        cdef bint is_independent = self.model.least_sine() > INDEPENDENT_SINE
        cdef Py_ssize_t j
        if is_independent or SHARP_DECREASE * here.f < self.last_cost and not self.was_far:
            for j in range(self.model.n):
                self.sizes[j] = fabs(here.x[j])
        self.was_independent |= is_independent
        self.last_cost, self.was_far = here.f, self.has_run_away(here)

    cdef bint has_run_away(self, const Point* here) noexcept nogil:
        """Whether the columns have become dependent as a variable grew, as V and K do in Vx/(K + x) on a line.

        Those of redundant variables are dependent from the start, and at a singular minimum nothing grows.
        """
        cdef bint has_grown = False
        cdef Py_ssize_t j
        if not (self.was_independent and self.model.least_sine() < DEPENDENT_SINE):
            return False
        for j in range(self.model.n):
            if fabs(here.x[j]) > RUNAWAY_GROWTH * self.sizes[j] > 0:
                if distance_to_bound(self.objective, j, here.x[j], here.x[j]) < fabs(here.x[j]):
                    return False  # the bound gives the cost a minimum
                has_grown = True
        return has_grown

    cdef bint is_on_pole(self, const Point* here, Point* trial) except -1 nogil:
        """Whether a term with a vanishing numerator and denominator fits one residual alone.

        Any short step removes such a term, so the residual changes alike on both sides, and no more at twice the
        distance. A slope, a kink and a jump each fail one of these tests.
        """
        cdef Py_ssize_t n = self.model.n, i = self.isolated_residual(), j
        if i < 0:
            return False
        for j in range(n):  # unequal shares, since a pole may depend on a ratio
            self.p[j] = POLE_STEP * here.x[j] * (n + j + 1) / (2 * n) * (-1 if j % 2 else 1)
        cdef double ahead = self.change(i, here, 1, trial)
        return (fabs(ahead) > MIN_CHANGE * self.objective.size + NOISE_MARGIN * self.objective.jacobian.noise_level
                and fabs(self.change(i, here, -1, trial) / ahead - 1) < SAME_CHANGE
                and fabs(self.change(i, here, 2, trial) / ahead - 1) < SAME_CHANGE)

    cdef Py_ssize_t isolated_residual(self) noexcept nogil:
        """The first that has nearly all of a column of a dense Jacobian; or −1."""
        cdef Py_ssize_t m = self.model.m, i, j
        cdef const double* column
        cdef double greatest
        if m <= self.model.n or not self.model.is_dense:
            return -1
        for j in range(self.model.n):
            column = self.objective.jacobian.entries + j * m
            greatest = largest(m, column)
            if greatest > ISOLATED_SHARE * norm(m, column):
                for i in range(m):
                    if fabs(column[i]) == greatest:
                        return i
        return -1

    cdef double change(self, Py_ssize_t i, const Point* here, double step, Point* trial) except? -1 nogil:
        """Of residual i, after this step along `p`."""
        self.objective.differencing = True
        cdef bint has_moved = evaluate_step(self.objective, here, step, self.p, trial)
        self.objective.differencing = False
        return self.objective.trial_r[i] - self.objective.r[i] if has_moved else 0
