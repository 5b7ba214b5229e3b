cdef struct Point:
    double* x
    double* g          # the gradient, or NULL where only values are wanted
    double f
    bint has_gradient  # g belongs to x


cdef struct Block:
    # The head of an allocation, whose memory follows at the next aligned address.
    Block* older
    size_t size


cdef class Workspace:
    cdef Block* newest
    cdef char* pool          # where the next small array goes,
    cdef size_t pool_left    # and the bytes left there

    cdef void* new_block(self, size_t size) noexcept nogil
    cdef void* pooled(self, size_t size) noexcept nogil
    cdef void* allocate(self, Py_ssize_t count, size_t size) except NULL nogil
    cdef void* resize(self, void* memory, Py_ssize_t count, size_t size) except NULL nogil
    cdef double* doubles(self, Py_ssize_t count) except NULL nogil
    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL nogil
    cdef Point* point(self, Py_ssize_t n, bint with_gradient=*) except NULL nogil


cdef inline void exchange(Point* a, Point* b) noexcept nogil:
    """Swap two points of one workspace without copying their vectors."""
    a[0], b[0] = b[0], a[0]


cdef object to_array(const double* values, Py_ssize_t n)
cdef object to_matrix(const double* values, Py_ssize_t rows, Py_ssize_t columns)
cdef double* data_of(object array, Py_ssize_t n) except NULL
