"""Relaxation that makes most of its way in single precision, in which a vector holds twice as many pairs."""

from libc.float cimport FLT_EPSILON
from libc.math cimport fabs, sqrt
from libc.string cimport memset

from thalweg._core.base.objective cimport Objective
from thalweg._core.base.run cimport Run
from thalweg._core.base.vectors cimport all_finite, copy, norm
from thalweg._core.base.workspace cimport Point, data_of, exchange, to_array
from thalweg._core.clusters.potentials cimport SINGLE_PADDING, PairEnergy, singles
from thalweg._core.local.descent cimport Descent, Direction
from thalweg._core.local.line_search cimport StepRule

# All are empirical.
cdef Py_ssize_t FEWEST_ATOMS = 20  # with fewer it gains nothing
cdef Py_ssize_t MOST_ATOMS = 5000  # with more, Ctrl-C would have to wait for the exact value
cdef double MAX_EXTENT = 100       # in bonds, the distance from the centre at which too few digits are left for a bond
cdef double NOISE_MARGIN = 10      # the least ratio of the gradient to its rounding error


cdef class SinglePairEnergy(Objective):
    """A `PairEnergy` and its gradient to about seven digits, near the point that it was last prepared for."""

    def __init__(self, PairEnergy exact not None):
        super().__init__(exact.n, exact.budget)
        self.model, self.precision, self.has_gradient = exact.model, FLT_EPSILON, True
        self.stride = (self.n // 3 + SINGLE_PADDING - 1) // SINGLE_PADDING * SINGLE_PADDING
        self.atoms = <float*>self.allocate(3 * self.stride, sizeof(float))
        self.sums = <float*>self.allocate(3 * self.stride, sizeof(float))

    def at(self, x):
        """(energy, gradient)."""
        cdef Point point = Point(data_of(x, self.n), self.doubles(self.n), 0, False)
        self.prepare(point.x)
        self.value(&point)
        return point.f, to_array(point.g, self.n)

    cdef void prepare(self, const double* start) noexcept nogil:
        cdef Py_ssize_t n_atoms = self.n // 3, axis, i
        self.extent = 0
        for axis in range(3):
            self.centre[axis] = 0
            for i in range(n_atoms):
                self.centre[axis] += start[3 * i + axis] / n_atoms
            for i in range(n_atoms):
                self.extent = max(self.extent, fabs(start[3 * i + axis] - self.centre[axis]))

    cdef int value(self, Point* point) except -1 nogil:
        cdef Py_ssize_t n_atoms = self.n // 3, stride = self.stride
        cdef float* atoms = self.atoms
        cdef float* sums = self.sums
        self.budget.spend()
        self.budget.njev += 1
        singles.spread(n_atoms, stride, self.model.to_reduced, self.centre, point.x, atoms)
        memset(sums, 0, 3 * stride * sizeof(float))
        point.f = self.model.energy_unit * self.model.single_kernel(0, n_atoms, stride, atoms, sums, self.model.rho)
        singles.gather(n_atoms, stride, self.model.gradient_unit, sums, point.g)
        point.has_gradient = True
        return 0


cdef class MixedDescent(Descent):
    """Descends on single-precision values while the gradient is well above their rounding, and then on exact ones.

    The direction keeps its curvature pairs. The run is told only of exact values, so it ends as that of `Descent` does.
    """

    def __init__(self, Objective exact not None, Direction direction, StepRule rule, double max_move):
        """All steps are exact unless the objective `suits`."""
        super().__init__(exact, direction, rule, max_move)
        if MixedDescent.suits(exact):
            self.single = SinglePairEnergy(exact)
            self.stiffness = self.single.model.stiffness

    @staticmethod
    def suits(Objective objective):
        if not isinstance(objective, PairEnergy):
            return False
        return (<PairEnergy>objective).model.single_kernel != NULL and FEWEST_ATOMS <= objective.n // 3 <= MOST_ATOMS

    cdef int solve(self, Run run, const double* start) except -1 nogil:
        self.approach(run, start)
        return self.descend(run)

    cdef int approach(self, Run run, const double* start) except -1 nogil:
        """Begin the run, and go as far as single precision allows."""
        self.begin(run, start)
        if self.single is None:
            return 0
        self.single.prepare(start)
        if run.goes_on() and self.single.extent <= MAX_EXTENT * self.single.model.bond and self.is_resolved():
            try:
                self.descend_in_single(run)
            finally:
                self.switch_to_double(run)
        return 0

    cdef bint is_resolved(self) noexcept nogil:
        """Whether the gradient is well above the error that the rounding of the coordinates causes in it."""
        cdef double least = NOISE_MARGIN * FLT_EPSILON * self.single.extent * self.stiffness * sqrt(self.n)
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
