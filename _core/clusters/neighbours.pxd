from thalweg._core.base.budget cimport Budget
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.clusters.site_grid cimport SiteGrid

cdef enum:
    MOST_NEIGHBOURS = 20  # more are counted, but not listed


cdef class Neighbours(Workspace):
    cdef Py_ssize_t n_atoms
    cdef double cutoff
    cdef Budget budget
    cdef SiteGrid grid
    cdef Py_ssize_t* counts
    cdef Py_ssize_t* lists  # MOST_NEIGHBOURS places for each atom
    # The frozen atoms are numbered after the n_atoms free ones, and have counts and lists too.
    cdef Py_ssize_t n_frozen
    cdef SiteGrid frozen_grid
    cdef Py_ssize_t* frozen_counts  # of their frozen neighbours
    cdef double* joined             # the positions of both
    cdef const double* positions    # `joined`, or with no frozen atoms the structure that `find` was given

    cdef int find(self, const double* x) except -1 nogil
    cdef int find_within(self, SiteGrid grid, Py_ssize_t first, Py_ssize_t count) except -1 nogil
    cdef bint is_fivefold(self, Py_ssize_t atom, Py_ssize_t other) noexcept nogil
    cdef Py_ssize_t fivefold_bonds(self) noexcept nogil


cdef inline double squared_distance(const double* a, const double* b) noexcept nogil:
    return (a[0] - b[0]) * (a[0] - b[0]) + (a[1] - b[1]) * (a[1] - b[1]) + (a[2] - b[2]) * (a[2] - b[2])


cdef inline void cross(const double* a, const double* b, double* out) noexcept nogil:
    out[0] = a[1] * b[2] - a[2] * b[1]
    out[1] = a[2] * b[0] - a[0] * b[2]
    out[2] = a[0] * b[1] - a[1] * b[0]


cdef inline Py_ssize_t listed(Neighbours neighbours, Py_ssize_t atom) noexcept nogil:
    return min(neighbours.counts[atom], <Py_ssize_t>MOST_NEIGHBOURS)
