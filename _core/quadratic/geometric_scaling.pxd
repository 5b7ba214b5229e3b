from thalweg._core.base.constraints cimport Rows


cdef object geometric_scales(const Rows* lower, Py_ssize_t n, const double* constants)
