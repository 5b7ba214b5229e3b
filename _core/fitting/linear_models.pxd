from thalweg._core.base.workspace cimport Workspace
from thalweg._core.fitting.residuals cimport SumOfSquares


cdef class LinearModel(Workspace):
    cdef Py_ssize_t m, n
    cdef SumOfSquares objective
    cdef double* scales    # S: a step q of the model is a move p = Sq
    cdef double* penalty   # C, diagonal
    cdef double* newton    # the shortest q that minimises the model,
    cdef double decrease   # and how far the model falls there
    cdef bint rank_deficient  # some singular value is within the Jacobian's error
    cdef bint hit_maxiter     # an iterative solve was cut short, so that `newton` may be far too short

    cdef int prepare(self, const double* g) except -1 nogil
    cdef int step(self, const double* g, double radius, double* q) except -1 nogil
    cdef Py_ssize_t near_null_directions(self, Py_ssize_t most, double length, double* directions) noexcept nogil
    cdef double curvature(self, const double* p) except -1 nogil
    cdef bint geodesic_correction(self, const double* g, const double* p, double* q) except -1 nogil
