"""Relaxation that makes most of its way in single precision, in which a vector holds twice as many pairs."""

from libc.float cimport FLT_EPSILON
from libc.math cimport cbrt, fabs, sqrt
from libc.string cimport memset

from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport all_finite, copy, norm
from thalweg._core.base.workspace cimport Point, data_of, exchange, to_array
from thalweg._core.clusters.metal_potentials cimport METAL_CONSTANTS, SUTTON_CHEN, MetalEnergy, MetalModel
from thalweg._core.clusters.potentials cimport SINGLE_PADDING, PairEnergy, PairModel, singles
from thalweg._core.clusters.supported_pairs cimport SupportedPairEnergy
from thalweg._core.local.descent cimport Descent, Direction
from thalweg._core.local.line_search cimport StepRule

cdef double MAX_EXPONENT = 80  # of Gupta's terms, at no distance; exp(88) is the largest float

# All are empirical.
cdef Py_ssize_t FEWEST_ATOMS = 20  # with fewer it gains nothing
cdef Py_ssize_t FEWEST_METAL_ATOMS = 10
cdef Py_ssize_t MOST_ATOMS = 5000  # with more, Ctrl-C would have to wait for the exact value
cdef double MAX_EXTENT = 100       # in bonds, the distance from the centre at which too few digits are left for a bond
cdef double LEAST_EXTENT = 0.25    # over the cube root of N: about half that of a compact cluster
cdef double NOISE_MARGIN = 10      # the least ratio of the gradient to its rounding error


cdef class SingleEnergy(Objective):
    """An energy and its gradient to about seven digits, near the point that it was last prepared for."""

    def __init__(self, Objective exact not None, double bond, double stiffness):
        super().__init__(exact.n, exact.budget)
        self.bond, self.stiffness, self.precision, self.has_gradient = bond, stiffness, FLT_EPSILON, True

    def at(self, x):
        """(energy, gradient)."""
        cdef Point point = Point(data_of(x, self.n), self.doubles(self.n), 0, False)
        self.prepare(point.x)
        self.value(&point)
        return point.f, to_array(point.g, self.n)

    cdef void prepare(self, const double* start) noexcept nogil:
        cdef Py_ssize_t n_atoms = self.n // 3, axis, i
        self.extent = LEAST_EXTENT * self.bond * cbrt(n_atoms)  # a crowded start will expand
        for axis in range(3):
            self.centre[axis] = 0
            for i in range(n_atoms):
                self.centre[axis] += start[3 * i + axis] / n_atoms
            for i in range(n_atoms):
                self.extent = max(self.extent, fabs(start[3 * i + axis] - self.centre[axis]))


cdef class SinglePairEnergy(SingleEnergy):
    cdef PairModel model
    cdef SupportedPairEnergy supported  # or None
    cdef Py_ssize_t n_frozen, stride
    cdef float* atoms  # three rows of coordinates
    cdef float* sums   # and of the kernel's gradient

    def __init__(self, Objective exact not None):
        """Of a `PairEnergy` or a `SupportedPairEnergy`."""
        self.model = pair_model(exact)
        super().__init__(exact, self.model.bond, self.model.stiffness)
        if isinstance(exact, SupportedPairEnergy):
            self.supported = exact
            self.n_frozen = self.supported.n_frozen
        self.stride = (self.n_frozen + self.n // 3 + SINGLE_PADDING - 1) // SINGLE_PADDING * SINGLE_PADDING
        self.atoms = <float*>self.allocate(3 * self.stride, sizeof(float))
        self.sums = <float*>self.allocate(3 * self.stride, sizeof(float))

    cdef void prepare(self, const double* start) noexcept nogil:
        SingleEnergy.prepare(self, start)
        if self.supported is not None:
            singles.spread(
                self.n_frozen, self.stride, self.model.to_reduced, self.centre, self.supported.frozen, self.atoms
            )

    cdef int value(self, Point* point) except -1 nogil:
        cdef Py_ssize_t n_free = self.n // 3, n_frozen = self.n_frozen, stride = self.stride, first = 0
        cdef double total = 0
        if self.supported is not None:
            first, total = self.supported.first, self.supported.fixed_sum
        self.budget.spend()
        self.budget.njev += 1
        singles.spread(n_free, stride, self.model.to_reduced, self.centre, point.x, self.atoms + n_frozen)
        memset(self.sums, 0, 3 * stride * sizeof(float))
        total += self.model.single_kernel(first, n_frozen + n_free, stride, self.atoms, self.sums, self.model.rho)
        point.f = self.model.energy_unit * total
        singles.gather(n_free, stride, self.model.gradient_unit, self.sums + n_frozen, point.g)
        point.has_gradient = True
        return 0


cdef class SingleMetalEnergy(SingleEnergy):
    cdef MetalEnergy energy

    def __init__(self, MetalEnergy exact not None):
        super().__init__(exact, exact.model.length, exact.model.stiffness)
        kinds = [exact.kinds[i] for i in range(exact.n_atoms)]
        self.energy = MetalEnergy(exact.model, exact.n // 3, exact.team, kinds, exact.support, True)

    cdef void prepare(self, const double* start) noexcept nogil:
        SingleEnergy.prepare(self, start)
        self.energy.move_origin(self.centre)

    cdef int value(self, Point* point) except -1 nogil:
        return self.energy.value(point)


cdef PairModel pair_model(Objective objective):
    """Of a sum over all pairs, or None."""
    if isinstance(objective, SupportedPairEnergy):
        return (<SupportedPairEnergy>objective).model
    return (<PairEnergy>objective).model if isinstance(objective, PairEnergy) else None


cdef bint fits_floats(MetalModel model) noexcept:
    cdef Py_ssize_t k
    if model.form == SUTTON_CHEN:
        return True
    for k in range(0, model.n_kinds * model.n_kinds * METAL_CONSTANTS, 2):
        if model.constants[k] > MAX_EXPONENT:
            return False
    return True


cdef class MixedDescent(Descent):
    """Descends on single-precision values while the gradient is well above their rounding, and then on exact ones.

    The direction keeps its curvature pairs. The run is told only of exact values, so it ends as that of `Descent` does.
    """

    def __init__(self, Objective exact not None, Direction direction, StepRule rule, double max_move):
        """All steps are exact unless the objective `suits`."""
        super().__init__(exact, direction, rule, max_move)
        if MixedDescent.suits(exact):
            self.single = SingleMetalEnergy(exact) if isinstance(exact, MetalEnergy) else SinglePairEnergy(exact)

    @staticmethod
    def suits(Objective objective):
        cdef Py_ssize_t n_atoms = objective.n // 3 + getattr(objective, "n_frozen", 0)
        if isinstance(objective, MetalEnergy):
            return fits_floats((<MetalEnergy>objective).model) and FEWEST_METAL_ATOMS <= n_atoms <= MOST_ATOMS
        cdef PairModel model = pair_model(objective)
        return model is not None and model.single_kernel != NULL and FEWEST_ATOMS <= n_atoms <= MOST_ATOMS

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        self.approach(run, start)
        return self.descend(run)

    cdef int approach(self, Run run, const double* start) except -1 nogil:
        """Begin the run, and go as far as single precision allows."""
        self.begin(run, start)
        if self.single is None:
            return 0
        self.single.prepare(start)
        if run.goes_on() and self.single.extent <= MAX_EXTENT * self.single.bond and self.is_resolved():
            try:
                self.descend_in_single(run)
            finally:
                self.switch_to_double(run)
        return 0

    cdef bint is_resolved(self) noexcept nogil:
        """Whether the gradient is well above the error that the rounding of the coordinates causes in it."""
        cdef double least = NOISE_MARGIN * FLT_EPSILON * self.single.extent * self.single.stiffness * sqrt(self.n)
        return norm(self.n, self.here.g) > least

    cdef int descend_in_single(self, Run run) except -1 nogil:
        while run.nit < run.maxiter and self.advance_on(self.single, run):
            if not self.is_resolved() or run.test.holds(self.here):
                break
        return 0

    cdef bint advance_on(self, Objective objective, Run run) except -1 nogil:
        """Take a step whose value the run does not keep; or none at any difficulty, which rounding may have caused."""
        if not self.step_on(objective) or self.ray.incomplete:
            return False
        self.direction.update(self.here, self.trial, &self.ray)
        exchange(self.here, self.trial)
        run.advance(self.here, self.ray.step)
        return True

    cdef int switch_to_double(self, Run run) except -1 nogil:
        """Give the run the point reached, with its exact value; or go back to the start if that is lower."""
        self.objective.value(self.here)
        if self.here.f <= run.best.f and all_finite(self.n, self.here.g):
            run.keep(self.here)
        else:
            copy(self.n, run.best.x, self.here.x)
            copy(self.n, run.best.g, self.here.g)
            self.here.f = run.best.f
            self.direction.restart()
        return 0
