from thalweg._core.base.workspace cimport Point
from thalweg._core.local.descent cimport Direction
from thalweg._core.local.line_search cimport Ray


cdef struct Pair:
    double* s     # the step
    double* y     # the change of the gradient over it
    double rho    # 1 / s·y
    double alpha  # scratch of the two-loop recursion


cdef class LimitedMemory(Direction):
    cdef Pair* pairs         # oldest first
    cdef Py_ssize_t memory, count
    cdef double gamma        # the initial inverse Hessian is γI
    cdef double reach  # the length of the next step without pairs, after one that showed no positive curvature
    cdef object steps, changes  # the arrays that hold the pairs, which the result takes over

    cdef double combine(
        self, double a, const double* x, double b, const double* y, double* out, const double* z
    ) noexcept nogil
    cdef double apply_initial(self, double* d) except? -1 nogil
    cdef bint add_pair(self, const Point* here, const Point* there, const Ray* ray) noexcept nogil
