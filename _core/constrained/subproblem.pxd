from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.lagrangian cimport HessianProduct
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem
from thalweg._core.local.hessians cimport SecantHessian


cdef class Subproblem(Workspace):
    cdef ScaledProblem problem
    cdef Py_ssize_t n, m
    cdef double* d                # the step, which stays in the box
    cdef double* multipliers      # the new estimate of λ
    cdef double* descent_weights  # from which an ℓ1 merit function is sure to fall along d; as a rule, λ
    cdef bint elastic             # the linearised constraints conflict, and d only lowers their violation
    cdef bint crosses             # d violates linearised rows that hold at x and are not in the subproblem
    cdef double* shifted          # c(x + d) − Jd, for the second-order correction

    cdef void restart(self) noexcept nogil
    cdef bint solve(self, const Iterate* here, const double* hessian, bint definite) except -1 nogil
    cdef void note_step(self) noexcept nogil
    cdef bint solve_again(self, const Iterate* here, const double* c, double* d) except -1 nogil
    cdef bint second_order_correction(self, const Iterate* here, const double* c, double* correction) except -1 nogil


cdef class QuadraticModel(Workspace):
    cdef ScaledProblem problem
    cdef Subproblem subproblem
    cdef SecantHessian secant
    cdef bint uses_hessian       # the Lagrangian's own, and not the secant model
    cdef double* hessian         # NULL if it is never used
    cdef HessianProduct product  # None unless it comes from differences
    cdef double* axis
    cdef double misfit           # the curvature along the last step, over the secant model's

    cdef int begin(self, Iterate* here) except -1 nogil
    cdef void restart(self, const Iterate* here) noexcept nogil
    cdef bint solve(self, Iterate* here) except -1 nogil
    cdef int evaluate_hessian(self, const Iterate* here) except -1 nogil
    cdef int update(self, const Iterate* here, const Iterate* there) except -1 nogil


cdef double scale_and_update(SecantHessian secant, ScaledProblem problem) except? -1 nogil
