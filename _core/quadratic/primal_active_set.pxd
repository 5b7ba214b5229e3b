from thalweg._core.quadratic.qp_steps cimport ActiveSetMethod


cdef class PrimalMethod(ActiveSetMethod):
    cdef double* reduced      # the reduced Hessian, as elimination leaves it
    cdef Py_ssize_t* pivots   # a permutation of its rows, the eliminated ones first
    cdef double* step
    cdef double* u            # the step, in the basis of the null space

    cdef int run(self, bint convex) except -1 nogil
    cdef Py_ssize_t eliminate(self, double zero_curvature) noexcept nogil
    cdef bint find_ray(self, Py_ssize_t rank, double zero_curvature, bint convex) noexcept nogil
    cdef bint choose_step(self, bint convex) noexcept nogil
    cdef Py_ssize_t ratio_test(self, double* length, Py_ssize_t* side, bint blands_rule) noexcept nogil
    cdef Py_ssize_t choose_leaving(self, bint blands_rule) noexcept nogil
