from thalweg._core.base.workspace cimport Workspace


cdef class RefinedSystem(Workspace):
    cdef Py_ssize_t n
    cdef readonly long long solves  # with the preconditioner
    cdef double* residual
    cdef double* trial
    cdef double* basis       # of the Krylov space,
    cdef double* directions  # and the same, preconditioned

    cdef int multiply(self, const double* x, double* out) except -1 nogil
    cdef int precondition(self, const double* b, double* out) except -1 nogil
    cdef double refined_solve(self, const double* b, double* x, double tolerance) except -1 nogil

    cdef double measure(self, const double* b, const double* x) except -1 nogil
    cdef int correct(self, double* x, double reduction) except -1 nogil
