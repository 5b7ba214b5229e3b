"""Differential evolution, with the usual strategies or the user's."""

from thalweg._core.base.random cimport Random
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport data_of
from thalweg._core.global_search.unit_cube cimport UnitCubeObjective
from thalweg._core.global_search.population cimport Population, Proposal, member


cdef class DifferentialEvolution(Proposal):
    """Storn and Price's differential evolution: cross member i with the mutant b + F Σ (xᵣ − xₛ).

    There are `pairs` differences of random members. The base b is the "best" member, a "rand"om one or the "current"
    one, and if `greedy` it first moves F of the way to the best. Each generation draws F between `low` and `high`.
    """

    cdef bint from_best, from_random, greedy, exponential
    cdef Py_ssize_t pairs
    cdef double low, high, factor, recombination
    cdef const double* donors[5]  # the pairs, and then the base

    def __init__(self, Population members, Random random, str base, bint greedy, Py_ssize_t pairs, bint exponential,
                 double low, double high, double recombination):
        super().__init__(members, random)
        self.from_best, self.from_random, self.greedy, self.pairs = base == "best", base == "rand", greedy, pairs
        self.exponential, self.low, self.high, self.recombination = exponential, low, high, recombination

    cdef void begin_generation(self) noexcept nogil:
        self.factor = self.random.between(self.low, self.high)

    cdef void end_selection(self) noexcept nogil:
        self.members.promote_best()

    cdef void choose_donors(self, Py_ssize_t i) noexcept nogil:
        """Distinct members, and other than i if there are enough."""
        cdef Py_ssize_t wanted = 2 * self.pairs + self.from_random, chosen = 0, k
        cdef bint skips_target = self.members.size > wanted
        cdef bint is_new
        self.donors[2 * self.pairs] = member(self.members, self.members.best if self.from_best else i)
        while chosen < wanted:
            k = self.random.below(self.members.size - 1 if skips_target else self.members.size)
            if skips_target and k >= i:
                k += 1
            self.donors[chosen] = member(self.members, k)
            is_new = True
            for k in range(chosen):
                is_new &= self.donors[k] != self.donors[chosen]
            chosen += is_new

    cdef double mutant(self, Py_ssize_t j) noexcept nogil:
        """Its variable j, which is drawn afresh if it is out of bounds."""
        cdef double base = self.donors[2 * self.pairs][j], step = self.donors[0][j] - self.donors[1][j]
        if self.pairs == 2:
            step += self.donors[2][j] - self.donors[3][j]
        if self.greedy:
            step += member(self.members, self.members.best)[j] - base
        base += self.factor * step
        return base if 0 <= base <= 1 else self.random.uniform()

    cdef int propose(self, Py_ssize_t i, double* trial) except -1 nogil:
        cdef Py_ssize_t j = self.random.below(self.n)
        self.choose_donors(i)
        copy(self.n, member(self.members, i), trial)
        trial[j] = self.mutant(j)
        for _ in range(self.n - 1):
            j = j + 1 if j + 1 < self.n else 0
            if self.random.uniform() < self.recombination:
                trial[j] = self.mutant(j)
            elif self.exponential:
                break
        return 0


cdef class CustomStrategy(Proposal):
    """`strategy(i, rows)` makes a point of the box from the members, which are in the box, best first."""

    cdef UnitCubeObjective cube
    cdef object strategy

    def __init__(self, Population members, Random random, UnitCubeObjective cube not None, strategy):
        super().__init__(members, random)
        self.cube, self.strategy = cube, strategy

    cdef void end_selection(self) noexcept nogil:
        self.members.promote_best()

    cdef int propose(self, Py_ssize_t i, double* trial) except -1 nogil:
        with gil:
            point = self.cube.in_cube(self.strategy(i, self.members.in_box(self.cube)))
            copy(self.n, data_of(point, self.n), trial)
        return 0
