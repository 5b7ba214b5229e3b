"""The checks that keep a method with a gradient from ending on a kink or a saddle where descent is left."""

from libc.math cimport NAN, fabs
from libc.string cimport strcmp

from thalweg._core.base.budget cimport CONVERGED, RUNNING, STALLED
from thalweg._core.base.difference_table cimport measure_noise
from thalweg._core.local.kink_search cimport MAX_DENSE, slope_jump
from thalweg._core.local.path cimport assign
from thalweg._core.local.saddle_probe cimport may_be_confined

# All are empirical. The distances within which a kink is sought are relative to the variables' sizes.
cdef double NEAR = 2e-6  # which parts kinks that are close together
cdef double FAR = 5e-5   # which is beyond the step of central differences
cdef double WIDE = 5e-4  # for a sharp valley that is not yet a kink,
cdef double LATE = 0.8   # once this share of the iterations is spent
cdef double FIRST_ALARM = 100, ALARM_GROWTH = 3
cdef enum:
    COSTLY_STEP = 7  # in gradients
    LATE_PERIOD = 4  # in iterations
    MAX_SEARCHES = 20


cdef class Verifier(Workspace):
    """Watches one solver's path, and spends evaluations only on a sign of a kink or of symmetry.

    Each check returns True if it has ended the run or moved `here`; the method then forgets its curvature and goes on.
    The solves inside a global search have no verifier, so their stalls stay cheap.
    """

    def __init__(self, Objective objective not None, bint values_only, double given_step):
        self.objective = objective
        self.differenced = values_only or objective.variable_sizes() != NULL
        self.given_step = given_step if self.differenced else 0
        self.path = Path(objective)

    @property
    def gradient_error(self):
        """None, or what `find_gradient_error` found beside a kink."""
        return None if self.kinks is None or not self.kinks.blamed else self.kinks.gradient_error

    cdef void begin(self, const double* start) noexcept nogil:
        self.path.begin(start)
        self.alarm, self.costly, self.failed_at, self.searches = FIRST_ALARM, COSTLY_STEP, NAN, 0
        self.gradients = self.objective.budget.njev + 1
        if self.kinks is not None:  # so that a solve does not depend on those before it
            self.kinks.draws = self.kinks.sampling.draws = 0

    cdef bint after_step(self, Run run, const Point* before, Point* here) except -1 nogil:
        """A smooth method creeps along a kink long before it stalls, so a sharp turn or a costly step is examined."""
        cdef double curvature = self.path.extend(before, here)
        cdef long long spent = self.objective.budget.njev - self.gradients
        self.gradients += spent
        cdef bint is_late = run.nit >= LATE * run.maxiter and run.nit % LATE_PERIOD == 0 and self.alarm > FIRST_ALARM
        if self.objective.n > MAX_DENSE or not (curvature > self.alarm or spent >= self.costly or is_late):
            return False
        if not run.goes_on():
            return False
        if curvature > self.alarm:
            self.alarm = ALARM_GROWTH * curvature
        elif spent >= self.costly:
            self.costly *= 2
        return self.examine(run, here, FAR, False) or is_late and self.examine(run, here, WIDE, False)

    cdef bint after_failure(self, Run run, Point* here) except -1 nogil:
        """No step was found. A kink is sought before the differences are refined, which would blur it."""
        if here.f == self.failed_at:
            return False
        self.failed_at = here.f
        return self.examine(run, here, NEAR, True)

    cdef bint before_stall(self, Run run, Point* here) except -1 nogil:
        """The method has no remedy left."""
        return self.examine(run, here, FAR, True)

    cdef bint after_direct_search(self, Run run) except -1 nogil:
        """A method without a gradient has converged by its own test. Only the run's best point may be moved."""
        cdef Py_ssize_t i
        for i in range(run.n):
            self.path.travel[i] = fabs(run.best.x[i] - self.path.start[i])
        return self.examine(run, NULL, FAR, True)

    cdef bint examine(self, Run run, Point* here, double distance, bint stalled) except -1 nogil:
        if self.probe == NULL:
            self.probe = self.point(self.objective.n)
        self.path.measure(run.best.x)
        cdef double jump = slope_jump(self.path, run.best, distance, self.probe), before = run.best.f
        if jump > 0 and self.differenced and self.objective.noise.watched and self.objective.noise.measurements == 0:
            # Noise that is not yet known passes for a kink by chance.
            if measure_noise(self.objective, run.best.x, &run.best.f, self.objective.variable_sizes()):
                jump = slope_jump(self.path, run.best, distance, self.probe)
        if jump == 0:
            return False
        if self.kinks is None:
            with gil:
                self.kinks = KinkSearch(self.objective, self.path, self.differenced, self.given_step)
        self.searches += 1
        if self.searches > MAX_SEARCHES:
            if stalled:
                run.stop(STALLED)
            return stalled
        self.kinks.search(run, jump, stalled)
        self.gradients = self.objective.budget.njev
        if run.state == RUNNING and not run.best.f < before:
            return False
        if here != NULL:
            assign(self.objective.n, run.best, here)
        return True

    cdef bint leaves_saddle(self, Run run, Point* here) except -1 nogil:
        """If the run has converged where symmetry hides a way down, take that step and resume."""
        if run.state != CONVERGED or run.nit >= run.maxiter or not may_be_confined(self.path, run):
            return False
        if run.test.met != NULL and strcmp(run.test.met, "kink") == 0:  # sampling has looked in every direction
            return False
        if self.saddles is None:
            with gil:
                self.saddles = SaddleProbe(self.objective, self.path, self.differenced)
        if not self.saddles.finds_descent(run):
            return False
        run.state, run.test.met = RUNNING, NULL
        self.path.extend(run.best, self.saddles.trial)
        assign(self.objective.n, self.saddles.trial, here)
        run.accept(here)
        return True
