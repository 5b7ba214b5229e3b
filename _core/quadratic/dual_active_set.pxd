from thalweg._core.quadratic.qp_steps cimport ActiveSetMethod


cdef class DualMethod(ActiveSetMethod):
    cdef double* centre       # x at the start of a run, from which the step is measured
    cdef Py_ssize_t* implied  # for every constraint: `epoch`, if the members imply it
    cdef Py_ssize_t epoch     # advances whenever a member may have been dropped

    cdef int run(self, bint projecting) except -1 nogil
    cdef void solve_on_working_set(self, bint projecting) noexcept nogil
    cdef Py_ssize_t most_violated(self, Py_ssize_t* side) noexcept nogil
    cdef bint add_violated(self, Py_ssize_t k, Py_ssize_t side) noexcept nogil
    cdef bint is_implied(self, Py_ssize_t k, Py_ssize_t side) noexcept nogil
