from thalweg._core.base.random cimport Random
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.global_search.minima cimport Minima


cdef class Perturbation(Workspace):
    cdef Py_ssize_t n
    cdef Random random
    cdef readonly double size  # the most that a variable moves
    cdef double max_size
    cdef double target_rate    # the share of hops to be accepted
    cdef double factor         # by which the size changes
    cdef int interval          # hops between changes
    cdef int tried, accepted   # since the last change

    cdef int perturb(self, double* x) except -1 nogil
    cdef int scatter(self, double* x) except -1 nogil
    cdef void adapt(self, bint accepted) noexcept nogil


cdef class Walk(Solver):
    cdef Perturbation perturbation
    cdef Random random
    cdef double temperature
    cdef double progress          # the least fall that counts as such
    cdef long long restart_after  # hops without progress in this walk
    cdef long long give_up_after  # hops without progress in any walk
    cdef Point* walker
    cdef double* start

    cdef const Point* quench(self, Run run) except NULL nogil
    cdef bint accepts(self, double f) except -1 nogil
    cdef int end_hop(self, Run run, bint accepted) except -1 nogil


cdef class BasinHopping(Walk):
    cdef Solver local
    cdef Run rough, fine  # the local solves: every one, and those that reach the list of minima
    cdef readonly Minima minima
    cdef readonly long long nquench
