from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.workspace cimport Point
from thalweg._core.fitting.fit_stopping cimport FitTest
from thalweg._core.fitting.linear_models cimport LinearModel
from thalweg._core.fitting.reflective_step cimport ReflectiveStep
from thalweg._core.fitting.residuals cimport SumOfSquares
from thalweg._core.fitting.roughness cimport Roughness
from thalweg._core.fitting.verification cimport Verification


cdef class LevenbergMarquardt(Solver):
    cdef SumOfSquares squares
    cdef LinearModel model
    cdef FitTest test
    cdef ReflectiveStep step
    cdef Verification verification
    cdef Roughness roughness
    cdef bint geodesic, final_jacobian
    cdef Point* here
    cdef Point* trial

    cdef bint begin(self, Run run) except -1 nogil
    cdef int descend(self, Run run) except -1 nogil
    cdef bint resume_with_new_noise(self, Run run) except -1 nogil
    cdef bint find_lower_point(self) except -1 nogil
    cdef int linearise(self, Run run) except -1 nogil
    cdef bint advance(self) except -1 nogil
    cdef double expansion(self, double ratio) noexcept nogil
    cdef bint is_last_step(self, double ratio) noexcept nogil
    cdef bint predicts_descent(self) noexcept nogil
    cdef bint shows_roughness(self) except -1 nogil
