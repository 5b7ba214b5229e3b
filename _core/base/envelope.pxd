from thalweg._core.base.constraints cimport Rows


cdef double envelope_size(const Rows* lower) except -1
