"""When and how the noise of a constrained problem's functions is measured."""

from libc.math cimport NAN, fabs, isnan
from libc.string cimport memchr

from thalweg._core.base cimport difference_table
from thalweg._core.base.constraints cimport Rows, column, span
from thalweg._core.base.objective cimport Function, noise_in
from thalweg._core.base.vectors cimport copy, largest
from thalweg._core.constrained.scaled_problem cimport excess

# All are empirical.
cdef double CONTRADICTION = 0.05              # of the terms of a predicted change: an error beyond this suggests noise
cdef double OVERSTATEMENT = 100               # of a change by a prediction, which does so too
cdef double SLOPE_ERROR = 1e-6                # of a scaled forward difference, that does not
cdef double SAME_LEVEL = 3                    # the factor on f over which noise stays the same,
cdef double SAME_PLACE = 1e-2                 # and the relative move,
cdef double SAME_PLACE_IN_F = 0.3             # which is longer if f alone is noisy


cdef struct Prediction:
    # Of a function's change over a step, from the slopes at one end.
    double change
    double terms  # the sum of the magnitudes of its terms


cdef inline void add_term(Prediction* prediction, double term) noexcept nogil:
    prediction.change += term
    prediction.terms += fabs(term)


cdef Prediction predict_row(const Rows* rows, Py_ssize_t i, const double* start, const double* end) noexcept nogil:
    cdef Prediction prediction = Prediction(0, 0)
    cdef Py_ssize_t first, last, j, k
    first, last = span(rows, i)
    for k in range(first, last):
        j = column(rows, i, k)
        add_term(&prediction, rows.values[k] * (end[j] - start[j]))
    return prediction


cdef bint contradicts(double change, Prediction first, Prediction second, double rounding) noexcept nogil:
    """The change of a function that is convex or concave along the step lies between the two predictions.

    Slopes that are all noise may meet that by chance, but they overstate the change.
    """
    cdef double margin = CONTRADICTION * (first.terms + second.terms) + rounding
    if max(fabs(first.change), fabs(second.change)) > OVERSTATEMENT * (fabs(change) + rounding) + margin:
        return True
    return not min(first.change, second.change) - margin <= change <= max(first.change, second.change) + margin


cdef class GuardedObjective(Function):
    """The user's objective, which is NaN and not called where a row of keep_feasible fails."""

    cdef ScaledProblem problem
    cdef double* c

    def __init__(self, ScaledProblem problem not None):
        Function.__init__(self, problem.n, 1, problem.budget)
        self.inherit(problem.objective)
        self.problem, self.noise = problem, problem.objective.noise
        self.c = self.doubles(problem.m)

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        cdef Py_ssize_t i
        self.problem.constraints.evaluate(x, self.c)
        for i in range(self.problem.m):
            if self.problem.kept_feasible[i] and excess(self.problem, i, self.problem.c_scales[i] * self.c[i]) != 0:
                values[0] = NAN
                return 0
        return self.problem.objective.evaluate(x, values)


cdef bint contradicts_gradient(ScaledProblem problem, const Iterate* before, const Iterate* after) noexcept nogil:
    """Whether the change of f over a step contradicts the gradients at its two ends."""
    cdef Prediction first = Prediction(0, 0), second = Prediction(0, 0)
    cdef double error = problem.objective_noise(before.point.f), move
    cdef Py_ssize_t j
    for j in range(problem.n):
        move = after.point.x[j] - before.point.x[j]
        add_term(&first, before.point.g[j] * move)
        add_term(&second, after.point.g[j] * move)
        error += SLOPE_ERROR * fabs(move)
    return contradicts(after.point.f - before.point.f, first, second, error)


cdef bint shows_noise(ScaledProblem problem, const Iterate* before, const Iterate* after) noexcept nogil:
    """Whether a step contradicts the differences at its two ends, before any noise has been looked for."""
    cdef const double* start = before.point.x
    cdef const double* end = after.point.x
    cdef Prediction first, second
    cdef Py_ssize_t i
    if not isnan(problem.measured_f):
        return False
    if problem.objective.variable_sizes() != NULL and contradicts_gradient(problem, before, after):
        return True
    cdef double size = largest(problem.n, start)
    for i in range(problem.m):
        if problem.constraints.is_differenced[i]:
            first = predict_row(&before.jacobian, i, start, end)
            second = predict_row(&after.jacobian, i, start, end)
            if contradicts(after.c[i] - before.c[i], first, second, problem.row_noise(i, fabs(before.c[i]) + size)):
                return True
    return False


cdef bint was_measured_near(ScaledProblem problem, const Iterate* at) noexcept nogil:
    """Whether the last measurement of noise holds at this iterate."""
    cdef double f = fabs(at.point.f / problem.f_scale), measured = fabs(problem.measured_f)
    cdef bint in_f_alone = problem.objective.noise.found and not problem.constraints.has_noise()
    cdef double reach = SAME_PLACE_IN_F if in_f_alone else SAME_PLACE
    cdef Py_ssize_t j
    if isnan(measured) or problem.objective.noise.found and max(f, measured) > SAME_LEVEL * min(f, measured) + (
        noise_in(problem.objective, f)
    ):
        return False
    for j in range(problem.n):
        if fabs(at.point.x[j] - problem.measured_x[j]) > reach * max(1.0, fabs(at.point.x[j])):
            return False
    return True


cdef bint measure_noise(ScaledProblem problem, const Iterate* at) except -1 nogil:
    """Measure that of every function near an iterate; return whether any differs from what was expected."""
    problem.unscale(at)
    copy(problem.n, at.point.x, problem.measured_x)
    problem.measured_f = problem.unscaled.f
    cdef double* x = problem.unscaled.x
    cdef bint changes = problem.constraints.measure_noise(x, problem.unscaled_c)
    cdef const double* sizes = problem.objective.variable_sizes()
    if sizes == NULL and memchr(problem.kept_feasible, True, problem.m) != NULL:
        # Only differences may break the rows of keep_feasible.
        with gil:
            changes |= difference_table.measure_noise(GuardedObjective(problem), x, &problem.unscaled.f)
        return changes
    return changes | difference_table.measure_noise(problem.objective, x, &problem.unscaled.f, sizes)
