"""Least squares from a linear interpolant of each residual (Cartis, Fiala, Marteau and Roberts 2019, DFO-LS)."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, cbrt, fabs, isfinite, sqrt

from thalweg._core.base.budget cimport MAX_ITERATIONS, NOT_FINITE, REACHED_TARGET, RUNNING
from thalweg._core.base.differences cimport Differences
from thalweg._core.base.objective cimport Function
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport add_multiple, all_finite, clear, combine, copy, largest, norm, scale
from thalweg._core.base.workspace cimport Point
from thalweg._core.derivative_free.linear_interpolation cimport LinearInterpolation, point_at, values_at
from thalweg._core.fitting.fit_stopping cimport FitTest
from thalweg._core.fitting.least_squares cimport LevenbergMarquardt
from thalweg._core.fitting.reflective_step cimport ReflectiveStep
from thalweg._core.fitting.residuals cimport SumOfSquares

# These are Cartis and Roberts'. Lengths are relative to the variables' sizes.
cdef double FIRST_RESOLUTION = 0.1
cdef double POOR_RATIO = 0.1, GOOD_RATIO = 0.7  # of the cost's decrease to the predicted one
cdef double REFINEMENT = 0.1       # of the resolution, from one level to the next
cdef double NEAR_RESOLUTION = 1.5  # a radius within this factor of the resolution becomes it
# The rest are empirical.
cdef double FIRST_RADIUS = 1
cdef double LAST_RESOLUTION = 1e-5
cdef double SHORT_STEP = 0.1       # in resolutions: it is not worth an evaluation, unless it would remove
cdef double MOST = 0.5             # this share of the cost
cdef double NEAR_SAMPLE = 0.01     # the distance of a point that only shapes the simplex, in radii, without noise
cdef double OUTGROWN = 5           # the size of a variable, in units, at which its unit doubles
cdef double SMALL_UNIT = 1e-3      # below it a unit is given up,
cdef double FAINT_EFFECT = 1e-5    # if a step of 1 changes the residuals by less than this share
cdef double MODEL_ERROR = 1e-12    # of a column of the interpolated Jacobian, for its rank
cdef double CLEAR_SINE = 0.02      # between such columns, that is more than their error
cdef double NEGLIGIBLE_DECREASE = 1e-7  # against the cost: it ends the interpolation, and then the fit
cdef double SMALL_DECREASE = 1e-3  # so little is left that differences serve better than a mended simplex
cdef double EXACT_STEP = 1e-13     # that ends the interpolation where the residuals tend to zero
cdef double LAST_STEP = 1e-3       # that is too short to change the Jacobian
cdef double MAX_RATE = 0.5         # the share by which the decrease of that step may miss its prediction
cdef double MISFIT = 0.3           # of the models over a tiny step, against their change, that is a sign of noise
cdef double RESTART = 10           # the radius at a restart, in resolutions
cdef double RESTART_GAIN = 0.3     # the share of the cost after which a restart is followed by another
cdef double NOISY_DECREASE = 3     # in deviations of the cost: it ends the fit
cdef double STEP_SLACK = 4         # the factor from the best step within which a central difference is kept
cdef double SLOW_DECREASE = 0.5    # of the cost between two reviews,
cdef int REVIEW_INTERVAL = 5       # which are this many simplices' worth of evaluations apart
cdef int MAX_STEP_TRIALS = 3
cdef int FTOL = 2                  # SciPy's status


cdef int central_column(Differences differences, Py_ssize_t j, const double* residuals, double unit,
                        double* column) except -1 nogil:
    """Replace an estimate of column j by a central difference, whose step balances noise and truncation.

    The third derivative is taken from the distance over which the slope changes, at most `unit`.
    """
    cdef Py_ssize_t m = differences.function.m
    cdef double length = unit, h = 0, best
    cdef int _trial
    for _trial in range(MAX_STEP_TRIALS):
        best = min(cbrt(differences.noise_level * length * length / norm(m, column)), FIRST_RESOLUTION * unit)
        if h > 0 and (not best > 0 or h / STEP_SLACK < best < h * STEP_SLACK):
            break
        h = best
        differences.difference(j, h, residuals, column)
        length = min(largest(m, column) / differences.curvature, unit)
    differences.noise_steps[j], differences.step_noise[j] = h, differences.noise_level
    differences.step_curvature[j] = differences.curvature
    return 0


cdef class CostAndResiduals(Function):
    """The cost, followed by the residuals. The run and the sum of squares always hold the lowest point evaluated."""

    cdef SumOfSquares squares
    cdef void* run  # borrowed for a solve

    def __init__(self, SumOfSquares squares not None):
        Function.__init__(self, squares.n, 1 + squares.function.m, squares.budget)
        self.inherit(squares)
        self.squares = squares

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        cdef Point point = Point(<double*>x, NULL, 0, False)
        cdef long long count = self.squares.count
        self.squares.value(&point)
        values[0] = point.f
        copy(self.m - 1, self.squares.r if self.squares.count == count else self.squares.trial_r, values + 1)
        if point.f < (<Run>self.run).best.f and all_finite(self.m, values):
            self.keep(&point, values + 1)
        return 0

    cdef void keep(self, const Point* point, const double* residuals) noexcept nogil:
        copy(self.n, point.x, self.squares.x)
        copy(self.m - 1, residuals, self.squares.r)
        self.squares.linearised = False
        (<Run>self.run).keep(point)


cdef class DFOLS(LevenbergMarquardt):
    """Gauss-Newton steps in a trust region, with the Jacobian of the interpolants on a simplex, so that a step takes
    one evaluation. The radius never falls below the resolution, which is lowered only when a step fails on a
    well-shaped simplex. Where noise is found, the simplex is built again at a size above it.

    An interpolated Jacobian is too coarse for a verdict or a covariance. So once the models promise next to nothing,
    one is found by differences, and the base class judges the point, stepping on if it must.
    """

    cdef CostAndResiduals residuals
    cdef LinearInterpolation simplex
    cdef Differences differences
    cdef ReflectiveStep model_step  # in the simplex's units
    cdef double radius, resolution
    cdef double restarted_at        # the cost at the last restart
    cdef long long reviewed_at      # the count of evaluations when progress was last judged,
    cdef double reviewed_cost       # and the cost then
    cdef bint is_finished           # the models promise next to nothing
    cdef bint was_probed            # for noise
    cdef double* slopes
    cdef double* d
    cdef double* change

    def __init__(self, FitTest test not None, sizes=None, bint geodesic=True, bint final_jacobian=True):
        LevenbergMarquardt.__init__(self, test, sizes, geodesic, final_jacobian)
        self.residuals = CostAndResiduals(self.squares)
        self.simplex = LinearInterpolation(self.residuals)
        self.differences = self.squares.jacobian.differences
        self.model_step = ReflectiveStep(test)
        self.model_step.sizes = self.doubles(self.n)
        self.slopes = self.doubles(self.simplex.n * self.simplex.m)
        self.d = self.doubles(self.n)
        self.change = self.doubles(self.simplex.m)

    cdef bint begin(self, Run run) except -1 nogil:
        cdef long long count = self.squares.count
        cdef Point start = Point(self.here.x, NULL, 0, False)
        if not run.begin(&start):
            return False
        self.residuals.run = <void*>run
        self.keep_start(&start, self.squares.r if self.squares.count == count else self.squares.trial_r)
        if self.simplex.n > 0:
            self.interpolate(run)
        if run.state != RUNNING:
            return False
        copy(self.n, run.best.x, self.here.x)
        self.here.f = self.verification.divergence.last_cost = run.best.f  # the descent so far was no single step
        if self.difference_in_noise(run) or run.renew_gradient(self.here):
            return True
        return run.stop(NOT_FINITE)

    cdef void keep_start(self, const Point* start, const double* residuals) noexcept nogil:
        cdef Py_ssize_t j, k
        self.simplex.begin(start.x)
        cdef double* values = values_at(self.simplex, self.simplex.base)
        values[0] = start.f
        copy(self.simplex.m - 1, residuals, values + 1)
        self.residuals.keep(start, values + 1)
        for k in range(self.simplex.n):
            j = self.simplex.free[k]
            self.simplex.set_unit(k, (fabs(start.x[j]) or 1) if self.step.sizes == NULL else self.step.sizes[j])

    cdef int interpolate(self, Run run) except -1 nogil:
        self.radius, self.resolution, self.restarted_at = FIRST_RADIUS, FIRST_RESOLUTION, NAN
        self.is_finished = self.was_probed = False
        self.reviewed_at, self.reviewed_cost = run.budget.nfev, INFINITY
        while self.goes_on(run):
            if self.simplex.damaged:
                if not self.rebuild(run):
                    break
            elif self.is_creeping(run) or not self.iterate(run):
                if not self.end_level(run):
                    break
        return 0

    cdef bint rebuild(self, Run run) except -1 nogil:
        """A new simplex around the base. Return False if no finite values are found for it."""
        cdef double before = run.best.f
        if not self.simplex.build(self.nearness() * self.radius, True):
            return False
        self.update_model(run)
        self.widen_small_units()
        if not self.simplex.damaged:
            self.record_history()
        if self.here.f < before:
            run.advance(run.best, self.radius)
        return True

    cdef int record_history(self) except -1 nogil:
        """The tests for a plateau and a runaway look back at the Jacobian, which only a new simplex gives well."""
        self.test.record_point(self.here)
        self.find_step()
        if self.model.least_sine() > CLEAR_SINE:
            self.verification.divergence.record_point(self.here)
        return 0

    cdef bint goes_on(self, Run run) except -1 nogil:
        if run.best.f <= run.f_target:
            run.stop(REACHED_TARGET)
        elif run.nit >= run.maxiter:
            run.stop(MAX_ITERATIONS)
        run.budget.poll()
        return run.state == RUNNING and run.best.f > 0

    cdef bint is_creeping(self, Run run) noexcept nogil:
        """Whether many evaluations have gained little, as in a valley too narrow for an interpolated Jacobian."""
        if run.budget.nfev - self.reviewed_at > REVIEW_INTERVAL * (self.simplex.n + 1):
            self.is_finished = self.here.f > SLOW_DECREASE * self.reviewed_cost
            self.reviewed_at, self.reviewed_cost = run.budget.nfev, self.here.f
        return self.is_finished

    cdef double nearness(self) noexcept nogil:
        """The distance of a point that only shapes the simplex, in radii. A near one gives better slopes."""
        return 1 if self.squares.function.noise.found else NEAR_SAMPLE

    cdef int update_model(self, Run run) except -1 nogil:
        """Give the sum of squares the Jacobian of the interpolants, at the base."""
        cdef Py_ssize_t m = self.simplex.m - 1, j, k
        cdef double* jacobian = self.squares.jacobian.entries
        copy(self.n, point_at(self.simplex, self.simplex.base), self.here.x)
        self.here.f = values_at(self.simplex, self.simplex.base)[0]
        self.simplex.find_slopes(self.slopes)
        clear(m * self.n, jacobian)
        for k in range(self.simplex.n):
            j = self.simplex.free[k]
            scale(m, 1 / self.simplex.units[k], self.slopes + k * (m + 1) + 1, jacobian + j * m)
            if self.step.sizes == NULL and fabs(self.here.x[j]) > OUTGROWN * self.simplex.units[k]:
                self.simplex.rescale(k, 2 * self.simplex.units[k])
            self.model_step.sizes[j] = self.simplex.units[k]
            self.test.max_abs_x[j] = max(self.test.max_abs_x[j], fabs(self.here.x[j]))
        self.residuals.keep(self.here, values_at(self.simplex, self.simplex.base) + 1)
        self.differences.move_to(self.here.x)
        self.squares.linearise(self.here)
        scale(self.n, MODEL_ERROR, self.squares.jacobian.norms, self.squares.jacobian.errors)
        run.keep(self.here)
        return 0

    cdef void widen_small_units(self) noexcept nogil:
        """A variable that starts near zero, and has next to no effect at that size, takes the unit 1."""
        cdef Py_ssize_t k
        cdef double unit, effect
        if self.step.sizes != NULL:
            return
        for k in range(self.simplex.n):
            unit = self.simplex.units[k]
            effect = self.squares.jacobian.norms[self.simplex.free[k]] * unit
            if unit < SMALL_UNIT and effect < FAINT_EFFECT * self.squares.size:
                self.simplex.rescale(k, 1)
                self.simplex.damaged |= self.simplex.units[k] > 2 * unit

    cdef bint iterate(self, Run run) except -1 nogil:
        """A trust-region step and, if that fails, a step for the simplex's shape. False if this level is finished."""
        cdef bint was_poised = self.worst_vertex() < 0, is_smooth = not self.squares.function.noise.found
        cdef double length = self.find_step(), share = self.model_step.predicted / self.here.f, ratio = -INFINITY
        if not isfinite(length) or is_smooth and length < self.radius / 2 and self.is_negligible(length, share):
            self.is_finished = True
            return False
        if share > 0 and (length > SHORT_STEP * self.resolution or share > MOST):
            if self.simplex.sample(self.d):
                ratio = (self.here.f - self.simplex.trial[0]) / self.model_step.predicted
                self.insert(run, self.simplex.choose_vertex(self.radius, ratio > 0))
            self.update_radius(ratio, length)
        else:
            self.set_radius(REFINEMENT * self.radius)
        if ratio > POOR_RATIO or self.simplex.damaged or not self.goes_on(run):
            return True
        if was_poised:
            return ratio > 0 or max(self.radius, length) > NEAR_RESOLUTION * self.resolution
        self.is_finished = share <= SMALL_DECREASE and length < self.resolution
        return not self.is_finished and self.improve_simplex(run)

    cdef double find_step(self) except? -1 nogil:
        """Set d, and return its length."""
        cdef Py_ssize_t k
        self.model_step.radius = self.radius
        self.model_step.begin(self.here)
        self.model.prepare(self.here.g)
        self.model_step.compute(self.radius)
        for k in range(self.simplex.n):
            self.d[k] = self.model_step.p[self.simplex.free[k]] / self.simplex.units[k]
        return norm(self.simplex.n, self.d)

    cdef bint is_negligible(self, double length, double share) noexcept nogil:
        """Whether the step is, which would remove this share of the cost; by the user's tolerances too."""
        if share <= max(NEGLIGIBLE_DECREASE, self.test.ftol):
            return True
        if norm(self.n, self.model_step.p) < self.test.xtol * norm(self.n, self.here.x):
            return True
        return length < (SHORT_STEP * LAST_RESOLUTION if share < MOST else EXACT_STEP)

    cdef void update_radius(self, double ratio, double length) noexcept nogil:
        if not ratio > POOR_RATIO:
            self.set_radius(min(self.radius / 2, length))
        else:
            self.set_radius(max(self.radius / 2, length if ratio <= GOOD_RATIO else 2 * length))

    cdef void set_radius(self, double radius) noexcept nogil:
        self.radius = radius if radius > NEAR_RESOLUTION * self.resolution else self.resolution

    cdef int insert(self, Run run, Py_ssize_t vertex) except -1 nogil:
        """Put the trial in the place of this vertex, if there is one. A lower point ends an iteration."""
        cdef bint is_lower = self.simplex.trial[0] < self.here.f
        if vertex >= 0:
            self.simplex.replace(vertex)
            if is_lower:
                self.simplex.move_base(vertex)
        elif is_lower:
            self.simplex.relocate(self.simplex.trial_x, self.simplex.trial)
        if not self.simplex.damaged:
            self.update_model(run)
        if is_lower:
            run.advance(run.best, self.radius)
        return 0

    cdef Py_ssize_t worst_vertex(self) noexcept nogil:
        return self.simplex.worst_vertex(self.radius, self.nearness() * self.resolution)

    cdef bint improve_simplex(self, Run run) except -1 nogil:
        """Replace the worst vertex by a point off the opposite face, downhill."""
        cdef Py_ssize_t n = self.simplex.n, vertex = self.worst_vertex(), k
        cdef double radius = self.nearness() * self.radius, slope = 0
        if vertex < 0:
            return True
        for k in range(n):
            slope += self.simplex.lagrange[vertex * n + k] * self.simplex.units[k] * self.here.g[self.simplex.free[k]]
        scale(n, -1 if slope > 0 else 1, self.simplex.lagrange + vertex * n, self.d)
        if not self.simplex.sample_either_way(self.d, radius):
            return False
        cdef bint is_mended = norm(n, self.simplex.step) > 2 * SHORT_STEP * radius
        self.insert(run, vertex)
        return is_mended or self.radius > self.resolution

    cdef double least_resolution(self) noexcept nogil:
        """Below it, differences serve better than the simplex, or else noise would rule the models."""
        cdef double least = max(LAST_RESOLUTION, self.simplex.least_radius() / self.nearness()), slope = 0
        cdef Py_ssize_t k
        if not self.squares.function.noise.found:
            return least
        for k in range(self.simplex.n):
            slope += self.squares.jacobian.norms[self.simplex.free[k]] * self.simplex.units[k] / self.simplex.n
        return min(max(least, sqrt(self.squares.jacobian.noise_level / slope)), FIRST_RESOLUTION)

    cdef bint end_level(self, Run run) except -1 nogil:
        """Lower the resolution, or restart in noise. Return False if interpolation has done what it can."""
        cdef double least = self.least_resolution()
        cdef bint is_last = self.is_finished or self.resolution <= NEAR_RESOLUTION * least
        if not self.was_probed and (is_last or self.resolution < FIRST_RESOLUTION) and self.finds_noise(run):
            return self.restart()
        if not is_last:
            self.radius, self.resolution = self.resolution / 2, max(REFINEMENT * self.resolution, least)
            self.set_radius(self.radius)
            return True
        return self.here.f < (1 - RESTART_GAIN) * self.restarted_at and self.restart()

    cdef bint finds_noise(self, Run run) except -1 nogil:
        """Measure the noise if the models miss a step as short as that of a difference."""
        cdef Py_ssize_t m = self.simplex.m - 1, k
        self.was_probed = True
        for k in range(self.simplex.n):
            self.d[k] = self.simplex.n + k  # uneven, so that columns seldom cancel
        if not self.simplex.sample_either_way(self.d, sqrt(DBL_EPSILON)):
            return False
        combine(self.n, 1, self.simplex.trial_x, -1, self.here.x, self.d)
        self.squares.jacobian.times(self.d, self.change)
        cdef double expected = norm(m, self.change)
        add_multiple(m, 1, values_at(self.simplex, self.simplex.base) + 1, self.change)
        add_multiple(m, -1, self.simplex.trial + 1, self.change)
        self.update_model(run)  # the probe is no vertex, even if it is lower
        if norm(m, self.change) <= MISFIT * expected:
            return False
        self.squares.jacobian.update_noise(self.here.x, self.squares.r)
        self.squares.allow_for_noise()
        return self.squares.function.noise.found

    cdef bint restart(self) noexcept nogil:
        self.resolution = self.least_resolution()
        self.radius = min(RESTART * self.resolution, FIRST_RESOLUTION)
        self.restarted_at, self.is_finished, self.simplex.damaged = self.here.f, False, True
        return True

    cdef bint difference_in_noise(self, Run run) except -1 nogil:
        """Find the Jacobian by central differences, with steps from the models' slopes, which saves a search for them.

        Return False if there is no noise to choose them by.
        """
        cdef Py_ssize_t m = self.simplex.m - 1, j, k
        cdef double* jacobian = self.squares.jacobian.entries
        if not (self.squares.function.noise.found and self.squares.linearised and self.differences.allows_for_noise()):
            return False
        self.squares.linearised = False
        self.differences.move_to(self.here.x)
        self.differences.note_noise(self.squares.r)
        for k in range(self.simplex.n):
            j = self.simplex.free[k]
            central_column(self.differences, j, self.squares.r, self.simplex.units[k], jacobian + j * m)
        run.budget.njev += 1
        self.squares.linearise(self.here)
        run.keep(self.here)
        return all_finite(self.n, self.here.g)

    cdef bint is_last_step(self, double ratio) noexcept nogil:
        """Whether the step p, from a differenced Jacobian, is too small to be worth another."""
        cdef Py_ssize_t j
        if self.squares.function.noise.found and self.model.decrease <= NOISY_DECREASE * self.squares.deviation:
            self.test.conclude_in_noise()
            return True
        for j in range(self.n):
            if fabs(self.step.p[j]) > LAST_STEP * max(fabs(self.here.x[j]), LAST_STEP * self.test.max_abs_x[j]):
                return False
        if self.test.ftol == self.test.xtol == self.test.gtol == 0:  # or the tolerances that were given decide
            if self.model.decrease <= NEGLIGIBLE_DECREASE * self.here.f and fabs(1 - ratio) < MAX_RATE:
                self.test.code = FTOL
        return self.test.code != 0
