"""When a fit has converged."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, sqrt

from thalweg._core.base.box cimport is_held
from thalweg._core.base.vectors cimport all_finite, clear, norm
from thalweg._core.base.workspace cimport data_of

cdef enum:  # SciPy's status codes
    GTOL = 1
    FTOL = 2
    XTOL = 3
    FTOL_AND_XTOL = 4

cdef double POOR_RATIO = 0.25  # the share of the predicted decrease below which the model is not trusted (Moré)
# The rest are empirical.
cdef double DECREASE_TOL = 1e-14     # the share of the cost that the model may still predict as decrease at a solution
cdef double FAILED_STEP_TOL = 1e-12  # the same, once its step has failed
cdef double STEP_TOL = 1e-12         # the Gauss-Newton step's relative change of each variable at a solution
cdef double STALL_STEP_TOL = 5e-7    # the same at a stall, which single precision inside the residuals may cause
cdef double COSINE_TOL = 1e-5        # the cosine between the residuals and a column at a stall,
cdef double COSINE_MARGIN = 4        # or this multiple of the root of the residuals' precision
cdef double RESIDUAL_TOL = DBL_EPSILON / 4  # a change of the residuals that is rounding, against their terms
cdef double MIN_NORM_RATIO = 1e-100  # a column's norm over its greatest, below which its square may underflow
cdef double SLOW_DECREASE = 1e-8     # a relative decrease that is negligible,
cdef int MAX_SLOW_STEPS = 30         # and how many in a row end the run
cdef double NOISE_SHARE = 0.1        # of the cost's deviation: a predicted decrease that is not worth a step
cdef double FAILED_IN_NOISE = 3      # and one that is not worth a second
cdef double FLAT_SENSITIVITY = 1e-6  # the residuals' relative change for that of a variable that has no effect
# A step is the last, with no new Jacobian, if the rate of convergence shows that the next would be negligible.
cdef double FULL_STEP = 0.99         # the share of the Gauss-Newton step's decrease that it must predict
cdef double UNKNOWN_RATE = 0.1       # assumed for a first step
cdef double MAX_RATE = 0.5
cdef double LAST_STEP_TOL = 1e-4     # its relative change of each variable, and so about that of the Jacobian
cdef double NEXT_STEP_TOL = 3e-7     # the same for the next step,
cdef double NEXT_DECREASE_TOL = 1e-10  # and the share of the cost by which that would lower it


cdef class FitTest(StoppingTest):
    """SciPy's tests for the tolerances that are positive and, if `by_default`, a scale-invariant test.

    That holds when the Gauss-Newton step is negligible: it would lower the cost by a share of 1e-14 (Bates
    and Watts' relative offset), or leave the variables or the residuals as they are but for rounding.
    """

    def __init__(self, LinearModel model not None, double ftol=0, double xtol=0, double gtol=0, bint by_default=True,
                 bint by_angle=False):
        self.model, self.objective = model, model.objective
        self.ftol, self.xtol, self.gtol, self.by_default, self.by_angle = ftol, xtol, gtol, by_default, by_angle
        self.max_norms = self.doubles(model.n)
        self.steepest_at = self.doubles(model.n)
        self.max_abs_x = self.doubles(model.n)
        self.max_relative_norms = self.doubles(model.n)
        self.tolerance = sqrt(DECREASE_TOL) if by_default else gtol

    def optimality(self, x, g):
        cdef Point point = Point(data_of(x, self.model.n), data_of(g, self.model.n), 0, True)
        return self.scaled_gradient(&point) if all_finite(self.model.n, point.g) else NAN

    cdef void begin(self, const Point* start) noexcept nogil:
        self.resume()
        clear(self.model.n, self.max_relative_norms)
        clear(self.model.n, self.max_norms)
        clear(self.model.n, self.max_abs_x)

    cdef void resume(self) noexcept nogil:
        self.code, self.was_given, self.slow_steps = 0, False, 0
        self.met, self.last_decrease = NULL, 0
        self.on_plateau = self.ran_away = self.on_pole = False

    cdef void record_point(self, const Point* here) noexcept nogil:
        cdef const double* norms = self.objective.jacobian.norms
        cdef double previous_size
        cdef Py_ssize_t j
        for j in range(self.model.n):
            if norms[j] > self.max_norms[j]:
                self.max_norms[j], self.steepest_at[j] = norms[j], here.x[j]
            previous_size = max(self.max_abs_x[j], 1.0)
            if fabs(here.x[j]) > previous_size:  # a column that shrinks only as x grows has not vanished
                self.max_relative_norms[j] *= previous_size / fabs(here.x[j])
            self.max_relative_norms[j] = max(self.max_relative_norms[j], norms[j] / self.objective.size)
            self.max_abs_x[j] = max(self.max_abs_x[j], fabs(here.x[j]))

    cdef void record_step(self, const Point* here, const double* p, double decrease, double ratio) noexcept nogil:
        cdef bint meets_ftol = decrease < self.ftol * here.f and ratio > POOR_RATIO
        cdef bint meets_xtol = norm(self.model.n, p) < self.xtol * (self.xtol + norm(self.model.n, here.x))
        if decrease > 0:
            self.slow_steps = self.slow_steps + 1 if decrease <= SLOW_DECREASE * here.f else 0
        if meets_ftol and meets_xtol:
            self.code, self.was_given = FTOL_AND_XTOL, True
        elif meets_ftol:
            self.code, self.was_given = FTOL, True
        elif meets_xtol:
            self.code, self.was_given = XTOL, True

    cdef void record_failure(self, const Point* here) noexcept nogil:
        """A step has not lowered the cost, which is convergence if the predicted decrease is within its error."""
        if self.code or not self.model_is_reliable():
            return
        if self.objective.function.noise.found and self.model.decrease <= FAILED_IN_NOISE * self.objective.deviation:
            self.conclude_in_noise()
        elif self.by_default and self.model.decrease <= FAILED_STEP_TOL * here.f:
            self.code = FTOL

    cdef bint foresees_convergence(
        self, const Point* here, const double* p, double predicted, double ratio
    ) noexcept nogil:
        """Whether the step p, which has lowered the cost, ends the fit.

        Gauss-Newton steps shrink at a linear rate. It shows in their predicted decreases, and in the share of each
        prediction that does not come true.
        """
        cdef double rate = sqrt(predicted / self.last_decrease) if self.last_decrease > 0 else UNKNOWN_RATE
        cdef Py_ssize_t j
        self.last_decrease = predicted if predicted >= FULL_STEP * self.model.decrease else 0
        rate = max(rate, fabs(1 - ratio))
        if not (self.by_default and self.last_decrease > 0 and rate <= MAX_RATE and not self.model.rank_deficient):
            return False
        if predicted * rate * rate > NEXT_DECREASE_TOL * here.f or not self.model_is_reliable():
            return False
        for j in range(self.model.n):
            if fabs(p[j]) > min(LAST_STEP_TOL, NEXT_STEP_TOL / rate) * fabs(here.x[j]):
                return False
        self.code = self.code or GTOL
        return True

    cdef void conclude_at_kink(self) noexcept nogil:
        self.code, self.met = FTOL, "kink"

    cdef void conclude_in_noise(self) noexcept nogil:
        self.code, self.met, self.noise = FTOL, "noise", self.objective.function.noise.largest

    cdef bint is_flat(self, const Point* here, Py_ssize_t j) noexcept nogil:
        """Whether variable j is free to move, but its column is negligible or lost in noise."""
        cdef double length = self.objective.jacobian.norms[j]
        if is_fixed(self.objective, j):
            return False
        if length <= self.objective.jacobian.errors[j]:
            return True
        if length > FLAT_SENSITIVITY * self.max_norms[j] and self.model.m > 1:
            return length * max(fabs(here.x[j]), 1.0) <= FLAT_SENSITIVITY * self.objective.size
        return length * (self.max_abs_x[j] or 1) <= sqrt(FLAT_SENSITIVITY) * self.objective.size

    cdef bint model_is_reliable(self) noexcept nogil:
        """Whether its step was found to the end, and no column has shrunk so far that its square underflows."""
        cdef Py_ssize_t j
        for j in range(self.model.n):
            if 0 < self.objective.jacobian.norms[j] < MIN_NORM_RATIO * self.max_norms[j]:
                return False
        return not self.model.hit_maxiter

    cdef double scaled_gradient(self, const Point* here) noexcept nogil:
        """The greatest slope, each times the distance to the bound that it leads to (Coleman and Li)."""
        cdef double worst = 0, distance
        cdef Py_ssize_t j
        for j in range(self.model.n):
            distance = distance_to_bound(self.objective, j, here.x[j], -here.g[j])
            worst = max(worst, fabs(here.g[j]) * (distance if distance < INFINITY else 1))
        return worst

    cdef double cosine(self, const Point* here, const double* norms) noexcept nogil:
        cdef double worst = 0
        cdef Py_ssize_t j
        for j in range(self.model.n):
            if here.g[j] != 0 and not is_held(self.objective.box, j, here.x[j], here.g[j]):
                worst = max(worst, fabs(here.g[j]) / norms[j] / self.objective.size)
        return worst

    cdef bint step_is_below(self, const Point* here, double change) noexcept nogil:
        """Whether the Gauss-Newton step changes no variable by more than this share of its size."""
        cdef double size
        cdef Py_ssize_t j
        for j in range(self.model.n):
            size = max(fabs(here.x[j]), STEP_TOL * self.max_abs_x[j])
            if not fabs(self.model.scales[j] * self.model.newton[j]) <= change * size:
                return False
        return True

    cdef bint holds(self, const Point* here) noexcept nogil:
        if self.code:
            return True
        cdef const double* norms = self.objective.jacobian.norms
        self.measure = self.scaled_gradient(here)
        if (self.cosine(here, norms) if self.by_angle else self.measure) < self.gtol:
            self.code, self.was_given = GTOL, True
        elif self.model.decrease < NOISE_SHARE * self.objective.deviation and self.model_is_reliable():
            self.conclude_in_noise()
        elif self.by_default and self.model_is_reliable():
            self.measure = sqrt(self.model.decrease / here.f)
            if self.model.decrease <= DECREASE_TOL * here.f:
                self.code = GTOL
            elif (self.step_is_below(here, STEP_TOL)
                  or sqrt(self.model.decrease) <= RESIDUAL_TOL * self.objective.jacobian.term_size):
                self.code = XTOL
            elif self.slow_steps >= MAX_SLOW_STEPS and self.cosine(here, norms) <= COSINE_TOL:
                self.code = FTOL  # the cost tends to its infimum as x grows without bound
        return self.code != 0

    cdef bint holds_at_stall(self, const Point* here) except -1 nogil:
        cdef double cosine_tol = max(COSINE_TOL, COSINE_MARGIN * sqrt(self.objective.precision))
        cdef double error = self.objective.cost_error() + self.model.decrease_error
        cdef bint negligible = self.model.decrease <= error or self.step_is_below(here, STALL_STEP_TOL)
        cdef double cosine = self.cosine(here, self.max_relative_norms) / self.objective.size
        if negligible and self.model_is_reliable() or cosine <= cosine_tol:
            if self.objective.function.noise.found:
                self.conclude_in_noise()
            else:
                self.code = FTOL
        return self.code != 0
