from libc.stdint cimport int32_t

from thalweg._core.base.workspace cimport Workspace
from thalweg._core.clusters.cells cimport Cells, Window
from thalweg._core.clusters.team cimport Team

cdef extern from "list_kernels.h" nogil:
    enum:
        LIST_PADDING
    ctypedef struct cut_pair:
        double scale, rho, shift, limit
    ctypedef double (*list_kernel)(
        const cut_pair* pair, Py_ssize_t i, Py_ssize_t count, const int32_t* neighbours, const double* atoms,
        double* gradient,
    ) noexcept nogil
    ctypedef struct list_kernels:
        int lanes
        int32_t* (*select)(
            Py_ssize_t, Py_ssize_t, Py_ssize_t, Py_ssize_t, const double*, double, int32_t*
        ) noexcept nogil
        list_kernel lennard_jones, morse
    const list_kernels* list_kernels_for(int instruction_set)

cdef const list_kernels* loops

cdef enum:
    ROWS_PER_POLL = 32  # a tenth of a second's work with a million atoms in one cell


cdef struct Row:
    const int32_t* places  # filled up to whole vectors with the place n_atoms, which is far from all others
    Py_ssize_t count


cdef struct Share:
    # What one part of the team has of the list.
    Py_ssize_t first, last  # its rows are first ... last − 1,
    Py_ssize_t end          # and their neighbours come before this place
    int32_t* store
    Py_ssize_t capacity
    int32_t* scratch        # for a row that is not stored
    Window window


cdef class VerletList(Workspace):
    cdef readonly Py_ssize_t n_atoms
    cdef readonly double cutoff, skin
    cdef readonly Py_ssize_t builds  # how often the pairs were found
    cdef Team team
    cdef Cells cells
    cdef const int32_t* order  # the atom at each place
    cdef double* atoms         # (x, y, z, 0) at each place, as of the last update
    cdef double* reference     # three rows of the coordinates at which the pairs were found
    cdef Py_ssize_t stride     # of those rows
    cdef Row* rows             # `places` is NULL in those that are not stored; NULL if none is
    cdef Py_ssize_t longest    # of a stored row
    cdef Share** shares
    cdef bint is_built
    cdef const double* x       # during an update

    cdef bint update(self, const double* x) except -1 nogil
    cdef void forget(self) noexcept nogil
    cdef Row row(self, Py_ssize_t place, int part) noexcept nogil
    cdef int build(self) except -1 nogil
    cdef int follow_atoms(self, int part) except -1 nogil
    cdef int store_rows(self, int part) except -1 nogil
    cdef Row find_row(self, Py_ssize_t place, Share* share) noexcept nogil
