"""Calling the user's compiled functions, without the GIL. Each gets a copy of x, which it may overwrite."""

from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from libc.math cimport NAN
from libc.stdint cimport intptr_t, uintptr_t
from libc.string cimport memcmp

from thalweg._core.base.budget cimport Budget
from thalweg._core.base.dense cimport symmetrise
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.vectors cimport clear, copy, dot
from thalweg._core.base.workspace cimport Point, Workspace, data_of, to_array

# In the C calling conventions of POSIX systems, these also serve a function whose n is an int, or that lacks `data`.
ctypedef double (*Value)(intptr_t n, double* x, uintptr_t data) noexcept nogil
ctypedef double (*Joint)(intptr_t n, double* x, double* g, uintptr_t data) noexcept nogil
ctypedef void (*Derivative)(intptr_t n, double* x, double* out, uintptr_t data) noexcept nogil


cdef class Cursor:
    """Tells an objective which row of the data to use."""


cdef class NativeObjective(Objective):
    """The functions at three addresses, of which the last two may be 0. A `joint` one fills the gradient too.

    `words` is a flag, the address of the data, and anything more. C functions are passed that address. With `replay`,
    the functions are passed all the words, and set the flag if they fail; `replay(order, x)` then raises the error.
    With a `cursor`, the data moves on by `stride` bytes for each start. `owner` keeps all this memory alive.
    """

    cdef uintptr_t fun, jac, hess
    cdef bint joint, jitted
    cdef uintptr_t* words
    cdef uintptr_t first_row, stride
    cdef Cursor cursor
    cdef object owner, replay
    cdef double* x
    cdef double* matrix    # NULL until a product needs the Hessian,
    cdef double* matrix_x  # which is kept with its point

    def __init__(self, Py_ssize_t n, Budget budget, tuple addresses, bint joint, list words, owner, replay=None,
                 Cursor cursor=None, uintptr_t stride=0):
        cdef Py_ssize_t i
        Objective.__init__(self, n, budget)
        self.fun, self.jac, self.hess = addresses
        self.joint = self.gradient_needs_value = joint
        self.has_gradient = joint or self.jac != 0
        self.has_hessian = self.has_product = self.hess != 0
        self.owner, self.replay, self.cursor, self.stride = owner, replay, cursor, stride
        self.jitted = replay is not None
        self.words = <uintptr_t*>self.allocate(len(words), sizeof(uintptr_t))
        for i in range(len(words)):
            self.words[i] = words[i]
        self.first_row = self.words[1]
        self.x = self.doubles(n)

    cdef inline uintptr_t prepare_call(self, const double* x) noexcept nogil:
        """Copy x for a call, and return the last argument."""
        copy(self.n, x, self.x)
        if self.cursor is not None:
            self.words[1] = self.first_row + self.cursor.index * self.stride
        return <uintptr_t>self.words if self.jitted else self.words[1]

    cdef int raise_error(self, int order, const double* x) except -1 with gil:
        self.words[0] = 0
        self.replay(order, to_array(x, self.n))
        raise RuntimeError("The jitted function raised an exception, but not when it was called again at the same x.")

    cdef int value(self, Point* point) except -1 nogil:
        self.budget.spend()
        cdef uintptr_t data = self.prepare_call(point.x)
        point.has_gradient = self.joint and point.g != NULL
        if point.has_gradient:
            self.budget.njev += 1
            clear(self.n, point.g)
        if self.joint:
            point.f = (<Joint>self.fun)(self.n, self.x, point.g, data)
        else:
            point.f = (<Value>self.fun)(self.n, self.x, data)
        return self.raise_error(0, point.x) if self.words[0] else 0

    cdef int gradient(self, Point* point) except -1 nogil:
        if point.has_gradient or not self.has_gradient:
            return Objective.gradient(self, point)
        if self.joint:
            return self.value(point)
        self.budget.poll()
        self.budget.njev += 1
        clear(self.n, point.g)
        (<Derivative>self.jac)(self.n, self.x, point.g, self.prepare_call(point.x))
        point.has_gradient = True
        return self.raise_error(1, point.x) if self.words[0] else 0

    cdef int hessian(self, const Point* point, double* matrix) except -1 nogil:
        cdef Py_ssize_t n = self.n
        if not self.has_hessian:
            return Objective.hessian(self, point, matrix)
        self.budget.poll()
        self.budget.nhev += 1
        clear(n * n, matrix)
        (<Derivative>self.hess)(n, self.x, matrix, self.prepare_call(point.x))
        symmetrise(n, matrix)
        return self.raise_error(2, point.x) if self.words[0] else 0

    cdef int hessian_product(self, const Point* point, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t n = self.n, i
        if self.matrix == NULL:
            self.matrix_x = self.doubles(n)
            self.matrix_x[0] = NAN
            self.matrix = self.doubles(n * n)
        self.budget.poll()
        if self.budget.nhev == 0 or memcmp(self.matrix_x, point.x, n * sizeof(double)):  # 0 in each start of a batch
            self.hessian(point, self.matrix)
            copy(n, point.x, self.matrix_x)
        for i in range(n):
            out[i] = dot(n, self.matrix + i * n, v)
        return 0


def value_at(Objective objective not None, x):
    cdef Point point = Point(data_of(x, objective.n), NULL, NAN, False)
    with nogil:
        objective.value(&point)
    return point.f


def gradient_at(Objective objective not None, x):
    cdef Workspace memory = Workspace()
    cdef Point point = Point(data_of(x, objective.n), memory.doubles(objective.n), NAN, False)
    with nogil:
        objective.gradient_alone(&point)
    return to_array(point.g, objective.n)


def open_capsule(capsule):
    """The addresses of the function and of the data in a `LowLevelCallable`'s capsule."""
    return (<uintptr_t>PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule)),
            <uintptr_t>PyCapsule_GetContext(capsule))
