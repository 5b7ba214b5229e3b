from thalweg._core.base.workspace cimport Workspace
from thalweg._core.derivative_free.box_step cimport BoxStep, Region
from thalweg._core.derivative_free.composite_step cimport CompositeStep
from thalweg._core.derivative_free.geometry_step cimport GeometryStep
from thalweg._core.derivative_free.interpolation_set cimport InterpolationSet
from thalweg._core.derivative_free.model_axes cimport Axes
from thalweg._core.derivative_free.model_metric cimport Metric
from thalweg._core.derivative_free.quadratic_models cimport QuadraticModels
from thalweg._core.derivative_free.sampled_problem cimport SampledProblem


cdef enum Outcome:
    GOING_ON
    EXHAUSTED   # the models find no more descent at this resolution
    BLOCKED     # they do, but the values there are not finite
    REFUTED     # the Lagrangian's model does, but not that of the merit function
    DEGENERATE  # the points need renewing


cdef class ModelIteration(Workspace):
    cdef SampledProblem problem
    cdef InterpolationSet points
    cdef QuadraticModels models
    cdef Axes axes
    cdef Metric metric
    cdef BoxStep box_step          # without constraints,
    cdef CompositeStep composite   # and with them
    cdef GeometryStep geometry
    cdef Py_ssize_t n
    cdef double resolution         # ρ, the least radius for now
    cdef double radius             # Δ
    cdef double bend               # the largest that the last stencil showed,
    cdef int contradictions        # the errors since then that were far larger,
    cdef double contradiction      # and the last of them
    cdef double negligible         # a gain that is not worth a second try after it
    cdef Py_ssize_t age            # the updates since the metric was last adapted
    cdef Region region
    cdef double* step
    cdef double* x                 # at its end,
    cdef double* values            # the values there,
    cdef double* predicted         # and the models'

    cdef int iterate(self, bint trusts_points) except -1 nogil
    cdef bint is_worth_a_value(self, double gain, double length, bint trusts_points) noexcept nogil
    cdef bint restores(self) noexcept nogil
    cdef int try_step(self, double gain, double length, bint trusts_points) except -1 nogil
    cdef bint contradicts_stencil(self, double error, double length) noexcept nogil
    cdef void set_region(self, double radius) noexcept nogil
    cdef void set_radius(self, double radius) noexcept nogil
    cdef double propose(self) except? -1 nogil
    cdef bint place(self) noexcept nogil
    cdef double centre_merit(self) noexcept nogil
    cdef bint choose_centre(self) noexcept nogil
    cdef bint insert(self, Py_ssize_t t) except -1 nogil
    cdef int improve_geometry(self) except -1 nogil
    cdef bint sample_diagonal(self, Py_ssize_t i, Py_ssize_t j) except -1 nogil
    cdef double spread(self) noexcept nogil
    cdef bint adapt_metric(self) except -1 nogil
    cdef bint rebuild(self) except -1 nogil
    cdef void set_resolution(self, double resolution) noexcept nogil
