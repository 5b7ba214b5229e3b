"""Pair potentials with a cutoff, where some atoms are frozen. An evaluation takes time only for the free ones."""

from libc.math cimport M_PI, M_SQRT2, floor, isnan
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from thalweg._core.base.objective cimport Objective
from thalweg._core.base.vectors cimport clear, copy
from thalweg._core.base.workspace cimport Point, Workspace, data_of
from thalweg._core.clusters.cells cimport first_from
from thalweg._core.clusters.cut_potentials cimport CutEnergy
from thalweg._core.clusters.verlet_list cimport LIST_PADDING, ROWS_PER_POLL, Row, cut_pair, loops

import numpy as np

cdef int64_t CELLS = 2 ** 20  # along an axis; the outermost take in all that is farther
cdef double FAR = 1e130       # as in verlet_list.pyx
# Both are empirical.
cdef double SPARE_ROOM = 1.3        # in a stored row, relative to the neighbours in a close packing
cdef Py_ssize_t MOST_STORED = 2 ** 28  # neighbours in all rows: 1 GB


cdef class SupportCells(Workspace):
    """The frozen atoms, sorted into cubic cells. Two more places follow theirs: a far atom's, and a visitor's."""

    cdef Py_ssize_t count, stride
    cdef double reach
    cdef double[3] middle
    cdef int64_t* keys    # the cell of each place, ascending
    cdef double* rows     # x, y and z
    cdef double* atoms    # (x, y, z, 0) at each place
    cdef int32_t* found

    def __init__(self, support, double reach):
        cdef const double* x = data_of(support, support.size)
        cdef Py_ssize_t place, axis
        self.count, self.reach, self.middle = len(support), reach, np.median(support, axis=0)
        self.stride = self.count + 2 + LIST_PADDING
        self.keys = <int64_t*>self.allocate(self.count, sizeof(int64_t))
        self.rows = self.doubles(3 * self.stride)
        self.atoms = self.doubles(4 * (self.count + 2))
        self.found = <int32_t*>self.allocate(self.stride + LIST_PADDING, sizeof(int32_t))
        keys = [self.key(x + 3 * place) for place in range(self.count)]
        for place, atom in enumerate(np.argsort(keys, kind="stable").tolist()):
            self.keys[place] = keys[atom]
            for axis in range(3):
                self.atoms[4 * place + axis] = self.rows[axis * self.stride + place] = x[3 * <Py_ssize_t>atom + axis]
        self.atoms[4 * self.count] = FAR

    cdef int64_t key(self, const double* position) noexcept nogil:
        cdef int64_t key = 0
        cdef double cell
        cdef int axis
        for axis in range(3):
            cell = floor((position[axis] - self.middle[axis]) / self.reach) + CELLS // 2
            key = key * CELLS + <int64_t>min(max(cell, 1), CELLS - 2)
        return key

    cdef Row near(self, const double* position) noexcept nogil:
        """The places within reach. The row lasts until the next call."""
        cdef Py_ssize_t visitor = self.count + 1, k
        cdef int64_t own = self.key(position), key
        cdef int32_t* end = self.found
        for k in range(3):
            self.rows[k * self.stride + visitor] = position[k]
        for k in range(9):  # runs of three cells along z
            key = own + ((k // 3 - 1) * CELLS + k % 3 - 1) * CELLS
            end = loops.select(
                visitor, first_from(self.count, self.keys, key - 1), first_from(self.count, self.keys, key + 2),
                self.stride, self.rows,
                self.reach * self.reach, end,
            )
        for k in range(LIST_PADDING):
            end[k] = self.count
        return Row(self.found, end - self.found)


cdef class SupportedCutEnergy(Objective):
    """The energy of the free atoms among themselves, plus that of each with the frozen atoms near it, plus a constant.

    A free atom keeps its row of frozen neighbours until it has moved by the skin, unless the row is too long to store.
    """

    cdef readonly CutEnergy free
    cdef SupportCells cells
    cdef double constant
    cdef double* sums      # the kernel's gradient, of which only the visitor's is read
    cdef double* origins   # where each free atom's row was found
    cdef Row* rows         # `places` is NULL in those that are to be found
    cdef int32_t* store
    cdef Py_ssize_t width  # of a stored row

    def __init__(self, CutEnergy free not None, support, double constant):
        """`constant` is the energy of the frozen atoms alone."""
        cdef Py_ssize_t n_free = free.n // 3
        cdef double reach = free.pairs.cutoff + free.pairs.skin
        cdef double packed = 4 * M_PI / 3 * M_SQRT2 * (reach / free.model.uncut.bond) ** 3
        super().__init__(free.n, free.budget)
        self.free, self.constant, self.cells = free, constant, SupportCells(support, reach)
        self.has_gradient = self.gradient_needs_value = True
        self.sums = self.doubles(4 * (self.cells.count + 2))
        self.origins = self.doubles(self.n)
        self.rows = <Row*>self.allocate(n_free, sizeof(Row))
        self.width = <Py_ssize_t>min(SPARE_ROOM * packed, self.cells.count, MOST_STORED // n_free) + LIST_PADDING
        self.store = <int32_t*>self.allocate(n_free * self.width, sizeof(int32_t))

    cdef void prepare(self, const double* start) noexcept nogil:
        cdef Py_ssize_t atom
        self.free.prepare(start)
        for atom in range(self.n // 3):
            self.rows[atom].places = NULL

    cdef Row row(self, Py_ssize_t atom, const double* x) noexcept nogil:
        cdef double* origin = self.origins + 3 * atom
        cdef double moved = (x[0] - origin[0]) ** 2 + (x[1] - origin[1]) ** 2 + (x[2] - origin[2]) ** 2
        if self.rows[atom].places != NULL and moved <= self.free.pairs.skin ** 2:
            return self.rows[atom]
        cdef Row row = self.cells.near(x)
        cdef Py_ssize_t length = (row.count + loops.lanes - 1) & -loops.lanes
        self.rows[atom].places = NULL
        if length <= self.width:
            memcpy(self.store + atom * self.width, row.places, length * sizeof(int32_t))
            self.rows[atom] = Row(self.store + atom * self.width, row.count)
            copy(3, x, origin)
        return row

    cdef int value(self, Point* point) except -1 nogil:
        self.free.value(point)
        if isnan(point.f):
            return 0
        cdef Py_ssize_t visitor = self.cells.count + 1, atom, axis
        cdef double* sums = self.sums if point.has_gradient else NULL
        cdef double unit = self.free.model.uncut.gradient_unit * self.free.model.uncut.to_reduced
        cdef double total = 0, lost = 0, term, before
        cdef cut_pair pair = self.free.model.pair
        cdef Row row
        pair.limit = self.free.pairs.cutoff ** 2
        for atom in range(self.n // 3):
            if (atom + 1) % ROWS_PER_POLL == 0:
                self.budget.poll()
            row = self.row(atom, point.x + 3 * atom)
            if row.count == 0:
                continue
            copy(3, point.x + 3 * atom, self.cells.atoms + 4 * visitor)
            clear(4, self.sums + 4 * visitor)
            term = self.free.model.kernel(&pair, visitor, row.count, row.places, self.cells.atoms, sums) + lost
            before, total = total, total + term
            lost = term - (total - before)  # compensated, as in `CutEnergy`
            if point.has_gradient:
                for axis in range(3):
                    point.g[3 * atom + axis] += unit * sums[4 * visitor + axis]
        point.f += self.free.model.uncut.energy_unit * total
        point.f += self.constant
        return 0
