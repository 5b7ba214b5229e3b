# Formulas that several methods use to choose a step, and to update a secant model.

from thalweg._core.base.box cimport within
from thalweg._core.base.constraints cimport add_rows
from thalweg._core.base.dense cimport set_identity
from thalweg._core.base.vectors cimport combine, largest, scale
from thalweg._core.constrained.scaled_problem cimport Iterate
from thalweg._core.local.hessians cimport SecantHessian


cdef inline double first_step(Py_ssize_t n, const double* x, const double* d, double max_move) noexcept nogil:
    """The full step along d, or one that moves no variable by more than max_move × (1 + |x|)."""
    return min(1.0, max_move * (1 + largest(n, x)) / largest(n, d))


cdef inline double parabola_share(double slope, double step, double rise) noexcept nogil:
    """Where the parabola with this slope, and this rise after the step, is least, as a share of the step."""
    return -slope * step / (2 * (rise - slope * step))


cdef inline double first_curvature(Py_ssize_t n, const Iterate* here) noexcept nogil:
    """Of a secant model before its first update. The limits are empirical."""
    return within(largest(n, here.point.g), 1e-2, 1)


cdef inline double linear_term_size(double x_size) noexcept nogil:
    """A guess at the terms that cancel in a scaled row, and so set its rounding. The factor is empirical."""
    return x_size / 8


cdef inline void restart_secant(SecantHessian secant, const Iterate* here) noexcept nogil:
    secant.restart()
    set_identity(secant.n, first_curvature(secant.n, here), secant.matrix)


cdef inline void secant_pair(
    const Iterate* before, const Iterate* after, double weight, const double* multipliers, double* s, double* y
) noexcept nogil:
    """The step s, and the change y along it of the gradient of weight × f + λ·c."""
    cdef Py_ssize_t n = before.jacobian.n
    combine(n, weight, before.point.g, -weight, after.point.g, y)
    add_rows(&before.jacobian, multipliers, y)
    scale(n, -1, y, y)
    add_rows(&after.jacobian, multipliers, y)
    combine(n, 1, after.point.x, -1, before.point.x, s)
