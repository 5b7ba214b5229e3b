from thalweg._core.base.random cimport Random
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.clusters.neighbours cimport Neighbours
from thalweg._core.clusters.site_grid cimport SiteGrid


cdef struct Ranked:
    double key
    Py_ssize_t index


cdef int by_key(const void* a, const void* b) noexcept nogil


cdef class LatticeSites(Workspace):
    cdef Py_ssize_t n_atoms, capacity
    cdef Py_ssize_t n_frozen  # of those atoms; they have the first sites
    cdef double wetting       # the strength of a bond to one of them, as a multiple of any other's
    cdef double bond
    cdef bint is_mixture
    cdef double overlap       # in bonds: two sites that are closer cannot both be occupied
    cdef Random random
    cdef Neighbours neighbours
    # Of the `size` sites, the first n_atoms are occupied. The atoms on the first `fixed` of those may not move.
    cdef Py_ssize_t fixed, size
    cdef double* positions
    cdef Py_ssize_t* atoms    # which atom of the structure is on each of the first n_atoms sites
    cdef char* stripped       # for each atom, whether the sites that it covers are listed
    cdef bint keeps_vacancies  # whether the enclosed sites are left out of the dynamic lattice
    cdef Ranked* ranking      # after `from_template`, each site's index in the template
    cdef SiteGrid grid        # of the sites of a dynamic lattice

    cdef int from_structure(self, const double* x, Py_ssize_t stripped) except -1 nogil
    cdef bint offers_sites(self, Py_ssize_t atom) noexcept nogil
    cdef void add_caps(self, const double* x, Py_ssize_t atom) noexcept nogil
    cdef void add_site(self, const double* x, Py_ssize_t atom, const double* site) noexcept nogil
    cdef int from_template(
        self, const double* template, Py_ssize_t count, const double* centre, const char* occupied
    ) except -1 nogil
