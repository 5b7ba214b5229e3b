"""Minimising the violation of the constraints, with no regard to the objective."""

from libc.math cimport INFINITY, NAN, fabs, sin

from thalweg._core.base.budget cimport MAX_ITERATIONS
from thalweg._core.base.constraints cimport add_rows
from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.vectors cimport clear, copy
from thalweg._core.base.workspace cimport Point
from thalweg._core.constrained.scaled_problem cimport Iterate, excess

from thalweg._core.base.stopping import Stationarity
from thalweg._core.local.descent import Descent
from thalweg._core.local.lbfgsb import BoundedLimitedMemory
from thalweg._core.local.line_search import Wolfe

# All are empirical.
RESTORED = 1e-20                      # half the sum of squared violations that counts as zero
cdef double PERTURBATION_GROWTH = 10  # from each to the next; the last is as large as the variables
cdef double IMPROVEMENT = 0.999       # the factor by which a perturbation must lower the violation to be kept
cdef enum:
    MEMORY = 12  # of L-BFGS-B
    ITERATIONS = 300


cdef class Violation(Objective):
    """Half the sum of the squared violations, in scaled units or in the user's."""

    cdef ScaledProblem problem
    cdef Iterate* at
    cdef bint in_users_units

    def __init__(self, ScaledProblem problem not None):
        Objective.__init__(self, problem.n, problem.budget)
        self.problem, self.box, self.at = problem, problem.box, problem.new_iterate()
        self.has_gradient = self.gradient_needs_value = True

    cdef int value(self, Point* point) except -1 nogil:
        cdef double weighted, weight
        cdef Py_ssize_t i
        copy(self.n, point.x, self.at.point.x)
        point.f = 0 if self.problem.evaluate_constraints(self.at) else NAN
        point.has_gradient = False
        for i in range(self.problem.m):
            weight = 1 / self.problem.c_scales[i] if self.in_users_units else 1
            weighted = weight * excess(self.problem, i, self.at.c[i])
            point.f += weighted * weighted / 2
            self.at.multipliers[i] = weight * weighted
        return 0

    cdef int gradient(self, Point* point) except -1 nogil:
        self.problem.differentiate_constraints(self.at)
        clear(self.n, point.g)
        add_rows(&self.at.jacobian, self.at.multipliers, point.g)
        point.has_gradient = True
        return 0


cdef void perturb(Py_ssize_t n, const double* x, int count, int last, double* out) noexcept nogil:
    """The count-th perturbation of x. The sine gives each variable its own move without a random generator."""
    cdef double size = PERTURBATION_GROWTH ** (count - last)
    cdef Py_ssize_t j
    for j in range(n):
        out[j] = x[j] + size * sin(count + 3.0 * j * j) * max(1.0, fabs(x[j]))


cdef class Restoration(Workspace):
    """Finds a minimum of half the sum of squared violations in the box, from several starts if need be."""

    def __init__(self, ScaledProblem problem not None):
        self.problem = problem
        self.start = self.doubles(problem.n)

    cdef int minimise(self, double* x, int perturbations, bint in_users_units) except -1 nogil:
        """Move x to a local minimum of the violation. While that is not zero, try again from perturbations of it."""
        cdef Py_ssize_t n = self.problem.n
        cdef double found
        cdef int count
        self.in_users_units, self.least, self.is_stationary = in_users_units, INFINITY, False
        for count in range(1 + perturbations):
            if count == 0:
                copy(n, x, self.start)
            else:
                perturb(n, x, count, perturbations, self.start)
            self.problem.box.project(self.start)
            found = self.descend(self.start)
            if found < IMPROVEMENT * self.least:
                self.least, self.is_stationary = found, not self.cut_off
                copy(n, self.start, x)
            if self.least <= RESTORED:
                break
        assert self.least >= 0
        return 0

    cdef double descend(self, double* x) except -1 nogil:
        """Move x downhill, set `cut_off`, and return the value there."""
        with gil:
            raise NotImplementedError


cdef class GradientRestoration(Restoration):
    """By L-BFGS-B."""

    cdef Violation violation
    cdef Solver solver
    cdef Run run

    def __init__(self, ScaledProblem problem):
        super().__init__(problem)
        self.violation = Violation(problem)
        self.solver = Descent(self.violation, BoundedLimitedMemory(problem.box, MEMORY), Wolfe())
        self.run = Run(self.violation, Stationarity(self.violation), ITERATIONS, RESTORED)

    cdef double descend(self, double* x) except -1 nogil:
        self.violation.in_users_units = self.in_users_units
        self.solver.solve(self.run, x)
        self.cut_off = self.run.state == MAX_ITERATIONS
        copy(self.problem.n, self.run.best.x, x)
        return self.run.best.f
