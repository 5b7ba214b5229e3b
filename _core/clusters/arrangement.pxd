from thalweg._core.base.random cimport Random
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.clusters.lattice_sites cimport Ranked
from thalweg._core.clusters.neighbours cimport Neighbours
from thalweg._core.clusters.regression cimport Regression


cdef class Arrangement(Workspace):
    cdef Py_ssize_t n_atoms, n_species
    cdef double bond
    cdef const Py_ssize_t* species
    cdef Neighbours neighbours
    cdef Random random
    cdef Regression model       # of the change in the relaxed energy, in depths
    cdef double* coefficients   # drawn from it
    cdef double* features       # of the last exchange
    # A place is where the atom of that number was in the structure that was last described.
    cdef double* places
    cdef double* descriptors    # of each place
    cdef double* place_energy   # of each species at each place, without its bonds
    cdef Py_ssize_t* occupants  # the atom at each place
    cdef double* tries          # of exchanges with each place
    cdef Ranked* ranking

    cdef void start(self, double* x) noexcept nogil
    cdef int describe(self, const double* x) except -1 nogil
    cdef void draw(self, double spread) noexcept nogil
    cdef Py_ssize_t bond_feature(self, Py_ssize_t one, Py_ssize_t other) noexcept nogil
    cdef double energy_of(self, Py_ssize_t kind, Py_ssize_t place, Py_ssize_t partner) noexcept nogil
    cdef double change_of(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil
    cdef bint anneal(self, double* x) except -1 nogil
    cdef double exchange(self, double* x) noexcept nogil
    cdef void add_features(self, Py_ssize_t kind, Py_ssize_t place, Py_ssize_t partner, double sign) noexcept nogil
    cdef void observe(self, double change) noexcept nogil
    cdef Py_ssize_t mixing(self) noexcept nogil
