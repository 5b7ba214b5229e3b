from thalweg._core.base.workspace cimport Workspace
from thalweg._core.constrained.gradient_sampler cimport GradientSampler
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem
from thalweg._core.quadratic.qp cimport QPSolver


cdef struct Cut:
    # The linearisation value + gradient·(y − x) of one function.
    Py_ssize_t row  # of the constraints, or m for f
    double* x
    double* gradient
    double value
    double weight   # its multiplier in the last subproblem; those of f sum to 1
    int idle        # the subproblems since it last had one


cdef class CuttingPlanes(Workspace):
    cdef ScaledProblem problem
    cdef Py_ssize_t n, m, count, capacity
    cdef Cut* cuts
    cdef double* sides        # for each row, the limit that its cuts model: 1 the upper, −1 the lower, 0 neither
    cdef double* normals      # m × n: the rows' gradients at the centre,
    cdef double* normal_errors  # and the errors there of their linearisations, if they were sampled beside it
    cdef double* concavity    # for each row and then f, the most that cuts were above it, over their squared distance
    # The solution of the subproblem:
    cdef double* d
    cdef double change        # of the model of f over d
    cdef double kept          # the share of the violations that d leaves
    cdef double* multipliers  # of each row, with its cuts
    # The subproblem, in (d, change, kept):
    cdef QPSolver solver
    cdef double* Q
    cdef double* c
    cdef double* A
    cdef double* row_lower
    cdef double* row_upper
    cdef double* lower
    cdef double* upper

    cdef double value_at(self, const Cut* cut, const double* x) noexcept nogil
    cdef double gap(self, const Cut* cut, const Iterate* at) noexcept nogil
    cdef double distance(self, const Cut* cut, const double* x) noexcept nogil
    cdef double locality(self, const Cut* cut, const Iterate* centre) noexcept nogil
    cdef double rise(self, const Cut* cut, const Iterate* centre) noexcept nogil
    cdef void note_overshoot(self, const Cut* cut, const Iterate* at) noexcept nogil
    cdef Cut* add(self, GradientSampler sampler, Py_ssize_t row) noexcept nogil
    cdef void remove(self, Py_ssize_t k) noexcept nogil
    cdef void set_normals(self, GradientSampler sampler, const Iterate* centre) noexcept nogil
    cdef bint solve(self, const Iterate* centre, double proximity) except -1 nogil
    cdef double aggregate(self, Py_ssize_t row, const double* own, double* out) noexcept nogil
    cdef bint solve_once(self, const Iterate* centre, double proximity) except -1 nogil
    cdef void write_rows(self, const Iterate* centre) noexcept nogil
    cdef void read_solution(self) noexcept nogil
