from thalweg._core.base.budget cimport Budget, Status
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.stopping cimport StoppingTest
from thalweg._core.base.workspace cimport Point, Workspace


cdef class Run(Workspace):
    cdef Py_ssize_t n
    cdef readonly Budget budget
    cdef readonly StoppingTest test
    cdef readonly long long nit, maxiter
    cdef readonly double f_target
    cdef Status state
    cdef Point* best        # the best point accepted
    cdef object callback    # None, or called with this run after each iteration

    cdef void reset(self) noexcept nogil
    cdef void keep(self, const Point* point) noexcept nogil
    cdef void offer(self, const Point* point) noexcept nogil
    cdef int advance(self) except -1 nogil
    cdef int call_back(self) except -1 with gil
    cdef bint goes_on(self) except -1 nogil
    cdef int stop(self, Status status) noexcept nogil


cdef class Solver(Workspace):
    cdef Py_ssize_t n
    cdef readonly Objective objective

    cdef int solve(self, Run run, const double* start) except -1 nogil
