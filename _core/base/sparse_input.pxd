cdef int read_sparse(matrix, str name, Py_ssize_t* starts, Py_ssize_t* columns, double* values) except -1
