"""The direction of L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995, with Morales and Nocedal's projection of 2011)."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY

from thalweg._core.base.box cimport Box, is_held, within
from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy, dot, norm, scale
from thalweg._core.base.workspace cimport Point
from thalweg._core.local.descent cimport first_move
from thalweg._core.local.lbfgs cimport LimitedMemory
from thalweg._core.local.line_search cimport Ray

cdef enum:
    BLOCK = 128  # rows of S and Y gathered at a time, so that products are vectorised and stay in cache (empirical)


cdef void sift_down(Py_ssize_t* heap, const double* times, Py_ssize_t size, Py_ssize_t parent) noexcept nogil:
    cdef Py_ssize_t moving = heap[parent], child = 2 * parent + 1
    while child < size:
        if child + 1 < size and times[heap[child + 1]] < times[heap[child]]:
            child += 1
        if times[moving] <= times[heap[child]]:
            break
        heap[parent] = heap[child]
        parent, child = child, 2 * child + 1
    heap[parent] = moving


cdef bint factorise(Py_ssize_t size, double* matrix, double* scratch) noexcept nogil:
    """LDLᵀ in the lower triangle, of a matrix [[−P, Qᵀ], [Q, R]] whose pivots must be negative and then positive.

    Such a matrix needs no pivoting. At this size a call to LAPACK would cost more than the work.
    """
    cdef Py_ssize_t i, j
    cdef double* row
    for i in range(size):
        row = matrix + i * size
        for j in range(i):
            scratch[j] = row[j] - dot(j, scratch, matrix + j * size)
            row[j] = scratch[j] / matrix[j * size + j]
        row[i] -= dot(i, scratch, row)
        if not 0 < (-row[i] if 2 * i < size else row[i]) < INFINITY:
            return False
    return True


cdef void solve(Py_ssize_t size, const double* factors, double* v) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        v[i] -= dot(i, factors + i * size, v)
    for i in range(size):
        v[i] /= factors[i * size + i]
    for i in range(size - 1, 0, -1):
        add_multiple(i, -v[i], factors + i * size, v)


cdef class BoundedLimitedMemory(LimitedMemory):
    """Towards the minimum, within the bounds, of the model with Hessian B = θI − WMWᵀ, where W = [Y, θS].

    The generalised Cauchy point decides which variables are held at a bound, and the model is then minimised over
    the others. M⁻¹ = [[−D, Lᵀ], [L, θSᵀS]], with D the diagonal of SᵀY and L the part below it.
    """

    cdef Box box
    cdef double theta
    cdef double* ss         # the lower triangles of SᵀS
    cdef double* sy         # and of SᵀY, with rows `memory` apart
    cdef double* factors    # of M⁻¹, and later of the reduced system's K
    cdef double* p          # Wᵀd along the path,
    cdef double* c          # Wᵀ(x_cauchy − x),
    cdef double* w          # a row of W,
    cdef double* v          # and scratch; each of twice the number of pairs
    cdef double* y_block    # BLOCK rows of Y, transposed,
    cdef double* s_block    # and of S
    cdef double* cauchy
    cdef Py_ssize_t* heap   # of the variables that will meet a bound, the first on top

    def __init__(self, Box box not None, Py_ssize_t memory):
        super().__init__(box.n, memory)
        self.box = box
        self.ss = self.doubles(memory * memory)
        self.sy = self.doubles(memory * memory)
        self.factors = self.doubles(4 * memory * memory)
        self.p = self.doubles(2 * memory)
        self.c = self.doubles(2 * memory)
        self.w = self.doubles(2 * memory)
        self.v = self.doubles(2 * memory)
        self.y_block = self.doubles(memory * min(BLOCK, self.n))
        self.s_block = self.doubles(memory * min(BLOCK, self.n))
        self.cauchy = self.doubles(self.n)
        self.heap = self.indices(self.n)

    cdef int update(self, const Point* here, const Point* there, const Ray* ray) except -1 nogil:
        cdef Py_ssize_t m = self.memory, i, j
        cdef bint full = self.count == m
        if not self.add_pair(here, there, ray):
            return 0
        cdef Py_ssize_t last = self.count - 1
        if full:  # drop the oldest pair's row and column
            for i in range(last):
                copy(i + 1, self.ss + (i + 1) * m + 1, self.ss + i * m)
                copy(i + 1, self.sy + (i + 1) * m + 1, self.sy + i * m)
        for j in range(last + 1):
            self.ss[last * m + j] = dot(self.n, self.pairs[last].s, self.pairs[j].s)
            self.sy[last * m + j] = dot(self.n, self.pairs[last].s, self.pairs[j].y)
        return 0

    cdef int compute(self, const Point* here, Ray* ray) except -1 nogil:
        cdef Py_ssize_t n = self.n, held, i
        ray.step = 1
        for i in range(n):
            assert self.box.lower[i] <= here.x[i] <= self.box.upper[i]
            ray.d[i] = 0 if is_held(self.box, i, here.x[i], here.g[i]) else -here.g[i]
        if self.count > 0 and not self.factorise_middle():
            self.restart()
        self.theta = 1 / self.gamma if self.count > 0 else norm(n, ray.d) / max(first_move(n, here.x), self.reach)
        held = self.find_cauchy_point(here, ray.d)
        if self.count > 0 and held < n:
            if held == 0:  # the reduced model is the whole one
                LimitedMemory.compute(self, here, ray)
                for i in range(n):
                    ray.d[i] -= self.cauchy[i] - here.x[i]
                return self.project_step(here, ray.d)
            if self.minimise_subspace(here, ray.d):
                return self.project_step(here, ray.d)
        combine(n, 1, self.cauchy, -1, here.x, ray.d)
        return 0

    cdef bint factorise_middle(self) noexcept nogil:
        cdef Py_ssize_t m = self.memory, k = self.count, i, j
        clear(4 * k * k, self.factors)
        for i in range(k):
            self.factors[i * 2 * k + i] = -1 / self.pairs[i].rho
            copy(i, self.sy + i * m, self.factors + (k + i) * 2 * k)
            for j in range(i + 1):
                self.factors[(k + i) * 2 * k + k + j] = self.ss[i * m + j] / self.gamma
        return factorise(2 * k, self.factors, self.v)

    cdef void transpose_times(self, const double* vector, double* out) noexcept nogil:
        """out ← Wᵀ vector."""
        cdef Py_ssize_t j
        for j in range(self.count):
            out[j] = dot(self.n, self.pairs[j].y, vector)
            out[self.count + j] = self.theta * dot(self.n, self.pairs[j].s, vector)

    cdef void add_times(self, double factor, const double* weights, double* vector) noexcept nogil:
        """vector ← vector + factor W weights."""
        cdef Py_ssize_t j
        for j in range(self.count):
            add_multiple(self.n, factor * weights[j], self.pairs[j].y, vector)
            add_multiple(self.n, factor * self.theta * weights[self.count + j], self.pairs[j].s, vector)

    cdef inline bint is_free(self, Py_ssize_t i) noexcept nogil:
        return self.box.lower[i] < self.cauchy[i] < self.box.upper[i]

    cdef Py_ssize_t find_cauchy_point(self, const Point* here, double* d) noexcept nogil:
        """The model's first minimum along the projected path in direction d, which is used up (algorithm CP).

        Returns the number of variables at a bound there.
        """
        cdef Py_ssize_t n = self.n, k = self.count, size = 0, held = 0, i, j
        cdef double time = 0, span, bound, g, slope = -dot(n, d, d), curvature, least_curvature
        cdef double* times = self.cauchy  # the breakpoints, until the point is known; this saves a vector
        for i in range(n):
            times[i] = INFINITY
            if d[i] != 0:
                times[i] = ((self.box.upper[i] if d[i] > 0 else self.box.lower[i]) - here.x[i]) / d[i]
                self.heap[size] = i
                size += times[i] < INFINITY
        for i in range(size // 2 - 1, -1, -1):
            sift_down(self.heap, times, size, i)
        self.transpose_times(d, self.p)
        clear(2 * k, self.c)
        copy(2 * k, self.p, self.v)
        solve(2 * k, self.factors, self.v)
        least_curvature = -DBL_EPSILON * self.theta * slope
        curvature = -self.theta * slope - dot(2 * k, self.p, self.v)

        while size > 0 and slope < 0 and times[self.heap[0]] - time <= -slope / max(curvature, least_curvature):
            i, size = self.heap[0], size - 1
            self.heap[0] = self.heap[size]
            sift_down(self.heap, times, size, 0)
            span = times[i] - time
            time = times[i]
            bound = self.box.upper[i] if d[i] > 0 else self.box.lower[i]
            g = here.g[i]
            times[i] = -1  # marks a breakpoint that has been passed
            d[i] = 0
            add_multiple(2 * k, span, self.p, self.c)
            for j in range(k):
                self.w[j] = self.v[j] = self.pairs[j].y[i]
                self.w[k + j] = self.v[k + j] = self.theta * self.pairs[j].s[i]
            solve(2 * k, self.factors, self.v)
            slope += span * curvature + g * (g + self.theta * (bound - here.x[i]) - dot(2 * k, self.v, self.c))
            curvature -= g * (self.theta * g + 2 * dot(2 * k, self.v, self.p) + g * dot(2 * k, self.v, self.w))
            add_multiple(2 * k, g, self.w, self.p)

        span = -slope / max(curvature, least_curvature) if slope < 0 and dot(n, d, d) > 0 else 0
        add_multiple(2 * k, span, self.p, self.c)
        for i in range(n):
            if times[i] < 0:
                self.cauchy[i] = self.box.upper[i] if here.g[i] < 0 else self.box.lower[i]
            else:
                self.cauchy[i] = within(here.x[i] + (time + span) * d[i], self.box.lower[i], self.box.upper[i])
            held += not self.is_free(i)
        return held

    cdef bint minimise_subspace(self, const Point* here, double* step) noexcept nogil:
        """The step from the Cauchy point to the model's minimum over the free variables, ignoring their bounds.

        With r the model's gradient there, it is −r/θ − WK⁻¹Wᵀr/θ² on the free rows (Sherman, Morrison and Woodbury).
        """
        cdef Py_ssize_t n = self.n, k = self.count, i
        solve(2 * k, self.factors, self.c)
        for i in range(n):
            step[i] = here.g[i] + self.theta * (self.cauchy[i] - here.x[i])
        self.add_times(-1, self.c, step)
        self.keep_free(step)
        self.transpose_times(step, self.p)
        if not self.factorise_reduced():
            self.restart()
            return False
        solve(2 * k, self.factors, self.p)
        self.add_times(1 / self.theta, self.p, step)
        scale(n, -1 / self.theta, step, step)
        self.keep_free(step)
        return True

    cdef void keep_free(self, double* vector) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            vector[i] = vector[i] if self.is_free(i) else 0

    cdef bint factorise_reduced(self) noexcept nogil:
        """K = M⁻¹ − WᵀW/θ over the free rows, with the terms that cancel left out."""
        cdef Py_ssize_t k = self.count, size = 2 * k, width = min(BLOCK, self.n), begin = 0, rows, free, i, j
        cdef Py_ssize_t[BLOCK] order
        cdef double* y = self.y_block
        cdef double* s = self.s_block
        cdef double* lower_half
        clear(size * size, self.factors)
        while begin < self.n:
            rows, free = min(width, self.n - begin), 0
            j = rows
            for i in range(begin, begin + rows):  # the free rows first
                if self.is_free(i):
                    order[free] = i
                    free += 1
                else:
                    j -= 1
                    order[j] = i
            for j in range(k):
                for i in range(rows):
                    y[j * width + i] = self.pairs[j].y[order[i]]
                    s[j * width + i] = self.pairs[j].s[order[i]]
            for i in range(k):
                lower_half = self.factors + (k + i) * size
                for j in range(i + 1):
                    self.factors[i * size + j] -= dot(free, y + i * width, y + j * width) / self.theta
                    lower_half[k + j] += self.theta * dot(rows - free, s + i * width + free, s + j * width + free)
                for j in range(i):
                    lower_half[j] += dot(rows - free, s + i * width + free, y + j * width + free)
                for j in range(i, k):
                    lower_half[j] -= dot(free, s + i * width, y + j * width)
            begin += rows
        for i in range(k):
            self.factors[i * size + i] -= 1 / self.pairs[i].rho
        return factorise(size, self.factors, self.v)

    cdef int project_step(self, const Point* here, double* d) noexcept nogil:
        """Turn a step from the Cauchy point into a direction from x.

        The step's end is projected into the box if that leads downhill; otherwise the step is cut at the first bound.
        """
        cdef double slope = 0, fraction = 1
        cdef Py_ssize_t i
        for i in range(self.n):
            slope += here.g[i] * (within(self.cauchy[i] + d[i], self.box.lower[i], self.box.upper[i]) - here.x[i])
        if not slope < 0:
            fraction = min(1.0, self.box.longest_step(self.cauchy, d))
        self.box.advance(self.cauchy, fraction, d, d)
        combine(self.n, 1, d, -1, here.x, d)
        return 0
