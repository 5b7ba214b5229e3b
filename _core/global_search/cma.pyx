"""The evolution strategy with covariance matrix adaptation."""

from libc.math cimport INFINITY, exp, fabs, fmod, log, sqrt
from libc.stdlib cimport qsort

from thalweg._core.base.dense cimport multiply_transposed, set_identity
from thalweg._core.base.random cimport Random
from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy, dot, largest, norm, scale
from thalweg._core.global_search.global_solver cimport LocalSearch

# All are empirical.
cdef double MARGIN = 0.05          # the width at each face of the cube in which `fold` is quadratic
cdef double START_MARGIN = 0.1     # a random mean is this far from every face
cdef double TOL_FUN = 1e-10        # a run ends if its values differ by this share of their size,
cdef double TOL_GAP = 1e-3         # or by this share of their height above the lowest known,
cdef double TOL_X = 1e-10          # or if its steps are this short,
cdef double MIN_AXIS_RATIO = 1e-7  # or if this is the ratio of C's shortest axis to its longest,
cdef Py_ssize_t STAGNATION = 30    # or if its median has not fallen in this many times (1 + n/λ) generations
cdef double MAX_DEVIATION = 0.6    # `fold` is periodic, so a larger standard deviation reaches nothing new
cdef Py_ssize_t MAX_GROWTH = 512   # of the population, over the first
cdef Py_ssize_t MAX_NUMBERS = 2_000_000  # in all the points of a population
# The numbers in the formulas for the rates, the damping and the paths are Hansen's defaults.


cdef inline double fold(double t) noexcept nogil:
    """A smooth periodic map onto [0, 1] that moves nothing inside the margins. A minimum on a face becomes smooth."""
    cdef double span = 1 + 2 * MARGIN
    if MARGIN <= t <= 1 - MARGIN:
        return t
    t = fmod(fabs(t + MARGIN), 2 * span)
    t = min(t, 2 * span - t)
    if t < 2 * MARGIN:
        return t * t / (4 * MARGIN)
    return 1 - (span - t) * (span - t) / (4 * MARGIN) if t > span - 2 * MARGIN else t - MARGIN


cdef int by_value(const void* first, const void* second) noexcept nogil:
    cdef const Ranked* a = <const Ranked*>first
    cdef const Ranked* b = <const Ranked*>second
    return (a.f > b.f) - (a.f < b.f) if a.f != b.f else (a.index > b.index) - (a.index < b.index)


cdef class CMA(GlobalSolver):
    """Hansen and Ostermeier's CMA-ES, which draws a generation from N(mean, σ²C) and learns all three from its ranks.

    The update is Jastrebski and Arnold's active one, and the diagonal form is Ros and Hansen's. Each restart doubles
    the population, after Auger and Hansen, while the budget allows. The rates are Hansen's defaults. It ends only at a
    limit.
    """

    def __init__(self, LocalSearch local_search, Random random, Py_ssize_t size, double sigma, bint separable):
        super().__init__(local_search, random)
        cdef Py_ssize_t n = self.n
        self.first_size, self.first_sigma, self.separable, self.share = size, sigma, separable, 1
        self.mean = self.doubles(n)
        self.sigma_path = self.doubles(n)
        self.path = self.doubles(n)
        self.lengths = self.doubles(n)
        self.step = self.doubles(n)
        self.scratch = self.doubles(n)
        self.covariance = self.doubles(n if separable else n * n)
        self.axes = Eigensystem(n)
        # `reserve` resizes these for each population.
        self.weights = self.doubles(1)
        self.values = self.doubles(1)
        self.ranking = <Ranked*>self.allocate(1, sizeof(Ranked))
        self.normals = self.doubles(1)
        self.steps = self.doubles(1)
        self.points = self.doubles(1)

    cdef int begin(self, const double* start) except -1 nogil:
        GlobalSolver.begin(self, start)
        return self.first_run(start)

    cdef int first_run(self, const double* start) except -1 nogil:
        self.restarts = 0
        return self.restart(start, self.first_size)

    cdef int restart(self, const double* start, Py_ssize_t size) except -1 nogil:
        cdef Py_ssize_t n = self.n, j
        self.reserve(size)
        self.size, self.sigma, self.least_median, self.ended = size, self.first_sigma, INFINITY, False
        self.generation = self.factored = self.progressed = 0
        self.set_rates()
        for j in range(n):
            self.mean[j] = self.random.between(START_MARGIN, 1 - START_MARGIN) if start == NULL else start[j]
            self.sigma_path[j] = self.path[j] = 0
            self.covariance[j] = 1
        if not self.separable:
            set_identity(n, 1, self.covariance)
        self.factor()
        return 0

    cdef Py_ssize_t next_size(self) noexcept nogil:
        """Twice the last size, or less if the budget would not cover a run as long. After the largest, the first."""
        cdef double left = self.share * (self.cube.budget.maxfev - self.cube.budget.nfev)
        if 2 * self.size > min(MAX_GROWTH * self.first_size, MAX_NUMBERS // self.n):
            return self.first_size
        return <Py_ssize_t>max(<double>self.first_size, min(2.0 * self.size, left / self.generation))

    cdef int reserve(self, Py_ssize_t size) except -1 nogil:
        if size > self.capacity:
            self.weights = <double*>self.resize(self.weights, size, sizeof(double))
            self.values = <double*>self.resize(self.values, size, sizeof(double))
            self.ranking = <Ranked*>self.resize(self.ranking, size, sizeof(Ranked))
            self.normals = <double*>self.resize(self.normals, size, self.n * sizeof(double))
            self.steps = <double*>self.resize(self.steps, size, self.n * sizeof(double))
            self.points = <double*>self.resize(self.points, size, self.n * sizeof(double))
            self.capacity = size
        return 0

    cdef void set_rates(self) noexcept nogil:
        """The weights and the learning rates for this size of population."""
        cdef double n = self.n, gain = 0, gain_squares = 0, loss = 0, loss_squares = 0, w, mu, negative
        cdef double speedup = max(1.0, (n + 2) / 3) if self.separable else 1
        cdef Py_ssize_t i
        for i in range(self.size):
            w = self.weights[i] = log((self.size + 1) / (2.0 * (i + 1)))
            if w > 0:
                gain, gain_squares = gain + w, gain_squares + w * w
            else:
                loss, loss_squares = loss - w, loss_squares + w * w
        mu = self.mu_eff = gain * gain / gain_squares
        self.c_sigma = (mu + 2) / (n + mu + 3)
        self.c_c = (4 + mu / n) / (n + 4 + 2 * mu / n)
        self.c_1 = speedup * 2 / ((n + 1.3) * (n + 1.3) + mu)
        self.c_mu = min(1 - self.c_1, speedup * 2 * (mu - 1.75 + 1 / mu) / ((n + 2) * (n + 2) + mu))
        negative = min(1 + self.c_1 / self.c_mu, 1 + 2 * loss * loss / loss_squares / (mu + 2))
        negative = min(negative, (1 - self.c_1 - self.c_mu) / (n * self.c_mu))  # so that C stays positive definite
        for i in range(self.size):
            self.weights[i] *= 1 / gain if self.weights[i] > 0 else negative / loss
        self.weight_sum = 1 - negative

    cdef int iterate(self) except -1 nogil:
        """One generation, of a new run if the last has ended."""
        if self.ended:
            self.restarts += 1
            self.restart(NULL, self.next_size())
        assert 4 <= self.size <= self.capacity and self.c_1 + self.c_mu <= 1 + 1e-12
        self.sample()
        self.generation += 1
        self.update_covariance(self.update_mean_and_sigma())
        # C changes by c₁ + c_μ in a generation, so Hansen's rule factors it only every 1/(10n(c₁ + c_μ)) generations.
        if self.separable or 10 * self.n * (self.c_1 + self.c_mu) * (self.generation - self.factored) >= 1:
            self.ended = not self.factor()
        self.ended = self.ended or self.should_restart()
        return 0

    cdef int sample(self) except -1 nogil:
        """Draw, evaluate and rank the population."""
        cdef Py_ssize_t n = self.n, i, j
        cdef double* y
        for i in range(self.size):
            y = self.steps + i * n
            for j in range(n):
                self.normals[i * n + j] = self.random.normal()
                y[j] = self.lengths[j] * self.normals[i * n + j]
            if not self.separable:
                copy(n, y, self.scratch)
                multiply_transposed(n, n, self.axes.vectors, self.scratch, y)
            for j in range(n):
                self.points[i * n + j] = fold(self.mean[j] + self.sigma * y[j])
            self.cube.budget.poll()
        self.cube.at_many(self.size, self.points, self.values)
        for i in range(self.size):
            self.ranking[i] = Ranked(self.values[i], i)
        qsort(self.ranking, self.size, sizeof(Ranked), by_value)
        return 0

    cdef void recombine(self, const double* rows, double* out) noexcept nogil:
        """The weighted mean of the better half's rows."""
        cdef Py_ssize_t i
        clear(self.n, out)
        for i in range(self.size // 2):
            add_multiple(self.n, self.weights[i], rows + self.ranking[i].index * self.n, out)

    cdef bint update_mean_and_sigma(self) noexcept nogil:
        """Update the mean, the paths and σ. Return whether σ is steady, and not growing too fast for C to learn."""
        cdef Py_ssize_t n = self.n
        cdef double c = self.c_sigma, mu = self.mu_eff, damping = 1 + c + 2 * max(0.0, sqrt((mu - 1) / (n + 1)) - 1)
        cdef double* step = self.step
        self.recombine(self.normals, step)
        if not self.separable:
            copy(n, step, self.scratch)
            multiply_transposed(n, n, self.axes.vectors, self.scratch, step)
        combine(n, 1 - c, self.sigma_path, sqrt(c * (2 - c) * mu), step, self.sigma_path)
        cdef double expected_norm = sqrt(n) * (1 - 0.25 / n + 1 / (21.0 * n * n))  # of a vector from N(0, I)
        cdef double excess = norm(n, self.sigma_path) / expected_norm
        cdef bint steady = excess < (1.4 + 2.0 / (n + 1)) * sqrt(1 - exp(2 * self.generation * log(1 - c)))
        self.recombine(self.steps, step)
        add_multiple(n, self.sigma, step, self.mean)
        combine(n, 1 - self.c_c, self.path, steady * sqrt(self.c_c * (2 - self.c_c) * mu), step, self.path)
        self.sigma *= exp(min(1.0, c / damping * (excess - 1)))
        self.sigma = min(self.sigma, MAX_DEVIATION / largest(n, self.lengths))
        return steady

    cdef void add_outer_product(self, double weight, const double* y) noexcept nogil:
        """C ← C + weight × yyᵀ."""
        cdef Py_ssize_t n = self.n, j
        for j in range(n):
            if self.separable:
                self.covariance[j] += weight * y[j] * y[j]
            else:
                add_multiple(n, weight * y[j], y, self.covariance + j * n)

    cdef int update_covariance(self, bint steady) except -1 nogil:
        """Stretch C along the path and the better steps, and shrink it along the worse."""
        cdef Py_ssize_t n = self.n, i, row
        cdef double kept = 1 - self.c_1 * (1 if steady else 1 - self.c_c * (2 - self.c_c)) - self.c_mu * self.weight_sum
        cdef double weight
        scale(n if self.separable else n * n, kept, self.covariance, self.covariance)
        self.add_outer_product(self.c_1, self.path)
        for i in range(self.size):
            row, weight = self.ranking[i].index * n, self.c_mu * self.weights[i]
            if weight < 0:
                weight *= n / dot(n, self.normals + row, self.normals + row)
            self.add_outer_product(weight, self.steps + row)
            self.cube.budget.poll()
        return 0

    cdef bint factor(self) except -1 nogil:
        """Find C's axes, and return whether C is still well enough conditioned."""
        cdef Py_ssize_t j
        cdef double shortest = INFINITY
        self.factored = self.generation
        if not self.separable and not self.axes.decompose(self.n, self.covariance):
            return False
        cdef const double* variances = self.covariance if self.separable else self.axes.values
        for j in range(self.n):
            self.lengths[j] = sqrt(variances[j])
            shortest = min(shortest, self.lengths[j])
        return shortest > MIN_AXIS_RATIO * largest(self.n, self.lengths)  # false for NaN

    cdef bint should_restart(self) noexcept nogil:
        """Whether the run has converged, stagnates, or is converging above the lowest point known."""
        cdef double best = self.ranking[0].f, median = self.ranking[self.size // 2].f
        cdef double spread = self.ranking[3 * self.size // 4].f - best
        if median < self.least_median:
            self.least_median, self.progressed = median, self.generation
        if best == INFINITY:
            return True
        return (
            spread <= max(TOL_FUN * fabs(best), TOL_GAP * (best - self.cube.lowest.f))
            or self.sigma * largest(self.n, self.lengths) < TOL_X
            or self.generation - self.progressed > STAGNATION + STAGNATION * self.n // self.size
        )
