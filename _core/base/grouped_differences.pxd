from thalweg._core.base.differences cimport Differences


cdef class GroupedDifferences(Differences):
    cdef tuple pattern              # the arrays that hold
    cdef const Py_ssize_t* starts   # where each column begins,
    cdef const Py_ssize_t* rows     # and each entry's row
    cdef readonly Py_ssize_t groups
    cdef Py_ssize_t* members        # the columns, group after group
    cdef Py_ssize_t* group_starts
    cdef double* places             # for each variable, its two probes
    cdef double* moved              # the point, moved along the axes of one group
    cdef double* first              # the values at the first probe
    cdef int zero_checks            # columns that have been taken alone because no value changed
    cdef object fetched             # None, or an iterator over the values that the workers have computed

    cdef int form_groups(self) except -1
    cdef int take_alone(self, Py_ssize_t j, const double* values, double* entries) except -1 nogil
    cdef bint lacks_step(self, Py_ssize_t j) noexcept nogil
    cdef bint displace(self, Py_ssize_t group, int side) noexcept nogil
    cdef int probe_group(self, Py_ssize_t group, int side, double* out) except -1 nogil
    cdef bint read_column(self, Py_ssize_t j, const double* values, double* entries) noexcept nogil


cdef const Py_ssize_t* indices_of(object array) except NULL
