from thalweg._core.clusters.neighbours cimport Neighbours
from thalweg._core.global_search.basin_hopping cimport Perturbation


cdef class ClusterMoves(Perturbation):
    cdef Py_ssize_t n_atoms
    cdef double bond
    cdef Neighbours neighbours
    cdef Py_ssize_t* species  # NULL if all atoms are alike
    cdef Py_ssize_t n_species
    cdef bint displaced_all   # in the last hop; only such a hop tells whether the step size is right

    cdef bint is_inside(self, Py_ssize_t cube, Py_ssize_t side, double radius, double* centre) noexcept nogil
    cdef Py_ssize_t least_bound(self, const double* x) except -1 nogil
    cdef void move_to_surface(self, double* x, Py_ssize_t atom) noexcept nogil
    cdef void shuffle(self, double* x) noexcept nogil
    cdef int land(self, double* x) except -1 nogil
    cdef void centroid(self, const double* x, double* mean) noexcept nogil
    cdef void centre(self, double* x) noexcept nogil
    cdef void shake(self, double* x, Py_ssize_t atom, double size) noexcept nogil
    cdef void shake_all(self, double* x, double size) noexcept nogil
    cdef int perturb_core(self, double* x) except -1 nogil
    cdef int shake_region(self, double* x) except -1 nogil
    cdef void twist(self, double* x) noexcept nogil
    cdef int move_to_interior(self, double* x) except -1 nogil
    cdef void swap(self, double* x) noexcept nogil
    cdef Py_ssize_t scatter_about_axis(self, double* x, Py_ssize_t order) noexcept nogil
    cdef int perturb_about_axis(self, double* x, Py_ssize_t order, Py_ssize_t on_axis) except -1 nogil
    cdef void symmetrise(self, double* x, Py_ssize_t order, Py_ssize_t on_axis) noexcept nogil
