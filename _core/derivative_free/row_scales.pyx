"""Weights and tolerances for the rows of the constraints, from their models, so that their units do not matter."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, isnan

from thalweg._core.base.vectors cimport MIN_DIVISOR, norm
from thalweg._core.derivative_free.quadratic_models cimport centre_values, centre_x

cdef double FEASIBILITY = 1e-8  # SciPy's default
# Both are empirical.
cdef double ROUNDINGS = 16      # of a row's terms, which its tolerance allows for
cdef double FLAT = 1e-3         # a slope that is no measure of a function, relative to its change over the points


cdef double slope_of(QuadraticModels models, Py_ssize_t f, double radius) noexcept nogil:
    """The norm of the gradient of model f, or where that vanishes, its rate of change over points within the radius."""
    cdef double slope = norm(models.n, models.gradients + f * models.n), change = 0
    cdef Py_ssize_t k
    for k in range(models.points.size):
        change = max(change, fabs(models.values[k * models.count + f] - centre_values(models)[f]) / radius)
    return min(slope, change) if slope > FLAT * change else change


cdef double weigh_rows(SampledProblem problem, QuadraticModels models, double radius) noexcept nogil:
    """Divide each row by its slope, and return that of the objective."""
    cdef Py_ssize_t i
    cdef double slope
    for i in range(problem.rows):
        slope = slope_of(models, 1 + i, radius)
        problem.weights[i] = 1 / slope if slope > MIN_DIVISOR else 1
    return slope_of(models, 0, radius)


cdef void set_tolerances(SampledProblem problem, QuadraticModels models, double given) noexcept nogil:
    """Unless one is given, a row is met within 1e-8, or less if it is small; and within its rounding and noise.

    The points are then offered to the run again. `models` is None if no variable is free.
    """
    cdef Py_ssize_t i, j, k
    cdef double terms, tolerance
    for i in range(problem.rows):
        terms = 0
        for j in range(problem.dimension):
            terms += fabs(models.gradients[(1 + i) * models.n + j] * centre_x(models)[j] / models.axes.units[j])
        tolerance = FEASIBILITY * min(1.0, 1 / problem.weights[i])
        tolerance = max(tolerance, ROUNDINGS * DBL_EPSILON * terms, problem.constraints.row_noise(i))
        problem.tolerances[i] = tolerance if isnan(given) else given
    problem.run.test.feasible = problem.is_feasible(problem.best_values)
    if models is not None:
        for k in range(models.points.size):
            problem.offer(problem.expand(models.x + k * models.n), models.values + k * models.count)
