"""The barrier problem of the interior-point method, with its slacks and its bounds' multipliers."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, log

from thalweg._core.base.box cimport within
from thalweg._core.base.constraints cimport add_rows
from thalweg._core.base.vectors cimport add_multiple, combine, copy, largest, scale
from thalweg._core.constrained.steps cimport first_step

# Wächter and Biegler's, with their symbols.
cdef double LEAST_FRACTION = 0.99  # τ_min, of the way to a bound
cdef double Z_SPREAD = 1e10        # κ_Σ
cdef double DAMPING = 1e-4         # κ_d: the linear term for a variable with one bound
cdef double MULTIPLIER_SCALE = 100  # s_max: the mean multiplier beyond which the error is scaled down
# The rest are empirical.
cdef double RELAXATION = 1e-12     # of a row's limits, which gives every feasible set an interior
cdef double TINY = 1e-100          # keeps the distance to a limit of zero positive
cdef double ROW_NOISE_DIVISOR = 8  # of multiplier × a row's rounding error, as it shows in the barrier function
cdef double KEPT_SLACK_SHARE = 0.1  # of its distance to the limit, down to which a keep_feasible slack follows its row
cdef double MOST_COUNTED = 1e4     # of a multiplier in the error's scale: a bound with little room has a huge one
cdef double MOST_PRODUCT = 1e100   # of distances, or its reciprocal, before their logarithm is taken


cdef struct LogSum:
    # total + log(product), which takes few logarithms.
    double total, product


cdef inline void add_log(LogSum* sum, double value) noexcept nogil:
    cdef double product = sum.product * value
    if 1 / MOST_PRODUCT < product < MOST_PRODUCT:
        sum.product = product
    else:
        sum[0] = LogSum(sum.total + log(sum.product) + log(value), 1)


cdef double boundary_fraction(double mu) noexcept nogil:
    """τ: the share of the way to a limit that a step may go."""
    return max(LEAST_FRACTION, 1 - mu)


cdef class BarrierProblem(Workspace):
    """min f(x) − μ Σ log(distances of w to its limits) subject to c(x) = s.

    Here w is x and then s. The slack of an equality is a fixed variable.
    """

    def __init__(self, ScaledProblem problem not None):
        cdef Py_ssize_t size = problem.n + problem.m
        self.problem, self.n, self.m, self.size = problem, problem.n, problem.m, size
        self.w = self.doubles(size)
        self.trial_w = self.doubles(size)
        self.lower = self.doubles(size)
        self.upper = self.doubles(size)
        self.z_lower = self.doubles(size)
        self.z_upper = self.doubles(size)
        self.dz_lower = self.doubles(size)
        self.dz_upper = self.doubles(size)
        self.barrier_slopes = self.doubles(size)
        self.slopes = self.doubles(size)
        self.dual = self.doubles(size)
        self.residual = self.doubles(self.m)
        self.fixed = <char*>self.allocate(size, 1)

    cdef void set_limits(self) noexcept nogil:
        cdef Py_ssize_t n = self.n, j
        cdef double low, high, relaxation
        self.pairs = 0
        for j in range(self.size):
            low = self.problem.box.lower[j] if j < n else self.problem.lower[j - n]
            high = self.problem.box.upper[j] if j < n else self.problem.upper[j - n]
            relaxation = TINY
            if j >= n and not self.problem.constraints.keep_feasible[j - n]:
                relaxation = RELAXATION * min(1.0, self.problem.c_scales[j - n])
            self.fixed[j] = low == high
            self.lower[j] = -INFINITY if self.fixed[j] else low - relaxation - 2 * DBL_EPSILON * fabs(low)
            self.upper[j] = INFINITY if self.fixed[j] else high + relaxation + 2 * DBL_EPSILON * fabs(high)
            self.pairs += <int>(self.lower[j] > -INFINITY) + <int>(self.upper[j] < INFINITY)

    cdef void begin(self, const Iterate* here, double mu, double push) noexcept nogil:
        """Choose the slacks and z for an x that is inside its bounds."""
        cdef Py_ssize_t n = self.n, j
        self.mu = mu
        copy(n, here.point.x, self.w)
        for j in range(n, self.size):
            self.w[j] = self.problem.lower[j - n] if self.fixed[j] else self.push_inside(j, here.c[j - n], push)
        for j in range(self.size):
            self.z_lower[j] = min(1.0, 1 / (self.w[j] - self.lower[j]))
            self.z_upper[j] = min(1.0, 1 / (self.upper[j] - self.w[j]))

    cdef double clip(self, Py_ssize_t j, double value) noexcept nogil:
        """Undo any rounding that has put an element of w on or beyond its limit."""
        cdef double low = self.lower[j], high = self.upper[j]
        if j < self.n:
            return within(value, self.problem.box.lower[j], self.problem.box.upper[j])
        if value <= low:
            return low + DBL_EPSILON * fabs(low) + TINY
        return high - DBL_EPSILON * fabs(high) - TINY if value >= high else value

    cdef double push_inside(self, Py_ssize_t j, double value, double push) noexcept nogil:
        """Move a starting value of element j away from its limits, by the relative distance `push`."""
        cdef double low = self.lower[j], high = self.upper[j]
        if low > -INFINITY:
            value = max(value, low + push * min(max(1.0, fabs(low)), high - low))
        if high < INFINITY:
            value = min(value, high - push * min(max(1.0, fabs(high)), high - low))
        return self.clip(j, value)

    cdef void centre_multipliers(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.size):
            self.z_lower[j] = self.mu / (self.w[j] - self.lower[j])
            self.z_upper[j] = self.mu / (self.upper[j] - self.w[j])

    cdef double mean_complementarity(self) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t j
        for j in range(self.size):
            if self.lower[j] > -INFINITY:
                total += self.z_lower[j] * (self.w[j] - self.lower[j])
            if self.upper[j] < INFINITY:
                total += self.z_upper[j] * (self.upper[j] - self.w[j])
        return total / max(self.pairs, 1)

    cdef double violation(self, const Iterate* at, const double* w) noexcept nogil:
        cdef double theta = 0
        cdef Py_ssize_t i
        for i in range(self.m):
            theta += fabs(at.c[i] - w[self.n + i])
        return theta

    cdef double barrier(self, const double* w) noexcept nogil:
        """The term that μ multiplies."""
        cdef LogSum logarithms = LogSum(0, 1)
        cdef double linear = 0, below, above
        cdef Py_ssize_t j
        for j in range(self.size):
            below, above = w[j] - self.lower[j], self.upper[j] - w[j]
            if below < INFINITY and above < INFINITY:
                add_log(&logarithms, below)
                add_log(&logarithms, above)
            elif min(below, above) < INFINITY:
                add_log(&logarithms, min(below, above))
                linear += min(below, above)
        return DAMPING * linear - logarithms.total - log(logarithms.product)

    cdef bint is_feasible_to_noise(self, const Iterate* here) noexcept nogil:
        return self.violation(here, self.w) <= self.noise(here, Measures(0, 0)).theta

    cdef Measures measure(self, const Iterate* at, const double* w) noexcept nogil:
        return Measures(self.violation(at, w), at.point.f + self.mu * self.barrier(w))

    cdef Measures noise(self, const Iterate* here, Measures now) noexcept nogil:
        """The errors of both measures, by rounding and noise."""
        cdef Measures noise = Measures(0, self.problem.objective_noise(max(fabs(now.phi), fabs(here.point.f))))
        cdef double size = largest(self.n, self.w), error
        cdef Py_ssize_t i
        for i in range(self.m):
            error = self.problem.row_noise(i, fabs(here.c[i]) + size)
            noise.theta += error
            noise.phi += fabs(here.multipliers[i]) * max(error / ROW_NOISE_DIVISOR, self.problem.row_noise(i))
        return noise

    cdef void linearise(self, const Iterate* here, double mu, bint with_objective=True) noexcept nogil:
        """Set `barrier_slopes`, `slopes`, `dual` and `residual`."""
        cdef Py_ssize_t n = self.n, j
        cdef int side  # 1 with only a lower limit, and −1 with only an upper one
        for j in range(self.size):
            side = <int>(self.lower[j] > -INFINITY) - <int>(self.upper[j] < INFINITY)
            self.barrier_slopes[j] = 1 / (self.upper[j] - self.w[j]) - 1 / (self.w[j] - self.lower[j]) + DAMPING * side
        scale(self.size, mu, self.barrier_slopes, self.slopes)
        if with_objective:
            add_multiple(n, 1, here.point.g, self.slopes)
        copy(n, self.slopes, self.dual)
        add_rows(&here.jacobian, here.multipliers, self.dual)
        combine(self.m, 1, self.slopes + n, -1, here.multipliers, self.dual + n)
        combine(self.m, 1, here.c, -1, self.w + n, self.residual)

    cdef double error(self, const Iterate* here) noexcept nogil:
        """The paper's E_μ, after `linearise`."""
        cdef double error = 0, total = 0, below, above, z
        cdef Py_ssize_t j
        for j in range(self.size):
            z = self.z_lower[j] + self.z_upper[j]
            total += min(z, MOST_COUNTED) + (min(fabs(here.multipliers[j]), MOST_COUNTED) if j < self.m else 0)
            below, above = self.w[j] - self.lower[j], self.upper[j] - self.w[j]
            if below < INFINITY:
                error = max(error, fabs(self.z_lower[j] * below - self.mu))
            if above < INFINITY:
                error = max(error, fabs(self.z_upper[j] * above - self.mu))
            if not self.fixed[j]:
                error = max(error, fabs(
                    self.dual[j] + (self.mu / below - self.z_lower[j]) - (self.mu / above - self.z_upper[j])
                ) / max(1.0, z / MOST_COUNTED))
        return max(error / max(1.0, total / (MULTIPLIER_SCALE * self.size)), largest(self.m, self.residual))

    cdef double barrier_hessian(self, Py_ssize_t j) noexcept nogil:
        """Σ, the primal-dual Hessian of the barrier."""
        return self.z_lower[j] / (self.w[j] - self.lower[j]) + self.z_upper[j] / (self.upper[j] - self.w[j])

    cdef double longest_step(self, const double* d) noexcept nogil:
        """By the fraction-to-the-boundary rule."""
        cdef double fraction = boundary_fraction(self.mu), room
        cdef double step = first_step(self.n, self.w, d, MOST_MOVE)
        cdef Py_ssize_t j
        for j in range(self.size):
            room = fraction * (self.upper[j] - self.w[j] if d[j] > 0 else self.w[j] - self.lower[j])
            if step * fabs(d[j]) > room:
                step = room / fabs(d[j])
        return step

    cdef void place_trial(self, const double* d, double step, Iterate* trial) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.size):
            self.trial_w[j] = self.clip(j, self.w[j] + step * d[j])
        copy(self.n, self.trial_w, trial.point.x)

    cdef void reset_slacks(self, const Iterate* trial) noexcept nogil:
        """A slack follows its row if that moves it away from the limits."""
        cdef Py_ssize_t n = self.n, j
        cdef double c, s, share
        for j in range(n, self.size):
            if self.fixed[j]:
                continue
            c, s = trial.c[j - n], self.trial_w[j]
            share = KEPT_SLACK_SHARE if self.problem.kept_feasible[j - n] else 1
            if min(c - self.lower[j], self.upper[j] - c) >= share * min(s - self.lower[j], self.upper[j] - s):
                self.trial_w[j] = c

    cdef int evaluate_trial(self, const double* d, double step, Iterate* trial, Measures* measures) except -1 nogil:
        """Evaluate the trial point w + step × d. Both measures are infinite where it is not allowed."""
        self.place_trial(d, step, trial)
        if not self.problem.evaluate(trial):
            measures[0] = Measures(INFINITY, INFINITY)
            return 0
        self.reset_slacks(trial)
        measures[0] = self.measure(trial, self.trial_w)
        return 0

    cdef void move(self, const double* d) noexcept nogil:
        """Go to the trial point. The multipliers z take a step of their own, and stay within a factor of μ/distance."""
        cdef double fraction = boundary_fraction(self.mu), step = 1, mu = self.mu, central
        cdef double* d_lower = self.dz_lower
        cdef double* d_upper = self.dz_upper
        cdef Py_ssize_t j
        for j in range(self.size):
            d_lower[j] = (mu - self.z_lower[j] * d[j]) / (self.w[j] - self.lower[j]) - self.z_lower[j]
            d_upper[j] = (mu + self.z_upper[j] * d[j]) / (self.upper[j] - self.w[j]) - self.z_upper[j]
            if d_lower[j] < 0:
                step = min(step, -fraction * self.z_lower[j] / d_lower[j])
            if d_upper[j] < 0:
                step = min(step, -fraction * self.z_upper[j] / d_upper[j])
        add_multiple(self.size, step, d_lower, self.z_lower)
        add_multiple(self.size, step, d_upper, self.z_upper)
        for j in range(self.size):
            central = mu / (self.trial_w[j] - self.lower[j])
            self.z_lower[j] = within(self.z_lower[j], central / Z_SPREAD, central * Z_SPREAD)
            central = mu / (self.upper[j] - self.trial_w[j])
            self.z_upper[j] = within(self.z_upper[j], central / Z_SPREAD, central * Z_SPREAD)
        self.w, self.trial_w = self.trial_w, self.w
