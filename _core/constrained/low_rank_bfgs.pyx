"""Limited-memory BFGS as a multiple of the identity plus a matrix of low rank."""

from libc.math cimport INFINITY, sqrt

from thalweg._core.base.vectors cimport add_multiple, combine, copy, dot, scale

cdef double DAMPING = 0.2  # Powell 1978


cdef class LowRankBFGS(Workspace):
    """B = σI + Σ ±uuᵀ: the damped updates of the last few steps, unrolled (Nocedal and Wright, procedure 7.6)."""

    def __init__(self, Py_ssize_t n):
        self.n = n
        self.vectors = self.doubles(2 * MEMORY * n)
        self.steps = self.doubles(MEMORY * n)
        self.changes = self.doubles(MEMORY * n)
        self.product = self.doubles(n)

    cdef void restart(self, double sigma) noexcept nogil:
        self.sigma = sigma
        self.rank = self.pairs = self.oldest = 0

    cdef void multiply(self, const double* v, double* out) noexcept nogil:
        cdef Py_ssize_t n = self.n, k
        scale(n, self.sigma, v, out)
        for k in range(self.rank):
            add_multiple(n, sign_of(k) * dot(n, self.vectors + k * n, v), self.vectors + k * n, out)

    cdef void update(self, const double* s, double* y) noexcept nogil:
        """Take in a step and the change of the gradient along it, which is overwritten."""
        cdef Py_ssize_t n = self.n, k, place
        self.multiply(s, self.product)
        cdef double sy = dot(n, s, y), sbs = dot(n, s, self.product), share
        if sy < DAMPING * sbs and not (sy > 0 and self.pairs == 0):  # the first σ is only a guess
            share = (1 - DAMPING) * sbs / (sbs - sy)
            combine(n, share, y, 1 - share, self.product, y)
            sy = dot(n, s, y)
        if not 0 < sy / dot(n, s, s) < INFINITY:
            return
        place = (self.oldest + self.pairs) % MEMORY * n
        copy(n, s, self.steps + place)
        copy(n, y, self.changes + place)
        if self.pairs == MEMORY:
            self.oldest = (self.oldest + 1) % MEMORY
        else:
            self.pairs += 1
        self.sigma, self.rank = sy / dot(n, s, s), 0
        for k in range(self.pairs):
            place = (self.oldest + k) % MEMORY * n
            self.multiply(self.steps + place, self.product)
            sy, sbs = dot(n, self.steps + place, self.changes + place), dot(n, self.steps + place, self.product)
            if sbs > 0:
                scale(n, 1 / sqrt(sy), self.changes + place, self.vectors + self.rank * n)
                scale(n, 1 / sqrt(sbs), self.product, self.vectors + (self.rank + 1) * n)
                self.rank += 2
