from thalweg._core.global_search.global_solver cimport GlobalSolver


cdef class CoordinateSearch(GlobalSolver):
    cdef double* points
    cdef double* values
    cdef double* trial
    cdef long long sweeps
    cdef bint succeeded  # the last sweep moved the lowest point by more than a cell of its grid

    cdef bint search(self, Py_ssize_t j, double width) except -1 nogil
    cdef int refine(self, Py_ssize_t j, double b, double cell, const double* f) except -1 nogil
