from thalweg._core.base.workspace cimport Workspace
from thalweg._core.clusters.lattice_sites cimport LatticeSites
from thalweg._core.clusters.site_grid cimport SiteGrid

cdef enum:
    MOST_COORDINATION = 12  # further bonds add nothing to the table


cdef class Embedding(Workspace):
    cdef LatticeSites sites
    cdef SiteGrid grid                         # whose reach is the longest bond
    cdef double[MOST_COORDINATION + 1] table   # e(z), in depths
    # The sites bonded to site i are those from starts[i] up to starts[i + 1].
    cdef int* bonded
    cdef Py_ssize_t* starts
    cdef Py_ssize_t capacity
    cdef int* coordination                     # the occupied ones among them
    cdef char* is_occupied
    cdef int* saved_coordination
    cdef char* saved_is_occupied

    cdef int begin(self, double* site_energy) except -1 nogil
    cdef int list_bonds(self) except -1 nogil
    cdef void flip(self, Py_ssize_t site, double* site_energy) noexcept nogil
    cdef void save(self) noexcept nogil
    cdef void restore(self) noexcept nogil
    cdef int count_atoms(self, const double* x, double* counts) except -1 nogil
