"""An estimate of the inverse Hessian of a cluster, from its bonds."""

from thalweg._core.base.workspace cimport data_of, to_array
from thalweg._core.clusters.near_pairs cimport near

# All are empirical. Lengths are in bonds, and stiffnesses in that of a bond.
MOST_DRIFT = 0.25
cdef double SHIFT = 0.5    # the stiffness of an atom without bonds
cdef double SPACING = 2    # of the finest grid
cdef Py_ssize_t LONGEST_USE = 10  # of the blocks, in steps; the first ones are renewed sooner


cdef int invert_part(void* context, int part) except -1 nogil:
    (<Preconditioner>context).invert_share(part)
    return 0


cdef int apply_part(void* context, int part) except -1 nogil:
    (<Preconditioner>context).apply_share(part)
    return 0


cdef class Preconditioner(Workspace):
    """P = D⁻¹ + Σ I C Iᵀ, which is symmetric and positive definite, in units of a bond's compliance.

    D has the 3 × 3 diagonal blocks of the positive part of the bonds' Hessian (Mones, Ortner and Csányi 2018). It
    evens out stiff and soft atoms. The sum is that of `CoarseGrid`, if there is one. It stands in for the solve with a
    Laplacian of Packwood and others (2016), and keeps the steps of a relaxation from growing with the diameter.
    """

    def __init__(self, NearPairs pairs not None, bint with_grid):
        self.pairs, self.team = pairs, pairs.team
        self.blocks = self.doubles(6 * pairs.table.n_atoms)
        self.scratch = self.doubles(3 * pairs.table.n_atoms)
        if with_grid:
            self.grid = CoarseGrid(pairs.table.n_atoms, self.team)

    def times(self, x, forces):
        """(P f, fᵀP f) at the positions x."""
        cdef Py_ssize_t n = 3 * self.pairs.table.n_atoms
        moves = to_array(data_of(forces, n), n)
        self.restart()
        self.follow(data_of(x, n))
        self.apply(1, data_of(moves, n))
        return moves, self.work(data_of(forces, n))

    cdef void restart(self) noexcept nogil:
        self.steps = self.renewal = 0

    cdef bint follow(self, const double* x) except -1 nogil:
        """Keep up with the positions, and return whether P has changed. Call it once for each step."""
        if self.pairs.drift(x) > MOST_DRIFT:
            self.pairs.find(x)
        if self.covered != self.pairs.version:
            self.covered, self.renewal = self.pairs.version, self.steps
            if self.grid is not None:
                self.grid.cover(self.pairs.table.n_atoms, x, NULL, SPACING * self.pairs.bond, self.pairs.bond)
        cdef bint is_due = self.steps >= self.renewal
        if is_due:
            self.source = x
            self.team.run(invert_part, <void*>self)
            self.renewal = self.steps + min(self.steps + 3, LONGEST_USE)
        self.steps += 1
        return is_due

    cdef void invert_share(self, int part) noexcept nogil:
        cdef Py_ssize_t n_atoms = self.pairs.table.n_atoms
        cdef Py_ssize_t first = self.team.start(n_atoms, part), last = self.team.start(n_atoms, part + 1)
        near.invert_blocks(&self.pairs.table, &self.pairs.potential, self.source, SHIFT, first, last, self.blocks)

    cdef double work(self, const double* forces) except? -1 nogil:
        """fᵀP f."""
        self.apply_blocks(1, forces, self.scratch)
        cdef double work = self.team.combine_dot(3 * self.pairs.table.n_atoms, 0, forces, 0, forces, NULL, self.scratch)
        return work if self.grid is None else work + self.grid.load(forces)

    cdef int apply(self, double factor, double* forces) except -1 nogil:
        """f ← factor × P f."""
        if self.grid is not None:
            self.grid.load(forces)
        self.apply_blocks(factor, forces, forces)
        if self.grid is not None:
            self.grid.add_moves(factor, forces)
        return 0

    cdef int apply_blocks(self, double factor, const double* forces, double* moves) except -1 nogil:
        self.factor, self.source, self.target = factor, forces, moves
        return self.team.run(apply_part, <void*>self)

    cdef void apply_share(self, int part) noexcept nogil:
        cdef Py_ssize_t n_atoms = self.pairs.table.n_atoms
        cdef Py_ssize_t i = self.team.start(n_atoms, part), count = self.team.start(n_atoms, part + 1) - i
        near.apply_blocks(count, self.blocks + 6 * i, self.factor, self.source + 3 * i, self.target + 3 * i)
