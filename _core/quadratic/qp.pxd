# Dense quadratic programs, without the GIL.
#
#     solver = QPSolver(n, m, budget)    # the capacity; any smaller program may be solved
#     status = solver.solve(&program, NULL, warm, definite_only)
#
# `start` is NULL or a point, feasible or not, near which to look where Q is not definite.
# With `warm`, the first working set is `sides`: as the last solve left it, or as the caller has written it. It is
# indexed by rows and then variables, so after a change of n or m the caller rewrites it or starts cold.
# With `definite_only`, a Q without a Cholesky factor gives QP_NOT_CONVEX at once, and the results are untouched.
# The budget is polled at every iteration, so Halt and KeyboardInterrupt may be raised.
#
# At QP_SOLVED, Qx + c + Aᵀλ + z = 0, where λ and z are positive at an upper limit and negative at a lower one.
# Otherwise they are zero. x is within its bounds, and exactly on those that are held.

from thalweg._core.base.workspace cimport Workspace
from thalweg._core.quadratic.dual_active_set cimport DualMethod
from thalweg._core.quadratic.primal_active_set cimport PrimalMethod
from thalweg._core.quadratic.qp_model cimport QuadraticProgram, ScaledProgram
from thalweg._core.quadratic.working_set cimport WorkingSet


cdef class QPSolver(Workspace):
    cdef double* x
    cdef double* multipliers  # m + n: λ, then z
    cdef Py_ssize_t* sides    # m + n: 1 where the upper limit is held, −1 the lower, else 0
    cdef long long nit
    cdef long long maxiter    # for each solve; negative, as at first, for a limit that grows with the size
    cdef bint convex          # Q is positive semidefinite
    cdef bint definite        # and far from singular

    cdef ScaledProgram program
    cdef WorkingSet active
    cdef DualMethod dual
    cdef PrimalMethod primal
    cdef double shift         # the working set's metric is Q + shift × I; NaN if it is the identity

    # Returns a QPStatus, of qp_steps.
    cdef int solve(
        self, const QuadraticProgram* given, const double* start, bint warm, bint definite_only
    ) except -1 nogil
    # After QP_SOLVED: True if the minimum is the only one by a quick test that is sufficient but not necessary.
    cdef bint is_provably_unique(self) noexcept nogil
    # Fill in the results. `solve` does so, unless it is halted.
    cdef void store_results(self, bint solved) noexcept nogil

    cdef void set_start(self, const double* start, bint warm) noexcept nogil
    cdef bint choose_metric(self, bint definite_only) noexcept nogil
    cdef int solve_dual(self) except -1 nogil
    cdef int solve_primal(self, bint feasible) except -1 nogil
