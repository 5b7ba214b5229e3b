from thalweg._core.base.workspace cimport Workspace


cdef class SiteGrid(Workspace):
    cdef double reach
    cdef Py_ssize_t side       # the cells along each axis: 1, or at least 3
    cdef const double* points  # the caller's
    cdef Py_ssize_t count      # the first so many of them are in the grid
    cdef int* last             # the point that each cell got last, or −1
    cdef int* earlier          # the one that its cell got before each point, or −1
    # What `gather` found.
    cdef Py_ssize_t* near
    cdef double* squared       # their squared distances

    cdef void fill(self, const double* points, Py_ssize_t count) noexcept nogil
    cdef void add(self) noexcept nogil
    cdef Py_ssize_t cell_along(self, double coordinate) noexcept nogil
    cdef Py_ssize_t gather(self, const double* point) noexcept nogil
