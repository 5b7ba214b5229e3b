"""Any energy of a cluster as a function of some of its atoms."""

from thalweg._core.base.objective cimport Objective
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport Point, data_of


cdef class FreeAtoms(Objective):
    """`whole` at the positions x, but for the atoms listed in `free`, whose coordinates are the variables."""

    cdef Objective whole
    cdef Py_ssize_t* free
    cdef Point* full

    def __init__(self, Objective whole not None, x, free):
        cdef Py_ssize_t k
        super().__init__(3 * len(free), whole.budget)
        self.inherit(whole)
        self.whole, self.has_gradient, self.gradient_needs_value = whole, whole.has_gradient, whole.gradient_needs_value
        self.full = self.point(whole.n)
        copy(whole.n, data_of(x, whole.n), self.full.x)
        self.free = self.indices(len(free))
        for k in range(len(free)):
            self.free[k] = free[k]

    cdef int value(self, Point* point) except -1 nogil:
        self.place(point)
        cdef Point full = Point(self.full.x, NULL, 0, False)
        if point.g != NULL:
            full.g = self.full.g
        self.whole.value(&full)
        self.precision = max(self.precision, self.whole.precision)
        point.f, point.has_gradient = full.f, full.has_gradient and point.g != NULL
        if point.has_gradient:
            self.select_gradient(point)
        return 0

    cdef int gradient(self, Point* point) except -1 nogil:
        if not point.has_gradient:
            self.place(point)
            self.full.f, self.full.has_gradient = point.f, False
            self.whole.gradient(self.full)
            self.select_gradient(point)
        return 0

    cdef void place(self, const Point* point) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n // 3):
            copy(3, point.x + 3 * k, self.full.x + 3 * self.free[k])

    cdef void select_gradient(self, Point* point) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n // 3):
            copy(3, self.full.g + 3 * self.free[k], point.g + 3 * k)
        point.has_gradient = True


def energy_and_gradient_at(Objective objective not None, x, gradient):
    """The energy. The gradient is written to the array given."""
    cdef Point point = Point(data_of(x, objective.n), data_of(gradient, objective.n), 0, False)
    with nogil:
        objective.value(&point)
        objective.gradient(&point)
    return point.f
