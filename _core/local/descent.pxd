from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.local.line_search cimport Ray, StepRule
from thalweg._core.local.verifier cimport Verifier


cdef double first_move(Py_ssize_t n, const double* x) noexcept nogil


cdef class Direction(Workspace):
    cdef Py_ssize_t n

    cdef int compute(self, const Point* here, Ray* ray) except -1 nogil
    cdef int update(self, const Point* here, const Point* there, const Ray* ray) except -1 nogil
    cdef bint restart(self) noexcept nogil


cdef class Descent(Solver):
    cdef readonly Direction direction
    cdef StepRule rule
    cdef public Verifier verifier  # or None
    cdef double max_move  # the most that one step may change any variable
    cdef Point* here
    cdef Point* trial
    cdef Point* far       # the end of a lengthened pair; allocated once there is noise
    cdef Ray ray

    cdef bint begin(self, Run run, const double* start) except -1 nogil
    cdef int descend(self, Run run) except -1 nogil
    cdef int suspect_differences(self, Run run) except -1 nogil
    cdef int learn(self) except -1 nogil
    cdef int accept(self, Run run) except -1 nogil
    cdef bint recover(self, Run run) except -1 nogil
    cdef bint step(self) except -1 nogil
    cdef bint step_on(self, Objective objective) except -1 nogil
