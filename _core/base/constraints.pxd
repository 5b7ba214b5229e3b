from thalweg._core.base.objective cimport Function
from thalweg._core.base.vectors cimport add_multiple, dot
from thalweg._core.base.workspace cimport Workspace


cdef struct Rows:
    # A Jacobian. Dense, it is m rows of n values, and `starts` is NULL; otherwise it is in compressed rows.
    Py_ssize_t m, n
    double* values
    Py_ssize_t* starts
    Py_ssize_t* columns
    Py_ssize_t capacity  # of `values` and `columns`


cdef inline (Py_ssize_t, Py_ssize_t) span(const Rows* rows, Py_ssize_t i) noexcept nogil:
    """Where row i begins and ends in `values`."""
    return (i * rows.n, (i + 1) * rows.n) if rows.starts == NULL else (rows.starts[i], rows.starts[i + 1])


cdef inline Py_ssize_t column(const Rows* rows, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
    """The column of `values[k]`, which is in row i."""
    return k - i * rows.n if rows.starts == NULL else rows.columns[k]


cdef inline double row_dot(const Rows* rows, Py_ssize_t i, const double* v) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t k
    if rows.starts == NULL:
        return dot(rows.n, rows.values + i * rows.n, v)
    for k in range(rows.starts[i], rows.starts[i + 1]):
        total += rows.values[k] * v[rows.columns[k]]
    return total


cdef inline void add_rows(const Rows* rows, const double* weights, double* out) noexcept nogil:
    """out ← out + Jᵀ weights."""
    cdef Py_ssize_t i, k
    for i in range(rows.m):
        if weights[i] != 0 and rows.starts == NULL:
            add_multiple(rows.n, weights[i], rows.values + i * rows.n, out)
        elif weights[i] != 0:
            for k in range(rows.starts[i], rows.starts[i + 1]):
                out[rows.columns[k]] += weights[i] * rows.values[k]


cdef class Constraint(Function):
    cdef readonly bint linear
    cdef bint differenced                # its Jacobian comes from differences
    cdef readonly bint has_hessian       # of its own, and not by differences
    cdef readonly long long nfev, njev, nhev

    cdef int jacobian(self, const double* x, const double* values, double* rows) except -1 nogil
    cdef object sparse_jacobian(self, const double* x, const double* values)
    cdef int add_hessian(self, const double* x, const double* weights, double* matrix) except -1 nogil
    cdef bint measure_noise(self, const double* x, const double* values) except -1 nogil
    cdef bint refine_differences(self) noexcept nogil
    cdef void prepare(self) noexcept nogil


cdef class Constraints(Function):
    cdef Py_ssize_t count
    cdef void** members     # `blocks`, borrowed, since `nogil` code cannot index a tuple
    cdef double* lower      # infinite where there is no limit, and equal to `upper` for an equality
    cdef double* upper
    cdef char* is_linear    # for each row
    cdef char* is_differenced
    cdef char* keep_feasible
    cdef Py_ssize_t* block_of    # for each row
    cdef Py_ssize_t* first_rows  # of each block
    cdef readonly bint sparse, has_hessian
    cdef readonly tuple blocks

    cdef int allocate_rows(self, Workspace owner, Rows* rows) except -1 nogil
    cdef int jacobian(self, const double* x, const double* values, Workspace owner, Rows* rows) except -1 nogil
    cdef int assemble(self, const double* x, const double* values, Workspace owner, Rows* rows) except -1 with gil
    cdef int add_hessian(self, const double* x, const double* weights, double* matrix) except -1 nogil
    cdef bint measure_noise(self, const double* x, const double* values) except -1 nogil
    cdef bint has_noise(self) noexcept nogil
    cdef double row_noise(self, Py_ssize_t i) noexcept nogil
    cdef bint refine_differences(self) noexcept nogil
    cdef void prepare(self) noexcept nogil


cdef int reserve(Workspace owner, Rows* rows, Py_ssize_t entries) except -1 nogil
