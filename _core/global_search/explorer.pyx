"""The base of the global methods, and the local solves that they share."""

from thalweg._core.base.budget cimport CONVERGED


cdef class Polisher:
    """Local solves on the landscape, in one workspace. Each minimum that one converges to is listed."""

    def __init__(self, Landscape landscape not None, Solver local not None, Run inner not None, Minima minima not None):
        self.landscape, self.local, self.inner, self.minima = landscape, local, inner, minima

    cdef const Point* descend(self, const double* u) except NULL nogil:
        """The end of a local solve from u, which is valid until the next. Its value may be +∞."""
        self.count += 1
        self.local.solve(self.inner, u)
        if self.inner.state == CONVERGED and self.landscape.constraints is None:
            self.minima.add(self.inner.best)
        return self.inner.best


cdef class Explorer(Solver):
    """A global method on the unit cube.

    `solve(run, start)` begins afresh, from `start` if that is not NULL, but does not reset the run: a search may have
    several stages. The landscape keeps the best point and halts at the end of the budget, so a method just evaluates,
    ends each iteration with `run.advance(run.best)`, goes on while `run.goes_on()`, and calls `run.stop(CONVERGED)` if
    its own test holds.
    """

    def __init__(self, Polisher polisher not None, Random random not None):
        super().__init__(polisher.landscape)
        self.landscape, self.polisher, self.random = polisher.landscape, polisher, random
