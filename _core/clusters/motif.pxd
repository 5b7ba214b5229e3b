from thalweg._core.base.workspace cimport Workspace
from thalweg._core.clusters.embedding cimport MOST_COORDINATION
from thalweg._core.clusters.regression cimport Regression

cdef enum:
    # The features of an occupation.
    CONSTANT = 0
    MOMENT = 1       # of inertia, over the cluster's diameter
    FIRST_BAND = 2   # the pairs in each band of distances
    BANDS = 6
    FIRST_CLASS = FIRST_BAND + BANDS  # the atoms on each class of site
    CLASSES = 20
    CENTRE = CLASSES  # one more class, of a site so compressed that it may be better left vacant
    FIRST_COORDINATION = FIRST_CLASS + CLASSES + 1  # the atoms with each count of bonds, for a many-body potential
    FEATURES = FIRST_COORDINATION + MOST_COORDINATION + 1
    REMEMBERED = 512  # occupations


cdef struct Band:
    double shortest, longest  # in bonds
    double deviation          # of the correction to a pair's energy, before any is fitted


cdef Band band(Py_ssize_t k) noexcept nogil


cdef class Motif(Workspace):
    cdef Py_ssize_t count
    cdef double* sites          # in bonds
    cdef char* classes          # of the sites
    cdef Regression correction  # from the pair table's energy to the relaxed one, in depths
    cdef readonly Py_ssize_t visits
    cdef Py_ssize_t idle_visits  # since the last that found something lower
    cdef readonly double lowest  # relaxed energy,
    cdef char* occupied          # the sites of that structure,
    cdef double[3] centre        # and their mean
    cdef double* fingerprints    # of the occupations that were judged last
    cdef Py_ssize_t judged

    cdef bint has_judged(self, double fingerprint) noexcept nogil
    cdef void remember(self, double fingerprint) noexcept nogil
