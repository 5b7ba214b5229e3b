from thalweg._core.base.budget cimport Budget
from thalweg._core.base.workspace cimport Point, Workspace


cdef class Objective(Workspace):
    cdef readonly Py_ssize_t n
    cdef readonly Budget budget    # pays for the evaluations; a wrapper shares that of what it wraps
    cdef readonly bint needs_gil   # it calls Python, so the solver may as well keep the GIL

    cdef int value(self, Point* point) except -1 nogil
    cdef int gradient(self, Point* point) except -1 nogil
    cdef int hessian(self, const Point* point, double* matrix) except -1 nogil
