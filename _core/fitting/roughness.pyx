"""Signs of noise, kinks and jumps in the residuals of steps that have failed. They cost no evaluation."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, hypot

from thalweg._core.base.vectors cimport add_multiple, combine, norm
from thalweg._core.fitting.jacobians cimport is_concentrated

# All are empirical.
cdef double MAX_RELATIVE_STEP = 0.1  # of a step that is looked at
cdef double MAX_CURVATURE = 30       # of smooth residuals: misfit over step, for each unit of the relative step
cdef double MIN_SHORTENING = 3       # between two steps that are compared
cdef double MIN_KEPT = 0.6           # of the misfit, or of its ratio to the step, for that not to have shrunk
cdef double ROUNDING = 100 * DBL_EPSILON  # of the misfit, against the model's terms
cdef double MAX_NOISY_JUMP = 1e-2    # against the model's terms


cdef class Roughness(Workspace):
    """The misfit of the linear model shrinks with the square of the step if the residuals are smooth.

    Across a kink, or with a Jacobian that noise has spoilt, it shrinks only with the step. Across a jump it stays.
    """

    def __init__(self, SumOfSquares objective not None):
        self.objective = objective

    cdef void reset(self) noexcept nogil:
        self.length, self.is_shown, self.is_jump = 0, False, False

    cdef double relative_length(self, const Point* here, const double* p, const double* sizes) noexcept nogil:
        """The greatest change of a variable, against its size."""
        cdef double worst = 0
        cdef Py_ssize_t j
        for j in range(self.objective.n):
            if sizes[j] > 0:
                worst = max(worst, fabs(p[j]) / sizes[j])
        return worst

    cdef bint record_failure(self, const Point* here, const double* p, const double* sizes) except -1 nogil:
        """Look at the step p, whose residuals are the last found, and return `is_shown`."""
        cdef Py_ssize_t m = self.objective.function.m, j
        cdef double relative = self.relative_length(here, p, sizes), length = 0, error
        self.is_shown = self.is_jump = False
        if relative > MAX_RELATIVE_STEP:
            return False
        if self.misfit == NULL:
            self.misfit = self.doubles(m)
        self.objective.jacobian.times(p, self.misfit)
        combine(m, 1, self.objective.trial_r, -1, self.misfit, self.misfit)
        add_multiple(m, -1, self.objective.r, self.misfit)
        for j in range(self.objective.n):
            length = hypot(length, self.objective.jacobian.norms[j] * p[j])
        error = norm(m, self.misfit)
        if error <= ROUNDING * self.objective.jacobian.term_size:
            return False
        if MIN_SHORTENING * length <= self.length:
            self.is_shown = error / length > max(MIN_KEPT * self.error / self.length, MAX_CURVATURE * relative)
            self.is_jump = self.is_shown and error > max(MIN_KEPT * self.error, length)
        if not length <= self.length < MIN_SHORTENING * length:
            self.length, self.error = length, error
        return self.is_shown

    cdef bint jump_is_like_noise(self) noexcept nogil:
        """Whether it is small and shared by many residuals, yet exceeds the noise that is known.

        An adaptive integrator's output is smooth but for such jumps, which are too far apart for a difference table.
        """
        cdef Py_ssize_t m = self.objective.function.m
        if m > 1 and is_concentrated(m, self.misfit):
            return False
        cdef double largest = MAX_NOISY_JUMP * (self.objective.jacobian.term_size + self.objective.size)
        return MIN_SHORTENING * self.objective.jacobian.noise_level < self.error <= largest

    cdef int record_jump_as_noise(self) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.objective.function.m):
            self.misfit[i] = fabs(self.misfit[i]) / 2
        self.objective.function.noise.record(self.misfit, self.objective.r[0])
        return 0
