from thalweg._core.base.differences cimport Differences
from thalweg._core.base.objective cimport Function
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem


cdef class GradientSampler(Function):
    cdef ScaledProblem problem
    cdef bint of_rows             # it samples the constraints, and not the objective
    cdef Differences differences  # None if the user gave the derivatives
    cdef double* absolute_steps   # the user's, in the user's units, or NULL
    cdef double* relative_steps
    cdef int count                # of the offsets so far
    cdef Iterate* scratch
    cdef double* columns
    # The last sample:
    cdef double* x
    cdef double* values
    cdef double* gradients        # one row for each value

    cdef bint sample(self, const Iterate* near, double offset) except -1 nogil
    cdef double choose_steps(self, const Iterate* near) noexcept nogil
    cdef void move_off(self, const double* x, double offset) noexcept nogil
    cdef bint differentiate(self) except -1 nogil
