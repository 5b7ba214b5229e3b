from thalweg._core.base.objective cimport Objective
from thalweg._core.base.workspace cimport Point, Workspace


cdef class StoppingTest(Workspace):
    cdef public double measure    # of the distance from optimality, at the last point tested
    cdef public double tolerance  # that the measure is held against
    cdef readonly bint feasible   # the best point meets the constraints, so that its value means something
    cdef const char* met          # NULL if the smooth test ended the run, or else the name of the test that did
    cdef public double noise      # the deviation of the objective's noise, if the verdict rests on it
    cdef bint smooth_at_stall     # rounding in double precision explains the last stall
    cdef readonly bint too_noisy  # noise kept the test from telling whether the point is a minimum

    cdef void begin(self, const Point* start) noexcept nogil
    cdef void observe(self, const Point* before, const Point* after) noexcept nogil
    cdef bint holds(self, const Point* here) noexcept nogil
    cdef bint holds_at_start(self, const Point* start) except -1 nogil
    cdef bint holds_at_stall(self, const Point* here) except -1 nogil


cdef class RootMeanSquareGradient(StoppingTest):
    cdef Py_ssize_t n


cdef class Stationarity(StoppingTest):
    cdef Objective objective
    cdef readonly bint by_default     # no gtol was given
    cdef bint accepts_stall  # a stall at the limit of rounding counts as convergence
    cdef bint is_large       # and the problem has many variables
    cdef double order        # of the norm
    cdef double ftol, xtol, xrtol
    cdef public double record  # the value to beat, in a solve that is one of many
    cdef double first_f
    cdef double max_measure  # over the run
    cdef double* typical     # the largest |x| so far, for each variable
    cdef Point* probe        # allocated at the first stall,
    cdef double* direction   # like the line on which it lies

    cdef double gradient_norm(self, const Point* here) noexcept nogil
    cdef double sensitivity(self, const Point* here) noexcept nogil
    cdef bint relative_tests_hold(self, const Point* here) noexcept nogil
    cdef double negligible_gain(self, double f) noexcept nogil
    cdef bint is_level_on_a_line(self, const Point* here) noexcept nogil
    cdef bint is_too_noisy(self, const Point* here) noexcept nogil
    cdef bint is_resolved(self, const Point* here) noexcept nogil
    cdef bint is_smooth_minimum(self, const Point* here) except -1 nogil
    cdef bint aim_probe(self, const Point* here, bint downhill) except -1 nogil
    cdef double rise(self, const Point* here, double distance) except? -1 nogil
    cdef bint holds_in_noise(self, const Point* here) except -1 nogil
    cdef double slope_growth(self, const Point* here, double distance) except? -1 nogil
