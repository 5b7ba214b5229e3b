from thalweg._core.base.objective cimport Function
from thalweg._core.base.workspace cimport Workspace


cdef class Differences(Workspace):
    cdef Function function
    cdef bint complex_steps, starts_central
    cdef double* relative_steps  # NULL unless the user gave them,
    cdef double* absolute_steps  # and likewise
    cdef double* typical         # each variable's size so far; 0 while unknown
    cdef char* central           # for each variable, whether it gets the second-order formula
    cdef char* findings          # for each variable, what its differences have shown so far
    cdef double* curvatures      # NULL, or an objective's second derivatives, to correct forward differences
    cdef long long since_refined  # Jacobians since the last refinement; negative once it is for good
    cdef double refined_at       # the objective at that refinement
    cdef double level            # |f| at x, for an objective
    cdef bint detects_noise      # a difference that vanishes where there is a slope sets off a measurement
    cdef double* noise_steps     # NULL until there is noise; for each variable, the step found for it, or 0,
    cdef double* step_noise      # the noise for which it was found,
    cdef double* step_curvature  # and the second derivative there
    cdef double noise_level      # the norm of the values' deviations at x
    cdef double curvature        # the largest second derivative that the last central difference showed
    cdef int changed_side        # ±1 if that difference changed the values on this side alone, and else 0
    cdef double* longer          # the slopes by a longer step
    cdef bint searched_here      # the steps were last searched for at x
    cdef double* x               # the point, moved along one axis at a time
    cdef double* second          # the values at the second probe
    cdef object batch            # None, or a callable from a list of points to an array of their values
    cdef double* batch_at        # for each variable, the two coordinates that the batch has probed,
    cdef double* batch_values    # and the values there

    cdef void reset(self) noexcept nogil
    cdef bint refine_differences(self) noexcept nogil
    cdef int jacobian(self, const double* x, const double* values, double* columns) except -1 nogil
    cdef void follow_refinement(self, double value) noexcept nogil
    cdef bint rough_jacobian(self, const double* x, const double* values, double* columns) except -1 nogil
    cdef double resolution(self, const double* values) noexcept nogil
    cdef bint adapts(self) noexcept nogil
    cdef bint is_jump(self, Py_ssize_t j, double h, const double* values, double change) except -1 nogil
    cdef int move_to(self, const double* x) except -1 nogil
    cdef int column(self, Py_ssize_t j, const double* values, double* slopes, bint is_lost=*) except -1 nogil
    cdef bint economises(self) noexcept nogil
    cdef bint allows_for_noise(self) noexcept nogil
    cdef int noisy_column(self, Py_ssize_t j, const double* values, double* slopes) except -1 nogil
    cdef int search_step(self, Py_ssize_t j, const double* values, double* slopes) except -1 nogil
    cdef int note_noise(self, const double* values) except -1 nogil
    cdef double amplification(self, Py_ssize_t j) noexcept nogil
    cdef double step_for(self, Py_ssize_t j) noexcept nogil
    cdef (double, double) probes(self, Py_ssize_t j, double h) noexcept nogil
    cdef int probe(self, Py_ssize_t j, double at, double* out) except -1 nogil
    cdef double difference(self, Py_ssize_t j, double h, const double* values, double* slopes) except -1 nogil
    cdef int prefetch(self) except -1 with gil
