"""The simplex method of Nelder and Mead (1965), as Lagarias, Reeds, Wright and Wright (1998) state it."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.budget cimport RUNNING
from thalweg._core.base.objective cimport Objective, noise_in
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy
from thalweg._core.base.workspace cimport Point, data_of, exchange
from thalweg._core.local.direct_search cimport DESCENT, MINIMUM, DirectSearch
from thalweg._core.local.line_minimum cimport evaluate
from thalweg._core.local.simplex_model cimport SimplexModel

from numpy import empty

cdef double FIRST_EDGE = 0.05, EDGE_AT_ZERO = 0.00025  # SciPy's
cdef double RESTART_EDGE = 25  # in polling steps (empirical)
cdef double ROUNDINGS = 4      # for each vertex, by which equal coordinates may differ (empirical)
cdef double COLLAPSED = 1e-2   # the size, in tolerances, at which values that still differ are suspect (empirical)
# The quadratic model. All are empirical, and sizes are in tolerances on x.
cdef double MODEL_SIZE = 2000     # of a simplex to which the first one is fitted,
cdef double MODEL_SPREAD = 1e-4   # and the spread of its values, relative to the decrease so far
cdef double MODEL_RETRY = 0.1     # the factor on that size after a model has failed
cdef double FINAL_SIZE = 200      # of a simplex whose model may end the run
cdef double AGREEMENT = 0.5       # the relative error in the predicted decrease that a model may have
cdef double NEXT_SPREAD = 1e-4    # of the next simplex, relative to that decrease,
cdef double MIN_SHRINKAGE = 1e-5  # but no less than this times the last spread,
cdef double MIN_RISE = 100        # or, while it shrinks tenfold, than this times the noise
cdef double USEFUL_GAIN = 0.3     # of a model that predicted badly, relative to the spread
cdef enum:
    MAX_MODELLED = 40  # variables
    FIRST_MODEL = 40   # evaluations for each variable, after which a model is fitted to a simplex of any size,
    SHORT_RUN = 120    # and the least in all


cdef class NelderMead(DirectSearch):
    """Moves the worst vertex of a simplex along the line through the centroid of the others.

    A simplex can collapse short of a minimum (McKinnon 1998), above all against a bound or in many variables.
    So a small one is checked, and built anew until that brings no gain. `tolerances` are SciPy's (xatol, fatol).

    A quadratic is fitted to the simplex when the run has become long, and without tolerances also when the simplex has
    become small. While such models lead lower, the simplex is rebuilt round their minima, which saves the linear part
    of the convergence, and the restarts. After one that fails, the wait for the next doubles.
    """

    cdef Point* vertices  # n + 1, the best first
    cdef Point* reflected
    cdef double* total    # the sum of all vertices but the worst
    cdef double* given    # NULL, or the first simplex
    cdef double expansion, contraction, shrinkage
    cdef double xatol, fatol  # negative for the default test
    cdef double restarted_at  # the value at the last restart
    cdef SimplexModel model   # None until it is needed
    cdef double model_size    # the size of a simplex that is due for a model
    cdef int good_models      # in a row
    cdef bint follows_models  # the last one was of use, so another comes next
    cdef double due_at        # the count of evaluations at which a model is due, whatever the size,
    cdef double patience      # and how many lie between two such models
    cdef bint modelled        # a model has located the minimum
    cdef bint measured        # the noise, since the last restart

    def __init__(self, Objective objective, bint adaptive=False, tolerances=None, simplex=None):
        DirectSearch.__init__(self, objective)
        cdef Py_ssize_t n = self.n, j
        cdef double m = max(n, 2) if adaptive else 2  # Gao and Han (2012); m = 2 gives the classic values
        self.expansion = 1 + 2 / m
        self.contraction = 0.75 - 0.5 / m
        self.shrinkage = 1 - 1 / m
        self.xatol, self.fatol = tolerances or (-1, -1)
        self.vertices = <Point*>self.allocate(n + 1, sizeof(Point))
        for j in range(n + 1):
            self.vertices[j].x = self.doubles(n)
        self.reflected = self.point(n, False)
        self.total = self.doubles(n)
        if simplex is not None:
            self.given = self.doubles((n + 1) * n)
            copy((n + 1) * n, data_of(simplex, (n + 1) * n), self.given)

    @property
    def simplex(self):
        """The vertices and their values, the best first. One that was not evaluated has the value infinity."""
        cdef Py_ssize_t n = self.n, j
        points, values = empty((n + 1, n)), empty(n + 1)
        cdef double* rows = data_of(points, (n + 1) * n)
        self.sort()
        for j in range(n + 1):
            copy(n, self.vertices[j].x, rows + j * n)
            values[j] = self.vertices[j].f
        return points, values

    cdef double x_tolerance(self, Py_ssize_t i, double x) noexcept nogil:
        return self.xatol if self.xatol >= 0 else DirectSearch.x_tolerance(self, i, x)

    cdef double f_tolerance(self, double f) noexcept nogil:
        return self.above_noise(self.fatol, f) if self.fatol >= 0 else DirectSearch.f_tolerance(self, f)

    cdef int initialise(self, Run run, const double* start) except -1 nogil:
        self.restarted_at = INFINITY
        self.model_size = MODEL_SIZE if self.xatol < 0 and 1 < self.n <= MAX_MODELLED else 0
        self.good_models, self.follows_models, self.modelled, self.measured = 0, False, False, False
        self.patience, self.due_at = self.first_patience(), INFINITY
        if 1 < self.n <= MAX_MODELLED:
            self.due_at = self.objective.budget.nfev + max(self.patience, FIRST_MODEL * self.n, SHORT_RUN)
        self.build_first_simplex(start)
        if self.begin(run, self.vertices):
            self.evaluate_others(run)
            run.nit = min(1, run.maxiter)  # SciPy counts the first simplex
        return 0

    cdef bint iterate(self, Run run) except -1 nogil:
        assert self.vertices[0].f <= self.vertices[self.n - 1].f <= self.vertices[self.n].f
        if run.nit % (self.n + 1) == 0:  # before rounding errors accumulate in the running sum
            self.sum_vertices()
        if self.is_small() or self.has_collapsed(run):
            return True
        if self.is_due_for_model():
            self.model_step(run)
        else:
            self.step(run)
        run.advance(run.best)
        return self.modelled and run.state == RUNNING

    cdef bint is_smooth(self) noexcept nogil:
        return self.modelled

    cdef bint has_collapsed(self, Run run) except -1 nogil:
        """Whether noise is found in a simplex whose values differ although it is far smaller than need be.

        It is measured once between restarts.
        """
        if self.verifier is None or self.measured or not self.is_within(COLLAPSED):
            return False
        self.measured = True
        run.measure_noise(run.best)
        return self.objective.noise.found

    cdef bint is_due_for_model(self) noexcept nogil:
        if self.follows_models or self.objective.budget.nfev >= self.due_at and self.is_inside():
            return True
        cdef double spread = self.vertices[self.n].f - self.vertices[0].f
        return (self.model_size > 1 and spread < MODEL_SPREAD * (self.first_f - self.vertices[0].f)
                and self.is_within(self.model_size))

    cdef bint is_inside(self) noexcept nogil:
        """Whether f is finite at every vertex, and the best is off the bounds, on which a simplex is flat."""
        cdef Py_ssize_t i
        if self.objective.box is not None:
            for i in range(self.n):
                if not self.objective.box.lower[i] < self.vertices[0].x[i] < self.objective.box.upper[i]:
                    return False
        return self.vertices[self.n].f < INFINITY

    cdef bint is_within(self, double tolerances) noexcept nogil:
        """Whether every vertex is within so many tolerances of the best."""
        cdef Py_ssize_t i, j
        cdef double limit
        for i in range(self.n):
            limit = tolerances * self.coarse_tolerance(i, self.vertices[0].x[i])
            for j in range(self.n, 0, -1):
                if fabs(self.vertices[j].x[i] - self.vertices[0].x[i]) > limit:
                    return False
        return True

    cdef int model_step(self, Run run) except -1 nogil:
        """Fit a model. If it predicts well or leads clearly lower, end at its minimum or rebuild the simplex there."""
        cdef double f = self.vertices[0].f, spread = self.vertices[self.n].f - f, error = INFINITY
        cdef double tolerance = self.f_tolerance(f), noise = noise_in(self.objective, f), gain, least
        if self.model is None:
            with gil:
                self.model = SimplexModel(self.objective)
        cdef bint has_step = self.model.fit(run, self.vertices)
        if has_step and self.model.is_convex:
            error = fabs(f - self.model.minimum.f - self.model.predicted)
        cdef bint has_arrived = self.good_models > 0 and error <= tolerance and self.model.predicted <= spread
        if has_arrived and self.xatol < 0 and (spread <= tolerance or self.is_within(FINAL_SIZE)):
            self.modelled = True
            self.take_best(run)
            return 0
        # With xatol, the simplex must go on shrinking after its values are within their tolerance.
        cdef double negligible = tolerance if self.xatol < 0 else noise
        cdef bint is_good = error < max(AGREEMENT * self.model.predicted, negligible) and spread > negligible
        if has_step and self.model.predicted > noise:
            self.model.search_line(run, self.vertices)
        gain = f - run.best.f
        self.good_models = self.good_models + 1 if is_good else 0
        self.follows_models = is_good or has_step and gain > max(USEFUL_GAIN * spread, tolerance)
        self.take_best(run)
        if self.follows_models:
            self.patience = self.first_patience()
            least = within(MIN_RISE * noise_in(self.objective, run.best.f), MIN_SHRINKAGE * spread, spread / 10)
            self.build_from_model(within(NEXT_SPREAD * gain, least, spread))
            self.evaluate_others(run)
        else:
            self.sum_vertices()
            self.model_size *= MODEL_RETRY
            self.patience *= 2
        self.due_at = self.objective.budget.nfev + self.patience
        return 0

    cdef double first_patience(self) noexcept nogil:
        """Twice the evaluations of a model."""
        return (self.n + 1) * (self.n + 2)

    cdef void build_from_model(self, double rise) noexcept nogil:
        """Put the other vertices along the model's conjugate directions, where it has risen by so much."""
        cdef Py_ssize_t n = self.n, i, j
        cdef const double* best = self.vertices[0].x
        self.model.conjugate_edges()
        for j in range(n):
            for i in range(n):
                self.vertices[j + 1].x[i] = self.clip(i, best[i] + sqrt(2 * rise) * self.model.edges[j * n + i])
            self.vertices[j + 1].f = INFINITY

    cdef void take_best(self, Run run) noexcept nogil:
        """Replace the best vertex by the run's best point, if that is lower."""
        if run.best.f < self.vertices[0].f:
            copy(self.n, run.best.x, self.vertices[0].x)
            self.vertices[0].f = run.best.f

    cdef int finish(self, Run run) except -1 nogil:
        DirectSearch.finish(self, run)
        self.take_best(run)
        return 0

    cdef void build_first_simplex(self, const double* start) noexcept nogil:
        cdef Py_ssize_t n = self.n, i
        copy(n, start, self.vertices[0].x)
        for i in range(n):
            self.steps[i] = FIRST_EDGE * start[i] if start[i] != 0 else EDGE_AT_ZERO
        self.build_simplex(1)
        if self.given != NULL:
            for i in range(n + 1):
                copy(n, self.given + i * n, self.vertices[i].x)
        self.vertices[0].f = INFINITY

    cdef void build_simplex(self, double factor) noexcept nogil:
        """Put the other vertices along the axes from the first, backwards where a bound leaves more room there."""
        cdef Py_ssize_t i
        cdef double x, forward, backward
        for i in range(self.n):
            x = self.vertices[0].x[i]
            forward = self.clip(i, x + factor * self.steps[i])
            backward = self.clip(i, x - factor * self.steps[i])
            copy(self.n, self.vertices[0].x, self.vertices[i + 1].x)
            self.vertices[i + 1].x[i] = forward if 2 * fabs(forward - x) >= fabs(backward - x) else backward
            self.vertices[i + 1].f = INFINITY

    cdef int evaluate_others(self, Run run) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(1, self.n + 1):
            evaluate(self.objective, run, self.vertices + j)
        self.sort()
        self.sum_vertices()
        return 0

    cdef void sum_vertices(self) noexcept nogil:
        cdef Py_ssize_t j
        clear(self.n, self.total)
        for j in range(self.n):
            add_multiple(self.n, 1, self.vertices[j].x, self.total)

    cdef void sort(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(1, self.n + 1):
            self.insert_sorted(j)

    cdef Py_ssize_t insert_sorted(self, Py_ssize_t j) noexcept nogil:
        """Move a vertex ahead of those that are higher, and return its place."""
        while j > 0 and self.vertices[j].f < self.vertices[j - 1].f:
            exchange(self.vertices + j, self.vertices + j - 1)
            j -= 1
        return j

    cdef int step(self, Run run) except -1 nogil:
        cdef double worst = self.vertices[self.n].f, f = self.try_along(run, 1, self.reflected)
        cdef Point* new = self.trial
        if f < self.vertices[0].f:
            if not self.try_along(run, self.expansion, self.trial) < f:
                new = self.reflected
        elif f < self.vertices[self.n - 1].f:
            new = self.reflected
        elif f < worst:
            if self.try_along(run, self.contraction, self.trial) > f:
                return self.shrink(run)
        elif self.try_along(run, -self.contraction, self.trial) >= worst:
            return self.shrink(run)
        exchange(self.vertices + self.n, new)
        cdef Py_ssize_t place = self.insert_sorted(self.n)
        if place < self.n:
            add_multiple(self.n, -1, self.vertices[self.n].x, self.total)
            add_multiple(self.n, 1, self.vertices[place].x, self.total)
        return 0

    cdef double try_along(self, Run run, double t, Point* point) except? -1 nogil:
        """The value at c + t (c − worst), for the centroid c."""
        combine(self.n, (1 + t) / self.n, self.total, -t, self.vertices[self.n].x, point.x)
        if self.objective.box is not None:
            self.objective.box.project(point.x)
        return evaluate(self.objective, run, point)

    cdef int shrink(self, Run run) except -1 nogil:
        cdef Py_ssize_t i, j
        cdef const double* best = self.vertices[0].x
        for j in range(1, self.n + 1):
            for i in range(self.n):
                self.vertices[j].x[i] = self.clip(i, best[i] + self.shrinkage * (self.vertices[j].x[i] - best[i]))
            self.vertices[j].f = INFINITY
        return self.evaluate_others(run)

    cdef bint is_small(self) noexcept nogil:
        """Whether both tolerances are met, or the vertices differ by rounding only."""
        cdef const Point* best = self.vertices
        cdef bint level = self.vertices[self.n].f - best.f <= self.f_tolerance(best.f)
        cdef Py_ssize_t i, j
        cdef double limit
        for i in range(self.n):
            limit = ROUNDINGS * (self.n + 1) * DBL_EPSILON * max(fabs(best.x[i]), DBL_EPSILON * self.sizes[i])
            if level:
                limit = max(limit, self.xatol if self.xatol >= 0 else self.coarse_tolerance(i, best.x[i]))
            for j in range(self.n, 0, -1):
                if fabs(self.vertices[j].x[i] - best.x[i]) > limit:
                    return False
        return True

    cdef bint restart(self, Run run, int poll_result) except -1 nogil:
        """Build a new simplex if the poll led lower, or if the poll is inconclusive and the last restart gained."""
        # In more than two variables the axes alone often miss a narrow valley.
        cdef bint inconclusive = poll_result != MINIMUM or (self.n > 2 and self.xatol < 0 and not self.modelled)
        cdef bint gained = self.restarted_at - run.best.f > self.f_tolerance(run.best.f)
        self.take_best(run)
        if poll_result != DESCENT and not (gained and inconclusive):
            return False
        self.restarted_at = run.best.f
        self.good_models, self.follows_models, self.modelled, self.measured = 0, False, False, False
        self.build_simplex(RESTART_EDGE)
        self.evaluate_others(run)
        run.advance(run.best)
        return True
