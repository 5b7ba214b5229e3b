# The filter of Fletcher and Leyffer (2002): pairs of a violation and an objective, one of which a point must improve.

cdef enum:
    FILTER_SIZE = 64  # empirical


cdef struct Measures:
    double theta  # the violation, Σ|c − s|
    double phi    # the objective, or the barrier function


cdef struct Filter:
    Measures[FILTER_SIZE] entries  # the newest overwrites the oldest
    Py_ssize_t count


cdef inline bint is_acceptable(const Filter* filter, Measures trial) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(min(filter.count, <Py_ssize_t>FILTER_SIZE)):
        if trial.theta >= filter.entries[k].theta and trial.phi >= filter.entries[k].phi:
            return False
    return True


cdef inline void add_entry(Filter* filter, Measures entry) noexcept nogil:
    filter.entries[filter.count % FILTER_SIZE] = entry
    filter.count += 1
