"""Basin hopping: a Metropolis walk from one local minimum to the next (Li and Scheraga 1987; Wales and
Doye 1997)."""

from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY, exp, isfinite

from thalweg._core.base.budget cimport CONVERGED, NO_IMPROVEMENT
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.vectors cimport copy


cdef class Perturbation(Workspace):
    """Move every variable at random, by a size that adapts to hold the rate of acceptance."""

    def __init__(self, Py_ssize_t n, Random random not None, double size, double max_size=INFINITY,
                 double target_rate=0.5, double factor=0.9, int interval=50):
        self.n = n
        self.random = random
        self.size = size
        self.max_size = max_size
        self.target_rate = target_rate
        self.factor = factor
        self.interval = interval

    cdef int perturb(self, double* x) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            x[i] += self.random.between(-self.size, self.size)
        return 0

    cdef int scatter(self, double* x) except -1 nogil:
        """Make x the start of a new walk. With no region to draw from, that is one more move."""
        return self.perturb(x)

    cdef void adapt(self, bint accepted) noexcept nogil:
        self.tried += 1
        self.accepted += accepted
        if self.tried == self.interval:
            if self.accepted > self.target_rate * self.tried:
                self.size = min(self.size / self.factor, self.max_size)
            else:
                self.size *= self.factor
            self.tried = self.accepted = 0


cdef class Walk(Solver):
    """Perturb, minimise locally, and accept the new minimum with probability exp(−Δf/T).

    An iteration is one hop. A walk that has long made no progress is trapped in a funnel, and gives way
    to a new one. The search ends by itself as NO_IMPROVEMENT. A subclass says how to minimise.
    """

    def __init__(self, Objective objective, Perturbation perturbation not None, double temperature,
                 restart_after=None, give_up_after=None):
        super().__init__(objective)
        self.perturbation = perturbation
        self.random = perturbation.random
        self.temperature = temperature
        self.restart_after = LLONG_MAX if restart_after is None else restart_after
        self.give_up_after = LLONG_MAX if give_up_after is None else give_up_after
        self.walker = self.point(self.n, False)
        self.start = self.doubles(self.n)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        """With a NULL start, the first walk begins at random. The run is not reset."""
        cdef const Point* found
        cdef double progress = self.progress, walk_best = INFINITY, best = INFINITY
        cdef long long walk_improved = run.nit, improved = run.nit
        cdef bint accepted
        if start == NULL:
            self.perturbation.scatter(self.start)
        else:
            copy(self.n, start, self.start)
        found = self.quench(run)
        accepted = True

        while True:
            if accepted:
                copy(self.n, found.x, self.walker.x)
                self.walker.f = found.f
            if self.walker.f < walk_best - progress:
                walk_best, walk_improved = self.walker.f, run.nit
            if run.best.f < best - progress:
                best, improved = run.best.f, run.nit
            if not run.goes_on():
                return 0
            if run.nit - improved >= self.give_up_after:
                return run.stop(NO_IMPROVEMENT)

            copy(self.n, self.walker.x, self.start)
            if run.nit - walk_improved >= self.restart_after:
                self.perturbation.scatter(self.start)
                found = self.quench(run)
                accepted, walk_best, walk_improved = True, INFINITY, run.nit
            else:
                self.perturbation.perturb(self.start)
                found = self.quench(run)
                accepted = self.accepts(found.f)
                self.perturbation.adapt(accepted)
            self.end_hop(run, accepted)

    cdef const Point* quench(self, Run run) except NULL nogil:
        """The end of a local solve from `start`."""
        with gil:
            raise NotImplementedError

    cdef bint accepts(self, double f) except -1 nogil:
        if not isfinite(f):
            return False
        if not f > self.walker.f:
            return True
        return self.temperature > 0 and self.random.uniform() < exp((self.walker.f - f) / self.temperature)

    cdef int end_hop(self, Run run, bint accepted) except -1 nogil:
        return run.advance(run.best)


cdef class BasinHopping(Walk):
    """A walk with local solves of two accuracies. Only minima that pass the fine run's test are offered and listed."""

    def __init__(self, Solver local not None, Run rough not None, Run fine not None,
                 Perturbation perturbation not None, Minima minima not None, double temperature,
                 restart_after=None, give_up_after=None):
        super().__init__(local.objective, perturbation, temperature, restart_after, give_up_after)
        self.local = local
        self.rough = rough
        self.fine = fine
        self.minima = minima
        self.progress = minima.resolution

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        run.reset()
        return Walk.solve(self, run, start)

    cdef const Point* quench(self, Run run) except NULL nogil:
        """Minimise from `start`: roughly, and to the end only if the minimum is among the lowest."""
        self.local.solve(self.rough, self.start)
        self.nquench += 1
        if not self.minima.wants(self.rough.best.f):
            return self.rough.best
        self.local.solve(self.fine, self.rough.best.x)
        if self.fine.state == CONVERGED:
            self.minima.add(self.fine.best)
            run.offer(self.fine.best)
        return self.fine.best
