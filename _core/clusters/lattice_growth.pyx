"""A lattice that continues the order of a few atoms, whatever that order is.

The one rule is that a bond is repeated by translation: if a and b are bonded to c, then a + b − c is proposed as a
site. That extends a crystal, and each grain of a twinned one up to the planes where the grains meet.
"""

from libc.math cimport INFINITY, fabs, sqrt

from thalweg._core.base.vectors cimport combine, copy, norm
from thalweg._core.base.workspace cimport data_of, to_matrix
from thalweg._core.clusters.neighbours cimport squared_distance

# All are empirical, and lengths are in bonds.
cdef double LONGEST_BOND = 1.22
cdef double OVERLAP = 0.8            # no two sites are closer
cdef double SAME_SITE = 0.3          # closer votes are for one site
cdef double LONGEST_DIAGONAL = 1.55  # from a to b: a wider parallelogram too often spans two grains
cdef double VOTES_PER_BOND = 4       # a proposal's priority is its votes, less this times its distance from the centre
cdef double PRIORITY_SPAN = 0.1      # below the highest, within which the proposals are taken in one pass
cdef double MOST_STRAIN = 0.08       # of a bond in a flawless lattice
cdef Py_ssize_t PROPOSALS_PER_SITE = 4


cdef class LatticeGrowth(Workspace):
    """Up to `capacity` sites, none of which overlap: `clear`, then `add` the first ones, then `grow` the rest."""

    def __init__(self, Py_ssize_t capacity, Budget budget not None):
        self.capacity = capacity
        self.budget = budget
        self.positions = self.doubles(3 * capacity)
        self.grid = SiteGrid(capacity, LONGEST_BOND, 1)
        self.bond_counts = <int*>self.allocate(capacity, sizeof(int))
        self.bonds = <int*>self.allocate(capacity * MOST_BONDS, sizeof(int))
        self.proposal_capacity = PROPOSALS_PER_SITE * capacity
        self.proposals = self.doubles(3 * self.proposal_capacity)
        self.proposal_grid = SiteGrid(self.proposal_capacity, SAME_SITE, 2 * SAME_SITE)
        self.votes = <int*>self.allocate(self.proposal_capacity, sizeof(int))
        self.priorities = self.doubles(self.proposal_capacity)
        self.pending = <int*>self.allocate(self.proposal_capacity, sizeof(int))

    def grown_from(self, fragment):
        """The sites, about the origin. Both they and `fragment` have shape (sites, 3), in bonds."""
        cdef const double* given = data_of(fragment, 3 * len(fragment))
        cdef Py_ssize_t count = len(fragment), i
        with nogil:
            self.clear()
            for i in range(count):
                self.add(given + 3 * i)
            self.grow()
        return to_matrix(self.positions, self.size, 3)

    def is_flawless(self, Py_ssize_t judged, Py_ssize_t coordination):
        """Whether each of the first `judged` sites has so many bonds, all of about one length."""
        cdef Py_ssize_t site, other, k
        if self.size < judged:
            return False
        for site in range(judged):
            if self.bond_counts[site] != coordination:
                return False
            for k in range(coordination):
                other = self.bonds[site * MOST_BONDS + k]
                length = sqrt(squared_distance(self.positions + 3 * site, self.positions + 3 * other))
                if fabs(length - 1) > MOST_STRAIN:
                    return False
        return True

    cdef void clear(self) noexcept nogil:
        self.size = self.pending_count = 0
        self.grid.fill(self.positions, 0)
        self.proposal_grid.fill(self.proposals, 0)

    cdef int add(self, const double* position) except -1 nogil:
        """Add a site, unless it overlaps another or the lattice is full."""
        cdef Py_ssize_t site = self.size, found = self.grid.gather(position), other, k
        self.budget.poll()
        if site == self.capacity:
            return 0
        for k in range(found):
            if self.grid.squared[k] < OVERLAP * OVERLAP:
                return 0
        self.bond_counts[site] = 0
        for k in range(found):
            other = self.grid.near[k]
            if self.bond_counts[site] < MOST_BONDS and self.bond_counts[other] < MOST_BONDS:
                self.bonds[site * MOST_BONDS + self.bond_counts[site]] = <int>other
                self.bonds[other * MOST_BONDS + self.bond_counts[other]] = <int>site
                self.bond_counts[site] += 1
                self.bond_counts[other] += 1
        copy(3, position, self.positions + 3 * site)
        self.size += 1
        self.grid.add()
        self.complete_parallelograms(site)
        return 0

    cdef int grow(self) except -1 nogil:
        """Take the proposals in order of priority, until none is left or the lattice is full."""
        cdef Py_ssize_t proposal, k
        cdef double highest
        while self.pending_count > 0 and self.size < self.capacity:
            highest = -INFINITY
            for k in range(self.pending_count):
                highest = max(highest, self.priorities[self.pending[k]])
            for k in range(self.pending_count - 1, -1, -1):  # downwards, since new proposals go to the end
                proposal = self.pending[k]
                if not self.priorities[proposal] < highest - PRIORITY_SPAN:
                    self.pending_count -= 1
                    self.pending[k] = self.pending[self.pending_count]
                    self.add(self.proposals + 3 * proposal)
        assert self.size == self.grid.count <= self.capacity
        return 0

    cdef void complete_parallelograms(self, Py_ssize_t site) noexcept nogil:
        """Vote with each pair of bonds that share a corner and include the newest site.

        A bond paired with itself continues a straight row.
        """
        cdef const int* bonds = self.bonds + site * MOST_BONDS
        cdef Py_ssize_t j, k
        for j in range(self.bond_counts[site]):
            for k in range(j + 1):
                self.vote(site, bonds[j], bonds[k])
            for k in range(self.bond_counts[bonds[j]]):
                self.vote(bonds[j], site, self.bonds[bonds[j] * MOST_BONDS + k])

    cdef void vote(self, Py_ssize_t corner, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        """For the site at a + b − corner, unless a neighbour of a is in its way."""
        cdef const double* sites = self.positions
        cdef double[3] position
        cdef double* mean
        cdef Py_ssize_t proposal = self.proposal_grid.count, k
        if squared_distance(sites + 3 * a, sites + 3 * b) > LONGEST_DIAGONAL * LONGEST_DIAGONAL:
            return
        for k in range(3):
            position[k] = sites[3 * a + k] + sites[3 * b + k] - sites[3 * corner + k]
        for k in range(self.bond_counts[a]):
            if squared_distance(position, sites + 3 * self.bonds[a * MOST_BONDS + k]) < OVERLAP * OVERLAP:
                return
        if self.proposal_grid.gather(position) > 0:
            proposal = self.proposal_grid.near[0]
            mean = self.proposals + 3 * proposal
            self.votes[proposal] += 1
            self.priorities[proposal] += 1
            combine(3, 1 - 1.0 / self.votes[proposal], mean, 1.0 / self.votes[proposal], position, mean)
        elif proposal < self.proposal_capacity:
            copy(3, position, self.proposals + 3 * proposal)
            self.proposal_grid.add()
            self.votes[proposal] = 1
            self.priorities[proposal] = 1 - VOTES_PER_BOND * norm(3, position)
            self.pending[self.pending_count] = <int>proposal
            self.pending_count += 1
