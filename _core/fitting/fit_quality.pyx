"""Signs that a fit has ended in the wrong place. They are read after every fit, and cost no evaluation."""

from libc.math cimport fabs

from thalweg._core.base.vectors cimport dot, norm
from thalweg._core.base.workspace cimport data_of
from thalweg._core.fitting.residuals cimport SumOfSquares

# Both are empirical.
cdef double MIN_EFFECT = 1e-6  # of a variable on the residuals, as a share of their norm
cdef double MIN_SINE = 1e-5    # between a column of the Jacobian and those before it


def flat_variables(SumOfSquares objective not None):
    """The free variables that could change by their own size, or by 1, and leave the residuals as they are."""
    cdef Py_ssize_t j
    flat = []
    for j in range(objective.n):
        if objective.box is not None and objective.box.lower[j] == objective.box.upper[j]:
            continue
        if objective.jacobian.norms[j] * max(fabs(objective.x[j]), 1.0) < MIN_EFFECT * objective.size:
            flat.append(j)
    return flat


def has_dependent_columns(SumOfSquares objective not None, triangle):
    """Whether a column of J is nearly in the span of others. Row j of `triangle` is column j of R in [J r] = QR."""
    cdef Py_ssize_t order = objective.n + 1, j
    cdef const double* r = data_of(triangle, order * order)
    cdef double least = max(MIN_SINE, objective.jacobian.accuracy)
    for j in range(objective.n):
        if fabs(r[j * order + j]) < least * norm(j + 1, r + j * order):
            return True
    return False


def squares_about_mean(values, constant=None):
    """The sum of squares that is left when the best multiple of `constant`, by default ones, is taken from `values`."""
    cdef Py_ssize_t m = len(values), i
    cdef const double* y = data_of(values, m)
    cdef const double* c = NULL if constant is None else data_of(constant, m)
    cdef double mean = 0, total = 0
    if c == NULL:
        for i in range(m):
            mean += y[i]
        mean /= m
    else:
        mean = dot(m, c, y) / dot(m, c, c)
    for i in range(m):
        total += (y[i] - (mean if c == NULL else mean * c[i])) ** 2
    return total
