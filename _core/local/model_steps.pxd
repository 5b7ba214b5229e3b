from thalweg._core.base.budget cimport Budget
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.local.hessians cimport Hessian


cdef double shifted_cholesky(Hessian b, double last_shift, double* factor) noexcept nogil


cdef class ModelStep(Workspace):
    cdef double change         # of the model, m(p), over the last step
    cdef bint leaves_saddles   # it follows negative curvature even where the gradient is zero
    cdef const double* origin  # the iterate, for a step that has bounds to keep
    cdef double* product

    cdef void reset(self) noexcept nogil
    cdef int solve(self, Hessian b, const double* g, double radius, double* p) except -1 nogil
    cdef double model_at(self, Hessian b, const double* g, const double* p) except? -1 nogil
    cdef int minimise_along(
        self, Hessian b, const double* g, const double* d, double radius, double* p
    ) except -1 nogil


cdef class SteihaugStep(ModelStep):
    cdef Budget budget
    cdef Py_ssize_t max_products  # negative for no limit but that of rounding
    cdef double max_forcing       # the largest relative residual that is accepted
    cdef double max_gradient      # the largest ‖g‖ so far
    cdef double* residual
    cdef double* d
