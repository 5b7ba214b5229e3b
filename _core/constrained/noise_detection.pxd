from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem

cdef bint contradicts_gradient(ScaledProblem problem, const Iterate* before, const Iterate* after) noexcept nogil
cdef bint shows_noise(ScaledProblem problem, const Iterate* before, const Iterate* after) noexcept nogil
cdef bint was_measured_near(ScaledProblem problem, const Iterate* at) noexcept nogil
cdef bint measure_noise(ScaledProblem problem, const Iterate* at) except -1 nogil
