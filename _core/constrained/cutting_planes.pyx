"""A piecewise-linear model of the objective and the constraints, and the proximal step on it."""

from libc.math cimport INFINITY, copysign, fabs

from thalweg._core.base.vectors cimport copy, dot, largest
from thalweg._core.constrained.scaled_problem cimport excess
from thalweg._core.quadratic.qp_model cimport QuadraticProgram
from thalweg._core.quadratic.qp_steps cimport QP_SOLVED

# All are empirical.
cdef enum:
    CUTS_PER_VARIABLE = 6
    SPARE_CUTS = 30
cdef double SAME_GRADIENT = 1e-6    # the relative difference within which a new cut replaces an old one
cdef double MOST_CONCAVITY = 2       # times a slope over the size of x; more is due to a concave kink
cdef double LEAST_DISTANCE = 1e-4    # relative to x, within which errors of the gradients hide the curvature
cdef double SLIGHT_CURVATURE = 1e-3  # of the model's value, relative to the step's: it keeps the program definite
cdef double ELASTIC_PENALTY = 1e4   # on a unit of violation, relative to the gradient


cdef class CuttingPlanes(Workspace):
    """A bundle of cuts, and the step d from a centre x that solves

        min t + ½u‖d‖²  with  gₖ·d − αₖ ≤ t                  for the cuts of f,
                              cᵢ(x) + aₖ·d − αₖ ≤ its limit  for those of row i,

    the rows linearised at x, and the bounds. αₖ is the magnitude of cut k's error at x, and at least γ times its
    squared distance, so that a function need not be convex (Kiwiel 1985); γ is the concavity seen so far. Where the
    rows conflict, all keep one share of their violation (Powell 1978).
    """

    def __init__(self, ScaledProblem problem not None):
        cdef Py_ssize_t n = problem.n, m = problem.m, k
        self.problem, self.n, self.m, self.capacity = problem, n, m, CUTS_PER_VARIABLE * n + SPARE_CUTS
        self.cuts = <Cut*>self.allocate(self.capacity, sizeof(Cut))
        for k in range(self.capacity):
            self.cuts[k].x = self.doubles(n)
            self.cuts[k].gradient = self.doubles(n)
        self.sides = self.doubles(m)
        self.normals = self.doubles(m * n)
        self.normal_errors = self.doubles(m)
        self.concavity = self.doubles(m + 1)
        self.d = self.doubles(n)
        self.multipliers = self.doubles(m)
        self.solver = QPSolver(n + 2, m + self.capacity, problem.budget)
        self.Q = self.doubles((n + 2) * (n + 2))
        self.c = self.doubles(n + 2)
        self.A = self.doubles((m + self.capacity) * (n + 2))
        self.row_lower = self.doubles(m + self.capacity)
        self.row_upper = self.doubles(m + self.capacity)
        self.lower = self.doubles(n + 2)
        self.upper = self.doubles(n + 2)

    cdef double value_at(self, const Cut* cut, const double* x) noexcept nogil:
        cdef double value = cut.value
        cdef Py_ssize_t j
        for j in range(self.n):
            value += cut.gradient[j] * (x[j] - cut.x[j])
        return value

    cdef double gap(self, const Cut* cut, const Iterate* at) noexcept nogil:
        """How far the function is above the cut (below, for a lower limit). Convexity keeps it from being negative."""
        if cut.row == self.m:
            return at.point.f - self.value_at(cut, at.point.x)
        return self.sides[cut.row] * (at.c[cut.row] - self.value_at(cut, at.point.x))

    cdef double distance(self, const Cut* cut, const double* x) noexcept nogil:
        cdef double most = 0
        cdef Py_ssize_t j
        for j in range(self.n):
            most = max(most, fabs(x[j] - cut.x[j]))
        return most

    cdef double locality(self, const Cut* cut, const Iterate* centre) noexcept nogil:
        """α of a cut."""
        cdef double distance = self.distance(cut, centre.point.x)
        return max(fabs(self.gap(cut, centre)), self.concavity[cut.row] * distance * distance)

    cdef double rise(self, const Cut* cut, const Iterate* centre) noexcept nogil:
        """By how much a new cut raises the model of f, or of its row's violation, at the last step."""
        cdef double change = dot(self.n, cut.gradient, self.d), error = self.locality(cut, centre)
        if cut.row == self.m:
            return max(0.0, change - error - self.change)
        cdef double side = self.sides[cut.row]
        return max(0.0, side * excess(self.problem, cut.row, centre.c[cut.row] + change - side * error))

    cdef void note_overshoot(self, const Cut* cut, const Iterate* at) noexcept nogil:
        """Raise the concavity of the cut's function, if the cut is above it at this iterate."""
        cdef double distance = self.distance(cut, at.point.x), size = max(1.0, largest(self.n, at.point.x))
        cdef double most = MOST_CONCAVITY * largest(self.n, cut.gradient) / size
        if distance > LEAST_DISTANCE * size:
            self.concavity[cut.row] = max(self.concavity[cut.row], min(-self.gap(cut, at) / distance / distance, most))

    cdef Cut* add(self, GradientSampler sampler, Py_ssize_t row) noexcept nogil:
        """Add the sampler's cut of a row (m for f), in place of a parallel one, or if full of that idle longest."""
        cdef Py_ssize_t n = self.n, index = 0 if row == self.m else row, place = self.count, idlest = 0, j, k
        cdef const double* gradient = sampler.gradients + index * n
        cdef double allowed = SAME_GRADIENT * largest(n, gradient)
        for k in range(self.count):
            if self.cuts[k].idle > self.cuts[idlest].idle:
                idlest = k
            if self.cuts[k].row == row:
                for j in range(n):
                    if fabs(self.cuts[k].gradient[j] - gradient[j]) > allowed:
                        break
                else:
                    place = k
        if place == self.capacity:
            place = idlest
        self.count = max(self.count, place + 1)
        cdef Cut* cut = &self.cuts[place]
        cut.row, cut.value, cut.weight, cut.idle = row, sampler.values[index], 0, -1
        copy(n, sampler.x, cut.x)
        copy(n, gradient, cut.gradient)
        return cut

    cdef void remove(self, Py_ssize_t k) noexcept nogil:
        """The last cut takes its place."""
        self.count -= 1
        self.cuts[k], self.cuts[self.count] = self.cuts[self.count], self.cuts[k]

    cdef void set_normals(self, GradientSampler sampler, const Iterate* centre) noexcept nogil:
        cdef Cut tangent
        cdef Py_ssize_t i
        copy(self.m * self.n, sampler.gradients, self.normals)
        for i in range(self.m):
            tangent = Cut(i, sampler.x, self.normals + i * self.n, sampler.values[i], 0, 0)
            self.normal_errors[i] = fabs(centre.c[i] - self.value_at(&tangent, centre.point.x))

    cdef bint solve(self, const Iterate* centre, double proximity) except -1 nogil:
        """Solve the subproblem for u = `proximity`, and return whether there is a solution.

        An equality that has a side is an inequality on that side: both would confine d to the centre's piece. If that
        leaves it without a multiplier, it is linearised as a whole.
        """
        cdef bint relaxed_wrongly = True
        cdef Py_ssize_t i, k
        while relaxed_wrongly:  # each pass but the last takes the side from a row
            if not self.solve_once(centre, proximity):
                return False
            relaxed_wrongly = False
            for i in range(self.m):
                if self.problem.lower[i] == self.problem.upper[i] and self.sides[i] != 0 and self.multipliers[i] == 0:
                    self.sides[i], relaxed_wrongly = 0, True
        for i in range(self.m):
            if self.multipliers[i] != 0 and not self.problem.constraints.is_linear[i]:
                self.sides[i] = copysign(1, self.multipliers[i])
        for k in range(self.count):
            self.cuts[k].idle = 0 if self.cuts[k].weight != 0 else self.cuts[k].idle + 1
        return True

    cdef double aggregate(self, Py_ssize_t row, const double* own, double* out) noexcept nogil:
        """The combination of a row's gradients (m for f) in the last solution, given its `own` at the centre.

        Return the largest relative difference of one of them from that.
        """
        cdef double total = 1 if row == self.m else self.multipliers[row], spread = 0, difference
        cdef const Cut* cut
        cdef Py_ssize_t j, k
        copy(self.n, own, out)
        for k in range(self.count):
            cut = &self.cuts[k]
            if cut.row == row and cut.weight != 0 and total != 0:
                for j in range(self.n):
                    difference = cut.gradient[j] - own[j]
                    out[j] += cut.weight / total * difference
                    spread = max(spread, fabs(difference))
        return spread / largest(self.n, own) if spread > 0 else 0

    cdef bint solve_once(self, const Iterate* centre, double proximity) except -1 nogil:
        cdef Py_ssize_t n = self.n, size = n + 2, i, j, k
        cdef double steepness = 0, violation = 0
        cdef QuadraticProgram program = QuadraticProgram(
            size, self.m + self.count, self.Q, self.c, self.A, self.row_lower, self.row_upper, self.lower, self.upper
        )
        for k in range(self.count):
            if self.cuts[k].row == self.m:
                steepness = max(steepness, largest(n, self.cuts[k].gradient))
        steepness = steepness or 1
        for j in range(n):
            self.Q[j * size + j] = proximity
            self.lower[j] = self.problem.box.lower[j] - centre.point.x[j]
            self.upper[j] = self.problem.box.upper[j] - centre.point.x[j]
        for i in range(self.m):
            violation += fabs(excess(self.problem, i, centre.c[i]))
        # The curvature must also be slight over the change that regaining feasibility brings.
        self.Q[n * size + n] = SLIGHT_CURVATURE / (n * steepness * (steepness / proximity + violation))
        self.c[n], self.lower[n], self.upper[n] = 1, -INFINITY, INFINITY
        self.Q[size * size - 1], self.c[n + 1], self.upper[n + 1] = proximity, 0, 0
        self.write_rows(centre)
        if self.solver.solve(&program, NULL, False, False) != QP_SOLVED:
            if violation == 0:
                return False
            self.Q[size * size - 1] = self.c[n + 1] = ELASTIC_PENALTY * max(steepness, proximity) * violation
            self.upper[n + 1] = 1
            self.write_rows(centre)
            if self.solver.solve(&program, NULL, False, False) != QP_SOLVED:
                return False
        self.read_solution()
        return True

    cdef void write_rows(self, const Iterate* centre) noexcept nogil:
        """The rows of the subproblem: the m linearised at the centre, and then the cuts.

        The share of the violation that is kept has a column only while it may vary. A tiny violation there would spoil
        the scaling of the program, and with it the test of its solution.
        """
        cdef bint elastic = self.upper[self.n + 1] > 0
        cdef Py_ssize_t n = self.n, m = self.m, i, k
        cdef double* normal
        cdef double error, side
        for k in range(m + self.count):
            normal = self.A + k * (n + 2)
            if k < m:
                i, error = k, self.normal_errors[k]
                copy(n, self.normals + k * n, normal)
            else:
                i, error = self.cuts[k - m].row, self.locality(&self.cuts[k - m], centre)
                copy(n, self.cuts[k - m].gradient, normal)
            if i == m:
                normal[n], normal[n + 1] = -1, 0
                self.row_lower[k], self.row_upper[k] = -INFINITY, error
                continue
            side = self.sides[i]
            normal[n], normal[n + 1] = 0, -excess(self.problem, i, centre.c[i]) if elastic else 0
            self.row_lower[k] = self.problem.lower[i] - centre.c[i] - (error if side < 0 else 0)
            self.row_upper[k] = self.problem.upper[i] - centre.c[i] + (error if side > 0 else 0)
            if k >= m or side != 0 and self.problem.lower[i] == self.problem.upper[i]:
                if side >= 0:
                    self.row_lower[k] = -INFINITY
                if side <= 0:
                    self.row_upper[k] = INFINITY

    cdef void read_solution(self) noexcept nogil:
        cdef const double* multipliers = self.solver.multipliers
        cdef double total = 1 + self.Q[self.n * (self.n + 3)] * self.solver.x[self.n]  # of the weights of f's cuts
        cdef Py_ssize_t i, k
        copy(self.n, self.solver.x, self.d)
        self.change, self.kept = self.solver.x[self.n], self.solver.x[self.n + 1]
        for i in range(self.m):
            self.multipliers[i] = multipliers[i] / total
        for k in range(self.count):
            self.cuts[k].weight = multipliers[self.m + k] / total
            if self.cuts[k].row < self.m:
                self.multipliers[self.cuts[k].row] += self.cuts[k].weight
