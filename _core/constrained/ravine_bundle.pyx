"""The bundle method with long steps along a curved kink, where its own are short."""

from libc.math cimport fabs

from thalweg._core.base.budget cimport CONVERGED
from thalweg._core.base.vectors cimport combine, copy, largest, scale
from thalweg._core.constrained.kink_detection cimport KinkDetector
from thalweg._core.constrained.proximal_bundle cimport size_of

# All are empirical. Lengths are relative to x.
cdef double CONCAVE = 0.1  # times the gradient over the size of x: a concavity that is no error of the cuts
cdef double SPACING = 3e-3  # of the centres that give the direction
cdef double FIRST_LENGTH = 0.03, LEAST_LENGTH = 3e-3  # of a ravine step
cdef double RETURNED = 0.2  # the share of a step within which a descent has come back to the centre
cdef enum:
    INNER_STEPS = 8  # serious steps in a descent from the point ahead, and one more for each variable
    INTERVAL = 3     # the same between ravine steps, as a multiple of that


cdef class InnerBundle(ProximalBundle):
    """Its steps are no iterations of the solve, and its end is no verdict."""

    cdef int accept(self, Run run, Iterate* here) except -1 nogil:
        run.nit += 1
        return 0

    cdef int succeed(self, Run run, Iterate* here) except -1 nogil:
        return run.stop(CONVERGED)


cdef class RavineBundle(ProximalBundle):
    """A proximal bundle method with the ravine steps of Gelfand and Tsetlin (1961).

    One side of a curved kink may be concave. Cuts lie above the function there, and so hide the descent along the kink:
    the steps shrink, and the test of a minimum can hold far from one. So once concavity has been seen, the method steps
    ahead along its path and descends from there, at intervals and before any success. A lower point is the new centre.
    """

    def __init__(self, KinkDetector kkt_test not None):
        ProximalBundle.__init__(self, kkt_test)
        self.recent = self.doubles(self.n)
        self.behind = self.doubles(self.n)
        self.direction = self.doubles(self.n)

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil:
        copy(self.n, here.point.x, self.recent)
        copy(self.n, here.point.x, self.behind)
        self.is_curved, self.steps = False, 0
        return ProximalBundle.iterate(self, run, here)

    cdef int accept(self, Run run, Iterate* here) except -1 nogil:
        ProximalBundle.accept(self, run, here)
        if self.aim(self.recent, here.point.x) > SPACING * size_of(self.n, here):
            copy(self.n, self.recent, self.behind)
            copy(self.n, here.point.x, self.recent)
        self.note_concavity(here)
        self.steps += 1
        if self.is_curved and self.steps >= INTERVAL * (INNER_STEPS + self.n):
            self.follow_ravine(run, here)
        return 0

    cdef int succeed(self, Run run, Iterate* here) except -1 nogil:
        self.note_concavity(here)
        if not (self.is_curved and self.follow_ravine(run, here)):
            ProximalBundle.succeed(self, run, here)
        return 0

    cdef void note_concavity(self, const Iterate* here) noexcept nogil:
        """Of f, or of a row in proportion to its multiplier."""
        cdef double concavity = self.model.concavity[self.m]
        cdef Py_ssize_t i
        for i in range(self.m):
            concavity += fabs(here.multipliers[i]) * self.model.concavity[i]
        self.is_curved |= concavity * size_of(self.n, here) > CONCAVE * largest(self.n, here.point.g)

    cdef bint follow_ravine(self, Run run, Iterate* here) except -1 nogil:
        """Take ravine steps, each of which is an iteration if it gains. Return whether one did.

        The length doubles after a gain. Otherwise it is halved and reversed, until it is short or the descent comes
        back to the centre.
        """
        cdef double length = FIRST_LENGTH * size_of(self.n, here)
        cdef bint gained = False
        self.steps = 0
        if self.aim(self.behind, here.point.x) == 0:
            return False
        while fabs(length) >= LEAST_LENGTH * size_of(self.n, here) and run.goes_on():
            if self.descends_from_ahead(here, length):
                copy(self.n, here.point.x, self.behind)
                copy(self.n, self.ahead.point.x, self.recent)
                self.problem.assign(here, self.ahead)
                length, gained = 2 * self.aim(self.behind, here.point.x), True
                ProximalBundle.accept(self, run, here)
                continue
            combine(self.n, 1, self.ahead.point.x, -1, here.point.x, self.normal)
            if largest(self.n, self.normal) < RETURNED * fabs(length):
                break
            length /= -2
        if gained and run.goes_on():
            self.begin(here)
        return gained

    cdef bint descends_from_ahead(self, const Iterate* here, double length) except -1 nogil:
        """Whether a few steps from this far along `direction` lead to a point, `ahead`, that is clearly lower."""
        if self.inner is None:
            with gil:
                self.inner = InnerBundle(self.kkt_test)
                self.inner_run = Run(self.problem.objective, maxiter=INNER_STEPS + self.n)
            self.ahead = self.problem.new_iterate()
        cdef Iterate* ahead = self.ahead
        self.problem.assign(ahead, here)
        combine(self.n, 1, here.point.x, length, self.direction, ahead.point.x)
        self.problem.box.project(ahead.point.x)
        if not self.problem.evaluate(ahead):
            return False
        self.inner_run.reset()
        self.inner.iterate(self.inner_run, ahead)
        if self.inner_run.nit == 0:  # only a step gives the violations their weights
            return False
        cdef double gain = min(self.merit(here) - self.merit(ahead), self.inner.merit(here) - self.inner.merit(ahead))
        return gain > max(self.kkt_test.tolerance * self.variation(here), self.noise(here))

    cdef double aim(self, const double* start, const double* end) noexcept nogil:
        """Set `direction` from one point to another, and return their distance."""
        combine(self.n, 1, end, -1, start, self.direction)
        cdef double distance = largest(self.n, self.direction)
        if distance > 0:
            scale(self.n, 1 / distance, self.direction, self.direction)
        return distance
