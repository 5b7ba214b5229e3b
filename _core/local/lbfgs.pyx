"""The L-BFGS direction (Nocedal 1980; Liu and Nocedal 1989)."""

from libc.float cimport DBL_EPSILON
from libc.string cimport memmove

from thalweg._core.base.vectors cimport combine_dot, dot, norm, scale
from thalweg._core.base.workspace cimport data_of
from thalweg._core.local.descent cimport first_move

from numpy import empty

cdef double CONCAVE_GROWTH = 10  # of a step without pairs, after one that showed no positive curvature (empirical)


cdef void swap_storage(Py_ssize_t n, double** a, double** b) noexcept:
    """Make two vectors change places in memory."""
    cdef Py_ssize_t i
    for i in range(n):
        a[0][i], b[0][i] = b[0][i], a[0][i]
    a[0], b[0] = b[0], a[0]


cdef class LimitedMemory(Direction):
    """d = −Hg, where H is γI updated by BFGS with the last few pairs (s, y), and γ = s·y / y·y."""

    def __init__(self, Py_ssize_t n, Py_ssize_t memory):
        cdef Py_ssize_t k
        self.n = n
        self.memory = memory
        self.pairs = <Pair*>self.allocate(memory, sizeof(Pair))
        self.steps, self.changes = empty((memory, n)), empty((memory, n))
        for k in range(memory):
            self.pairs[k].s = data_of(self.steps, memory * n) + k * n
            self.pairs[k].y = data_of(self.changes, memory * n) + k * n

    def sorted_pairs(self):
        """The rows s and the rows y, oldest first. They are sorted in place, since a copy would double the memory."""
        cdef Py_ssize_t n = self.n, k, other
        cdef double* steps = data_of(self.steps, self.memory * n)
        for k in range(self.count):
            if self.pairs[k].s != steps + k * n:
                other = k + 1
                while self.pairs[other].s != steps + k * n:
                    other += 1
                swap_storage(n, &self.pairs[k].s, &self.pairs[other].s)
                swap_storage(n, &self.pairs[k].y, &self.pairs[other].y)
        return self.steps[:self.count], self.changes[:self.count]

    cdef int compute(self, const Point* here, Ray* ray) except -1 nogil:
        """The two-loop recursion, with each update of d fused with the next dot product."""
        cdef Py_ssize_t n = self.n, last = self.count - 1, k
        cdef Pair* pairs = self.pairs
        cdef double* d = ray.d
        cdef double product
        assert 0 <= self.count <= self.memory
        ray.step = 1
        if self.count == 0:
            scale(n, -max(first_move(n, here.x), self.reach) / norm(n, here.g), here.g, d)
            return 0

        product = self.combine(-1, here.g, 0, here.g, d, pairs[last].s)
        for k in range(last, 0, -1):
            pairs[k].alpha = pairs[k].rho * product
            product = self.combine(1, d, -pairs[k].alpha, pairs[k].y, d, pairs[k - 1].s)
        pairs[0].alpha = pairs[0].rho * product
        product = self.apply_initial(d)
        for k in range(last):
            product = self.combine(1, d, pairs[k].alpha - pairs[k].rho * product, pairs[k].s, d, pairs[k + 1].y)
        self.combine(1, d, pairs[last].alpha - pairs[last].rho * product, pairs[last].s, d, d)
        return 0

    cdef double combine(
        self, double a, const double* x, double b, const double* y, double* out, const double* z
    ) noexcept nogil:
        """out ← a x + b y, and return out·z. A subclass may share this among threads."""
        return combine_dot(self.n, a, x, b, y, out, z)

    cdef double apply_initial(self, double* d) except? -1 nogil:
        """Between the two loops: d ← γ(d − αy) for the oldest pair. Return d·y."""
        cdef const Pair* oldest = self.pairs
        return self.combine(self.gamma, d, -self.gamma * oldest.alpha, oldest.y, d, oldest.y)

    cdef int update(self, const Point* here, const Point* there, const Ray* ray) except -1 nogil:
        self.add_pair(here, there, ray)
        return 0

    cdef bint add_pair(self, const Point* here, const Point* there, const Ray* ray) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef Pair pair
        cdef double squares, curvature = ray.step * (dot(n, there.g, ray.d) - ray.slope)
        if not curvature > -DBL_EPSILON * ray.step * ray.slope:  # the update would not be positive definite
            self.reach = CONCAVE_GROWTH * ray.step * norm(n, ray.d)
            return False
        if self.count == self.memory:
            pair = self.pairs[0]
            memmove(self.pairs, self.pairs + 1, (self.memory - 1) * sizeof(Pair))
            self.count -= 1
        else:
            pair = self.pairs[self.count]
        self.combine(ray.step, ray.d, 0, ray.d, pair.s, pair.s)
        squares = self.combine(1, there.g, -1, here.g, pair.y, pair.y)
        pair.rho = 1 / curvature
        self.gamma = curvature / squares
        self.pairs[self.count] = pair
        self.count += 1
        return True

    cdef bint restart(self) noexcept nogil:
        cdef bint had_pairs = self.count > 0
        self.count, self.reach = 0, 0
        return had_pairs
