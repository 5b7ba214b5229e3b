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

    def __init__(self, ScaledProblem program not None, tolerance=None):
        cdef Py_ssize_t n = program.n
        self.program = program
        self.tolerance = OPTIMALITY if tolerance is None else max(tolerance, DBL_EPSILON)
        self.feasibility = min(FEASIBILITY, self.tolerance)
        self.unconstrained = Stationarity(program.objective)
        self.best = program.new_iterate()
        self.typical = self.doubles(6 * n + 2 * program.m)
        self.residual, self.terms, self.z = self.typical + n, self.typical + 2 * n, self.typical + 3 * n
        self.best_z, self.first_x = self.typical + 4 * n, self.typical + 5 * n
        self.effective, self.first_c = self.typical + 6 * n, self.typical + 6 * n + program.m
        program.answer = self.best.point.x
        self.standing = Verdict(INFINITY, INFINITY, INFINITY, INFINITY, INFINITY)

    def findings(self):
        """At the best point, in the user's units: (violation, optimality, c, λ, z), with g + Jᵀλ + z = 0."""
        cdef ScaledProblem program = self.program
        cdef Py_ssize_t i
        for i in range(program.m):
            self.effective[i] = self.best.multipliers[i] * program.c_scales[i] / program.f_scale
        for i in range(program.n):
            self.z[i] = self.best_z[i] / (program.f_scale * program.units[i])
        program.unscale(self.best)
        return (
            self.standing.violation, self.standing.optimality, to_array(program.raw_c, program.m),
            to_array(self.effective, program.m), to_array(self.z, program.n),
        )

    def violated_rows(self):
        """The rows that the best point breaks by more than is allowed."""
        return [i for i in range(self.program.m) if self.breaks(self.best, i, LENIENCY * FEASIBILITY) > 1]

    def obstacle(self):
        """The row (m for f) that was not finite beside the best point or on the way to a feasible one, or None."""
        cdef ScaledProblem program = self.program
        if program.culprit < 0:
            return None
        hides_feasible = program.culprit == program.m and not self.feasible
        return program.culprit if hides_feasible or program.distance(program.hole) <= BESIDE else None

    cdef int preview(self, Run run, const Iterate* start) except -1 nogil:
        """Make the start the answer so far, before its derivatives are known."""
        self.judge(start, self.feasibility, self.tolerance)
        self.last.error = self.last.optimality = INFINITY
        return self.keep(run, start)

    cdef int open(self, Run run, const Iterate* start) except -1 nogil:
        """Begin a run at a start that is finite, differentiated and scaled."""
        self.first_f, self.steepest = start.point.f, 0
        copy(self.program.n, start.point.x, self.first_x)
        copy(self.program.m, start.c, self.first_c)
        clear(self.program.n, self.typical)
        self.judge(start, self.feasibility, self.tolerance)
        self.keep(run, start)
        run.record(run.best, 0)
        run.set_floor()
        self.unconstrained.begin(run.best)
        return 0

    cdef bint holds(self, const Point* here) noexcept nogil:
        return self.standing.infeasibility <= 1 and self.standing.error <= 1

    cdef int consider(self, Run run, const Iterate* at) except -1 nogil:
        """Judge an iterate that has its derivatives and multipliers, and keep it if it is the best so far."""
        self.judge(at, self.feasibility, self.tolerance)
        cdef double limit = LENIENCY * FEASIBILITY / self.feasibility
        cdef bint better = self.last.squares <= self.standing.squares and self.standing.infeasibility > limit
        if self.last.infeasibility <= limit:
            better = (self.standing.infeasibility > limit or max(self.last.error, self.last.infeasibility) <= 1
                      or at.point.f <= self.best.point.f + noise_in(self.program.objective, at.point.f))
        return self.keep(run, at) if better and not self.holds(NULL) else 0

    cdef int accept(self, Run run, const Iterate* at, double step=1) except -1 nogil:
        """End an iteration that has moved to this iterate."""
        self.program.guard(at)
        self.consider(run, at)
        self.program.unscale(at)
        self.unconstrained.observe(NULL, &self.program.raw)
        return run.advance(&self.program.raw, step)

    cdef int keep(self, Run run, const Iterate* at) except -1 nogil:
        """Make the iterate just judged the answer."""
        if at != self.best:
            self.program.assign(self.best, at)
        copy(self.program.m, self.effective, self.best.multipliers)
        copy(self.program.n, self.z, self.best_z)
        self.standing, self.measure = self.last, self.last.optimality
        self.feasible = self.last.infeasibility <= LENIENCY * FEASIBILITY / self.feasibility
        self.program.unscale(at)
        run.keep(&self.program.raw)
        return 0

    cdef bint settles(self, Run run, const Iterate* at) except -1 nogil:
        """At a stall, end the run as converged if this iterate is as good as rounding can be expected to allow."""
        cdef double coarseness = min(self.program.objective.precision / DBL_EPSILON, 50.0)
        self.judge(at, LENIENCY * FEASIBILITY, max(self.tolerance, LENIENCY * OPTIMALITY * coarseness))
        if not self.last.infeasibility <= 1:
            return False
        if not self.last.error <= 1:
            self.program.unscale(at)
            if largest(self.program.m, self.effective) != 0 or not self.unconstrained.holds_at_stall(&self.program.raw):
                return False
        self.keep(run, at)
        run.stop(CONVERGED)
        return True

    cdef bint runs_away(self) noexcept nogil:
        """Whether the best point is feasible and vastly far off, with f falling unabated and no limit drawing near.

        Rounding stops most methods long before f reaches the floor at which a run ends by itself.
        """
        cdef double fall = self.first_f - self.best.point.f, slope = 0, farthest = 0, move
        cdef Py_ssize_t i, j
        for j in range(self.program.n):
            slope += self.best.point.g[j] * (self.best.point.x[j] - self.first_x[j])
            move = self.far_move(j)
            farthest = max(farthest, fabs(move) / max(1.0, fabs(self.first_x[j])))
            if move > 0 and self.program.box.upper[j] < INFINITY or move < 0 and self.program.box.lower[j] > -INFINITY:
                return False
        for i in range(self.program.m):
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
        cdef double limit = self.program.upper[i] if change > 0 else self.program.lower[i]
        return depends and fabs(limit) < INFINITY and fabs(change) > STEADY * terms

    cdef double far_move(self, Py_ssize_t j) noexcept nogil:
        """Of variable j, from the start to the best point; zero if that is not far."""
        cdef double move = self.best.point.x[j] - self.first_x[j]
        return move if fabs(move) > FAR * max(1.0, fabs(self.first_x[j])) else 0

    cdef double breaks(self, const Iterate* at, Py_ssize_t i, double feasibility) noexcept nogil:
        """Row i's violation, as a multiple of what is allowed."""
        cdef double violation = fabs(excess(self.program, i, at.c[i])), size = 1e-3  # of the slope at the start
        cdef Py_ssize_t first, last, j, k
        if violation == 0:
            return 0
        first, last = span(&at.jacobian, i)
        for k in range(first, last):
            j = column(&at.jacobian, i, k)
            size += fabs(at.jacobian.values[k]) * max(fabs(at.point.x[j]), self.typical[j])
        cdef double rounding = noise_in(self.program.constraints, min(size + fabs(at.c[i]), DBL_MAX))
        return violation / max(feasibility * min(size, self.program.c_scales[i]), rounding)

    cdef void judge_rows(self, const Iterate* at, double feasibility, double gap) noexcept nogil:
        """The violations, and the multipliers that count: those that would gain less than `gap` from their slack."""
        cdef Py_ssize_t i, k, first, last
        cdef double multiplier, slack, violation, broken
        for i in range(self.program.m):
            violation = fabs(excess(self.program, i, at.c[i])) / self.program.c_scales[i]
            broken = self.breaks(at, i, feasibility)
            self.last.violation = max(self.last.violation, violation) if violation >= 0 else INFINITY
            self.last.infeasibility = max(self.last.infeasibility, broken) if broken >= 0 else INFINITY
            self.last.squares += violation * violation
            multiplier = at.multipliers[i]
            slack = self.program.upper[i] - at.c[i] if multiplier > 0 else at.c[i] - self.program.lower[i]
            if self.program.lower[i] == self.program.upper[i] or fabs(multiplier) * slack <= gap:
                first, last = span(&at.jacobian, i)
                for k in range(first, last):
                    self.terms[column(&at.jacobian, i, k)] += fabs(multiplier * at.jacobian.values[k])
                self.effective[i] = multiplier
            else:
                self.effective[i] = 0

    cdef void judge(self, const Iterate* at, double feasibility, double tolerance) noexcept nogil:
        """Set `last`."""
        cdef Py_ssize_t n = self.program.n, j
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
        self.last = Verdict(0, 0, 0, 0, 0)
        self.judge_rows(at, feasibility, gap)
        add_rows(&at.jacobian, self.effective, self.residual)

        for j in range(n):
            r, size = fabs(self.residual[j]), max(fabs(x[j]), self.typical[j])
            slack = self.program.box.upper[j] - x[j] if self.residual[j] < 0 else x[j] - self.program.box.lower[j]
            self.z[j] = -self.residual[j] if r * slack <= gap and slack <= 1e-2 * max(size, 1.0) else 0
            if self.z[j] != 0 or r == 0:
                continue
            flat = min(self.program.f_scale * self.program.units[j], self.steepest)
            if f > VANISHED * fabs(self.first_f):
                flat = min(flat, max(f, reach) / size)
            allowed = tolerance * max(min(self.terms[j], steepness), flat)
            self.last.error = max(self.last.error, r / allowed) if r < INFINITY else INFINITY
            self.last.optimality = max(self.last.optimality, r / (self.program.f_scale * self.program.units[j]))
