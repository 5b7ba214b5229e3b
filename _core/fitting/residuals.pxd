from thalweg._core.base.objective cimport Function, Objective
from thalweg._core.base.workspace cimport Point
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
    cdef double deviation      # of the cost, from the residuals' measured noise
    cdef readonly bint linearised  # the Jacobian belongs to x
    cdef readonly long long count  # of values, those for differences apart
    cdef long long max_count
    cdef bint differencing     # values are now for differences

    cdef int gradient_aside(self, Point* point) except -1 nogil
    cdef int move_to_trial(self, Point* point) except -1 nogil
    cdef int return_to(self, Point* point) except -1 nogil
    cdef int linearise(self, Point* point) except -1 nogil
    cdef int weighted_gradient(self, double* r, double* g) except -1 nogil
    cdef void allow_for_noise(self) noexcept nogil
    cdef double cost_error(self) noexcept nogil
