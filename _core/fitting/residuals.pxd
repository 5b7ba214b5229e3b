from thalweg._core.base.objective cimport Function, Objective
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.fitting.jacobians cimport Jacobian


cdef class Loss(Workspace):
    cdef int kind
    cdef object custom
    cdef double scale

    cdef double apply(self, Py_ssize_t m, const double* r, double* slopes, double* curvatures) except? -1 nogil


cdef class SumOfSquares(Objective):
    cdef Function function
    cdef Jacobian jacobian
    cdef Loss loss             # None for plain squares
    cdef double* r             # the residuals where the gradient was last found,
    cdef double* x
    cdef double* trial_r       # and where the value was
    cdef double* trial_x
    cdef double* weights       # NULL, or W in the model ½‖WJp + b‖²
    cdef double* b
    cdef double size           # ‖b‖
    cdef readonly bint linearised  # the Jacobian belongs to x
    cdef readonly long long count  # of values, those for differences apart
    cdef long long max_count
    cdef bint differencing     # values are now for differences

    cdef int weigh(self, double* g) except -1 nogil
    cdef double noise(self) noexcept nogil
