"""Robust losses ρ of the squared residuals."""

from libc.math cimport NAN, atan, log1p, sqrt

from thalweg._core.base.python_calls cimport read_matrix
from thalweg._core.base.vectors cimport all_finite
from thalweg._core.base.workspace cimport data_of, to_array

LOSSES = ("soft_l1", "huber", "cauchy", "arctan")
cdef enum:
    SOFT_L1, HUBER, CAUCHY, ARCTAN, CUSTOM


cdef inline (double, double, double) rho(int kind, double z) noexcept nogil:
    """ρ(z), ρ' and ρ' + 2zρ''."""
    cdef double t
    if kind == SOFT_L1:
        t = sqrt(1 + z)
        return 2 * z / (t + 1), 1 / t, 1 / (t * t * t)
    if kind == HUBER:
        if z <= 1:
            return z, 1, 1
        return 2 * sqrt(z) - 1, 1 / sqrt(z), 0
    if kind == CAUCHY:
        return log1p(z), 1 / (1 + z), (1 - z) / (1 + z) / (1 + z)
    t = 1 / (1 + z * z)
    return atan(z), t, t * (4 * t - 3)


cdef class Loss(Workspace):
    """C²ρ(r²/C²), where ρ is one of `LOSSES` or a callable that returns it with two derivatives."""

    def __init__(self, loss, double scale):
        self.kind = CUSTOM if callable(loss) else LOSSES.index(loss)
        self.custom, self.scale = loss, scale

    def curvatures(self, r):
        """The second derivative of each term of the cost by its residual."""
        cdef Py_ssize_t m = len(r)
        slopes, curvatures = r.copy(), r.copy()
        self.apply(m, data_of(r, m), data_of(slopes, m), data_of(curvatures, m))
        return curvatures

    cdef double apply(self, Py_ssize_t m, const double* r, double* slopes, double* curvatures) except? -1 nogil:
        """Return the cost. Unless they are NULL, fill in each ρ' and ρ' + 2zρ''."""
        cdef double total = 0, value, slope, curvature, z
        cdef double* given = NULL
        cdef Py_ssize_t i
        if not all_finite(m, r):
            return NAN
        if self.kind == CUSTOM:
            with gil:
                table = to_array(r, m).repeat(3)
                returned = self.custom((to_array(r, m) / self.scale) ** 2)
                given = data_of(table, 3 * m)
                read_matrix(returned, 3, m, given, "loss")
        for i in range(m):
            z = (r[i] / self.scale) ** 2
            if given == NULL:
                value, slope, curvature = rho(self.kind, z)
            else:
                value, slope, curvature = given[i], given[m + i], given[m + i] + 2 * z * given[2 * m + i]
            total += value
            if slopes != NULL:
                slopes[i], curvatures[i] = slope, curvature
        return total * self.scale * self.scale / 2
