from thalweg._core.derivative_free.quadratic_models cimport QuadraticModels
from thalweg._core.derivative_free.sampled_problem cimport SampledProblem


cdef double weigh_rows(SampledProblem problem, QuadraticModels models, double radius) noexcept nogil
cdef void set_tolerances(SampledProblem problem, QuadraticModels models, double given) noexcept nogil
