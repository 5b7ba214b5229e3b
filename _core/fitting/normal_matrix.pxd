from thalweg._core.base.sparse_matrix cimport SparseRows, SymmetricMatrix
from thalweg._core.fitting.jacobians cimport SparseJacobian


cdef class JacobianPattern:
    cdef Py_ssize_t m, n, entries
    cdef object matrix  # Boolean, in compressed columns
    cdef SparseRows by_rows, by_columns

    cdef bint holds(self, SparseJacobian jacobian) noexcept nogil
    cdef JacobianPattern widened(self, SparseJacobian jacobian)
    cdef object long_rows(self)
    cdef object block_starts(self)


cdef class NormalMatrix(SymmetricMatrix):
    cdef JacobianPattern pattern
    cdef bint is_whole            # or else it has only the blocks on the diagonal
    cdef double products          # in one assembly
    cdef Py_ssize_t* borders      # for each row of J, its row in this matrix if it is long; or 0
    cdef Py_ssize_t* block_start  # for each column of J, the first one that it is multiplied with
    cdef Py_ssize_t* ends         # for each row of J, how far it has been read
    cdef Py_ssize_t* row_columns  # J by rows, as far as it has been read
    cdef double* row_values
    cdef double* sums

    cdef bint find_pattern(self, double most) except -1
    cdef double list_entries(self, Py_ssize_t* places, Py_ssize_t* columns, double most) except -1
    cdef void fill(self, SparseJacobian jacobian, const double* weights, const double* scales) noexcept nogil
    cdef double factor_products(self) except -1


cdef double most_entries() except -1
cdef JacobianPattern pattern_of(SparseJacobian jacobian)
