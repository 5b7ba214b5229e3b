from thalweg._core.base.workspace cimport Point
from thalweg._core.global_search.global_solver cimport GlobalSolver
from thalweg._core.global_search.minima cimport Minima


cdef class AdaptiveMultistart(GlobalSolver):
    cdef Minima known              # the ends of local solves, whether or not they converged
    cdef double discovery_rate     # the recent share of those that were new, weighted by their samples' misfits
    cdef long long finishing       # evaluations spent on running short solves to convergence
    cdef double* points
    cdef double* values
    cdef double* misfits
    cdef double* centres           # for each point, the minimum that it fits best
    cdef double* centre_values
    cdef double* tried             # the distance to the farthest neighbour that it has been tested against
    cdef double* probes
    cdef double* probe_values
    cdef Py_ssize_t* probe_owners  # the point that each probe starts from
    cdef Point* probe_minima       # the minimum that it moves towards
    cdef double* slope
    cdef double* trial

    cdef void draw(self, Py_ssize_t i) noexcept nogil
    cdef Point neighbour(self, Py_ssize_t i) noexcept nogil
    cdef int probe(self, Py_ssize_t count, bint by_neighbour, double tolerated) except -1 nogil
    cdef Py_ssize_t choose(self, Py_ssize_t count) noexcept nogil
    cdef int steepest_descent(self, double* u, double f) except -1 nogil
    cdef bint short_solve(self, const double* u) except -1 nogil
