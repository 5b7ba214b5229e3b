"""A trust-region step that keeps to bounds."""

from libc.math cimport INFINITY, sqrt

from thalweg._core.base.box cimport Box, within
from thalweg._core.base.vectors cimport clear, combine, copy, dot, norm
from thalweg._core.local.hessians cimport Hessian
from thalweg._core.local.model_steps cimport ModelStep

cdef double SUFFICIENT_DECREASE = 0.01  # the fraction of the linear decrease at the Cauchy point (Lin and Moré)
# The rest are empirical.
cdef double CAUCHY_REDUCTION = 0.25
cdef double OVERSHOOT = 1 + 1e-12       # so that rounding cannot leave a step short of the bound
cdef enum:
    CAUCHY_TRIALS = 60
    SEARCH_TRIALS = 8
    MAX_FACES = 20


cdef class ReducedHessian(Hessian):
    """The rows and columns of a Hessian that belong to the free variables."""

    cdef Hessian whole
    cdef Py_ssize_t* free
    cdef double* full_vector
    cdef double* full_product

    def __init__(self, Hessian whole not None):
        self.whole = whole
        self.free = self.indices(whole.n)
        self.full_vector = self.doubles(whole.n)
        self.full_product = self.doubles(whole.n)
        if whole.matrix != NULL:
            self.matrix = self.doubles(whole.n * whole.n)

    cdef void gather(self) noexcept nogil:
        cdef Py_ssize_t i, j
        if self.matrix == NULL:
            return
        for i in range(self.n):
            for j in range(self.n):
                self.matrix[i * self.n + j] = self.whole.matrix[self.free[i] * self.whole.n + self.free[j]]

    cdef int multiply(self, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t i
        if self.matrix != NULL:
            return Hessian.multiply(self, v, out)
        clear(self.whole.n, self.full_vector)
        for i in range(self.n):
            self.full_vector[self.free[i]] = v[i]
        self.whole.multiply(self.full_vector, self.full_product)
        for i in range(self.n):
            out[i] = self.full_product[self.free[i]]
        return 0


cdef class BoundedStep(ModelStep):
    """Any step, made to keep to a box as in Lin and Moré's TRON.

    If the step on the variables that no bound holds stays inside, it is taken. Otherwise a Cauchy point on the
    projected gradient path picks a face. The step is solved for on that face and approached by a projected
    search, again and again while that meets new bounds.
    """

    cdef ModelStep inner
    cdef Box box
    cdef ReducedHessian face
    cdef Py_ssize_t n
    cdef double* low     # the bounds on the step
    cdef double* high
    cdef double* target  # the step on a face, before projection
    cdef double* trial
    cdef double* face_g
    cdef double* face_p

    def __init__(self, ModelStep inner not None, Hessian hessian not None, Box box not None):
        cdef Py_ssize_t n = box.n
        ModelStep.__init__(self, n)
        self.inner, self.box, self.face, self.n = inner, box, ReducedHessian(hessian), n
        self.leaves_saddles = inner.leaves_saddles
        self.low = self.doubles(n)
        self.high = self.doubles(n)
        self.target = self.doubles(n)
        self.trial = self.doubles(n)
        self.face_g = self.doubles(n)
        self.face_p = self.doubles(n)

    cdef void reset(self) noexcept nogil:
        self.inner.reset()

    cdef int solve(self, Hessian b, const double* g, double radius, double* p) except -1 nogil:
        cdef Py_ssize_t i, count = 0
        cdef int _attempt
        for i in range(self.n):
            self.low[i] = self.box.lower[i] - self.origin[i]
            self.high[i] = self.box.upper[i] - self.origin[i]
            assert self.low[i] <= 0 <= self.high[i]
            if self.low[i] < self.high[i] and not (self.low[i] == 0 and g[i] > 0 or self.high[i] == 0 and g[i] < 0):
                self.face.free[count] = i
                count += 1
        self.face.n = count
        clear(self.n, p)
        self.change = 0
        if not self.solve_on_face(b, g, radius, p):
            return 0
        if not self.project(self.target, self.trial):
            copy(self.n, self.target, p)
            self.change = self.inner.change
            return 0
        self.cauchy_point(b, g, radius, p)
        if self.change == 0:  # at a saddle point, where either way along the step may lead down and inside
            self.projected_search(b, g, p)
            combine(self.n, -1, self.target, 0, self.target, self.target)
            self.projected_search(b, g, p)
        for _attempt in range(MAX_FACES):
            count = self.choose_face(p)
            if not self.solve_on_face(b, g, radius, p) or not self.projected_search(b, g, p):
                break
            if self.choose_face(p) >= count:  # no new bound was met
                break
        return 0

    cdef bint project(self, const double* step, double* out) noexcept nogil:
        """Return whether a bound cut the step."""
        cdef bint cut = False
        cdef Py_ssize_t i
        for i in range(self.n):
            cut |= not self.low[i] <= step[i] <= self.high[i]
            out[i] = within(step[i], self.low[i], self.high[i])
        return cut

    cdef Py_ssize_t choose_face(self, const double* p) noexcept nogil:
        cdef Py_ssize_t i
        self.face.n = 0
        for i in range(self.n):
            if self.low[i] < p[i] < self.high[i]:
                self.face.free[self.face.n] = i
                self.face.n += 1
        return self.face.n

    cdef int cauchy_point(self, Hessian b, const double* g, double radius, double* p) except -1 nogil:
        """Backtrack along the projection of −tg, from the model's minimum on the path's first piece."""
        cdef Py_ssize_t i
        cdef double change
        cdef int _attempt
        for i in range(self.n):
            self.trial[i] = 0 if (self.low[i] if g[i] > 0 else self.high[i]) == 0 else g[i]
        self.minimise_along(b, g, self.trial, radius, self.trial)
        for _attempt in range(CAUCHY_TRIALS):
            if not self.project(self.trial, p) and _attempt == 0:
                return 0
            change = self.model_at(b, g, p)
            if change <= SUFFICIENT_DECREASE * dot(self.n, g, p):
                self.change = change
                return 0
            combine(self.n, CAUCHY_REDUCTION, self.trial, 0, self.trial, self.trial)
        clear(self.n, p)
        self.change = 0
        return 0

    cdef bint solve_on_face(self, Hessian b, const double* g, double radius, const double* p) except -1 nogil:
        """`target` ← p, with its free part solved for. Return whether there is such a part, and room for it."""
        cdef Py_ssize_t* free = self.face.free
        cdef Py_ssize_t i
        copy(self.n, p, self.target)
        for i in range(self.face.n):
            self.target[free[i]] = 0
        cdef double used = norm(self.n, self.target) / radius
        if self.face.n == 0 or used >= 1:
            return False
        clear(self.n, self.product)
        if used > 0:
            b.multiply(self.target, self.product)
        for i in range(self.face.n):
            self.face_g[i] = g[free[i]] + self.product[free[i]]
        self.face.gather()
        self.inner.solve(self.face, self.face_g, radius * sqrt(1 - used * used), self.face_p)
        for i in range(self.face.n):
            self.target[free[i]] = self.face_p[i]
        return True

    cdef bint projected_search(self, Hessian b, const double* g, double* p) except -1 nogil:
        """Move p towards `target`, projected, if that lowers the model. The last try stops at the first bound."""
        cdef double fraction = 1, first = INFINITY, change, move
        cdef Py_ssize_t i
        cdef int attempt
        for i in range(self.n):
            move = self.target[i] - p[i]
            if move != 0:
                first = min(first, ((self.high[i] if move > 0 else self.low[i]) - p[i]) / move * OVERSHOOT)
        for attempt in range(1, SEARCH_TRIALS + 1):
            for i in range(self.n):
                self.trial[i] = within(p[i] + fraction * (self.target[i] - p[i]), self.low[i], self.high[i])
            change = self.model_at(b, g, self.trial)
            if change < self.change:
                self.change = change
                copy(self.n, self.trial, p)
                return True
            if fraction <= first:
                break
            fraction = max(fraction / 2, first) if attempt < SEARCH_TRIALS - 1 else first
        return False
