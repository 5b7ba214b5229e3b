from thalweg._core.base.workspace cimport Workspace
from thalweg._core.clusters.coarse_grid cimport CoarseGrid
from thalweg._core.clusters.near_pairs cimport NearPairs

cdef double MOST_DRIFT  # in bonds, after which the pairs are found again


cdef class Preconditioner(Workspace):
    cdef readonly NearPairs pairs
    cdef CoarseGrid grid       # or None
    cdef long long covered     # the version of the pairs that the grid was laid for
    cdef double* blocks        # six entries for each atom
    cdef double* scratch
    cdef Py_ssize_t steps, renewal  # since the start, and that at which the blocks are next computed

    cdef void restart(self) noexcept nogil
    cdef int follow(self, const double* x) except -1 nogil
    cdef double work(self, const double* forces) noexcept nogil
    cdef void apply(self, double factor, double* forces) noexcept nogil
