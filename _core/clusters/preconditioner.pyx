"""An estimate of the inverse Hessian of a cluster, from its bonds."""

from thalweg._core.base.vectors cimport dot
from thalweg._core.base.workspace cimport data_of, to_array
from thalweg._core.clusters.near_pairs cimport near

# All are empirical. Lengths are in bonds, and stiffnesses in that of a bond.
MOST_DRIFT = 0.25
cdef double SHIFT = 0.5    # the stiffness of an atom without bonds
cdef double SPACING = 2    # of the finest grid
cdef Py_ssize_t LONGEST_USE = 10  # of the blocks, in steps; the first ones are renewed sooner


cdef class Preconditioner(Workspace):
    """P = D⁻¹ + Σ I C Iᵀ, which is symmetric and positive definite, in units of a bond's compliance.

    D has the 3 × 3 diagonal blocks of the positive part of the bonds' Hessian (Mones, Ortner and Csányi 2018). It
    evens out stiff and soft atoms. The sum is that of `CoarseGrid`, if there is one. It stands in for the solve with a
    Laplacian of Packwood and others (2016), and keeps the steps of a relaxation from growing with the diameter.
    """

    def __init__(self, NearPairs pairs not None, bint with_grid):
        self.pairs = pairs
        self.blocks = self.doubles(6 * pairs.table.n_atoms)
        self.scratch = self.doubles(3 * pairs.table.n_atoms)
        if with_grid:
            self.grid = CoarseGrid(pairs.table.n_atoms)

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

    cdef int follow(self, const double* x) except -1 nogil:
        """Keep up with the positions. Call it once for each step."""
        if self.pairs.drift(x) > MOST_DRIFT:
            self.pairs.find(x)
        if self.covered != self.pairs.version:
            self.covered, self.renewal = self.pairs.version, self.steps
            if self.grid is not None:
                self.grid.cover(self.pairs.table.n_atoms, x, NULL, SPACING * self.pairs.bond, self.pairs.bond)
        if self.steps >= self.renewal:
            near.invert_blocks(&self.pairs.table, &self.pairs.potential, x, SHIFT, self.blocks)
            self.renewal = self.steps + min(self.steps + 3, LONGEST_USE)
        self.steps += 1
        return 0

    cdef double work(self, const double* forces) noexcept nogil:
        """fᵀP f."""
        cdef Py_ssize_t n_atoms = self.pairs.table.n_atoms
        near.apply_blocks(n_atoms, self.blocks, 1, forces, self.scratch)
        return dot(3 * n_atoms, forces, self.scratch) + (0 if self.grid is None else self.grid.load(forces))

    cdef void apply(self, double factor, double* forces) noexcept nogil:
        """f ← factor × P f."""
        if self.grid is not None:
            self.grid.load(forces)
        near.apply_blocks(self.pairs.table.n_atoms, self.blocks, factor, forces, forces)
        if self.grid is not None:
            self.grid.add_moves(factor, forces)
