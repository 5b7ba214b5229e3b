"""Armijo's rule on a merit function, for the methods that take a step from linearised constraints."""

from libc.math cimport NAN, isfinite
from libc.string cimport memcmp

from thalweg._core.base.box cimport within
from thalweg._core.base.vectors cimport clear, combine
from thalweg._core.constrained.steps cimport parabola_share

cdef double ARMIJO = 1e-4                      # c₁ of Nocedal and Wright, section 3.1
cdef double LEAST_CUT = 0.1, MOST_CUT = 0.5    # the share of a rejected step that is left (Dennis and Schnabel, 6.3)


cdef class Backtracking(Workspace):
    """Searches the arc x + αd + α²p, projected on the box, where p is zero or a second-order correction.

    A subclass says what the merit function is, in `accepts`.
    """

    def __init__(self, Py_ssize_t n, Box box not None, int max_trials, double default_cut):
        self.n, self.box, self.max_trials, self.default_cut = n, box, max_trials, default_cut
        self.correction = self.doubles(n)
        self.move = self.doubles(n)

    cdef bint backtrack(
        self, const double* x, const double* d, double step, double slope, double noise, double* trial
    ) except -1 nogil:
        """Shorten `step` until the merit falls by a share of what `slope` predicts, to within `noise`.

        Return whether such a point is in `trial`. There is none if the trials run out, or x no longer moves.
        """
        cdef double cut
        cdef int attempt
        assert not step > 1 and not step < 0
        assert not slope > noise
        clear(self.n, self.correction)
        for attempt in range(self.max_trials):
            combine(self.n, step, d, step * step, self.correction, self.move)
            self.box.advance(x, 1, self.move, trial)
            if memcmp(x, trial, self.n * sizeof(double)) == 0:
                return False
            self.step, self.rise = step, NAN
            if self.accepts(ARMIJO * step * slope + noise):
                assert self.rise <= ARMIJO * step * slope + noise
                return True
            if attempt == 0 and step == 1:
                if self.find_correction():
                    continue
                clear(self.n, self.correction)
            cut = parabola_share(slope, step, self.rise)
            step *= within(cut, LEAST_CUT, MOST_CUT) if isfinite(cut) else self.default_cut
        return False

    cdef bint accepts(self, double allowed_rise) except -1 nogil:
        """Evaluate the trial point, set `rise` if it has a value, and return whether it can be the next iterate."""
        with gil:
            raise NotImplementedError

    cdef bint find_correction(self) except -1 nogil:
        """After the full step has been rejected: set `correction`, and return whether it is worth a trial."""
        return False
