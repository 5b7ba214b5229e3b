from thalweg._core.base.run cimport Run
from thalweg._core.base.workspace cimport Point, Workspace
from thalweg._core.fitting.bundle cimport Bundle
from thalweg._core.fitting.divergence cimport Divergence
from thalweg._core.fitting.fit_stopping cimport FitTest
from thalweg._core.fitting.jumps cimport JumpBounds
from thalweg._core.fitting.linear_models cimport LinearModel
from thalweg._core.fitting.negative_curvature cimport NegativeCurvatureSearch
from thalweg._core.fitting.reflective_step cimport ReflectiveStep
from thalweg._core.fitting.residuals cimport SumOfSquares
from thalweg._core.fitting.roughness cimport Roughness


cdef bint differentiate_trial(SumOfSquares squares, Point* here, Point* trial) except -1 nogil


cdef class Verification(Workspace):
    cdef Py_ssize_t n
    cdef SumOfSquares squares
    cdef LinearModel model
    cdef FitTest test
    cdef ReflectiveStep step
    cdef Roughness roughness
    cdef Divergence divergence
    cdef NegativeCurvatureSearch curvature_search  # None until it is needed
    cdef Bundle bundle                             # likewise
    cdef JumpBounds jumps                          # likewise
    cdef Point* here
    cdef Point* trial
    cdef bint on_kink             # steps come from the bundle
    cdef double bundle_failed_at  # the cost where it last made no progress
    cdef int measurements         # of the noise,
    cdef double measured_cost     # and the cost
    cdef double measured_size     # and the size of the model's terms at the last one

    cdef void begin(self, Point* here, Point* trial) noexcept nogil
    cdef int end(self) except -1 nogil
    cdef void start_afresh(self) noexcept nogil
    cdef bint recover(self, Run run) except -1 nogil
    cdef bint may_try_bundle(self) noexcept nogil
    cdef bint measure_noise(self, Run run) except -1 nogil
    cdef bint adapt_to_noise(self, Run run) except -1 nogil
    cdef bint allow_for_jump(self, Run run) except -1 nogil
    cdef bint cross_jump(self, Run run) except -1 nogil
    cdef bint noise_is_in_doubt(self) noexcept nogil
    cdef bint resume_with_new_noise(self, Run run) except -1 nogil
    cdef bint advance_on_kink(self) except -1 nogil
    cdef bint may_be_degenerate(self) noexcept nogil
    cdef bint leave_saddle(self, Run run, bint may_resume) except -1 nogil
    cdef int rule_out_divergence(self, Run run) except -1 nogil
    cdef bint steps_are_too_short(self) noexcept nogil
    cdef bint resume_from_trial(self, Run run) except -1 nogil
