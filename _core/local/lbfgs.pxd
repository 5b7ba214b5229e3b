from thalweg._core.local.descent cimport Direction


cdef struct Pair:
    double* s     # the step
    double* y     # the change of the gradient over it
    double rho    # 1 / s·y
    double alpha  # scratch of the two-loop recursion


cdef class LimitedMemory(Direction):
    cdef Pair* pairs         # oldest first
    cdef Py_ssize_t memory, count
    cdef double gamma        # the initial inverse Hessian is γI
    cdef double first_move   # the largest change of a variable in a step made with no pairs
