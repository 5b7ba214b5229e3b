from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run
from thalweg._core.base.workspace cimport Point, Workspace


cdef class SimplexModel(Workspace):
    cdef Py_ssize_t n
    cdef Objective objective
    cdef double* edges     # from the best vertex to each other one, in rows
    cdef double* gradient  # in the coordinates that the edges span,
    cdef double* hessian   # likewise,
    cdef double* factor    # and its Cholesky factor
    cdef double* step      # from the best vertex to the minimum
    cdef double* work
    cdef bint is_convex
    cdef Point* minimum    # of the model, with the true value there
    cdef double predicted  # the decrease from the best vertex to it

    cdef bint fit(self, Run run, const Point* vertices) except -1 nogil
    cdef bint factorise(self, double noise) noexcept nogil
    cdef int search_line(self, Run run, const Point* best) except -1 nogil
    cdef double value_along(self, Run run, const Point* best, double multiple) except? -1 nogil
    cdef double midway(self, Run run, const Point* a, const Point* b) except? -1 nogil
    cdef void conjugate_edges(self) noexcept nogil
