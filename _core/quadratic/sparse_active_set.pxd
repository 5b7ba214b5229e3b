from thalweg._core.base.workspace cimport Workspace
from thalweg._core.quadratic.sparse_program cimport PrimalDual, SparseProgram


cdef class ActiveSetPolish(Workspace):
    cdef SparseProgram program
    cdef char* is_active  # for each side; the caller sets it
    cdef PrimalDual point
    cdef double* diagonal
    cdef double* step
    cdef double* image

    cdef bint polish(self, const PrimalDual* start, double ratio, double tolerance, int rounds) except -1 nogil
    cdef bint has_flat_direction(self) except -1 nogil

    cdef bint solve_equalities(self, const PrimalDual* start, double ratio) except -1 nogil
    cdef Py_ssize_t restore_signs(self) noexcept nogil
