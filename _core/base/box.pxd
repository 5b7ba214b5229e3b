cdef class Box:
    cdef Py_ssize_t n
    cdef const double* lower  # infinite where there is no bound
    cdef const double* upper
    cdef tuple arrays         # that hold them

    cdef void project(self, double* x) noexcept nogil
    cdef double longest_step(self, const double* x, const double* d) noexcept nogil
    cdef void advance(self, const double* x, double step, const double* d, double* out) noexcept nogil


cdef inline double within(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)


cdef inline bint is_held(Box box, Py_ssize_t i, double x, double g) noexcept nogil:
    """Whether a bound stops variable i, at x, from moving against its slope g. `box` may be None."""
    return box is not None and (x <= box.lower[i] and g >= 0 or x >= box.upper[i] and g <= 0)
