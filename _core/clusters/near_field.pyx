"""Relaxation that sums over near neighbours at each step, and over all pairs only now and then."""

from libc.math cimport sqrt

from thalweg._core.base.objective cimport Objective, noise_in
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport all_finite, combine, combine_dot, copy, dot, norm
from thalweg._core.base.workspace cimport Point, data_of, to_array
from thalweg._core.clusters.near_pairs cimport NearPairs, near
from thalweg._core.clusters.potentials cimport PairEnergy
from thalweg._core.clusters.preconditioner cimport MOST_DRIFT
from thalweg._core.clusters.single_precision cimport MixedDescent
from thalweg._core.local.descent cimport Direction
from thalweg._core.local.line_search cimport StepRule

# All are empirical.
cdef double REDUCTION = 0.1        # of the model's gradient in a cycle; the far field's change is about as large
cdef double TOLERANCE_SHARE = 0.5  # the gradient at which a cycle ends in any case, over the run's tolerance
cdef double FRESH_DRIFT = 0.12     # in bonds, beyond which a cycle begins with new pairs
cdef Py_ssize_t LONGEST_CYCLE = 40  # in steps
cdef Py_ssize_t PLAIN_STEPS = 2    # after a cycle that failed; twice as many after each further one in a row
cdef Py_ssize_t MOST_IDLE_CYCLES = 4  # in a row, that lower neither the energy beyond its rounding nor the gradient


def splittable_model(Objective objective):
    """The model of a sum over all pairs whose near part the kernels can compute, or None."""
    if isinstance(objective, PairEnergy) and (<PairEnergy>objective).model.single_kernel != NULL:
        return (<PairEnergy>objective).model
    return None


cdef class NearField(Objective):
    """The energy of the near pairs, plus that of all others to first order about an anchor.

    `pairs` has no frozen atoms, so with any there is a `cut` energy to take the place of its sum.
    """

    cdef NearPairs pairs
    cdef Objective cut  # or None
    cdef Point* anchor
    cdef double* far_gradient
    cdef double* shift  # from the anchor
    cdef double far_energy

    def __init__(self, Objective exact not None, NearPairs pairs not None, Objective cut=None):
        super().__init__(exact.n, exact.budget)
        self.pairs, self.precision, self.has_gradient = pairs, exact.precision, True
        self.cut = cut
        self.anchor = self.point(self.n)
        self.far_gradient = self.doubles(self.n)
        self.shift = self.doubles(self.n)

    def at(self, x, anchor, double energy, gradient):
        """(energy, gradient) at x, given those at an anchor."""
        cdef Point known = Point(data_of(anchor, self.n), data_of(gradient, self.n), energy, True)
        cdef Point point = Point(data_of(x, self.n), self.doubles(self.n), 0, False)
        self.expand_about(&known)
        self.value(&point)
        return point.f, to_array(point.g, self.n)

    cdef bint expand_about(self, const Point* point) except -1 nogil:
        """Make this point the anchor. Return whether that was possible: not if the atoms are crowded."""
        if self.pairs.drift(point.x) > FRESH_DRIFT:
            self.pairs.find(point.x)
        if not self.pairs.is_complete:
            return False
        copy_point(self.n, point, self.anchor)
        self.far_energy = point.f - self.near_sum(point.x, self.far_gradient)
        combine(self.n, 1, point.g, -1, self.far_gradient, self.far_gradient)
        return True

    cdef double near_sum(self, double* x, double* gradient) except? -1 nogil:
        if self.cut is None:
            return near.sum(&self.pairs.table, &self.pairs.potential, x, gradient)
        cdef Point point = Point(x, gradient, 0, False)
        self.cut.value(&point)
        return point.f

    cdef int value(self, Point* point) except -1 nogil:
        """It does not count as an evaluation."""
        self.budget.poll()
        point.f = self.near_sum(point.x, point.g) + self.far_energy
        point.f += combine_dot(self.n, 1, point.x, -1, self.anchor.x, self.shift, self.far_gradient)
        combine(self.n, 1, point.g, 1, self.far_gradient, point.g)
        point.has_gradient = True
        return 0


cdef void copy_point(Py_ssize_t n, const Point* source, Point* target) noexcept nogil:
    copy(n, source.x, target.x)
    copy(n, source.g, target.g)
    target.f = source.f


cdef class NearFarDescent(MixedDescent):
    """Descends in cycles: some steps on a `NearField`, and then one full evaluation, which is the next anchor.

    A cycle that ends higher than it began is undone, and plain steps follow. The full evaluations are in single
    precision as long as those of `MixedDescent` are, and the run is likewise told only of exact values. Whatever the
    cycles leave undone, plain descent finishes.
    """

    cdef NearField field
    cdef bint is_settled  # the last cycle reduced the model's gradient as far as it meant to

    def __init__(
        self, Objective exact not None, Direction direction, StepRule rule, double max_move, NearPairs pairs,
        Objective cut=None,
    ):
        super().__init__(exact, direction, rule, max_move)
        self.field = NearField(exact, pairs, cut)

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        if self.field.cut is not None:
            self.field.cut.prepare(start)
        self.approach(run, start)
        if run.goes_on():
            self.descend_in_cycles(self.objective, run)
        return self.descend(run)

    cdef int descend_in_single(self, Run run) except -1 nogil:
        return self.descend_in_cycles(self.single, run)

    cdef int descend_in_cycles(self, Objective full, Run run) except -1 nogil:
        """It ends with the run, at any difficulty, or in single precision once an exact value is due."""
        cdef bint is_exact = full is self.objective
        cdef Py_ssize_t plain_steps = 0, penalty = PLAIN_STEPS, idle = 0
        cdef const Point* anchor = self.field.anchor
        while run.nit < run.maxiter and idle < MOST_IDLE_CYCLES:
            if plain_steps > 0 or not self.field.expand_about(self.here):
                plain_steps -= 1
                if not self.advance_on(full, run):
                    break
            else:
                self.descend_on_field(run)
                if not is_exact and self.is_settled and self.needs_exact_value(run):
                    break
                full.value(self.here)
                idle = 0 if self.has_progressed(full) else idle + 1
                if self.here.f <= anchor.f + noise_in(full, anchor.f) and all_finite(self.n, self.here.g):
                    penalty = PLAIN_STEPS
                else:
                    copy_point(self.n, anchor, self.here)
                    plain_steps, penalty = penalty, 2 * penalty
            if is_exact:
                run.keep(self.here)
                if not run.goes_on():
                    break
            elif self.needs_exact_value(run):
                break
        return 0

    cdef int descend_on_field(self, Run run) except -1 nogil:
        cdef double enough = TOLERANCE_SHARE * run.test.tolerance * sqrt(self.n)
        cdef double goal = max(REDUCTION * norm(self.n, self.here.g), enough)
        cdef long long last = min(run.nit + LONGEST_CYCLE, run.maxiter)
        self.is_settled = False
        while run.nit < last and not self.is_settled and self.advance_on(self.field, run):
            if self.field.pairs.drift(self.here.x) > MOST_DRIFT:  # the preconditioner would change the pairs
                break
            self.is_settled = norm(self.n, self.here.g) <= goal
        return 0

    cdef bint has_progressed(self, Objective full) noexcept nogil:
        cdef const Point* anchor = self.field.anchor
        if self.here.f < anchor.f - noise_in(full, anchor.f):
            return True
        return 2 * dot(self.n, self.here.g, self.here.g) < dot(self.n, anchor.g, anchor.g)

    cdef bint needs_exact_value(self, Run run) noexcept nogil:
        return not self.is_resolved() or run.test.holds(self.here)
