"""What the methods without derivatives share: tolerances free of units, and the check of a supposed minimum."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from thalweg._core.base.box cimport within
from thalweg._core.base.budget cimport CONVERGED, STALLED
from thalweg._core.base.objective cimport Objective, noise_in
from thalweg._core.base.vectors cimport copy
from thalweg._core.local.line_minimum cimport evaluate

# All are empirical.
cdef double X_RELATIVE = 1e-5
cdef double X_VANISHED = 1e-3   # the share of its first size below which a variable counts as zero
cdef double X_UNMOVED = 1e-6    # the share of its size that a variable counts as having moved at least
cdef double F_RELATIVE = 1e-9
cdef double F_VANISHED = 1e-13  # of the fall since the start; it rules where the least value is zero
cdef double FIRST_PROBE = 4     # in tolerances
cdef double PROBE_GROWTH = 16


cdef class DirectSearch(Solver):
    """A method that only compares values. Every point that it evaluates is offered to the run."""

    def __init__(self, Objective objective):
        Solver.__init__(self, objective)
        self.first_x = self.doubles(self.n)
        self.sizes = self.doubles(self.n)
        self.steps = self.doubles(self.n)
        self.trial = self.point(self.n, False)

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
        return X_RELATIVE * max(fabs(x), X_VANISHED * self.sizes[i])

    cdef double x_tolerance(self, Py_ssize_t i, double x) noexcept nogil:
        """A change of x that does not matter: small beside both x and the way it has come, since x may be offset."""
        cdef double coarse = self.coarse_tolerance(i, x)
        return within(X_RELATIVE * fabs(x - self.first_x[i]), X_UNMOVED * coarse, coarse)

    cdef double f_tolerance(self, double f) noexcept nogil:
        """A change of f that does not matter. Neither a factor on f nor a constant added to it makes this lax."""
        cdef double fall = self.first_f - f
        cdef double negligible = F_VANISHED * fall if fabs(f) <= F_VANISHED * fall else 0
        return max(F_RELATIVE * min(fabs(f), fall), negligible, noise_in(self.objective, f))

    cdef double inside(self, Py_ssize_t i, double x) noexcept nogil:
        if self.objective.box is None:
            return x
        return within(x, self.objective.box.lower[i], self.objective.box.upper[i])

    cdef int probe_axes(self, Run run) except -1 nogil:
        """Look both ways along each axis from the best point; set `steps`, and return the Finding."""
        cdef double before = run.best.f
        cdef bint walled = False
        cdef Py_ssize_t i
        for i in range(self.n):
            walled |= self.probe_axis(run, i)
        if before - run.best.f > self.f_tolerance(run.best.f):
            return DESCENT
        return WALL if walled else MINIMUM

    cdef int probe_axis(self, Run run, Py_ssize_t i) except -1 nogil:
        """Lengthen the step until f changes by more than its tolerance; return whether the shortest met a wall."""
        cdef double x = run.best.x[i], f = run.best.f, tolerance = self.f_tolerance(f), highest
        cdef double longest = max(fabs(x), self.sizes[i], 1.0)
        cdef double shortest = within(FIRST_PROBE * self.x_tolerance(i, x), DBL_EPSILON * fabs(x), longest)
        cdef double step = shortest if shortest > 0 else DBL_EPSILON * longest
        copy(self.n, run.best.x, self.trial.x)
        while True:
            highest = f
            for _ in range(2):
                self.steps[i] = step
                self.trial.x[i] = self.inside(i, x + step)
                if self.trial.x[i] != x:
                    highest = max(highest, evaluate(self.objective, run, self.trial))
                    if self.trial.f < f - tolerance:
                        return False
                step = -step
            # A rise on one side says little while the other side still falls.
            if highest > f + tolerance and (run.best.f == f or highest == INFINITY) or step >= longest:
                return highest == INFINITY and step <= shortest
            f = run.best.f if highest > f + tolerance else f
            step = min(PROBE_GROWTH * step, longest)

    cdef int conclude(self, Run run, int finding) noexcept nogil:
        """A way down may run along a wall, where no axis finds it, so that is no success."""
        return run.stop(CONVERGED if finding == MINIMUM else STALLED)
