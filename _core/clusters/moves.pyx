"""Moves on a cluster. None of them assumes a structure."""

from libc.math cimport INFINITY, M_PI, cbrt, ceil, cos, sin, sqrt

from thalweg._core.base.budget cimport Budget
from thalweg._core.base.random cimport Random
from thalweg._core.base.vectors cimport add_multiple, combine, dot, scale
from thalweg._core.clusters.neighbours cimport squared_distance

# All are empirical, and lengths are in bonds.
cdef double FIRST_SIZE = 0.33
cdef double MAX_SIZE = 0.6       # more would only melt the cluster
cdef double SURFACE_SHARE = 0.3  # of the hops, those that move a single atom,
cdef double SWAP_SHARE = 0.4     # and in a mixture those that exchange two
cdef double CELL = 0.9           # a random start has at most one atom in each cube of this side,
cdef double FILLING = 0.7        # and one in this share of the cubes


cdef inline void exchange_atoms(double* x, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(3):
        x[3 * a + k], x[3 * b + k] = x[3 * b + k], x[3 * a + k]


cdef class ClusterMoves(Perturbation):
    """Shake every atom, or carry the least bound one to another place on the surface (Wales and Doye 1997).

    The second move also brings back any atom that has evaporated. The other moves here are the hunter's.
    """

    def __init__(self, Py_ssize_t n_atoms, double bond, Random random, Budget budget not None, species=None):
        super().__init__(3 * n_atoms, random, FIRST_SIZE * bond, MAX_SIZE * bond)
        self.n_atoms = n_atoms
        self.bond = bond
        self.neighbours = Neighbours(n_atoms, bond, budget)
        if species is not None and len(set(species)) > 1:
            self.species = self.indices(n_atoms)
            for atom, kind in enumerate(species):
                self.species[atom] = kind

    cdef int perturb(self, double* x) except -1 nogil:
        self.shook = False
        if self.species != NULL and self.random.uniform() < SWAP_SHARE:
            self.swap(x)
        elif self.n_atoms >= 3 and self.random.uniform() < SURFACE_SHARE:
            self.land(x, self.least_bound(x))
        else:
            self.shook = True
            Perturbation.perturb(self, x)
        return 0

    cdef void learn(self, bint accepted) noexcept nogil:
        if self.shook:
            Perturbation.learn(self, accepted)

    cdef int scatter(self, double* x) except -1 nogil:
        """Random points in a ball, at about the density of the liquid.

        Each has a cube to itself, which rules out the worst overlaps in a time linear in N.
        """
        cdef double radius = cbrt(self.n_atoms / FILLING * 3 / (4 * M_PI))
        cdef Py_ssize_t side = 2 * <Py_ssize_t>ceil(radius) + 1, cubes = 0, placed = 0, cube, axis
        cdef double[3] centre
        while cubes < self.n_atoms:
            radius, cubes = radius + 0.1, 0
            for cube in range(side * side * side):
                cubes += self.is_inside(cube, side, radius, centre)
        for cube in range(side * side * side):
            if self.is_inside(cube, side, radius, centre):
                if self.random.below(cubes) < self.n_atoms - placed:  # Knuth's selection sampling
                    for axis in range(3):
                        x[3 * placed + axis] = CELL * self.bond * (centre[axis] + self.random.between(-0.4, 0.4))
                    placed += 1
                cubes -= 1
        for placed in range(self.n_atoms if self.species != NULL else 0):  # or else each kind would be a layer
            exchange_atoms(x, placed, self.random.below(placed + 1))
        return 0

    cdef bint is_inside(self, Py_ssize_t cube, Py_ssize_t side, double radius, double* centre) noexcept nogil:
        centre[0] = cube % side - side // 2
        centre[1] = cube // side % side - side // 2
        centre[2] = cube // (side * side) - side // 2
        return dot(3, centre, centre) <= radius * radius

    cdef Py_ssize_t least_bound(self, const double* x) except -1 nogil:
        """An atom with the fewest neighbours; ties fall at random."""
        cdef double least = INFINITY, score
        cdef Py_ssize_t i, chosen = 0
        self.neighbours.find(x)
        for i in range(self.n_atoms):
            score = self.neighbours.counts[i] + self.random.uniform()
            if score < least:
                least, chosen = score, i
        return chosen

    cdef void land(self, double* x, Py_ssize_t atom) noexcept nogil:
        """Drop an atom from a random direction towards a well-bound one, until it touches the cluster."""
        cdef double[3] direction, offset
        cdef double height = 0, along, clearance
        cdef Py_ssize_t i, target = (atom + 1) % self.n_atoms
        for i in range(self.n_atoms):
            if self.neighbours.counts[i] > self.neighbours.counts[target] and i != atom:
                target = i
        self.random.direction(3, direction)
        for i in range(self.n_atoms):
            if i != atom and (i == target or self.neighbours.counts[i] > 0):
                combine(3, 1, x + 3 * i, -1, x + 3 * target, offset)
                along = dot(3, offset, direction)
                clearance = self.bond * self.bond - (dot(3, offset, offset) - along * along)
                if clearance > 0:
                    height = max(height, along + sqrt(clearance))
        combine(3, 1, x + 3 * target, height, direction, x + 3 * atom)

    cdef void centre(self, double* x) noexcept nogil:
        cdef double[3] mean = [0, 0, 0]
        cdef Py_ssize_t i
        for i in range(self.n_atoms):
            add_multiple(3, 1.0 / self.n_atoms, x + 3 * i, mean)
        for i in range(self.n_atoms):
            add_multiple(3, -1, mean, x + 3 * i)

    cdef void shake(self, double* x, Py_ssize_t atom, double size) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(3):
            x[3 * atom + k] += self.bond * self.random.between(-size, size)

    cdef int melt_part(self, double* x) except -1 nogil:
        """Shake the surface hard, or the atoms round one of them, and leave the rest."""
        cdef Py_ssize_t i, focus = self.least_bound(x) if self.random.below(2) else self.random.below(self.n_atoms)
        cdef double reach = (self.bond * self.random.between(1.2, 2.6)) ** 2
        cdef bint surface = self.random.below(3) == 0
        cdef double[3] middle = [x[3 * focus], x[3 * focus + 1], x[3 * focus + 2]]
        self.neighbours.find(x)
        for i in range(self.n_atoms):
            if self.neighbours.counts[i] < 11 if surface else squared_distance(x + 3 * i, middle) < reach:
                self.shake(x, i, 0.45 if surface else 0.55)
        return 0

    cdef void twist(self, double* x) noexcept nogil:
        """Turn the part beyond a plane about its normal, which points at an atom and so may be an axis."""
        cdef double[3] axis, old
        cdef double angle = self.random.between(0, 2 * M_PI), c = cos(angle), s = sin(angle), along, length
        cdef Py_ssize_t i, k, pole = self.random.below(self.n_atoms)
        self.centre(x)
        length = sqrt(dot(3, x + 3 * pole, x + 3 * pole))
        if length < 0.1 * self.bond:
            self.random.direction(3, axis)
        else:
            scale(3, 1 / length, x + 3 * pole, axis)
        length *= self.random.between(0, 0.7)
        for i in range(self.n_atoms):
            scale(3, 1, x + 3 * i, old)
            along = dot(3, old, axis)
            for k in range(3 if along > length else 0):  # Rodrigues's formula, and a small lift
                x[3 * i + k] = c * old[k] + ((1 - c) * along + 0.15 * self.bond) * axis[k] + s * (
                    axis[(k + 1) % 3] * old[(k + 2) % 3] - axis[(k + 2) % 3] * old[(k + 1) % 3]
                )

    cdef int bury(self, double* x) except -1 nogil:
        """Takeuchi's interior operator: the least bound atom goes next to the centre, and rebuilds the core."""
        cdef Py_ssize_t atom = self.least_bound(x)
        self.centre(x)
        self.random.direction(3, x + 3 * atom)
        scale(3, self.bond / 2, x + 3 * atom, x + 3 * atom)
        return 0

    cdef void swap(self, double* x) noexcept nogil:
        """Exchange two atoms of different kinds."""
        cdef Py_ssize_t a = self.random.below(self.n_atoms), b = a
        while self.species[a] == self.species[b]:
            b = self.random.below(self.n_atoms)
        exchange_atoms(x, a, b)

    cdef void symmetrise(self, double* x, Py_ssize_t order, Py_ssize_t on_axis) noexcept nogil:
        """Put the first atoms on the z axis, and make each later group of `order` the turned images of its first."""
        cdef double c = cos(2 * M_PI / order), s = sin(2 * M_PI / order)
        cdef Py_ssize_t i
        for i in range(self.n_atoms):
            if i < on_axis:
                x[3 * i] = x[3 * i + 1] = 0
            elif (i - on_axis) % order:
                x[3 * i], x[3 * i + 1] = c * x[3 * i - 3] - s * x[3 * i - 2], s * x[3 * i - 3] + c * x[3 * i - 2]
                x[3 * i + 2] = x[3 * i - 1]
