"""The shortest vector in a convex hull, by Wolfe's active-set method (1976)."""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, NAN, fabs, sqrt

from thalweg._core.base.vectors cimport add_multiple, clear, copy, dot, norm
from thalweg._core.base.workspace cimport data_of, to_array

# All are empirical.
cdef double MIN_PIVOT = 1e-14            # relative to the diagonal; a dependent vector then displaces another
cdef double ROUNDING = 16 * DBL_EPSILON  # of a derivative, relative to its terms
cdef enum:
    PASSES = 5  # the most times that each vector may enter, on average


cdef class ConvexHull(Workspace):
    """Minimises ½‖Σ λᵢvᵢ‖² + Σ λᵢcᵢ over λ ≥ 0, where the weights of the points sum to 1 and those of rays are free.

    With no costs c, that is the shortest vector in the hull of the points plus the cone of the rays. With them it is
    the dual of a bundle method's subproblem: d = −Σ λᵢvᵢ minimises ½‖d‖² + max(vᵢ·d − cᵢ) over the points, subject to
    vᵢ·d ≤ cᵢ for the rays. A solve starts from the last one's weights, so adding a vector is cheap.
    """

    def __init__(self, Py_ssize_t n, Py_ssize_t capacity):
        self.n, self.capacity = n, capacity
        self.vectors = self.doubles(capacity * n)
        self.costs = self.doubles(capacity)
        self.is_point = <char*>self.allocate(capacity, 1)
        self.weights = self.doubles(capacity)
        self.nearest = self.doubles(n)
        self.support = self.indices(capacity)
        self.factor = self.doubles(capacity * capacity)
        self.step = self.doubles(capacity)
        self.normal = self.doubles(capacity)

    def weigh(self, points, rays, costs):
        """The weights of these points and then of these rays, which have the costs in that order."""
        self.reset()
        for vector in points:
            self.add_point(data_of(vector, self.n), costs[self.count])
        for vector in rays:
            self.add_ray(data_of(vector, self.n), costs[self.count])
        self.solve()
        return to_array(self.weights, self.count)

    cdef void reset(self) noexcept nogil:
        self.count = self.support_size = 0

    cdef Py_ssize_t add_point(self, const double* vector, double cost=0) noexcept nogil:
        """Copy a finite vector in, and return its index; or −1 if there is no room."""
        cdef Py_ssize_t i = self.add_ray(vector, cost)
        if i >= 0:
            self.is_point[i] = True
        return i

    cdef Py_ssize_t add_ray(self, const double* vector, double cost=0) noexcept nogil:
        """Likewise. A ray's cost must not be negative."""
        cdef Py_ssize_t i = self.count
        if i == self.capacity:
            return -1
        copy(self.n, vector, self.vectors + i * self.n)
        self.costs[i], self.is_point[i], self.weights[i] = cost, False, 0
        self.count += 1
        return i

    cdef double solve(self) noexcept nogil:
        """Set `weights` and `nearest`, and return its length; NaN if there is no point. The weights stay feasible."""
        cdef Py_ssize_t i
        if self.support_size == 0 and not self.begin():
            return NAN
        for _ in range(PASSES * self.count):
            i = self.entering()
            if i < 0:
                break
            self.support[self.support_size] = i
            self.support_size += 1
            self.factorise_from(self.support_size - 1)
            while not self.minimise_on_support():
                pass
            if self.weights[i] == 0:  # only rounding made it look useful
                break
        return norm(self.n, self.nearest)

    cdef bint begin(self) noexcept nogil:
        """Give all the weight to the best single point."""
        cdef Py_ssize_t i, first = -1
        cdef double squares, least = INFINITY
        for i in range(self.count):
            squares = dot(self.n, self.vectors + i * self.n, self.vectors + i * self.n)
            if self.is_point[i] and squares / 2 + self.costs[i] < least:
                first, least, self.shift = i, squares / 2 + self.costs[i], squares if squares > 0 else 1
        if first < 0:
            return False
        self.support[0], self.support_size, self.weights[first] = first, 1, 1
        self.factorise_from(0)
        self.combine_support()
        return True

    cdef double derivative(self, Py_ssize_t i) noexcept nogil:
        return dot(self.n, self.vectors + i * self.n, self.nearest) + self.costs[i]

    cdef Py_ssize_t entering(self) noexcept nogil:
        """The vector whose weight would lower the objective fastest, or −1 if none does beyond rounding."""
        cdef Py_ssize_t i, k, found = -1
        cdef double level = 0, terms = 0, steepest = 0, slope, length
        for k in range(self.support_size):
            i = self.support[k]
            terms += self.weights[i] * norm(self.n, self.vectors + i * self.n)
            if self.is_point[i]:
                level += self.weights[i] * self.derivative(i)
        for i in range(self.count):
            slope = self.derivative(i) - (level if self.is_point[i] else 0)
            if self.weights[i] == 0 and slope < 0:
                length = max(norm(self.n, self.vectors + i * self.n), DBL_MIN)
                if -slope > ROUNDING * (length * terms + fabs(self.costs[i])) and slope / length < steepest:
                    found, steepest = i, slope / length
        return found

    cdef void factorise_from(self, Py_ssize_t first) noexcept nogil:
        """Compute the factor's rows from this one on. The shift is constant on the simplex, and makes it regular."""
        cdef Py_ssize_t k, m, i, j
        cdef double entry
        cdef double* row
        for k in range(first, self.support_size):
            i, row = self.support[k], self.factor + k * self.capacity
            for m in range(k + 1):
                j = self.support[m]
                entry = dot(self.n, self.vectors + i * self.n, self.vectors + j * self.n)
                if self.is_point[i] and self.is_point[j]:
                    entry += self.shift
                if m < k:
                    row[m] = (entry - dot(m, row, self.factor + m * self.capacity)) / self.factor[m * self.capacity + m]
                else:
                    row[k] = sqrt(max(entry - dot(k, row, row), MIN_PIVOT * entry, DBL_MIN))

    cdef void back_solve(self, double* b) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.support_size):
            b[k] = (b[k] - dot(k, self.factor + k * self.capacity, b)) / self.factor[k * self.capacity + k]
        for k in range(self.support_size - 1, -1, -1):
            b[k] /= self.factor[k * self.capacity + k]
            add_multiple(k, -b[k], self.factor + k * self.capacity, b)

    cdef bint minimise_on_support(self) noexcept nogil:
        """Take Newton's step in the support's weights. If one reaches zero first, drop it and return False."""
        cdef Py_ssize_t size = self.support_size, k, leaving = -1
        cdef double excess = 0, total = 0, fraction = 1
        for k in range(size):
            self.step[k] = -self.derivative(self.support[k])
            self.normal[k] = self.is_point[self.support[k]]
        self.back_solve(self.step)
        self.back_solve(self.normal)
        for k in range(size):
            if self.is_point[self.support[k]]:
                excess += self.step[k]
                total += self.normal[k]
        add_multiple(size, -excess / total, self.normal, self.step)  # so that the points' weights keep their sum
        for k in range(size):
            if self.weights[self.support[k]] + fraction * self.step[k] <= 0:
                leaving, fraction = k, self.weights[self.support[k]] / -self.step[k] if self.step[k] < 0 else 0
        for k in range(size):
            self.weights[self.support[k]] = max(self.weights[self.support[k]] + fraction * self.step[k], DBL_MIN)
        if leaving >= 0:
            self.weights[self.support[leaving]] = 0
            self.support_size -= 1
            for k in range(leaving, size - 1):
                self.support[k] = self.support[k + 1]
            self.factorise_from(leaving)
        self.combine_support()
        return leaving < 0

    cdef void combine_support(self) noexcept nogil:
        cdef Py_ssize_t k, i
        cdef double total = 0
        for k in range(self.support_size):
            if self.is_point[self.support[k]]:
                total += self.weights[self.support[k]]
        clear(self.n, self.nearest)
        for k in range(self.support_size):
            i = self.support[k]
            if self.is_point[i]:
                self.weights[i] /= total
            add_multiple(self.n, self.weights[i], self.vectors + i * self.n, self.nearest)
