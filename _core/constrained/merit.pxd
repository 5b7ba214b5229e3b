from thalweg._core.base.objective cimport Objective
from thalweg._core.base.workspace cimport Point
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem
from thalweg._core.local.hessians cimport Hessian, SecantHessian


cdef class Merit(Objective):
    cdef ScaledProblem problem
    cdef double weight        # of the squares: 1/ε
    cdef double* multipliers  # of the augmented Lagrangian
    cdef double mu            # the weight of the logarithms
    cdef char* interior       # the rows that should hold strictly,
    cdef char* has_barrier    # and those of them that do
    cdef double margin        # above zero in phase one only
    cdef Iterate* here        # the accepted iterate, which the caller owns
    cdef Iterate* newer       # the last two trials, since a solver may accept the earlier one
    cdef Iterate* older
    cdef double* slopes       # ψ' and ψ'' of each row, as `add_terms` left them
    cdef double* curvatures

    cdef int note_noise(self) except -1 nogil
    cdef double objective_weight(self) noexcept nogil
    cdef double inset(self, Py_ssize_t i) noexcept nogil
    cdef double slack(self, Py_ssize_t i) noexcept nogil
    cdef double penalty_term(
        self, Py_ssize_t i, double c, double inset, double multiplier, double weight
    ) noexcept nogil
    cdef double barrier_term(self, Py_ssize_t i, double slack, double side) noexcept nogil
    cdef double add_terms(self, const double* c) noexcept nogil
    cdef Iterate* iterate_at(self, const double* x) except NULL nogil
    cdef void add_penalty_hessian(self, double* matrix) noexcept nogil


cdef class MeritHessian(Hessian):
    cdef Merit merit
    cdef SecantHessian secant
    cdef bint exact
    cdef bint moved  # a step has been taken since the merit function last changed
    cdef double* p

    cdef void restart_model(self) noexcept nogil
    cdef void estimate_multipliers(self, const Point* point) noexcept nogil
    cdef int update_secant(self, const Iterate* before, const Iterate* after) except -1 nogil
