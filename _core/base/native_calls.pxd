cdef class Cursor:
    cdef readonly Py_ssize_t index  # the start of a batch that this thread is solving
