"""The normal equations of a sparse Jacobian, assembled on a fixed pattern."""

from libc.math cimport INFINITY

from thalweg._core.base.constraints cimport Rows
from thalweg._core.base.grouped_differences cimport indices_of
from thalweg._core.base.sparse_factors cimport PivotedFactor
from thalweg._core.base.workspace cimport Workspace

from importlib import import_module

import numpy as np
from scipy.sparse import csc_array, csr_array

from thalweg._core.base.sparse_factors import memory_limit

# All are empirical.
cdef Py_ssize_t SHORT_ROW = 30     # entries: no such row is kept out of the product
cdef Py_ssize_t MAX_BLOCK = 32     # columns
cdef double MAX_UNION = 2          # the entries of a pattern that has been widened, over those of the Jacobian
cdef double BYTES_PER_ENTRY = 100  # of this matrix or its factor, with all copies, and room for the rest of the program


cdef double most_entries() except -1:
    """That a matrix or its factor may have."""
    return memory_limit() / BYTES_PER_ENTRY


cdef JacobianPattern pattern_of(SparseJacobian jacobian):
    _, rows, starts = jacobian.held
    return JacobianPattern(csc_array((np.ones(len(rows), bool), rows, starts), (jacobian.m, jacobian.n)))


cdef class JacobianPattern:
    """Where a Jacobian may have entries."""

    def __init__(self, matrix):
        self.matrix, self.entries = matrix, matrix.nnz
        self.m, self.n = matrix.shape
        self.by_rows, self.by_columns = SparseRows(matrix), SparseRows(matrix.T)

    cdef bint holds(self, SparseJacobian jacobian) noexcept nogil:
        """Whether each entry of the Jacobian has a place here."""
        cdef const Rows* own = &self.by_columns.rows
        cdef Py_ssize_t j, k, place
        if own.columns == jacobian.rows and own.starts == jacobian.starts:
            return True
        for j in range(self.n):
            place = own.starts[j]
            for k in range(jacobian.starts[j], jacobian.starts[j + 1]):
                while place < own.starts[j + 1] and own.columns[place] < jacobian.rows[k]:
                    place += 1
                if place == own.starts[j + 1] or own.columns[place] != jacobian.rows[k]:
                    return False
        return True

    cdef JacobianPattern widened(self, SparseJacobian jacobian):
        """The union, since entries that are dropped when zero come back. A pattern that wanders is replaced."""
        cdef JacobianPattern new = pattern_of(jacobian)
        union = self.matrix + new.matrix
        return JacobianPattern(union) if union.nnz <= MAX_UNION * new.entries else new

    cdef object long_rows(self):
        """The indices of the rows to keep out of JᵀJ.

        A row of l entries adds up to l² to that product. As a border it adds 2l, and k such rows fill a block of k².
        """
        lengths = np.diff(self.by_rows.arrays[2])
        counts = np.bincount(lengths, minlength=SHORT_ROW + 1).astype(float)
        sizes = np.arange(len(counts), dtype=float)
        inside = np.minimum(np.cumsum(counts * sizes**2), float(self.n) ** 2)
        outside = 2 * (self.entries - np.cumsum(counts * sizes)) + (self.m - np.cumsum(counts)) ** 2
        return np.flatnonzero(lengths > SHORT_ROW + (inside + outside)[SHORT_ROW:].argmin())

    cdef object block_starts(self):
        """For each column, the first of the adjacent ones with its pattern, as are the coordinates of one point."""
        result = np.arange(self.n, dtype=np.intp)
        cdef Py_ssize_t* first = <Py_ssize_t*>indices_of(result)
        cdef const Rows* own = &self.by_columns.rows
        cdef Py_ssize_t j, k, length
        for j in range(1, self.n):
            length = own.starts[j + 1] - own.starts[j]
            if length != own.starts[j] - own.starts[j - 1] or j - first[j - 1] == MAX_BLOCK:
                continue
            for k in range(own.starts[j], own.starts[j + 1]):
                if own.columns[k] != own.columns[k - length]:
                    break
            else:
                first[j] = first[j - 1]
        return result


cdef class NormalMatrix(SymmetricMatrix):
    """AᵀA for a Jacobian with scaled rows and columns, or only the blocks on its diagonal.

    Long rows would fill the product. So for short rows A₁ and long rows A₂ this is [A₁ᵀA₁ A₂ᵀ; A₂ −I], whose Schur
    complement is AᵀA. A long column needs no care: the factorisation orders it last. Call `find_pattern` first.
    """

    def __init__(self, JacobianPattern pattern not None, bint is_whole):
        cdef Py_ssize_t k
        self.pattern, self.is_whole, self.n = pattern, is_whole, pattern.n
        self.borders = self.indices(pattern.m)
        self.block_start = self.indices(pattern.n)
        self.ends = self.indices(pattern.m)
        self.row_columns = self.indices(pattern.entries)
        self.row_values = self.doubles(pattern.entries)
        self.sums = self.doubles(pattern.n)
        lengths = np.diff(pattern.by_rows.arrays[2]).astype(float)
        if is_whole:
            long_rows = pattern.long_rows()
            lengths[long_rows] = 1
            self.products = lengths @ lengths / 2
            for k in long_rows.tolist():
                self.borders[k] = self.n
                self.n += 1
        else:
            first = pattern.block_starts()
            for k in range(pattern.n):
                self.block_start[k] = indices_of(first)[k]

    cdef bint find_pattern(self, double most) except -1:
        """Return False if it has more entries than this."""
        counts = np.zeros(self.n, np.intp)
        if self.list_entries(<Py_ssize_t*>indices_of(counts), NULL, most) > most:
            return False
        starts = np.append(0, np.cumsum(counts))
        places, columns = starts.copy(), np.empty(starts[self.n], np.intp)
        self.list_entries(<Py_ssize_t*>indices_of(places), <Py_ssize_t*>indices_of(columns), INFINITY)
        self.storage = SparseRows(csr_array((np.zeros(len(columns)), columns, starts), (self.n, self.n)))
        self.lower = &self.storage.rows
        return True

    cdef double list_entries(self, Py_ssize_t* places, Py_ssize_t* columns, double most) except -1:
        """Go down each column of the lower triangle, and advance the place of each row that has an entry there.

        Note the column at that place unless `columns` is NULL. Return the number of entries, or one above `most`.
        """
        cdef const Rows* by_rows = &self.pattern.by_rows.rows
        cdef const Rows* by_columns = &self.pattern.by_columns.rows
        cdef Workspace scratch = Workspace()
        cdef Py_ssize_t* seen_in = scratch.indices(self.n)  # the last column with an entry in each row, from 1
        cdef Py_ssize_t* found = scratch.indices(self.n)
        cdef Py_ssize_t count, i, j, k, place, row
        cdef double total = 0
        for i in range(self.pattern.m):
            self.ends[i] = by_rows.starts[i]
        for j in range(self.n):
            found[0], count = j, 1
            if j < self.pattern.n:
                for k in range(by_columns.starts[j], by_columns.starts[j + 1]):
                    i = by_columns.columns[k]
                    if self.borders[i]:
                        found[count] = self.borders[i]
                        count += 1
                        continue
                    self.ends[i] += 1
                    for place in range(self.ends[i], by_rows.starts[i + 1]):
                        row = by_rows.columns[place]
                        if self.block_start[row] > j:
                            break
                        if seen_in[row] != j + 1:
                            seen_in[row], found[count] = j + 1, row
                            count += 1
            for k in range(count):
                if columns != NULL:
                    columns[places[found[k]]] = j
                places[found[k]] += 1
            total += count
            if total > most:
                break
        return total

    cdef void fill(self, SparseJacobian jacobian, const double* weights, const double* scales) noexcept nogil:
        """Set the values for A = WJS, by Gustavson's product. The pattern must hold the Jacobian."""
        cdef const Py_ssize_t* row_starts = self.pattern.by_rows.rows.starts
        cdef Py_ssize_t* row_columns = self.row_columns
        cdef double* row_values = self.row_values
        cdef double* sums = self.sums
        cdef Py_ssize_t i, j, k, place, first
        cdef double value
        assert self.pattern.holds(jacobian)
        for i in range(jacobian.m):
            self.ends[i] = row_starts[i]
        for j in range(jacobian.n):
            first = self.block_start[j]
            for k in range(jacobian.starts[j], jacobian.starts[j + 1]):
                i = jacobian.rows[k]
                value = jacobian.entries[k] * scales[j] * (1 if weights == NULL else weights[i])
                row_columns[self.ends[i]], row_values[self.ends[i]] = j, value
                self.ends[i] += 1
                if not self.borders[i]:
                    for place in range(self.ends[i] - 1, row_starts[i] - 1, -1):
                        if row_columns[place] < first:
                            break
                        sums[row_columns[place]] += value * row_values[place]
            take_row(self.lower, j, self.lower.starts[j + 1], sums)
        for i in range(jacobian.m):
            if self.borders[i]:
                for place in range(row_starts[i], self.ends[i]):
                    sums[row_columns[place]] = row_values[place]
                place = self.lower.starts[self.borders[i] + 1] - 1
                take_row(self.lower, self.borders[i], place, sums)
                self.lower.values[place] = -1

    cdef double factor_products(self) except -1:
        """The multiplications of a factorisation in a minimum-degree order; infinite if memory cannot hold it."""
        analysis = import_module("feral").analyze(PivotedFactor(self.storage.arrays).matrix, ordering="amd")
        lengths = analysis.col_counts.astype(float)
        if BYTES_PER_ENTRY * lengths.sum() + analysis.peak_contrib_bytes > memory_limit():
            return INFINITY
        return lengths @ lengths / 2


cdef inline void take_row(Rows* lower, Py_ssize_t i, Py_ssize_t end, double* sums) noexcept nogil:
    """Move the sums into row i, up to the place `end`, and leave zeros."""
    cdef Py_ssize_t k
    for k in range(lower.starts[i], end):
        lower.values[k] = sums[lower.columns[k]]
        sums[lower.columns[k]] = 0
