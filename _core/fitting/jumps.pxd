from thalweg._core.base.box cimport Box
from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.fitting.residuals cimport SumOfSquares


cdef class JumpBounds(Workspace):
    cdef SumOfSquares objective
    cdef Box given, narrowed  # the user's bounds or None, and those with the jumps
    cdef double* lower        # of `narrowed`
    cdef double* upper
    cdef double* below        # for each variable, a value just beyond the jump at its lower bound, or NaN,
    cdef double* above        # and the same at its upper bound
    cdef double* direction    # along which a jump is looked for,
    cdef double before, beyond  # and the steps that bracket it
    cdef int found            # jumps so far
    cdef bint rests_on_jump   # `cross` found that a jump holds the point

    cdef bint confirm(self, const Point* here, const double* p, Point* trial) except -1 nogil
    cdef bint add(self, const Point* here, const double* p, Point* trial) except -1 nogil
    cdef void aim_along(self, Py_ssize_t j, double move) noexcept nogil
    cdef double excess(self, const Point* here, double step, Point* trial) except? -1 nogil
    cdef bint bisect(self, const Point* here, double jump, double width, Point* trial) except -1 nogil
    cdef bint cross(self, const Point* here, Point* trial) except -1 nogil
    cdef void use(self, Box box) noexcept with gil
    cdef void remove(self) noexcept nogil
