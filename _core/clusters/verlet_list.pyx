"""The pairs of atoms within a cutoff, kept while the atoms move little (Verlet, 1967)."""

from libc.math cimport M_PI, M_SQRT2
from libc.string cimport memcpy

from thalweg._core.base.simd cimport instruction_set
from thalweg._core.base.vectors cimport largest
from thalweg._core.base.workspace cimport data_of
from thalweg._core.clusters.cells cimport RUNS

loops = list_kernels_for(instruction_set)

cdef double MAX_COORDINATE = 1e110
cdef double MAX_CUTOFF = 1e120  # beyond any two atoms
cdef double FAR = 1e130         # the atom that fills up the rows: beyond any cutoff, but with a finite square
# All are empirical.
cdef double SPARE_ROOM = 1.3      # in the store, relative to the pairs of a close packing
cdef double MAX_MEAN_ROW = 400    # so that a million atoms store at most 1.6 GB
cdef Py_ssize_t LONGEST_ROW = 4   # that is stored, in mean rows


cdef int follow_part(void* pairs, int part) except -1 nogil:
    return (<VerletList>pairs).follow_atoms(part)


cdef int store_part(void* pairs, int part) except -1 nogil:
    return (<VerletList>pairs).store_rows(part)


cdef class VerletList(Workspace):
    """Each pair within the cutoff once, among some that are up to two skins farther apart.

    The atoms are given places in the order of their cells, and the row of a place lists its neighbours at later ones.
    The store has room for the rows of a close packing with this bond. A row that does not fit is found again from the
    cells whenever it is asked for, so crowded atoms cost time and not memory. With no skin, none is stored.
    """

    def __init__(self, Py_ssize_t n_atoms, double cutoff, double skin, double bond, Team team not None):
        assert n_atoms >= 1 and cutoff > 0 and skin >= 0 and bond > 0
        cdef double reach = min(cutoff + skin, MAX_CUTOFF)
        cdef double packed = 2 * M_PI / 3 * M_SQRT2 * (reach / bond) ** 3
        cdef Py_ssize_t mean_row = <Py_ssize_t>min(SPARE_ROOM * packed, MAX_MEAN_ROW, n_atoms) + LIST_PADDING
        cdef Share* share
        cdef int part
        self.n_atoms = n_atoms
        self.cutoff = min(cutoff, MAX_CUTOFF)
        self.skin = skin
        self.team = team
        self.cells = Cells(n_atoms, reach)
        self.stride = n_atoms + LIST_PADDING
        self.longest = LONGEST_ROW * mean_row
        self.atoms = self.doubles(4 * (n_atoms + 1))
        self.atoms[4 * n_atoms] = FAR
        self.reference = self.doubles(3 * self.stride)
        if skin > 0:
            self.rows = <Row*>self.allocate(n_atoms, sizeof(Row))
        self.shares = <Share**>self.allocate(team.size, sizeof(Share*))
        for part in range(team.size):
            share = self.shares[part] = <Share*>self.allocate(1, sizeof(Share))
            share.first, share.last = team.start(n_atoms, part), team.start(n_atoms, part + 1)
            share.scratch = <int32_t*>self.allocate(n_atoms - share.first + LIST_PADDING, sizeof(int32_t))
            if skin > 0:
                share.capacity = mean_row * (share.last - share.first)
                share.store = <int32_t*>self.allocate(share.capacity, sizeof(int32_t))

    def pairs(self, x):
        """The listed pairs of atoms, after an update."""
        cdef Py_ssize_t place, k
        cdef Row row
        found = []
        if self.update(data_of(x, 3 * self.n_atoms)):
            for place in range(self.n_atoms):
                row = self.row(place, 0)
                for k in range(row.count):
                    found.append((self.order[place], self.order[row.places[k]]))
        return found

    cdef bint update(self, const double* x) except -1 nogil:
        """Make the list hold for x. Return False, and leave it unusable, if a coordinate is not finite or is huge."""
        self.x = x
        if self.is_built:
            self.team.run(follow_part, <void*>self)
            self.is_built = self.team.total() == 0
        if not self.is_built and largest(3 * self.n_atoms, x) <= MAX_COORDINATE:
            self.build()
        return self.is_built

    cdef void forget(self) noexcept nogil:
        """Have the next update find the pairs afresh, so that their order does not depend on earlier points."""
        self.is_built = False

    cdef Row row(self, Py_ssize_t place, int part) noexcept nogil:
        """It lasts until this part of the team asks for another. Ask in ascending order, and from the part's first."""
        assert self.is_built and self.shares[part].first <= place < self.n_atoms
        if self.rows != NULL and self.rows[place].places != NULL:
            return self.rows[place]
        return self.find_row(place, self.shares[part])

    cdef int build(self) except -1 nogil:
        cdef Py_ssize_t place, axis
        cdef Share* share
        cdef int part
        self.cells.sort(self.x, self.reference)
        self.order = self.cells.order
        for place in range(self.n_atoms):
            for axis in range(3):
                self.atoms[4 * place + axis] = self.x[3 * self.order[place] + axis]
                self.reference[axis * self.stride + place] = self.atoms[4 * place + axis]
        for part in range(self.team.size):
            share = self.shares[part]
            share.window.key, share.end = 0, share.last
            if share.first < share.last:
                self.cells.move_window(&share.window, share.last - 1)
                share.end = share.window.end[RUNS - 1]
        if self.rows != NULL:
            self.team.run(store_part, <void*>self)
        self.builds += 1
        self.is_built = True
        return 0

    cdef int follow_atoms(self, int part) except -1 nogil:
        """Copy the coordinates to their places, and count the atoms that have moved by more than half the skin."""
        cdef const double* atom
        cdef const double* reference = self.reference
        cdef double* atoms = self.atoms
        cdef double limit = self.skin * self.skin / 4, x, y, z
        cdef Py_ssize_t stride = self.stride, strays = 0, place
        for place in range(self.shares[part].first, self.shares[part].last):
            atom = self.x + 3 * self.order[place]
            x, y, z = atom[0], atom[1], atom[2]
            atoms[4 * place], atoms[4 * place + 1], atoms[4 * place + 2] = x, y, z
            x, y, z = x - reference[place], y - reference[stride + place], z - reference[2 * stride + place]
            strays += not x * x + y * y + z * z <= limit
        self.team.results[part] = strays
        return 0

    cdef int store_rows(self, int part) except -1 nogil:
        cdef Share* share = self.shares[part]
        cdef Py_ssize_t used = 0, length, place
        cdef Row row
        for place in range(share.first, share.last):
            if place % ROWS_PER_POLL == 0 and self.team.poll():
                break
            row = self.find_row(place, share)
            length = (row.count + loops.lanes - 1) & -loops.lanes
            self.rows[place] = Row(NULL, row.count)
            if length <= min(self.longest, share.capacity - used):
                memcpy(share.store + used, row.places, length * sizeof(int32_t))
                self.rows[place].places = share.store + used
                used += length
        return 0

    cdef Row find_row(self, Py_ssize_t place, Share* share) noexcept nogil:
        cdef Window* window = &share.window
        cdef int32_t* end = share.scratch
        cdef double limit = self.cells.reach * self.cells.reach
        cdef Py_ssize_t run, k
        self.cells.move_window(window, place)
        for run in range(RUNS):
            end = loops.select(place, window.begin[run], window.end[run], self.stride, self.reference, limit, end)
        for k in range(LIST_PADDING):
            end[k] = self.n_atoms
        return Row(share.scratch, end - share.scratch)
