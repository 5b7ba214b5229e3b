from thalweg._core.base.objective cimport Objective
from thalweg._core.clusters.potentials cimport PairModel
from thalweg._core.clusters.team cimport Team


cdef class SupportedPairEnergy(Objective):
    cdef readonly PairModel model
    cdef readonly Team team
    cdef readonly Py_ssize_t n_frozen
    cdef Py_ssize_t n_atoms    # frozen and free
    cdef double* frozen        # their positions
    cdef Py_ssize_t first      # the rows of the triangle of pairs before this one never change,
    cdef double fixed_sum      # and this is the kernel's sum over them
    cdef double* atoms         # the kernel's input, with the frozen atoms first
    cdef double** gradients    # the kernel's, for each part of the team
    cdef Py_ssize_t begin, end  # the rows that the team is summing
    cdef bint with_gradient

    cdef double sum_rows(self, Py_ssize_t begin, Py_ssize_t end, bint with_gradient) except? -1 nogil
    cdef Py_ssize_t first_row(self, int part) noexcept nogil
    cdef int sum_band(self, int part) except -1 nogil
