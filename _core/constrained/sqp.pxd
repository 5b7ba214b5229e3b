from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem


cdef class Subproblem(Workspace):
    cdef ScaledProblem problem
    cdef Py_ssize_t n, m
    cdef double* d            # the step, which stays in the box
    cdef double* multipliers  # the new estimate of λ
    cdef double* prices       # weights from which the merit function is sure to fall along d; as a rule, |λ|
    cdef bint relaxed         # d does not satisfy the linearised constraints

    cdef void restart(self) noexcept nogil
    cdef bint solve(self, const Iterate* here, const double* hessian, bint definite) except -1 nogil
    cdef bint correct(self, const Iterate* here, const double* c, double* d) except -1 nogil
