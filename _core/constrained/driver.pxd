from thalweg._core.base.run cimport Run
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.program cimport Iterate, Program
from thalweg._core.constrained.referee cimport Referee


cdef class ConstrainedMethod(Workspace):
    cdef readonly Program program
    cdef readonly Referee referee
    cdef Py_ssize_t n, m

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil
