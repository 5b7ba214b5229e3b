from thalweg._core.base.run cimport Run
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.restoration cimport Restoration
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem
from thalweg._core.constrained.kkt_test cimport KKTTest


cdef class ConstrainedMethod(Workspace):
    cdef readonly ScaledProblem problem
    cdef readonly KKTTest kkt_test
    cdef Py_ssize_t n, m
    cdef readonly int restorations  # of its own, beside the driver's

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil
    cdef Restoration new_restoration(self)
