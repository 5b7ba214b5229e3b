from thalweg._core.constrained.kkt_test cimport KKTTest
from thalweg._core.constrained.tangent_curvature cimport TangentCurvature
from thalweg._core.constrained.scaled_problem cimport Iterate
from thalweg._core.constrained.subproblem cimport QuadraticModel


cdef class MeasuredModel(QuadraticModel):
    cdef KKTTest kkt_test
    cdef TangentCurvature curvature  # None until it is first needed
    cdef Py_ssize_t dimension    # of the last measurement; 0 if there is none that holds
    cdef Py_ssize_t age          # the steps since the last attempt at one, or since the start
    cdef bint has_tried
    cdef double stiffening       # the product of the misfits above 1 since the last measurement

    cdef double size_of_f(self, const Iterate* here) noexcept nogil
    cdef double negligible_gain(self, const Iterate* here) noexcept nogil
    cdef bint is_clean(self, const Iterate* here) noexcept nogil
    cdef double cost(self, const Iterate* here) except -1 nogil
    cdef bint is_affordable(self, const Iterate* here) except -1 nogil
    cdef bint is_due(self, const Iterate* here) except -1 nogil
    cdef bint measure(self, Iterate* here) except -1 nogil
    cdef bint promises_little(self, const Iterate* here, double gain) noexcept nogil
    cdef bint may_confirm(self, const Iterate* here) except -1 nogil
    cdef bint is_confirmed(self, const Iterate* here, double gain) except -1 nogil
