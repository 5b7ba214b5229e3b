from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem


cdef class EqualityQP(Workspace):
    # Constraint k is row k for k < m, and otherwise the bounds of variable k − m.
    cdef ScaledProblem problem
    cdef Py_ssize_t n, m
    cdef const double* jacobian
    cdef const double* g        # NULL, with `hessian`, for the shortest step
    cdef const double* hessian
    cdef double* lower          # m + n: the limits of aₖ·d
    cdef double* upper
    cdef double* d
    cdef double* multipliers    # m + n: λ, then z
    cdef Py_ssize_t* sides      # m + n: 1 where the upper limit is held, −1 the lower, else 0

    cdef Py_ssize_t count       # of the constraints held,
    cdef Py_ssize_t* held       # whose normals are
    cdef double* triangle       # this lower triangle
    cdef double* basis          # times the first rows of this orthogonal matrix; the others span the null space
    cdef double* reduced        # the Cholesky factor of the Hessian on the null space,
    cdef double shift           # after this has been added to its diagonal
    cdef double extent          # of x, which sets the rounding in c
    cdef double* lengths        # m + n: of the normals
    cdef double* slacks         # m + n: where `walk` has come to
    cdef double* u              # scratch
    cdef double* v
    cdef double* spare          # n × n, allocated at the first need

    cdef void load(self, const Iterate* at, const double* g, const double* hessian) noexcept nogil
    cdef void set_values(self, const double* c) noexcept nogil
    cdef void reset(self) noexcept nogil
    cdef bint hold(self, Py_ssize_t k, Py_ssize_t side) except -1 nogil
    cdef void release(self, Py_ssize_t k) noexcept nogil
    cdef bint factorise(self) except -1 nogil
    cdef bint solve(self) noexcept nogil
    cdef void model_gradient(self, double* out) noexcept nogil
    cdef Py_ssize_t broken_side(self, Py_ssize_t k, double length) noexcept nogil
    cdef Py_ssize_t worst_sign(self) noexcept nogil
    cdef int hold_active(self, const double* multipliers) except -1 nogil
    cdef bint walk(self) except -1 nogil
    cdef Py_ssize_t advance(self) noexcept nogil
    cdef bint exchange(self, Py_ssize_t k, Py_ssize_t side) except -1 nogil
    cdef void coordinates(self, Py_ssize_t k, double* out) noexcept nogil
    cdef void back_substitute(self, double* w) noexcept nogil
    cdef double value(self, Py_ssize_t k) noexcept nogil
