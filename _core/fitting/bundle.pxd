from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.fitting.residuals cimport SumOfSquares
from thalweg._core.local.convex_hull cimport ConvexHull

cdef enum:
    MAX_BUNDLE_ORDER = 200  # the most variables for which its dense matrices are formed (empirical)

cdef enum BundleOutcome:
    FOUND_LOWER   # `trial` is lower, and has its gradient
    LEFT_KINK     # likewise, and no other piece had a part in the step
    AT_KINK       # no descent is left on any piece
    NO_PROGRESS


cdef class Bundle(Workspace):
    cdef SumOfSquares objective
    cdef ConvexHull hull
    cdef Py_ssize_t n, capacity, count
    cdef Py_ssize_t oldest   # the cut to be replaced next
    cdef double* points      # of the cuts, one in each row,
    cdef double* gradients
    cdef double* costs
    cdef double* scales      # a step z of the model is a move p = scales × z
    cdef double unit         # of the cost, in the model
    cdef double* hessian     # of Gauss and Newton, scaled,
    cdef double* factor      # and Cholesky's factor of it, damped
    cdef double damping
    cdef Py_ssize_t slow_steps  # in a row, with a negligible decrease
    cdef double* z
    cdef double* p
    cdef double* slopes      # of a cut, scaled and moved to the iterate
    cdef double* distance    # from a cut's point to the iterate, scaled
    cdef double* reach       # for each variable, how far from a kink differences are clear of it; 0 with a given jac
    cdef bint displaces      # differences seem to straddle a kink, so cuts are made at that distance from the trials
    cdef int displacements   # so far
    cdef bint samples        # cuts within that distance have no offset
    cdef double* image       # m values

    cdef BundleOutcome advance(self, Point* here, Point* trial, const double* norms) except? NO_PROGRESS nogil
    cdef BundleOutcome search(self, const Point* here, Point* trial) except? NO_PROGRESS nogil
    cdef bint holds(self, const Point* here, double damping, double tolerance, bint sampling) except -1 nogil
    cdef bint rules_out_step(self, double offset, double predicted) noexcept nogil
    cdef int form_hessian(self, const double* norms) except -1 nogil
    cdef void set_reach(self, const Point* here) noexcept nogil
    cdef int displace(self, const Point* here, Point* trial) except -1 nogil
    cdef bint is_within_reach(self, Py_ssize_t k, const Point* here) noexcept nogil
    cdef Py_ssize_t add_cut(self, const Point* point) noexcept nogil
    cdef double move_cut(self, Py_ssize_t k, const Point* here, bint sampling) noexcept nogil
    cdef void add_bound(self, Py_ssize_t j, double room, double side) noexcept nogil
    cdef double solve(self, const Point* here, double damping, bint sampling) except? -1 nogil
