"""Calling the user's Python functions. Each gets an array of its own, and what it returns is checked and copied."""

cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.object cimport PyObject
from libc.float cimport FLT_EPSILON
from libc.string cimport memcmp

from thalweg._core.base.budget cimport Budget
from thalweg._core.base.dense cimport symmetrise
from thalweg._core.base.noise cimport NOT_SINGLE, precision_shown
from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport to_array

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

cdef extern from "Python.h":
    Py_ssize_t Py_REFCNT(PyObject* pointer)

cnp.import_array()


class NotScalarError(ValueError, TypeError):
    """An objective has returned several values. The argument says what they were, and the remedy.

    SciPy raises a TypeError for this in COBYQA, and a ValueError in its other methods.
    """

    def __str__(self):
        return f"The user-provided objective function must return a scalar value, not {self.args[0]}"


cdef object call(object function, object x, tuple args):
    return function(x, *args) if len(args) else function(x)


cdef object with_imaginary_step(const double* x, Py_ssize_t n, Py_ssize_t j, double h):
    z = to_array(x, n).astype(complex)
    z[j] += h * 1j
    return z


cdef inline bint is_plain(object array, Py_ssize_t size) noexcept:
    return (cnp.PyArray_CheckExact(array) and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY_RO(array) and cnp.PyArray_SIZE(array) == size)


cdef inline bint is_writable_vector(object array, Py_ssize_t size) noexcept:
    return is_plain(array, size) and cnp.PyArray_NDIM(array) == 1 and cnp.PyArray_ISWRITEABLE(array)


cdef object real_array(object returned, str name):
    if returned is None:
        raise TypeError(f"{name} returned None. Does it lack a return statement?")
    try:
        array = np.asarray(returned)
        if array.dtype.kind in "biufO" or array.dtype.kind == "c" and not array.imag.any():
            return np.array(array.real, float, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must return real numbers in a regular shape, not {repr(returned)[:60]}.") from None
    raise TypeError(f"{name} must return real numbers, not {array.dtype.name} values.")


def note_precision(Function source not None, returned):
    """Tell a function that its values are in single precision, if they are."""
    if getattr(returned, "dtype", None) == np.float32:
        source.precision = FLT_EPSILON


cdef double read_number(object returned, Function source) except? -1:
    """The value of an objective. One in single precision tells `source` so, unless that is None."""
    if isinstance(returned, float):
        return PyFloat_AS_DOUBLE(returned)
    if isinstance(returned, tuple) and len(returned) == 2:
        raise NotScalarError("a pair. If it returns the gradient too, pass jac=True.")
    array = real_array(returned, "The objective")
    if array.size != 1:
        raise NotScalarError(f"an array of shape {array.shape}. Sum it, or use least_squares if it holds residuals.")
    if source is not None:
        note_precision(source, returned)
    return array.item()


def as_number(returned):
    return read_number(returned, None)


cdef object as_vector(object returned, Py_ssize_t n, str name):
    """An array of n doubles in a row, which may be the user's own."""
    if not is_plain(returned, n):
        returned = real_array(returned.toarray() if issparse(returned) else returned, name)
        if returned.size != n:
            raise ValueError(f"{name} must return {n} values, but returned shape {returned.shape}.")
    return returned


cdef int read_vector(object returned, Py_ssize_t n, double* out, str name) except -1:
    if n == 1 and isinstance(returned, float):
        out[0] = PyFloat_AS_DOUBLE(returned)
    else:
        returned = as_vector(returned, n, name)
        copy(n, <double*>cnp.PyArray_DATA(returned), out)
    return 0


cdef int read_matrix(object returned, Py_ssize_t rows, Py_ssize_t columns, double* out, str name) except -1:
    """A dense, sparse or implicit matrix, row after row. A single row or column may be flat."""
    if not is_plain(returned, rows * columns):
        if isinstance(returned, LinearOperator) and returned.shape == (rows, columns):
            returned = returned @ np.eye(columns)
        returned = real_array(returned.toarray() if issparse(returned) else returned, name)
    cdef int ndim = cnp.PyArray_NDIM(returned)
    if cnp.PyArray_SIZE(returned) != rows * columns or not (
        min(rows, columns) <= 1 or ndim == 2 and cnp.PyArray_DIM(returned, 0) == rows
    ):
        raise ValueError(f"{name} must return shape ({rows}, {columns}), but returned shape {returned.shape}.")
    copy(rows * columns, <double*>cnp.PyArray_DATA(returned), out)
    return 0


cdef class PythonObjective(Objective):
    """`fun(x, *args)`, with SciPy's `jac` (a callable, True or None), `hess` and `hessp`."""

    def __init__(self, Py_ssize_t n, Budget budget, fun, tuple args=(), jac=None, hess=None, hessp=None):
        Objective.__init__(self, n, budget)
        self.fun, self.args, self.jac, self.hess, self.hessp = fun, args, jac, hess, hessp
        self.needs_gil = True
        self.joint = self.gradient_needs_value = jac is True
        self.has_gradient = jac is not None
        self.has_hessian = hess is not None
        self.has_product = hess is not None or hessp is not None
        if hess is not None:
            self.operator_x = self.doubles(n)

    cdef int value(self, Point* point) except -1 nogil:
        self.budget.spend()
        return self.call_fun(point)

    cdef int gradient(self, Point* point) except -1 nogil:
        return 0 if point.has_gradient else self.call_jac(point)

    cdef int hessian(self, const Point* point, double* matrix) except -1 nogil:
        self.call_hess(point, matrix)
        symmetrise(self.n, matrix)
        return 0

    cdef int hessian_product(self, const Point* point, const double* v, double* out) except -1 nogil:
        self.budget.poll()
        return self.call_hessp(point, v, out)

    cdef int complex_step(self, const double* x, Py_ssize_t j, double h, double* slopes) except -1 nogil:
        self.budget.spend()
        return self.call_complex(x, j, h, slopes)

    cdef int read_gradient(self, object returned, double* g, str name) except -1:
        read_vector(returned, self.n, g, name)
        if self.gradient_evidence != NOT_SINGLE:
            self.gradient_precision = precision_shown(&self.gradient_evidence, self.gradient_precision, self.n, g)
        return 0

    cdef int call_fun(self, Point* point) except -1 with gil:
        # Making an array is most of the cost of a call. The last one will do, unless the user has kept or altered it.
        if Py_REFCNT(<PyObject*>self.argument) == 1 and is_writable_vector(self.argument, self.n):
            copy(self.n, point.x, <double*>cnp.PyArray_DATA(self.argument))
        else:
            self.argument = to_array(point.x, self.n)
        returned = call(self.fun, self.argument, self.args)
        point.has_gradient = self.joint and point.g != NULL
        if self.joint:
            try:
                returned, gradient = returned[0], returned[1]
            except (TypeError, IndexError) as error:
                raise type(error)("With jac=True, the objective must return the pair (value, gradient).") from None
            self.budget.njev += 1
            if point.has_gradient:
                self.read_gradient(gradient, point.g, "With jac=True, the objective's gradient")
        point.f = read_number(returned, self)
        self.note_values(&point.f)
        return 0

    cdef int call_jac(self, Point* point) except -1 with gil:
        if self.joint:
            return self.value(point)
        self.budget.poll()
        self.budget.njev += 1
        self.read_gradient(call(self.jac, to_array(point.x, self.n), self.args), point.g, "The gradient, jac,")
        point.has_gradient = True
        return 0

    cdef int call_hess(self, const Point* point, double* matrix) except -1 with gil:
        self.budget.nhev += 1
        returned = call(self.hess, to_array(point.x, self.n), self.args)
        return read_matrix(returned, self.n, self.n, matrix, "The Hessian, hess,")

    cdef int call_hessp(self, const Point* point, const double* v, double* out) except -1 with gil:
        cdef Py_ssize_t n = self.n
        if self.hess is None:
            self.budget.nhev += 1
            return read_vector(self.hessp(to_array(point.x, n), to_array(v, n), *self.args), n, out, "hessp")
        if self.operator is None or memcmp(self.operator_x, point.x, n * sizeof(double)):
            self.budget.nhev += 1
            returned = call(self.hess, to_array(point.x, n), self.args)
            if not (issparse(returned) or isinstance(returned, LinearOperator)):
                returned = np.atleast_2d(real_array(returned, "The Hessian, hess,")).copy()
            if returned.shape != (n, n):
                raise ValueError(f"The Hessian, hess, must return shape ({n}, {n}), but returned {returned.shape}.")
            self.operator = returned
            copy(n, point.x, self.operator_x)
        return read_vector(self.operator.dot(to_array(v, n)), n, out, "The Hessian's product")

    cdef int call_complex(self, const double* x, Py_ssize_t j, double h, double* slopes) except -1 with gil:
        returned = call(self.fun, with_imaginary_step(x, self.n, j, h), self.args)
        slopes[0] = read_number(imaginary_part(returned[0] if self.joint else returned), None) / h
        return 0


cdef object imaginary_part(object returned):
    if not np.iscomplexobj(returned):
        raise ValueError("'cs' needs a function that returns complex values for complex x. Use '3-point' instead.")
    return np.imag(returned)


cdef class PythonFunction(Function):
    """`fun(x, *args)` with m values. `name` says in errors whose they are."""

    cdef object fun
    cdef tuple args
    cdef str name
    cdef bint counted  # calls are evaluations of the objective, and not of a constraint or a gradient

    def __init__(self, Py_ssize_t n, Py_ssize_t m, Budget budget, fun, tuple args, str name, bint counted=True):
        Function.__init__(self, n, m, budget)
        self.fun, self.args, self.name, self.counted = fun, args, name, counted
        self.needs_gil = True

    cdef int count_call(self) except -1 nogil:
        return self.budget.spend() if self.counted else self.budget.poll()

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        self.count_call()
        with gil:
            read_vector(call(self.fun, to_array(x, self.n), self.args), self.m, values, self.name)
        self.note_values(values)
        return 0

    cdef int complex_step(self, const double* x, Py_ssize_t j, double h, double* slopes) except -1 nogil:
        self.count_call()
        with gil:
            return read_vector(
                imaginary_part(call(self.fun, with_imaginary_step(x, self.n, j, h), self.args)) / h,
                self.m, slopes, self.name,
            )
