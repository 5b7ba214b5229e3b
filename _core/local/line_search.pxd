from thalweg._core.base.objective cimport Objective
from thalweg._core.base.workspace cimport Point, Workspace


cdef struct Ray:
    # The half-line x + αd, and φ(α) = f(x + αd) along it.
    double* d
    double slope     # φ'(0) < 0
    double step      # the α to try first; after a search, the α taken
    double max_step
    bint incomplete    # the search met noise, a kink or NaN, and the step has only sufficient decrease


cdef struct Mismatch:
    # Between the slope that the gradient gives and the one that values show, over the last long step that failed.
    double length  # 0 before the first
    double slope


cdef class StepRule(Workspace):
    cdef bint needs_descent

    cdef bint search(self, Objective objective, const Point* here, Ray* ray, Point* trial) except -1 nogil


cdef class Wolfe(StepRule):
    cdef double c1, c2
    cdef double margin  # how near to an end of the bracket, as a fraction of it, a trial may be
    cdef bint strong
    cdef int max_trials

    cdef bint extra_condition(self, const Point* trial, double step) except -1 nogil


cdef bint reveals_noise(Objective objective, const Point* here, double length, double excess,
                        Mismatch* before) except -1 nogil
cdef double slope_error(Objective objective, const Point* point, const double* d) noexcept nogil
cdef const Point* lengthen(Objective objective, const Point* here, const Point* there, Ray* ray,
                           Point* far) except? NULL nogil
cdef int evaluate_step(Objective objective, const Point* here, double step, const double* d,
                       Point* trial) except -1 nogil
