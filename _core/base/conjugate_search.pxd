from thalweg._core.base.objective cimport Objective
from thalweg._core.base.workspace cimport Point


cdef enum:
    MAX_SEARCHED_VARIABLES = 40  # a sweep takes about n² evaluations (empirical)


cdef bint descend_by_values(Objective objective, Point* here) except -1 nogil
