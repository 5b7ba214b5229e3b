from thalweg._core.clusters.neighbours cimport Neighbours
from thalweg._core.global_search.basin_hopping cimport Perturbation


cdef class ClusterMoves(Perturbation):
    cdef Py_ssize_t n_atoms
    cdef double bond
    cdef Neighbours neighbours
    cdef Py_ssize_t* species  # NULL if all atoms are alike
    cdef bint shook           # only shakes say anything about the size

    cdef bint is_inside(self, Py_ssize_t cube, Py_ssize_t side, double radius, double* centre) noexcept nogil
    cdef Py_ssize_t least_bound(self, const double* x) except -1 nogil
    cdef void land(self, double* x, Py_ssize_t atom) noexcept nogil
    cdef void centre(self, double* x) noexcept nogil
    cdef void shake(self, double* x, Py_ssize_t atom, double size) noexcept nogil
    cdef int melt_part(self, double* x) except -1 nogil
    cdef void twist(self, double* x) noexcept nogil
    cdef int bury(self, double* x) except -1 nogil
    cdef void swap(self, double* x) noexcept nogil
    cdef void symmetrise(self, double* x, Py_ssize_t order, Py_ssize_t on_axis) noexcept nogil
