from thalweg._core.base.budget cimport Budget
from thalweg._core.base.random cimport Random
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.clusters.embedding cimport Embedding
from thalweg._core.clusters.lattice_sites cimport LatticeSites
from thalweg._core.clusters.site_grid cimport SiteGrid

cdef enum:
    WELL_STEPS = 256   # in the table of the well
    POLLED_EVERY = 32  # steps, each of which may take less time than reading the clock


cdef struct Interaction:
    int site
    float energy


cdef class LatticeSearch(Workspace):
    cdef LatticeSites sites
    cdef Random random
    cdef Budget budget
    cdef SiteGrid grid         # whose reach is the range of the interactions
    cdef double* well          # the pair energy in depths, at even steps of r²
    cdef Embedding embedding   # or None for a pair potential
    cdef double* bias          # an energy of its own for each site; 0 unless the caller sets it
    cdef double* noise         # normal deviates, drawn once
    # The interactions of site i with the sites that are not fixed are those from starts[i] up to starts[i + 1].
    cdef Interaction* interactions
    cdef Py_ssize_t* starts
    cdef Py_ssize_t interaction_capacity
    # The current occupation.
    cdef Py_ssize_t* order     # the sites that are not fixed: first the `occupied`, and then the vacant
    cdef Py_ssize_t occupied
    cdef double* site_energy   # the energy that an atom has, or would have, at each site
    cdef double energy         # relative to the first occupation
    # What a rejected trial returns to.
    cdef Py_ssize_t* saved_order
    cdef double* saved_site_energy
    # The `found` candidates, lowest first.
    cdef Py_ssize_t found, most_candidates
    cdef double* energies
    cdef Py_ssize_t* occupations  # a row of occupied sites for each
    cdef char* is_occupied     # for each site, in the candidate that is being built

    cdef void begin(self) noexcept nogil
    cdef int iterate(self, Py_ssize_t trials, Py_ssize_t most_moved) except -1 nogil
    cdef int list_interactions(self) except -1 nogil
    cdef void save(self) noexcept nogil
    cdef void restore(self) noexcept nogil
    cdef void remove_atom(self, double noise_level) noexcept nogil
    cdef void insert_atom(self, double noise_level) noexcept nogil
    cdef Py_ssize_t place_for_candidate(self) noexcept nogil
    cdef void offer_candidate(self) noexcept nogil
    cdef int descend(self) except -1 nogil
    cdef int search(self, Py_ssize_t trials, Py_ssize_t most_moved, bint include_start) except -1 nogil
    cdef void build(self, Py_ssize_t candidate, double* x) noexcept nogil


cdef inline double interpolate(const double* table, double place) noexcept nogil:
    """Linearly, at a place from 0 up to and including WELL_STEPS."""
    cdef Py_ssize_t step = min(<Py_ssize_t>place, WELL_STEPS - 1)
    return table[step] + (place - step) * (table[step + 1] - table[step])
