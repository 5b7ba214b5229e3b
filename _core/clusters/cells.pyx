"""Atoms sorted into cells. No grid is stored, so empty space costs nothing."""

from libc.stdlib cimport qsort
from libc.string cimport memset

cdef enum:
    SUBDIVISIONS = 2         # of the reach along x; thinner cells hold fewer atoms to test (empirical)
    MAX_SLABS = 2_000_000    # along one axis, so that a key fits in 63 bits
    DIGIT_BITS = 11          # of the radix sort
    DIGITS = 1 << DIGIT_BITS

cdef double WIDENING = 1 + 1e-8  # of a cell, so that rounding cannot put a neighbour one cell too far


cdef struct Ranked:
    double coordinate
    Py_ssize_t atom


cdef int compare(const void* one, const void* other) noexcept nogil:
    cdef double a = (<const Ranked*>one).coordinate, b = (<const Ranked*>other).coordinate
    return (a > b) - (a < b)


cdef class Cells(Workspace):
    """An order of the atoms in which those within `reach` of each one, and after it, lie in five runs of places.

    A cell's key counts along x, then y, then z. There are empty cells around the rest, so no run wraps around.
    """

    def __init__(self, Py_ssize_t n_atoms, double reach):
        assert 1 <= n_atoms <= MAX_SLABS and reach > 0
        self.n_atoms = n_atoms
        self.reach = reach
        self.order = <int32_t*>self.allocate(n_atoms, sizeof(int32_t))
        self.keys = <int64_t*>self.allocate(n_atoms, sizeof(int64_t))
        self.spare_order = <int32_t*>self.allocate(n_atoms, sizeof(int32_t))
        self.spare_keys = <int64_t*>self.allocate(n_atoms, sizeof(int64_t))

    cdef void sort(self, const double* x, double* scratch) noexcept nogil:
        """x is finite, and `scratch` has two doubles for each atom."""
        cdef double width = WIDENING * self.reach
        cdef int64_t row, layer, n_cells
        cdef Py_ssize_t i
        for i in range(self.n_atoms):
            self.order[i] = i
            self.keys[i] = SUBDIVISIONS
        row = self.number_slabs(x, width / SUBDIVISIONS, 1, scratch) + 2 * SUBDIVISIONS
        layer = row * (self.number_slabs(x + 1, width, row, scratch) + 1)
        n_cells = layer * self.number_slabs(x + 2, width, layer, scratch)
        self.offsets[:] = [0, row, layer - row, layer, layer + row]
        self.sort_by_key(n_cells)

    cdef int64_t number_slabs(
        self, const double* coordinates, double width, int64_t step, double* scratch
    ) noexcept nogil:
        """Cut one axis into slabs at least this wide, add `step` times its slab to each key, and return their count."""
        cdef double low = coordinates[0], high = low, density = 1 / width
        cdef Py_ssize_t n = self.n_atoms, i
        cdef int64_t slab = 0
        for i in range(n):
            low, high = min(low, coordinates[3 * i]), max(high, coordinates[3 * i])
        if (high - low) * density < MAX_SLABS:
            for i in range(n):
                self.keys[i] += step * <int64_t>((coordinates[3 * i] - low) * density)
            return <int64_t>((high - low) * density) + 1

        # Too many to number: each slab begins at an atom instead, and takes in the empty space after it.
        cdef Ranked* ranked = <Ranked*>scratch
        for i in range(n):
            ranked[i] = Ranked(coordinates[3 * i], i)
        qsort(ranked, n, sizeof(Ranked), compare)
        for i in range(n):
            if ranked[i].coordinate - low >= width:
                low = ranked[i].coordinate
                slab += 1
            self.keys[ranked[i].atom] += step * slab
        return slab + 1

    cdef void sort_by_key(self, int64_t n_cells) noexcept nogil:
        """A radix sort, least significant digit first."""
        cdef int32_t[DIGITS + 1] starts
        cdef Py_ssize_t used, digit, place, i
        cdef int shift = 0
        while shift < 63 and n_cells >> shift:
            used = min(<int64_t>DIGITS, (n_cells >> shift) + 1)
            memset(starts, 0, (used + 1) * sizeof(int32_t))
            for i in range(self.n_atoms):
                starts[(self.keys[i] >> shift & DIGITS - 1) + 1] += 1
            for digit in range(used):
                starts[digit + 1] += starts[digit]
            for i in range(self.n_atoms):
                digit = self.keys[i] >> shift & DIGITS - 1
                place = starts[digit]
                starts[digit] += 1
                self.spare_keys[place], self.spare_order[place] = self.keys[i], self.order[i]
            self.keys, self.spare_keys = self.spare_keys, self.keys
            self.order, self.spare_order = self.spare_order, self.order
            shift += DIGIT_BITS

    cdef void move_window(self, Window* window, Py_ssize_t place) noexcept nogil:
        """Make it that of the atom at this place. Moving forward through all the places takes linear time."""
        cdef int64_t key = self.keys[place], middle
        cdef Py_ssize_t run, begin, end
        if key != window.key:
            for run in range(RUNS):
                middle = key + self.offsets[run]
                begin, end = window.begin[run], window.end[run]
                if not 0 < window.key < key:
                    begin = end = first_from(self.n_atoms, self.keys, middle - SUBDIVISIONS)
                while begin < self.n_atoms and self.keys[begin] < middle - SUBDIVISIONS:
                    begin += 1
                while end < self.n_atoms and self.keys[end] <= middle + SUBDIVISIONS:
                    end += 1
                window.begin[run], window.end[run] = begin, end
            window.key = key
        window.begin[0] = place + 1
