"""The one interface through which every method sees a function."""


cdef int missing(const char* what) except -1 with gil:
    raise NotImplementedError(f"This objective has no {what.decode()}.")


cdef class Objective(Workspace):
    """A function of n variables. An implementation charges `budget` for each call of the user's code."""

    def __init__(self, Py_ssize_t n, Budget budget not None):
        self.n = n
        self.budget = budget

    cdef int value(self, Point* point) except -1 nogil:
        """Set `point.f` and `point.has_gradient`: where the gradient comes free, `point.g` is filled too."""
        return missing("value")

    cdef int gradient(self, Point* point) except -1 nogil:
        """Make sure of `point.g`, after `value` at the same x."""
        return 0 if point.has_gradient else missing("gradient")

    cdef int hessian(self, const Point* point, double* matrix) except -1 nogil:
        """Fill the whole symmetric n × n matrix, at a point whose gradient is known."""
        return missing("Hessian")
