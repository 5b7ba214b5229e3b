from thalweg._core.base.workspace cimport Workspace
from thalweg._core.clusters.coarse_grid cimport CoarseGrid
from thalweg._core.clusters.near_pairs cimport NearPairs
from thalweg._core.clusters.team cimport Team

cdef double MOST_DRIFT  # in bonds, after which the pairs are found again


cdef class Preconditioner(Workspace):
    cdef readonly NearPairs pairs
    cdef Team team
    cdef CoarseGrid grid       # or None
    cdef long long covered     # the version of the pairs that the grid was laid for
    cdef double* blocks        # six entries for each atom
    cdef double* scratch
    cdef Py_ssize_t steps, renewal  # since the start, and that at which the blocks are next computed
    # The arguments of the job in progress.
    cdef const double* source
    cdef double* target
    cdef double factor

    cdef void restart(self) noexcept nogil
    cdef bint follow(self, const double* x) except -1 nogil
    cdef double work(self, const double* forces) except? -1 nogil
    cdef int apply(self, double factor, double* forces) except -1 nogil
    cdef int apply_blocks(self, double factor, const double* forces, double* moves) except -1 nogil
    cdef void invert_share(self, int part) noexcept nogil
    cdef void apply_share(self, int part) noexcept nogil
