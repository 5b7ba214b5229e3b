from thalweg._core.base.workspace cimport Workspace
from thalweg._core.fitting.residuals cimport SumOfSquares


cdef class LinearModel(Workspace):
    cdef Py_ssize_t m, n
    cdef SumOfSquares objective
    cdef double* stretch   # S: a step q of the model is a move p = Sq
    cdef double* penalty   # C, diagonal
    cdef double* newton    # the least q that minimises the model,
    cdef double decrease   # and how far the model falls there
    cdef bint deficient    # some direction is lost in the Jacobian's error
    cdef bint unfinished   # an iteration gave up, so that `newton` may be far too short

    cdef int prepare(self, const double* g) except -1 nogil
    cdef int step(self, const double* g, double radius, double* q) except -1 nogil
    cdef Py_ssize_t faint_moves(self, Py_ssize_t most, double length, double* moves) noexcept nogil
    cdef double curvature(self, const double* p) except -1 nogil
    cdef bint correct(self, const double* g, const double* p, double* q) except -1 nogil
