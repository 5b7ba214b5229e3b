from thalweg._core.base.workspace cimport Point, Workspace


cdef class Minima(Workspace):
    cdef Py_ssize_t n, capacity, count
    cdef double resolution  # minima whose values are this close are one,
    cdef double separation  # unless this is positive: then it is those whose variables all are this close
    cdef Point* points      # lowest first

    cdef bint wants(self, double f) noexcept nogil
    cdef bint is_same(self, const Point* a, const Point* b) noexcept nogil
    cdef void add(self, const Point* point) noexcept nogil
