from thalweg._core.base.random cimport Random
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.workspace cimport Point
from thalweg._core.global_search.unit_cube cimport UnitCubeObjective
from thalweg._core.global_search.minima cimport Minima


cdef class LocalSearch:
    cdef readonly UnitCubeObjective cube
    cdef readonly Solver local     # its objective is `cube` with a gradient
    cdef readonly Run inner
    cdef readonly Minima minima
    cdef readonly long long count  # of local solves

    cdef const Point* descend(self, const double* u) except NULL nogil


cdef class GlobalSolver(Solver):
    cdef readonly UnitCubeObjective cube
    cdef readonly LocalSearch local_search
    cdef Random random

    cdef int iterate_until_stopped(self, Run run) except -1 nogil
    cdef int begin(self, const double* start) except -1 nogil
    cdef int iterate(self) except -1 nogil
    cdef bint has_converged(self) noexcept nogil


cdef double significant_change(double f) noexcept nogil
