from thalweg._core.base.random cimport Random
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.workspace cimport Point
from thalweg._core.global_search.landscape cimport Landscape
from thalweg._core.global_search.minima cimport Minima


cdef class Polisher:
    cdef readonly Landscape landscape
    cdef readonly Solver local  # its objective is the landscape with a gradient
    cdef readonly Run inner
    cdef readonly Minima minima
    cdef readonly long long count  # of local solves

    cdef const Point* descend(self, const double* u) except NULL nogil


cdef class Explorer(Solver):
    cdef readonly Landscape landscape
    cdef readonly Polisher polisher
    cdef Random random
