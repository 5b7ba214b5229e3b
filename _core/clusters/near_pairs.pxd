from libc.stdint cimport int32_t

from thalweg._core.base.budget cimport Budget
from thalweg._core.base.workspace cimport Workspace

cdef extern from "near_kernels.h" nogil:
    enum:
        NEAR_WIDTH
        NEAR_PADDING
        NEAR_CANDIDATES
    ctypedef struct near_table:
        Py_ssize_t n_atoms
        int32_t* partners
        int32_t* counts
    ctypedef struct near_potential:
        double rho, to_reduced, energy_unit, gradient_unit
    ctypedef struct near_kernels:
        int (*select)(const double*, int32_t, double, int, const double*, const int32_t*, int32_t*) noexcept nogil
        double (*sum)(const near_table*, const near_potential*, const double*, double*) noexcept nogil
        void (*invert_blocks)(const near_table*, const near_potential*, const double*, double, double*) noexcept nogil
        void (*apply_blocks)(Py_ssize_t, const double*, double, const double*, double*) noexcept nogil
        double (*farthest)(Py_ssize_t, const double*, const double*) noexcept nogil
    const near_kernels* near_kernels_for(int instruction_set)

cdef const near_kernels* near


cdef class NearPairs(Workspace):
    cdef near_table table
    cdef near_potential potential
    cdef readonly double bond
    cdef readonly bint is_complete  # no atom has more neighbours than its row holds
    cdef long long version          # how many times the pairs have been found
    cdef Budget budget
    cdef double* origin             # the positions at which they were last found
    cdef Py_ssize_t[3] shape        # of the grid of cells
    cdef int32_t* cells             # of each atom
    cdef int32_t* starts            # of each cell's atoms in `entries`
    cdef int32_t* entries           # 3 i for each atom i, cell after cell

    cdef double drift(self, const double* x) noexcept nogil
    cdef int find(self, const double* x) except -1 nogil
    cdef void sort_into_cells(self, const double* x) noexcept nogil
    cdef void fill_rows(self, const double* x, Py_ssize_t a, Py_ssize_t b, Py_ssize_t c) noexcept nogil
