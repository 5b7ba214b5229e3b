from thalweg._core.base.workspace cimport Workspace
from thalweg._core.derivative_free.interpolation_set cimport InterpolationSet
from thalweg._core.derivative_free.model_axes cimport Axes


cdef class QuadraticModels(Workspace):
    cdef InterpolationSet points
    cdef Axes axes              # in which the points and the models are measured
    cdef Py_ssize_t n, count    # of variables and of functions
    cdef double* x              # a row of n for each point, in the user's units
    cdef double* values         # a row of `count` for each point
    cdef double* gradients      # at the centre: a row of n for each function
    cdef double** explicit      # for each function, n × n of its Hessian, or NULL if it is known to be linear,
    cdef double* implicit       # and a weight for each point: the rest is Σ weightₖ yₖyₖᵀ
    cdef int* defeats           # how often in a row the model of least norm has predicted far better
    cdef double* errors         # of each model at the point last inserted
    cdef double* work           # one for each point
    cdef double* vector         # n
    cdef double* product        # n
    cdef double* spare          # for reordering `x` and `values`

    cdef void apply_hessian(self, Py_ssize_t f, const double* v, double* out) noexcept nogil
    cdef double change(self, Py_ssize_t f, const double* step, const double* along_step) noexcept nogil
    cdef void predict(self, const double* step, double* values) noexcept nogil
    cdef double diagonal(self, Py_ssize_t f, Py_ssize_t i) noexcept nogil
    cdef void combine_hessians(self, const double* multipliers, double* matrix) noexcept nogil
    cdef void add_implicit(self, const double* weights, double* matrix) noexcept nogil
    cdef void make_explicit(self, Py_ssize_t t) noexcept nogil
    cdef int insert(self, Py_ssize_t t, const double* x, const double* values) except -1 nogil
    cdef void move_centre(self, Py_ssize_t k) noexcept nogil
    cdef bint is_finite(self, Py_ssize_t f) noexcept nogil
    cdef void forget(self, Py_ssize_t f) noexcept nogil
    cdef int refit(self, Py_ssize_t f) except -1 nogil
    cdef void release_points(self) noexcept nogil
    cdef void rescale(self, const double* factors) noexcept nogil
    cdef void change_axes(self, const double* change) noexcept nogil
    cdef bint rebuild(self, Py_ssize_t size, Py_ssize_t centre, double radius) except -1 nogil
    cdef void reorder(self, double* rows, Py_ssize_t width) noexcept nogil


cdef inline double* centre_x(QuadraticModels models) noexcept nogil:
    return models.x + models.points.centre * models.n


cdef inline double* centre_values(QuadraticModels models) noexcept nogil:
    return models.values + models.points.centre * models.count
