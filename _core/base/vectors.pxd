from libc.math cimport sqrt
from libc.string cimport memcpy, memset

cdef extern from "vector_kernels.h" nogil:
    ctypedef struct vector_kernels:
        double (*dot)(Py_ssize_t, const double*, const double*) noexcept nogil
        void (*combine)(Py_ssize_t, double, const double*, double, const double*, double*) noexcept nogil
        double (*combine_dot)(
            Py_ssize_t, double, const double*, double, const double*, double*, const double*
        ) noexcept nogil
        double (*largest)(Py_ssize_t, const double*) noexcept nogil

cdef extern from *:
    const double MIN_DIVISOR "1e-300"  # its reciprocal is finite

cdef const vector_kernels* kernels

cdef enum:
    SHORT = 6  # below this length a plain loop beats the call (empirical)


cdef inline double dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    if n >= SHORT:
        return kernels.dot(n, x, y)
    for i in range(n):
        total += x[i] * y[i]
    return total


cdef inline void combine(
    Py_ssize_t n, double a, const double* x, double b, const double* y, double* out
) noexcept nogil:
    """out ← a x + b y, where out may be x or y."""
    cdef Py_ssize_t i
    if n >= SHORT:
        kernels.combine(n, a, x, b, y, out)
        return
    for i in range(n):
        out[i] = a * x[i] + b * y[i]


cdef inline double combine_dot(
    Py_ssize_t n, double a, const double* x, double b, const double* y, double* out, const double* z
) noexcept nogil:
    """out ← a x + b y, and return out·z, in one pass."""
    if n >= SHORT:
        return kernels.combine_dot(n, a, x, b, y, out, z)
    combine(n, a, x, b, y, out)
    return dot(n, out, z)


cdef inline void add_multiple(Py_ssize_t n, double a, const double* x, double* y) noexcept nogil:
    """y ← y + a x."""
    combine(n, a, x, 1, y, y)


cdef inline void scale(Py_ssize_t n, double a, const double* x, double* out) noexcept nogil:
    """out ← a x, for a finite x."""
    combine(n, a, x, 0, x, out)


cdef inline double largest(Py_ssize_t n, const double* x) noexcept nogil:
    """The maximum norm, or NaN if any element is not finite."""
    return kernels.largest(n, x)


cdef inline bint all_finite(Py_ssize_t n, const double* x) noexcept nogil:
    return largest(n, x) >= 0


cdef inline double norm(Py_ssize_t n, const double* x) noexcept nogil:
    """The Euclidean norm, free of overflow and underflow."""
    cdef double squares = dot(n, x, x)
    return sqrt(squares) if 1e-280 < squares < 1e280 else scaled_norm(n, x)


cdef inline void copy(Py_ssize_t n, const double* source, double* target) noexcept nogil:
    cdef Py_ssize_t i
    if n >= SHORT:
        memcpy(target, source, n * sizeof(double))
        return
    for i in range(SHORT - 1):  # a constant count, or the compiler turns the loop back into the call
        if i < n:
            target[i] = source[i]


cdef inline void clear(Py_ssize_t n, double* x) noexcept nogil:
    memset(x, 0, n * sizeof(double))


cdef double scaled_norm(Py_ssize_t n, const double* x) noexcept nogil
