"""What is known of the errors in a function's values, and the grids that the values themselves reveal."""

from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport NAN, fabs, floor, frexp, isfinite, isnan, ldexp, log, log10, pow, round

from thalweg._core.base.box cimport within
from thalweg._core.base.vectors cimport copy, largest

# All are empirical.
cdef double SIGNIFICANT_CHANGE = 3  # of a deviation; estimates from one table scatter by less
cdef double LONG_BASELINE = 30      # the ratio of two values from whose noise the exponent can be told
cdef double OUTDATED = 1e2          # the fall of the value that calls for a second measurement,
cdef double OUTDATED_AGAIN = 1e6    # and for later ones
cdef enum:
    SHORT_MANTISSA = 16  # bits; a number with no more may well be exact
    ENOUGH_EVIDENCE = 2  # calls that returned longer mantissas, all within single precision
    MAX_DIGITS = 12      # of a value on a decimal grid


cdef class Noise(Workspace):
    """The measured noise of m values. That of an objective is extrapolated from the last two measurements."""

    def __cinit__(self):
        self.exponent = NAN

    def at(self, double value, Py_ssize_t i=-1):
        """The standard deviation of value i's error, or by default the largest."""
        if i >= self.m:
            raise IndexError(i)
        return self.deviation(i, value)

    cdef double deviation(self, Py_ssize_t i, double value) noexcept nogil:
        """That of value i where it equals `value`, or the largest if i is negative. It is 0 unless noise was found."""
        if not self.found:
            return 0
        if self.exponent > 0 and isfinite(value):
            return self.largest * pow(fabs(value) / self.size, self.exponent)
        return self.largest if i < 0 else self.deviations[i]

    cdef bint record(self, const double* deviations, double value) except -1 nogil:
        """Keep a measurement, made where the first value is `value`; return whether it differs from the expected."""
        cdef double expected = self.deviation(-1, value), measured = largest(self.m, deviations), size = fabs(value)
        cdef bint differs = measured > SIGNIFICANT_CHANGE * expected or expected > SIGNIFICANT_CHANGE * measured
        if self.deviations == NULL:
            self.deviations = self.doubles(self.m)
        if not (self.follows_value and self.found and measured > 0 and size > 0 and self.size > 0):
            self.exponent = NAN
        elif fabs(log(size / self.size)) >= log(LONG_BASELINE):
            # Noise is absolute, relative, or that of a sum of squares of noisy terms: the power is 0, 1 or ½.
            self.exponent = within(round(2 * log(measured / self.largest) / log(size / self.size)) / 2, 0, 1)
        copy(self.m, deviations, self.deviations)
        self.largest, self.size, self.found = measured, size, measured > 0
        self.measurements += 1
        return differs

    cdef bint is_outdated(self, double value) noexcept nogil:
        """Whether an objective has fallen so far since the last measurement that its noise may be another."""
        cdef double fall = OUTDATED if isnan(self.exponent) else OUTDATED_AGAIN
        return self.found and self.follows_value and self.exponent != 1 and fall * fabs(value) < self.size


cdef double precision_shown(int* evidence, double precision, Py_ssize_t m, const double* values) noexcept nogil:
    """The precision of a function, which was thought to be `precision`, after it has returned these values.

    It is single while every value fits a float32, once some have been too long to do so by chance.
    """
    cdef bint is_long = False
    cdef double leading_bits
    cdef int exponent
    cdef Py_ssize_t i
    for i in range(m):
        if not isfinite(values[i]):
            continue
        if <double><float>values[i] != values[i]:
            if evidence[0] == ENOUGH_EVIDENCE:
                precision = DBL_EPSILON
            evidence[0] = NOT_SINGLE
            return precision
        if not is_long:
            leading_bits = ldexp(frexp(values[i], &exponent), SHORT_MANTISSA)
            is_long = leading_bits != floor(leading_bits)
    if is_long and evidence[0] < ENOUGH_EVIDENCE and precision < FLT_EPSILON:
        evidence[0] += 1
    return FLT_EPSILON if evidence[0] == ENOUGH_EVIDENCE else precision


cdef double decimal_spacing(double value) noexcept nogil:
    """The place of the last digit of a value with few decimal digits, or else 0. The value is finite and not 0."""
    cdef double first = floor(log10(fabs(value))), spacing, units
    cdef int digits
    for digits in range(MAX_DIGITS):
        spacing = pow(10, first - digits)
        units = value / spacing
        if fabs(units - round(units)) <= 2 * DBL_EPSILON * fabs(units):
            return spacing
    return 0
