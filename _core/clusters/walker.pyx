"""The step that all parts of a cluster search share: relax a trial structure, and accept or reject the minimum."""

from libc.math cimport INFINITY, isnan, log

from thalweg._core.base.budget cimport CONVERGED, halt
from thalweg._core.base.vectors cimport copy

cdef double GAIN_BOUND = 40  # a relaxation is taken to gain at most this times ‖g‖² over a bond's stiffness (empirical)


cdef class EarlyRejection(RootMeanSquareGradient):
    """The test of the RMS gradient, which also ends a relaxation that is not expected to get below `threshold`."""

    def __init__(self, Py_ssize_t n, double tolerance, double stiffness):
        super().__init__(n, tolerance)
        self.gain_factor = GAIN_BOUND * n / stiffness
        self.threshold = INFINITY

    cdef bint holds(self, const Point* here) noexcept nogil:
        if RootMeanSquareGradient.holds(self, here):
            return True
        return here.f - self.gain_factor * self.measure ** 2 > self.threshold


cdef class Walker(Workspace):
    """The current minimum of a walk from one minimum to the next.

    Every trial gets the `rough` relaxation, whose test is an `EarlyRejection`. One that is among the lowest gets the
    `fine` one too, and only if that converges is it listed in `minima` and offered to the search's run.
    """

    def __init__(self, Solver local not None, Run rough not None, Run fine not None, Minima minima not None,
                 Random random not None, double depth):
        self.n = local.n
        self.depth = depth
        self.local = local
        self.rough = rough
        self.fine = fine
        self.rough_test = rough.test
        self.minima = minima
        self.random = random
        self.current = self.point(self.n, False)
        self.trial = self.doubles(self.n)

    cdef void move_to(self, const Point* point) noexcept nogil:
        copy(self.n, point.x, self.current.x)
        self.current.f = INFINITY if isnan(point.f) else point.f

    cdef double* trial_from_current(self) noexcept nogil:
        """Make the trial a copy of the current minimum, and return it for a move to change."""
        copy(self.n, self.current.x, self.trial)
        return self.trial

    cdef int restart(self) except -1 nogil:
        """Relax the trial, and accept it whatever its energy."""
        self.hop(INFINITY, 0)
        return 0

    cdef bint hop(self, double threshold, double margin) except -1 nogil:
        """Relax the trial, and accept it if its energy is below `threshold`. Raises `Halt` when the search's run ends.

        The relaxation is cut short once it is expected to miss the threshold by `margin` depths. The margin allows
        for a rearrangement that the gradient does not yet show.
        """
        assert not isnan(threshold) and margin >= 0
        cdef const Point* found = self.rough.best
        self.rough_test.threshold = threshold + margin * self.depth
        self.local.solve(self.rough, self.trial)
        self.nquench += 1
        if self.rough_test.measure <= self.rough_test.tolerance and self.minima.wants(found.f):
            self.local.solve(self.fine, found.x)
            found = self.fine.best
            if self.fine.state == CONVERGED:
                self.minima.add(found)
                self.run.offer(found)
        cdef bint accepted = found.f < threshold or threshold == INFINITY
        if accepted:
            self.move_to(found)
        assert not isnan(self.current.f)
        if self.nquench > 1:  # the relaxation of the start is not an iteration
            self.run.advance(self.run.best)
        if not self.run.goes_on():
            halt(self.run.state)
        return accepted

    cdef double metropolis_threshold(self, double temperature) noexcept nogil:
        """The energy below which the Metropolis rule accepts the next hop, at a temperature in depths.

        The random number is drawn before the relaxation, so that a hop that will be rejected can end early.
        """
        return self.current.f - temperature * self.depth * log(1 - self.random.uniform())
