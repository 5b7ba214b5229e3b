from thalweg._core.base.run cimport Run
from thalweg._core.constrained.kkt_test cimport KKTTest
from thalweg._core.constrained.scaled_problem cimport Iterate
from thalweg._core.local.path cimport Path


cdef class KinkDetector(KKTTest):
    cdef object differencing  # returns the arguments of a `GradientSampler` after the first
    cdef bint enabled         # the problem is small enough for the bundle method
    cdef public bint stays_inside  # the method asks for f only inside the inequalities, so probes must do so too
    cdef bint suspended       # the bundle method is running, and has its own test
    cdef bint interrupted     # the run has been stopped because a step crossed a kink
    cdef int signs            # of a kink on the steps so far,
    cdef int signs_needed     # and the count at which the next is examined
    cdef int contradictions   # short steps on which f has contradicted the user's gradient
    cdef readonly double bundle_tolerance  # to which the bundle method's test has held; else 0
    cdef Path path            # of the scaled iterates, for the signs of a symmetric start
    cdef Iterate* previous
    cdef Iterate* probe
    cdef double* move
    cdef double* inward

    cdef void check_gradient_on_step(self, const Iterate* at) noexcept nogil
    cdef bint may_be_cycling(self, Run run, const Iterate* at) noexcept nogil
    cdef bint shows_symmetry(self, Run run) noexcept nogil
    cdef void guard_rows(self, const Iterate* at) noexcept nogil
    cdef void release_rows(self) noexcept nogil
    cdef bint evaluate_probe(self, const Iterate* at) except -1 nogil
    cdef bint met_kink(self, const Iterate* at, double step, double longest) except -1 nogil
    cdef bint examines_sign(self) noexcept nogil
    cdef bint has_kink_on_step(self, const Iterate* at, Py_ssize_t row) except -1 nogil
    cdef double value_on_step(self, Py_ssize_t row, double share) except? -1 nogil
    cdef bint is_at_kink(self, const Iterate* at) except -1 nogil
    cdef bint passed_across_kink(self, bint stalled) except -1 nogil
    cdef bint differences_straddle_kink(self, const Iterate* at) except -1 nogil
    cdef void choose_direction(self, const Iterate* at, double width) noexcept nogil
    cdef double slope_error(self, const Iterate* at, double width, bint of_objective, bint of_rows) except? -1 nogil
    cdef void place_probe(self, const Iterate* at, double width, double side) noexcept nogil
    cdef double second_difference(self, const Iterate* at, double width) except? -1 nogil
    cdef double lagrangian_near(self, const Iterate* at, double width, double side) except? -1 nogil
