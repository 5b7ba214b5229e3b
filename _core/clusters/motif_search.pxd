from thalweg._core.base.random cimport Random
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.clusters.arrangement cimport Arrangement
from thalweg._core.clusters.embedding cimport MOST_COORDINATION
from thalweg._core.clusters.lattice_annealing cimport LatticeAnnealing
from thalweg._core.clusters.lattice_sites cimport LatticeSites
from thalweg._core.clusters.motif cimport FEATURES, Motif
from thalweg._core.clusters.moves cimport ClusterMoves
from thalweg._core.clusters.walker cimport Walker


cdef class MotifSearch(Workspace):
    cdef Py_ssize_t n_atoms
    cdef double diameter          # of a round cluster, in bonds
    cdef Walker walker
    cdef ClusterMoves moves
    cdef Arrangement arrangement  # or None
    cdef Random random
    cdef LatticeSites sites
    cdef LatticeAnnealing annealing
    cdef double* well             # the pair table without any correction
    cdef double[MOST_COORDINATION + 1] embedding  # and that of the coordinations, if the annealing has one
    cdef double* bands            # for each band, a table that is 1 within it
    cdef double* pairs            # of the trial, how many are at each step of the table
    cdef double[FEATURES] features  # of the trial
    cdef double[FEATURES] coefficients

    cdef int fill_innermost(self, Motif motif) except -1 nogil
    cdef int visit(self, Motif motif, bint must_relax) except -1 nogil
    cdef void draw_energies(self, Motif motif, const double* centre) noexcept nogil
    cdef int judge_candidates(self, Motif motif, bint must_relax) except -1 nogil
    cdef int complete_trial(self) except -1 nogil
    cdef double fingerprint(self, double* centre) noexcept nogil
    cdef double describe(self, Motif motif, Py_ssize_t candidate, const double* centre) except? -1 nogil
    cdef Py_ssize_t site_of(self, Py_ssize_t candidate, Py_ssize_t atom) noexcept nogil
