"""EXTPEN and EXTLAGR: descent on an exact function, with ε lowered until it is exact."""

from libc.math cimport fabs, isfinite
from libc.string cimport memcmp

from thalweg._core.base.box cimport within
from thalweg._core.base.constraints cimport row_dot
from thalweg._core.base.objective cimport Objective, noise_in
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport clear, combine, copy, dot, largest
from thalweg._core.base.workspace cimport Point
from thalweg._core.constrained.driver cimport ConstrainedMethod
from thalweg._core.constrained.exact_functions cimport ExactFunction
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem
from thalweg._core.constrained.kkt_test cimport KKTTest
from thalweg._core.constrained.sqp cimport Subproblem
from thalweg._core.constrained.steps cimport first_step, parabola_share, restart_secant, secant_pair
from thalweg._core.local.descent cimport Descent, Direction
from thalweg._core.local.hessians cimport SecantHessian
from thalweg._core.local.line_search cimport Ray, StepRule

from thalweg._core.local.lbfgsb import BoundedLimitedMemory
from thalweg._core.local.line_search import Wolfe

# All are empirical.
cdef double SUFFICIENT = 1e-4     # the share of the predicted decrease that a step must achieve
cdef double REACH = 5             # the longest move, as a multiple of 1 + |x|
cdef double DESCENT = 0.25        # the share of Σwy² by which the slope along Newton's direction must be negative
cdef double LEAST_EPSILON = 1e-12  # as a share of the first
cdef enum:
    TRIALS = 20
    MEMORY = 12
    MAX_IDLE = 6       # Newton steps in a row that gain no more than rounding, or that are cut very short
    MAX_RELAXED = 30   # steps in a row from inconsistent linearisations; minimising the violation is then quicker
    RESCUES = 3        # spells of quasi-Newton steps,
    RESCUE_STEPS = 10  # each this long


cdef class NewtonDirection(Direction):
    """The step of the problem's quadratic model, which for a small ε is one of descent for the exact function, and
    near a solution differs from Newton's step on it by terms of higher order (Di Pillo, Facchinei and Grippo).

    The Hessian is the Lagrangian's own if the user gave it, and else, or once that has failed, damped BFGS.
    """

    cdef ScaledProblem problem
    cdef Subproblem subproblem
    cdef SecantHessian secant
    cdef double* hessian
    cdef bint exact
    cdef double* d

    def __init__(self, ExactFunction function, Subproblem subproblem):
        self.n, self.problem, self.subproblem = function.n, function.problem, subproblem
        self.secant, self.d = SecantHessian(self.problem.n), self.doubles(self.n)
        self.hessian = self.doubles(self.problem.n * self.problem.n) if self.problem.exact_hessian else NULL

    cdef void begin(self, const Iterate* here, bint exact) noexcept nogil:
        self.exact = exact
        restart_secant(self.secant, here)
        self.subproblem.restart()

    cdef bint propose(self, Iterate* here) except -1 nogil:
        """Set the part of `d` that is in x, and give `here` the model's multipliers; return whether there is one."""
        if self.exact:
            self.problem.hessian(here, 1, here.multipliers, self.hessian)
        if not self.subproblem.solve(here, self.hessian if self.exact else self.secant.matrix, not self.exact):
            return False
        copy(self.problem.m, self.subproblem.multipliers, here.multipliers)
        copy(self.problem.n, self.subproblem.d, self.d)
        return True

    cdef int compute(self, const Point* here, Ray* ray) except -1 nogil:
        copy(self.n, self.d, ray.d)
        ray.step = first_step(self.problem.n, here.x, self.d, REACH)
        return 0

    cdef int learn(self, const Iterate* here, const Iterate* there) except -1 nogil:
        if self.exact:
            return 0
        secant_pair(here, there, 1, here.multipliers, self.secant.s, self.secant.y)
        return self.secant.learn()


cdef class ArcSearch(StepRule):
    """Armijo's rule. If the full step fails, it follows the arc that corrects for the constraints' curvature."""

    cdef ExactFunction function
    cdef Subproblem subproblem
    cdef const Iterate* origin  # the problem at the point searched from
    cdef double noise           # in the function's value there
    cdef double* bend
    cdef double* move
    cdef double* shifted

    def __init__(self, ExactFunction function, Subproblem subproblem):
        self.function, self.subproblem = function, subproblem
        self.bend = self.doubles(2 * function.n + subproblem.m)
        self.move, self.shifted = self.bend + function.n, self.bend + 2 * function.n

    cdef void begin(self, const Iterate* origin) noexcept nogil:
        cdef double size = largest(self.subproblem.n, origin.point.x) / 8, term
        cdef Py_ssize_t i
        self.origin, self.noise = origin, noise_in(self.function, origin.point.f)
        for i in range(self.subproblem.m):
            term = origin.multipliers[i] * (fabs(origin.c[i]) + size)
            self.noise += noise_in(self.function.problem.constraints, term)

    cdef bint search(self, Objective objective, const Point* here, Ray* ray, Point* trial) except -1 nogil:
        cdef Py_ssize_t n = objective.n
        cdef double step = ray.step, slope = min(ray.slope, 0.0), ceiling, share
        cdef int attempt
        clear(n, self.bend)
        for attempt in range(TRIALS):
            combine(n, step, ray.d, step * step, self.bend, self.move)
            objective.box.advance(here.x, 1, self.move, trial.x)
            if memcmp(here.x, trial.x, n * sizeof(double)) == 0:
                return False
            objective.value(trial)
            ceiling = here.f + SUFFICIENT * step * slope + self.noise
            if trial.f <= ceiling or self.function.correct(trial) and trial.f <= ceiling:
                ray.step, ray.troubled = step, step < 1e-4 or trial.f >= here.f - self.noise
                return True
            if attempt == 0 and step == 1 and self.function.known and self.find_bend(ray.d):
                continue
            share = parabola_share(slope, step, trial.f - here.f)
            step *= within(share, 0.1, 0.5) if isfinite(share) else 0.25
        return False

    cdef bint find_bend(self, const double* d) except -1 nogil:
        cdef Py_ssize_t n = self.subproblem.n, i
        for i in range(self.subproblem.m):
            self.shifted[i] = self.function.at.c[i] - row_dot(&self.origin.jacobian, i, d)
        if self.subproblem.m > 0 and self.subproblem.correct(self.origin, self.shifted, self.bend):
            combine(n, 1, self.bend, -1, d, self.bend)
            if 1e-8 * largest(n, d) < largest(n, self.bend) <= largest(n, d):
                return True
        clear(n, self.bend)
        return False


cdef class ExactDescent(ConstrainedMethod):
    """Minimises an exact function over the box, by Newton-type steps and, where they fail, by L-BFGS-B.

    ε is divided by β while the function is nearly stationary at a point with y ≠ 0, as measured by δ, or while
    Newton's direction is not one of descent. The descent then goes on from the start, if that has become lower.
    It returns when neither kind of step gains anything.
    """

    cdef ExactFunction function
    cdef NewtonDirection direction
    cdef ArcSearch rule
    cdef Descent newton, quasi
    cdef double epsilon, beta, delta, least_epsilon
    cdef Iterate* start
    cdef Point* first  # the start, and
    cdef Point* point  # the iterate, as points of the function

    def __init__(self, KKTTest kkt_test, ExactFunction function not None, Subproblem subproblem not None,
                 double epsilon, double beta, double delta):
        super().__init__(kkt_test)
        self.function, self.epsilon, self.beta, self.delta = function, epsilon, beta, delta
        self.direction, self.rule = NewtonDirection(function, subproblem), ArcSearch(function, subproblem)
        self.newton = Descent(function, self.direction, self.rule)
        self.quasi = Descent(function, BoundedLimitedMemory(function.box, MEMORY), Wolfe())
        self.start = self.problem.new_iterate()
        self.first, self.point = self.newton.point(function.n), self.newton.here

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil:
        cdef int idle = 0, relaxed = 0, rescues = 0
        cdef bint may_restart = True
        self.begin(here)
        while run.goes_on() and relaxed < MAX_RELAXED and isfinite(self.point.f):
            if self.newton_step(run, here, idle < MAX_IDLE):
                idle = idle + 1 if self.newton.ray.troubled else 0
                may_restart |= idle == 0
                relaxed = relaxed + 1 if self.direction.subproblem.relaxed else 0
                continue
            if not run.goes_on():
                break
            if self.direction.exact or self.direction.secant.informed and may_restart:  # the model is the usual cause
                may_restart = self.direction.exact
            elif rescues < RESCUES and self.rescue(run, here):
                rescues += 1
            else:
                break
            idle = 0
            self.direction.begin(here, False)
        return 0

    cdef int begin(self, Iterate* here) except -1 nogil:
        self.problem.assign(self.start, here)
        self.function.begin(here, self.epsilon, self.point)
        self.least_epsilon = LEAST_EPSILON * self.function.epsilon
        copy(self.function.n, self.point.x, self.first.x)
        self.direction.begin(here, False)
        if self.problem.exact_hessian:  # which needs a first λ
            self.direction.propose(here)
            self.direction.exact = True
        return 0

    cdef bint newton_step(self, Run run, Iterate* here, bint may_move) except -1 nogil:
        """Return whether an iteration was made."""
        cdef double slope, needed
        if not self.direction.propose(here):
            return False
        self.kkt_test.keep_if_best(run, here)
        if not (may_move and run.goes_on()):
            return False
        self.rule.begin(here)
        self.refresh(here)
        self.function.complete(self.point, self.direction.d)
        while True:
            slope = dot(self.function.n, self.point.g, self.direction.d)
            needed = self.rule.noise - (0 if self.direction.subproblem.relaxed else DESCENT * self.function.penalty())
            if slope <= needed and self.seems_exact() or not self.tighten(here):
                break
            if self.goes_back(run, here):
                return True
        if not (slope <= self.rule.noise and self.newton.step()):
            return False
        self.direction.learn(here, self.function.at)
        copy(self.m, here.multipliers, self.function.at.multipliers)
        self.move_to(run, here, self.newton.trial, self.newton.ray.step)
        return True

    cdef bint rescue(self, Run run, Iterate* here) except -1 nogil:
        """A spell of quasi-Newton steps on the function itself. Return whether it gained anything."""
        cdef bint gained = False
        cdef int _step
        self.rule.begin(here)
        self.quasi.direction.restart()
        for _step in range(RESCUE_STEPS):
            self.refresh(here)
            while not self.seems_exact() and self.tighten(here):
                self.quasi.direction.restart()
            self.quasi.here.f, self.quasi.here.has_gradient = self.point.f, True
            copy(self.quasi.n, self.point.x, self.quasi.here.x)
            copy(self.quasi.n, self.point.g, self.quasi.here.g)
            if not (run.goes_on() and self.quasi.step() and self.quasi.trial.f < self.point.f - self.rule.noise):
                break
            self.quasi.direction.update(self.quasi.here, self.quasi.trial, &self.quasi.ray)
            self.function.value(self.quasi.trial)  # the search may have ended elsewhere
            if not isfinite(self.quasi.trial.f):
                break
            self.function.gather(self.function.multipliers, self.function.at.multipliers)
            self.move_to(run, here, self.quasi.trial, self.quasi.ray.step)
            gained = True
        return gained

    cdef int refresh(self, const Iterate* here) except -1 nogil:
        """The function's value and gradient at the iterate."""
        self.function.load(here, self.point)
        return self.function.gradient(self.point)

    cdef bint seems_exact(self) noexcept nogil:
        """The test on ε of EXTPEN and EXTLAGR."""
        cdef double squares = dot(self.function.count, self.function.y, self.function.y)
        return self.function.steepness(self.point) >= self.delta * squares

    cdef bint tighten(self, const Iterate* here) except -1 nogil:
        """Lower ε, and return True, unless that can change nothing."""
        if self.function.epsilon <= self.least_epsilon or not self.function.penalty() > 0:
            return False
        self.function.epsilon /= self.beta
        self.function.load(self.start, self.first)
        self.refresh(here)
        return True

    cdef bint goes_back(self, Run run, Iterate* here) except -1 nogil:
        """After ε has changed, return to the start if that is now lower; this keeps the iterates in one level set."""
        if not self.first.f < self.point.f - self.rule.noise:
            return False
        self.function.load(self.start, self.first)
        self.move_to(run, here, self.first, 0)
        self.newton.ray.troubled = False
        return True

    cdef int move_to(self, Run run, Iterate* here, const Point* there, double step) except -1 nogil:
        """End an iteration at the point where the function was last evaluated."""
        copy(self.function.n, there.x, self.point.x)
        self.problem.assign(here, self.function.at)
        return self.kkt_test.accept(run, here, step)
