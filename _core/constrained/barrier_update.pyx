"""How the interior-point method chooses its barrier parameter μ, and so its step."""

from libc.math cimport INFINITY, exp, log, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.vectors cimport add_multiple, dot
from thalweg._core.constrained.barrier_problem cimport boundary_fraction
from thalweg._core.constrained.filter cimport Filter, Measures, add_entry, is_acceptable
from thalweg._core.constrained.kkt_system cimport CORRECT

cdef double MU_FALL = 0.2  # Wächter and Biegler's κ_μ
# Nocedal, Wächter and Waltz's.
cdef double MONOTONE_SHARE = 0.8  # of the mean complementarity, at which μ starts when the free choice is given up
cdef double MARGIN = 1e-5         # of progress, relative to the error
cdef double GOLDEN = (3 - sqrt(5)) / 2
# The rest are empirical.
cdef double LEAST_MU = 1e-22, MOST_MU = 100
cdef double STEEPEST_FALL = 1e-3, CAUTIOUS_FALL = 0.1  # of μ in the monotone rule, alone and as the safeguard
cdef double LEAST_SIGMA = 1e-3, MOST_SIGMA = 100       # μ over the mean complementarity
cdef double SHIFTED_SIGMA = 0.5  # the least for a shifted Hessian, whose short step seems to allow any μ
cdef double BLOCKED = 0.1  # a step that the boundary cuts to less than this share is blocked;
cdef int MAX_BLOCKED = 5   # after this many in a row
cdef double MU_RISE = 10   # μ rises by this factor,
cdef int MAX_RISES = 20    # but no more often than this
cdef double NEARLY_ONE = 0.99
cdef int SECTIONS = 7


cdef struct Pair:
    # A distance to a limit and its multiplier.
    double product
    double inverse    # of the product
    double affine     # the distance's relative change in the step for μ = 0,
    double centring   # and what each unit of μ adds to that


cdef class MonotoneBarrier(Workspace):
    """μ falls once the error of its problem is below `accuracy` × μ (Fiacco and McCormick)."""

    def __init__(self, BarrierStep newton not None, double accuracy):
        self.newton, self.barrier, self.accuracy = newton, newton.barrier, accuracy
        self.steepest_fall = STEEPEST_FALL

    cdef void begin(self) noexcept nogil:
        pass

    cdef bint find_step(self, const Iterate* here, bint progressed) except -1 nogil:
        """Set μ, linearise, and find the Newton step. Without progress, a barrier problem counts as solved."""
        cdef bint stuck = not progressed
        self.barrier.linearise(here, self.barrier.mu)
        while self.barrier.mu > LEAST_MU and (stuck or self.is_solved(here)):
            self.barrier.mu *= within(sqrt(self.barrier.mu), self.steepest_fall, MU_FALL)
            self.barrier.linearise(here, self.barrier.mu)
            stuck = False
        return self.newton.find(here)

    cdef bint is_solved(self, const Iterate* here) noexcept nogil:
        return self.barrier.error(here) <= self.accuracy * self.barrier.mu


cdef class AdaptiveBarrier(MonotoneBarrier):
    """The quality function of Nocedal, Wächter and Waltz (2009), with their filter as the safeguard.

    The step is linear in μ, so one more solve gives it for all μ. The μ is taken whose step, cut at the boundary,
    leaves the least linearised KKT error. If an iterate then improves neither f nor the violation, the monotone rule
    takes over until one does.

    That rule also takes over, from a larger μ, where the boundary blocks step after step. The iterate has then come
    near the wrong limits, as happens when negative curvature shows late, and would leave them one at a time.
    """

    cdef bint is_free
    cdef int blocked, rises
    cdef Filter progress    # of (violation, f)
    cdef Pair* pairs
    cdef Py_ssize_t count
    cdef double* centring   # the change of the step for each unit of μ
    cdef double* zeros
    cdef double dual_error, primal_error  # mean squares

    def __init__(self, BarrierStep newton, double accuracy):
        super().__init__(newton, accuracy)
        self.steepest_fall = CAUTIOUS_FALL
        self.pairs = <Pair*>self.allocate(2 * newton.size, sizeof(Pair))
        self.centring = self.doubles(newton.size + newton.m)
        self.zeros = self.doubles(newton.m)

    cdef void begin(self) noexcept nogil:
        self.is_free, self.progress.count = True, 0
        self.blocked = self.rises = 0

    cdef bint find_step(self, const Iterate* here, bint progressed) except -1 nogil:
        if self.blocked >= MAX_BLOCKED and self.rises < MAX_RISES and progressed:
            self.barrier.mu = min(MU_RISE * max(self.barrier.mu, self.barrier.mean_complementarity()), MOST_MU)
            self.is_free, self.blocked = False, 0
            self.rises += 1
        if not self.choose_step(here, progressed):
            return False
        self.blocked = self.blocked + 1 if self.barrier.longest_step(self.newton.d) < BLOCKED else 0
        return True

    cdef bint choose_step(self, const Iterate* here, bint progressed) except -1 nogil:
        cdef double mean = self.barrier.mean_complementarity()
        cdef bint was_free = self.is_free
        if not mean > 0:  # there are no inequalities
            return MonotoneBarrier.find_step(self, here, progressed)
        self.barrier.linearise(here, self.barrier.mu)
        self.is_free = progressed and (was_free or self.is_solved(here)) and self.makes_progress(here)
        if not self.is_free:
            if was_free:
                self.barrier.mu = within(MONOTONE_SHARE * mean, LEAST_MU, MOST_MU)
            return MonotoneBarrier.find_step(self, here, progressed or was_free)
        cdef bint solved = self.is_solved(here)
        self.barrier.linearise(here, 0)
        if not self.newton.find(here):
            return False
        if self.newton.solve(here, self.barrier.barrier_slopes, self.zeros, self.centring) != CORRECT:
            return MonotoneBarrier.find_step(self, here, progressed)
        self.gather()
        self.barrier.mu = within(self.best_mu(mean), LEAST_MU, MOST_MU)
        if self.newton.shift > 0 and not solved:
            self.barrier.mu = max(self.barrier.mu, SHIFTED_SIGMA * mean)
        add_multiple(self.newton.size + self.newton.m, self.barrier.mu, self.centring, self.newton.d)
        self.barrier.linearise(here, self.barrier.mu)
        return True

    cdef bint makes_progress(self, const Iterate* here) noexcept nogil:
        """If so, the iterate enters the filter."""
        cdef double margin = MARGIN * min(1.0, self.barrier.error(here))
        cdef Measures now = Measures(self.barrier.violation(here, self.barrier.w), here.point.f)
        if not is_acceptable(&self.progress, Measures(now.theta + margin, now.phi + margin)):
            return False
        add_entry(&self.progress, now)
        return True

    cdef void gather(self) noexcept nogil:
        """What `quality` needs, after the linearisation for μ = 0."""
        cdef Py_ssize_t j, m = self.newton.m
        cdef double below, above, dual, squares = 0
        self.count = 0
        for j in range(self.newton.size):
            below, above = self.barrier.w[j] - self.barrier.lower[j], self.barrier.upper[j] - self.barrier.w[j]
            if below < INFINITY:
                self.add_pair(j, below * self.barrier.z_lower[j], 1 / below)
            if above < INFINITY:
                self.add_pair(j, above * self.barrier.z_upper[j], -1 / above)
            if not self.barrier.fixed[j]:
                dual = self.barrier.dual[j] - self.barrier.z_lower[j] + self.barrier.z_upper[j]
                squares += dual * dual
        self.dual_error = squares / self.newton.size
        self.primal_error = dot(m, self.barrier.residual, self.barrier.residual) / max(m, 1)

    cdef inline void add_pair(self, Py_ssize_t j, double product, double rate) noexcept nogil:
        self.pairs[self.count] = Pair(product, 1 / product, rate * self.newton.d[j], rate * self.centring[j])
        self.count += 1

    cdef double quality(self, double mu) noexcept nogil:
        """The mean squares of the three KKT errors after the step for this μ, by the linear model."""
        cdef double fraction = boundary_fraction(mu), primal_fall = fraction, dual_fall = fraction
        cdef double change, product, squares = 0
        cdef const Pair* pair
        cdef Py_ssize_t k
        for k in range(self.count):
            pair = self.pairs + k
            change = pair.affine + mu * pair.centring
            primal_fall = max(primal_fall, -change)
            dual_fall = max(dual_fall, 1 + change - mu * pair.inverse)
        cdef double primal = fraction / primal_fall, dual = fraction / dual_fall  # the two step lengths
        for k in range(self.count):
            pair = self.pairs + k
            change = pair.affine + mu * pair.centring
            product = pair.product * (1 + primal * change) * (1 + dual * (mu * pair.inverse - 1 - change))
            squares += product * product
        return (
            (1 - dual) * (1 - dual) * self.dual_error + (1 - primal) * (1 - primal) * self.primal_error
            + squares / self.count
        )

    cdef double best_mu(self, double mean) noexcept nogil:
        """By golden section in log μ, on the side of the mean complementarity to which the quality function falls."""
        cdef double near = log(mean)
        cdef bint is_below = self.quality(NEARLY_ONE * mean) <= self.quality(mean)
        cdef double far = near + log(LEAST_SIGMA if is_below else MOST_SIGMA)
        cdef double end = far, best = near + GOLDEN * (far - near), least = self.quality(exp(best)), trial, value
        for _ in range(SECTIONS):  # `best` lies nearer to `near` than to `far`
            trial = best + GOLDEN * (far - best)
            value = self.quality(exp(trial))
            if value < least:
                near, best, least = best, trial, value
            else:
                near, far = trial, near
        return exp(end if far == end and self.quality(exp(end)) < least else best)
