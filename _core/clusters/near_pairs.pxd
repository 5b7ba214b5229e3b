from libc.stdint cimport int32_t

from thalweg._core.base.workspace cimport Workspace
from thalweg._core.clusters.team cimport Team
from thalweg._core.clusters.verlet_list cimport VerletList

cdef extern from "near_kernels.h" nogil:
    enum:
        NEAR_WIDTH
        NEAR_PADDING
    ctypedef struct near_table:
        Py_ssize_t n_atoms
        const int32_t* order
        int32_t* partners
        int32_t* counts
    ctypedef struct near_potential:
        double rho, to_reduced, energy_unit, gradient_unit
    ctypedef struct near_kernels:
        double (*sum)(const near_table*, const near_potential*, const double*, double*) noexcept nogil
        void (*invert_blocks)(
            const near_table*, const near_potential*, const double*, double, Py_ssize_t, Py_ssize_t, double*
        ) noexcept nogil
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
    cdef Team team
    cdef VerletList finder          # it stores no rows
    cdef Py_ssize_t* borders        # for each part of the team, its first place with a neighbour in a later part
    cdef double* origin             # the positions at which the pairs were last found

    cdef double drift(self, const double* x) noexcept nogil
    cdef int find(self, const double* x) except -1 nogil
    cdef int link_within(self, int part) except -1 nogil
    cdef int link_across(self, int part) except -1 nogil
