"""What the methods without derivatives share: the loop with its restarts, and tolerances free of units."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from thalweg._core.base.box cimport Box, within
from thalweg._core.base.budget cimport CONVERGED, RUNNING, STALLED
from thalweg._core.base.objective cimport Objective, deviation_of, is_noisy, noise_in
from thalweg._core.base.vectors cimport copy
from thalweg._core.local.line_minimum cimport evaluate

# All are empirical.
cdef double X_RELATIVE = 1e-5
cdef double X_ZERO = 1e-3       # the fraction of its first size below which a variable counts as zero
cdef double X_MIN_MOVE = 1e-6   # every variable counts as having moved by this fraction of its size
cdef double F_RELATIVE = 1e-9
cdef double F_ZERO = 1e-13      # of the decrease since the start; it applies where the least value is zero
cdef double FIRST_POLL = 4      # in tolerances
cdef double POLL_GROWTH = 16
cdef double ROUGH = 1e-3        # the relative slope, over a shortest polling step, that is a sign of noise or a kink
cdef double VANISHED = 1e-6     # the fraction of its decrease below which f is no measure of that slope
cdef double EDGE_MOVE = 0.1     # along an edge of the domain, relative to the variable


cdef inline bint is_fixed(Box box, Py_ssize_t j) noexcept nogil:
    return box is not None and box.lower[j] == box.upper[j]


cdef class DirectSearch(Solver):
    """A method that only compares values. Every point that it evaluates is offered to the run.

    Its own test of convergence can hold short of a minimum. So the axes are then polled, as in compass search, and
    the method may restart. If it does not, the run has converged, or has stalled if f is not finite close by: a
    direction of descent may follow the edge of the domain, where no axis finds it. An edge of +∞ that
    bounds one variable alone hides no such direction.

    With a verifier, a steep rise in that poll leads to a search for a kink, and else to a measurement of noise.
    """

    def __init__(self, Objective objective):
        Solver.__init__(self, objective)
        self.first_x = self.doubles(self.n)
        self.sizes = self.doubles(self.n)
        self.steps = self.doubles(self.n)
        self.trial = self.point(self.n, False)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        self.initialise(run, start)
        if self.verifier is not None:
            self.verifier.begin(self.first_x)
        while run.goes_on():
            if self.iterate(run):
                self.finish(run)
        assert not run.best.f > self.first_f
        return 0

    cdef int finish(self, Run run) except -1 nogil:
        """The method's own test holds: restart it, or end the run."""
        cdef int poll_result = self.poll(run)
        if self.verifier is not None and not self.is_smooth() and self.is_rough(run.best.f):
            if self.verifier.after_direct_search(run):
                if run.state != RUNNING:
                    return 0
                poll_result = DESCENT
            elif run.measure_noise(run.best):
                poll_result = self.poll(run)  # with steps that the noise does not hide
        if not self.restart(run, poll_result):
            self.conclude(run, poll_result)
        return 0

    cdef bint is_rough(self, double f) noexcept nogil:
        """Whether f rose too steeply in the last poll for a smooth minimum, which is a sign of noise or a kink."""
        cdef double decrease = self.first_f - f
        cdef double size = decrease if fabs(f) < VANISHED * decrease else min(fabs(f), decrease or INFINITY)
        return self.steepness > ROUGH * size

    cdef int conclude(self, Run run, int poll_result) except -1 nogil:
        assert poll_result != DESCENT
        cdef bint hidden = self.objective.noise.random or self.objective.noise.found and self.is_level
        if hidden or poll_result == MINIMUM and is_noisy(self.objective):
            run.test.met, run.test.noise = "noise", deviation_of(self.objective, 0, run.best.f)
        return run.stop(CONVERGED if poll_result == MINIMUM and not hidden else STALLED)

    cdef bint is_smooth(self) noexcept nogil:
        """Whether the method has itself shown that f is smooth at the best point."""
        return False

    cdef int initialise(self, Run run, const double* start) except -1 nogil:
        """Call `begin`, and set up the simplex or the directions."""
        with gil:
            raise NotImplementedError

    cdef bint iterate(self, Run run) except -1 nogil:
        """Make at most one iteration, and return whether the method's own test of convergence holds."""
        with gil:
            raise NotImplementedError

    cdef bint restart(self, Run run, int poll_result) except -1 nogil:
        """Start again from the best point if that may lead lower, as it does after DESCENT; return whether it did."""
        with gil:
            raise NotImplementedError

    cdef bint begin(self, Run run, Point* start) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.sizes[i] = fabs(start.x[i]) if start.x[i] != 0 else 1
            if self.objective.box is not None and self.objective.box.lower[i] < self.objective.box.upper[i]:
                self.sizes[i] = min(self.sizes[i], self.objective.box.upper[i] - self.objective.box.lower[i])
        copy(self.n, start.x, self.first_x)
        cdef bint finite = run.begin(start)
        self.first_f = start.f
        return finite

    cdef double coarse_tolerance(self, Py_ssize_t i, double x) noexcept nogil:
        return X_RELATIVE * max(fabs(x), X_ZERO * self.sizes[i])

    cdef double x_tolerance(self, Py_ssize_t i, double x) noexcept nogil:
        """A change of x that does not matter: small beside both x and its distance from the start."""
        cdef double coarse = self.coarse_tolerance(i, x)
        return within(X_RELATIVE * fabs(x - self.first_x[i]), X_MIN_MOVE * coarse, coarse)

    cdef double f_tolerance(self, double f) noexcept nogil:
        """A change of f that does not matter. Neither a factor on f nor a constant added to it makes this lax."""
        cdef double decrease = self.first_f - f
        cdef double negligible = F_ZERO * decrease if fabs(f) <= F_ZERO * decrease else 0
        return max(F_RELATIVE * min(fabs(f), decrease), negligible, noise_in(self.objective, f))

    cdef double above_noise(self, double tolerance, double f) noexcept nogil:
        """A tolerance on f that the user gave, or the measured noise if that is more."""
        return max(tolerance, noise_in(self.objective, f)) if self.objective.noise.found else tolerance

    cdef double clip(self, Py_ssize_t i, double x) noexcept nogil:
        if self.objective.box is None:
            return x
        return within(x, self.objective.box.lower[i], self.objective.box.upper[i])

    cdef int poll(self, Run run) except -1 nogil:
        """Look both ways along each axis from the best point; set `steps`, and return the PollResult."""
        cdef double before = run.best.f
        cdef bint at_edge = False, blocked = False
        cdef Py_ssize_t i
        self.steepness, self.is_level = 0, True
        for i in range(self.n):
            if self.poll_axis(run, i):
                blocked, at_edge = True, at_edge or not self.edge_is_bound(run, i)
        if before - run.best.f > self.f_tolerance(run.best.f):
            if blocked:  # beside an edge the method's own steps cannot grow
                for i in range(self.n):
                    self.follow_axis(run, i)
            return DESCENT
        return DOMAIN_EDGE if at_edge else MINIMUM

    cdef int follow_axis(self, Run run, Py_ssize_t i) except -1 nogil:
        """Go on along the last step of the poll, doubling it while f falls."""
        cdef double step = self.steps[i], f = INFINITY
        while run.best.f < f and run.state == RUNNING:
            f = run.best.f
            copy(self.n, run.best.x, self.trial.x)
            self.trial.x[i] = self.clip(i, self.trial.x[i] + step)
            evaluate(self.objective, run, self.trial)
            step *= 2
        return 0

    cdef bint edge_is_bound(self, Run run, Py_ssize_t i) except -1 nogil:
        """Whether the edge that has blocked axis i stays in place as each other variable moves, as a bound would.

        The other axes then run along it. One way along each may be closed, as it is in a corner. Only +∞ states a
        bound: NaN is a failure of the objective, beyond which it might go on falling.
        """
        cdef double f = run.best.f, step = self.steps[i], move
        cdef Py_ssize_t j
        cdef int closed
        copy(self.n, run.best.x, self.trial.x)
        self.trial.x[i] = self.clip(i, run.best.x[i] + step)
        if evaluate(self.objective, run, self.trial) < INFINITY:
            step = -step
        self.trial.x[i] = self.clip(i, run.best.x[i] + step)
        self.objective.value(self.trial)
        if self.trial.f != INFINITY:
            return False
        for j in range(self.n):
            if j == i:
                continue
            closed, move = 0, EDGE_MOVE * max(fabs(run.best.x[j]), self.sizes[j])
            for _ in range(2):
                move = -move
                copy(self.n, run.best.x, self.trial.x)
                self.trial.x[j] = self.clip(j, run.best.x[j] + move)
                if self.trial.x[j] == run.best.x[j] or evaluate(self.objective, run, self.trial) == INFINITY:
                    closed += 1
                    continue
                self.trial.x[i] = self.clip(i, self.trial.x[i] + step)
                if run.best.f < f or evaluate(self.objective, run, self.trial) < INFINITY:
                    return False
            if closed == 2 and not is_fixed(self.objective.box, j):
                return False
        return True

    cdef int poll_axis(self, Run run, Py_ssize_t i) except -1 nogil:
        """Lengthen the step until f changes by more than its tolerance; return whether DOMAIN_EDGE applies."""
        cdef double x = run.best.x[i], f = run.best.f, tolerance = self.f_tolerance(f), highest
        cdef double longest = max(fabs(x), self.sizes[i], 1.0)
        cdef double shortest = within(FIRST_POLL * self.x_tolerance(i, x), DBL_EPSILON * fabs(x), longest)
        cdef double step = shortest if shortest > 0 else DBL_EPSILON * longest
        cdef bint rises
        copy(self.n, run.best.x, self.trial.x)
        while True:
            highest = f
            for _ in range(2):
                self.steps[i] = step
                self.trial.x[i] = self.clip(i, x + step)
                if self.trial.x[i] != x:
                    highest = max(highest, evaluate(self.objective, run, self.trial))
                    if self.trial.f < f - tolerance:
                        return False
                step = -step
            # A rise on one side says little while the other side still falls.
            rises = highest > f + tolerance
            self.is_level &= not rises
            if step <= shortest and highest < INFINITY:
                self.steepness = max(self.steepness, (highest - f) / step * max(fabs(x), self.sizes[i]))
            if (rises and (run.best.f == f or highest == INFINITY)) or step >= longest:
                return highest == INFINITY and step <= shortest
            if rises:
                f = run.best.f
            step = min(POLL_GROWTH * step, longest)
