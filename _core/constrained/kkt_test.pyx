"""The stopping test of every constrained method: the KKT conditions, on the problem as the user wrote it."""

from libc.float cimport DBL_EPSILON, DBL_MAX
from libc.math cimport INFINITY, fabs, isfinite

from thalweg._core.base.budget cimport CONVERGED
from thalweg._core.base.constraints cimport add_rows, column, span
from thalweg._core.base.objective cimport noise_in
from thalweg._core.base.vectors cimport clear, copy, largest
from thalweg._core.base.workspace cimport Point, to_array
from thalweg._core.constrained.scaled_problem cimport excess

# All are empirical.
cdef double OPTIMALITY = 1e-6, FEASIBILITY = 1e-8  # the default tolerances
cdef double LOOSENING = 100         # the factor on those at a stall, and for calling a point feasible
cdef double MOST_COARSENESS = 50    # a further factor on the first, for an objective of less than double precision
cdef double NEGLIGIBLE_F = 1e-13    # the share of its first value at which f counts as zero
cdef double LEAST_ROW_SIZE = 1e-3   # of a row's terms, in scaled units, in which its slope at the start is about 1
cdef double NEARBY = 1e-3           # the relative distance within which a value that is not finite explains a stall
# Complementarity: multiplier × slack is at most tolerance / GAP_DIVISOR times a measure of the variation of f.
cdef double GAP_DIVISOR = 10
cdef double MOST_VARIATION = 100    # times f; without it a huge slope, as of log x at 0, would allow any slack
cdef double LEAST_VARIATION = 1e-2  # times the steepest slope so far, unless f itself is smaller
cdef double NEAR_BOUND = 1e-2       # the relative slack beyond which a bound has no multiplier
# Unboundedness.
cdef double FAR = 1e3, VERY_FAR = 1e9  # moves of x or of f, as multiples of their sizes at the start
cdef double SLOPE_KEPT = 0.999      # the share of its mean slope that f must still have
cdef double CONSTANT_ROW = 1e-6     # the change of a row, relative to its terms, that counts as none


cdef bint is_in_box(ScaledProblem problem, const double* x) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(problem.n):
        if not problem.box.lower[j] <= x[j] <= problem.box.upper[j]:
            return False
    return True


cdef class KKTTest(StoppingTest):
    """Tests each iterate with its multipliers, keeps the best, and ends the run at one that passes.

    A violation must be small both absolutely and relative to the row's terms Σ|Jᵢⱼxⱼ|, unless it is rounding error. A
    multiplier counts only if it meets complementarity. Each component of the Lagrangian's gradient must be small
    relative to the terms that cancel in it, or else pass the tests of an unconstrained minimum. So no choice of units
    makes a wrong point pass.

    The best point is the lowest feasible one, or if there is none, that with the least sum of squared violations.
    """

    def __init__(self, ScaledProblem problem not None, tolerance=None):
        cdef Py_ssize_t n = problem.n
        self.problem = problem
        self.tolerance = OPTIMALITY if tolerance is None else max(tolerance, DBL_EPSILON)
        self.feasibility = min(FEASIBILITY, self.tolerance)
        self.unconstrained = Stationarity(problem.objective)
        self.best = problem.new_iterate()
        self.best_z = self.doubles(n)
        self.first_x = self.doubles(n)
        self.first_c = self.doubles(problem.m)
        self.typical = self.doubles(n)
        self.counted = self.doubles(problem.m)
        self.residual = self.doubles(n)
        self.terms = self.doubles(n)
        self.z = self.doubles(n)
        problem.best_x = self.best.point.x
        self.best_errors = Errors(INFINITY, INFINITY, INFINITY, INFINITY, INFINITY)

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
        """The rows that the best point violates by more than is allowed."""
        cdef double allowed = LOOSENING * FEASIBILITY
        return [i for i in range(self.problem.m) if self.relative_violation(self.best, i, allowed) > 1]

    def blocking_row(self):
        """The row (m for f) that was not finite near the best point or on the way to a feasible one, or None."""
        cdef ScaledProblem problem = self.problem
        if problem.non_finite_row < 0:
            return None
        hides_feasible = problem.non_finite_row == problem.m and not self.feasible
        if hides_feasible or problem.distance(problem.non_finite_x) <= NEARBY:
            return problem.non_finite_row
        return None

    cdef int keep_start(self, Run run, const Iterate* start) except -1 nogil:
        """Make the start the best point, before its derivatives are known."""
        self.measure_errors(start, self.feasibility, self.tolerance)
        self.last.error = self.last.optimality = INFINITY
        return self.keep(run, start)

    cdef int begin_run(self, Run run, const Iterate* start) except -1 nogil:
        """Begin a run at a start that is finite, differentiated and scaled."""
        assert start.point.has_gradient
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
        """Test an iterate that has its derivatives and multipliers, and keep it if it is the best so far."""
        cdef double limit = LOOSENING * FEASIBILITY / self.feasibility  # the infeasibility that counts as feasible
        cdef bint better
        self.measure_errors(at, self.feasibility, self.tolerance)
        if self.holds(NULL):
            return 0
        if not self.last.infeasibility <= limit:
            better = self.best_errors.infeasibility > limit and self.last.squares <= self.best_errors.squares
        elif self.best_errors.infeasibility > limit or max(self.last.error, self.last.infeasibility) <= 1:
            better = True
        else:
            better = at.point.f <= self.best.point.f + noise_in(self.problem.objective, at.point.f)
        if better:
            self.keep(run, at)
        return 0

    cdef int accept(self, Run run, const Iterate* at, double step=1) except -1 nogil:
        """End an iteration that has moved to this iterate."""
        assert at.point.has_gradient and isfinite(at.point.f)
        assert is_in_box(self.problem, at.point.x)
        self.problem.enforce_keep_feasible(at)
        self.keep_if_best(run, at)
        self.problem.unscale(at)
        self.unconstrained.observe(NULL, &self.problem.unscaled)
        return run.advance(&self.problem.unscaled, step)

    cdef int keep(self, Run run, const Iterate* at) except -1 nogil:
        """Make the iterate just measured the best point."""
        if at != self.best:
            self.problem.assign(self.best, at)
        copy(self.problem.m, self.counted, self.best.multipliers)
        copy(self.problem.n, self.z, self.best_z)
        self.best_errors, self.measure = self.last, self.last.optimality
        self.feasible = self.last.infeasibility <= LOOSENING * FEASIBILITY / self.feasibility
        self.problem.unscale(at)
        run.keep(&self.problem.unscaled)
        return 0

    cdef bint holds_loosely(self, Run run, const Iterate* at) except -1 nogil:
        """At a stall, end the run as converged if this iterate passes with the looser tolerances."""
        cdef double coarseness = min(self.problem.objective.precision / DBL_EPSILON, MOST_COARSENESS)
        self.measure_errors(at, LOOSENING * FEASIBILITY, max(self.tolerance, LOOSENING * OPTIMALITY * coarseness))
        if not self.last.infeasibility <= 1:
            return False
        if not self.last.error <= 1:
            if largest(self.problem.m, self.counted) != 0:
                return False
            self.problem.unscale(at)
            if not self.unconstrained.holds_at_stall(&self.problem.unscaled):
                return False
        self.keep(run, at)
        run.stop(CONVERGED)
        return True

    cdef bint seems_unbounded(self) noexcept nogil:
        """Whether the best point is feasible and very far from the start, with f falling as fast as ever and no limit
        coming nearer.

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
        if not (self.feasible and farthest > VERY_FAR):
            return False
        return -slope / SLOPE_KEPT > fall > FAR * max(1.0, fabs(self.first_f))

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
        return depends and fabs(limit) < INFINITY and fabs(change) > CONSTANT_ROW * terms

    cdef double far_move(self, Py_ssize_t j) noexcept nogil:
        """Of variable j, from the start to the best point; zero if that is not far."""
        cdef double move = self.best.point.x[j] - self.first_x[j]
        return move if fabs(move) > FAR * max(1.0, fabs(self.first_x[j])) else 0

    cdef double relative_violation(self, const Iterate* at, Py_ssize_t i, double feasibility) noexcept nogil:
        """Row i's violation, as a multiple of what is allowed."""
        cdef double violation = fabs(excess(self.problem, i, at.c[i])), size = LEAST_ROW_SIZE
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
        """Measure the violations, and count the multipliers whose product with their slack is at most `gap`."""
        cdef Py_ssize_t i, k, first, last
        cdef double multiplier, slack, violation, relative
        for i in range(self.problem.m):
            violation = fabs(excess(self.problem, i, at.c[i])) / self.problem.c_scales[i]
            relative = self.relative_violation(at, i, feasibility)
            self.last.violation = max(self.last.violation, violation) if violation >= 0 else INFINITY
            self.last.infeasibility = max(self.last.infeasibility, relative) if relative >= 0 else INFINITY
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
        """Set `last`, and the multipliers that go with it."""
        cdef Py_ssize_t n = self.problem.n, j
        cdef const double* x = at.point.x
        cdef const double* g = at.point.g
        cdef double steepness = largest(n, g), f = fabs(at.point.f), size, r, slack, allowed, reference
        cdef double variation = 0  # of f, to first order, if each variable changes by its own size
        for j in range(n):
            self.typical[j] = max(self.typical[j], min(fabs(x[j]), 1.0))
            variation += fabs(g[j]) * max(fabs(x[j]), self.typical[j])
            self.residual[j], self.terms[j] = g[j], fabs(g[j])
        self.steepest = max(self.steepest, steepness)
        cdef double most = MOST_VARIATION * max(f, fabs(self.first_f), 1.0)
        cdef double least = min(f, LEAST_VARIATION * self.steepest)
        cdef double gap = tolerance / GAP_DIVISOR * max(min(variation, most), least)
        self.last = Errors(0, 0, 0, 0, 0)
        self.measure_rows(at, feasibility, gap)
        add_rows(&at.jacobian, self.counted, self.residual)

        for j in range(n):
            r, size = fabs(self.residual[j]), max(fabs(x[j]), self.typical[j])
            slack = self.problem.box.upper[j] - x[j] if self.residual[j] < 0 else x[j] - self.problem.box.lower[j]
            self.z[j] = -self.residual[j] if r * slack <= gap and slack <= NEAR_BOUND * max(size, 1.0) else 0
            if self.z[j] != 0 or r == 0:
                continue
            # Where no terms cancel, the slope is compared as in an unconstrained problem, with the least of 1 in
            # the user's units, the steepest so far, and f over the variable's size.
            reference = min(self.problem.f_scale * self.problem.units[j], self.steepest)
            if f > NEGLIGIBLE_F * fabs(self.first_f):
                reference = min(reference, max(f, variation) / size)
            allowed = tolerance * max(min(self.terms[j], steepness), reference)
            self.last.error = max(self.last.error, r / allowed) if r < INFINITY else INFINITY
            self.last.optimality = max(self.last.optimality, r / (self.problem.f_scale * self.problem.units[j]))
