"""The primal-dual barrier method with a filter line search of Wächter and Biegler (2006)."""

from libc.math cimport INFINITY, fabs, pow
from libc.string cimport memcmp

from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport combine, copy, dot, largest
from thalweg._core.base.workspace cimport to_array
from thalweg._core.constrained.barrier_problem cimport MOST_MOVE, BarrierProblem
from thalweg._core.constrained.barrier_step cimport BarrierStep
from thalweg._core.constrained.barrier_update cimport MonotoneBarrier
from thalweg._core.constrained.driver cimport ConstrainedMethod
from thalweg._core.constrained.filter cimport Filter, Measures, add_entry, is_acceptable
from thalweg._core.constrained.kkt_system cimport CORRECT, KKTSystem, export_rows
from thalweg._core.constrained.kkt_test cimport KKTTest
from thalweg._core.constrained.newton_restoration cimport NewtonRestoration
from thalweg._core.constrained.noise_detection cimport shows_noise
from thalweg._core.constrained.pinned_bounds cimport release_pinned_bounds
from thalweg._core.constrained.restoration cimport Restoration
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem, swap
from thalweg._core.constrained.steps cimport first_curvature, parabola_share, secant_pair
from thalweg._core.constrained.warm_start cimport WarmStart

from thalweg._core.constrained.barrier_update import AdaptiveBarrier

# The paper's, with its symbols.
cdef double PUSH = 1e-2            # κ₁: how far the start is moved inside its bounds
cdef double MARGIN = 1e-5          # γ_θ and γ_φ
cdef double ARMIJO = 1e-4          # η_φ
cdef double THETA_RANGE = 1e4      # θ_min and θ_max, relative to the first violation
cdef double THETA_POWER = 1.1, PHI_POWER = 2.3  # s_θ and s_φ
cdef double LEAST_STEP = MARGIN / 20  # γ_α γ_θ
cdef double RESTORED_SHARE = 0.9   # κ_resto: the most of the violation that restoration may leave
# The rest are empirical.
cdef double WANTED_SHARE = 0.1     # of the violation, at which restoration ends
cdef double PUSH_DECREASE = 0.1    # where the functions are not finite at the moved start
cdef double MOST_MULTIPLIER_GROWTH = 1e7    # in one step; more shows an inconsistent linearisation
cdef double LEAST_SHARE = 0.1, MOST_SHARE = 0.5  # of a rejected step, for the next trial
cdef double CORRECTION_FALL = 0.5  # of the violation, for which another second-order correction is tried
cdef double THETA_GROWTH = 2       # of the violation by a step, beyond which the Lagrangian must fall too
cdef double ERROR_FALL = 0.8       # of the least KKT error, which is progress even if rounding hides that of φ
cdef double DEEP_CUT = 0.1         # the share of a step below which it counts as cut
cdef double SHORT_STEP = 1e-3
cdef double LONG_MOVE = 1e14       # rounding stops BFGS from learning curvatures small enough for longer ones
cdef enum:
    CORRECTIONS = 3
    TRIALS = 25
    MAX_CUT_STEPS = 5    # after which a full step is taken if it lowers the Lagrangian
    MAX_IDLE = 6         # iterations in a row that gain no more than rounding
    MAX_SHORT_STEPS = 8  # in a row at infeasible points; minimising the violation alone is then quicker


cdef class InteriorPoint(ConstrainedMethod):
    """Newton steps on the barrier problem, as μ falls to zero.

    Where the line search fails at an infeasible point, or its steps stay short, the restoration phase lowers the
    violation. The method returns if that fails too, or when its steps gain no more than rounding. `multipliers` are
    those of a warm start, in the user's units.
    """

    cdef readonly BarrierProblem barrier
    cdef readonly KKTSystem system
    cdef BarrierStep newton
    cdef MonotoneBarrier update
    cdef WarmStart warm_start           # or None
    cdef NewtonRestoration restoration  # made when it is first needed
    cdef Py_ssize_t size        # n + m
    cdef readonly double move   # the length of the last step
    cdef readonly double accuracy
    cdef double first_mu, step
    cdef bint progressed         # the last step was worth more than rounding
    cdef long long last_nit      # the iteration at which `iterate` last returned
    cdef int scalings            # the problem's, at the last `begin`
    cdef int cut_steps           # in a row, of which the line search has kept little
    cdef Filter filter           # of the present μ
    cdef double least_theta, most_theta
    cdef Iterate* here
    cdef Iterate* trial
    cdef double* corrected       # the step with a second-order correction

    def __init__(
        self, KKTTest kkt_test, KKTSystem system not None, double first_mu, double accuracy, bint adaptive,
        multipliers=None,
    ):
        super().__init__(kkt_test)
        self.system, self.size, self.first_mu, self.accuracy = system, self.n + self.m, first_mu, accuracy
        self.barrier = BarrierProblem(self.problem)
        self.barrier.mu = first_mu
        self.newton = BarrierStep(self.barrier, system)
        self.update = (AdaptiveBarrier if adaptive else MonotoneBarrier)(self.newton, accuracy)
        if multipliers is not None:
            self.warm_start = WarmStart(self.barrier, multipliers)
        self.trial = self.problem.new_iterate()
        self.corrected = self.doubles(self.size + self.m)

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

    cdef Restoration new_restoration(self):
        if self.restoration is None:
            self.restoration = NewtonRestoration(self.newton)
        return self.restoration

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil:
        cdef int idle = 0, short_steps = 0
        cdef double least_error = INFINITY
        cdef bint may_restart = True, doubtful
        assert here.point.has_gradient
        self.here = here
        # Called again at the same point, with better derivatives, it goes on from where it was.
        cdef bint resumes = 0 < run.nit == self.last_nit and self.scalings == self.problem.scalings
        if run.nit == 0:
            self.restorations = 0
        if not (resumes and memcmp(here.point.x, self.barrier.w, self.n * sizeof(double)) == 0):
            if not self.begin(here, first=run.nit == 0):
                return 0
            self.kkt_test.keep_if_best(run, here)
        self.filter.count, self.progressed = 0, True
        while run.goes_on() and idle < MAX_IDLE:
            if short_steps < MAX_SHORT_STEPS and self.find_step(here) and self.line_search(here):
                self.take_step(here)
                self.kkt_test.accept(run, here, self.step)
                idle = 0 if self.progressed or self.kkt_test.last.error < ERROR_FALL * least_error else idle + 1
                least_error = min(least_error, self.kkt_test.last.error)
                short_steps = short_steps + 1 if self.step < SHORT_STEP and self.is_infeasible() else 0
                may_restart |= self.progressed and self.step == 1
                doubtful = self.step < SHORT_STEP or shows_noise(self.problem, self.trial, here)
                if doubtful and self.kkt_test.adapt_to_noise(run, here, stalled=False):
                    idle = short_steps = 0
                    if not (self.system.exact and self.scalings == self.problem.scalings or self.begin(here, False)):
                        return 0
            elif may_restart and short_steps < MAX_SHORT_STEPS:  # a stale filter or model is the usual cause
                may_restart = False
                self.filter.count = 0
                self.progressed = self.is_infeasible()  # if not, μ falls next
                if not (self.system.exact and self.is_infeasible()):
                    self.restart_model(here)
            elif self.is_infeasible() and self.restore(run, here):
                idle = short_steps = 0
            else:
                break
        self.last_nit = run.nit
        return 0

    cdef bint is_infeasible(self) noexcept nogil:
        return self.kkt_test.last.infeasibility > 1

    cdef int restart_model(self, const Iterate* here) except -1 nogil:
        return self.system.restart(first_curvature(self.n, here))

    cdef bint begin(self, Iterate* here, bint first) except -1 nogil:
        """Move inside the bounds, and choose the slacks and all multipliers. Return whether that was possible."""
        self.barrier.set_limits()
        self.scalings, self.cut_steps = self.problem.scalings, 0
        cdef bint warm = first and self.warm_start is not None
        warm = warm and self.warm_start.begin(here, self.trial, self.first_mu)
        if not (warm or self.push_start(here)):
            return False
        self.restart_model(here)
        self.system.begin()
        self.update.begin()
        if not warm:
            self.barrier.begin(here, self.first_mu, PUSH)
        if first:  # a nonlinear row may only have seemed to pin its variable
            release_pinned_bounds(self.barrier, here)
        if not warm:
            self.newton.estimate_multipliers(here)
        cdef double theta = max(1.0, self.barrier.violation(here, self.barrier.w))
        self.least_theta, self.most_theta = theta / THETA_RANGE, theta * THETA_RANGE
        self.newton.last_shift, self.filter.count, self.progressed = 0, 0, True
        return True

    cdef bint restore(self, Run run, Iterate* here) except -1 nogil:
        """The restoration phase, as one iteration. Return whether it has lowered the violation enough to go on."""
        cdef double mu = self.barrier.mu, theta
        cdef Measures before = self.barrier.measure(here, self.barrier.w)
        with gil:
            self.new_restoration()
        cdef Iterate* restored = self.restoration.here
        self.restorations += 1
        add_entry(&self.filter, Measures((1 - MARGIN) * before.theta, before.phi - MARGIN * before.theta))
        self.problem.assign(restored, here)
        self.restoration.begin(in_users_units=False)
        theta = before.theta
        while theta > WANTED_SHARE * before.theta and self.restoration.advance():
            theta = self.barrier.violation(restored, self.barrier.w)
        self.barrier.mu = mu
        if not (theta <= RESTORED_SHARE * before.theta and self.problem.evaluate(restored)):
            return False
        if not self.problem.differentiate(restored):
            return False
        self.problem.assign(here, restored)
        if not is_acceptable(&self.filter, self.barrier.measure(here, self.barrier.w)):
            self.filter.count = 0
        self.barrier.centre_multipliers()
        self.newton.estimate_multipliers(here)
        self.progressed = True
        KKTTest.accept(self.kkt_test, run, here)  # not a Newton step, so no kink is looked for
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

    cdef bint find_step(self, const Iterate* here) except -1 nogil:
        cdef double mu = self.barrier.mu
        if self.system.exact:
            self.system.move_to(here, True)
        cdef bint found = self.update.find_step(here, self.progressed)
        if self.barrier.mu != mu:
            self.filter.count = 0
        return found

    cdef bint accepts(self, Measures now, Measures new, Measures noise, double slope, double step) except -1 nogil:
        """Whether the trial point is accepted. If so it has its derivatives, and the filter has been updated.

        Near feasibility, and if the switching condition holds, φ must meet Armijo's rule. Otherwise θ or φ must fall.
        """
        cdef Measures entry = Measures((1 - MARGIN) * now.theta, now.phi - MARGIN * now.theta)
        cdef bint feasible = now.theta <= noise.theta
        cdef bint switches = slope < 0 and step * pow(-slope, PHI_POWER) > pow(now.theta, THETA_POWER)
        cdef bint armijo = new.phi - now.phi <= ARMIJO * step * min(slope, 0.0) + noise.phi
        if not (is_acceptable(&self.filter, new) and new.theta <= self.most_theta):
            return False
        if not new.phi - now.phi < THETA_RANGE * (1 + fabs(now.phi) + now.theta):  # no fall of θ is worth such a rise
            return False
        if new.theta > max(THETA_GROWTH * now.theta, self.least_theta) and self.lagrangian_rise(now, new) > noise.phi:
            return False
        if feasible or (switches and now.theta <= self.least_theta):
            if not armijo:
                return False
        elif not (new.theta <= entry.theta or new.phi <= entry.phi):
            return False
        if not self.problem.differentiate(self.trial):
            return False
        if not (feasible or (switches and armijo)):
            add_entry(&self.filter, entry)
        self.progressed = new.phi < now.phi - noise.phi or new.theta < now.theta - noise.theta
        return True

    cdef bint overrides_filter(self, Measures now, Measures new, Measures noise) except -1 nogil:
        """Whether the trial point is accepted by the Lagrangian alone. This serves as Ipopt's watchdog does, where
        large multipliers or a stale filter keep cutting good steps."""
        if not (self.system.exact and new.theta <= self.most_theta and self.lagrangian_rise(now, new) < -noise.phi):
            return False
        self.filter.count, self.progressed = 0, True
        return self.problem.differentiate(self.trial)

    cdef double lagrangian_rise(self, Measures now, Measures new) noexcept nogil:
        """Of φ + λ·(c − s) at the trial point, for the λ of the Newton step. A fall of φ alone may be due to the
        violation, and would lead far from a curved constraint."""
        cdef double rise = new.phi - now.phi, change
        cdef Py_ssize_t n = self.n, i
        for i in range(self.m):
            change = (self.trial.c[i] - self.barrier.trial_w[n + i]) - (self.here.c[i] - self.barrier.w[n + i])
            rise += (self.here.multipliers[i] + self.newton.d[self.size + i]) * change
        return rise

    cdef bint line_search(self, const Iterate* here) except -1 nogil:
        """Backtrack along `d`, and leave the next iterate in `trial`."""
        cdef Measures now = self.barrier.measure(here, self.barrier.w), noise = self.barrier.noise(here, now), new
        cdef double slope = dot(self.size, self.barrier.slopes, self.newton.d)
        cdef double step = self.barrier.longest_step(self.newton.d), longest = step, share
        cdef int trial, cut_steps = self.cut_steps
        self.cut_steps = 0
        for trial in range(TRIALS):
            self.step = step
            self.barrier.evaluate_trial(self.newton.d, step, self.trial, &new)
            if self.accepts(now, new, noise, slope, step):
                self.cut_steps = cut_steps + 1 if step < DEEP_CUT * longest else 0
                return True
            if trial == 0 and cut_steps >= MAX_CUT_STEPS and self.overrides_filter(now, new, noise):
                return True
            if trial == 0 and self.m > 0 and max(now.theta, noise.theta) <= new.theta < INFINITY:
                if self.second_order_correction(here, now, new, noise, slope):
                    return True
            share = parabola_share(slope, step, new.phi - now.phi)
            if 0 <= share < MOST_SHARE and new.theta <= self.least_theta:
                step *= max(share, LEAST_SHARE)
            else:
                step *= MOST_SHARE
            if step < LEAST_STEP and now.theta > self.least_theta:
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
            if self.newton.solve(here, self.barrier.dual, residual, self.corrected) != CORRECT:
                break
            before, self.step = new.theta, self.barrier.longest_step(self.corrected)
            self.barrier.evaluate_trial(self.corrected, self.step, self.trial, &new)
            if self.accepts(now, new, noise, slope, first):
                copy(self.size + self.m, self.corrected, self.newton.d)
                return True
            if not new.theta < CORRECTION_FALL * before:
                break
        return False

    cdef int take_step(self, Iterate* here) except -1 nogil:
        """Move to `trial`, with new multipliers, and update the secant model."""
        cdef Py_ssize_t n = self.n
        assert 0 <= self.step <= 1 and self.barrier.mu > 0
        self.barrier.move(self.newton.d)
        combine(self.m, 1, here.multipliers, self.step, self.newton.d + self.size, self.trial.multipliers)
        if largest(self.m, self.trial.multipliers) > MOST_MULTIPLIER_GROWTH * (1 + largest(self.m, here.multipliers)):
            self.newton.estimate_multipliers(self.trial)
        if self.system.exact:
            combine(n, 1, self.trial.point.x, -1, here.point.x, self.system.s)
        else:
            secant_pair(here, self.trial, 1, self.trial.multipliers, self.system.s, self.system.y)
        self.move = largest(n, self.system.s)
        if not self.system.exact and self.move > LONG_MOVE and self.step == 1:
            self.system.restart(largest(n, self.trial.point.g) / (MOST_MOVE * self.move))
        elif not self.system.exact and self.move > 0:
            self.system.update_secant()
        swap(here, self.trial)
        return 0
