"""The base of the global methods, and the local solves that they share."""

from libc.math cimport fabs

from thalweg._core.base.budget cimport CONVERGED
from thalweg._core.global_search.unit_cube cimport is_in_cube

cdef double SIGNIFICANT = 1e-6  # the share of |f| by which the values of two minima must differ (empirical)


cdef double significant_change(double f) noexcept nogil:
    return SIGNIFICANT * fabs(f)


cdef class LocalSearch:
    """Local solves on the unit cube, in one workspace. Each minimum that one converges to is listed."""

    def __init__(self, UnitCubeObjective cube not None, Solver local not None, Run inner not None,
                 Minima minima not None):
        self.cube, self.local, self.inner, self.minima = cube, local, inner, minima

    cdef const Point* descend(self, const double* u) except NULL nogil:
        """The end of a local solve from u, which is valid until the next. Its value may be +∞."""
        self.count += 1
        self.local.solve(self.inner, u)
        if self.inner.state == CONVERGED and self.cube.constraints is None:
            self.minima.add(self.inner.best)
        return self.inner.best


cdef class GlobalSolver(Solver):
    """A global method on the unit cube: a subclass supplies `begin` and `iterate`, and may have a stopping test.

    The objective keeps the best point and halts the search at the end of the budget, so a method only evaluates points.
    """

    def __init__(self, LocalSearch local_search not None, Random random not None):
        super().__init__(local_search.cube)
        self.cube, self.local_search, self.random = local_search.cube, local_search, random

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        """The run is not reset, because a search with a penalty has several stages."""
        assert start == NULL or is_in_cube(self.n, start)
        self.begin(start)
        return self.iterate_until_stopped(run)

    cdef int iterate_until_stopped(self, Run run) except -1 nogil:
        while run.goes_on():
            self.iterate()
            run.advance(run.best)
            if self.has_converged():
                run.stop(CONVERGED)
        return 0

    cdef int begin(self, const double* start) except -1 nogil:
        """Discard the state of any earlier solve. `start` is the user's point, or NULL."""
        if start != NULL:
            self.cube.at(start)
        return 0

    cdef int iterate(self) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef bint has_converged(self) noexcept nogil:
        """A method with no test of its own ends only at a limit."""
        return False
