"""Sparse matrices in compressed rows, and the assembly of a symmetric one on a fixed pattern."""

cimport numpy as cnp

from thalweg._core.base.constraints cimport column, span
from thalweg._core.base.vectors cimport clear

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array

cnp.import_array()

ENTRY = np.dtype([("row", np.intp), ("column", np.intp), ("value", float)], align=True)


cdef class SparseRows:
    """The `Rows` of anything that `csr_array` takes. They may share its memory, and hold duplicates in any order."""

    def __init__(self, matrix):
        if getattr(matrix, "format", None) != "csr":
            matrix = csr_array(matrix)
        values = np.ascontiguousarray(matrix.data, float)
        starts = np.ascontiguousarray(matrix.indptr, np.intp)
        columns = np.ascontiguousarray(matrix.indices, np.intp)
        self.arrays = values, columns, starts
        self.rows.m, self.rows.n = matrix.shape
        self.rows.values = <double*>cnp.PyArray_DATA(values)
        self.rows.starts = <Py_ssize_t*>cnp.PyArray_DATA(starts)
        self.rows.columns = <Py_ssize_t*>cnp.PyArray_DATA(columns)
        self.rows.capacity = len(values)


cdef void multiply_symmetric(const Rows* lower, const double* x, double* out) noexcept nogil:
    """out ← Kx, for the lower triangle of K with the diagonal entry last in each row."""
    cdef Py_ssize_t i, k, last
    cdef double total, x_i
    for i in range(lower.m):
        last = lower.starts[i + 1] - 1
        x_i = x[i]
        total = lower.values[last] * x_i
        for k in range(lower.starts[i], last):
            total += lower.values[k] * x[lower.columns[k]]
            out[lower.columns[k]] += lower.values[k] * x_i
        out[i] = total


cdef inline Py_ssize_t count_entries(const Rows* rows) noexcept nogil:
    return rows.m * rows.n if rows.starts == NULL else rows.starts[rows.m]


cdef inline int add(SymmetricMatrix matrix, Py_ssize_t i, Py_ssize_t j, double value) except -1 nogil:
    """Add to entry (i, j) of the lower triangle, trying first the slot that this addition had the last time."""
    cdef Py_ssize_t slot = matrix.slots[matrix.additions]
    if matrix.lower.starts[i] <= slot < matrix.lower.starts[i + 1] and matrix.lower.columns[slot] == j:
        matrix.lower.values[slot] += value
    else:
        matrix.add_elsewhere(i, j, value)
    matrix.additions += 1
    return 0


cdef class SymmetricMatrix(Workspace):
    """A sum of sparse terms, assembled by `begin`, any additions, and `finish`.

    The pattern is the union of all that were ever added, with the diagonal. So terms whose patterns change between
    assemblies, as when zeros are dropped, soon stop changing it, and a factorisation's analysis can be kept.
    """

    def __init__(self, Py_ssize_t n):
        self.n = n
        self.storage = SparseRows(eye_array(n, format="csr"))
        self.lower = &self.storage.rows
        self.slots = self.indices(1)
        self.outside = <Entry*>self.allocate(1, sizeof(Entry))
        self.begin()

    def assemble(self, square=None, block=None):
        """Make this the symmetric part of `square`, at the top left, with `block` at the bottom left."""
        cdef SparseRows term
        self.begin()
        if square is not None:
            term = SparseRows(square)
            self.add_symmetric_part(&term.rows)
        if block is not None:
            term = SparseRows(block)
            self.add_block(&term.rows, self.n - term.rows.m)
        self.finish()

    def lower_triangle(self):
        """A `csr_array` that shares this matrix's memory until the pattern changes."""
        return csr_array(self.storage.arrays, (self.n, self.n))

    cdef void begin(self) noexcept nogil:
        clear(self.lower.starts[self.n], self.lower.values)
        self.additions = self.outside_count = 0

    cdef int add_symmetric_part(self, const Rows* square) except -1 nogil:
        """Add (A + Aᵀ)/2 at the top left."""
        cdef Py_ssize_t i, j, k, start, end
        assert square.m == square.n <= self.n
        self.reserve_slots(count_entries(square))
        for i in range(square.m):
            start, end = span(square, i)
            for k in range(start, end):
                if square.starts != NULL or square.values[k] != 0:
                    j = column(square, i, k)
                    add(self, max(i, j), min(i, j), square.values[k] if i == j else square.values[k] / 2)
        return 0

    cdef int add_block(self, const Rows* block, Py_ssize_t first_row) except -1 nogil:
        """Add a block below the diagonal, in the first columns, and so its transpose above."""
        cdef Py_ssize_t i, k, start, end
        assert block.n <= first_row <= self.n - block.m
        self.reserve_slots(count_entries(block))
        for i in range(block.m):
            start, end = span(block, i)
            for k in range(start, end):
                if block.starts != NULL or block.values[k] != 0:
                    add(self, first_row + i, column(block, i, k), block.values[k])
        return 0

    cdef int finish(self) except -1 nogil:
        if self.outside_count > 0:
            with gil:
                self.enlarge_pattern()
        return 0

    cdef int reserve_slots(self, Py_ssize_t count) except -1 nogil:
        if self.additions + count > self.slot_capacity:
            self.slots = <Py_ssize_t*>self.resize(self.slots, self.additions + count, sizeof(Py_ssize_t))
            self.slot_capacity = self.additions + count
        return 0

    cdef int add_elsewhere(self, Py_ssize_t i, Py_ssize_t j, double value) except -1 nogil:
        """Find the entry by bisection, or else put it aside for `finish`."""
        cdef Py_ssize_t low = self.lower.starts[i], high = self.lower.starts[i + 1] - 1, middle
        while low < high:
            middle = (low + high) // 2
            if self.lower.columns[middle] < j:
                low = middle + 1
            else:
                high = middle
        if self.lower.columns[low] == j:
            self.lower.values[low] += value
            self.slots[self.additions] = low
            return 0
        if self.outside_count == self.outside_capacity:
            self.outside = <Entry*>self.resize(self.outside, self.slot_capacity, sizeof(Entry))
            self.outside_capacity = self.slot_capacity
        self.outside[self.outside_count] = Entry(i, j, value)
        self.outside_count += 1
        return 0

    cdef int enlarge_pattern(self) except -1:
        cdef cnp.npy_intp size = self.outside_count * sizeof(Entry)
        new = cnp.PyArray_SimpleNewFromData(1, &size, cnp.NPY_UINT8, self.outside).view(ENTRY)
        values, columns, starts = self.storage.arrays
        rows = np.repeat(np.arange(self.n), np.diff(starts))
        places = np.concatenate([rows, new["row"]]), np.concatenate([columns, new["column"]])
        # This conversion sorts the rows, sums duplicates and keeps explicit zeros.
        self.storage = SparseRows(coo_array((np.concatenate([values, new["value"]]), places), (self.n, self.n)).tocsr())
        self.lower = &self.storage.rows
        self.version += 1
        self.outside = <Entry*>self.resize(self.outside, 1, sizeof(Entry))
        self.outside_count = self.outside_capacity = 0
        return 0
