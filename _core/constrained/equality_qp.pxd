from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem


cdef class EqualityQP(Workspace):
    # Constraint k is row k for k < m, and otherwise the bounds of variable k − m.
    cdef ScaledProblem problem
    cdef Py_ssize_t n, m
    cdef const double* jacobian
    cdef const double* g          # NULL, with `hessian`, for the shortest step
    cdef const double* hessian
    cdef double* lower            # m + n: the limits of aₖ·d
    cdef double* upper
    cdef double* d
    cdef double* multipliers      # m + n: λ, then z
    cdef Py_ssize_t* sides        # m + n: 1 where the upper limit is active, −1 the lower, else 0

    cdef Py_ssize_t count         # of the active constraints,
    cdef Py_ssize_t* working_set  # whose normals are
    cdef double* triangle         # this lower triangle
    cdef double* basis            # times the first rows of this orthogonal matrix; the others span the null space
    cdef double* reduced_factor   # the Cholesky factor of the reduced Hessian,
    cdef double shift             # after this has been added to its diagonal
    cdef double x_size            # max |x|, which sets the rounding in c
    cdef double* lengths          # m + n: of the normals
    cdef double* slacks           # m + n: always within their limits
    cdef double* u                # scratch
    cdef double* v
    cdef double* reduced_hessian  # the Hessian on the null space; allocated at the first need

    cdef void load(self, const Iterate* at, const double* g, const double* hessian) noexcept nogil
    cdef void set_values(self, const double* c) noexcept nogil
    cdef void reset(self) noexcept nogil
    cdef bint activate(self, Py_ssize_t k, Py_ssize_t side) except -1 nogil
    cdef void deactivate(self, Py_ssize_t k) noexcept nogil
    cdef bint factorise(self) except -1 nogil
    cdef bint solve(self) noexcept nogil
    cdef void model_gradient(self, double* out) noexcept nogil
    cdef Py_ssize_t violated_side(self, Py_ssize_t k, double length) noexcept nogil
    cdef Py_ssize_t most_negative_multiplier(self) noexcept nogil
    cdef int activate_equalities(self) except -1 nogil
    cdef int warm_start(self, const double* multipliers) except -1 nogil
    cdef bint solve_with_slacks(self) except -1 nogil
    cdef Py_ssize_t ratio_test(self) noexcept nogil
    cdef bint exchange(self, Py_ssize_t k, Py_ssize_t side) except -1 nogil
    cdef void coordinates(self, Py_ssize_t k, double* out) noexcept nogil
    cdef void back_substitute(self, double* w) noexcept nogil
    cdef double value(self, Py_ssize_t k) noexcept nogil
