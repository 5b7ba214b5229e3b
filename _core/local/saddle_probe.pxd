from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run
from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.local.path cimport Path


cdef struct Keyed:
    double key
    Py_ssize_t index


cdef class SaddleProbe(Workspace):
    cdef Py_ssize_t n
    cdef Objective objective
    cdef Path path
    cdef bint differenced
    cdef Keyed* order       # the variables that have moved, by how far
    cdef double* residual   # of conjugate gradients, in variables scaled by their sizes
    cdef double* direction
    cdef char* unexplored   # for each variable, whether it has a part in the subspace
    cdef Point* trial
    cdef Point* further

    cdef Py_ssize_t find_subspace(self, Run run, Py_ssize_t draw) except -1 nogil
    cdef void break_tie(self, const Point* here, const Keyed* group, Py_ssize_t size, Py_ssize_t draw) noexcept nogil
    cdef bint finds_descent(self, Run run) except -1 nogil
    cdef bint is_lower(self, const Point* here, double step) except -1 nogil
    cdef double curvature(self, const Point* here, double step) except? -1 nogil
    cdef bint conjugate(self, double curvature) noexcept nogil
    cdef bint extend(self, const Point* here, double step) except -1 nogil
    cdef void place(self, const Point* here, double step, Point* point) noexcept nogil
    cdef int evaluate(self, const Point* here, double step, Point* point) except -1 nogil


cdef bint may_be_confined(Path path, Run run) noexcept nogil
