from thalweg._core.base.budget cimport Budget
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.clusters.site_grid cimport SiteGrid

cdef enum:
    MOST_BONDS = 16  # that are listed for a site


cdef class LatticeGrowth(Workspace):
    cdef Py_ssize_t capacity, size  # in sites
    cdef double* positions  # in bonds, from the centre
    cdef Budget budget
    cdef SiteGrid grid
    cdef int* bond_counts
    cdef int* bonds         # MOST_BONDS places for each site
    cdef Py_ssize_t proposal_capacity, pending_count
    cdef double* proposals  # their positions, each the mean of its votes
    cdef SiteGrid proposal_grid
    cdef int* votes
    cdef double* priorities
    cdef int* pending       # the proposals that are neither taken nor refused

    cdef void clear(self) noexcept nogil
    cdef int add(self, const double* position) except -1 nogil
    cdef int grow(self) except -1 nogil
    cdef void complete_parallelograms(self, Py_ssize_t site) noexcept nogil
    cdef void vote(self, Py_ssize_t corner, Py_ssize_t a, Py_ssize_t b) noexcept nogil
