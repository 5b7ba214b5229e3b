from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.fitting.fit_stopping cimport FitTest
from thalweg._core.fitting.linear_models cimport LinearModel
from thalweg._core.fitting.residuals cimport SumOfSquares


cdef class ReflectiveStep(Workspace):
    cdef Py_ssize_t n
    cdef SumOfSquares squares
    cdef LinearModel model
    cdef FitTest test
    cdef const Point* here
    cdef double radius      # 0 until `begin` chooses one
    cdef bint truncates     # a step is brought inside the radius by dropping singular values, not by damping
    cdef double* sizes      # NULL unless given
    cdef double* q          # a step of the model,
    cdef double* p          # the step in x that comes of it,
    cdef double predicted   # and the decrease that the model predicts
    cdef double* candidate  # another step in x
    cdef double* direction

    cdef int begin(self, const Point* here) except -1 nogil
    cdef double variable_scale(self, Py_ssize_t j) noexcept nogil
    cdef double initial_radius(self) except -1 nogil
    cdef double diagonal_curvature(self) except -1 nogil
    cdef void scale_variables(self) noexcept nogil
    cdef double predicted_decrease(self, const double* p) except? -1 nogil
    cdef int compute(self, double radius) except -1 nogil
    cdef int try_candidate(self) except -1 nogil
    cdef int minimise_along_direction(self, double limit) except -1 nogil
    cdef int choose_feasible_step(self) except -1 nogil
    cdef int snap_to_bounds(self) except -1 nogil
    cdef int accelerate(self, double length, Point* trial) except -1 nogil
