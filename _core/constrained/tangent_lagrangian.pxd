from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem
from thalweg._core.local.path cimport Path
from thalweg._core.local.saddle_probe cimport SaddleProbe


cdef class TangentLagrangian(Objective):
    cdef ScaledProblem problem
    cdef Iterate* centre   # a KKT point, with its multipliers
    cdef double* asked     # the last argument,
    cdef Iterate* probe    # and the point evaluated for it
    cdef double* basis     # orthonormal rows that span the active normals, in the variables that are not at a bound
    cdef Py_ssize_t rank
    cdef double* move      # from the centre to the probe,
    cdef double sign       # which is −1 if that was reversed

    cdef int move_to(self, const Iterate* centre) except -1 nogil
    cdef void project(self, double* v) noexcept nogil
    cdef bint place_probe(self) except -1 nogil


cdef class SaddleTest(Workspace):
    cdef TangentLagrangian lagrangian
    cdef SaddleProbe probe
    cdef Run run

    cdef bint finds_descent(self, const Iterate* at, long long nit) except -1 nogil
