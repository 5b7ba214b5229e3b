from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem


cdef class HessianProduct(Workspace):
    cdef ScaledProblem problem
    cdef double* matrix  # NULL unless the user gave every second derivative
    cdef double* move
    cdef Iterate* probe

    cdef int add(
        self, const Iterate* at, double weight, const double* multipliers, const double* v, double* out
    ) except -1 nogil
    cdef int add_difference(
        self, const Iterate* at, double weight, const double* multipliers, double step, double* out
    ) except -1 nogil


cdef double difference_step(Py_ssize_t n, const double* x, const double* v) noexcept nogil
