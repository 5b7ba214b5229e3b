from thalweg._core.clusters.lattice_search cimport LatticeSearch


cdef class LatticeAnnealing(LatticeSearch):
    cdef double* change     # in the number of atoms if each site is flipped: 1 if it is vacant, or else −1
    cdef double* deviates   # exponential ones, drawn once
    cdef Py_ssize_t excess  # of atoms, over the cluster's number
    cdef int* active        # the sites that are near enough to a flip to be tried
    cdef Py_ssize_t active_count

    cdef int anneal(self, double hottest, Py_ssize_t sweeps, double surplus) except -1 nogil
    cdef double first_chemical_potential(self) noexcept nogil
    cdef void list_active(self, double temperature, double chemical_potential) noexcept nogil
    cdef void sweep(self, double temperature, double chemical_potential, bint offers) noexcept nogil
    cdef void flip(self, Py_ssize_t site) noexcept nogil
    cdef void list_occupation(self) noexcept nogil
