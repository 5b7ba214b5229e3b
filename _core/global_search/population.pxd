from thalweg._core.base.random cimport Random
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.global_search.landscape cimport Landscape


cdef class Population(Workspace):
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t n, m     # variables, and rows of constraints under the feasibility rule
    cdef double* points      # of the cube, one after another
    cdef double* values      # +∞ where a point is infeasible
    cdef double* violations  # m for each member,
    cdef double* excess      # and their sum
    cdef Py_ssize_t best

    cdef bint yields_to(self, Py_ssize_t i, Population trials, Py_ssize_t k) noexcept nogil
    cdef void take(self, Py_ssize_t i, Population trials, Py_ssize_t k) noexcept nogil
    cdef void rank(self, Py_ssize_t i) noexcept nogil
    cdef void promote_best(self) noexcept nogil
    cdef Py_ssize_t worst(self) noexcept nogil
    cdef (double, double) moments(self) noexcept nogil
    cdef object in_box(self, Landscape landscape)


cdef class Proposal(Workspace):
    cdef readonly Population members
    cdef Random random
    cdef Py_ssize_t n

    cdef void begin(self) noexcept nogil
    cdef void prepare(self) noexcept nogil
    cdef int propose(self, Py_ssize_t i, double* trial) except -1 nogil
    cdef void select(self, Py_ssize_t i, Population trials, Py_ssize_t k) noexcept nogil
    cdef void settle(self) noexcept nogil


cdef inline double* member(Population population, Py_ssize_t i) noexcept nogil:
    return population.points + i * population.n
