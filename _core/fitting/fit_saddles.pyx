"""Leaving the saddle points of a fit, which its linear model cannot see."""

from libc.math cimport INFINITY, sqrt

from thalweg._core.base.dense cimport multiply_transposed
from thalweg._core.base.vectors cimport all_finite, combine
from thalweg._core.local.line_search cimport place

cdef enum:  # all are empirical
    MOST_MOVES = 16
    SHORTENINGS = 3
    DOUBLINGS = 20

cdef double REACH = 0.03       # what a move's parts change the residuals by, as a share of their norm (empirical)
cdef double LEAST_FALL = 1e-8  # as a share of the cost; the Jacobian's error explains a smaller one (empirical)


cdef class SaddleProbe(Workspace):
    """Looks for negative curvature of the cost where Jp = 0, by second differences.

    Like terms of a model that start alike, as two exponentials do from a start of all ones, have equal columns.
    Least steps keep them alike, and lead to the best fit of one term, which is a saddle point of the whole model.
    """

    def __init__(self, LinearModel model not None):
        self.model, self.objective, self.capacity = model, model.objective, min(model.n, MOST_MOVES)
        self.spectrum = Eigensystem(self.capacity)
        self.moves, self.p = self.doubles(self.capacity * model.n), self.doubles(model.n)
        self.hessian = self.doubles(self.capacity * self.capacity)

    cdef bint finds_descent(self, const Point* here, Point* trial) except -1 nogil:
        """Return whether `trial` has been set to a point that is clearly lower than the one of the model."""
        cdef double size = self.objective.size, terms = self.objective.jacobian.terms
        if REACH * size <= sqrt(self.objective.precision) * terms:  # the fit is so close that rounding hides curvature
            return False
        cdef double least_fall = LEAST_FALL * here.f + self.objective.noise()
        cdef Py_ssize_t count = self.model.faint_moves(self.capacity, REACH * min(size, terms or size), self.moves)
        self.measure(count, here, trial)
        if not (count > 0 and all_finite(count * count, self.hessian) and self.spectrum.decompose(count, self.hessian)
                and self.spectrum.values[0] < -least_fall):
            return False
        multiply_transposed(count, self.model.n, self.moves, self.spectrum.vectors, self.p)
        return self.follow(here, least_fall, trial)

    cdef double rise(self, const Point* here, double step, const double* p, Point* trial) except? -1 nogil:
        return trial.f - here.f if place(self.objective, here, step, p, trial) else 0

    cdef double bend(self, const Point* here, const double* p, Point* trial) except? -1 nogil:
        """pᵀHp."""
        return self.rise(here, 1, p, trial) + self.rise(here, -1, p, trial)

    cdef int measure(self, Py_ssize_t count, const Point* here, Point* trial) except -1 nogil:
        cdef Py_ssize_t n = self.model.n, i, j
        cdef double* h = self.hessian
        self.objective.differencing = True
        for i in range(count):
            h[i * count + i] = self.bend(here, self.moves + i * n, trial)
            for j in range(i):
                combine(n, 1, self.moves + i * n, 1, self.moves + j * n, self.p)
                h[i * count + j] = (self.bend(here, self.p, trial) - h[i * count + i] - h[j * count + j]) / 2
                h[j * count + i] = h[i * count + j]
        self.objective.differencing = False
        return 0

    cdef bint follow(self, const Point* here, double least_fall, Point* trial) except -1 nogil:
        """Go either way along `p`, and far enough for the columns to differ clearly."""
        cdef double step = 1, lowest = 0, change
        cdef int attempt, _doubling
        for attempt in range(2 * SHORTENINGS):
            lowest = self.rise(here, step, self.p, trial)
            if -INFINITY < lowest < -least_fall:
                break
            step /= -4 if attempt % 2 else -1
        else:
            return False
        for _doubling in range(DOUBLINGS):
            change = self.rise(here, 2 * step, self.p, trial)
            if not -INFINITY < change < lowest:
                break
            step, lowest = 2 * step, change
        return self.rise(here, step, self.p, trial) < 0
