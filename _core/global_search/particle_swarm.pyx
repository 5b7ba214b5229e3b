"""Particle swarm optimisation."""

from thalweg._core.base.box cimport within
from thalweg._core.base.random cimport Random
from thalweg._core.global_search.population cimport Population, Proposal, member

cdef double RESTITUTION = 0.5  # the share of its speed that a particle keeps when it meets a bound (empirical)


cdef class ParticleSwarm(Proposal):
    """Kennedy and Eberhart's particle swarm. The members are the best points that the particles have visited."""

    cdef double inertia, cognitive, social
    cdef double* positions
    cdef double* velocities

    def __init__(self, Population members, Random random, double inertia, double cognitive, double social):
        super().__init__(members, random)
        self.inertia, self.cognitive, self.social = inertia, cognitive, social
        self.positions = self.doubles(members.size * self.n)
        self.velocities = self.doubles(members.size * self.n)

    cdef void begin(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.members.size * self.n):
            self.positions[k] = self.members.points[k]
            self.velocities[k] = (self.random.uniform() - self.positions[k]) / 2

    cdef int propose(self, Py_ssize_t i, double* trial) except -1 nogil:
        cdef const double* own = member(self.members, i)
        cdef const double* best = member(self.members, self.members.best)
        cdef double* x = self.positions + i * self.n
        cdef double* v = self.velocities + i * self.n
        cdef Py_ssize_t j
        for j in range(self.n):
            v[j] = self.inertia * v[j] + self.cognitive * self.random.uniform() * (own[j] - x[j])
            v[j] = within(v[j] + self.social * self.random.uniform() * (best[j] - x[j]), -1, 1)
            x[j] += v[j]
            if not 0 <= x[j] <= 1:
                x[j], v[j] = within(x[j], 0, 1), -RESTITUTION * v[j]
            trial[j] = x[j]
        return 0
