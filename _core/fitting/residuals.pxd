from thalweg._core.base.objective cimport Function, Objective
from thalweg._core.fitting.jacobians cimport Jacobian
from thalweg._core.fitting.losses cimport Loss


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

    cdef int weighted_gradient(self, double* g) except -1 nogil
    cdef double cost_noise(self) noexcept nogil
