from thalweg._core.base.constraints cimport Constraints
from thalweg._core.base.objective cimport Function, Objective
from thalweg._core.base.run cimport Run
from thalweg._core.base.workspace cimport Point


cdef class ProblemValues(Function):
    # Value 0 is the objective, and each array below has an element for each value.
    cdef readonly Objective objective
    cdef readonly Constraints constraints  # None if there are none
    cdef double* lower
    cdef double* upper
    cdef double* weights      # what a violation is divided by
    cdef double* tolerances   # the violations that count as none
    cdef Point* best          # the lowest feasible point, or else the least infeasible,
    cdef double* best_values  # and its values
    cdef readonly Py_ssize_t non_finite  # the last value that was not finite
    cdef void* run            # borrowed for a solve: it is told of the best point

    cdef bint begin(self, Run run, const double* x, double* values) except -1 nogil
    cdef void offer(self, const double* x, const double* values) noexcept nogil
    cdef void keep(self, const double* x, const double* values) noexcept nogil
    cdef double violation(self, const double* values) noexcept nogil
    cdef double greatest_excess(self, const double* values) noexcept nogil
    cdef bint is_feasible(self, const double* values) noexcept nogil
    cdef double measured_noise(self, Py_ssize_t i, double value) noexcept nogil
    cdef double row_deviation(self, Py_ssize_t i) noexcept nogil
    cdef bint measure_noise(self, const double* x, const double* values, const double* sizes) except -1 nogil


cdef class Merit(Objective):
    cdef ProblemValues problem
    cdef double penalty
    cdef double* found


cdef inline double excess_of(ProblemValues problem, Py_ssize_t i, double value) noexcept nogil:
    return max(problem.lower[i] - value, value - problem.upper[i], 0.0)


cdef inline bint is_linear(ProblemValues problem, Py_ssize_t i) noexcept nogil:
    return i > 0 and problem.constraints.is_linear[i - 1]
