"""Gradient projection (Rosen 1960, 1961), in a variable metric (Goldfarb 1969)."""

from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcmp

from thalweg._core.base.box cimport within
from thalweg._core.base.dense cimport set_identity
from thalweg._core.base.objective cimport noise_in
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport all_finite, clear, combine, copy, dot, largest
from thalweg._core.constrained.driver cimport ConstrainedMethod
from thalweg._core.constrained.equality_qp cimport EqualityQP
from thalweg._core.constrained.scaled_problem cimport Iterate, excess, swap
from thalweg._core.constrained.kkt_test cimport KKTTest
from thalweg._core.constrained.steps cimport first_step, parabola_share, restart_secant, secant_pair
from thalweg._core.local.hessians cimport SecantHessian

# All are empirical.
cdef double SUFFICIENT = 1e-4  # the share of the predicted decrease that a step must achieve
cdef double REACH = 2          # the longest move, as a multiple of 1 + |x|
cdef double SLOW = 0.1         # a correction that leaves this share of the error calls for a new Jacobian
cdef double NEAR = 1e-9        # an error that will do if it cannot be lowered, relative to 1 + |x|
cdef enum:
    TRIALS = 30
    CORRECTIONS = 20
    PHASE_ONE_STEPS = 100
    MAX_IDLE = 8  # steps in a row that gain no more than rounding, or that are cut very short


cdef class ProjectedGradient(ConstrainedMethod):
    """Feasible descent: step along −Pg, and return to the constraints by x ← x − Aᵀ(AAᵀ)⁻¹h(x).

    P projects on the null space of the active normals A, in the metric of a BFGS model of the Lagrangian if
    `variable_metric`. The step turns along each limit that it meets, and leaves those whose multiplier has the wrong
    sign. An infeasible start is first moved to the constraints by damped corrections.
    """

    cdef EqualityQP tangent, normal  # give the step and the corrections
    cdef SecantHessian metric
    cdef bint variable_metric
    cdef Iterate* trial
    cdef double* active      # m + n: the last multipliers
    cdef double* lower       # m: what the corrections aim at
    cdef double* upper
    cdef double* origin      # of a damped correction
    cdef double step         # the last one taken,
    cdef bint gained         # and whether it was worth anything

    def __init__(self, KKTTest kkt_test, bint variable_metric):
        super().__init__(kkt_test)
        self.tangent, self.normal = EqualityQP(self.problem), EqualityQP(self.problem)
        self.metric, self.variable_metric = SecantHessian(self.n), variable_metric
        self.trial = self.problem.new_iterate()
        self.active, self.origin = self.doubles(self.m + self.n), self.doubles(self.n)
        self.lower, self.upper = self.doubles(self.m), self.doubles(self.m)

    cdef int iterate(self, Run run, Iterate* here) except -1 nogil:
        cdef int idle = 0
        cdef bint may_restart = True
        if not self.phase_one(run, here):
            return 0
        self.restart(here)
        while run.goes_on():
            if self.project(run, here) and idle < MAX_IDLE and self.search(here):
                idle = 0 if self.gained else idle + 1
                may_restart |= self.gained
                self.learn(here)
                swap(here, self.trial)
                self.kkt_test.accept(run, here, self.step)
            elif self.metric.informed and may_restart:
                may_restart, idle = False, 0
                self.restart(here)
            else:
                break
        return 0

    cdef void restart(self, const Iterate* here) noexcept nogil:
        restart_secant(self.metric, here)
        clear(self.m + self.n, self.active)

    cdef bint phase_one(self, Run run, Iterate* here) except -1 nogil:
        """Move to a feasible point, in one iteration that asks for f only at its end. Return whether that worked."""
        cdef int _step
        self.aim(here, 0)
        if self.error(here) <= NEAR * (1 + largest(self.n, here.point.x)):
            return True
        self.problem.assign(self.trial, here)
        for _step in range(PHASE_ONE_STEPS):
            if self.error(self.trial) <= self.rounding(self.trial) or not self.correct_damped():
                break
        if not (self.is_near() and self.problem.evaluate(self.trial) and self.problem.differentiate(self.trial)):
            return False
        clear(self.m, self.trial.multipliers)
        swap(here, self.trial)
        self.kkt_test.accept(run, here)
        return True

    cdef bint correct_damped(self) except -1 nogil:
        """Lower the error of `trial`, which has its Jacobian before and after. On failure only its x and c are left."""
        cdef double error = self.error(self.trial), step
        cdef int _attempt
        if not self.find_correction(self.trial, False):
            return False
        step = first_step(self.n, self.trial.point.x, self.normal.d, REACH)
        copy(self.n, self.trial.point.x, self.origin)
        for _attempt in range(TRIALS // 2):
            self.problem.box.advance(self.origin, step, self.normal.d, self.trial.point.x)
            if self.problem.evaluate_constraints(self.trial) and self.error(self.trial) < (1 - step / 10) * error:
                return self.problem.differentiate_constraints(self.trial)
            step /= 2
        copy(self.n, self.origin, self.trial.point.x)
        self.problem.evaluate_constraints(self.trial)
        return False

    cdef bint project(self, Run run, Iterate* here) except -1 nogil:
        """Find the direction. Return False if there is none, or if its multipliers show that none is needed."""
        self.tangent.load(here, here.point.g, self.metric.matrix)
        self.tangent.hold_active(self.active)
        if not self.tangent.walk():  # dependent rows may disagree by their errors, so leave those as they are
            self.tangent.reset()
            self.forgive_errors()
            self.tangent.hold_active(NULL)
            if not self.tangent.walk():
                return False
        copy(self.m + self.n, self.tangent.multipliers, self.active)
        copy(self.m, self.active, here.multipliers)
        self.kkt_test.keep_if_best(run, here)
        return run.goes_on()

    cdef void forgive_errors(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double error
        for i in range(self.m):
            error = within(0, self.tangent.lower[i], self.tangent.upper[i])
            self.tangent.lower[i] = self.tangent.lower[i] - error
            self.tangent.upper[i] = self.tangent.upper[i] - error

    cdef bint search(self, const Iterate* here) except -1 nogil:
        """Armijo's rule on f at the corrected points. The next iterate, with its derivatives, is left in `trial`."""
        cdef const double* d = self.tangent.d
        cdef double slope = dot(self.n, here.point.g, d), noise = self.noise(here), rise, share
        cdef double step = first_step(self.n, here.point.x, d, REACH)
        cdef int _attempt
        for _attempt in range(TRIALS if slope <= noise else 0):
            self.problem.box.advance(here.point.x, step, d, self.trial.point.x)
            if memcmp(here.point.x, self.trial.point.x, self.n * sizeof(double)) == 0:
                return False
            self.aim(here, step)
            share = 0.3
            if self.correct(here) and self.problem.evaluate(self.trial):
                rise = self.trial.point.f - here.point.f
                if rise <= SUFFICIENT * step * slope + noise and self.problem.differentiate(self.trial):
                    self.step, self.gained = step, rise < -noise and step > 1e-5
                    return True
                share = parabola_share(slope, step, rise)
            step *= within(share, 0.1, 0.5) if isfinite(share) else 0.3
        return False

    cdef double noise(self, const Iterate* here) noexcept nogil:
        """How far f may rise by rounding, and by the removal of what violation is left."""
        cdef double total = noise_in(self.problem.objective, here.point.f), rounding = self.rounding(here)
        cdef Py_ssize_t i
        for i in range(self.m):
            total += fabs(here.multipliers[i]) * (2 * fabs(excess(self.problem, i, here.c[i])) + rounding)
        return total

    cdef void aim(self, const Iterate* here, double step) noexcept nogil:
        """After a step, the active rows are to have their linearised values, and the others to be within limits."""
        cdef Py_ssize_t i
        for i in range(self.m):
            self.lower[i], self.upper[i] = self.problem.lower[i], self.problem.upper[i]
            if step > 0 and self.tangent.sides[i] != 0:
                self.lower[i] = within(here.c[i] + step * self.tangent.value(i), self.lower[i], self.upper[i])
                self.upper[i] = self.lower[i]

    cdef double error(self, const Iterate* at) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.m):
            total += fabs(at.c[i] - within(at.c[i], self.lower[i], self.upper[i]))
        return total if all_finite(self.m, at.c) else INFINITY

    cdef double rounding(self, const Iterate* at) noexcept nogil:
        return noise_in(self.problem.constraints, (1 + largest(self.n, at.point.x)) / 8)

    cdef bint is_near(self) noexcept nogil:
        cdef double near = NEAR * (1 + largest(self.n, self.trial.point.x))
        return self.error(self.trial) <= max(near, self.m * self.rounding(self.trial))

    cdef bint correct(self, const Iterate* here) except -1 nogil:
        """Bring `trial` back to the constraints, with the normals of `here` for as long as they serve."""
        cdef const Iterate* normals = here
        cdef double error, previous = INFINITY
        cdef int _correction
        for _correction in range(CORRECTIONS):
            self.problem.evaluate_constraints(self.trial)  # a row of keep_feasible may be broken until f is asked for
            error = self.error(self.trial)
            if error <= self.rounding(self.trial) or not error < previous:
                break
            if error > SLOW * previous:
                if not self.problem.differentiate_constraints(self.trial):
                    return False
                normals = self.trial
            if not (self.find_correction(normals, True) or self.find_correction(normals, False)):
                break
            if largest(self.n, self.normal.d) > REACH * (1 + largest(self.n, here.point.x)):
                break
            self.problem.box.advance(self.trial.point.x, 1, self.normal.d, self.trial.point.x)
            previous = error
        else:
            self.problem.evaluate_constraints(self.trial)
        return self.is_near()

    cdef bint find_correction(self, const Iterate* normals, bint strict) except -1 nogil:
        """The shortest move from `trial` to the linearised aims. If `strict`, active bounds and rows stay so."""
        cdef Iterate mixed = self.trial[0]
        cdef Py_ssize_t k
        mixed.jacobian = normals.jacobian
        self.normal.load(&mixed, NULL, NULL)
        if strict:
            combine(self.m, 1, self.lower, -1, mixed.c, self.normal.lower)
            combine(self.m, 1, self.upper, -1, mixed.c, self.normal.upper)
            for k in range(self.m, self.m + self.n):
                if self.tangent.sides[k] != 0:
                    self.normal.lower[k] = self.normal.upper[k] = 0
        else:
            copy(self.m, self.problem.lower, self.lower)
            copy(self.m, self.problem.upper, self.upper)
        self.normal.hold_active(NULL)
        return self.normal.walk()

    cdef int learn(self, const Iterate* here) except -1 nogil:
        """Update the metric by the change of the Lagrangian's gradient; a fixed metric takes only its size from it."""
        cdef double* s = self.metric.s
        cdef double* y = self.metric.y
        cdef double curvature
        copy(self.m, here.multipliers, self.trial.multipliers)
        secant_pair(here, self.trial, 1, here.multipliers, s, y)
        if self.variable_metric:
            return self.metric.learn()
        curvature = dot(self.n, s, y) / dot(self.n, s, s)
        set_identity(self.n, curvature if 0 < curvature < INFINITY else self.metric.matrix[0] / 4, self.metric.matrix)
        return 0
