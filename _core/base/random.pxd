cdef class Random:
    cdef object bit_generator
    cdef void* state

    cdef double uniform(self) noexcept nogil
    cdef double between(self, double low, double high) noexcept nogil
    cdef double normal(self) noexcept nogil
    cdef Py_ssize_t below(self, Py_ssize_t n) noexcept nogil
    cdef void direction(self, Py_ssize_t n, double* out) noexcept nogil
