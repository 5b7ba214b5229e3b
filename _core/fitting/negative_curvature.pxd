from thalweg._core.base.dense cimport Eigensystem
from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.fitting.fit_stopping cimport FitTest
from thalweg._core.fitting.linear_models cimport LinearModel
from thalweg._core.fitting.residuals cimport SumOfSquares


cdef class NegativeCurvatureSearch(Workspace):
    cdef FitTest test
    cdef LinearModel model
    cdef SumOfSquares objective
    cdef Eigensystem spectrum
    cdef Py_ssize_t capacity
    cdef double* directions  # one in each row
    cdef double* hessian     # of the cost, along the moves
    cdef double* p
    cdef char* level     # for each direction, whether the cost fails to rise on one side
    cdef Py_ssize_t* axes  # the variable of each of the first directions
    cdef double least_change  # on either side in the last second difference,
    cdef double slope         # and the slope that it showed
    cdef double min_decrease  # that counts as a change of the cost
    cdef double lowest        # change of the cost at any probe,
    cdef double* lowest_p     # and the step to it
    cdef Py_ssize_t steep_axes  # flat variables along which the cost rises on both sides
    cdef bint is_level        # the point is on a plateau, if no lower one was found

    cdef bint find_lower_point(self, const Point* here, Point* trial) except -1 nogil
    cdef int probe(self, const Point* here, Point* trial) except -1 nogil
    cdef bint nothing_has_effect(self, const Point* here) noexcept nogil
    cdef Py_ssize_t add_flat_axes(self, const Point* here) noexcept nogil
    cdef double cost_change(self, const Point* here, double step, const double* p, Point* trial) except? -1 nogil
    cdef double second_difference(self, const Point* here, const double* p, Point* trial) except? -1 nogil
    cdef int difference_hessian(
        self, Py_ssize_t axes, Py_ssize_t count, const Point* here, Point* trial
    ) except -1 nogil
    cdef int search_both_ways(self, const Point* here, double factor, Point* trial) except -1 nogil
    cdef bint has_lost_effect(self, Py_ssize_t axes, const Point* here, Point* trial) except -1 nogil
    cdef bint extend_lowest(self, const Point* here, Point* trial) except -1 nogil
