from thalweg._core.base.dense cimport Eigensystem
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.derivative_free.linear_interpolation cimport LinearInterpolation
from thalweg._core.derivative_free.linear_problem cimport LinearProblem
from thalweg._core.derivative_free.reduced_hessian cimport ReducedHessian


cdef enum:  # what `examine` finds
    NO_DESCENT     # is left, perhaps after a last step
    FOUND_DESCENT  # and the base has moved
    BLOCKED        # by values that are not finite


cdef class CurvatureCheck(Workspace):
    cdef Py_ssize_t n, m
    cdef LinearProblem model
    cdef LinearInterpolation simplex
    cdef ReducedHessian hessian
    cdef Eigensystem eigen
    cdef double penalty      # of the merit function; the caller sets it, and `examine` may raise it
    cdef double negligible   # a gain of that function
    cdef double predicted    # for the last step,
    cdef double gain         # what it gained,
    cdef double length       # its length,
    cdef bint is_damped      # and whether it was shorter than Newton's
    cdef bint is_blocked     # the last trial was not finite
    cdef double* basis       # in rows, steps that are orthonormal in the convex model's metric
    cdef double* bends       # the measured curvature along each
    cdef double* g           # the gradient in that basis
    cdef double* d
    cdef double* shifted
    cdef double* found_x     # the best trial,
    cdef double* found       # and its values

    cdef int examine(self, double radius, double spacing, double negligible, double tolerance) except -1 nogil
    cdef bint search(self, double push) except -1 nogil
    cdef void choose_metric(self, double reach, double push) noexcept nogil
    cdef int find_step(self, const double* values) except -1 nogil
    cdef int try_step(self) except -1 nogil
    cdef bint has_negative_curvature(self) noexcept nogil
