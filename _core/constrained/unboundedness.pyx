"""Telling an unbounded problem from one whose minimum is far away."""

from libc.math cimport INFINITY, fabs

from thalweg._core.base.constraints cimport column, span

# All are empirical.
cdef double FAR = 1e3, VERY_FAR = 1e9  # moves of x or of f, as multiples of their sizes at the start
cdef double SLOPE_KEPT = 0.999      # the share of its mean slope that f must still have
cdef double CONSTANT_ROW = 1e-6     # the change of a row, relative to its terms, that counts as none


cdef bint seems_unbounded(KKTTest test) noexcept nogil:
    """Whether the best point is feasible and very far from the start, with f falling as fast as ever and no limit
    coming nearer.

    Rounding stops most methods long before f reaches the floor at which a run ends by itself.
    """
    cdef double fall = test.first_f - test.best.point.f, slope = 0, farthest = 0, move
    cdef Py_ssize_t i, j
    for j in range(test.problem.n):
        slope += test.best.point.g[j] * (test.best.point.x[j] - test.first_x[j])
        move = far_move(test, j)
        farthest = max(farthest, fabs(move) / max(1.0, fabs(test.first_x[j])))
        if move > 0 and test.problem.box.upper[j] < INFINITY or move < 0 and test.problem.box.lower[j] > -INFINITY:
            return False
    for i in range(test.problem.m):
        if nears_limit(test, i):
            return False
    if not (test.feasible and farthest > VERY_FAR):
        return False
    return -slope / SLOPE_KEPT > fall > FAR * max(1.0, fabs(test.first_f))


cdef bint nears_limit(KKTTest test, Py_ssize_t i) noexcept nogil:
    """Whether row i depends on a variable that has gone far, and has moved towards a limit."""
    cdef double change = test.best.c[i] - test.first_c[i], terms = 0
    cdef bint depends = False
    cdef Py_ssize_t first, last, j, k
    first, last = span(&test.best.jacobian, i)
    for k in range(first, last):
        j = column(&test.best.jacobian, i, k)
        terms += fabs(test.best.jacobian.values[k]) * max(fabs(test.best.point.x[j]), test.typical[j])
        depends |= test.best.jacobian.values[k] * far_move(test, j) != 0
    cdef double limit = test.problem.upper[i] if change > 0 else test.problem.lower[i]
    return depends and fabs(limit) < INFINITY and fabs(change) > CONSTANT_ROW * terms


cdef double far_move(KKTTest test, Py_ssize_t j) noexcept nogil:
    """Of variable j, from the start to the best point; zero if that is not far."""
    cdef double move = test.best.point.x[j] - test.first_x[j]
    return move if fabs(move) > FAR * max(1.0, fabs(test.first_x[j])) else 0
