from thalweg._core.base.workspace cimport Workspace


cdef class ConvexHull(Workspace):
    cdef Py_ssize_t n, capacity, count
    cdef double* vectors  # one in each row
    cdef double* costs
    cdef char* is_point   # or else it is a ray
    cdef double* weights  # λ, after `solve`,
    cdef double* nearest  # and Σ λᵢvᵢ
    cdef Py_ssize_t* support  # the vectors that have weight
    cdef Py_ssize_t support_size
    cdef double* factor   # Cholesky's, of the support's Gram matrix plus `shift` for each pair of points
    cdef double shift
    cdef double* step
    cdef double* normal

    cdef void reset(self) noexcept nogil
    cdef Py_ssize_t add_point(self, const double* vector, double cost=*) noexcept nogil
    cdef Py_ssize_t add_ray(self, const double* vector, double cost=*) noexcept nogil
    cdef double solve(self) noexcept nogil
    cdef bint begin(self) noexcept nogil
    cdef double derivative(self, Py_ssize_t i) noexcept nogil
    cdef Py_ssize_t entering(self) noexcept nogil
    cdef void factorise_from(self, Py_ssize_t first) noexcept nogil
    cdef void back_solve(self, double* b) noexcept nogil
    cdef bint minimise_on_support(self) noexcept nogil
    cdef void combine_support(self) noexcept nogil
