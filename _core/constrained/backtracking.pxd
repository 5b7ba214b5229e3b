from thalweg._core.base.box cimport Box
from thalweg._core.base.workspace cimport Workspace


cdef class Backtracking(Workspace):
    cdef Py_ssize_t n
    cdef Box box
    cdef int max_trials
    cdef double default_cut  # the share of a step that is left where the merit function has no value
    cdef double* correction  # of second order; zero unless `find_correction` has set it
    cdef double* move
    cdef double step         # α at the last trial point,
    cdef double rise         # and the merit there less the merit at x; NaN if it has no value

    cdef bint backtrack(
        self, const double* x, const double* d, double step, double slope, double noise, double* trial
    ) except -1 nogil
    cdef bint accepts(self, double allowed_rise) except -1 nogil
    cdef bint find_correction(self) except -1 nogil
