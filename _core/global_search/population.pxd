from thalweg._core.base.box cimport within
from thalweg._core.base.random cimport Random
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.global_search.unit_cube cimport UnitCubeObjective


cdef class Population(Workspace):
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t n, m          # variables, and rows of constraints under the feasibility rule
    cdef double* points           # of the cube, one after another
    cdef double* values           # +∞ where a point is infeasible
    cdef double* violations       # m for each member,
    cdef double* total_violation  # and their sum
    cdef Py_ssize_t best

    cdef bint is_replaced_by(self, Py_ssize_t i, Population trials, Py_ssize_t k) noexcept nogil
    cdef void replace(self, Py_ssize_t i, Population trials, Py_ssize_t k) noexcept nogil
    cdef void update_best(self, Py_ssize_t i) noexcept nogil
    cdef void promote_best(self) noexcept nogil
    cdef Py_ssize_t worst(self) noexcept nogil
    cdef (double, double) moments(self) noexcept nogil
    cdef object in_box(self, UnitCubeObjective cube)


cdef class Proposal(Workspace):
    cdef readonly Population members
    cdef Random random
    cdef Py_ssize_t n

    cdef void begin(self) noexcept nogil
    cdef void begin_generation(self) noexcept nogil
    cdef int propose(self, Py_ssize_t i, double* trial) except -1 nogil
    cdef void select(self, Py_ssize_t i, Population trials, Py_ssize_t k) noexcept nogil
    cdef void end_selection(self) noexcept nogil


cdef class ReplaceWorst(Proposal):
    cdef Py_ssize_t worst

    cdef void replace_worst(self, Population trials, Py_ssize_t k) noexcept nogil


cdef inline double into_bounds(Random random, double u, double inside) noexcept nogil:
    """u if it is in [0, 1], or else a point between `inside` and the bound that u has crossed."""
    return u if 0 <= u <= 1 else random.between(within(inside, 0, 1), u > 1)


cdef inline double* member(Population population, Py_ssize_t i) noexcept nogil:
    return population.points + i * population.n
