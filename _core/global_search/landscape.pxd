from thalweg._core.base.constraints cimport Constraints
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.random cimport Random
from thalweg._core.base.run cimport Run
from thalweg._core.base.workspace cimport Point


cdef class Landscape(Objective):
    cdef readonly Objective user
    cdef readonly Constraints constraints  # None if there are none
    cdef Run run
    cdef Py_ssize_t* free          # the user's index of each of the n variables that are not fixed,
    cdef double* widths            # and the length of its interval
    cdef double* origin
    cdef char* integral
    cdef Point raw                 # the last point, in the user's variables,
    cdef double violation          # its largest violation, in units of each row's spread (0 if that is negligible),
    cdef double* c                 # and its constraints' values
    cdef double* spreads           # of each row over the box
    cdef public double weight      # of the penalty; 0 leaves the constraints to the method
    cdef public bint quadratic     # the penalty is on the squares of the violations, or else on their sum
    cdef Point* lowest             # the point of least penalised value since `forget`
    cdef readonly double lowest_violation, best_violation  # of that, and of `run.best`
    cdef public object batch       # None, or a callable from an array of points to an array of their values
    cdef public long long patience  # if positive, the least evaluations after which a search without news ends
    cdef long long improved        # the evaluation at which there last was some,
    cdef double improved_to, first_f

    cdef void to_user(self, const double* u) noexcept nogil
    cdef double penalty(self) except? -1 nogil
    cdef double assess(self, const double* u) except? -1 nogil
    cdef int consider(self) except -1 nogil
    cdef double at(self, const double* u) except? -1 nogil
    cdef int at_many(self, Py_ssize_t count, const double* points, double* values) except -1 nogil
    cdef int at_many_by_batch(self, Py_ssize_t count, const double* points, double* values) except -1 with gil
    cdef void draw(self, Random random, double* u) noexcept nogil
