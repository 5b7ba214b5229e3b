"""How far an iterate is from the KKT conditions, on the problem as the user wrote it."""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs, sqrt

from thalweg._core.base.constraints cimport add_rows, column, span
from thalweg._core.base.objective cimport noise_in
from thalweg._core.base.vectors cimport clear, largest
from thalweg._core.constrained.scaled_problem cimport excess

# All are empirical.
FEASIBILITY = 1e-8  # the default tolerance on violations
LOOSENING = 100     # the factor on the default tolerances at a stall, and for calling a point feasible
cdef double MOST_ROUNDING = 1e-4    # of a row's size at the start: the most that rounding excuses in a success
cdef double NEGLIGIBLE_F = 1e-13    # the share of its first value at which f counts as zero
cdef double LEAST_ROW_SIZE = 1e-3   # of a row's terms, in scaled units, in which its slope at the start is about 1
# Complementarity: multiplier × slack is at most tolerance / GAP_DIVISOR times a measure of the variation of f.
cdef double GAP_DIVISOR = 10
cdef double MOST_VARIATION = 100    # times f; without it a huge slope, as of log x at 0, would allow any slack
cdef double LEAST_VARIATION = 1e-2  # times the steepest slope so far, unless f itself is smaller
cdef double MOST_ERRORS = 100       # the sum of the errors that f pays for, each as a share of what is allowed
cdef double NEAR_BOUND = 1e-2       # the relative slack beyond which a bound has no multiplier


cdef inline double worse(double error, double other) noexcept nogil:
    return max(error, other) if other >= 0 else INFINITY


cdef class KKTErrors(StoppingTest):
    """Measures the errors of an iterate with its multipliers, each against what is allowed.

    A violation must be small both absolutely and relative to the row's terms Σ|Jᵢⱼxⱼ|, unless it is rounding error. A
    multiplier counts only if it meets complementarity. Each component of the Lagrangian's gradient must be small
    relative to the terms that cancel in it, or else pass the tests of an unconstrained minimum. So no choice of units
    makes a wrong point pass. Nor does a finer mesh, on which each error is smaller, since their sum is limited too.
    """

    def __init__(self, ScaledProblem problem not None):
        cdef Py_ssize_t n = problem.n
        self.problem = problem
        self.first_c = self.doubles(problem.m)
        self.typical = self.doubles(n)
        self.counted = self.doubles(problem.m)
        self.residual = self.doubles(n)
        self.terms = self.doubles(n)
        self.z = self.doubles(n)

    cdef bint meets_constraints(self, const Iterate* at) noexcept nogil:
        """Whether an iterate is feasible enough for success at a stall."""
        cdef Allowance allowed
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            allowed = self.allowance(at, i, LOOSENING * FEASIBILITY)
            if not fabs(excess(self.problem, i, at.c[i])) <= max(allowed.tolerance, allowed.lasting, allowed.noise):
                return False
        return True

    cdef Allowance allowance(self, const Iterate* at, Py_ssize_t i, double feasibility) noexcept nogil:
        """Rounding grows with x, and would in the end excuse any violation by iterates that run away."""
        cdef double size = LEAST_ROW_SIZE
        cdef Py_ssize_t first, last, j, k
        first, last = span(&at.jacobian, i)
        for k in range(first, last):
            j = column(&at.jacobian, i, k)
            size += fabs(at.jacobian.values[k]) * max(fabs(at.point.x[j]), self.typical[j])
        cdef double rounding = noise_in(self.problem.constraints, min(size + fabs(at.c[i]), DBL_MAX))
        cdef double limit = at.c[i] - excess(self.problem, i, at.c[i])
        return Allowance(
            feasibility * min(size, self.problem.c_scales[i]), rounding,
            min(rounding, MOST_ROUNDING * (1 + fabs(self.first_c[i]) + fabs(limit))), self.problem.row_noise(i),
        )

    cdef void measure_violation(self, const Iterate* at, Py_ssize_t i, double feasibility) noexcept nogil:
        cdef double violation = fabs(excess(self.problem, i, at.c[i])), unscaled = violation / self.problem.c_scales[i]
        cdef Allowance allowed = self.allowance(at, i, feasibility)
        cdef double smooth = max(allowed.tolerance, allowed.rounding)
        self.last.violation = worse(self.last.violation, unscaled)
        self.last.squares += unscaled * unscaled
        self.last.infeasibility = worse(self.last.infeasibility, violation / max(smooth, allowed.noise))
        self.last.strict = worse(self.last.strict, violation / max(allowed.tolerance, allowed.lasting))
        self.last.feasible &= violation <= max(LOOSENING * FEASIBILITY / self.feasibility * smooth, allowed.noise)

    cdef double measure_rows(self, const Iterate* at, double feasibility, double gap) noexcept nogil:
        """Measure the violations, and count the multipliers whose product with their slack is at most `gap`.

        Return the sum of those products.
        """
        cdef Py_ssize_t i, k, first, last
        cdef double multiplier, slack, total = 0
        for i in range(self.problem.m):
            if excess(self.problem, i, at.c[i]) != 0:
                self.measure_violation(at, i, feasibility)
            multiplier = at.multipliers[i]
            slack = self.problem.upper[i] - at.c[i] if multiplier > 0 else at.c[i] - self.problem.lower[i]
            if self.problem.lower[i] == self.problem.upper[i] or fabs(multiplier) * slack <= gap:
                first, last = span(&at.jacobian, i)
                for k in range(first, last):
                    self.terms[column(&at.jacobian, i, k)] += fabs(multiplier * at.jacobian.values[k])
                self.counted[i] = multiplier
                if multiplier != 0 and self.problem.lower[i] < self.problem.upper[i]:
                    total += fabs(multiplier) * max(slack, 0.0)
            else:
                self.counted[i] = 0
        return total

    cdef void measure_errors(
        self, const Iterate* at, double feasibility, double tolerance, double negligible=0
    ) noexcept nogil:
        """Set `last`, and the multipliers that go with it. Errors that cost f only `negligible` are allowed too."""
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
        cdef double gap = max(tolerance / GAP_DIVISOR * max(min(variation, most), least), negligible)
        self.last = Errors(0, 0, True, 0, 0, 0, 0)
        cdef double gaps = self.measure_rows(at, feasibility, gap), slopes = 0
        if steepness == 0:  # as when there are only equations to solve; any multipliers are then mere rounding
            clear(self.problem.m, self.counted)
            gaps = 0
        add_rows(&at.jacobian, self.counted, self.residual)

        for j in range(n):
            r, size = fabs(self.residual[j]), max(fabs(x[j]), self.typical[j])
            slack = self.problem.box.upper[j] - x[j] if self.residual[j] < 0 else x[j] - self.problem.box.lower[j]
            self.z[j] = -self.residual[j] if r * slack <= gap and slack <= NEAR_BOUND * max(size, 1.0) else 0
            if self.z[j] != 0:
                gaps += r * slack
            if self.z[j] != 0 or r == 0:
                continue
            # Where no terms cancel, the slope is compared as in an unconstrained problem, with the least of 1 in
            # the user's units, the steepest so far, and f over the variable's size.
            reference = min(self.problem.f_scale * self.problem.units[j], self.steepest)
            if f > NEGLIGIBLE_F * fabs(self.first_f):
                reference = min(reference, max(f, variation) / size)
            allowed = tolerance * max(min(self.terms[j], steepness), reference)
            if negligible > 0:
                allowed += sqrt(2 * negligible * min(self.terms[j], steepness) / max(size, 1.0))
            self.last.error = max(self.last.error, r / allowed) if r < INFINITY else INFINITY
            if r > tolerance * self.terms[j]:
                slopes += r / allowed
            self.last.optimality = max(self.last.optimality, r / (self.problem.f_scale * self.problem.units[j]))
        self.last.error = max(self.last.error, (slopes + (gaps / gap if gaps > 0 else 0)) / MOST_ERRORS)
