from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport largest
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.cutting_planes cimport CuttingPlanes
from thalweg._core.constrained.gradient_sampler cimport GradientSampler
from thalweg._core.constrained.kink_detection cimport KinkDetector
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem


cdef class ProximalBundle(Workspace):
    cdef ScaledProblem problem
    cdef KinkDetector kkt_test
    cdef Py_ssize_t n, m
    cdef CuttingPlanes model
    cdef GradientSampler objective, rows
    cdef Iterate* trial
    cdef double* weights      # of the violations, in the merit function
    cdef double* terms        # the sum of the magnitudes of the terms of each component of the aggregate gradient
    cdef double* normal       # scratch
    cdef double proximity     # u,
    cdef double centre_proximity  # and its value when the centre last moved
    cdef double predicted     # the fall of the merit function over the step
    cdef int null_steps       # in a row

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil
    cdef bint is_stuck(self) noexcept nogil
    cdef bint begin(self, Iterate* here) except -1 nogil
    cdef bint find_step(self, Iterate* here) except -1 nogil
    cdef double least_proximity(self, const Iterate* here) noexcept nogil
    cdef double noise(self, const Iterate* here) noexcept nogil
    cdef double merit(self, const Iterate* at) noexcept nogil
    cdef double slope_unit(self, Py_ssize_t j) noexcept nogil
    cdef double variation(self, const Iterate* here) noexcept nogil
    cdef bint gains_little(self, const Iterate* here, double tolerance) noexcept nogil
    cdef bint is_stationary(self, const Iterate* here, double tolerance) noexcept nogil
    cdef bint confirm_cuts(self, const Iterate* here) except -1 nogil
    cdef int try_step(self, Run run, Iterate* here) except -1 nogil
    cdef int accept(self, Run run, Iterate* here) except -1 nogil
    cdef bint evaluate_trial(self) except -1 nogil
    cdef double offset(self, const Iterate* here) noexcept nogil
    cdef bint cut_rows(self, const Iterate* at, double offset) except -1 nogil
    cdef bint linearise(self, Iterate* at, double offset) except -1 nogil
    cdef int null_step(self, const Iterate* here, double ratio) except -1 nogil
    cdef int succeed(self, Run run, Iterate* here) except -1 nogil


cdef inline double size_of(Py_ssize_t n, const Iterate* at) noexcept nogil:
    return max(1.0, largest(n, at.point.x))
