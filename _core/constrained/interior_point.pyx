"""The primal-dual barrier method with a filter line search of Wächter and Biegler (2006)."""

from libc.math cimport INFINITY, fabs, pow, sqrt
from libc.string cimport memcmp

from thalweg._core.base.box cimport within
from thalweg._core.base.constraints cimport row_dot
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport all_finite, clear, combine, copy, dot, largest, scale
from thalweg._core.base.workspace cimport to_array
from thalweg._core.constrained.barrier_problem cimport MOST_MOVE, BarrierProblem, Measures
from thalweg._core.constrained.driver cimport ConstrainedMethod
from thalweg._core.constrained.kkt_system cimport CORRECT, SINGULAR, KKTSystem, export_rows
from thalweg._core.constrained.noise_detection cimport shows_noise
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem, swap
from thalweg._core.constrained.kkt_test cimport KKTTest
from thalweg._core.constrained.steps cimport first_curvature, parabola_share, secant_pair

# The paper's, with its symbols.
cdef double PUSH = 1e-2            # κ₁: how far the start is moved inside its bounds
cdef double MU_FALL = 0.2          # κ_μ
cdef double MARGIN = 1e-5          # γ_θ and γ_φ
cdef double ARMIJO = 1e-4          # η_φ
cdef double THETA_RANGE = 1e4      # θ_min and θ_max, relative to the first violation
cdef double THETA_POWER = 1.1, PHI_POWER = 2.3  # s_θ and s_φ
cdef double LEAST_STEP = MARGIN / 20  # γ_α γ_θ
cdef double FIRST_SHIFT = 1e-4, MOST_SHIFT = 1e40  # δ_w
cdef double SHIFT_DECREASE = 3, SHIFT_INCREASE = 8, FIRST_SHIFT_INCREASE = 100  # 1/κ_w⁻, κ_w⁺ and its first value
cdef double REGULARISATION = 1e-8  # δ_c
cdef double MOST_FIRST_MULTIPLIER = 1e3  # λ_max
# The rest are empirical.
cdef double LEAST_MU = 1e-22, STEEPEST_FALL = 1e-3
cdef double PUSH_DECREASE = 0.1    # where the functions are not finite at the moved start
cdef double LEAST_SHIFT = 1e-150
cdef double LEAST_SLACK_CURVATURE = 1e-100  # keeps its reciprocal finite for a row with no limits
cdef double LEAST_REGULARISATION = 1e-12    # always there, so that dependent rows need not be detected
cdef double MOST_MULTIPLIER_GROWTH = 1e7    # in one step; more shows an inconsistent linearisation
cdef double LEAST_SHARE = 0.1, MOST_SHARE = 0.5  # of a rejected step, for the next trial
cdef double CORRECTION_FALL = 0.5  # of the violation, for which another second-order correction is tried
cdef double SHORT_STEP = 1e-3
cdef double LONG_MOVE = 1e14       # rounding stops BFGS from learning curvatures small enough for longer ones
cdef enum:
    CORRECTIONS = 3
    TRIALS = 25
    FILTER_SIZE = 64
    MAX_IDLE = 6         # iterations in a row that gain no more than rounding
    MAX_SHORT_STEPS = 8  # in a row at infeasible points; minimising the violation alone is then quicker


cdef struct Filter:
    Measures[FILTER_SIZE] entries  # the newest overwrites the oldest
    Py_ssize_t count
    double least_theta, most_theta


cdef bint is_acceptable(const Filter* filter, Measures trial) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(min(filter.count, <Py_ssize_t>FILTER_SIZE)):
        if trial.theta >= filter.entries[k].theta and trial.phi >= filter.entries[k].phi:
            return False
    return trial.theta <= filter.most_theta


cdef class InteriorPoint(ConstrainedMethod):
    """Newton steps on the barrier problem, as μ falls to zero.

    μ falls once the error of its problem is below `accuracy` × μ. The method returns when the line search fails, when
    its steps stay short at infeasible points, or when they gain no more than rounding.
    """

    cdef readonly BarrierProblem barrier
    cdef KKTSystem system
    cdef Py_ssize_t size        # n + m
    cdef readonly double move   # the length of the last step
    cdef readonly double accuracy
    cdef double first_mu, shift, step
    cdef bint progressed            # the last step was worth more than rounding
    cdef long long last_nit      # the iteration at which `iterate` last returned,
    cdef int scalings            # and the problem's `scalings` then
    cdef Filter filter
    cdef Iterate* here
    cdef Iterate* trial
    cdef double* diagonal
    cdef double* d              # the step in w and then in λ,
    cdef double* corrected      # and the same with a second-order correction

    def __init__(self, KKTTest kkt_test, KKTSystem system not None, double first_mu, double accuracy):
        super().__init__(kkt_test)
        cdef Py_ssize_t size = self.n + self.m
        self.system, self.size, self.first_mu, self.accuracy = system, size, first_mu, accuracy
        self.barrier = BarrierProblem(self.problem)
        self.barrier.mu = first_mu
        self.trial = self.problem.new_iterate()
        self.diagonal = self.doubles(size)
        self.d = self.doubles(size + self.m)
        self.corrected = self.doubles(size + self.m)

    def snapshot(self, bint best):
        """(g, c, J, λ, z) in the user's units, at the best iterate or, during a callback, at the current one."""
        cdef ScaledProblem problem = self.problem
        cdef Py_ssize_t n = self.n, m = self.m
        cdef Iterate* at = self.kkt_test.best if best else self.here
        units, _, scales = problem.scales
        return (
            to_array(at.point.g, n) / units / problem.f_scale,
            to_array(at.c, m) / scales,
            export_rows(&at.jacobian) * (1 / scales[:, None]) * (1 / units),
            to_array(at.multipliers, m) * scales / problem.f_scale,
            to_array(self.kkt_test.best_z if best else self.kkt_test.z, n) / units / problem.f_scale,
        )

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil:
        cdef int idle = 0, short_steps = 0
        cdef bint may_restart = True, doubtful
        assert here.point.has_gradient
        self.here = here
        # Called again at the same point, with better derivatives, it goes on from where it was.
        cdef bint resumes = 0 < run.nit == self.last_nit and self.scalings == self.problem.scalings
        if not (resumes and memcmp(here.point.x, self.barrier.w, self.n * sizeof(double)) == 0):
            if not self.begin(here):
                return 0
            self.kkt_test.keep_if_best(run, here)
        self.filter.count, self.progressed = 0, True
        while run.goes_on() and idle < MAX_IDLE and short_steps < MAX_SHORT_STEPS:
            self.decrease_mu(here)
            if self.find_step(here) and self.line_search(here):
                self.take_step(here)
                self.kkt_test.accept(run, here, self.step)
                idle = 0 if self.progressed else idle + 1
                if self.step < SHORT_STEP and self.kkt_test.last.infeasibility > 1:
                    short_steps += 1
                else:
                    short_steps = 0
                may_restart |= self.progressed and self.step == 1
                doubtful = self.step < SHORT_STEP or shows_noise(self.problem, self.trial, here)
                if doubtful and self.kkt_test.adapt_to_noise(run, here, stalled=False):
                    idle = short_steps = 0
                    if not self.begin(here):
                        return 0
                    self.filter.count, self.progressed = 0, True
            elif may_restart:  # a stale filter or model is the usual cause
                may_restart = False
                self.filter.count = 0
                self.progressed = self.kkt_test.last.infeasibility > 1  # if feasible, μ falls next
                self.restart_model(here)
            else:
                break
        self.last_nit, self.scalings = run.nit, self.problem.scalings
        return 0

    cdef int restart_model(self, const Iterate* here) except -1 nogil:
        return self.system.restart(first_curvature(self.n, here))

    cdef bint begin(self, Iterate* here) except -1 nogil:
        """Move inside the bounds, and choose the slacks and all multipliers. Return whether that was possible."""
        self.barrier.set_limits()
        if not self.push_start(here):
            return False
        self.barrier.begin(here, self.first_mu, PUSH)
        self.shift = 0
        cdef double theta = max(1.0, self.barrier.measure(here, self.barrier.w).theta)
        self.filter.least_theta, self.filter.most_theta = theta / THETA_RANGE, theta * THETA_RANGE
        self.restart_model(here)
        self.system.begin()
        self.estimate_multipliers(here)
        return True

    cdef bint push_start(self, Iterate* here) except -1 nogil:
        """Push x off its bounds, by less where the functions are not finite or keep_feasible forbids it."""
        cdef Py_ssize_t j
        cdef int attempt
        for attempt in range(TRIALS):
            for j in range(self.n):
                self.trial.point.x[j] = self.barrier.push_inside(j, here.point.x[j], PUSH * pow(PUSH_DECREASE, attempt))
            if memcmp(here.point.x, self.trial.point.x, self.n * sizeof(double)) == 0:
                return True
            if self.problem.evaluate(self.trial) and self.problem.differentiate(self.trial):
                swap(here, self.trial)
                return True
        return False

    cdef int estimate_multipliers(self, Iterate* here) except -1 nogil:
        """By least squares, unless they come out large."""
        cdef Py_ssize_t n = self.n, j
        clear(self.m, here.multipliers)
        for j in range(self.size):
            self.d[j] = self.barrier.z_lower[j] - self.barrier.z_upper[j] - (here.point.g[j] if j < n else 0)
            if self.barrier.fixed[j]:
                self.diagonal[j] = INFINITY if j < n else REGULARISATION
            else:
                self.diagonal[j] = 1
        if self.m > 0 and self.system.factorise(&here.jacobian, self.diagonal, False) == CORRECT:
            self.system.solve(self.d)
            if largest(self.m, self.d + n) <= MOST_FIRST_MULTIPLIER:
                copy(self.m, self.d + n, here.multipliers)
        return 0

    cdef void decrease_mu(self, const Iterate* here) noexcept nogil:
        """Go on to the next barrier problem if this one is solved, or solved as well as it can be."""
        cdef bint stuck = not self.progressed
        self.barrier.linearise(here)
        while self.barrier.mu > LEAST_MU and (stuck or self.barrier.error(here) <= self.accuracy * self.barrier.mu):
            self.barrier.mu *= within(sqrt(self.barrier.mu), STEEPEST_FALL, MU_FALL)
            self.filter.count, stuck = 0, False
            self.barrier.linearise(here)

    cdef bint find_step(self, const Iterate* here) except -1 nogil:
        """Shift the Hessian until the inertia is right (the paper's algorithm IC), and solve for `d`."""
        cdef double shift = 0, regularisation = LEAST_REGULARISATION, curvature
        cdef Py_ssize_t j
        cdef int inertia
        if self.system.exact:
            self.system.move_to(here)
        while shift < MOST_SHIFT:
            for j in range(self.n):
                self.diagonal[j] = INFINITY if self.barrier.fixed[j] else self.barrier.barrier_hessian(j) + shift
            for j in range(self.n, self.size):
                curvature = max(self.barrier.barrier_hessian(j) + shift, LEAST_SLACK_CURVATURE)
                self.diagonal[j] = regularisation if self.barrier.fixed[j] else 1 / curvature
            inertia = self.system.factorise(&here.jacobian, self.diagonal, True)
            if inertia == CORRECT and self.solve(here, self.d):
                self.shift = shift or self.shift
                return True
            if inertia == SINGULAR:
                regularisation = max(LEAST_REGULARISATION, REGULARISATION * sqrt(sqrt(self.barrier.mu)))
            if shift == 0:
                shift = max(self.shift / SHIFT_DECREASE, LEAST_SHIFT) if self.shift else FIRST_SHIFT
            else:
                shift *= SHIFT_INCREASE if self.shift else FIRST_SHIFT_INCREASE
            self.problem.budget.poll()
        return False

    cdef bint solve(self, const Iterate* here, double* d) except -1 nogil:
        """The Newton step that removes `residual`. Return whether it is finite."""
        cdef Py_ssize_t n = self.n, i, j
        cdef const double* residual = self.barrier.residual
        cdef const double* dual = self.barrier.dual
        scale(n, -1, dual, d)
        for j in range(n, self.size):
            d[j] = -residual[j - n] - (0 if self.barrier.fixed[j] else self.diagonal[j] * dual[j])
        self.system.solve(d)
        copy(self.m, d + n, d + self.size)
        for i in range(self.m):
            j = n + i
            if self.barrier.fixed[j]:
                d[j] = 0
            elif self.diagonal[j] < 1:  # of the two equations for the slack, the one that does not cancel
                d[j] = self.diagonal[j] * (d[j] - dual[j])
            else:
                d[j] = row_dot(&here.jacobian, i, d) + residual[i]
        return all_finite(self.size + self.m, d)

    cdef bint accepts(self, Measures now, Measures new, Measures noise, double slope, double step) except -1 nogil:
        """Whether the trial point is accepted. If so it has its derivatives, and the filter has been updated.

        Near feasibility, and if the switching condition holds, φ must meet Armijo's rule. Otherwise θ or φ must fall.
        """
        cdef Measures entry = Measures((1 - MARGIN) * now.theta, now.phi - MARGIN * now.theta)
        cdef bint feasible = now.theta <= noise.theta
        cdef bint switches = slope < 0 and step * pow(-slope, PHI_POWER) > pow(now.theta, THETA_POWER)
        cdef bint armijo = new.phi - now.phi <= ARMIJO * step * min(slope, 0.0) + noise.phi
        if not is_acceptable(&self.filter, new):
            return False
        if not new.phi - now.phi < THETA_RANGE * (1 + fabs(now.phi) + now.theta):  # no fall of θ is worth such a rise
            return False
        if feasible or (switches and now.theta <= self.filter.least_theta):
            if not armijo:
                return False
        elif not (new.theta <= entry.theta or new.phi <= entry.phi):
            return False
        if not self.problem.differentiate(self.trial):
            return False
        if not (feasible or (switches and armijo)):
            self.filter.entries[self.filter.count % FILTER_SIZE] = entry
            self.filter.count += 1
        self.progressed = new.phi < now.phi - noise.phi or new.theta < now.theta - noise.theta
        return True

    cdef bint line_search(self, const Iterate* here) except -1 nogil:
        """Backtrack along `d`, and leave the next iterate in `trial`."""
        cdef Measures now = self.barrier.measure(here, self.barrier.w), noise = self.barrier.noise(here, now), new
        cdef double slope = dot(self.size, self.barrier.slopes, self.d)
        cdef double step = self.barrier.longest_step(self.d), share
        cdef int trial
        for trial in range(TRIALS):
            self.step = step
            self.barrier.evaluate_trial(self.d, step, self.trial, &new)
            if self.accepts(now, new, noise, slope, step):
                return True
            if trial == 0 and max(now.theta, noise.theta) <= new.theta < INFINITY:
                if self.second_order_correction(here, now, new, noise, slope):
                    return True
            share = parabola_share(slope, step, new.phi - now.phi)
            if 0 <= share < MOST_SHARE and new.theta <= self.filter.least_theta:
                step *= max(share, LEAST_SHARE)
            else:
                step *= MOST_SHARE
            if step < LEAST_STEP and now.theta > self.filter.least_theta:
                break
        return False

    cdef bint second_order_correction(
        self, const Iterate* here, Measures now, Measures new, Measures noise, double slope
    ) except -1 nogil:
        """Try second-order corrections of the first trial step, for as long as they lower the violation."""
        cdef double first = self.step, before
        cdef double* residual = self.barrier.residual
        cdef Py_ssize_t i
        cdef int _attempt
        for _attempt in range(CORRECTIONS):
            for i in range(self.m):
                residual[i] = self.step * residual[i] + self.trial.c[i] - self.barrier.trial_w[self.n + i]
            if not self.solve(here, self.corrected):
                break
            before, self.step = new.theta, self.barrier.longest_step(self.corrected)
            self.barrier.evaluate_trial(self.corrected, self.step, self.trial, &new)
            if self.accepts(now, new, noise, slope, first):
                self.d, self.corrected = self.corrected, self.d
                return True
            if not new.theta < CORRECTION_FALL * before:
                break
        return False

    cdef int take_step(self, Iterate* here) except -1 nogil:
        """Move to `trial`, with new multipliers, and update the secant model."""
        cdef Py_ssize_t n = self.n
        assert 0 <= self.step <= 1 and self.barrier.mu > 0
        self.barrier.move(self.d)
        combine(self.m, 1, here.multipliers, self.step, self.d + self.size, self.trial.multipliers)
        if largest(self.m, self.trial.multipliers) > MOST_MULTIPLIER_GROWTH * (1 + largest(self.m, here.multipliers)):
            self.estimate_multipliers(self.trial)
        secant_pair(here, self.trial, 1, self.trial.multipliers, self.system.s, self.system.y)
        self.move = largest(n, self.system.s)
        if not self.system.exact and self.move > LONG_MOVE and self.step == 1:
            self.system.restart(largest(n, self.trial.point.g) / (MOST_MOVE * self.move))
        elif not self.system.exact and self.move > 0:
            self.system.update_secant()
        swap(here, self.trial)
        return 0
