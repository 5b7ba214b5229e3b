from thalweg._core.base.workspace cimport Workspace
from thalweg._core.derivative_free.model_axes cimport Axes
from thalweg._core.derivative_free.quadratic_models cimport QuadraticModels
from thalweg._core.derivative_free.sampled_problem cimport SampledProblem


cdef class AxisStencil(Workspace):
    cdef SampledProblem problem
    cdef QuadraticModels models
    cdef Axes axes
    cdef Py_ssize_t n, count
    cdef double* sizes    # of the variables, unless they have grown
    cdef double reach     # of a step that has to be lengthened, in those sizes
    cdef double* steps    # along each axis: asked for, and then taken
    cdef double* slopes   # of the parabola through an axis's points: its change over that step is slope + bend
    cdef double* bends
    cdef double* probe
    cdef double* probe_values
    cdef bint is_level    # no value has changed clearly

    cdef bint sample(self, double clearance) except -1 nogil
    cdef bint sample_axis(self, Py_ssize_t j, double clearance) except -1 nogil
    cdef bint sample_pair(self, Py_ssize_t j, double step, double low, double high) except -1 nogil
    cdef bint has_changed(self, Py_ssize_t j, double clearance) noexcept nogil
    cdef double rise(self, const double* values, const double* multipliers) noexcept nogil
    cdef double fit_parabolas(self, const double* multipliers) noexcept nogil
    cdef bint lengthen_faint_axes(self, const double* multipliers) except -1 nogil
    cdef bint is_smooth(self, const double* multipliers, double steep) except -1 nogil
