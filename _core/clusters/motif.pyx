"""A lattice, and what a search has learnt about it."""

from libc.math cimport INFINITY, fabs

from thalweg._core.base.vectors cimport copy
from thalweg._core.base.workspace cimport data_of

# All are empirical. They are standard deviations in depths of the well, before anything is fitted.
cdef double CONSTANT_DEVIATION = 10  # for each site of the lattice
cdef double MOMENT_DEVIATION = 0.05
cdef double CLASS_DEVIATION = 0.04
cdef double COORDINATION_DEVIATION = 0.05
cdef double CENTRE_DEVIATION = 3
cdef double CENTRE_STRAIN = 6        # the mean of that one: about what makes a vacancy break even
cdef double NOISE = 0.1              # of a relaxed energy about the best fit
cdef double SAME = 1e-11             # the relative difference of fingerprints that rounding may cause

SITE_CLASSES = CLASSES
COMPRESSED_CENTRE = CENTRE


cdef Band band(Py_ssize_t k) noexcept nogil:
    cdef Band[BANDS] bands = [
        Band(0, 1.06, 0.1),       # all bonds
        Band(0, 0.99, 0.03),      # compressed ones
        Band(1.06, 1.3, 0.1),     # stretched ones, as in an anti-Mackay layer
        Band(1.3, 1.52, 0.04),    # across an octahedron
        Band(1.52, 1.66, 0.03),   # across a twin plane
        Band(1.66, INFINITY, 0.015),
    ]
    return bands[k]


cdef class Motif(Workspace):
    """`sites` has shape (count, 3). Sites of one class, a number below SITE_CLASSES, are strained alike.

    The class of the first site may be COMPRESSED_CENTRE.
    """

    def __init__(self, sites, classes, bint is_many_body=False):
        cdef Py_ssize_t count = len(sites), k
        cdef const double* given = data_of(classes, count)
        self.count = count
        self.sites = self.doubles(3 * count)
        copy(3 * count, data_of(sites, 3 * count), self.sites)
        self.classes = <char*>self.allocate(count, sizeof(char))
        for k in range(count):
            assert 0 <= given[k] < CLASSES or k == 0 and given[k] == CENTRE
            self.classes[k] = <char>given[k]
        self.occupied = <char*>self.allocate(count, sizeof(char))
        self.fingerprints = self.doubles(REMEMBERED)
        deviations = [CONSTANT_DEVIATION * count, MOMENT_DEVIATION]
        deviations += [band(k).deviation for k in range(BANDS)] + [CLASS_DEVIATION] * CLASSES
        deviations += [CENTRE_DEVIATION] + [COORDINATION_DEVIATION] * (is_many_body * (FEATURES - FIRST_COORDINATION))
        self.correction = Regression(deviations, NOISE)
        self.correction.mean[FIRST_CLASS + CENTRE] = CENTRE_STRAIN
        self.lowest = INFINITY

    cdef bint has_judged(self, double fingerprint) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(min(self.judged, <Py_ssize_t>REMEMBERED)):
            if fabs(self.fingerprints[k] - fingerprint) <= SAME * fingerprint:
                return True
        return False

    cdef void remember(self, double fingerprint) noexcept nogil:
        self.fingerprints[self.judged % REMEMBERED] = fingerprint
        self.judged += 1
