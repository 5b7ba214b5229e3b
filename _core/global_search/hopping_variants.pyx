"""Basin hopping on any function: on the unit cube, and with the caller's own steps, tests and local solves."""

from libc.math cimport INFINITY, fabs, isfinite

from thalweg._core.base.box cimport Box, within
from thalweg._core.base.random cimport Random
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport Point, data_of, to_array
from thalweg._core.global_search.basin_hopping cimport Perturbation, Walk
from thalweg._core.global_search.global_solver cimport LocalSearch

cdef double TEMPERATURE_SHARE = 0.5  # the temperature, as a share of the mean change of f in a hop (empirical)


cdef class BoundedPerturbation(Perturbation):
    """Steps spread evenly over what the box leaves of their range. `scatter` needs the box to be finite."""

    cdef Box box

    def __init__(self, Box box not None, Random random, *args):
        super().__init__(box.n, random, *args)
        self.box = box

    cdef int perturb(self, double* x) except -1 nogil:
        cdef Py_ssize_t i
        cdef double low, high
        for i in range(self.n):
            low, high = self.box.lower[i], self.box.upper[i]
            x[i] = self.random.between(within(x[i] - self.size, low, high), within(x[i] + self.size, low, high))
        return 0

    cdef int scatter(self, double* x) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            x[i] = self.random.between(self.box.lower[i], self.box.upper[i])
        return 0


cdef class CallbackPerturbation(Perturbation):
    """`step(x, scale)` makes the move; `scale` is the factor by which the size should change first."""

    cdef object step

    def __init__(self, step, Py_ssize_t n, Random random, double target_rate, double factor, int interval):
        super().__init__(n, random, 1, INFINITY, target_rate, factor, interval)
        self.step = step

    cdef int perturb(self, double* x) except -1 nogil:
        with gil:
            moved = self.step(to_array(x, self.n), self.size)
            copy(self.n, data_of(moved, self.n), x)
        self.size = 1
        return 0


cdef class UnitCubeHopping(Walk):
    """The walk on the unit cube. By default the temperature follows the changes of f, so units do not matter."""

    cdef LocalSearch local_search
    cdef bint adapts
    cdef long long changes  # that the temperature is the mean of

    def __init__(self, LocalSearch local_search not None, Perturbation perturbation, temperature, restart_after):
        super().__init__(local_search.cube, perturbation, temperature or 0, restart_after)
        self.local_search, self.adapts = local_search, temperature is None

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        self.changes = 0
        return Walk.solve(self, run, start)

    cdef const Point* quench(self, Run run) except NULL nogil:
        return self.local_search.descend(self.start)

    cdef bint accepts(self, double f) except -1 nogil:
        cdef double change = fabs(f - self.walker.f)
        if self.adapts and isfinite(change):
            self.changes += 1
            self.temperature += (TEMPERATURE_SHARE * change - self.temperature) / self.changes
        return Walk.accepts(self, f)


cdef class CallbackHopping(Walk):
    """The walk with Python hooks, three of which are called in each hop.

    `descend(x)` gives the x and f of a local solve, `override()` True or False to overrule the Metropolis test or else
    None, and `end_hop(accepted)` may halt.
    """

    cdef object hooks
    cdef Point* found

    def __init__(self, hooks, objective, Perturbation perturbation, double temperature):
        super().__init__(objective, perturbation, temperature)
        self.hooks = hooks
        self.found = self.point(self.n, False)

    cdef const Point* quench(self, Run run) except NULL nogil:
        with gil:
            x, self.found.f = self.hooks.descend(to_array(self.start, self.n))
            copy(self.n, data_of(x, self.n), self.found.x)
        return self.found

    cdef bint accepts(self, double f) except -1 nogil:
        with gil:
            decision = self.hooks.override()
            if decision is not None:
                return decision
        return Walk.accepts(self, f)

    cdef int end_hop(self, Run run, bint accepted) except -1 nogil:
        run.advance(run.best)
        with gil:
            self.hooks.end_hop(accepted)
        return 0
