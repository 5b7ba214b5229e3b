from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.fitting.residuals cimport SumOfSquares


cdef class Roughness(Workspace):
    cdef SumOfSquares objective
    cdef double* misfit   # r(x + p) − r − Jp for the last short step that failed; NULL until there is one
    cdef double length    # of an earlier such step, scaled by the columns' norms, or 0,
    cdef double error     # and the norm of its misfit
    cdef bint is_shown    # the last step shows that the residuals are not smooth, or that J is wrong,
    cdef bint is_jump     # and its misfit is a jump

    cdef void reset(self) noexcept nogil
    cdef double relative_length(self, const Point* here, const double* p, const double* sizes) noexcept nogil
    cdef bint record_failure(self, const Point* here, const double* p, const double* sizes) except -1 nogil
    cdef bint jump_is_like_noise(self) noexcept nogil
    cdef int record_jump_as_noise(self) except -1 nogil
