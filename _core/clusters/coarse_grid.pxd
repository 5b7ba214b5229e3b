from libc.stdint cimport int32_t

from thalweg._core.base.workspace cimport Workspace
from thalweg._core.clusters.team cimport Team


cdef struct Stencil:
    # Where a point lies in a grid.
    int32_t node       # the lowest corner of its cell
    float[3] fraction  # of the way across the cell


cdef class CoarseGrid(Workspace):
    cdef CoarseGrid coarser  # or None
    cdef Team team
    cdef Py_ssize_t count    # of the points
    cdef Py_ssize_t nodes    # 0 while the grid is not in use
    cdef Py_ssize_t capacity
    cdef Py_ssize_t[3] shape
    cdef Stencil* stencils
    cdef double* compliances  # of each node
    cdef double* moves        # three for each node
    cdef double** loads       # likewise, from each part of the team; those of the first become the sum
    # The arguments of the job in progress.
    cdef const double* forces
    cdef double* out
    cdef double factor

    cdef void cover(self, Py_ssize_t count, const double* x, const double* masses, double spacing,
                    double bond) noexcept nogil
    cdef void weigh_nodes(self, const double* masses) noexcept nogil
    cdef double load(self, const double* forces) except? -1 nogil
    cdef void spread_forces(self, int part) noexcept nogil
    cdef void move_nodes(self, int part) noexcept nogil
    cdef int add_moves(self, double factor, double* out) except -1 nogil
    cdef void interpolate(self, int part) noexcept nogil
