from thalweg._core.base.dense cimport Eigensystem
from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.fitting.linear_models cimport LinearModel
from thalweg._core.fitting.residuals cimport SumOfSquares


cdef class SaddleProbe(Workspace):
    cdef LinearModel model
    cdef SumOfSquares objective
    cdef Eigensystem spectrum
    cdef Py_ssize_t capacity
    cdef double* moves    # one in each row
    cdef double* hessian  # of the cost, along the moves
    cdef double* p

    cdef bint finds_descent(self, const Point* here, Point* trial) except -1 nogil
    cdef double rise(self, const Point* here, double step, const double* p, Point* trial) except? -1 nogil
    cdef double bend(self, const Point* here, const double* p, Point* trial) except? -1 nogil
    cdef int measure(self, Py_ssize_t count, const Point* here, Point* trial) except -1 nogil
    cdef bint follow(self, const Point* here, double least_fall, Point* trial) except -1 nogil
