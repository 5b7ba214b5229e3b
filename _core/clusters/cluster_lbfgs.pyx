"""The direction in which a cluster relaxes."""

from libc.math cimport fabs

from thalweg._core.base.vectors cimport combine_dot, dot, largest, norm, scale
from thalweg._core.base.workspace cimport Point
from thalweg._core.clusters.preconditioner cimport Preconditioner
from thalweg._core.local.lbfgs cimport LimitedMemory, Pair
from thalweg._core.local.line_search cimport Ray

# All are empirical.
cdef Py_ssize_t MEMORY = 6
cdef double MAX_MOVE = 0.12  # in bonds, the move of an atom under an infinite force
cdef double STIFFNESS = 6  # of a well-bound atom, as a multiple of one bond's
cdef double OVERLAP_FORCE = 2  # the force that counts as an overlap, as a multiple of stiffness × max_move
cdef double MAX_DECREASE = 1e3  # that a first step may predict, in energies; well below 1/c₁ of the line search


cdef class ClusterLBFGS(LimitedMemory):
    """L-BFGS, after a few steps of damped steepest descent that remove all overlaps at once.

    At a random start the forces span many orders of magnitude, and L-BFGS spends an iteration on each
    halving of the largest. So while any is large, each atom moves by −g / (K + |g|/max_move) by itself.
    With a preconditioner P, the initial inverse Hessian is γP, where γ = s·y / y·Py. If P has a grid, γ is
    dear and varies little, so it is kept until P changes.
    """

    cdef double max_move, stiffness, depth
    cdef bint overlapping
    cdef Preconditioner preconditioner  # or None; its team shares the work on vectors too
    cdef double scaling                 # γ for P, or 0 if it is to be computed

    def __init__(self, Py_ssize_t n_atoms, double bond, double depth, double stiffness,
                 Preconditioner preconditioner=None):
        """The length, the energy and the second derivative of one bond."""
        super().__init__(3 * n_atoms, MEMORY)
        self.max_move = MAX_MOVE * bond
        self.depth = depth
        self.preconditioner = preconditioner
        self.stiffness = STIFFNESS * stiffness

    cdef int compute(self, const Point* here, Ray* ray) except -1 nogil:
        cdef Py_ssize_t atom
        cdef const double* g
        if self.count > 0:
            if self.preconditioner is not None:
                if self.preconditioner.follow(here.x) or self.preconditioner.grid is None:
                    self.scaling = 0
            return LimitedMemory.compute(self, here, ray)
        if self.preconditioner is not None:
            self.preconditioner.restart()
        self.overlapping = largest(self.n, here.g) > OVERLAP_FORCE * self.stiffness * self.max_move
        for atom in range(self.n // 3):
            g = here.g + 3 * atom
            scale(3, -1 / (self.stiffness + norm(3, g) / self.max_move), g, ray.d + 3 * atom)
        # The energy cannot fall by much more than itself, however steep it is: a line search must not expect that.
        ray.step = min(1, MAX_DECREASE * (fabs(here.f) + self.n * self.depth) / -dot(self.n, here.g, ray.d))
        return 0

    cdef double combine(
        self, double a, const double* x, double b, const double* y, double* out, const double* z
    ) noexcept nogil:
        if self.preconditioner is None:
            return combine_dot(self.n, a, x, b, y, out, z)
        return self.preconditioner.team.combine_dot(self.n, a, x, b, y, out, z)

    cdef double apply_initial(self, double* d) except? -1 nogil:
        if self.preconditioner is None:
            return LimitedMemory.apply_initial(self, d)
        cdef const Pair* oldest = self.pairs
        cdef const Pair* newest = self.pairs + self.count - 1
        if self.scaling == 0:
            self.scaling = 1 / (newest.rho * self.preconditioner.work(newest.y))
        self.combine(1, d, -oldest.alpha, oldest.y, d, d)
        self.preconditioner.apply(self.scaling, d)
        return self.preconditioner.team.combine_dot(self.n, 0, d, 0, d, NULL, oldest.y)

    cdef int update(self, const Point* here, const Point* there, const Ray* ray) except -1 nogil:
        if self.overlapping:  # the curvature of an overlap says nothing of that near the minimum
            return 0
        return LimitedMemory.update(self, here, there, ray)
