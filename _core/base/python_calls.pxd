from thalweg._core.base.objective cimport Function, Objective
from thalweg._core.base.workspace cimport Point


cdef object call(object function, object x, tuple args)
cdef object with_imaginary_step(const double* x, Py_ssize_t n, Py_ssize_t j, double h)
cdef double read_number(object returned, Function source) except? -1
cdef object as_vector(object returned, Py_ssize_t n, str name)
cdef int read_vector(object returned, Py_ssize_t n, double* out, str name) except -1
cdef int read_matrix(object returned, Py_ssize_t rows, Py_ssize_t columns, double* out, str name) except -1


cdef class PythonObjective(Objective):
    cdef object fun, jac, hess, hessp
    cdef tuple args
    cdef bint joint       # fun returns the value and the gradient
    cdef int gradient_evidence  # that the gradient is in single precision
    cdef object argument  # the array that fun was last given
    cdef object operator  # what hess last returned for products,
    cdef double* operator_x  # and where

    cdef int read_gradient(self, object returned, double* g, str name) except -1
    cdef int call_fun(self, Point* point) except -1 with gil
    cdef int call_jac(self, Point* point) except -1 with gil
    cdef int call_hess(self, const Point* point, double* matrix) except -1 with gil
    cdef int call_hessp(self, const Point* point, const double* v, double* out) except -1 with gil
    cdef int call_complex(self, const double* x, Py_ssize_t j, double h, double* slopes) except -1 with gil
