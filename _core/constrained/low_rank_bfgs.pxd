from thalweg._core.base.workspace cimport Workspace


cdef enum:
    MEMORY = 8  # pairs (empirical)


cdef class LowRankBFGS(Workspace):
    cdef Py_ssize_t n
    cdef double sigma
    cdef Py_ssize_t rank, pairs, oldest
    cdef double* vectors  # the u, one after the other; those at even places are added, and the rest subtracted
    cdef double* steps    # a ring of the last s,
    cdef double* changes  # and of their y
    cdef double* product

    cdef void restart(self, double sigma) noexcept nogil
    cdef void update(self, const double* s, double* y) noexcept nogil
    cdef void multiply(self, const double* v, double* out) noexcept nogil


cdef inline double sign_of(Py_ssize_t k) noexcept nogil:
    """Of the k-th term."""
    return 1 - 2 * (k % 2)
