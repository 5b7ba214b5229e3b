from thalweg._core.base.vectors cimport add_multiple, dot
from thalweg._core.base.workspace cimport Workspace


cdef struct QuadraticProgram:
    # min ½xᵀQx + cᵀx with row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper.
    # Limits are equal for an equality and infinite for none; they never cross. All else is finite.
    Py_ssize_t n, m
    const double* Q      # n × n, symmetric, both triangles
    const double* c
    const double* A      # m × n, row after row
    const double* row_lower
    const double* row_upper
    const double* lower  # NULL for none
    const double* upper  # NULL for none


cdef class ScaledProgram(Workspace):
    # Constraint k is row k for k < m, and otherwise the bounds of variable k − m.
    cdef Py_ssize_t n, m
    cdef Py_ssize_t max_n, max_m
    cdef double* Q
    cdef double* c
    cdef double* A         # with rows of length 1, or 0
    cdef double* lower     # m + n
    cdef double* upper
    cdef double* factors   # m + n: what each constraint was multiplied by; the scaled x is factors[m:] × x
    cdef double curvature  # the largest |Q|
    cdef double c_norm

    # For scaling the variables. Few programs need that, so these are NULL until one does.
    cdef double* units       # the geometric scale of each column
    cdef double* row
    cdef double* deviations  # for each column, the sum of its logarithms' distances from their rows' means,
    cdef double* counts      # and their number

    cdef int load(self, const QuadraticProgram* given) except -1 nogil
    cdef int choose_variable_scales(self, const QuadraticProgram* given, double* weights) except -1 nogil
    cdef void scale_geometrically(self, const QuadraticProgram* given) noexcept nogil
    cdef void gradient(self, const double* x, double* out) noexcept nogil
    cdef double magnitude(self, Py_ssize_t k, const double* x) noexcept nogil


cdef inline double value_of(ScaledProgram program, Py_ssize_t k, const double* x) noexcept nogil:
    return dot(program.n, program.A + k * program.n, x) if k < program.m else x[k - program.m]


cdef inline double limit_of(ScaledProgram program, Py_ssize_t k, Py_ssize_t side) noexcept nogil:
    return program.upper[k] if side > 0 else program.lower[k]


cdef inline bint is_equality(ScaledProgram program, Py_ssize_t k) noexcept nogil:
    return program.lower[k] == program.upper[k]


cdef inline void add_normal(ScaledProgram program, Py_ssize_t k, double weight, double* out) noexcept nogil:
    if k < program.m:
        add_multiple(program.n, weight, program.A + k * program.n, out)
    else:
        out[k - program.m] += weight
