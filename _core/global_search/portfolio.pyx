"""The default global method: three searches that share a budget by what they learn of the function."""

from libc.math cimport INFINITY

from thalweg._core.base.random cimport Random
from thalweg._core.base.run cimport Run
from thalweg._core.global_search.adaptive_multistart cimport AdaptiveMultistart
from thalweg._core.global_search.cma cimport CMA
from thalweg._core.global_search.coordinate_search cimport CoordinateSearch
from thalweg._core.global_search.global_solver cimport GlobalSolver, LocalSearch, significant_change

# The weights of the three searches, where r is the multistart's rate of discovery. All are empirical.
cdef double MULTISTART_BASE = 0.2, MULTISTART_GAIN = 1.5  # base + gain (1 − r)³
cdef double CMA_BASE = 0.08, CMA_GAIN = 2  # base + gain r², but at most 1
cdef double FIRST_SWEEP_WEIGHT = 0.5, MIN_SWEEP_WEIGHT = 0.02
cdef double SWEEP_DECAY = 5          # a sweep that fails divides the weight by this; one that succeeds makes it 1
cdef double CMA_BUDGET_SHARE = 0.75  # of the remaining evaluations, for which CMA-ES sizes its populations


cdef class Portfolio(GlobalSolver):
    """Adaptive multistart, coordinate search and CMA-ES, interleaved by weighted fair queueing.

    Each search has a cost, its evaluations divided by its weight, and the one of least cost makes the next iteration.
    Where local solves keep returning to the same few minima, what is left to find is narrow, and multistart has nearly
    all the weight. Where they keep ending somewhere new, the function is rugged or not smooth, and CMA-ES has most.
    Coordinate search has much only while it succeeds. The search ends only at a limit.
    """

    cdef AdaptiveMultistart multistart
    cdef CoordinateSearch coordinates
    cdef CMA cma
    cdef double multistart_cost, sweep_cost, cma_cost
    cdef double sweep_weight

    def __init__(self, LocalSearch local_search, Random random, CMA cma not None):
        super().__init__(local_search, random)
        self.multistart = AdaptiveMultistart(local_search, random)
        self.coordinates = CoordinateSearch(local_search, random)
        self.cma = cma
        cma.share = CMA_BUDGET_SHARE

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        """The local solve with which multistart begins is the first iteration."""
        if not run.goes_on():
            return GlobalSolver.begin(self, start)
        self.begin(start)
        run.advance(run.best)
        return self.iterate_until_stopped(run)

    cdef int begin(self, const double* start) except -1 nogil:
        self.multistart_cost = self.sweep_cost = self.cma_cost = 0
        self.sweep_weight = FIRST_SWEEP_WEIGHT
        self.multistart.begin(start)
        self.coordinates.begin(start)
        return self.cma.first_run(start)

    cdef int iterate(self) except -1 nogil:
        cdef long long before = self.cube.budget.nfev
        cdef double r = self.multistart.discovery_rate, weight
        assert 0 <= r <= 1
        if self.sweep_cost <= min(self.multistart_cost, self.cma_cost) and self.cube.lowest.f < INFINITY:
            self.coordinates.iterate()
            weight = 1 if self.coordinates.succeeded else max(MIN_SWEEP_WEIGHT, self.sweep_weight / SWEEP_DECAY)
            self.sweep_weight = weight
            self.sweep_cost += (self.cube.budget.nfev - before) / weight
        elif self.multistart_cost <= self.cma_cost:
            self.multistart.iterate()
            weight = MULTISTART_BASE + MULTISTART_GAIN * (1 - r) * (1 - r) * (1 - r)
            self.multistart_cost += (self.cube.budget.nfev - before) / weight
        else:
            self.cma_generation()
            weight = min(1.0, CMA_BASE + CMA_GAIN * r * r)
            self.cma_cost += (self.cube.budget.nfev - before) / weight
        return 0

    cdef int cma_generation(self) except -1 nogil:
        """A run of CMA-ES that ends with the lowest value known is finished by a local solve."""
        self.cma.iterate()
        cdef double lowest = self.cube.lowest.f
        cdef const double* best = self.cma.points + self.cma.ranking[0].index * self.n
        if self.cma.ended and self.cma.ranking[0].f <= lowest + significant_change(lowest) < INFINITY:
            self.multistart.known.add(self.local_search.descend(best))
        return 0
