"""The one judge of every constrained method: the KKT conditions, on the problem as the user wrote it."""

from libc.float cimport DBL_EPSILON, DBL_MAX
from libc.math cimport INFINITY, fabs

from thalweg._core.base.budget cimport CONVERGED
from thalweg._core.base.constraints cimport add_rows, column, span
from thalweg._core.base.objective cimport noise_in
from thalweg._core.base.vectors cimport clear, copy, largest
from thalweg._core.base.workspace cimport Point, to_array
from thalweg._core.constrained.scaled_problem cimport excess

# All are empirical.
cdef double OPTIMALITY = 1e-6, FEASIBILITY = 1e-8  # the default tolerances
cdef double LENIENCY = 100    # by which those are widened at a stall, and for calling a point feasible
cdef double VANISHED = 1e-13  # the share of its first value at which f counts as zero
cdef double STEEP = 100       # times f: a slope beyond this, as of log x at 0, excuses no more slack
cdef double BESIDE = 1e-3     # the relative distance at which a value that is not finite is in the way
cdef double FAR = 1e3, VAST = 1e9  # moves of x or of f, as multiples of their sizes at the start
cdef double UNABATED = 0.999  # the share of its mean slope that a fall without end must still have
cdef double STEADY = 1e-6     # the change of a row, beside its terms, that counts as none


cdef class KKTTest(StoppingTest):
    """Judges each iterate with its multipliers, keeps the best, and ends the run at one that passes.

    A violation must be small both absolutely and beside the row's terms Σ|Jᵢⱼxⱼ|, unless it is rounding. A multiplier
    counts only if its limit is all but reached. Each component of the Lagrangian's gradient must be small beside the
    terms that cancel in it, or else pass the tests of an unconstrained minimum. No choice of units passes these.

    The best point is the lowest feasible one, or if there is none, that with the least sum of squared violations.
    """

    def __init__(self, ScaledProblem problem not None, tolerance=None):
        cdef Py_ssize_t n = problem.n
        self.problem = problem
        self.tolerance = OPTIMALITY if tolerance is None else max(tolerance, DBL_EPSILON)
        self.feasibility = min(FEASIBILITY, self.tolerance)
        self.unconstrained = Stationarity(problem.objective)
        self.best = problem.new_iterate()
        self.typical = self.doubles(6 * n + 2 * problem.m)
        self.residual, self.terms, self.z = self.typical + n, self.typical + 2 * n, self.typical + 3 * n
        self.best_z, self.first_x = self.typical + 4 * n, self.typical + 5 * n
        self.counted, self.first_c = self.typical + 6 * n, self.typical + 6 * n + problem.m
        problem.best_x = self.best.point.x
        self.best_errors = Errors(INFINITY, INFINITY, INFINITY, INFINITY, INFINITY)

    @property
    def program(self):
        """The name under which the global search reads `problem`."""
        return self.problem

    def kkt_values(self):
        """At the best point, in the user's units: (violation, optimality, c, λ, z), with g + Jᵀλ + z = 0."""
        cdef ScaledProblem problem = self.problem
        cdef Py_ssize_t i
        for i in range(problem.m):
            self.counted[i] = self.best.multipliers[i] * problem.c_scales[i] / problem.f_scale
        for i in range(problem.n):
            self.z[i] = self.best_z[i] / (problem.f_scale * problem.units[i])
        problem.unscale(self.best)
        return (
            self.best_errors.violation, self.best_errors.optimality, to_array(problem.unscaled_c, problem.m),
            to_array(self.counted, problem.m), to_array(self.z, problem.n),
        )

    def violated_rows(self):
        """The rows that the best point breaks by more than is allowed."""
        return [i for i in range(self.problem.m) if self.relative_violation(self.best, i, LENIENCY * FEASIBILITY) > 1]

    def blocking_row(self):
        """The row (m for f) that was not finite beside the best point or on the way to a feasible one, or None."""
        cdef ScaledProblem problem = self.problem
        if problem.non_finite_row < 0:
            return None
        hides_feasible = problem.non_finite_row == problem.m and not self.feasible
        return problem.non_finite_row if hides_feasible or problem.distance(problem.non_finite_x) <= BESIDE else None

    cdef int keep_start(self, Run run, const Iterate* start) except -1 nogil:
        """Make the start the answer so far, before its derivatives are known."""
        self.measure_errors(start, self.feasibility, self.tolerance)
        self.last.error = self.last.optimality = INFINITY
        return self.keep(run, start)

    cdef int begin_run(self, Run run, const Iterate* start) except -1 nogil:
        """Begin a run at a start that is finite, differentiated and scaled."""
        self.first_f, self.steepest = start.point.f, 0
        copy(self.problem.n, start.point.x, self.first_x)
        copy(self.problem.m, start.c, self.first_c)
        clear(self.problem.n, self.typical)
        self.measure_errors(start, self.feasibility, self.tolerance)
        self.keep(run, start)
        run.record(run.best, 0)
        run.set_floor()
        self.unconstrained.begin(run.best)
        return 0

    cdef bint holds(self, const Point* here) noexcept nogil:
        return self.best_errors.infeasibility <= 1 and self.best_errors.error <= 1

    cdef int keep_if_best(self, Run run, const Iterate* at) except -1 nogil:
        """Judge an iterate that has its derivatives and multipliers, and keep it if it is the best so far."""
        self.measure_errors(at, self.feasibility, self.tolerance)
        cdef double limit = LENIENCY * FEASIBILITY / self.feasibility
        cdef bint better = self.last.squares <= self.best_errors.squares and self.best_errors.infeasibility > limit
        if self.last.infeasibility <= limit:
            better = (self.best_errors.infeasibility > limit or max(self.last.error, self.last.infeasibility) <= 1
                      or at.point.f <= self.best.point.f + noise_in(self.problem.objective, at.point.f))
        return self.keep(run, at) if better and not self.holds(NULL) else 0

    cdef int accept(self, Run run, const Iterate* at, double step=1) except -1 nogil:
        """End an iteration that has moved to this iterate."""
        self.problem.enforce_keep_feasible(at)
        self.keep_if_best(run, at)
        self.problem.unscale(at)
        self.unconstrained.observe(NULL, &self.problem.unscaled)
        return run.advance(&self.problem.unscaled, step)

    cdef int keep(self, Run run, const Iterate* at) except -1 nogil:
        """Make the iterate just judged the answer."""
        if at != self.best:
            self.problem.assign(self.best, at)
        copy(self.problem.m, self.counted, self.best.multipliers)
        copy(self.problem.n, self.z, self.best_z)
        self.best_errors, self.measure = self.last, self.last.optimality
        self.feasible = self.last.infeasibility <= LENIENCY * FEASIBILITY / self.feasibility
        self.problem.unscale(at)
        run.keep(&self.problem.unscaled)
        return 0

    cdef bint holds_loosely(self, Run run, const Iterate* at) except -1 nogil:
        """At a stall, end the run as converged if this iterate is as good as rounding can be expected to allow."""
        cdef double coarseness = min(self.problem.objective.precision / DBL_EPSILON, 50.0)
        self.measure_errors(at, LENIENCY * FEASIBILITY, max(self.tolerance, LENIENCY * OPTIMALITY * coarseness))
        if not self.last.infeasibility <= 1:
            return False
        if not self.last.error <= 1:
            self.problem.unscale(at)
            if largest(self.problem.m, self.counted) != 0 or not self.unconstrained.holds_at_stall(&self.problem.unscaled):
                return False
        self.keep(run, at)
        run.stop(CONVERGED)
        return True

    cdef bint seems_unbounded(self) noexcept nogil:
        """Whether the best point is feasible and vastly far off, with f falling unabated and no limit drawing near.

        Rounding stops most methods long before f reaches the floor at which a run ends by itself.
        """
        cdef double fall = self.first_f - self.best.point.f, slope = 0, farthest = 0, move
        cdef Py_ssize_t i, j
        for j in range(self.problem.n):
            slope += self.best.point.g[j] * (self.best.point.x[j] - self.first_x[j])
            move = self.far_move(j)
            farthest = max(farthest, fabs(move) / max(1.0, fabs(self.first_x[j])))
            if move > 0 and self.problem.box.upper[j] < INFINITY or move < 0 and self.problem.box.lower[j] > -INFINITY:
                return False
        for i in range(self.problem.m):
            if self.nears_limit(i):
                return False
        return self.feasible and farthest > VAST and -slope / UNABATED > fall > FAR * max(1.0, fabs(self.first_f))

    cdef bint nears_limit(self, Py_ssize_t i) noexcept nogil:
        """Whether row i depends on a variable that has gone far, and has moved towards a limit."""
        cdef double change = self.best.c[i] - self.first_c[i], terms = 0
        cdef bint depends = False
        cdef Py_ssize_t first, last, j, k
        first, last = span(&self.best.jacobian, i)
        for k in range(first, last):
            j = column(&self.best.jacobian, i, k)
            terms += fabs(self.best.jacobian.values[k]) * max(fabs(self.best.point.x[j]), self.typical[j])
            depends |= self.best.jacobian.values[k] * self.far_move(j) != 0
        cdef double limit = self.problem.upper[i] if change > 0 else self.problem.lower[i]
        return depends and fabs(limit) < INFINITY and fabs(change) > STEADY * terms

    cdef double far_move(self, Py_ssize_t j) noexcept nogil:
        """Of variable j, from the start to the best point; zero if that is not far."""
        cdef double move = self.best.point.x[j] - self.first_x[j]
        return move if fabs(move) > FAR * max(1.0, fabs(self.first_x[j])) else 0

    cdef double relative_violation(self, const Iterate* at, Py_ssize_t i, double feasibility) noexcept nogil:
        """Row i's violation, as a multiple of what is allowed."""
        cdef double violation = fabs(excess(self.problem, i, at.c[i])), size = 1e-3  # of the slope at the start
        cdef Py_ssize_t first, last, j, k
        if violation == 0:
            return 0
        first, last = span(&at.jacobian, i)
        for k in range(first, last):
            j = column(&at.jacobian, i, k)
            size += fabs(at.jacobian.values[k]) * max(fabs(at.point.x[j]), self.typical[j])
        cdef double rounding = noise_in(self.problem.constraints, min(size + fabs(at.c[i]), DBL_MAX))
        return violation / max(feasibility * min(size, self.problem.c_scales[i]), rounding)

    cdef void measure_rows(self, const Iterate* at, double feasibility, double gap) noexcept nogil:
        """The violations, and the multipliers that count: those that would gain less than `gap` from their slack."""
        cdef Py_ssize_t i, k, first, last
        cdef double multiplier, slack, violation, broken
        for i in range(self.problem.m):
            violation = fabs(excess(self.problem, i, at.c[i])) / self.problem.c_scales[i]
            broken = self.relative_violation(at, i, feasibility)
            self.last.violation = max(self.last.violation, violation) if violation >= 0 else INFINITY
            self.last.infeasibility = max(self.last.infeasibility, broken) if broken >= 0 else INFINITY
            self.last.squares += violation * violation
            multiplier = at.multipliers[i]
            slack = self.problem.upper[i] - at.c[i] if multiplier > 0 else at.c[i] - self.problem.lower[i]
            if self.problem.lower[i] == self.problem.upper[i] or fabs(multiplier) * slack <= gap:
                first, last = span(&at.jacobian, i)
                for k in range(first, last):
                    self.terms[column(&at.jacobian, i, k)] += fabs(multiplier * at.jacobian.values[k])
                self.counted[i] = multiplier
            else:
                self.counted[i] = 0

    cdef void measure_errors(self, const Iterate* at, double feasibility, double tolerance) noexcept nogil:
        """Set `last`."""
        cdef Py_ssize_t n = self.problem.n, j
        cdef const double* x = at.point.x
        cdef const double* g = at.point.g
        cdef double steepness = largest(n, g), f = fabs(at.point.f), reach = 0, size, r, slack, allowed, flat
        for j in range(n):
            self.typical[j] = max(self.typical[j], min(fabs(x[j]), 1.0))
            reach += fabs(g[j]) * max(fabs(x[j]), self.typical[j])
            self.residual[j], self.terms[j] = g[j], fabs(g[j])
        self.steepest = max(self.steepest, steepness)
        cdef double stake = min(reach, STEEP * max(f, fabs(self.first_f), 1.0))
        cdef double gap = tolerance / 10 * max(stake, min(f, 1e-2 * self.steepest))
        self.last = Errors(0, 0, 0, 0, 0)
        self.measure_rows(at, feasibility, gap)
        add_rows(&at.jacobian, self.counted, self.residual)

        for j in range(n):
            r, size = fabs(self.residual[j]), max(fabs(x[j]), self.typical[j])
            slack = self.problem.box.upper[j] - x[j] if self.residual[j] < 0 else x[j] - self.problem.box.lower[j]
            self.z[j] = -self.residual[j] if r * slack <= gap and slack <= 1e-2 * max(size, 1.0) else 0
            if self.z[j] != 0 or r == 0:
                continue
            flat = min(self.problem.f_scale * self.problem.units[j], self.steepest)
            if f > VANISHED * fabs(self.first_f):
                flat = min(flat, max(f, reach) / size)
            allowed = tolerance * max(min(self.terms[j], steepness), flat)
            self.last.error = max(self.last.error, r / allowed) if r < INFINITY else INFINITY
            self.last.optimality = max(self.last.optimality, r / (self.problem.f_scale * self.problem.units[j]))
