from thalweg._core.base.workspace cimport Workspace


cdef class Loss(Workspace):
    cdef int kind
    cdef object custom
    cdef double scale

    cdef double apply(self, Py_ssize_t m, const double* r, double* slopes, double* curvatures) except? -1 nogil
