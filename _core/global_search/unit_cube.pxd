from thalweg._core.base.constraints cimport Constraints
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.random cimport Random
from thalweg._core.base.run cimport Run
from thalweg._core.base.workspace cimport Point


cdef class UnitCubeObjective(Objective):
    cdef readonly Objective user
    cdef readonly Constraints constraints  # None if there are none
    cdef Run run
    cdef Py_ssize_t* free           # the user's index of each of the n variables that are not fixed,
    cdef double* widths             # and the length of its interval
    cdef double* origin
    cdef char* integral
    cdef Point user_point           # the last point evaluated, in the user's variables
    cdef double violation           # its largest violation, in units of each row's spread (0 if that is negligible)
    cdef double* c                  # its constraints' values
    cdef double* spreads            # of each row over the box
    cdef public double weight       # of the penalty; 0 leaves the constraints to the method
    cdef public bint quadratic      # the penalty is on the squares of the violations, or else on their sum
    cdef Point* lowest              # the point of least penalised value since `begin_stage`
    cdef readonly double lowest_violation, best_violation  # of that, and of `run.best`
    cdef public object batch        # None, or a callable from an array of points to an array of their values
    cdef public long long patience  # if positive, the least evaluations after which a stagnant search ends
    cdef long long improved         # the evaluation that brought the last improvement
    cdef double improved_to         # the value that it reached
    cdef double first_f             # the first feasible value

    cdef void to_user(self, const double* u) noexcept nogil
    cdef double penalty(self) except? -1 nogil
    cdef double penalised_value(self, const double* u) except? -1 nogil
    cdef bint beats_best(self, double f, double violation) noexcept nogil
    cdef void record_progress(self, double f) noexcept nogil
    cdef int update_best(self) except -1 nogil
    cdef double at(self, const double* u) except? -1 nogil
    cdef int at_many(self, Py_ssize_t count, const double* points, double* values) except -1 nogil
    cdef int at_many_by_batch(self, Py_ssize_t count, const double* points, double* values) except -1 with gil
    cdef void draw(self, Random random, double* u) noexcept nogil


cdef inline bint is_in_cube(Py_ssize_t n, const double* u) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        if not 0 <= u[j] <= 1:
            return False
    return True


cdef inline double squared_distance(Py_ssize_t n, const double* u, const double* v) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t j
    for j in range(n):
        total += (u[j] - v[j]) * (u[j] - v[j])
    return total
