from thalweg._core.base.budget cimport Budget
from thalweg._core.base.workspace cimport Workspace

# One part of a job. It must not call Python or raise, except through `Team.poll`.
ctypedef int (*Job)(void* context, int part) except -1 nogil


cdef class Team(Workspace):
    cdef readonly int size  # the number of parts in each job
    cdef readonly Budget budget
    cdef void* state        # NULL for a team of one
    cdef double* results    # a number from each part

    cdef int run(self, Job job, void* context) except -1 nogil
    cdef bint poll(self) except -1 nogil
    cdef Py_ssize_t start(self, Py_ssize_t n, int part) noexcept nogil
    cdef double total(self) noexcept nogil
    cdef double combine_dot(
        self, Py_ssize_t n, double a, const double* x, double b, const double* y, double* out, const double* z
    ) noexcept nogil
