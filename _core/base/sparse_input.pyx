"""Reading the sparse matrices that the user's functions return, at every iteration."""

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

from thalweg._core.base.workspace cimport Workspace

import numpy as np

cnp.import_array()

ctypedef fused Index:
    int32_t
    int64_t


cdef int read_sparse(matrix, str name, Py_ssize_t* starts, Py_ssize_t* columns, double* values) except -1:
    """Copy a matrix of any of SciPy's formats to compressed rows that begin at `starts[0]`, and sum its duplicates.

    There must be room for `matrix.nnz` entries from there. Explicit zeros stay, and rows are not sorted.
    """
    cdef Py_ssize_t m, n
    cdef bint valid
    m, n = matrix.shape
    cdef bint by_columns = matrix.format == "csc"
    cdef Py_ssize_t room = matrix.nnz
    if not by_columns:
        matrix = matrix.tocsr()
    if matrix.data.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not complex.")
    index_type = np.int32 if matrix.indptr.dtype == matrix.indices.dtype == np.int32 else np.int64
    data = np.ascontiguousarray(matrix.data, float)
    limits, indices = np.ascontiguousarray(matrix.indptr, index_type), np.ascontiguousarray(matrix.indices, index_type)
    cdef const double* given = <double*>cnp.PyArray_DATA(data)
    cdef void* outer = cnp.PyArray_DATA(limits)
    cdef void* inner = cnp.PyArray_DATA(indices)
    cdef Workspace scratch = Workspace()
    cdef Py_ssize_t* work = scratch.indices(max(m, n))
    room = min(room, len(data), len(indices))
    if len(limits) != 1 + (n if by_columns else m):
        valid = False
    elif index_type is np.int32:
        valid = convert(m, n, by_columns, room, <int32_t*>outer, <int32_t*>inner, given, starts, columns, values, work)
    else:
        valid = convert(m, n, by_columns, room, <int64_t*>outer, <int64_t*>inner, given, starts, columns, values, work)
    if not valid:
        raise ValueError(f"{name} is a sparse matrix whose indices do not fit its shape, {matrix.shape}.")
    sum_duplicates(m, n, starts, columns, values, work)
    return 0


cdef bint convert(
    Py_ssize_t m, Py_ssize_t n, bint by_columns, Py_ssize_t room, Index* outer, Index* inner, const double* given,
    Py_ssize_t* starts, Py_ssize_t* columns, double* values, Py_ssize_t* places,
) noexcept nogil:
    """From compressed rows or columns. Return whether those are valid, which SciPy does not check in full."""
    cdef Py_ssize_t lines = n if by_columns else m, length = m if by_columns else n, first = starts[0], i, j, k
    if outer[0] != 0 or outer[lines] > room:
        return False
    for i in range(lines):
        if outer[i] > outer[i + 1]:
            return False
    for k in range(outer[lines]):
        if not 0 <= inner[k] < length:
            return False
    if not by_columns:
        for i in range(m):
            starts[i + 1] = first + outer[i + 1]
        for k in range(outer[m]):
            columns[first + k], values[first + k] = inner[k], given[k]
        return True
    for k in range(outer[n]):
        places[inner[k]] += 1
    for i in range(m):
        starts[i + 1] = starts[i] + places[i]
        places[i] = starts[i]
    for j in range(n):
        for k in range(outer[j], outer[j + 1]):
            i = inner[k]
            columns[places[i]], values[places[i]] = j, given[k]
            places[i] += 1
    return True


cdef void sum_duplicates(
    Py_ssize_t m, Py_ssize_t n, Py_ssize_t* starts, Py_ssize_t* columns, double* values, Py_ssize_t* places
) noexcept nogil:
    """In place. `places` holds where each column was last written."""
    cdef Py_ssize_t written = starts[0], first = starts[0], last, i, j, k
    for j in range(n):
        places[j] = -1
    for i in range(m):
        last = starts[i + 1]
        for k in range(first, last):
            j = columns[k]
            if places[j] >= starts[i]:
                values[places[j]] += values[k]
            else:
                places[j], columns[written], values[written] = written, j, values[k]
                written += 1
        first, starts[i + 1] = last, written
