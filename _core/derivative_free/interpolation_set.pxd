from thalweg._core.base.budget cimport Budget
from thalweg._core.base.workspace cimport Workspace


cdef class InterpolationSet(Workspace):
    # A matrix with a column for each point has rows of length `capacity`.
    cdef Py_ssize_t n, size, capacity
    cdef Py_ssize_t centre   # the point from which steps are taken
    cdef Budget budget
    cdef double* y           # n rows: the points, measured from the base
    cdef double* centre_y
    cdef double* z           # size − n − 1 rows, with Ω = ZᵀZ
    cdef double* xi          # n rows: Ξ
    cdef double* upsilon     # n × n: Υ
    cdef double* along_centre  # y·centre_y for each point
    cdef double* distances   # squared, from the centre

    # Of the step last given to `try_step`.
    cdef double* step
    cdef double* along_step  # y·step for each point
    cdef double* lagrange    # each Lagrange function's value: the first part of Hw,
    cdef double* tail        # and the last
    cdef double beta
    cdef double beta_terms   # the size of those that cancel in β

    # Of the Lagrange function last given to `select`.
    cdef double* weights     # its Hessian is Σ weightₖ yₖyₖᵀ
    cdef double* slope       # its gradient at the centre

    cdef double* work        # one for each point
    cdef double* column      # n
    cdef double* offsets     # the input of `rebuild`: a row of n for each point
    cdef double* reduced     # the same, during elimination
    cdef Py_ssize_t* order   # its output: the row from which each point came

    cdef void project(self, const double* v, double* out) noexcept nogil
    cdef void add_points(self, const double* coefficients, double* out) noexcept nogil
    cdef void get_point(self, Py_ssize_t k, double* out) noexcept nogil
    cdef void set_centre(self, Py_ssize_t k) noexcept nogil
    cdef void measure_from(self, const double* origin, double* out) noexcept nogil
    cdef Py_ssize_t farthest(self) noexcept nogil
    cdef void apply_omega(self, const double* v, double* out) noexcept nogil
    cdef void select(self, Py_ssize_t t) noexcept nogil
    cdef void try_step(self, const double* step) noexcept nogil
    cdef double denominator(self, Py_ssize_t t) noexcept nogil
    cdef Py_ssize_t choose_replaced(self, double radius, bint moves) noexcept nogil
    cdef bint can_append(self, double independence) noexcept nogil
    cdef void append(self) noexcept nogil
    cdef void replace(self, Py_ssize_t t) noexcept nogil
    cdef double isolate(self, Py_ssize_t t) noexcept nogil
    cdef void store_step(self, Py_ssize_t t) noexcept nogil
    cdef bint rebuild(self, Py_ssize_t count, Py_ssize_t centre, double radius) except -1 nogil
    cdef bint choose_simplex(self, Py_ssize_t count, double radius) except -1 nogil
    cdef int invert_simplex(self) except -1 nogil
