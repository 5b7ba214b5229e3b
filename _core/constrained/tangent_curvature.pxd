from thalweg._core.base.dense cimport Eigensystem
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem


cdef class TangentCurvature(Workspace):
    cdef ScaledProblem problem
    cdef Py_ssize_t n
    cdef Py_ssize_t rank, dimension  # of the active normals, and of their null space
    cdef double* sizes               # of the variables; 0 for one that a bound holds
    cdef double* basis               # orthonormal rows, in units of those sizes: the normals, then the null space
    cdef Iterate* probe
    cdef double* moves               # one row for each direction that is measured,
    cdef double* rises               # and the Lagrangian's rise above its tangent after it
    cdef double* curvatures          # moveᵢᵀ H moveⱼ
    cdef double* factor
    cdef double* images              # B × each move
    cdef double* vector
    cdef Eigensystem spectrum

    cdef void find_null_space(self, const Iterate* here, const double* d) noexcept nogil
    cdef bint extend_basis(self, Py_ssize_t count, double least_share) noexcept nogil
    cdef bint measure(self, const Iterate* here, double* matrix) except -1 nogil
    cdef void choose_direction(
        self, const Iterate* here, const double* matrix, const double* row, Py_ssize_t k
    ) noexcept nogil
    cdef bint measure_along(self, const Iterate* here, Py_ssize_t i) except -1 nogil
    cdef double rise(self, const Iterate* here, const double* move) except? -1 nogil
    cdef double error_of_rise(self, const Iterate* here, const double* move) noexcept nogil
    cdef bint impose(self, Py_ssize_t k, double* matrix) except -1 nogil
