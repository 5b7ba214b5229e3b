from thalweg._core.base.budget cimport Budget, Status
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.stopping cimport StoppingTest
from thalweg._core.base.workspace cimport Point, Workspace


cdef class Run(Workspace):
    cdef Py_ssize_t n
    cdef Objective objective
    cdef readonly Budget budget
    cdef readonly StoppingTest test
    cdef readonly long long nit, maxiter
    cdef readonly double f_target
    cdef Status state
    cdef Point* best          # the best point accepted
    cdef const Point* latest  # the iterate that the callback is told of
    cdef object callback      # None, or called with this run after each iteration
    cdef double floor         # a value below this shows that the objective is unbounded
    cdef double least_f, least_measure
    cdef long long progressed  # the last iteration that lowered either
    cdef double measured_at   # f where the noise was last measured in this run, or NaN
    cdef int measurements     # of the noise, that the gradient in use allows for
    cdef double stalled_at    # f at the last stall in noise, or NaN
    cdef long long reviewed   # the iteration at which the rate of progress in noise was last judged,
    cdef double reviewed_f    # f then,
    cdef bint is_creeping     # and whether it was slow
    cdef double* trace        # NULL, or a row for each iterate: f, the gradient's norm, the step and x
    cdef Py_ssize_t traced, trace_capacity

    cdef void reset(self) noexcept nogil
    cdef bint begin(self, Point* start) except -1 nogil
    cdef void set_floor(self) noexcept nogil
    cdef void keep(self, const Point* point) noexcept nogil
    cdef void offer(self, const Point* point) noexcept nogil
    cdef int accept(self, const Point* point, double step=*) except -1 nogil
    cdef int advance(self, const Point* iterate, double step=*) except -1 nogil
    cdef int record(self, const Point* iterate, double step) except -1 nogil
    cdef int call_back(self) except -1 with gil
    cdef bint goes_on(self) except -1 nogil
    cdef bint is_stagnant(self) noexcept nogil
    cdef bint refine_differences(self, Point* here) except -1 nogil
    cdef bint is_stagnant_in_noise(self) noexcept nogil
    cdef bint adapt_to_noise(self, Point* here) except -1 nogil
    cdef bint measure_noise(self, Point* here) except -1 nogil
    cdef bint renew_gradient(self, Point* here) except -1 nogil
    cdef int stall(self) except -1 nogil
    cdef int stop(self, Status status) noexcept nogil


cdef class Solver(Workspace):
    cdef Py_ssize_t n
    cdef readonly Objective objective

    cdef int solve(self, Run run, const double* start) except -1 nogil
