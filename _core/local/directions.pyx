"""Directions made from gradients alone: steepest descent, conjugate gradients and the quasi-Newton family."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from thalweg._core.base.dense cimport multiply, set_identity
from thalweg._core.base.vectors cimport add_multiple, combine, combine_dot, copy, dot, norm, scale
from thalweg._core.base.workspace cimport Point, data_of, to_matrix
from thalweg._core.local.descent cimport Direction, first_move
from thalweg._core.local.hessians cimport is_safe_for_sr1
from thalweg._core.local.line_search cimport Ray

cdef double POWELL_RESTART = 0.2     # the loss of orthogonality between gradients (Powell 1977)
cdef double HAGER_ZHANG_BOUND = 0.4  # η of the lower bound on β (Hager and Zhang 2013)
cdef double STEP_GROWTH = 4          # of the first trial, after a step without positive curvature (empirical)


cdef class SteepestDescent(Direction):
    """d = −g. The step to try first is the one given, or else Barzilai and Borwein's s·s / s·y."""

    cdef double given_step, next_step

    def __init__(self, Py_ssize_t n, double step=0):
        self.n = n
        self.given_step = step

    cdef int compute(self, const Point* here, Ray* ray) except -1 nogil:
        scale(self.n, -1, here.g, ray.d)
        if self.given_step != 0:
            ray.step = self.given_step
        elif self.next_step != 0:
            ray.step = self.next_step
        else:
            ray.step = first_move(self.n, here.x) / norm(self.n, here.g)
        return 0

    cdef int update(self, const Point* here, const Point* there, const Ray* ray) except -1 nogil:
        cdef double slope_change = 1 - dot(self.n, there.g, ray.d) / ray.slope  # relative to the slope at the start
        self.next_step = ray.step / slope_change if slope_change > 0 else STEP_GROWTH * ray.step
        return 0

    cdef bint restart(self) noexcept nogil:
        cdef bint had_step = self.next_step > 0
        self.next_step = 0
        return had_step


cdef class ConjugateGradient(Direction):
    """d = −g + βd. With exact steps on a quadratic, every β gives the linear method, which ends in n steps.

    Polak and Ribière's β is cut off at zero (Gilbert and Nocedal), and Hager and Zhang's from below as they
    propose. Fletcher and Reeves's has no such cure for jamming, so it restarts by Powell's test.
    """

    cdef bint fletcher_reeves, hager_zhang, started
    cdef double beta
    cdef double decrease   # the last step's αφ'(0), which the next one is expected to repeat
    cdef double curvature  # along the last step, per unit length squared

    def __init__(self, Py_ssize_t n, str beta):
        self.n = n
        self.fletcher_reeves = beta == "fletcher-reeves"
        self.hager_zhang = beta == "hager-zhang"

    cdef int compute(self, const Point* here, Ray* ray) except -1 nogil:
        cdef Py_ssize_t n = self.n
        cdef double slope = 0
        if self.started:
            slope = combine_dot(n, -1, here.g, self.beta, ray.d, ray.d, here.g)
        if not slope < 0:
            slope = combine_dot(n, -1, here.g, 0, here.g, ray.d, here.g)
        if not self.started:
            ray.step = first_move(n, here.x) / norm(n, here.g)
        elif self.curvature > 0:  # the geometric mean of the steps that repeat the decrease and the curvature
            ray.step = sqrt(self.decrease / slope) * sqrt(-slope / self.curvature) / norm(n, ray.d)
        else:
            ray.step = STEP_GROWTH * self.decrease / slope
        return 0

    cdef int update(self, const Point* here, const Point* there, const Ray* ray) except -1 nogil:
        cdef Py_ssize_t n = self.n
        cdef double old = dot(n, here.g, here.g), new = dot(n, there.g, there.g), cross = dot(n, here.g, there.g)
        cdef double slope = dot(n, there.g, ray.d), slope_change = slope - ray.slope, length = norm(n, ray.d)
        if self.fletcher_reeves:
            self.beta = new / old if fabs(cross) < POWELL_RESTART * new else 0
        elif not self.hager_zhang:
            self.beta = max(0.0, (new - cross) / old)
        elif slope_change > 0:  # with their bound in the unit-free form of 2013
            self.beta = max((new - cross - 2 * (new - 2 * cross + old) * (slope / slope_change)) / slope_change,
                            HAGER_ZHANG_BOUND * ray.slope / length / length)
        else:
            self.beta = 0
        self.decrease = ray.step * ray.slope
        self.curvature = slope_change / ray.step / length / length
        self.started = True
        return 0

    cdef bint restart(self) noexcept nogil:
        cdef bint had_started = self.started
        self.started = False
        return had_started


cdef class QuasiNewton(Direction):
    """d = −Hg, where each update makes the inverse Hessian H take the change of gradient y to the step s.

    `phi` picks the member (1 − φ) DFP + φ BFGS of Broyden's family, or SR1 if it is None. Unless a first H is
    given, it is the identity scaled by s·y / y·y after one step (Shanno and Phua). That errs on the small side,
    which the updates are slow to correct. So the scale is no less than that of the first trial step, and H is also
    scaled up whenever s·y > y·Hy (after Al-Baali 1998).
    """

    cdef double phi
    cdef bint rank_one
    cdef bint current       # H is in use; after a restart it only waits to be reported
    cdef bint ever_updated
    cdef double* matrix
    cdef double* first      # NULL, or the H to begin with
    cdef double* s
    cdef double* y
    cdef double* hy

    def __init__(self, Py_ssize_t n, phi, first=None):
        self.n = n
        self.rank_one = phi is None
        self.phi = phi or 0
        self.matrix = self.doubles(n * n)
        self.s = self.doubles(n)
        self.y = self.doubles(n)
        self.hy = self.doubles(n)
        if first is not None:
            self.first = self.doubles(n * n)
            copy(n * n, data_of(first, n * n), self.first)

    @property
    def inverse(self):
        if not self.ever_updated:
            self.initialise(1)
        return to_matrix(self.matrix, self.n, self.n)

    cdef void initialise(self, double gamma) noexcept nogil:
        if self.first == NULL:
            set_identity(self.n, gamma, self.matrix)
        else:
            copy(self.n * self.n, self.first, self.matrix)

    cdef int compute(self, const Point* here, Ray* ray) except -1 nogil:
        cdef Py_ssize_t n = self.n
        ray.step = 1
        if self.current or self.first != NULL:
            multiply(n, n, self.matrix if self.current else self.first, here.g, ray.d)
            if not (self.rank_one and dot(n, here.g, ray.d) < 0):  # or else H is indefinite, and Hg itself leads down
                scale(n, -1, ray.d, ray.d)
        else:
            scale(n, -first_move(n, here.x) / norm(n, here.g), here.g, ray.d)
        return 0

    cdef int update(self, const Point* here, const Point* there, const Ray* ray) except -1 nogil:
        cdef Py_ssize_t n = self.n, i
        cdef double* s = self.s
        cdef double* hy = self.hy
        cdef double sy, yhy, on_s, mixed, on_hy
        scale(n, ray.step, ray.d, s)
        sy = combine_dot(n, 1, there.g, -1, here.g, self.y, s)
        if not sy > -DBL_EPSILON * ray.step * ray.slope and not (self.rank_one and self.current):
            return 0  # the update would not be positive definite
        if not self.current:
            self.initialise(max(sy / dot(n, self.y, self.y), first_move(n, here.x) / norm(n, here.g)))
            self.current = self.ever_updated = True
        multiply(n, n, self.matrix, self.y, hy)
        yhy = dot(n, self.y, hy)

        if self.rank_one:
            combine(n, 1, s, -1, hy, s)
            if is_safe_for_sr1(n, sy - yhy, s, self.y, sy):
                for i in range(n):
                    add_multiple(n, s[i] / (sy - yhy), s, self.matrix + i * n)
        elif 0 < yhy < INFINITY:
            if sy > yhy and self.first == NULL:
                scale(n * n, sy / yhy, self.matrix, self.matrix)
                scale(n, sy / yhy, hy, hy)
                yhy = sy
            # H + ssᵀ/sy − HyyᵀH/yHy + φ yHy vvᵀ, with v = s/sy − Hy/yHy, multiplied out
            on_s = (1 + self.phi * yhy / sy) / sy
            mixed = -self.phi / sy
            on_hy = (self.phi - 1) / yhy
            for i in range(n):
                add_multiple(n, on_s * s[i] + mixed * hy[i], s, self.matrix + i * n)
                add_multiple(n, mixed * s[i] + on_hy * hy[i], hy, self.matrix + i * n)
        return 0

    cdef bint restart(self) noexcept nogil:
        cdef bint was_current = self.current
        self.current = False
        return was_current
