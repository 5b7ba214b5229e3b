from thalweg._core.base.dense cimport Eigensystem
from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.fitting.linear_models cimport LinearModel
from thalweg._core.fitting.residuals cimport SumOfSquares


cdef class NegativeCurvatureSearch(Workspace):
    cdef LinearModel model
    cdef SumOfSquares objective
    cdef Eigensystem spectrum
    cdef Py_ssize_t capacity
    cdef double* directions  # one in each row
    cdef double* hessian     # of the cost, along the moves
    cdef double* p

    cdef bint find_lower_point(self, const Point* here, Point* trial) except -1 nogil
    cdef double cost_change(self, const Point* here, double step, const double* p, Point* trial) except? -1 nogil
    cdef double second_difference(self, const Point* here, const double* p, Point* trial) except? -1 nogil
    cdef int difference_hessian(self, Py_ssize_t count, const Point* here, Point* trial) except -1 nogil
    cdef bint line_search(self, const Point* here, double min_decrease, Point* trial) except -1 nogil
