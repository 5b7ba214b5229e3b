"""Whether a fit that has stalled or converged is at a minimum, and how it goes on if it is not."""

from libc.math cimport NAN

from thalweg._core.base.budget cimport CONVERGED, MAX_ITERATIONS, RUNNING, STALLED, Status
from thalweg._core.base.vectors cimport all_finite
from thalweg._core.base.workspace cimport exchange
from thalweg._core.fitting.bundle cimport AT_KINK, FOUND_LOWER, LEFT_KINK, MAX_BUNDLE_ORDER, BundleOutcome

# All are empirical.
cdef double NOISE_RENEWAL = 3              # the change in the size of the model's terms that outdates its noise
cdef double COARSE_DIFFERENCES = 1e-4      # a relative error by rounding that may look like a kink
cdef double RETRY_DECREASE = 1e-7          # the share of the cost after which a bundle that failed is tried again
cdef int MAX_MEASUREMENTS = 6              # of the noise, in one solve


cdef bint differentiate_trial(SumOfSquares squares, Point* here, Point* trial) except -1 nogil:
    """Return whether its Jacobian is finite. If not, go back to that of the iterate."""
    squares.gradient(trial)
    if all_finite(squares.n, trial.g):
        return True
    squares.return_to(here)
    return False


cdef class Verification(Workspace):
    """At a stall it refines the differences, measures the noise, bounds a jump, or steps by a bundle of gradients.

    At convergence it checks the noise, and looks for lower points beyond a jump and where the linear model is level.
    An end that stands is no success if the variables have run away, or lie on a pole.
    """

    def __init__(self, ReflectiveStep step not None):
        self.step, self.test, self.model, self.squares, self.n = step, step.test, step.model, step.squares, step.n
        self.roughness = Roughness(self.squares)
        self.divergence = Divergence(self.model)

    cdef void begin(self, Point* here, Point* trial) noexcept nogil:
        """Start a solve, whose iterate and trial point these are."""
        self.here, self.trial = here, trial
        self.measurements, self.measured_size = 0, self.squares.jacobian.term_size
        self.measured_cost = self.bundle_failed_at = NAN

    cdef int end(self) except -1 nogil:
        if self.jumps is not None:
            self.jumps.remove()
        return 0

    cdef void start_afresh(self) noexcept nogil:
        self.step.radius, self.on_kink = 0, False
        self.roughness.reset()

    cdef bint recover(self, Run run) except -1 nogil:
        """No lower point was found. Apply the first remedy not yet tried here, and return whether there was one."""
        cdef bint is_rough = self.roughness.is_shown
        cdef bint is_coarse = self.squares.jacobian.rounding_share > COARSE_DIFFERENCES
        self.roughness.is_shown = self.on_kink = False
        if (not is_rough or is_coarse) and run.refine_differences(self.here):
            self.start_afresh()
        elif not is_rough and self.test.holds_at_stall(self.here):
            return False
        elif self.measure_noise(run) or self.allow_for_jump(run):
            self.start_afresh()
        elif self.n <= MAX_BUNDLE_ORDER and self.may_try_bundle() and not run.is_stagnant():
            self.on_kink = True
        else:
            return is_rough  # a shorter step may yet succeed
        return True

    cdef bint may_try_bundle(self) noexcept nogil:
        return not self.here.f > (1 - RETRY_DECREASE) * self.bundle_failed_at

    cdef bint measure_noise(self, Run run) except -1 nogil:
        """Return whether the noise differs from what was known. The Jacobian has then been found again."""
        cdef bint differs = False
        if self.measurements < MAX_MEASUREMENTS and not self.here.f > self.measured_cost / NOISE_RENEWAL:
            self.measurements += 1
            self.measured_cost, self.measured_size = self.here.f, self.squares.jacobian.term_size
            differs = self.squares.jacobian.update_noise(self.here.x, self.squares.r)
            self.squares.allow_for_noise()
        return differs and self.adapt_to_noise(run)

    cdef bint adapt_to_noise(self, Run run) except -1 nogil:
        """Return whether the new Jacobian is finite."""
        if self.squares.jacobian.differences is None:
            self.squares.allow_for_noise()
        elif not run.renew_gradient(self.here):
            return False
        self.measured_size = self.squares.jacobian.term_size
        return True

    cdef bint allow_for_jump(self, Run run) except -1 nogil:
        """If the last step has met a jump, take it for noise or bound its variable; return whether either was done."""
        if not self.roughness.is_jump:
            return False
        if self.jumps is None:
            with gil:
                self.jumps = JumpBounds(self.squares)
        self.roughness.is_jump, self.squares.differencing = False, True
        cdef const double* p = self.step.p
        cdef bint is_noise = self.roughness.jump_is_like_noise() and self.jumps.confirm(self.here, p, self.trial)
        cdef bint is_bounded = (
            not is_noise and not self.squares.function.noise.found and self.jumps.add(self.here, p, self.trial)
        )
        self.squares.differencing = False
        if is_noise:
            self.roughness.record_jump_as_noise()
            return self.adapt_to_noise(run)
        return is_bounded

    cdef bint cross_jump(self, Run run) except -1 nogil:
        """If the run has converged next to a jump and the cost is lower beyond it, step across and resume."""
        if run.state != CONVERGED or self.jumps is None:
            return False
        run.state = RUNNING  # so that a budget which ends now is reported
        if self.jumps.cross(self.here, self.trial):
            return self.resume_from_trial(run)
        if self.jumps.rests_on_jump:
            self.test.conclude_at_kink()
        run.stop(CONVERGED)
        return False

    cdef bint noise_is_in_doubt(self) noexcept nogil:
        """Whether it was measured for a much larger model, or never, although it could have hidden a slope."""
        if self.squares.function.noise.found:
            return self.measured_size > NOISE_RENEWAL * self.squares.jacobian.term_size > 0
        return self.squares.function.noise.measurements == 0 and self.squares.jacobian.may_miss_slopes()

    cdef bint resume_with_new_noise(self, Run run) except -1 nogil:
        """If the run has converged with its noise in doubt, measure that; return whether the run is resumed."""
        if not (run.state == CONVERGED and self.here.f > 0 and self.noise_is_in_doubt()):
            return False
        run.state, self.measured_cost = RUNNING, NAN
        if not self.measure_noise(run):
            run.stop(CONVERGED)
            return False
        self.test.resume()
        self.start_afresh()
        return True

    cdef bint advance_on_kink(self) except -1 nogil:
        """Find a lower point, in `trial`, or that there is none."""
        if self.bundle is None:
            with gil:
                self.bundle = Bundle(self.squares)
        cdef BundleOutcome outcome = self.bundle.advance(self.here, self.trial, self.test.max_norms)
        self.on_kink = outcome == FOUND_LOWER
        if outcome == LEFT_KINK:
            self.start_afresh()
        elif outcome == AT_KINK:
            self.test.conclude_at_kink()
        elif outcome != FOUND_LOWER:
            self.bundle_failed_at, self.roughness.is_shown = self.here.f, True
        return outcome in (FOUND_LOWER, LEFT_KINK)

    cdef bint may_be_degenerate(self) noexcept nogil:
        """Whether there may be directions along which the linear model is level."""
        cdef Py_ssize_t j
        for j in range(self.n):
            if self.test.is_flat(self.here, j):
                return True
        # With bounds, their term in the model makes it regular whatever the Jacobian's rank.
        return self.model.rank_deficient or self.squares.box is not None

    cdef bint leave_saddle(self, Run run, bint may_resume) except -1 nogil:
        """If the run has converged at a saddle point, step down from it and resume. On a plateau, end it as stalled."""
        if run.state != CONVERGED or not self.may_be_degenerate():
            return False
        if self.curvature_search is None:
            with gil:
                self.curvature_search = NegativeCurvatureSearch(self.test)
        run.state = RUNNING  # so that a budget which ends now is reported
        if not self.curvature_search.find_lower_point(self.here, self.trial):
            self.test.on_plateau = self.curvature_search.is_level
            run.stop(STALLED if self.test.on_plateau or self.steps_are_too_short() else CONVERGED)
        elif not may_resume:
            run.stop(STALLED)
        return run.state == RUNNING and self.resume_from_trial(run)

    cdef int rule_out_divergence(self, Run run) except -1 nogil:
        """End the run as stalled if it has only come near a limit of the cost. The user's own tolerance stands."""
        cdef Status verdict = run.state
        if verdict not in (CONVERGED, STALLED) or self.test.on_plateau or not self.squares.linearised:
            return 0
        if self.here.f <= self.squares.cost_error():  # nothing is lower than zero
            return 0
        run.state = RUNNING  # so that a budget which ends now is reported
        self.test.ran_away = not self.test.was_given and self.divergence.has_run_away(self.here)
        self.test.on_pole = not self.test.ran_away and self.divergence.is_on_pole(self.here, self.trial)
        return run.stop(STALLED if self.test.ran_away or self.test.on_pole else verdict)

    cdef bint steps_are_too_short(self) noexcept nogil:
        """Whether the user's steps have lost in noise the slope of a variable that has an effect."""
        return (self.squares.jacobian.has_given_steps() and self.squares.function.noise.found and self.model.m > 1
                and self.curvature_search.steep_axes > 0)

    cdef bint resume_from_trial(self, Run run) except -1 nogil:
        """Accept a lower point that was found after convergence; return whether the run goes on."""
        if run.nit >= run.maxiter:
            run.stop(MAX_ITERATIONS)
        elif not differentiate_trial(self.squares, self.here, self.trial):
            run.stop(STALLED)
        if run.state != RUNNING:
            return False
        self.test.resume()
        exchange(self.here, self.trial)
        run.accept(self.here)
        return True
