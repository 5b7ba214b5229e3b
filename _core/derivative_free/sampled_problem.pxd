from thalweg._core.base.constraints cimport Constraints
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run


cdef class SampledProblem(Objective):
    # A vector of `values` is f and then the rows of the constraints.
    cdef Objective objective
    cdef Constraints constraints  # None if there are no rows
    cdef Py_ssize_t rows
    cdef readonly Py_ssize_t dimension  # the variables that the bounds leave free,
    cdef Py_ssize_t* free         # their indices,
    cdef double* lower            # and their bounds
    cdef double* upper
    cdef double* full_x           # with the fixed ones
    cdef public object callback   # None, or called with the run after each evaluation
    cdef Run run
    cdef double penalty
    cdef double* weights          # of the rows, in the violation
    cdef double* tolerances       # within which each row counts as met
    cdef double* best_values      # at the run's best point
    cdef double* latest           # the values behind the last call of `value`

    cdef bint begin(self, Run run, const double* x, double* values) except -1 nogil
    cdef bint compute(self, const double* x, double* values) except -1 nogil
    cdef bint sample(self, const double* x, double* values) except -1 nogil
    cdef bint sample_free(self, const double* x, double* values) except -1 nogil
    cdef const double* expand(self, const double* x) noexcept nogil
    cdef void extract(self, const double* full_x, double* x) noexcept nogil
    cdef int report(self) except -1 nogil
    cdef void offer(self, const double* x, const double* values) noexcept nogil
    cdef void keep(self, const double* x, const double* values) noexcept nogil
    cdef double excess(self, const double* values, Py_ssize_t i) noexcept nogil
    cdef double violation(self, const double* values) noexcept nogil
    cdef double merit(self, const double* values) noexcept nogil
    cdef bint is_feasible(self, const double* values) noexcept nogil
    cdef double noise_level(self, const double* values, Py_ssize_t k) noexcept nogil
