from thalweg._core.base.workspace cimport Workspace


cdef class Noise(Workspace):
    cdef Py_ssize_t m
    cdef public bint watched        # the method measures it wherever there is a sign of it
    cdef readonly bint found        # the last measurement showed more than rounding in double precision
    cdef readonly bint random       # and a second call at the same point gave other values
    cdef readonly double largest    # of the deviations
    cdef readonly int measurements  # so far, whatever they showed
    cdef double* deviations         # the standard deviation of each value's error; NULL until measured
    cdef bint follows_value         # there is one value, whose noise may shrink with it
    cdef double size                # |value| at the last measurement
    cdef double exponent            # the noise is taken as proportional to this power of |value|; NaN while unknown

    cdef double deviation(self, Py_ssize_t i, double value) noexcept nogil
    cdef bint record(self, const double* deviations, double value) except -1 nogil
    cdef bint is_outdated(self, double value) noexcept nogil


cdef enum:
    NOT_SINGLE = -1  # the evidence for single precision, once a value has refuted it


cdef double precision_shown(int* evidence, double precision, Py_ssize_t m, const double* values) noexcept nogil
cdef double decimal_spacing(double value) noexcept nogil
