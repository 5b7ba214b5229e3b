from thalweg._core.base.workspace cimport Workspace
from thalweg._core.derivative_free.linear_interpolation cimport LinearInterpolation
from thalweg._core.derivative_free.linear_step cimport LinearStep
from thalweg._core.derivative_free.problem_values cimport ProblemValues


cdef class LinearProblem(Workspace):
    cdef Py_ssize_t n, m        # the free variables; the values, of which the first is f
    cdef ProblemValues problem
    cdef LinearInterpolation simplex
    cdef LinearStep step
    cdef double catol           # NaN unless it was given
    cdef double* gradients      # a row for each value, in the simplex's units
    cdef double* errors         # of each row, as recent samples have shown them
    cdef double* first_slopes   # the length of each row on the first simplex
    cdef double* exact          # the rows of linear constraints, in the user's units
    cdef char* is_redundant     # the equality is left out of the program
    cdef double* slopes
    cdef double* axis
    cdef double* image

    cdef int begin(self) except -1 nogil
    cdef void update(self) noexcept nogil
    cdef void choose_weights(self, bint alike) noexcept nogil
    cdef double rounding(self, Py_ssize_t i) noexcept nogil
    cdef void note_errors(self) noexcept nogil
    cdef void find_redundant_rows(self, double* basis) noexcept nogil
    cdef void set_rows(self, const double* values, double reach, const double* basis) noexcept nogil
    cdef void add_row(self, const double* normal, const double* basis, double sign, double limit, double give,
                      Py_ssize_t label) noexcept nogil
    cdef double sum_of_multipliers(self) noexcept nogil
    cdef void find_multipliers(self, double* multipliers) noexcept nogil


cdef inline double* base_values(LinearProblem model) noexcept nogil:
    return model.simplex.values + model.simplex.base * model.m
