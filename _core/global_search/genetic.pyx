"""A genetic algorithm on real variables."""

from thalweg._core.base.box cimport within
from thalweg._core.base.random cimport Random
from thalweg._core.global_search.population cimport Population, ReplaceWorst, into_bounds, member

cdef double BLEND = 0.5          # how far a child may lie beyond its parents (Eshelman and Schaffer's BLX-0.5)
cdef double MUTATION_STEP = 0.1  # as a share of the box (empirical)


cdef class GeneticAlgorithm(ReplaceWorst):
    """A real-coded genetic algorithm: blend two random parents, and at times shift one of the child's variables."""

    cdef double mutation_rate

    def __init__(self, Population members, Random random, double mutation_rate):
        super().__init__(members, random)
        self.mutation_rate = mutation_rate

    cdef int propose(self, Py_ssize_t i, double* trial) except -1 nogil:
        cdef Py_ssize_t mate = self.random.below(self.members.size - 1), j
        cdef const double* x = member(self.members, i)
        cdef const double* y = member(self.members, mate + (mate >= i))
        for j in range(self.n):
            trial[j] = into_bounds(self.random, x[j] + self.random.between(-BLEND, 1 + BLEND) * (y[j] - x[j]), x[j])
        if self.random.uniform() < self.mutation_rate:
            j = self.random.below(self.n)
            trial[j] = within(trial[j] + self.random.between(-MUTATION_STEP, MUTATION_STEP), 0, 1)
        return 0
