from thalweg._core.base.random cimport Random
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.stopping cimport RootMeanSquareGradient
from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.global_search.minima cimport Minima


cdef class EarlyRejection(RootMeanSquareGradient):
    cdef double threshold    # the energy that the relaxation has to get below
    cdef double gain_factor  # times the squared RMS gradient, an estimate from above of the energy still to gain


cdef class Walker(Workspace):
    cdef Py_ssize_t n
    cdef double depth         # of a bond's well
    cdef Solver local
    cdef Run rough, fine      # of the relaxations
    cdef EarlyRejection rough_test
    cdef Run run              # of the search
    cdef Minima minima
    cdef Random random
    cdef long long nquench
    cdef Point* current       # its f is infinite while there is no structure of finite energy
    cdef double* trial        # what the next hop relaxes

    cdef void move_to(self, const Point* point) noexcept nogil
    cdef double* trial_from_current(self) noexcept nogil
    cdef int restart(self) except -1 nogil
    cdef bint hop(self, double threshold, double margin) except -1 nogil
    cdef double metropolis_threshold(self, double temperature) noexcept nogil
