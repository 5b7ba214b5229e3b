"""The search for descent above the noise, at a point where a gradient by differences has stopped showing any.

Along a narrow valley the slope is less than the errors of differences along the axes. So the axes are made conjugate
by second differences (Gram and Schmidt's process, in the metric of the Hessian), and each is stretched until its own
curvature stands out from the noise. The slopes along them then give Newton's step,
which is bent to follow the valley.
"""

from libc.math cimport INFINITY, NAN, copysign, fabs, isfinite, sqrt

from thalweg._core.base.box cimport is_held, within
from thalweg._core.base.objective cimport noise_in
from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy, largest, scale

# All are empirical. The first two are in units of the noise.
cdef double AIMED_CURVATURE = 50  # the second difference along a direction,
cdef double CLEAR_DESCENT = 2
cdef double CLEAR_SLOPE = 4       # in units of its own error
cdef double CURVATURE_RANGE = 5   # the factor by which that may be missed
cdef double MAX_RESCALING = 10    # of a direction, in one trial
cdef double EXTRAPOLATION = 3     # of a step along a valley
cdef double FIRST_LENGTH = 1e-2   # relative to the variable
cdef double LEAST_SIZE = 1e-4     # of a variable, relative to the largest; the stretching corrects it either way
cdef double FAST_RETURN = 0.3     # the share of a rise left by a return to the floor that makes another worth while
cdef double MAX_LENGTH = 1e6      # relative to max(1, |x|)
cdef enum:
    MAX_TRIALS = 8
    MAX_RETURNS = 3


cdef class ConjugateSearch(Workspace):
    """A search begins at one point, and each `descend` is one sweep of about n² evaluations."""

    def __init__(self, Objective objective not None):
        self.objective = objective
        self.n = objective.n
        self.trial = self.point(self.n, False)
        self.lowest = self.point(self.n, False)
        self.directions = self.doubles(self.n * self.n)
        self.curvatures = self.doubles(self.n)
        self.slopes = self.doubles(self.n)
        self.step = self.doubles(self.n)
        self.bent = self.doubles(self.n)
        self.bend = self.doubles(self.n)
        self.beside = self.doubles(self.n)
        self.shares = self.doubles(self.n)

    cdef double rise(self, double multiple, const double* d) except? -1 nogil:
        """The change of f from the centre, within the bounds; infinity where f is not finite."""
        combine(self.n, 1, self.centre.x, multiple, d, self.trial.x)
        if self.objective.box is not None:
            self.objective.box.project(self.trial.x)
        self.objective.value(self.trial)
        if not isfinite(self.trial.f):
            return INFINITY
        if self.trial.f < self.lowest.f:
            copy(self.n, self.trial.x, self.lowest.x)
            self.lowest.f = self.trial.f
        return self.trial.f - self.centre.f

    cdef double room(self, const double* d) noexcept nogil:
        """The largest multiple of d that may be taken to both sides."""
        cdef double most = INFINITY, x, distance
        cdef Py_ssize_t j
        for j in range(self.n):
            x = self.centre.x[j]
            distance = MAX_LENGTH * max(1.0, fabs(x))
            if self.objective.box is not None:
                distance = min(distance, x - self.objective.box.lower[j], self.objective.box.upper[j] - x)
            if d[j] != 0:
                most = min(most, distance / fabs(d[j]))
        return most

    cdef int stretch(self, Py_ssize_t k) except -1 nogil:
        """Scale direction k until the curvature along it is clear, and set its slope and curvature."""
        cdef double* d = self.directions + k * self.n
        cdef double aim = AIMED_CURVATURE * noise_in(self.objective, self.centre.f), ahead, behind, curvature = NAN
        cdef double factor = min(1.0, self.room(d))
        cdef bint has_shrunk = False
        cdef int _trial
        self.curvatures[k] = self.slopes[k] = 0
        if not 0 < factor:
            return 0
        for _trial in range(MAX_TRIALS):
            scale(self.n, factor, d, d)
            ahead, behind = self.rise(1, d), self.rise(-1, d)
            curvature = ahead + behind
            factor = within(sqrt(aim / max(fabs(curvature), aim / MAX_RESCALING ** 2)), 1 / MAX_RESCALING, self.room(d))
            if curvature > CURVATURE_RANGE * aim:
                has_shrunk = True
            elif has_shrunk or CURVATURE_RANGE * fabs(curvature) >= aim or factor < 2:
                break
        if curvature > CURVATURE_RANGE * aim and min(ahead, behind) < aim:  # a jump or a wall on one side
            scale(self.n, (1 if ahead < behind else -1) * MAX_RESCALING ** (MAX_TRIALS - 1), d, d)
            return self.search_one_side(d, 1, INFINITY)
        if aim / CURVATURE_RANGE ** 2 < curvature < INFINITY:
            self.curvatures[k] = curvature
        if isfinite(curvature):
            self.slopes[k] = (ahead - behind) / 2
        return 0

    cdef bint make_conjugate(self, Py_ssize_t k) except -1 nogil:
        """Take from direction k its parts along the earlier ones; return whether there were any."""
        cdef Py_ssize_t n = self.n, i
        cdef double* d = self.directions + k * n
        cdef double mixed
        cdef bint changes = False
        clear(k, self.shares)
        for i in range(k):
            combine(n, 1, d, 1, self.directions + i * n, self.step)
            if self.curvatures[i] > 0 and self.curvatures[k] > 0 and self.room(self.step) >= 1:
                mixed = self.rise(1, self.step) + self.rise(-1, self.step) - self.curvatures[i] - self.curvatures[k]
                if isfinite(mixed) and fabs(mixed) > CLEAR_DESCENT * noise_in(self.objective, self.centre.f):
                    self.shares[i], changes = mixed / 2 / self.curvatures[i], True
        for i in range(k):
            add_multiple(n, -self.shares[i], self.directions + i * n, d)
        return changes

    cdef double valley_rise(self, double multiple, const double* d, Py_ssize_t along) except? -1 nogil:
        """The change of f over a step, after a return to the valley's floor along every direction but one.

        A valley leaves its tangent with the square of the distance, so the last return predicts this one.
        """
        cdef Py_ssize_t n = self.n, k
        cdef double rise, before
        cdef int _return
        combine(n, multiple, d, multiple * multiple, self.bend, self.bent)
        rise = self.rise(1, self.bent)
        for _return in range(MAX_RETURNS):
            before = rise
            for k in range(self.count):
                if k != along and self.curvatures[k] != 0 and rise != INFINITY:
                    rise = self.return_along(k, rise)
            if not 0 < rise < FAST_RETURN * before:
                break
        combine(n, 1 / (multiple * multiple), self.bent, -1 / multiple, d, self.bend)
        if not rise < 0:  # the floor was not found
            clear(n, self.bend)
        return rise

    cdef double return_along(self, Py_ssize_t k, double rise) except? -1 nogil:
        """Move `bent`, where f has risen by this much, towards the least value along direction k; return its rise."""
        cdef const double* across = self.directions + k * self.n
        cdef double width = sqrt(max(1.0, rise / self.curvatures[k]))  # to reach about as far as the floor
        cdef double ahead = self.rise_beside(width, across), behind = self.rise_beside(-width, across), shift, shifted
        if not 0 < ahead + behind - 2 * rise < INFINITY:
            return rise
        shift = (behind - ahead) / 2 / (ahead + behind - 2 * rise)
        if not shift * (behind - ahead) > noise_in(self.objective, self.centre.f):
            return rise
        shifted = self.rise_beside(shift * width, across)
        if shifted < rise:
            add_multiple(self.n, shift * width, across, self.bent)
        return min(shifted, rise)

    cdef double rise_beside(self, double multiple, const double* d) except? -1 nogil:
        combine(self.n, 1, self.bent, multiple, d, self.beside)
        return self.rise(1, self.beside)

    cdef int follow_valley(self, double multiple, const double* d, Py_ssize_t along, double before) except -1 nogil:
        """Lengthen a step while it rises less than the one before."""
        cdef double rise
        cdef int _trial
        for _trial in range(MAX_TRIALS):
            rise = self.valley_rise(multiple, d, along)
            if not rise < before:
                break
            multiple, before = EXTRAPOLATION * multiple, rise
        return 0

    cdef int sweep(self) except -1 nogil:
        """Renew the directions at the centre, and search along Newton's step or else along the flattest direction."""
        cdef Py_ssize_t n = self.n, k, leading = 0
        cdef double noise = noise_in(self.objective, self.centre.f), multiple = 1, predicted = 0, most = 0, share, rise
        cdef int _trial
        for k in range(self.count):
            self.stretch(k)
            if self.make_conjugate(k):
                self.stretch(k)
        clear(n, self.step)
        clear(n, self.bend)
        for k in range(self.count):
            share = -self.slopes[k] / (self.curvatures[k] or fabs(self.slopes[k]) or 1)
            add_multiple(n, share, self.directions + k * n, self.step)
            predicted -= share * self.slopes[k]
            if self.extent(share, k) > most:
                most, leading = self.extent(share, k), k
        for _trial in range(MAX_TRIALS):
            if not multiple * predicted > noise:
                break
            rise = self.valley_rise(multiple, self.step, leading)
            if rise < 0:
                if multiple == 1:
                    self.follow_valley(EXTRAPOLATION, self.step, leading, rise)
                break
            multiple /= EXTRAPOLATION
        if self.count > 1 and not self.has_descended():
            self.follow_flattest(leading)
        return 0

    cdef bint has_descended(self) noexcept nogil:
        return self.lowest.f < self.centre.f - CLEAR_DESCENT * noise_in(self.objective, self.centre.f)

    cdef int follow_flattest(self, Py_ssize_t leading) except -1 nogil:
        """Follow the longest direction downhill, and then the other way if its slope is not clear."""
        cdef double noise = noise_in(self.objective, self.centre.f), downhill
        cdef Py_ssize_t k
        for k in range(self.count):
            if self.extent(1, k) > self.extent(1, leading):
                leading = k
        downhill = -copysign(1, self.slopes[leading])
        clear(self.n, self.bend)
        self.follow_valley(downhill, self.directions + leading * self.n, leading, noise)
        if not self.has_descended() and fabs(self.slopes[leading]) < self.curvatures[leading]:
            clear(self.n, self.bend)
            self.follow_valley(-downhill, self.directions + leading * self.n, leading, noise)
        return 0

    cdef int extend_move(self) except -1 nogil:
        """Go on beyond the lowest point while f falls. Beside a jump or a wall, parabolas understate the step."""
        cdef double before
        cdef int _trial
        combine(self.n, 1, self.lowest.x, -1, self.centre.x, self.step)
        for _trial in range(MAX_TRIALS):
            before = self.lowest.f
            scale(self.n, EXTRAPOLATION, self.step, self.step)
            self.rise(1, self.step)
            if not self.lowest.f < before:
                break
        return 0

    cdef double extent(self, double multiple, Py_ssize_t k) noexcept nogil:
        """The largest relative change of a variable over this multiple of direction k."""
        cdef double most = 0
        cdef Py_ssize_t j
        for j in range(self.n):
            most = max(most, fabs(multiple * self.directions[k * self.n + j]) / (fabs(self.centre.x[j]) or 1))
        return most

    cdef int leave_bound(self, Py_ssize_t j) except -1 nogil:
        """Move variable j towards its further bound."""
        cdef double x = self.centre.x[j], length = FIRST_LENGTH * max(1.0, fabs(x))
        cdef double above = self.objective.box.upper[j] - x, below = x - self.objective.box.lower[j]
        clear(self.n, self.step)
        self.step[j] = 1 if above > below else -1
        return self.search_one_side(self.step, length, max(above, below))

    cdef int search_one_side(self, const double* d, double length, double longest) except -1 nogil:
        """Try growing multiples of d, until f has clearly changed."""
        cdef int _trial
        for _trial in range(MAX_TRIALS):
            if fabs(self.rise(length, d)) > CLEAR_DESCENT * noise_in(self.objective, self.centre.f):
                break
            if length >= longest:
                break
            length *= MAX_RESCALING
        return 0

    cdef int begin(self, const Point* here) except -1 nogil:
        """Take the axes of the free variables as directions, and try those that a bound does not clearly hold."""
        cdef double least_size = LEAST_SIZE * largest(self.n, here.x)
        cdef Py_ssize_t j
        self.centre, self.lowest.f = here, here.f
        for j in range(self.n):
            if self.objective.box is None or self.objective.box.lower[j] < here.x[j] < self.objective.box.upper[j]:
                self.directions[self.count * self.n + j] = FIRST_LENGTH * (max(fabs(here.x[j]), least_size) or 1)
                self.count += 1
            elif not is_clearly_held(self.objective, here, j):
                self.leave_bound(j)
        return 0

    cdef bint descend(self, Point* here) except -1 nogil:
        """Move `here` to a point that is lower by more than the noise, if one is found; it then has no gradient."""
        assert here == self.centre
        if not noise_in(self.objective, here.f) > 0:
            return False
        self.sweep()
        if not self.has_descended():
            return False
        self.extend_move()
        copy(self.n, self.lowest.x, here.x)
        here.f, here.has_gradient = self.lowest.f, False
        return True


cdef bint is_clearly_held(Objective objective, const Point* here, Py_ssize_t j) noexcept nogil:
    """Whether variable j is fixed, or pressed against a bound by a slope that noise does not explain."""
    if objective.box is None:
        return False
    return objective.box.lower[j] == objective.box.upper[j] or (
        is_held(objective.box, j, here.x[j], here.g[j])
        and fabs(here.g[j]) > CLEAR_SLOPE * objective.gradient_error(here, j)
    )
