from thalweg._core.base.objective cimport Objective
from thalweg._core.clusters.potentials cimport PairModel
from thalweg._core.clusters.team cimport Team
from thalweg._core.clusters.verlet_list cimport VerletList, cut_pair, list_kernel


cdef class CutModel:
    cdef readonly PairModel uncut
    cdef readonly double cutoff
    cdef list_kernel kernel
    cdef cut_pair pair


cdef class CutEnergy(Objective):
    cdef readonly CutModel model
    cdef readonly Team team
    cdef readonly VerletList pairs
    cdef double** sums     # for each part of the team, four doubles at each place
    cdef double* slopes    # the gradient that is being computed, or NULL

    cdef int sum_rows(self, int part) except -1 nogil
    cdef int gather_gradient(self, int part) except -1 nogil
    cdef bint pair_block(self, Py_ssize_t place, Py_ssize_t other, double* block) noexcept nogil
