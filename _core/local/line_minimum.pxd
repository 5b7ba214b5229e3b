from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run
from thalweg._core.base.workspace cimport Point, Workspace


cdef struct Sample:
    double t
    double f  # infinite where the objective is NaN


cdef class Line(Workspace):
    cdef Objective objective
    cdef const double* origin
    cdef const double* direction
    cdef double low, high           # the limits on t
    cdef double relative, absolute  # the tolerance on t
    cdef Point* trial
    cdef Sample left, right         # the ends of the bracket
    cdef Sample best, second, third
    cdef double step, earlier_step

    cdef void aim(self, const double* origin, const double* direction) noexcept nogil
    cdef void locate(self, double t, double* x) noexcept nogil
    cdef double value(self, Run run, double t) except? -1 nogil
    cdef int bracket(self, Run run, Sample start, double step) except -1 nogil
    cdef void enclose(self, Sample one_end, Sample best, Sample other_end) noexcept nogil
    cdef double tolerance(self) noexcept nogil
    cdef double radius(self) noexcept nogil
    cdef double longer_side(self) noexcept nogil
    cdef int narrow(self, Run run, double step) except -1 nogil
    cdef double golden_step(self) noexcept nogil
    cdef double brent_step(self) noexcept nogil


cdef double evaluate(Objective objective, Run run, Point* point) except? -1 nogil
