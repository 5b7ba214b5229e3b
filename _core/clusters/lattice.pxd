from thalweg._core.base.random cimport Random
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.clusters.neighbours cimport Neighbours

cdef enum:
    CANDIDATES = 4  # the best distinct arrangements that a search of the lattice keeps


cdef struct Link:
    int site
    float energy


cdef class Lattice(Workspace):
    cdef Py_ssize_t n_atoms, capacity
    cdef double bond
    cdef Random random
    cdef Neighbours neighbours
    cdef double* well         # the pair energy in depths, at even steps of r²
    cdef double* noise        # normal deviates, drawn once
    # The first `fixed` sites hold atoms that stay. The others, up to `size`, are free or hold atoms that may move.
    cdef Py_ssize_t fixed, size
    cdef double* sites
    cdef Py_ssize_t* atoms    # for the first n_atoms sites, which atom of the structure was there
    cdef double* field        # the energy that an atom has, or would have, at each site
    cdef Py_ssize_t* order    # the sites beyond `fixed`: the `held` first, and then the free
    cdef Py_ssize_t held
    cdef double energy        # relative to the first arrangement
    cdef Link* links
    cdef Py_ssize_t* starts   # of each site's links
    cdef Py_ssize_t link_capacity
    cdef Py_ssize_t found     # candidates, lowest first
    cdef double[CANDIDATES] energies
    cdef Py_ssize_t* arrangements
    cdef Py_ssize_t* saved    # the order to return to after a bad trial,
    cdef double* saved_field  # and its field
    cdef double* keys
    cdef char* marks

    cdef int around(self, const double* x, Py_ssize_t stripped) except -1 nogil
    cdef void add_caps(self, const double* x, Py_ssize_t atom) noexcept nogil
    cdef void add_site(self, const double* x, Py_ssize_t atom, const double* site) noexcept nogil
    cdef int within(self, const double* template, Py_ssize_t count, const double* centre) except -1 nogil
    cdef int link(self) except -1 nogil
    cdef void take(self, double temperature) noexcept nogil
    cdef void put(self, double temperature) noexcept nogil
    cdef void note(self) noexcept nogil
    cdef int search(self, Py_ssize_t trials, Py_ssize_t most_moved, bint with_first) except -1 nogil
    cdef void build(self, Py_ssize_t candidate, double* x) noexcept nogil
