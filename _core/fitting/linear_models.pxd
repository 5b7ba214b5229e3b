from thalweg._core.base.workspace cimport Workspace
from thalweg._core.fitting.residuals cimport SumOfSquares


cdef class LinearModel(Workspace):
    cdef Py_ssize_t m, n
    cdef SumOfSquares objective
    cdef double* scales    # S: a step q of the model is a move p = Sq
    cdef double* penalty   # C, diagonal
    cdef double* newton    # the shortest q that minimises the model,
    cdef double decrease   # and how far the model falls there
    cdef double decrease_error  # the part of that which the noise in the Jacobian may feign
    cdef bint rank_deficient  # some singular value is within the Jacobian's error
    cdef bint is_dense        # the Jacobian's entries lie column after column
    cdef bint hit_maxiter     # an iterative solve was cut short, so that `newton` may be far too short

    cdef int prepare(self, const double* g) except -1 nogil
    cdef int step(self, const double* g, double radius, double* q) except -1 nogil
    cdef int truncated_step(self, const double* g, double radius, double* q) except -1 nogil
    cdef double least_sine(self) noexcept nogil
    cdef Py_ssize_t near_null_directions(self, Py_ssize_t most, double length, double* directions) noexcept nogil
    cdef double curvature(self, const double* p) except -1 nogil
    cdef bint geodesic_correction(self, const double* g, const double* p, double* q) except -1 nogil


cdef class FactorisedModel(LinearModel):
    cdef double* triangle  # of order n + 1, by columns
    cdef double* block
    cdef double* a         # [RS; C] by columns, and then UΣ
    cdef double* v         # a right singular vector in each row
    cdef double* squares   # of the singular values; infinity for those within the Jacobian's error
    cdef double* slopes    # the model's gradient along each vector
    cdef double* image
    cdef double* other
    cdef double* reflectors  # the triangular factors of LAPACK's block reflectors
    cdef double* work
    cdef int work_size
    cdef double damping    # λ of the last step

    cdef int reduce_to_triangle(self) except -1 nogil
    cdef void decompose(self) noexcept nogil
    cdef double solve(self, const double* slopes, double damping, double* q) noexcept nogil
    cdef void find_newton_step(self) noexcept nogil
