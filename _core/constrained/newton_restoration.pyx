"""The restoration phase of the interior-point method."""

from libc.math cimport INFINITY, fabs, pow, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.constraints cimport row_dot
from thalweg._core.base.vectors cimport clear, combine, copy, dot
from thalweg._core.constrained.kkt_system cimport CORRECT
from thalweg._core.constrained.restoration cimport RESTORED
from thalweg._core.constrained.scaled_problem cimport excess, swap

# All are empirical.
cdef double SLOW = 1e-2          # the relative fall promised by a step, below which the next uses the Hessian
cdef double MU_SHARE = 1e-2      # about the most that the barrier may add to the violation
cdef double MU_FALL = 0.1
cdef double PUSH = 1e-4          # of a start, from its limits
cdef double FIRST_DAMPING = 1e-3, LEAST_DAMPING = 1e-12, DAMPING_FACTOR = 5
cdef double ARMIJO = 1e-4
cdef double STATIONARY = 1e-11   # the relative fall of the violation, by a step or by μ, that is not worth having
cdef enum:
    MAX_ITERATIONS = 300
    TRIALS = 30


cdef class NewtonRestoration(Restoration):
    """Minimises Σ(c − s)²/2ε − μ Σ log(distances to the limits) by damped primal-dual steps, on the method's algebra.

    ε is the size of the violation, so that the multipliers (c − s)/ε stay near one, and μ falls with it. The steps are
    Gauss and Newton's until they promise little, and then use the rows' Hessians if there are any. It ends at a
    feasible point, at a stationary point of the violation, or `cut_off`.
    """

    def __init__(self, BarrierStep newton not None):
        super().__init__(newton.barrier.problem)
        self.newton, self.barrier = newton, newton.barrier
        self.here = self.problem.new_iterate()
        self.trial = self.problem.new_iterate()
        self.bend = self.doubles(newton.size + newton.m)
        self.chord = self.doubles(newton.size + newton.m)
        self.weights = self.doubles(self.problem.m)
        self.elasticity = self.doubles(self.problem.m)

    cdef double descend(self, double* x) except -1 nogil:
        cdef Py_ssize_t j
        cdef double mu = self.barrier.mu
        self.barrier.set_limits()
        for j in range(self.problem.n):
            self.trial.point.x[j] = self.barrier.push_inside(j, x[j], PUSH)
        if not (self.problem.evaluate_constraints(self.trial) and self.problem.differentiate_constraints(self.trial)):
            return INFINITY
        swap(self.here, self.trial)
        self.barrier.begin(self.here, mu, PUSH)
        self.begin(self.in_users_units)
        while self.true_squares() > RESTORED and self.advance():
            pass
        self.barrier.mu = mu
        copy(self.problem.n, self.here.point.x, x)
        return self.true_squares()

    cdef void begin(self, bint in_users_units) noexcept nogil:
        """At `here` and the w of the barrier problem, whose μ and z are overwritten."""
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            self.weights[i] = 1 / (self.problem.c_scales[i] * self.problem.c_scales[i]) if in_users_units else 1
        self.size = self.barrier.mu = INFINITY
        self.reweigh()
        for i in range(self.problem.m):
            self.here.multipliers[i] = (self.here.c[i] - self.barrier.w[self.problem.n + i]) / self.elasticity[i]
        self.barrier.centre_multipliers()
        self.damping, self.iterations = FIRST_DAMPING, 0
        self.is_slow = self.cut_off = False

    cdef bint advance(self) except -1 nogil:
        """Take a step, or lower μ. Return whether to go on."""
        cdef Py_ssize_t m = self.problem.m, i
        cdef double squares = self.squares(self.here, self.barrier.w), step = 0, slope
        cdef double* residual = self.barrier.residual
        self.iterations += 1
        self.cut_off = self.iterations > MAX_ITERATIONS
        if self.cut_off or self.barrier.is_feasible_to_noise(self.here):
            return False
        self.reweigh()
        cdef double negligible = STATIONARY * squares / self.size, gap = self.barrier.mu * self.barrier.pairs
        self.barrier.linearise(self.here, self.barrier.mu, False)
        for i in range(m):
            residual[i] -= self.elasticity[i] * self.here.multipliers[i]
        if self.is_slow and self.newton.system.exact:
            self.newton.system.move_to(self.here, False)
        self.newton.elasticity = self.elasticity
        try:
            if not self.newton.find(self.here, self.is_slow and self.newton.system.exact, self.damping):
                self.cut_off = True
                return False
            slope = self.slope()
            if -slope > negligible:
                step = self.line_search(squares, slope)
        finally:
            self.newton.elasticity = NULL
        if step > 0:
            self.barrier.move(self.chord)
            combine(m, 1, self.here.multipliers, step, self.chord + self.barrier.size, self.trial.multipliers)
            swap(self.here, self.trial)
            self.is_slow = -slope < SLOW * squares / self.size
        if step == 0 or -slope <= MU_FALL * gap and self.newton.shift == 0:
            self.barrier.mu *= MU_FALL
        return step > 0 or gap > negligible

    cdef double line_search(self, double squares, double slope) except -1 nogil:
        """Return the step along `chord` to `trial`, or zero. The damping rises by as much as that had to be cut.

        After the first trial the search follows the rows' curvature (Transtrum and Sethna's geodesic acceleration).
        """
        cdef Py_ssize_t length = self.barrier.size + self.problem.m
        cdef double merit = squares / self.size + self.barrier.mu * self.barrier.barrier(self.barrier.w), new
        cdef double longest = self.barrier.longest_step(self.newton.d), step = longest
        cdef bint finite
        clear(length, self.bend)
        for attempt in range(TRIALS):
            combine(length, 1, self.newton.d, step, self.bend, self.chord)
            finite = step <= self.barrier.longest_step(self.chord)
            if finite:
                self.barrier.place_trial(self.chord, step, self.trial)
                finite = self.problem.evaluate_constraints(self.trial)
            if finite:
                self.barrier.reset_slacks(self.trial)
                new = self.squares(self.trial, self.barrier.trial_w) / self.size
                new += self.barrier.mu * self.barrier.barrier(self.barrier.trial_w)
                if new < merit + ARMIJO * step * slope and self.problem.differentiate_constraints(self.trial):
                    self.damping *= longest / step if step < longest else pow(DAMPING_FACTOR, -step)
                    self.damping = max(self.damping, LEAST_DAMPING)
                    return step
            if not (attempt == 0 and finite and self.find_bend(step)):
                step /= 2
        return 0

    cdef bint find_bend(self, double step) except -1 nogil:
        """From the error of the linearised rows at `trial`. Return whether there is one."""
        cdef double* errors = self.barrier.residual
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            errors[i] = ((self.trial.c[i] - self.here.c[i]) / step - row_dot(&self.here.jacobian, i, self.chord)) / step
        clear(self.barrier.size, self.barrier.dual)
        if self.newton.solve(self.here, self.barrier.dual, errors, self.bend) == CORRECT:
            return True
        clear(self.barrier.size + self.problem.m, self.bend)
        return False

    cdef void reweigh(self) noexcept nogil:
        """Lower ε and μ with the violation."""
        cdef double size = 0
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            size = max(size, self.weights[i] * fabs(self.here.c[i] - self.barrier.w[self.problem.n + i]))
        self.size = within(size, RESTORED, self.size)
        for i in range(self.problem.m):
            self.elasticity[i] = self.size / self.weights[i]
        cdef double count = sqrt(max(self.barrier.pairs, 1) * self.problem.m)
        cdef double mu = MU_SHARE * 2 * self.squares(self.here, self.barrier.w) / self.size / count
        self.barrier.mu = min(self.barrier.mu, max(mu, RESTORED))

    cdef double slope(self) noexcept nogil:
        """Of the merit function, along the step."""
        cdef const double* d = self.newton.d
        cdef double slope = dot(self.barrier.size, self.barrier.slopes, d)
        cdef Py_ssize_t n = self.problem.n, i
        for i in range(self.problem.m):
            slope += (
                (self.here.c[i] - self.barrier.w[n + i]) * (row_dot(&self.here.jacobian, i, d) - d[n + i])
                / self.elasticity[i]
            )
        return slope

    cdef double squares(self, const Iterate* at, const double* w) noexcept nogil:
        """Half the weighted sum of (c − s)²."""
        cdef double total = 0, residual
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            residual = at.c[i] - w[self.problem.n + i]
            total += self.weights[i] * residual * residual
        return total / 2

    cdef double true_squares(self) noexcept nogil:
        """The same at `here`, for the best slacks."""
        cdef double total = 0, residual
        cdef Py_ssize_t i
        for i in range(self.problem.m):
            residual = excess(self.problem, i, self.here.c[i])
            total += self.weights[i] * residual * residual
        return total / 2
