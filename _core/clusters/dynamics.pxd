from thalweg._core.base.objective cimport Objective
from thalweg._core.base.random cimport Random
from thalweg._core.base.workspace cimport Point, Workspace


cdef class Dynamics(Workspace):
    cdef Objective objective
    cdef Random random
    cdef double depth, time_step, most_speed
    cdef Point* here
    cdef double* velocities

    cdef int heat(self, double* x, double temperature, Py_ssize_t steps) except -1 nogil
