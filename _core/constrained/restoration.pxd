from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.scaled_problem cimport ScaledProblem

cdef double RESTORED


cdef class Restoration(Workspace):
    cdef ScaledProblem problem
    cdef double least        # the least violation found, or infinity if none was finite,
    cdef bint is_stationary  # and whether it can fall no further from there
    cdef bint in_users_units
    cdef bint cut_off        # the last descent was ended by its limit on iterations
    cdef double* start

    cdef int minimise(self, double* x, int perturbations, bint in_users_units) except -1 nogil
    cdef double descend(self, double* x) except -1 nogil
