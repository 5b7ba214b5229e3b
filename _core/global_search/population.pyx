"""Populations, and the one loop of the methods that improve one."""

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from thalweg._core.base.constraints cimport Constraints
from thalweg._core.base.vectors cimport clear, copy
from thalweg._core.base.workspace cimport data_of, to_array
from thalweg._core.global_search.global_solver cimport GlobalSolver, LocalSearch

from numpy import empty


cdef class Population(Workspace):
    """Points of the unit cube with their values, and with their violations of m constraints."""

    def __init__(self, Py_ssize_t size, Py_ssize_t n, Py_ssize_t m=0):
        self.size, self.n, self.m = size, n, m
        self.points = <double*>self.allocate(size, n * sizeof(double))
        self.values = self.doubles(size)
        self.violations = self.doubles(size * m)
        self.total_violation = self.doubles(size)
        clear(size, self.total_violation)

    cdef bint is_replaced_by(self, Py_ssize_t i, Population trials, Py_ssize_t k) noexcept nogil:
        """Lampinen's rule: feasible points compete by value, and an infeasible one must be no worse in any row."""
        cdef Py_ssize_t row
        if trials.total_violation[k] == 0:
            return trials.values[k] <= self.values[i]
        for row in range(self.m):
            if trials.violations[k * self.m + row] > self.violations[i * self.m + row]:
                return False
        return True

    cdef void replace(self, Py_ssize_t i, Population trials, Py_ssize_t k) noexcept nogil:
        """Put trial k in the place of member i."""
        copy(self.n, member(trials, k), member(self, i))
        copy(self.m, trials.violations + k * self.m, self.violations + i * self.m)
        self.values[i], self.total_violation[i] = trials.values[k], trials.total_violation[k]
        self.update_best(i)

    cdef void update_best(self, Py_ssize_t i) noexcept nogil:
        """Note member i if it is the best."""
        if self.total_violation[i] < self.total_violation[self.best] or self.values[i] < self.values[self.best]:
            self.best = i

    cdef void promote_best(self) noexcept nogil:
        """Make the best member the first."""
        if self.best != 0:
            swap_with_first(self.points, self.n, self.best)
            swap_with_first(self.violations, self.m, self.best)
            swap_with_first(self.values, 1, self.best)
            swap_with_first(self.total_violation, 1, self.best)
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

    cdef object in_box(self, UnitCubeObjective cube):
        """The members as rows, in the user's variables."""
        cdef Py_ssize_t width = cube.user.n, i
        rows = empty((self.size, width))
        cdef double* out = data_of(rows, self.size * width)
        for i in range(self.size):
            cube.to_user(member(self, i))
            copy(width, cube.user_point.x, out + i * width)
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

    cdef void begin_generation(self) noexcept nogil:
        """A generation begins."""

    cdef int propose(self, Py_ssize_t i, double* trial) except -1 nogil:
        """Make the generation's trial i, within the cube."""
        with gil:
            raise NotImplementedError

    cdef void select(self, Py_ssize_t i, Population trials, Py_ssize_t k) noexcept nogil:
        """Keep or drop the generation's trial i, which is at k in `trials`. By default it competes with member i."""
        if self.members.is_replaced_by(i, trials, k):
            self.members.replace(i, trials, k)

    cdef void end_selection(self) noexcept nogil:
        """Every trial made so far has been kept or dropped."""


cdef class ReplaceWorst(Proposal):
    """A trial competes with the worst member."""

    cdef void begin(self) noexcept nogil:
        self.worst = self.members.worst()

    cdef void select(self, Py_ssize_t i, Population trials, Py_ssize_t k) noexcept nogil:
        if self.members.is_replaced_by(self.worst, trials, k):
            self.replace_worst(trials, k)
            self.worst = self.members.worst()

    cdef void replace_worst(self, Population trials, Py_ssize_t k) noexcept nogil:
        self.members.replace(self.worst, trials, k)


cdef class Generations(GlobalSolver):
    """Propose, evaluate and select, with one trial for each member in a generation.

    Trials are selected one by one, or by generations if `deferred` or if there are workers. The search converges
    when the values' standard deviation is at most atol + tol |mean|. With `must_contract` it must also have shrunk to
    `tol` of its largest, so that neither a plateau, an offset nor a tiny scale passes for convergence.
    """

    cdef Proposal proposal
    cdef Population members, trials
    cdef bint deferred, must_contract
    cdef double tol, atol, max_deviation
    cdef double* initial          # NULL for a Latin hypercube
    cdef Constraints constraints  # None, or those under the feasibility rule,
    cdef object vectorized        # and None, or a callable from rows of points to rows of their values
    cdef Population feasible      # the trials that are worth evaluating

    def __init__(self, LocalSearch local_search, Proposal proposal not None, bint deferred, double tol, double atol,
                 bint must_contract=True, initial=None, Constraints constraints=None, vectorized=None):
        super().__init__(local_search, proposal.random)
        self.proposal, self.members = proposal, proposal.members
        cdef Py_ssize_t size = self.members.size
        self.trials = Population(size, self.n, self.members.m)
        self.deferred, self.tol, self.atol, self.must_contract = deferred, tol, atol, must_contract
        self.constraints, self.vectorized = constraints, vectorized
        if constraints is not None:
            self.feasible = Population(size, self.n)
        if initial is not None:
            self.initial = self.doubles(size * self.n)
            copy(size * self.n, data_of(initial, size * self.n), self.initial)

    def members_and_values(self):
        """The members in the user's variables, and their values."""
        return self.members.in_box(self.cube), to_array(self.members.values, self.members.size)

    def moments(self):
        return self.members.moments()

    cdef int iterate(self) except -1 nogil:
        cdef Py_ssize_t batch = self.members.size if self.deferred or self.cube.batch is not None else 1, k
        self.proposal.begin_generation()
        for k in range(self.members.size // batch):
            self.try_batch(k * batch, batch)
        assert 0 <= self.members.best < self.members.size
        return 0

    cdef int begin(self, const double* start) except -1 nogil:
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
            self.members.update_best(i)
        self.max_deviation = 0
        self.has_converged()  # which records the first deviation
        self.proposal.begin()
        self.proposal.end_selection()
        return 0

    cdef void latin_hypercube(self) noexcept nogil:
        """One member in each of `size` slices of every variable, shuffled as they are drawn."""
        cdef Py_ssize_t i, j, other
        for i in range(self.members.size):
            for j in range(self.n):
                other = self.random.below(i + 1)
                member(self.members, i)[j] = member(self.members, other)[j]
                member(self.members, other)[j] = (i + self.random.uniform()) / self.members.size

    cdef int try_batch(self, Py_ssize_t first, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t best = self.members.best, k
        cdef bint none_is_finite = self.members.values[best] == INFINITY and self.members.total_violation[best] == 0
        for k in range(count):
            if none_is_finite:  # the members say nothing of where to search
                self.cube.draw(self.random, member(self.trials, k))
            else:
                self.proposal.propose(first + k, member(self.trials, k))
        self.evaluate(self.trials, count)
        for k in range(count):
            self.proposal.select(first + k, self.trials, k)
        self.proposal.end_selection()
        return 0

    cdef int evaluate(self, Population group, Py_ssize_t count) except -1 nogil:
        """The first `count` of a group. Under the feasibility rule the objective sees only the feasible ones."""
        cdef Py_ssize_t kept = 0, k
        if self.constraints is None:
            return self.cube.at_many(count, group.points, group.values)
        self.measure_violations(group, count)
        for k in range(count):
            if group.total_violation[k] == 0:
                copy(self.n, member(group, k), member(self.feasible, kept))
                kept += 1
        self.cube.at_many(kept, self.feasible.points, self.feasible.values)
        for k in reversed(range(count)):
            kept -= group.total_violation[k] == 0
            group.values[k] = self.feasible.values[kept] if group.total_violation[k] == 0 else INFINITY
        return 0

    cdef int measure_violations(self, Population group, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t k, row
        cdef double* c
        if self.vectorized is not None:
            with gil:
                values = self.vectorized(group.in_box(self.cube)[:count])
                copy(count * group.m, data_of(values, count * group.m), group.violations)
        for k in range(count):
            c, group.total_violation[k] = group.violations + k * group.m, 0
            if self.vectorized is None:
                self.cube.to_user(member(group, k))
                self.constraints.evaluate(self.cube.user_point.x, c)
            for row in range(group.m):
                c[row] = violation(c[row], self.constraints.lower[row], self.constraints.upper[row])
                group.total_violation[k] += c[row]
        return 0

    cdef bint has_converged(self) noexcept nogil:
        cdef double mean, deviation
        mean, deviation = self.members.moments()
        if deviation == INFINITY:
            return False
        self.max_deviation = max(self.max_deviation, deviation)
        if self.must_contract and not deviation < self.tol * self.max_deviation:
            return False
        return deviation <= self.atol + self.tol * fabs(mean)


cdef inline double violation(double value, double lower, double upper) noexcept nogil:
    if lower <= value <= upper:
        return 0
    return max(lower - value, value - upper) if isfinite(value) else INFINITY
