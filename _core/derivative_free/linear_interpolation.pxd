from thalweg._core.base.objective cimport Function
from thalweg._core.base.workspace cimport Workspace


cdef class LinearInterpolation(Workspace):
    cdef Function function   # its first value is the one to be minimised
    cdef Py_ssize_t n, m     # the free variables, and the values at each point
    cdef Py_ssize_t* free    # the place of each free variable in x
    cdef double* lower       # the bounds of the free variables,
    cdef double* upper
    cdef double* units       # and what a step of 1 moves them by
    cdef Py_ssize_t base     # the vertex from which steps are taken
    cdef double* points      # a row for each vertex: x,
    cdef double* values      # the values there,
    cdef double* offsets     # the step to it from the base,
    cdef double* lagrange    # and the gradient of its Lagrange function
    cdef bint damaged        # the vertices no longer determine a model, so `build` must be called
    cdef double* trial_x     # the last point sampled,
    cdef double* trial       # its values,
    cdef double* step        # and the step to it, after rounding and the bounds
    cdef double* weights     # the Lagrange functions' values there
    cdef double* scratch
    cdef double* change

    cdef void begin(self, const double* x) noexcept nogil
    cdef void set_unit(self, Py_ssize_t k, double unit) noexcept nogil
    cdef void rescale(self, Py_ssize_t k, double unit) noexcept nogil
    cdef void relocate(self, const double* x, const double* values) noexcept nogil
    cdef bint build(self, double radius, bint greedy) except -1 nogil
    cdef bint sample(self, const double* step) except -1 nogil
    cdef bint sample_either_way(self, const double* direction, double radius) except -1 nogil
    cdef Py_ssize_t choose_vertex(self, double radius, bint is_better) noexcept nogil
    cdef void replace(self, Py_ssize_t vertex) noexcept nogil
    cdef void move_base(self, Py_ssize_t vertex) noexcept nogil
    cdef Py_ssize_t worst_vertex(self, double radius, double resolution) noexcept nogil
    cdef void find_slopes(self, double* slopes) noexcept nogil
    cdef double size(self) noexcept nogil
    cdef double least_radius(self) noexcept nogil
    cdef double farthest_step(self, const double* direction, double sign, double radius, double* step) noexcept nogil
    cdef void find_weights(self) noexcept nogil
    cdef void close_lagrange(self) noexcept nogil


cdef inline double* point_at(LinearInterpolation simplex, Py_ssize_t vertex) noexcept nogil:
    return simplex.points + vertex * simplex.function.n


cdef inline double* values_at(LinearInterpolation simplex, Py_ssize_t vertex) noexcept nogil:
    return simplex.values + vertex * simplex.m


cdef inline double room_of(LinearInterpolation simplex, Py_ssize_t k, double side) noexcept nogil:
    """The longest step of free variable k from the base, upwards if `side` is positive and otherwise downwards."""
    cdef double x = point_at(simplex, simplex.base)[simplex.free[k]]
    return (simplex.upper[k] - x if side > 0 else x - simplex.lower[k]) / simplex.units[k]
