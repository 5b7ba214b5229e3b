"""QR and singular value decompositions of matrices so small that a call of LAPACK would take longer."""

from libc.float cimport DBL_EPSILON
from libc.math cimport copysign, fabs, hypot, sqrt

from thalweg._core.base.dense cimport set_identity
from thalweg._core.base.vectors cimport MIN_DIVISOR, add_multiple, dot, norm, scale

cdef int MAX_SWEEPS = 40                  # of Jacobi's method (empirical)
cdef double COSINE_TOL = 4 * DBL_EPSILON  # between columns that count as orthogonal (empirical)


cdef void update_triangle(Py_ssize_t order, double* r, Py_ssize_t rows, double* block) noexcept nogil:
    """Replace the triangle R by that of [R; block], by Householder's reflections. Both are stored by columns."""
    cdef Py_ssize_t j, k
    cdef double length, top, head, share
    cdef double* v
    for j in range(order):
        v, top = block + j * rows, r[j * order + j]
        length = norm(rows, v)
        if length < MIN_DIVISOR:
            continue
        length = -copysign(hypot(top, length), top)
        head, r[j * order + j] = top - length, length
        scale(rows, 1 / head, v, v)
        for k in range(j + 1, order):
            share = (r[k * order + j] + dot(rows, v, block + k * rows)) * (head / length)
            r[k * order + j] += share
            add_multiple(rows, share, v, block + k * rows)


cdef inline void rotate(Py_ssize_t n, double c, double s, double* a, double* b) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        a[i], b[i] = c * a[i] - s * b[i], s * a[i] + c * b[i]


cdef void orthogonalise(Py_ssize_t rows, Py_ssize_t n, double* a, double* v) noexcept nogil:
    """A ← AV with orthogonal columns, by Hestenes' one-sided Jacobi method, which their scales do not disturb."""
    cdef Py_ssize_t i, j, _sweep
    cdef double first, second, mixed, t, c
    cdef bint converged
    set_identity(n, 1, v)
    for _sweep in range(MAX_SWEEPS):
        converged = True
        for i in range(n):
            for j in range(i):
                first, second = dot(rows, a + i * rows, a + i * rows), dot(rows, a + j * rows, a + j * rows)
                mixed = dot(rows, a + i * rows, a + j * rows)
                if fabs(mixed) > COSINE_TOL * sqrt(first) * sqrt(second):
                    converged = False
                    t = (second - first) / (2 * mixed)
                    t = copysign(1, t) / (fabs(t) + hypot(1, t))
                    c = 1 / sqrt(1 + t * t)
                    rotate(rows, c, c * t, a + i * rows, a + j * rows)
                    rotate(n, c, c * t, v + i * n, v + j * n)
        if converged:
            return
