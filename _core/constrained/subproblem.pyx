"""The quadratic model of the Lagrangian, and the interface of the subproblems that find a step from it."""

from libc.math cimport INFINITY

from thalweg._core.base.constraints cimport row_dot
from thalweg._core.base.dense cimport symmetrise
from thalweg._core.base.vectors cimport clear, combine, copy, dot, largest, scale
from thalweg._core.constrained.steps cimport restart_secant, secant_pair

# Both are empirical.
cdef double FAIR_GUESS = 10     # the misfit within which the first secant model keeps its scale
cdef double LEAST_FACTOR = 0.5  # on a later one


cdef class Subproblem(Workspace):
    """min g·d + ½dᵀBd subject to some or all of the linearised constraints."""

    def __init__(self, ScaledProblem problem not None):
        self.problem, self.n, self.m = problem, problem.n, problem.m
        self.d = self.doubles(self.n)
        self.multipliers = self.doubles(self.m)
        self.descent_weights = self.doubles(self.m)
        self.shifted = self.doubles(self.m)

    cdef void restart(self) noexcept nogil:
        """Forget the active set and the parameters of earlier solves."""

    cdef bint solve(self, const Iterate* here, const double* hessian, bint definite) except -1 nogil:
        """Set the fields, and return whether there is a step. `definite` says that the Hessian is known to be."""
        with gil:
            raise NotImplementedError

    cdef void note_step(self) noexcept nogil:
        """The method has moved along the last d."""

    cdef bint solve_again(self, const Iterate* here, const double* c, double* d) except -1 nogil:
        """Solve the last subproblem with c for the constraints' values, into d; return whether that worked."""
        with gil:
            raise NotImplementedError

    cdef bint second_order_correction(self, const Iterate* here, const double* c, double* correction) except -1 nogil:
        """What to add to d to allow for the constraints' curvature, given their values c at x + d.

        Return whether there is one that is no longer than d (Nocedal and Wright, section 18.3).
        """
        cdef Py_ssize_t i
        for i in range(self.m):
            self.shifted[i] = c[i] - row_dot(&here.jacobian, i, self.d)
        if self.m == 0 or not self.solve_again(here, self.shifted, correction):
            return False
        combine(self.n, 1, correction, -1, self.d, correction)
        return largest(self.n, correction) <= largest(self.n, self.d)


cdef class QuadraticModel(Workspace):
    """A subproblem with its matrix B.

    B is the Lagrangian's Hessian if `newton`: the user's, or else by differences of the Lagrangian's gradient.
    Otherwise, and after a restart, it is Powell's damped BFGS.
    """

    def __init__(self, Subproblem subproblem not None, bint newton):
        self.problem, self.subproblem = subproblem.problem, subproblem
        self.secant = SecantHessian(subproblem.n)
        if newton:
            self.hessian = self.doubles(subproblem.n * subproblem.n)
        if newton and not self.problem.exact_hessian:
            self.product = HessianProduct(self.problem)
            self.axis = self.doubles(subproblem.n)

    cdef int begin(self, Iterate* here) except -1 nogil:
        self.restart(here)
        if self.hessian != NULL:
            self.solve(here)  # the Lagrangian's Hessian needs a first λ
            self.uses_hessian = True
        return 0

    cdef void restart(self, const Iterate* here) noexcept nogil:
        """Go on with a multiple of the identity, and secant updates."""
        self.uses_hessian = False
        restart_secant(self.secant, here)
        self.subproblem.restart()

    cdef bint solve(self, Iterate* here) except -1 nogil:
        """Solve the subproblem, and give `here` its multipliers. Return whether there is a step."""
        cdef const double* matrix = self.secant.matrix
        if self.uses_hessian:
            self.evaluate_hessian(here)
            matrix = self.hessian
        if not self.subproblem.solve(here, matrix, not self.uses_hessian):
            return False
        copy(self.problem.m, self.subproblem.multipliers, here.multipliers)
        return True

    cdef int evaluate_hessian(self, const Iterate* here) except -1 nogil:
        cdef Py_ssize_t n = self.problem.n, j
        if self.product is None:
            return self.problem.hessian(here, 1, here.multipliers, self.hessian)
        clear(n * n, self.hessian)
        for j in range(n):
            clear(n, self.axis)
            self.axis[j] = 1
            self.product.add(here, 1, here.multipliers, self.axis, self.hessian + j * n)
        symmetrise(n, self.hessian)
        return 0

    cdef int update(self, const Iterate* here, const Iterate* there) except -1 nogil:
        """After a step, give the secant model the change of the Lagrangian's gradient."""
        self.subproblem.note_step()
        if not self.uses_hessian:
            secant_pair(here, there, 1, here.multipliers, self.secant.s, self.secant.y)
            self.misfit = scale_and_update(self.secant, self.problem)
        return 0


cdef double scale_and_update(SecantHessian secant, ScaledProblem problem) except? -1 nogil:
    """Update a model from its `s` and `y`, and return its misfit s·y/sᵀBs, by which it may be scaled first.

    BFGS soon corrects a curvature that is too small, but not one that is too large. So after the first update the model
    only shrinks (Oren and Luenberger 1974; Al-Baali 1998), and not on inexact gradients, whose errors would add up.
    """
    cdef Py_ssize_t n = secant.n
    secant.multiply(secant.s, secant.bs)
    cdef double misfit = dot(n, secant.s, secant.y) / dot(n, secant.s, secant.bs)
    if 0 < misfit < INFINITY:
        if not secant.updated:
            secant.updated = True  # or else the update would choose a scale of its own
            if not 1 / FAIR_GUESS < misfit < FAIR_GUESS:
                scale(n * n, misfit, secant.matrix, secant.matrix)
        elif misfit < 1 and not problem.is_noisy() and problem.objective.variable_sizes() == NULL:
            scale(n * n, max(misfit, LEAST_FACTOR), secant.matrix, secant.matrix)
    secant.update_secant()
    return misfit
