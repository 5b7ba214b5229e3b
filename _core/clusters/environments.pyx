"""The kinds of environment that the inner atoms of a structure have.

An environment is an atom and its first shell. Two are of one kind if the bonds within their shells have the same
common neighbour signature (after Honeycutt and Andersen 1987). No kind is known in advance.
"""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport uint32_t, uint64_t

from thalweg._core.base.budget cimport Budget
from thalweg._core.base.vectors cimport add_multiple, clear, combine, norm, scale
from thalweg._core.base.workspace cimport Workspace, data_of, to_matrix
from thalweg._core.clusters.neighbours cimport squared_distance
from thalweg._core.clusters.site_grid cimport SiteGrid

# All are empirical.
cdef double REACH = 1.4           # in bonds, within which an atom's shell is sought
cdef double LONGEST_BOND = 1.27   # over the central atom's shortest, since a core may be much compressed
cdef double MOST_LOPSIDED = 0.06  # the mean of an inner atom's bond vectors; one missing from twelve gives 0.09
cdef double REPULSION = 0.04      # the force at one bond, against springs of unit stiffness; it falls as r⁻⁷
cdef double SPRING_STEP = 0.35
cdef double MOMENTUM = 0.88
cdef Py_ssize_t SPRING_STEPS = 200
cdef uint64_t MIXER = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio (Knuth's multiplicative hash)
cdef enum:
    FEWEST_ATOMS = 5  # of an environment
    MOST_ATOMS = 20


cdef inline uint64_t count_bits(uint32_t bits) noexcept nogil:
    cdef uint64_t count = 0
    while bits:
        bits &= bits - 1
        count += 1
    return count


cdef class Environments(Workspace):
    """Remembers the kinds that it has met, in structures of up to `capacity` atoms."""

    cdef Budget budget
    cdef SiteGrid grid
    cdef Py_ssize_t capacity
    cdef set signatures
    # The environment at hand, with the central atom first and at the origin.
    cdef Py_ssize_t size
    cdef double[3 * MOST_ATOMS] positions
    cdef uint32_t[MOST_ATOMS] bonded  # for each atom, a bit for each that it is bonded to

    def __init__(self, Py_ssize_t capacity, Budget budget not None):
        self.capacity = capacity
        self.budget = budget
        self.grid = SiteGrid(capacity, REACH, 1)
        self.signatures = set()

    def new_in(self, structure):
        """One environment of each kind not met before, freed of the strain that its surroundings put on it.

        Both they and `structure` have shape (atoms, 3), in bonds.
        """
        cdef Py_ssize_t count = len(structure), atom
        cdef const double* x = data_of(structure, 3 * count)
        assert count <= self.capacity
        self.grid.fill(x, count)
        found = []
        for atom in range(count):
            self.budget.poll()
            if self.take_shell(x, atom) and self.settles_as_new_kind():
                found.append(to_matrix(self.positions, self.size, 3))
        return found

    cdef bint settles_as_new_kind(self) except -1:
        """Even out the bonds until that makes no new ones, which it does in a distorted copy of another kind."""
        signature = None
        while True:  # each pass but the last adds a signature, of which there are only so many
            self.find_bonds()
            previous, signature = signature, self.signature()
            if signature in self.signatures:
                return signature == previous
            self.signatures.add(signature)
            self.even_out_bonds()

    cdef bint take_shell(self, const double* x, Py_ssize_t atom) noexcept nogil:
        """In units of the atom's shortest bond. Return whether the shell surrounds the atom."""
        cdef Py_ssize_t found = self.grid.gather(x + 3 * atom), k
        cdef double shortest = INFINITY
        cdef double[3] total = [0, 0, 0]
        cdef double* position
        for k in range(found):
            if self.grid.squared[k] > 0:
                shortest = min(shortest, self.grid.squared[k])
        shortest = sqrt(shortest)
        clear(3, self.positions)
        self.size = 1
        for k in range(found):
            if 0 < self.grid.squared[k] < (LONGEST_BOND * shortest) ** 2:
                if self.size == MOST_ATOMS:
                    return False
                position = self.positions + 3 * self.size
                combine(3, 1 / shortest, x + 3 * self.grid.near[k], -1 / shortest, x + 3 * atom, position)
                add_multiple(3, 1, position, total)
                self.size += 1
        return self.size >= FEWEST_ATOMS and norm(3, total) < MOST_LOPSIDED * (self.size - 1)

    cdef void find_bonds(self) noexcept nogil:
        cdef Py_ssize_t a, b
        for a in range(self.size):
            self.bonded[a] = 0
            for b in range(a):
                if squared_distance(self.positions + 3 * a, self.positions + 3 * b) < LONGEST_BOND * LONGEST_BOND:
                    self.bonded[a] |= 1 << b
                    self.bonded[b] |= 1 << a

    cdef uint64_t signature(self) noexcept nogil:
        """A hash of how many pairs, bonded or not, have each count of neighbours and of common ones."""
        cdef uint64_t total = 0, code
        cdef Py_ssize_t a, b
        for a in range(self.size):
            for b in range(a):
                code = count_bits(self.bonded[a]) * count_bits(self.bonded[b])
                code = MOST_ATOMS * code + count_bits(self.bonded[a] & self.bonded[b])
                code = MIXER * (2 * code + (self.bonded[a] >> b & 1))
                total += code * (code >> 32)  # not linear, or different counts would often have one sum
        return total

    cdef void even_out_bonds(self) noexcept nogil:
        """Relax with a spring of unit length for each bond, by the heavy ball method.

        Bonds alone leave a square free to shear, so the atoms that are not bonded repel each other a little.
        """
        cdef double[3 * MOST_ATOMS] velocities
        cdef double* x = self.positions
        cdef double inverse, pull, change
        cdef Py_ssize_t a, b, k, _step
        clear(3 * self.size, velocities)
        for _step in range(SPRING_STEPS):
            scale(3 * self.size, MOMENTUM, velocities, velocities)
            for a in range(self.size):
                for b in range(a):
                    inverse = 1 / squared_distance(x + 3 * a, x + 3 * b)
                    if self.bonded[a] >> b & 1:
                        pull = 1 - sqrt(inverse)
                    else:
                        pull = -REPULSION * (inverse * inverse) * (inverse * inverse)
                    for k in range(3):
                        change = SPRING_STEP * pull * (x[3 * b + k] - x[3 * a + k])
                        velocities[3 * a + k] += change
                        velocities[3 * b + k] -= change
            add_multiple(3 * self.size, 1, velocities, x)
        for a in range(self.size - 1, -1, -1):
            add_multiple(3, -1, x, x + 3 * a)
