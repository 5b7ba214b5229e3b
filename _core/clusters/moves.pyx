"""Moves on a cluster. None of them assumes a structure."""

from libc.math cimport INFINITY, M_PI, cbrt, ceil, cos, sin, sqrt

from thalweg._core.base.budget cimport Budget
from thalweg._core.base.random cimport Random
from thalweg._core.base.vectors cimport add_multiple, clear, combine, dot, scale
from thalweg._core.clusters.neighbours cimport cross, squared_distance

# All are empirical, and lengths are in bonds.
# Basin hopping:
cdef double FIRST_SIZE = 0.33
cdef double MAX_SIZE = 0.6       # more would only melt the cluster
cdef double SURFACE_SHARE = 0.3  # of the hops, those that move a single atom,
cdef double SWAP_SHARE = 0.4     # and in a mixture those that exchange two
# Random starts:
cdef double CELL = 0.9           # there is at most one atom in each cube of this side,
cdef double FILLING = 0.7        # and one in this share of the cubes,
cdef double JITTER = 0.4         # up to this many sides from its centre
cdef double RADIUS_STEP = 0.1    # in sides, by which the ball grows until it has cubes enough
# Structures with an axis of rotation:
cdef double BALL_RADIUS = 0.55   # of a start, over ∛N
cdef double SYMMETRIC_SHAKE = 0.4
# Moves that change the core. A uniform variate below each bound picks that move, and one above all shakes every atom.
cdef double REGION_BOUND = 0.35, INTERIOR_BOUND = 0.5, TWIST_BOUND = 0.7
cdef double LEAST_SHAKE = 0.3, MOST_SHAKE = 0.45
cdef double LEAST_REGION = 1.2, MOST_REGION = 2.6  # the radius of the ball that is shaken
cdef double REGION_SHAKE = 0.55, SURFACE_SHAKE = 0.45
cdef double LEAST_ARM = 0.1      # an atom nearer to the centre defines no axis for a twist
cdef double HIGHEST_PLANE = 0.7  # of a twist, as a share of the way from the centre to that atom
cdef double TWIST_LIFT = 0.15    # along the axis, which lessens the overlaps at the plane
cdef enum:
    SURFACE_ODDS = 3             # one region in so many is the whole surface:
    SURFACE_NEIGHBOURS = 11      # the atoms with fewer neighbours than this


cdef inline void exchange_atoms(double* x, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(3):
        x[3 * a + k], x[3 * b + k] = x[3 * b + k], x[3 * a + k]


cdef class ClusterMoves(Perturbation):
    """Random starts and moves, which change a structure in place. To shake an atom is to displace it at random.

    `perturb` is the step of basin hopping: it shakes every atom, or moves the least bound one to another place on
    the surface (Wales and Doye 1997), which also brings back an atom that has evaporated. `ClusterSearch` uses the
    other moves.
    """

    def __init__(self, Py_ssize_t n_atoms, double bond, Random random, Budget budget not None, species=None):
        super().__init__(3 * n_atoms, random, FIRST_SIZE * bond, MAX_SIZE * bond)
        self.n_atoms = n_atoms
        self.bond = bond
        self.neighbours = Neighbours(n_atoms, bond, budget)
        numbers = {kind: number for number, kind in enumerate(sorted(set(species or [0])))}
        self.n_species = len(numbers)
        if self.n_species > 1:
            self.species = self.indices(n_atoms)
            for atom, kind in enumerate(species):
                self.species[atom] = numbers[kind]

    cdef int perturb(self, double* x) except -1 nogil:
        self.displaced_all = False
        if self.species != NULL and self.random.uniform() < SWAP_SHARE:
            self.swap(x)
        elif self.n_atoms + self.neighbours.n_frozen >= 3 and self.random.uniform() < SURFACE_SHARE:
            self.move_to_surface(x, self.least_bound(x))
        else:
            self.displaced_all = True
            Perturbation.perturb(self, x)
        return 0

    cdef void adapt(self, bint accepted) noexcept nogil:
        if self.displaced_all:
            Perturbation.adapt(self, accepted)

    cdef int scatter(self, double* x) except -1 nogil:
        """Random points in a ball, at about the density of the liquid.

        Each has a cube to itself, which rules out the worst overlaps in a time linear in N.
        """
        cdef double radius = cbrt(self.n_atoms / FILLING * 3 / (4 * M_PI))
        cdef Py_ssize_t side = 2 * <Py_ssize_t>ceil(radius) + 1, cubes = 0, placed = 0, cube, axis
        cdef double[3] centre
        while cubes < self.n_atoms:
            radius += RADIUS_STEP
            cubes = 0
            for cube in range(side * side * side):
                cubes += self.is_inside(cube, side, radius, centre)
        for cube in range(side * side * side):
            if self.is_inside(cube, side, radius, centre):
                if self.random.below(cubes) < self.n_atoms - placed:  # Knuth's selection sampling
                    for axis in range(3):
                        centre[axis] += self.random.between(-JITTER, JITTER)
                        x[3 * placed + axis] = CELL * self.bond * centre[axis]
                    placed += 1
                cubes -= 1
        assert placed == self.n_atoms
        self.shuffle(x)  # the cubes are filled in order, so each species would be a layer
        return 0

    cdef void shuffle(self, double* x) noexcept nogil:
        """Mix the species, if there are several."""
        cdef Py_ssize_t atom
        if self.species != NULL:
            for atom in range(self.n_atoms):
                exchange_atoms(x, atom, self.random.below(atom + 1))

    cdef int land(self, double* x) except -1 nogil:
        """Put a cluster that was built about the origin on its support. A free one stays."""
        return 0

    cdef bint is_inside(self, Py_ssize_t cube, Py_ssize_t side, double radius, double* centre) noexcept nogil:
        centre[0] = cube % side - side // 2
        centre[1] = cube // side % side - side // 2
        centre[2] = cube // (side * side) - side // 2
        return dot(3, centre, centre) <= radius * radius

    cdef Py_ssize_t least_bound(self, const double* x) except -1 nogil:
        """An atom with the fewest neighbours; ties are broken at random."""
        cdef double least = INFINITY, score
        cdef Py_ssize_t i, chosen = 0
        self.neighbours.find(x)
        for i in range(self.n_atoms):
            score = self.neighbours.counts[i] + self.random.uniform()
            if score < least:
                least, chosen = score, i
        return chosen

    cdef void move_to_surface(self, double* x, Py_ssize_t atom) noexcept nogil:
        """Bring an atom from a random direction towards the best-bound one, until it touches the cluster.

        The neighbour lists must be those of x, as after `least_bound`.
        """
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

    cdef void centroid(self, const double* x, double* mean) noexcept nogil:
        cdef Py_ssize_t i
        clear(3, mean)
        for i in range(self.n_atoms):
            add_multiple(3, 1.0 / self.n_atoms, x + 3 * i, mean)

    cdef void centre(self, double* x) noexcept nogil:
        cdef double[3] mean
        cdef Py_ssize_t i
        self.centroid(x, mean)
        for i in range(self.n_atoms):
            add_multiple(3, -1, mean, x + 3 * i)

    cdef void shake(self, double* x, Py_ssize_t atom, double size) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(3):
            x[3 * atom + k] += self.bond * self.random.between(-size, size)

    cdef void shake_all(self, double* x, double size) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_atoms):
            self.shake(x, i, size)

    cdef int perturb_core(self, double* x) except -1 nogil:
        """One of the moves that can change the packing of the core, which lattice search cannot."""
        cdef double variate = self.random.uniform()
        if variate < REGION_BOUND:
            self.shake_region(x)
        elif variate < INTERIOR_BOUND:
            self.move_to_interior(x)
        elif variate < TWIST_BOUND:
            self.twist(x)
        else:
            self.shake_all(x, self.random.between(LEAST_SHAKE, MOST_SHAKE))
        return 0

    cdef int shake_region(self, double* x) except -1 nogil:
        """Shake either the whole surface or the atoms near one atom, and leave the rest."""
        cdef Py_ssize_t i, focus = self.least_bound(x) if self.random.below(2) else self.random.below(self.n_atoms)
        cdef double squared_radius = (self.bond * self.random.between(LEAST_REGION, MOST_REGION)) ** 2
        cdef bint surface = self.random.below(SURFACE_ODDS) == 0
        cdef double[3] middle = [x[3 * focus], x[3 * focus + 1], x[3 * focus + 2]]
        self.neighbours.find(x)
        for i in range(self.n_atoms):
            if surface:
                if self.neighbours.counts[i] < SURFACE_NEIGHBOURS:
                    self.shake(x, i, SURFACE_SHAKE)
            elif squared_distance(x + 3 * i, middle) < squared_radius:
                self.shake(x, i, REGION_SHAKE)
        return 0

    cdef void twist(self, double* x) noexcept nogil:
        """Rotate the atoms beyond a plane about its normal. That points at an atom, as a symmetry axis often does."""
        cdef double[3] axis, old, across
        cdef double angle = self.random.between(0, 2 * M_PI), c = cos(angle), s = sin(angle), along, length
        cdef Py_ssize_t i, k, pole = self.random.below(self.n_atoms)
        self.centre(x)
        length = sqrt(dot(3, x + 3 * pole, x + 3 * pole))
        if length < LEAST_ARM * self.bond:
            self.random.direction(3, axis)
        else:
            scale(3, 1 / length, x + 3 * pole, axis)
        length *= self.random.between(0, HIGHEST_PLANE)
        for i in range(self.n_atoms):
            scale(3, 1, x + 3 * i, old)
            along = dot(3, old, axis)
            if along > length:
                cross(axis, old, across)
                for k in range(3):  # Rodrigues's formula
                    x[3 * i + k] = c * old[k] + ((1 - c) * along + TWIST_LIFT * self.bond) * axis[k] + s * across[k]

    cdef int move_to_interior(self, double* x) except -1 nogil:
        """Takeuchi's interior operator: the least bound atom goes next to the centre, so that the core rearranges."""
        cdef Py_ssize_t atom = self.least_bound(x)
        self.centre(x)
        self.random.direction(3, x + 3 * atom)
        scale(3, self.bond / 2, x + 3 * atom, x + 3 * atom)
        return 0

    cdef void swap(self, double* x) noexcept nogil:
        """Exchange two atoms of different species."""
        cdef Py_ssize_t a = self.random.below(self.n_atoms), b = a
        while self.species[a] == self.species[b]:
            b = self.random.below(self.n_atoms)
        exchange_atoms(x, a, b)

    cdef Py_ssize_t scatter_about_axis(self, double* x, Py_ssize_t order) noexcept nogil:
        """Random points in a ball, with a rotation axis of this order. Return the number of atoms on the axis."""
        cdef double radius = BALL_RADIUS * cbrt(self.n_atoms) * self.bond
        cdef Py_ssize_t on_axis = self.n_atoms % order, i
        cdef Py_ssize_t room = <Py_ssize_t>(2 * radius / self.bond) + 1 - on_axis  # for more atoms on the diameter
        on_axis += order * self.random.below(max(0, room) // order + 1)
        for i in range(self.n_atoms):
            self.random.direction(3, x + 3 * i)
            scale(3, radius * cbrt(self.random.uniform()), x + 3 * i, x + 3 * i)
            if i < on_axis:
                x[3 * i + 2] = (i - (on_axis - 1) / 2.0) * self.bond
        self.symmetrise(x, order, on_axis)
        return on_axis

    cdef int perturb_about_axis(self, double* x, Py_ssize_t order, Py_ssize_t on_axis) except -1 nogil:
        """Move the orbit of the least bound atom to the surface, or shake every atom. The symmetry stays."""
        assert 0 <= on_axis <= self.n_atoms and (self.n_atoms - on_axis) % order == 0
        cdef Py_ssize_t atom = self.least_bound(x)
        if atom >= on_axis and self.random.below(2):
            self.move_to_surface(x, atom - (atom - on_axis) % order)  # the first of its orbit
        else:
            self.shake_all(x, SYMMETRIC_SHAKE)
        self.symmetrise(x, order, on_axis)
        return 0

    cdef void symmetrise(self, double* x, Py_ssize_t order, Py_ssize_t on_axis) noexcept nogil:
        """Put the first atoms on the z axis, and make each later group of `order` the orbit of its first atom."""
        cdef double c = cos(2 * M_PI / order), s = sin(2 * M_PI / order)
        cdef Py_ssize_t i
        for i in range(self.n_atoms):
            if i < on_axis:
                x[3 * i] = x[3 * i + 1] = 0
            elif (i - on_axis) % order:
                x[3 * i], x[3 * i + 1] = c * x[3 * i - 3] - s * x[3 * i - 2], s * x[3 * i - 3] + c * x[3 * i - 2]
                x[3 * i + 2] = x[3 * i - 1]
