"""When a fit has converged."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, sqrt

from thalweg._core.base.box cimport is_held
from thalweg._core.base.vectors cimport all_finite, clear, norm
from thalweg._core.base.workspace cimport data_of

cdef enum:  # SciPy's status codes; FTOL and XTOL together make 4
    GTOL = 1
    FTOL = 2
    XTOL = 3

cdef double POOR = 0.25  # the share of the predicted decrease below which the model is not trusted (Moré)
# The rest are empirical.
cdef double SETTLED = 1e-14    # the share of the cost that a Gauss-Newton step may still promise at a solution,
cdef double UNSEEN = 1e-12     # or if it then fails
cdef double STILL = 1e-12      # its relative change of each variable at a solution
cdef double SINGLE = 5e-7      # or at a stall, which single precision inside the residuals may cause
cdef double ORTHOGONAL = 1e-5  # the cosine between the residuals and a column at a stall
cdef double FADED = 1e-100     # a column, as a share of its greatest length
cdef double CRAWL = 1e-8       # a relative decrease that is next to nothing,
cdef int MAX_CRAWL = 30        # and how many in a row end the run


cdef class FitTest(StoppingTest):
    """SciPy's tests for the tolerances that are positive and, if `by_default`, a test that is free of units.

    That holds when the Gauss-Newton step promises nothing: it would lower the cost by a share of 1e-14 (Bates
    and Watts' relative offset), or leave the variables or the residuals as they are but for rounding.
    """

    def __init__(self, LinearModel model not None, double ftol=0, double xtol=0, double gtol=0, bint by_default=True,
                 bint by_angle=False):
        self.model, self.objective = model, model.objective
        self.ftol, self.xtol, self.gtol, self.by_default, self.by_angle = ftol, xtol, gtol, by_default, by_angle
        self.longest, self.farthest = self.doubles(model.n), self.doubles(model.n)
        self.steepest = self.doubles(model.n)
        self.tolerance = sqrt(SETTLED) if by_default else gtol

    def optimality(self, x, g):
        cdef Point point = Point(data_of(x, self.model.n), data_of(g, self.model.n), 0, True)
        return self.scaled_gradient(&point) if all_finite(self.model.n, point.g) else NAN

    cdef void begin(self, const Point* start) noexcept nogil:
        self.resume()
        clear(self.model.n, self.steepest)
        clear(self.model.n, self.longest)
        clear(self.model.n, self.farthest)

    cdef void resume(self) noexcept nogil:
        self.criterion, self.was_given, self.crawled = 0, False, 0

    cdef void note_point(self, const Point* here) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.model.n):
            self.longest[j] = max(self.longest[j], self.objective.jacobian.norms[j])
            if fabs(here.x[j]) > max(self.farthest[j], 1.0):  # a column that fades as x grows has not vanished
                self.steepest[j] *= max(self.farthest[j], 1.0) / fabs(here.x[j])
            self.steepest[j] = max(self.steepest[j], self.objective.jacobian.norms[j] / self.objective.size)
            self.farthest[j] = max(self.farthest[j], fabs(here.x[j]))

    cdef void note_step(self, const Point* here, const double* p, double fall, double ratio) noexcept nogil:
        cdef bint flat = fall < self.ftol * here.f and ratio > POOR
        cdef bint brief = norm(self.model.n, p) < self.xtol * (self.xtol + norm(self.model.n, here.x))
        if fall > 0:
            self.crawled = self.crawled + 1 if fall <= CRAWL * here.f else 0
        if flat or brief:
            self.criterion, self.was_given = 4 if flat and brief else FTOL if flat else XTOL, True

    cdef void note_failure(self, const Point* here) noexcept nogil:
        """A step has not lowered the cost, which is as it must be if the model promises less than rounding hides."""
        if self.by_default and self.model.decrease <= UNSEEN * here.f and self.trusts_model():
            self.criterion = self.criterion or FTOL

    cdef bint trusts_model(self) noexcept nogil:
        """Whether its step was found to the end, and no column has faded so far that its square underflows."""
        cdef Py_ssize_t j
        for j in range(self.model.n):
            if 0 < self.objective.jacobian.norms[j] < FADED * self.longest[j]:
                return False
        return not self.model.unfinished

    cdef double scaled_gradient(self, const Point* here) noexcept nogil:
        """The greatest slope, each times the distance to the bound that it leads to (Coleman and Li)."""
        cdef double worst = 0, room
        cdef Py_ssize_t j
        for j in range(self.model.n):
            room = room_for(self.objective, j, here.x[j], -here.g[j])
            worst = max(worst, fabs(here.g[j]) * (room if room < INFINITY else 1))
        return worst

    cdef double cosine(self, const Point* here, const double* norms) noexcept nogil:
        cdef double worst = 0
        cdef Py_ssize_t j
        for j in range(self.model.n):
            if here.g[j] != 0 and not is_held(self.objective.box, j, here.x[j], here.g[j]):
                worst = max(worst, fabs(here.g[j]) / norms[j] / self.objective.size)
        return worst

    cdef bint is_still(self, const Point* here, double change) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.model.n):
            if not fabs(self.model.stretch[j] * self.model.newton[j]) <= change * max(
                fabs(here.x[j]), STILL * self.farthest[j]
            ):
                return False
        return True

    cdef bint holds(self, const Point* here) noexcept nogil:
        if self.criterion:
            return True
        self.measure = self.scaled_gradient(here)
        if (self.cosine(here, self.objective.jacobian.norms) if self.by_angle else self.measure) < self.gtol:
            self.criterion, self.was_given = GTOL, True
        elif self.by_default and self.trusts_model():
            self.measure = sqrt(self.model.decrease / here.f)
            if self.model.decrease <= SETTLED * here.f:
                self.criterion = GTOL
            elif (self.is_still(here, STILL)
                  or sqrt(self.model.decrease) <= DBL_EPSILON * self.objective.jacobian.terms / 4):
                self.criterion = XTOL
            elif self.crawled >= MAX_CRAWL and self.cosine(here, self.objective.jacobian.norms) <= ORTHOGONAL:
                self.criterion = FTOL  # on the floor of a valley that has no end
        return self.criterion != 0

    cdef bint holds_at_stall(self, const Point* here) except -1 nogil:
        cdef double precision = self.objective.precision
        if ((self.model.decrease <= self.objective.noise() or self.is_still(here, SINGLE)) and self.trusts_model()
                or self.cosine(here, self.steepest) / self.objective.size <= max(ORTHOGONAL, 4 * sqrt(precision))):
            self.criterion = FTOL
        return self.criterion != 0
