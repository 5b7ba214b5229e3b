"""NumPy's random numbers, without the GIL."""

from cpython.pycapsule cimport PyCapsule_GetPointer
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport random_interval, random_standard_normal

from thalweg._core.base.vectors cimport norm, scale

from numpy.random import PCG64


cdef class Random:
    """A private stream, seeded from the caller's generator so that threads need no lock on that one."""

    def __init__(self, generator):
        self.bit_generator = PCG64(generator.integers(2 ** 63, size=2))
        self.state = PyCapsule_GetPointer(self.bit_generator.capsule, "BitGenerator")

    cdef double uniform(self) noexcept nogil:
        cdef bitgen_t* bits = <bitgen_t*>self.state
        return bits.next_double(bits.state)

    cdef double between(self, double low, double high) noexcept nogil:
        return low + (high - low) * self.uniform()

    cdef double normal(self) noexcept nogil:
        return random_standard_normal(<bitgen_t*>self.state)

    cdef Py_ssize_t below(self, Py_ssize_t n) noexcept nogil:
        return <Py_ssize_t>random_interval(<bitgen_t*>self.state, n - 1)

    cdef void direction(self, Py_ssize_t n, double* out) noexcept nogil:
        """A point spread evenly over the unit sphere."""
        cdef double length = 0
        cdef Py_ssize_t i
        while length == 0:
            for i in range(n):
                out[i] = self.normal()
            length = norm(n, out)
        scale(n, 1 / length, out, out)
