"""Moves on the free atoms of a cluster that lies on a frozen support, of any shape: a slab, a core or a cage."""

from libc.math cimport INFINITY, M_PI, cos, sin, sqrt

from thalweg._core.base.budget cimport Budget
from thalweg._core.base.random cimport Random
from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy, dot, norm, scale
from thalweg._core.clusters.moves cimport ClusterMoves
from thalweg._core.clusters.neighbours cimport Neighbours, cross
from thalweg._core.clusters.site_grid cimport SiteGrid

# All are empirical, and lengths are in bonds.
cdef double OVERLAP = 0.8         # no atom is put closer to another
cdef double REACH = 1.6           # within which an atom counts towards a place's binding, and to the support's normal
cdef double MOST_WETTING = 2.5    # the weight of a frozen neighbour against a free one; each start draws its own
cdef double ANCHOR_SHARE = 0.15   # of the places tried for an atom, those anywhere on the support
cdef Py_ssize_t PLACES = 12       # that are compared for an atom,
cdef Py_ssize_t MOST_TRIES = 400  # among at most so many random ones
cdef Py_ssize_t FACETS = 20       # that are compared when a cluster is put down
cdef double FACET_WIDTH = 0.35    # of the layer of atoms that count as one
# A uniform variate below each bound picks that move, and one above all a move of a free cluster.
cdef double LANDING_BOUND = 0.1, SLIDE_BOUND = 0.3
cdef double MOST_SLIDE = 1


cdef void rotate(Py_ssize_t n_atoms, const double* axis, double c, double s, double* x) noexcept nogil:
    """About a unit vector through the origin, by the angle of this cosine and sine (Rodrigues's formula)."""
    cdef double[3] across
    cdef Py_ssize_t i
    for i in range(n_atoms):
        cross(axis, x + 3 * i, across)
        combine(3, c, x + 3 * i, (1 - c) * dot(3, axis, x + 3 * i), axis, x + 3 * i)
        add_multiple(3, s, across, x + 3 * i)


cdef class SupportedMoves(ClusterMoves):
    """A structure holds only the `n_atoms` free atoms. `support` has the positions of the others, in rows."""

    cdef Py_ssize_t n_frozen
    cdef const double* support
    cdef SiteGrid frozen_grid, free_grid

    def __init__(self, Py_ssize_t n_atoms, double bond, Random random, Budget budget not None, species, support):
        super().__init__(n_atoms, bond, random, budget, species)
        self.neighbours = Neighbours(n_atoms, bond, budget, support)
        self.n_frozen = self.neighbours.n_frozen
        self.support = self.neighbours.frozen_grid.points
        self.frozen_grid = SiteGrid(self.n_frozen, REACH * bond, bond)
        self.frozen_grid.fill(self.support, self.n_frozen)
        self.free_grid = SiteGrid(n_atoms, REACH * bond, bond)

    cdef int scatter(self, double* x) except -1 nogil:
        """Deposit the atoms one by one. By the wetting that is drawn they make a heap, or a layer."""
        cdef double wetting = MOST_WETTING * self.random.uniform()
        cdef Py_ssize_t atom
        self.free_grid.fill(x, 0)
        for atom in range(self.n_atoms):
            self.neighbours.budget.poll()
            self.choose_place(wetting, x + 3 * atom)
            self.free_grid.add()
        self.shuffle(x)
        return 0

    cdef void move_to_surface(self, double* x, Py_ssize_t atom) noexcept nogil:
        cdef double[3] place
        self.free_grid.fill(x, self.n_atoms)
        self.choose_place(MOST_WETTING * self.random.uniform(), place)
        copy(3, place, x + 3 * atom)

    cdef void choose_place(self, double wetting, double* chosen) noexcept nogil:
        """The best bound of a few random places that touch the support or an atom of `free_grid`, and overlap none."""
        cdef double best = -INFINITY, on_support, on_cluster
        cdef double[3] place
        cdef Py_ssize_t compared = 0, tries = 0
        while compared < PLACES and tries < MOST_TRIES:
            tries += 1
            if self.free_grid.count == 0 or self.random.uniform() < ANCHOR_SHARE:
                self.touch(self.frozen_grid, place)
            else:
                self.touch(self.free_grid, place)
            on_cluster = self.binding(self.free_grid, place)
            on_support = self.binding(self.frozen_grid, place) if on_cluster >= 0 else -1
            if on_support >= 0:
                compared += 1
                if on_cluster + wetting * on_support > best:
                    best = on_cluster + wetting * on_support
                    copy(3, place, chosen)
        if compared == 0:  # a relaxation will make room
            copy(3, place, chosen)

    cdef void touch(self, SiteGrid grid, double* place) noexcept nogil:
        """A random place a bond away from one of a grid's atoms."""
        self.random.direction(3, place)
        combine(3, self.bond, place, 1, grid.points + 3 * self.random.below(grid.count), place)

    cdef double binding(self, SiteGrid grid, const double* place) noexcept nogil:
        """How many of a grid's atoms are near, or −1 if one overlaps."""
        cdef Py_ssize_t found = grid.gather(place), k
        for k in range(found):
            if grid.squared[k] < (OVERLAP * self.bond) ** 2:
                return -1
        return found

    cdef int perturb_core(self, double* x) except -1 nogil:
        cdef double variate = self.random.uniform()
        if variate < LANDING_BOUND:
            self.land(x)
        elif variate < SLIDE_BOUND:
            self.slide(x)
        else:
            ClusterMoves.perturb_core(self, x)
        return 0

    cdef void twist(self, double* x) noexcept nogil:
        cdef double[3] mean
        self.centroid(x, mean)
        ClusterMoves.twist(self, x)
        self.translate(x, mean)

    cdef int move_to_interior(self, double* x) except -1 nogil:
        """The centre of the free atoms may be within the support, so the atom goes to the surface."""
        self.move_to_surface(x, self.least_bound(x))
        return 0

    cdef void translate(self, double* x, const double* shift) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_atoms):
            add_multiple(3, 1, shift, x + 3 * i)

    cdef void find_normal(self, const double* points, Py_ssize_t count, double* normal) noexcept nogil:
        """The mean direction to these points from the frozen atoms near them, or a random one if there is none."""
        cdef Py_ssize_t i, k
        clear(3, normal)
        for i in range(count):
            for k in range(self.frozen_grid.gather(points + 3 * i)):
                add_multiple(3, 1, points + 3 * i, normal)
                add_multiple(3, -1, self.support + 3 * self.frozen_grid.near[k], normal)
        if norm(3, normal) > 0:
            scale(3, 1 / norm(3, normal), normal, normal)
        else:
            self.random.direction(3, normal)

    cdef void slide(self, double* x) noexcept nogil:
        """Shift the cluster along the support, and half of the time turn it too, to change how the two fit."""
        cdef double[3] normal, mean, shift
        cdef double angle = self.random.between(0, 2 * M_PI) if self.random.below(2) else 0
        self.find_normal(x, self.n_atoms, normal)
        self.centroid(x, mean)
        self.centre(x)
        rotate(self.n_atoms, normal, cos(angle), sin(angle), x)
        self.random.direction(3, shift)
        add_multiple(3, -dot(3, shift, normal), normal, shift)
        add_multiple(3, MOST_SLIDE * self.bond, shift, mean)
        self.translate(x, mean)

    cdef int land(self, double* x) except -1 nogil:
        """Put the cluster, as it is, on a random part of the support with a large facet down."""
        cdef double[3] anchor, normal, up, axis
        cdef double angle = self.random.between(0, 2 * M_PI)
        self.free_grid.fill(x, 0)
        self.choose_place(1, anchor)
        self.find_normal(anchor, 1, normal)
        self.centre(x)
        self.choose_facet(x, up)
        combine(3, 1, up, 1, normal, axis)
        if norm(3, axis) > 0:  # half a turn about their bisector takes one to the other
            scale(3, 1 / norm(3, axis), axis, axis)
            rotate(self.n_atoms, axis, -1, 0, x)
        rotate(self.n_atoms, normal, cos(angle), sin(angle), x)
        self.translate(x, anchor)
        scale(3, self.clearance(x, normal), normal, normal)
        self.translate(x, normal)
        return 0

    cdef int choose_facet(self, const double* x, double* up) except -1 nogil:
        """Of a few directions, that along which the lowest layer of atoms is the largest."""
        cdef double[3] direction
        cdef double lowest
        cdef Py_ssize_t most = -1, count, _facet, i
        for _facet in range(FACETS):
            self.neighbours.budget.poll()
            self.random.direction(3, direction)
            lowest, count = INFINITY, 0
            for i in range(self.n_atoms):
                lowest = min(lowest, dot(3, x + 3 * i, direction))
            for i in range(self.n_atoms):
                count += dot(3, x + 3 * i, direction) < lowest + FACET_WIDTH * self.bond
            if count > most:
                most = count
                copy(3, direction, up)
        return 0

    cdef double clearance(self, const double* x, const double* direction) except -1 nogil:
        """How far the cluster must go in a direction to be a bond away from the support, and stay so."""
        cdef double[3] offset
        cdef double height = 0, along, squared
        cdef Py_ssize_t i, j, k
        for i in range(self.n_atoms):
            self.neighbours.budget.poll()
            for j in range(self.n_frozen):
                for k in range(3):
                    offset[k] = self.support[3 * j + k] - x[3 * i + k]
                along = offset[0] * direction[0] + offset[1] * direction[1] + offset[2] * direction[2]
                squared = self.bond ** 2 + along * along - offset[0] ** 2 - offset[1] ** 2 - offset[2] ** 2
                if squared > 0:
                    height = max(height, along + sqrt(squared))
        return height
