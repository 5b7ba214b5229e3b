"""Dense linear algebra: LAPACK, or plain loops where its call costs more than the work."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, sqrt
from scipy.linalg.cython_lapack cimport dgetrf, dgetrs, dpotrf, dsyevd

from thalweg._core.base.vectors cimport add_multiple, clear, copy, dot, largest

# All are empirical.
cdef double MIN_SHIFT = sqrt(DBL_EPSILON) / 1024  # relative to the largest entry
cdef double SHIFT_GROWTH = 4
cdef enum:
    SMALL_ORDER = 32  # up to which a plain Cholesky factorisation is used


cdef void multiply(Py_ssize_t rows, Py_ssize_t columns, const double* a, const double* v, double* out) noexcept nogil:
    """out ← Av."""
    cdef Py_ssize_t i
    for i in range(rows):
        out[i] = dot(columns, a + i * columns, v)


cdef void multiply_transposed(
    Py_ssize_t rows, Py_ssize_t columns, const double* a, const double* v, double* out
) noexcept nogil:
    """out ← Aᵀv."""
    cdef Py_ssize_t i
    clear(columns, out)
    for i in range(rows):
        add_multiple(columns, v[i], a + i * columns, out)


cdef void set_identity(Py_ssize_t n, double diagonal, double* a) noexcept nogil:
    """A ← diagonal × I."""
    cdef Py_ssize_t i
    clear(n * n, a)
    for i in range(n):
        a[i * n + i] = diagonal


cdef void symmetrise(Py_ssize_t n, double* a) noexcept nogil:
    """A ← (A + Aᵀ)/2."""
    cdef Py_ssize_t i, j
    for i in range(n):
        for j in range(i):
            a[i * n + j] = a[j * n + i] = (a[i * n + j] + a[j * n + i]) / 2


cdef bint cholesky(Py_ssize_t n, const double* a, double shift, double* factor) noexcept nogil:
    """Put L, with LLᵀ = A + shift × I, in the lower triangle of `factor`, which may be `a`.

    Return whether that matrix is positive definite.
    """
    cdef Py_ssize_t i, j
    cdef int order = <int>n, info = 0
    cdef double pivot
    cdef double* row
    if n > SMALL_ORDER:
        if factor != a:
            copy(n * n, a, factor)
        for i in range(n):
            factor[i * n + i] += shift
        dpotrf("U", &order, factor, &order, &info)
        return info == 0 and factor[n * n - 1] > 0
    for i in range(n):
        row = factor + i * n
        for j in range(i):
            row[j] = (a[i * n + j] - dot(j, row, factor + j * n)) / factor[j * n + j]
        pivot = a[i * n + i] + shift - dot(i, row, row)
        if not pivot > 0:
            return False
        row[i] = sqrt(pivot)
    return True


cdef double convexified_cholesky(Py_ssize_t n, const double* a, double guess, double* factor) noexcept nogil:
    """Factorise A + γI, and return γ: zero if that will do, and NaN if A is zero or not finite.

    Otherwise γ grows from `guess`, and ends at no less than twice what is needed, to stay clear of singularity.
    """
    if cholesky(n, a, 0, factor):
        return 0
    cdef double size = largest(n * n, a), shift = max(guess, MIN_SHIFT * size)
    cdef Py_ssize_t i
    if not size > 0:
        return NAN
    for i in range(n):
        shift = max(shift, -a[i * n + i])
    while 0 < shift < INFINITY:
        if cholesky(n, a, shift, factor) and cholesky(n, a, 2 * shift, factor):
            return 2 * shift
        shift *= SHIFT_GROWTH
    return NAN


cdef void solve_lower(Py_ssize_t n, const double* factor, double* b) noexcept nogil:
    """b ← L⁻¹b."""
    cdef Py_ssize_t i
    for i in range(n):
        b[i] = (b[i] - dot(i, factor + i * n, b)) / factor[i * n + i]


cdef void solve_lower_transposed(Py_ssize_t n, const double* factor, double* b) noexcept nogil:
    """b ← L⁻ᵀb."""
    cdef Py_ssize_t i
    for i in range(n - 1, -1, -1):
        b[i] /= factor[i * n + i]
        add_multiple(i, -b[i], factor + i * n, b)


cdef void cholesky_solve(Py_ssize_t n, const double* factor, double* b) noexcept nogil:
    """b ← (LLᵀ)⁻¹b."""
    solve_lower(n, factor, b)
    solve_lower_transposed(n, factor, b)


cdef bint solve_square(Py_ssize_t n, double* a, int* pivots, double* b) noexcept nogil:
    """b ← A⁻¹b by elimination, which overwrites A. Return whether A is regular and the answer finite."""
    cdef int order = <int>n, one = 1, info = 0
    dgetrf(&order, &order, a, &order, pivots, &info)
    if info == 0:
        dgetrs("T", &order, &one, a, &order, pivots, b, &order, &info)
    return info == 0 and largest(n, b) >= 0


cdef class Eigensystem(Workspace):
    """The eigenvalues and eigenvectors of symmetric matrices up to some order. Memory is taken at the first use."""

    def __init__(self, Py_ssize_t capacity):
        self.capacity = capacity

    cdef bint decompose(self, Py_ssize_t n, const double* a) except -1 nogil:
        """Return whether LAPACK converged, as it does for any finite matrix."""
        cdef Py_ssize_t most = self.capacity
        cdef int order = <int>n, reals = <int>(1 + 6 * most + 2 * most * most), integers = <int>(3 + 5 * most), info = 0
        assert 0 <= n <= self.capacity
        if self.integers == NULL:
            self.values = self.doubles(most)
            self.vectors = self.doubles(most * most)
            self.work = self.doubles(reals)
            self.integers = <int*>self.allocate(integers, sizeof(int))
        copy(n * n, a, self.vectors)
        dsyevd("V", "U", &order, self.vectors, &order, self.values, self.work, &reals, self.integers, &integers, &info)
        return info == 0
