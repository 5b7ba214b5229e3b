from thalweg._core.base.constraints cimport Rows
from thalweg._core.base.workspace cimport Workspace


cdef struct Entry:
    Py_ssize_t row, column
    double value


cdef class SparseRows:
    cdef Rows rows
    cdef tuple arrays  # that `rows` points into


cdef class SymmetricMatrix(Workspace):
    cdef readonly Py_ssize_t n
    cdef readonly Py_ssize_t version  # counts the changes of the pattern
    cdef SparseRows storage
    cdef Rows* lower                  # the lower triangle: each row is sorted, and ends with its diagonal entry
    cdef Py_ssize_t* slots            # where each addition of the last assembly went
    cdef Py_ssize_t additions, slot_capacity
    cdef Entry* outside               # the additions that the pattern has no place for
    cdef Py_ssize_t outside_count, outside_capacity

    cdef void begin(self) noexcept nogil
    cdef int add_symmetric_part(self, const Rows* square) except -1 nogil
    cdef int add_block(self, const Rows* block, Py_ssize_t first_row) except -1 nogil
    cdef int finish(self) except -1 nogil

    cdef int reserve_slots(self, Py_ssize_t count) except -1 nogil
    cdef int add_elsewhere(self, Py_ssize_t i, Py_ssize_t j, double value) except -1 nogil
    cdef int enlarge_pattern(self) except -1


cdef void multiply_symmetric(const Rows* lower, const double* x, double* out) noexcept nogil
