from thalweg._core.base.objective cimport Objective
from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.local.convex_hull cimport ConvexHull
from thalweg._core.local.line_search cimport Ray


cdef class NonsmoothBFGS(Workspace):
    cdef Py_ssize_t n
    cdef Objective objective
    cdef ConvexHull hull       # None without bounds
    cdef Py_ssize_t* bounded   # for each ray of the hull, its variable,
    cdef double* rooms         # and the move that takes that to its bound
    cdef const double* sizes   # of the variables
    cdef double* factor        # R, where the inverse Hessian is RᵀR
    cdef double* reduced       # z, where the direction is −Rᵀz
    cdef double* work
    cdef Point* here
    cdef Point* trial
    cdef Ray ray

    cdef void reset(self, const double* sizes, double first_step) noexcept nogil
    cdef bint step(self) except -1 nogil
    cdef bint bisect(self) except -1 nogil
    cdef void find_direction(self) noexcept nogil
    cdef bint add_violated_bounds(self) noexcept nogil
    cdef void update(self) noexcept nogil
