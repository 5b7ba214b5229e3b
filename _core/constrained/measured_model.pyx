"""A secant model for a differenced objective, whose curvature is measured when that is cheaper than learning it."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from thalweg._core.constrained.subproblem cimport Subproblem

# All are empirical. The cost of a measurement is counted in iterations.
cdef double MISFIT = 3            # the factor between the model's curvature and a step's that calls for a measurement
cdef double FREE_COST = 6         # that the first may have at once; beyond it, the run must have cost as much
cdef double SPACING = 2           # the iterations between two measurements, over the cost
cdef double CONFIRMING_COST = 2   # of one that may end the run
cdef Py_ssize_t MAX_VARIABLES = 200  # beyond which a run seldom lasts long enough to afford one
cdef double CLEAN = 1e-12         # the noise, relative to the size of f, that second differences can bear
cdef double DESCENT_SHARE = 1e-2  # of the descent made, which is the least size of f
cdef double SHORT_STEP = 1e-5     # relative to max(1, |x|): the accuracy that is wanted
cdef double RELATIVE_GAIN = 1e-8  # a negligible gain over a short step, relative to that size,
cdef double LEAST_GAIN = 5e-11    # and over any step, which is that of a short one at unit curvature;
cdef double ABSOLUTE_GAIN = 1e-6  # either is at most this in the user's units, the default ftol of SciPy's SLSQP
cdef double SMALL_SLOPE = 1e-3    # of the Lagrangian times a variable's size, relative to the size of f
cdef double MOST_DOUBT = 10       # the factor by which the gain may exceed that if all stiffening was wrong


cdef class MeasuredModel(QuadraticModel):
    """Damped BFGS, into which the `TangentCurvature` is put after a step has shown it to be far off.

    BFGS is slow to unlearn a curvature that is too large, and then promises too little. So only a model that has been
    measured may end a run by its promise, which is the measure of optimality that forward differences can serve.
    """

    def __init__(self, Subproblem subproblem not None, KKTTest kkt_test not None):
        super().__init__(subproblem, False)
        self.kkt_test = kkt_test

    cdef int begin(self, Iterate* here) except -1 nogil:
        self.age, self.has_tried = 0, False
        return QuadraticModel.begin(self, here)

    cdef void restart(self, const Iterate* here) noexcept nogil:
        QuadraticModel.restart(self, here)
        self.dimension, self.misfit, self.stiffening = 0, 1, 1

    cdef int update(self, const Iterate* here, const Iterate* there) except -1 nogil:
        QuadraticModel.update(self, here, there)
        self.stiffening *= max(1.0, self.misfit)
        self.age += 1
        return 0

    cdef double size_of_f(self, const Iterate* here) noexcept nogil:
        return max(fabs(here.point.f), DESCENT_SHARE * (self.kkt_test.first_f - here.point.f))

    cdef double negligible_gain(self, const Iterate* here) noexcept nogil:
        cdef double share = RELATIVE_GAIN
        cdef Py_ssize_t j
        for j in range(self.problem.n):
            if fabs(self.subproblem.d[j]) > SHORT_STEP * max(1.0, fabs(here.point.x[j])):
                share = LEAST_GAIN
        return min(share * self.size_of_f(here), ABSOLUTE_GAIN * self.problem.f_scale)

    cdef bint is_clean(self, const Iterate* here) noexcept nogil:
        """Whether there is no noise, or only that of a sum that has lost a few digits."""
        if not self.problem.is_noisy():
            return True
        if self.problem.objective.precision > DBL_EPSILON or self.problem.constraints.has_noise():
            return False
        return self.problem.objective_noise(here.point.f) <= CLEAN * self.size_of_f(here)

    cdef double cost(self, const Iterate* here) except -1 nogil:
        """Of a measurement at this iterate, after `solve`; infinity if there can be none."""
        if self.problem.n > MAX_VARIABLES or self.subproblem.elastic or not self.is_clean(here):
            return INFINITY
        if self.curvature is None:
            with gil:
                self.curvature = TangentCurvature(self.problem)
        self.curvature.find_null_space(here, self.subproblem.d)
        return self.curvature.dimension * (self.curvature.dimension + 1) / (2.0 * (self.problem.n + 1))

    cdef bint is_affordable(self, const Iterate* here) except -1 nogil:
        if self.age == 0 and self.has_tried:
            return False
        cdef double cost = self.cost(here)
        if not self.has_tried:
            return 0 < cost <= self.age + FREE_COST
        return 0 < SPACING * cost <= self.age

    cdef bint is_due(self, const Iterate* here) except -1 nogil:
        return not 1 / MISFIT < self.misfit < MISFIT and self.is_affordable(here)

    cdef bint measure(self, Iterate* here) except -1 nogil:
        """After `cost`, correct the model and solve the subproblem again. Return whether there is a step."""
        self.dimension = self.curvature.dimension if self.curvature.measure(here, self.secant.matrix) else 0
        self.age, self.has_tried, self.misfit, self.stiffening = 0, True, 1, 1
        self.secant.updated = True
        return self.solve(here)

    cdef bint promises_little(self, const Iterate* here, double gain) noexcept nogil:
        """Whether the iterate just tested is feasible, and both the step's gain and the Lagrangian's slopes are small.

        A tolerance that was given is on the KKT conditions, and nothing else will do.
        """
        cdef double negligible = self.negligible_gain(here), slope, size
        cdef Py_ssize_t j
        if not (self.kkt_test.by_default and gain <= negligible and self.is_clean(here)):
            return False
        self.kkt_test.measure_errors(here, self.kkt_test.feasibility, self.kkt_test.tolerance, negligible)
        for j in range(self.problem.n):
            slope = fabs(self.kkt_test.residual[j] + self.kkt_test.z[j])
            size = max(fabs(here.point.x[j]), self.kkt_test.typical[j])
            if not slope * size <= SMALL_SLOPE * self.size_of_f(here):
                return False
        return self.kkt_test.last.strict <= 1

    cdef bint may_confirm(self, const Iterate* here) except -1 nogil:
        if self.age == 0 and self.has_tried:
            return False
        return 0 < self.cost(here) <= max(CONFIRMING_COST, self.age / SPACING) or self.is_affordable(here)

    cdef bint is_confirmed(self, const Iterate* here, double gain) except -1 nogil:
        """Whether the gain rests on a measurement of as many directions as are free. Steps across a kink or through
        noise make the model stiffer, and its gain smaller, so that is discounted."""
        if self.cost(here) == INFINITY or self.dimension < self.curvature.dimension:
            return False
        return gain * self.stiffening <= MOST_DOUBT * self.negligible_gain(here)
