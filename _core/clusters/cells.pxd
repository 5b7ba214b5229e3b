from libc.stdint cimport int32_t, int64_t

from thalweg._core.base.workspace cimport Workspace

cdef enum:
    RUNS = 5  # of cells along x that hold an atom's later neighbours: its own, one beside it and three above


cdef struct Window:
    # The places of the atoms that may be near those of one cell. A zeroed window belongs to no cell.
    int64_t key
    Py_ssize_t[RUNS] begin
    Py_ssize_t[RUNS] end


cdef inline Py_ssize_t first_from(Py_ssize_t count, const int64_t* keys, int64_t key) noexcept nogil:
    """The first place among ascending keys whose key is at least this."""
    cdef Py_ssize_t low = 0, high = count, middle
    while low < high:
        middle = (low + high) // 2
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


cdef class Cells(Workspace):
    cdef Py_ssize_t n_atoms
    cdef double reach
    cdef int32_t* order          # the atom at each place
    cdef int64_t* keys           # the cell of each place, ascending
    cdef int32_t* spare_order    # the other halves of the radix sort
    cdef int64_t* spare_keys
    cdef int64_t[RUNS] offsets   # from a cell's key to the middle of each run

    cdef void sort(self, const double* x, double* scratch) noexcept nogil
    cdef int64_t number_slabs(
        self, const double* coordinates, double width, int64_t step, double* scratch
    ) noexcept nogil
    cdef void sort_by_key(self, int64_t n_cells) noexcept nogil
    cdef void move_window(self, Window* window, Py_ssize_t place) noexcept nogil
