from thalweg._core.base.objective cimport Objective
from thalweg._core.base.workspace cimport Point, Workspace


cdef enum:
    MAX_SEARCHED_VARIABLES = 40  # a sweep takes about n² evaluations (empirical)


cdef class ConjugateSearch(Workspace):
    cdef Objective objective
    cdef Py_ssize_t n, count
    cdef const Point* centre
    cdef Point* trial
    cdef Point* lowest
    cdef double* directions  # `count` rows, for the variables that are not on a bound
    cdef double* curvatures  # the second difference along each, or 0 if it is not clearly positive,
    cdef double* slopes      # and half the central difference
    cdef double* step
    cdef double* bent        # a step, corrected towards the valley's floor
    cdef double* bend        # the last such correction, over the square of the step's multiple
    cdef double* beside
    cdef double* shares      # of the earlier directions in a new one

    cdef int begin(self, const Point* here) except -1 nogil
    cdef bint descend(self, Point* here) except -1 nogil
    cdef double rise(self, double multiple, const double* d) except? -1 nogil
    cdef double room(self, const double* d) noexcept nogil
    cdef int stretch(self, Py_ssize_t k) except -1 nogil
    cdef bint make_conjugate(self, Py_ssize_t k) except -1 nogil
    cdef double valley_rise(self, double multiple, const double* d, Py_ssize_t along) except? -1 nogil
    cdef double rise_beside(self, double multiple, const double* d) except? -1 nogil
    cdef int follow_valley(self, double multiple, const double* d, Py_ssize_t along, double before) except -1 nogil
    cdef int sweep(self) except -1 nogil
    cdef bint has_descended(self) noexcept nogil
    cdef int follow_flattest(self, Py_ssize_t leading) except -1 nogil
    cdef int search_one_side(self, const double* d, double length, double longest) except -1 nogil
    cdef int extend_move(self) except -1 nogil
    cdef double return_along(self, Py_ssize_t k, double rise) except? -1 nogil
    cdef double extent(self, double multiple, Py_ssize_t k) noexcept nogil
    cdef int leave_bound(self, Py_ssize_t j) except -1 nogil


cdef bint is_clearly_held(Objective objective, const Point* here, Py_ssize_t j) noexcept nogil
