from thalweg._core.base.differences cimport Differences
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run
from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.local.gradient_sampling cimport GradientSampling
from thalweg._core.local.nonsmooth_bfgs cimport NonsmoothBFGS
from thalweg._core.local.path cimport Path
from thalweg._core.local.convex_bundle cimport ProximalBundle


cdef enum:
    MAX_DENSE = 1000  # variables, for BFGS (empirical)


cdef class KinkSearch(Workspace):
    cdef Py_ssize_t n
    cdef Objective objective
    cdef Differences differences  # None unless the gradient is differenced by steps that are chosen here
    cdef bint differenced
    cdef double given_step
    cdef Path path
    cdef GradientSampling sampling
    cdef NonsmoothBFGS bfgs       # None for too many variables
    cdef ProximalBundle bundle    # likewise
    cdef double* origin           # the best point before this round
    cdef double* valley           # from a higher point on the kink to the best one
    cdef double jump              # of the slope across the kink, for a step of the variables' sizes
    cdef double reported          # f at the end of the last iteration
    cdef bint unfinished          # the last round has used all its steps
    cdef Py_ssize_t draws
    cdef bint blamed              # the user's gradient was found wrong,
    cdef object gradient_error    # and where

    cdef int search(self, Run run, double jump, bint stalled) except -1 nogil
    cdef bint run_bundle(self, Run run) except -1 nogil
    cdef int run_rounds(self, Run run) except -1 nogil
    cdef double negligible_gain(self) noexcept nogil
    cdef bint is_nearly_minimum(self, double f) noexcept nogil
    cdef void choose_distances(self, double f) noexcept nogil
    cdef bint suits_bfgs(self, const double* x) noexcept nogil
    cdef bint is_minimum(self, Run run, bint may_sample) except -1 nogil
    cdef bint leave_kink(self, Run run, double leap) except -1 nogil
    cdef bint descend(self, Run run, double leap) except -1 nogil
    cdef bint is_wrong(self, const Point* point) except -1 nogil
    cdef bint passes_spot_checks(self, Run run) except -1 nogil
    cdef double perturbation(self) noexcept nogil
    cdef bint blame_gradient(self, const Point* point) except -1 with gil
    cdef int end_iteration(self, Run run) except -1 nogil
    cdef int conclude(self, Run run, bint success) except -1 nogil


cdef double slope_jump(Path path, const Point* centre, double distance, Point* probe) except -1 nogil
