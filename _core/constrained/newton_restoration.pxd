from thalweg._core.constrained.barrier_problem cimport BarrierProblem
from thalweg._core.constrained.barrier_step cimport BarrierStep
from thalweg._core.constrained.restoration cimport Restoration
from thalweg._core.constrained.scaled_problem cimport Iterate


cdef class NewtonRestoration(Restoration):
    cdef BarrierProblem barrier
    cdef BarrierStep newton
    cdef Iterate* here        # only x, c, the Jacobian and the multipliers are kept
    cdef Iterate* trial
    cdef double* weights      # of each row's square
    cdef double* elasticity   # the reciprocal of each weight in the merit function
    cdef double* bend         # the second-order term of the path along which a step is sought,
    cdef double* chord        # and the direction to a point of that path
    cdef double size          # of the violation, by which the merit function is divided
    cdef double damping
    cdef bint is_slow         # the last step promised little
    cdef int iterations

    cdef void begin(self, bint in_users_units) noexcept nogil
    cdef bint advance(self) except -1 nogil
    cdef double squares(self, const Iterate* at, const double* w) noexcept nogil
    cdef double true_squares(self) noexcept nogil
    cdef void reweigh(self) noexcept nogil
    cdef double slope(self) noexcept nogil
    cdef double line_search(self, double squares, double slope) except -1 nogil
    cdef bint find_bend(self, double step) except -1 nogil
