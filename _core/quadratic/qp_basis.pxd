from thalweg._core.base.workspace cimport Workspace
from thalweg._core.quadratic.qp_model cimport ScaledProgram


cdef class WorkingSet(Workspace):
    cdef ScaledProgram program
    cdef Py_ssize_t size
    cdef Py_ssize_t* members  # the constraints held, in the order of R's columns
    cdef Py_ssize_t* sides    # for every constraint: 1 if held at its upper limit, −1 at its lower, else 0
    cdef double* multipliers  # of the members' outward normals
    cdef double** J           # rows; those from `size` on span the null space
    cdef double** R           # columns
    cdef Py_ssize_t width     # of J's rows: n, or 2n where each is followed by its product with Q
    cdef double* d            # J × the normal last projected
    cdef double* z            # J₂ᵀd₂, the part of that normal in the null space
    cdef double free          # ‖d₂‖²
    cdef double* spare        # a row
    cdef double* rows
    cdef double* columns
    cdef Py_ssize_t* order

    cdef void empty(self, Py_ssize_t width) noexcept nogil
    cdef bint use_hessian(self, double shift) noexcept nogil
    cdef void use_identity(self, bint with_products) noexcept nogil
    cdef double spread(self, Py_ssize_t first) noexcept nogil
    cdef void gather(self) noexcept nogil
    cdef bint project(self, Py_ssize_t k, Py_ssize_t side) noexcept nogil
    cdef void add(self, Py_ssize_t k, Py_ssize_t side, double multiplier) noexcept nogil
    cdef void drop(self, Py_ssize_t position) noexcept nogil
    cdef void solve(self, double* b) noexcept nogil
    cdef void restore(self, double* x, double* y) noexcept nogil
    cdef void add_normals(self, double* gradient) noexcept nogil
