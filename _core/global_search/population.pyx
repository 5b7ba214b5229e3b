"""Populations, and the one loop of the methods that improve one."""

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from thalweg._core.base.budget cimport CONVERGED
from thalweg._core.base.constraints cimport Constraints
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport clear, copy
from thalweg._core.base.workspace cimport data_of, to_array
from thalweg._core.global_search.explorer cimport Explorer, Polisher

from numpy import empty


cdef class Population(Workspace):
    """Points of the unit cube with their values, and with their violations of m constraints."""

    def __init__(self, Py_ssize_t size, Py_ssize_t n, Py_ssize_t m=0):
        self.size, self.n, self.m = size, n, m
        self.points = <double*>self.allocate(size, n * sizeof(double))
        self.values, self.excess, self.violations = self.doubles(size), self.doubles(size), self.doubles(size * m)
        clear(size, self.excess)

    cdef bint yields_to(self, Py_ssize_t i, Population trials, Py_ssize_t k) noexcept nogil:
        """Lampinen's rule: feasible points compete by value, and an infeasible one must be no worse in any row."""
        cdef Py_ssize_t row
        if trials.excess[k] == 0:
            return trials.values[k] <= self.values[i]
        for row in range(self.m):
            if trials.violations[k * self.m + row] > self.violations[i * self.m + row]:
                return False
        return True

    cdef void take(self, Py_ssize_t i, Population trials, Py_ssize_t k) noexcept nogil:
        """Put trial k in the place of member i."""
        copy(self.n, member(trials, k), member(self, i))
        copy(self.m, trials.violations + k * self.m, self.violations + i * self.m)
        self.values[i], self.excess[i] = trials.values[k], trials.excess[k]
        self.rank(i)

    cdef void rank(self, Py_ssize_t i) noexcept nogil:
        """Note member i if it is the best."""
        if self.excess[i] < self.excess[self.best] or self.values[i] < self.values[self.best]:
            self.best = i

    cdef void promote_best(self) noexcept nogil:
        """Make the best member the first."""
        if self.best != 0:
            swap_with_first(self.points, self.n, self.best)
            swap_with_first(self.violations, self.m, self.best)
            swap_with_first(self.values, 1, self.best)
            swap_with_first(self.excess, 1, self.best)
            self.best = 0

    cdef Py_ssize_t worst(self) noexcept nogil:
        cdef Py_ssize_t worst = 0, i
        cdef double highest = self.values[0]
        for i in range(1, self.size):
            if self.values[i] > highest:
                worst, highest = i, self.values[i]
        return worst

    cdef (double, double) moments(self) noexcept nogil:
        """The mean and the standard deviation of the values, free of overflow. Both are +∞ if any value is."""
        cdef double least = self.values[self.best], span = self.values[self.worst()] - least, mean = 0, squares = 0
        cdef Py_ssize_t i
        if not isfinite(span):
            return INFINITY, INFINITY
        if span == 0:
            return least, 0.0
        for i in range(self.size):
            mean += (self.values[i] - least) / span
        mean /= self.size
        for i in range(self.size):
            squares += ((self.values[i] - least) / span - mean) ** 2
        return least + span * mean, span * sqrt(squares / self.size)

    cdef object in_box(self, Landscape landscape):
        """The members as rows, in the user's variables."""
        cdef Py_ssize_t width = landscape.user.n, i
        rows = empty((self.size, width))
        cdef double* out = data_of(rows, self.size * width)
        for i in range(self.size):
            landscape.to_user(member(self, i))
            copy(width, landscape.raw.x, out + i * width)
        return rows


cdef void swap_with_first(double* rows, Py_ssize_t width, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(width):
        rows[j], rows[i * width + j] = rows[i * width + j], rows[j]


cdef class Proposal(Workspace):
    """How a method makes trial points from its population, and which members they replace."""

    def __init__(self, Population members not None, Random random not None):
        self.members, self.random, self.n = members, random, members.n

    cdef void begin(self) noexcept nogil:
        """The first population has been evaluated."""

    cdef void prepare(self) noexcept nogil:
        """A generation begins."""

    cdef int propose(self, Py_ssize_t i, double* trial) except -1 nogil:
        """Make the generation's trial i, within the cube."""
        with gil:
            raise NotImplementedError

    cdef void select(self, Py_ssize_t i, Population trials, Py_ssize_t k) noexcept nogil:
        """Keep or drop the generation's trial i, which is at k in `trials`. By default it competes with member i."""
        if self.members.yields_to(i, trials, k):
            self.members.take(i, trials, k)

    cdef void settle(self) noexcept nogil:
        """Every trial made so far has been judged."""


cdef class Generations(Explorer):
    """Propose, evaluate and select, with one trial for each member in a generation.

    Trials are judged one by one, or a generation at a time if `deferred` or if there are workers. The search converges
    when the values' standard deviation is at most atol + tol |mean|. If `wary`, it must also have shrunk to `tol` of
    its largest, so that neither a plateau, an offset nor a tiny scale passes for convergence.
    """

    cdef Proposal proposal
    cdef Population members, trials
    cdef bint deferred, wary
    cdef double tol, atol, widest
    cdef double* initial          # NULL for a Latin hypercube
    cdef Constraints constraints  # None, or those under the feasibility rule,
    cdef object vectorized        # and None, or a callable from rows of points to rows of their values
    cdef Population feasible      # the trials that are worth evaluating

    def __init__(self, Polisher polisher, Proposal proposal not None, bint deferred, double tol, double atol,
                 bint wary=True, initial=None, Constraints constraints=None, vectorized=None):
        super().__init__(polisher, proposal.random)
        self.proposal, self.members = proposal, proposal.members
        cdef Py_ssize_t size = self.members.size
        self.trials = Population(size, self.n, self.members.m)
        self.deferred, self.tol, self.atol, self.wary = deferred, tol, atol, wary
        self.constraints, self.vectorized = constraints, vectorized
        if constraints is not None:
            self.feasible = Population(size, self.n)
        if initial is not None:
            self.initial = self.doubles(size * self.n)
            copy(size * self.n, data_of(initial, size * self.n), self.initial)

    def census(self):
        """The members in the user's variables, and their values."""
        return self.members.in_box(self.landscape), to_array(self.members.values, self.members.size)

    def moments(self):
        return self.members.moments()

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        cdef Py_ssize_t brood = self.members.size if self.deferred or self.landscape.batch is not None else 1, turn
        self.found(start)
        while run.goes_on():
            self.proposal.prepare()
            for turn in range(self.members.size // brood):
                self.breed(turn * brood, brood)
            run.advance(run.best)
            if self.has_converged():
                run.stop(CONVERGED)
        return 0

    cdef int found(self, const double* start) except -1 nogil:
        """Make and evaluate the first population."""
        cdef Py_ssize_t i
        if self.initial == NULL:
            self.latin_hypercube()
        else:
            copy(self.members.size * self.n, self.initial, self.members.points)
        if start != NULL:
            copy(self.n, start, self.members.points)
        self.evaluate(self.members, self.members.size)
        self.members.best = 0
        for i in range(self.members.size):
            self.members.rank(i)
        self.widest = 0
        self.has_converged()
        self.proposal.begin()
        self.proposal.settle()
        return 0

    cdef void latin_hypercube(self) noexcept nogil:
        """One member in each of `size` slices of every variable, shuffled as they are drawn."""
        cdef Py_ssize_t i, j, other
        for i in range(self.members.size):
            for j in range(self.n):
                other = self.random.below(i + 1)
                member(self.members, i)[j] = member(self.members, other)[j]
                member(self.members, other)[j] = (i + self.random.uniform()) / self.members.size

    cdef int breed(self, Py_ssize_t first, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t best = self.members.best, k
        cdef bint is_lost = self.members.values[best] == INFINITY and self.members.excess[best] == 0
        for k in range(count):
            if is_lost:  # no value is finite, so the members have nothing to pass on
                self.landscape.draw(self.random, member(self.trials, k))
            else:
                self.proposal.propose(first + k, member(self.trials, k))
        self.evaluate(self.trials, count)
        for k in range(count):
            self.proposal.select(first + k, self.trials, k)
        self.proposal.settle()
        return 0

    cdef int evaluate(self, Population group, Py_ssize_t count) except -1 nogil:
        """The first `count` of a group. Under the feasibility rule the objective sees only the feasible ones."""
        cdef Py_ssize_t kept = 0, k
        if self.constraints is None:
            return self.landscape.at_many(count, group.points, group.values)
        self.measure_violations(group, count)
        for k in range(count):
            if group.excess[k] == 0:
                copy(self.n, member(group, k), member(self.feasible, kept))
                kept += 1
        self.landscape.at_many(kept, self.feasible.points, self.feasible.values)
        for k in reversed(range(count)):
            kept -= group.excess[k] == 0
            group.values[k] = self.feasible.values[kept] if group.excess[k] == 0 else INFINITY
        return 0

    cdef int measure_violations(self, Population group, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t k, row
        cdef double* c
        if self.vectorized is not None:
            with gil:
                values = self.vectorized(group.in_box(self.landscape)[:count])
                copy(count * group.m, data_of(values, count * group.m), group.violations)
        for k in range(count):
            c, group.excess[k] = group.violations + k * group.m, 0
            if self.vectorized is None:
                self.landscape.to_user(member(group, k))
                self.constraints.evaluate(self.landscape.raw.x, c)
            for row in range(group.m):
                c[row] = violation(c[row], self.constraints.lower[row], self.constraints.upper[row])
                group.excess[k] += c[row]
        return 0

    cdef bint has_converged(self) noexcept nogil:
        cdef double mean, deviation
        mean, deviation = self.members.moments()
        if deviation == INFINITY:
            return False
        self.widest = max(self.widest, deviation)
        return deviation <= self.atol + self.tol * fabs(mean) and (not self.wary or deviation < self.tol * self.widest)


cdef inline double violation(double value, double lower, double upper) noexcept nogil:
    if lower <= value <= upper:
        return 0
    return max(lower - value, value - upper) if isfinite(value) else INFINITY
