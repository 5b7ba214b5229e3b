from thalweg._core.base.workspace cimport Workspace
from thalweg._core.derivative_free.linear_interpolation cimport LinearInterpolation
from thalweg._core.derivative_free.linear_problem cimport LinearProblem


cdef class ReducedHessian(Workspace):
    cdef Py_ssize_t n, m
    cdef LinearProblem model
    cdef LinearInterpolation simplex
    cdef double* multipliers    # for each value, and then each variable
    cdef double noise           # of the Lagrangian
    cdef Py_ssize_t order       # the dimension of the tangent space
    cdef Py_ssize_t* roles      # of the variables
    cdef Py_ssize_t* leads      # for each tangent, the variable that only it moves
    cdef double* tangents       # in rows
    cdef double* matrix         # the Hessian along them
    cdef bint is_rough          # the Lagrangian is not quadratic over the samples,
    cdef double variation       # among which it changes by this much
    cdef double* echelon        # the normals of the active constraints, reduced
    cdef Py_ssize_t* pivots
    cdef double* spacings       # for each tangent: the multiple of it that was sampled,
    cdef double* rises          # the Lagrangian's change there,
    cdef double* slopes         # its slope,
    cdef double* curvatures     # and its second derivative
    cdef double* near           # the values at the last two samples
    cdef double* far
    cdef double* d

    cdef int find_tangents(self, double radius, double spacing) except -1 nogil
    cdef bint eliminate(self, Py_ssize_t i, Py_ssize_t rank, double spacing) noexcept nogil
    cdef bint measure(self, double spacing, double negligible) except -1 nogil
    cdef double rise(self, const double* values) noexcept nogil
    cdef double room(self, const double* tangent, double side) noexcept nogil
    cdef bint sample(self, const double* tangent, double multiple, double* values) except -1 nogil
    cdef bint measure_tangent(self, Py_ssize_t j, double spacing) except -1 nogil
    cdef void record(self, Py_ssize_t j, double first, double second) noexcept nogil
    cdef bint rises_from_bound(self, Py_ssize_t j) noexcept nogil
    cdef int measure_pairs(self) except -1 nogil
    cdef int test_fit(self, bint has_pairs, double allowed) except -1 nogil


cdef enum:  # the role of a variable
    LEADING    # it has a tangent of its own
    DEPENDENT  # an active constraint determines it
    HELD       # on a bound


cdef Py_ssize_t samples_for(Py_ssize_t order) noexcept nogil
