from thalweg._core.constrained.backtracking cimport Backtracking
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem
from thalweg._core.constrained.subproblem cimport Subproblem


cdef class L1MeritSearch(Backtracking):
    cdef ScaledProblem problem
    cdef Subproblem subproblem
    cdef const Iterate* here
    cdef Iterate* trial
    cdef double* weights
    cdef double* predicted    # each row's violation after the full step, by its linearisation
    cdef double start, noise  # the merit at `here`, and its error
    cdef double slope         # the change of the merit that the full step predicts
    cdef double gain          # that of the steps since the last progress
    cdef bint progressed      # the last step was not very short, and gained more than noise

    cdef void restart(self) noexcept nogil
    cdef void begin(self, const Iterate* here) noexcept nogil
    cdef bint search(self, Iterate* here) except -1 nogil
    cdef bint find_point(self, Iterate* here) except -1 nogil
    cdef double longest_step(self) noexcept nogil
    cdef double violation(self, const Iterate* at, Py_ssize_t i) noexcept nogil
    cdef double merit(self, const Iterate* at) noexcept nogil
    cdef double merit_noise(self) noexcept nogil
    cdef double visible_terms(self, Py_ssize_t i) noexcept nogil
    cdef double negligible_gain(self) noexcept nogil
    cdef void update_weights(self, const double* multipliers, double memory) noexcept nogil
    cdef double predict_change(self) noexcept nogil
