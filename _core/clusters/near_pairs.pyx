"""The near neighbours of each atom, whose bonds make nearly all of a cluster's stiffness."""

from libc.math cimport INFINITY

from thalweg._core.base.simd cimport instruction_set
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport data_of
from thalweg._core.clusters.potentials cimport PairModel
from thalweg._core.clusters.verlet_list cimport ROWS_PER_POLL, Row, Share

cdef double REACH = 1.55  # in bonds: between the second and the third neighbours of a close packing

near = near_kernels_for(instruction_set)


cdef int link_part(void* pairs, int part) except -1 nogil:
    return (<NearPairs>pairs).link_within(part)


cdef inline void link(near_table* table, Py_ssize_t place, Py_ssize_t other) noexcept nogil:
    """Count the atom at `other` as a neighbour of that at `place`, and list it if there is room."""
    cdef int32_t count = table.counts[place]
    table.counts[place] = count + 1
    if count < NEAR_WIDTH:
        table.partners[place * NEAR_WIDTH + count] = 3 * table.order[other]


cdef class NearPairs(Workspace):
    """The pairs within REACH bonds, listed for both of their atoms in rows of one length.

    `model` is Lennard-Jones's or Morse's. Where atoms are crowded some pairs are left out, and `is_complete` is false.
    """

    def __init__(self, PairModel model not None, Py_ssize_t n_atoms, Team team not None):
        cdef Py_ssize_t rows = (n_atoms + NEAR_PADDING - 1) // NEAR_PADDING * NEAR_PADDING, place
        cdef int32_t* order = <int32_t*>self.allocate(n_atoms, sizeof(int32_t))  # until pairs have been found
        self.potential = near_potential(model.rho, model.to_reduced, model.energy_unit, model.gradient_unit)
        self.bond = model.bond
        self.team = team
        self.finder = VerletList(n_atoms, REACH * model.bond, 0, model.bond, team)
        self.table.n_atoms = n_atoms
        for place in range(n_atoms):
            order[place] = place
        self.table.order = order
        self.table.partners = <int32_t*>self.allocate(rows * NEAR_WIDTH, sizeof(int32_t))
        self.table.counts = <int32_t*>self.allocate(rows, sizeof(int32_t))
        self.borders = self.indices(team.size)
        self.origin = self.doubles(3 * n_atoms)

    def at(self, x):
        """A list of each atom's neighbours."""
        cdef Py_ssize_t place, k
        self.find(data_of(x, 3 * self.table.n_atoms))
        found = [[] for _ in range(self.table.n_atoms)]
        for place in range(self.table.n_atoms):
            for k in range(self.table.counts[place]):
                found[self.table.order[place]].append(self.table.partners[place * NEAR_WIDTH + k] // 3)
        return found

    cdef double drift(self, const double* x) noexcept nogil:
        """In bonds, the most that a coordinate has changed since the pairs were found."""
        return near.farthest(3 * self.table.n_atoms, x, self.origin) / self.bond if self.version else INFINITY

    cdef int find(self, const double* x) except -1 nogil:
        cdef Py_ssize_t n_atoms = self.table.n_atoms, place
        cdef int part
        self.is_complete = False
        self.version += 1
        copy(3 * n_atoms, x, self.origin)
        self.finder.forget()
        if not self.finder.update(x):  # a coordinate is too large for the cells, so the old pairs stay
            return 0
        self.table.order = self.finder.order
        try:
            self.team.run(link_part, <void*>self)
            for part in range(self.team.size - 1):
                self.link_across(part)
            self.is_complete = True
        finally:  # the rows stay valid if the budget ends
            for place in range(n_atoms):
                if self.table.counts[place] > NEAR_WIDTH:
                    self.table.counts[place], self.is_complete = NEAR_WIDTH, False
        return 0

    cdef int link_within(self, int part) except -1 nogil:
        """Fill the rows of one part of the team, but for neighbours in earlier parts."""
        cdef const Share* share = self.finder.shares[part]
        cdef near_table table = self.table
        cdef Py_ssize_t place, k, border = share.last
        cdef int32_t own
        cdef Row row
        for place in range(share.first, share.last):
            table.counts[place], own = 0, 3 * table.order[place]
            for k in range(NEAR_WIDTH):
                table.partners[place * NEAR_WIDTH + k] = own
        for place in range(share.first, share.last):
            if place % ROWS_PER_POLL == 0 and self.team.poll():
                break
            row = self.finder.row(place, part)
            for k in range(min(row.count, NEAR_WIDTH + 1)):
                link(&table, place, row.places[k])
                if row.places[k] < share.last:
                    link(&table, row.places[k], place)
                else:
                    border = min(border, place)
        self.borders[part] = border
        return 0

    cdef int link_across(self, int part) except -1 nogil:
        """Add the atoms of this part to the rows of later ones."""
        cdef Py_ssize_t last = self.finder.shares[part].last, place, k
        cdef Row row
        for place in range(self.borders[part], last):
            self.team.budget.poll()
            row = self.finder.row(place, part)
            for k in range(min(row.count, NEAR_WIDTH + 1)):
                if row.places[k] >= last:
                    link(&self.table, row.places[k], place)
        return 0
