cdef void update_triangle(Py_ssize_t order, double* r, Py_ssize_t rows, double* block) noexcept nogil
cdef void orthogonalise(Py_ssize_t rows, Py_ssize_t n, double* a, double* v) noexcept nogil
