from thalweg._core.base.workspace cimport Workspace
from thalweg._core.quadratic.qp_model cimport ScaledProgram


cdef class WorkingSet(Workspace):
    cdef ScaledProgram program
    cdef Py_ssize_t size
    cdef Py_ssize_t* members  # the constraints held, in the order of R's columns
    cdef Py_ssize_t* sides    # for every constraint: 1 if held at its upper limit, −1 at its lower, else 0
    cdef double* multipliers  # of the members' outward normals
    cdef double** J           # rows; those from `x_size` on span the null space
    cdef double** R           # columns
    cdef Py_ssize_t width     # of J's rows: n, or 2n where each is followed by its product with Q
    cdef double* d            # J × the normal last projected
    cdef double* z            # J₂ᵀd₂, the part of that normal in the null space
    cdef double null_norm2    # ‖d₂‖²
    cdef double* spare        # the row that a rotation writes to, and then exchanges with one of J's
    cdef double* extra_row    # the memory of `spare` at first,
    cdef double* rows         # of J
    cdef double* columns      # and of R
    cdef Py_ssize_t* order    # of the variables in the Cholesky factor

    cdef void clear_factors(self, Py_ssize_t width) noexcept nogil
    cdef bint use_hessian(self, double shift) noexcept nogil
    cdef void use_identity(self, bint with_products) noexcept nogil
    cdef double inverse_trace(self, Py_ssize_t first) noexcept nogil
    cdef void factorise_members(self) noexcept nogil
    cdef bint project(self, Py_ssize_t k, Py_ssize_t side) noexcept nogil
    cdef void add(self, Py_ssize_t k, Py_ssize_t side, double multiplier) noexcept nogil
    cdef void drop(self, Py_ssize_t position) noexcept nogil
    cdef void solve(self, double* b) noexcept nogil
    cdef void move_onto_members(self, double* x, double* y) noexcept nogil
    cdef void add_normals(self, double* gradient) noexcept nogil
