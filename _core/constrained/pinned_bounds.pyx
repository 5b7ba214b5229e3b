"""Bounds on which an equality holds its variable, as an initial state often is."""

from libc.math cimport INFINITY, fabs

cdef double COINCIDENT = 1e-13  # the relative distance at which a row's root lies on a bound (empirical)


cdef inline bint coincides(double root, double bound) noexcept nogil:
    return fabs(root - bound) <= COINCIDENT * max(fabs(root), 1.0)


cdef void release_pinned_bounds(BarrierProblem barrier, const Iterate* here) noexcept nogil:
    """Drop the logarithm of each bound that a sparse equality with one entry reaches in one Newton step from `here`.

    Such a bound leaves the problem no interior, so that both multipliers would grow without limit. Trial points are
    still kept within it.
    """
    cdef const Py_ssize_t* starts = here.jacobian.starts
    cdef Py_ssize_t n = barrier.n, i, j
    cdef double root
    if starts == NULL:
        return
    for i in range(barrier.m):
        if not barrier.fixed[n + i] or starts[i + 1] != starts[i] + 1:
            continue
        j = here.jacobian.columns[starts[i]]
        root = here.point.x[j] - (here.c[i] - barrier.w[n + i]) / here.jacobian.values[starts[i]]
        if not fabs(root) < INFINITY:
            continue
        if coincides(root, barrier.lower[j]):
            barrier.lower[j], barrier.z_lower[j] = -INFINITY, 0
            barrier.pairs -= 1
        if coincides(root, barrier.upper[j]):
            barrier.upper[j], barrier.z_upper[j] = INFINITY, 0
            barrier.pairs -= 1
