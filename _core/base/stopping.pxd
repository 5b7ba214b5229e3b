from thalweg._core.base.workspace cimport Point, Workspace


cdef class StoppingTest(Workspace):
    cdef readonly double measure    # of the distance from optimality, at the last point tested
    cdef readonly double tolerance  # that the measure is held against

    cdef bint holds(self, const Point* here) noexcept nogil


cdef class RootMeanSquareGradient(StoppingTest):
    cdef Py_ssize_t n
