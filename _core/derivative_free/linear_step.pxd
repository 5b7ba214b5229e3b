from thalweg._core.base.budget cimport Budget
from thalweg._core.base.workspace cimport Workspace


cdef class LinearStep(Workspace):
    cdef Py_ssize_t n
    cdef Budget budget
    cdef Py_ssize_t count       # of the rows normal · d ≤ limit + t × give
    cdef double* normals        # of unit length
    cdef double* lengths        # that they had
    cdef double* slacks
    cdef double* gives
    cdef Py_ssize_t* labels     # the caller's
    cdef double* d              # the step,
    cdef double violation       # its t,
    cdef bint on_boundary       # and whether the radius has ended it
    cdef Py_ssize_t held        # the working set: its size,
    cdef Py_ssize_t* working    # its rows,
    cdef double* multipliers    # their multipliers in the projection,
    cdef double* rates          # and the rates of those; after `solve`, the multipliers of g for unit normals
    cdef double* q              # the QR factors of its normals: Q by rows,
    cdef double* r              # and R by columns
    cdef double* direction
    cdef double* approach       # the rate at which each slack falls
    cdef double* projection

    cdef void add_row(self, const double* normal, double sign, double limit, double give,
                      Py_ssize_t label) noexcept nogil
    cdef int solve(self, const double* g, double radius, double longest) except -1 nogil
    cdef int follow_path(self, const double* g, double size, double radius, double length) except -1 nogil
    cdef void find_direction(self, const double* g, double size) noexcept nogil
    cdef void back_substitute(self, double* y) noexcept nogil
    cdef double orthogonalise(self, double* v, double* coefficients) noexcept nogil
    cdef bint hold(self, Py_ssize_t row) noexcept nogil
    cdef void release(self, Py_ssize_t place) noexcept nogil
