"""The moves of basin hopping on a cluster. None of them assumes a structure."""

from libc.math cimport INFINITY, M_PI, cbrt, ceil, sqrt

from thalweg._core.base.budget cimport Budget
from thalweg._core.base.random cimport Random
from thalweg._core.base.vectors cimport combine, dot
from thalweg._core.explore.basin_hopping cimport Perturbation

# All are empirical, and lengths are in bonds.
cdef double FIRST_SIZE = 0.33
cdef double MAX_SIZE = 0.6       # more would only melt the cluster
cdef double NEIGHBOUR = 1.25     # between the first shell of a close packing and the second
cdef double SURFACE_SHARE = 0.3  # of the hops, those that move a single atom
cdef double CELL = 0.9           # a random start has at most one atom in each cube of this side,
cdef double FILLING = 0.7        # and one in this share of the cubes


cdef inline double squared_distance(const double* a, const double* b) noexcept nogil:
    return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2


cdef class ClusterMoves(Perturbation):
    """Shake every atom, or carry the least bound one to another place on the surface (Wales and Doye 1997).

    The second move also brings back any atom that has evaporated.
    """

    cdef Py_ssize_t n_atoms
    cdef double bond
    cdef Budget budget
    cdef Py_ssize_t* neighbours
    cdef bint shook  # only shakes say anything about the size

    def __init__(self, Py_ssize_t n_atoms, double bond, Random random, Budget budget not None):
        super().__init__(3 * n_atoms, random, FIRST_SIZE * bond, MAX_SIZE * bond)
        self.n_atoms = n_atoms
        self.bond = bond
        self.budget = budget
        self.neighbours = self.indices(n_atoms)

    cdef int perturb(self, double* x) except -1 nogil:
        self.shook = self.n_atoms < 3 or self.random.uniform() >= SURFACE_SHARE
        if self.shook:
            return Perturbation.perturb(self, x)
        self.land(x, self.least_bound(x))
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
        return 0

    cdef bint is_inside(self, Py_ssize_t cube, Py_ssize_t side, double radius, double* centre) noexcept nogil:
        centre[0] = cube % side - side // 2
        centre[1] = cube // side % side - side // 2
        centre[2] = cube // (side * side) - side // 2
        return dot(3, centre, centre) <= radius * radius

    cdef Py_ssize_t least_bound(self, const double* x) except -1 nogil:
        """An atom with the fewest neighbours; ties fall at random."""
        cdef double reach = (NEIGHBOUR * self.bond) ** 2, least = INFINITY, score
        cdef Py_ssize_t i, j, close, chosen = 0
        for i in range(self.n_atoms):
            self.budget.poll()
            self.neighbours[i] = 0
            for j in range(i):
                close = squared_distance(x + 3 * i, x + 3 * j) < reach
                self.neighbours[i] += close
                self.neighbours[j] += close
        for i in range(self.n_atoms):
            score = self.neighbours[i] + self.random.uniform()
            if score < least:
                least, chosen = score, i
        return chosen

    cdef void land(self, double* x, Py_ssize_t atom) noexcept nogil:
        """Drop an atom from a random direction towards a well-bound one, until it touches the cluster."""
        cdef double[3] direction, offset
        cdef double height = 0, along, clearance
        cdef Py_ssize_t i, target = (atom + 1) % self.n_atoms
        for i in range(self.n_atoms):
            if self.neighbours[i] > self.neighbours[target] and i != atom:
                target = i
        self.random.direction(3, direction)
        for i in range(self.n_atoms):
            if i != atom and (i == target or self.neighbours[i] > 0):
                combine(3, 1, x + 3 * i, -1, x + 3 * target, offset)
                along = dot(3, offset, direction)
                clearance = self.bond * self.bond - (dot(3, offset, offset) - along * along)
                if clearance > 0:
                    height = max(height, along + sqrt(clearance))
        combine(3, 1, x + 3 * target, height, direction, x + 3 * atom)
