from thalweg._core.base.box cimport Box
from thalweg._core.base.budget cimport Budget
from thalweg._core.base.constraints cimport Constraints, Rows
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.workspace cimport Point, Workspace


cdef struct Iterate:
    # All in the problem's scaled units.
    Point point
    double* c
    Rows jacobian
    double* multipliers  # λ, with g + Jᵀλ + z = 0: positive at an upper limit and negative at a lower one


cdef class ScaledProblem(Workspace):
    cdef readonly Objective objective      # as the user wrote them
    cdef readonly Constraints constraints
    cdef readonly Budget budget
    cdef readonly Py_ssize_t n, m
    cdef readonly bint exact_hessian       # the user gave every second derivative
    cdef readonly Box box                  # scaled, and never None
    cdef readonly bint bounded             # some bound is finite
    cdef double* lower                     # the scaled limits of c
    cdef double* upper
    cdef double f_scale                    # scaled f = f_scale × the user's,
    cdef double* c_scales                  # and likewise for each c,
    cdef double* row_slopes                # chosen from these slopes at the start;
    cdef double* units                     # but the user's x = units × scaled x
    cdef char* kept_feasible               # rows of keep_feasible that hold, and must from now on
    cdef Point unscaled                    # scratch in the user's units
    cdef double* unscaled_c
    cdef const double* best_x              # NULL, or the best x so far
    cdef double* non_finite_x              # the x nearest to it at which a value was not finite,
    cdef Py_ssize_t non_finite_row         # and that value: a row, m for f, or −1 if there has been none
    cdef int scalings                      # how often the functions have been scaled
    cdef double probed_slope               # of the scaled f a unit away from a flat start, by a probe; else 0
    cdef bint at_start                     # no gradient has been computed yet
    cdef bint rough_start                  # the first is of forward differences that were all lost in rounding
    cdef double* measured_x                # where noise was last measured,
    cdef double measured_f                 # and the user's f there; NaN if it has not been

    cdef Iterate* new_iterate(self) except NULL nogil
    cdef int assign(self, Iterate* target, const Iterate* source) except -1 nogil
    cdef bint begin(self, const double* start, Iterate* here) except -1 nogil
    cdef void choose_units(self, const double* start) noexcept nogil
    cdef int choose_scales(self, Iterate* here, Iterate* probe) except -1 nogil
    cdef void scale_iterate(self, Iterate* at, int power) noexcept nogil
    cdef int rescale(self, Iterate* here, Iterate* other, Iterate* probe) except -1 nogil
    cdef void remove_scales(self) noexcept nogil
    cdef double probe_slopes(self, const Iterate* here, double slope, Iterate* probe) except? -1 nogil
    cdef bint evaluate(self, Iterate* at) except -1 nogil
    cdef bint evaluate_objective(self, Iterate* at) except -1 nogil
    cdef bint evaluate_constraints(self, Iterate* at) except -1 nogil
    cdef void note_non_finite(self, const double* x, Py_ssize_t row) noexcept nogil
    cdef double distance(self, const double* x) noexcept nogil
    cdef bint all_fixed(self) noexcept nogil
    cdef bint differentiate(self, Iterate* at) except -1 nogil
    cdef bint differentiate_constraints(self, Iterate* at) except -1 nogil
    cdef int hessian(self, const Iterate* at, double weight, const double* multipliers, double* matrix) except -1 nogil
    cdef void unscale(self, const Iterate* at) noexcept nogil
    cdef void enforce_keep_feasible(self, const Iterate* at) noexcept nogil
    cdef bint refine_differences(self) noexcept nogil
    cdef bint is_noisy(self) noexcept nogil
    cdef bint has_measured_noise(self) noexcept nogil
    cdef double objective_noise(self, double f) noexcept nogil
    cdef double row_noise(self, Py_ssize_t i, double size=*) noexcept nogil
    cdef double lagrangian_noise(self, double f, const double* multipliers) noexcept nogil


cdef inline double excess(ScaledProblem problem, Py_ssize_t i, double value) noexcept nogil:
    """How far a value of row i is above its upper limit (positive) or below its lower one (negative)."""
    return max(value - problem.upper[i], 0.0) + min(value - problem.lower[i], 0.0)


cdef inline void swap(Iterate* a, Iterate* b) noexcept nogil:
    """Exchange two iterates of one problem without copying their vectors."""
    a[0], b[0] = b[0], a[0]
