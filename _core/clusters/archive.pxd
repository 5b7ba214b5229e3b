from thalweg._core.base.workspace cimport Point, Workspace

cdef enum:
    CAPACITY = 16  # empirical


cdef class Archive(Workspace):
    cdef Py_ssize_t n, count
    cdef Point* points  # lowest first
    cdef Py_ssize_t[CAPACITY] kinds

    cdef void add(self, const Point* point, Py_ssize_t kind) noexcept nogil
