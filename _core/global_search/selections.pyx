"""Which boxes a partition method splits next."""

from libc.math cimport INFINITY, fabs, isfinite, pow, sqrt

from thalweg._core.global_search.heap cimport Heap, pop, push
from thalweg._core.global_search.partition cimport FINEST, Cell, Selection, Split, cell_at

cdef double TAU = 1e-2  # τ, in the estimate of the optimum (empirical)


cdef class SizeClasses(Selection):
    """The base of the rules for trisected boxes, with a heap for each size: by value, or by violation if infeasible.

    Only longest sides are cut, so the depth of a box settles its shape. Its size is half its diagonal, or with
    `by_side` half its longest side.
    """

    cdef Heap* feasible   # by class, the largest boxes first
    cdef Heap* infeasible
    cdef double* sizes
    cdef Py_ssize_t n, depths_in_class, classes
    cdef Py_ssize_t used  # no later class has had a cell

    def __init__(self, Split split, bint by_side=False):
        cdef Py_ssize_t n = split.n, k
        super().__init__(split)
        self.n, self.depths_in_class = n, n if by_side else 1
        self.classes = FINEST * n // self.depths_in_class
        self.feasible = <Heap*>self.allocate(self.classes, sizeof(Heap))
        self.infeasible = <Heap*>self.allocate(self.classes, sizeof(Heap))
        self.sizes = self.doubles(self.classes + 1)
        for k in range(self.classes + 1):
            if by_side:
                self.sizes[k] = pow(3, -k) / 2
            else:  # k % n sides have been cut once more than the others, which leaves 1/9 of their squares
                self.sizes[k] = pow(3, -(k // n)) * sqrt(n - (k % n) * 8 / 9.0) / 2

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.used):
            self.feasible[k].count = self.infeasible[k].count = 0
        self.used = 0

    cdef int insert(self, Py_ssize_t index) except -1 nogil:
        cdef Cell* cell = cell_at(self.cells, index)
        cdef Py_ssize_t k = cell.depth // self.depths_in_class
        if k >= self.classes:
            return 0
        self.used = max(self.used, k + 1)
        if cell.violation > 0:
            return push(self, self.infeasible + k, cell.violation, index)
        return push(self, self.feasible + k, cell.f, index)

    cdef inline bint has_any(self, Heap* heap) noexcept nogil:
        """After dropping from the top what the certificate excludes."""
        while self.certificate.holds and heap.count and (
            self.certificate.excludes(cell_at(self.cells, heap.entries[0].index))
        ):
            pop(heap)
        return heap.count > 0

    cdef Py_ssize_t largest(self) noexcept nogil:
        """The first class that has a feasible cell, or `used`."""
        cdef Py_ssize_t k = 0
        while k < self.used and not self.has_any(self.feasible + k):
            k += 1
        return k


cdef class PotentiallyOptimal(SizeClasses):
    """DIRECT's rule (Jones, Perttunen and Stuckman): the boxes for which some K > 0 makes f − K·size the least of all,
    and at most f_min − ε|f_min|. `locally_biased` (Gablonsky and Kelley) sizes by the longest side, and breaks ties.

    Constraints make two levels. The rule is applied to the violation; and among the boxes that minimise that, which are
    the feasible ones, it is applied to f. It has converged when the lowest box is below either tolerance.
    """

    cdef double epsilon, vol_tol, len_tol
    cdef bint locally_biased
    cdef Py_ssize_t* hull  # its classes, the largest first,
    cdef double* heights   # and their least keys

    def __init__(self, Split split, bint locally_biased, double epsilon, double vol_tol=0, double len_tol=0):
        super().__init__(split, locally_biased)
        self.locally_biased, self.epsilon, self.vol_tol, self.len_tol = locally_biased, epsilon, vol_tol, len_tol
        self.hull = self.indices(self.classes)
        self.heights = self.doubles(self.classes)

    cdef int select(self) except -1 nogil:
        cdef double least = self.cells.least
        if self.certificate.cube.constraints is not None:
            self.choose_hull(self.infeasible, 0, INFINITY)
        # A box whose centre has no value may yet hold some, so it counts as the highest.
        return self.choose_hull(self.feasible, least - self.epsilon * fabs(least), max(self.cells.most, least))

    cdef int choose_hull(self, Heap* heaps, double goal, double ceiling) except -1 nogil:
        """Choose along the lower convex hull of the points (size, least key) and (0, goal)."""
        cdef Py_ssize_t length = 0, k
        cdef double height
        cdef Heap* heap
        for k in range(self.used):
            if self.has_any(heaps + k):
                height = min(heaps[k].entries[0].key, ceiling)
                if length == 0 or height < self.heights[length - 1]:
                    length = self.convex_part(length, self.sizes[k], height)
                    self.hull[length], self.heights[length] = k, height
                    length += 1
        for k in range(self.convex_part(length, 0, goal)):
            heap = heaps + self.hull[k]
            height = heap.entries[0].key
            self.choose(pop(heap))
            while not self.locally_biased and isfinite(height) and self.has_any(heap) and heap.entries[0].key == height:
                self.choose(pop(heap))
        return 0

    cdef inline Py_ssize_t convex_part(self, Py_ssize_t length, double size, double height) noexcept nogil:
        """How much of the hull stays when a smaller point joins it."""
        cdef double middle
        while length > 1:
            middle = self.sizes[self.hull[length - 1]]
            if (self.heights[length - 2] - self.heights[length - 1]) * (middle - size) >= (
                (self.heights[length - 1] - height) * (self.sizes[self.hull[length - 2]] - middle)
            ):
                break
            length -= 1
        return length

    cdef bint is_below_vol_tol(self) noexcept nogil:
        return self.vol_tol > 0 and pow(3, -cell_at(self.cells, self.cells.lowest).depth) < self.vol_tol

    cdef bint has_converged(self) noexcept nogil:
        if self.cells.lowest < 0:
            return False
        cdef Py_ssize_t size_class = cell_at(self.cells, self.cells.lowest).depth // self.depths_in_class
        return self.is_below_vol_tol() or self.len_tol > 0 and self.sizes[size_class] < self.len_tol

    @property
    def met_vol_tol(self):
        return self.cells.lowest >= 0 and self.is_below_vol_tol()


cdef class LargestBoxes(SizeClasses):
    """The lowest few of the largest boxes, which makes the samples dense."""

    cdef Py_ssize_t most

    def __init__(self, Split split, Py_ssize_t most):
        super().__init__(split)
        self.most = most

    cdef int select(self) except -1 nogil:
        cdef Py_ssize_t k = self.largest()
        while k < self.used and self.count < self.most and self.has_any(self.feasible + k):
            self.choose(pop(self.feasible + k))
        return 0


cdef class NearOptimumBoxes(SizeClasses):
    """Of each size the lowest box, if f − f* < L·diagonal; or if there is none, a largest box.

    L is `slope` times the range of the values. An `optimum` of None is estimated as f_min − τ·range·d²/n, where d is
    the largest diagonal (the method PSVO).
    """

    cdef double optimum, slope
    cdef bint is_known

    def __init__(self, Split split, optimum, double slope):
        super().__init__(split)
        self.is_known, self.optimum, self.slope = optimum is not None, optimum or 0, slope

    cdef int select(self) except -1 nogil:
        cdef Py_ssize_t first = self.largest(), k
        cdef double spread = self.cells.most - self.cells.least, optimum = self.optimum
        if first == self.used:
            return 0
        if not self.is_known:
            optimum = self.cells.least - TAU * spread * (2 * self.sizes[first]) ** 2 / self.n
        for k in range(first, self.used):
            if self.has_any(self.feasible + k) and (
                self.feasible[k].entries[0].key - optimum < self.slope * spread * 2 * self.sizes[k]
            ):
                self.choose(pop(self.feasible + k))
        # An optimum that was set too high would otherwise hold the search in one place.
        if self.count == 0 or self.cells.least < optimum and self.has_any(self.feasible + first):
            self.choose(pop(self.feasible + first))
        return 0


cdef class LowestBox(Selection):
    """The one box of least value, which the split makes an estimate of the minimum over it."""

    cdef Heap heap

    cdef void clear(self) noexcept nogil:
        self.heap.count = 0

    cdef int insert(self, Py_ssize_t index) except -1 nogil:
        return push(self, &self.heap, cell_at(self.cells, index).f, index)

    cdef int select(self) except -1 nogil:
        cdef Py_ssize_t index
        while self.heap.count:
            index = pop(&self.heap)
            if not self.certificate.excludes(cell_at(self.cells, index)):
                return self.choose(index)
        return 0
