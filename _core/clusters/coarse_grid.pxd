from libc.stdint cimport int32_t

from thalweg._core.base.workspace cimport Workspace


cdef struct Stencil:
    # Where a point lies in a grid.
    int32_t node       # the lowest corner of its cell
    float[3] fraction  # of the way across the cell


cdef class CoarseGrid(Workspace):
    cdef CoarseGrid coarser  # or None
    cdef Py_ssize_t count    # of the points
    cdef Py_ssize_t nodes    # 0 while the grid is not in use
    cdef Py_ssize_t capacity
    cdef Py_ssize_t[3] shape
    cdef Stencil* stencils
    cdef double* compliances  # of each node
    cdef double* loads        # three for each node, and likewise
    cdef double* moves

    cdef void cover(self, Py_ssize_t count, const double* x, const double* masses, double spacing,
                    double bond) noexcept nogil
    cdef void weigh_nodes(self, const double* masses) noexcept nogil
    cdef double load(self, const double* forces) noexcept nogil
    cdef void add_moves(self, double factor, double* out) noexcept nogil
