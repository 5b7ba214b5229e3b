from thalweg._core.base.sparse_ldl cimport SparseLDL
from thalweg._core.base.sparse_matrix cimport SymmetricMatrix
from thalweg._core.base.workspace cimport Workspace


cdef struct PrimalDual:
    double* w  # x, then the multipliers of the equalities, of the other rows and of the bounds
    double* z  # the part of w that belongs to the sides
    double* s  # their slacks


cdef class SparseProgram(Workspace):
    cdef Py_ssize_t n, order, size  # the lengths of x, of x with the rows' multipliers, and of w
    cdef Py_ssize_t first_side, sides, row_sides  # the sides are the inequalities: first rows, then bounds
    cdef Py_ssize_t* variables      # for each side that is a bound: sign x[variable] + s = limit
    cdef double* signs
    cdef double* constants          # c, then minus each limit, in the order of w
    cdef char* is_fixed             # for each variable
    cdef double* reference          # x0 or zero, within the bounds
    cdef double unit                # an estimate of x from the data, and by the objective's scale of the multipliers
    cdef SymmetricMatrix matrix     # [[Q, Aᵀ], [A, 0]]
    cdef readonly SparseLDL system
    cdef readonly object scales     # the units of the variables, and the factors of the rows
    cdef object lower, upper
    cdef double cost_scale
    cdef double* residuals          # of the linear KKT conditions, in the order of w
    cdef double* magnitudes         # the sums of the sizes of their terms
    cdef double curvature           # xᵀQx

    cdef int equilibrate(self, constants) except -1
    cdef int list_sides(self, constants) except -1
    cdef int estimate_sizes(self) except -1
    cdef double stiffness(self) noexcept nogil
    cdef PrimalDual new_point(self) except * nogil
    cdef void copy_point(self, const PrimalDual* source, PrimalDual* target) noexcept nogil
    cdef void evaluate(self, const PrimalDual* point) noexcept nogil
    cdef double relative_gap(self, const PrimalDual* point) noexcept nogil
    cdef double relative_residual(self, const PrimalDual* point) noexcept nogil
    cdef double complementarity(self, const PrimalDual* point) noexcept nogil
    cdef void set_proximal_diagonal(self, double weight, double ratio, double* diagonal) noexcept nogil
    cdef tuple unscale(self, const PrimalDual* point)
