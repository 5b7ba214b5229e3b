"""A proximal interior-point method for sparse convex quadratic programs.

Mehrotra's predictor and corrector (Nocedal and Wright, section 16.6) take one step on each subproblem of the proximal
method of multipliers, whose terms keep the KKT matrix quasi-definite whatever the ranks of Q and A (Friedlander and
Orban, 2012; Pougkakiotis and Gondzio, 2021). Gondzio's centrality correctors (1996) lengthen short steps.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from thalweg._core.base.budget cimport CONVERGED, MAX_ITERATIONS, STALLED, Status
from thalweg._core.base.vectors cimport add_multiple, clear, copy, dot, largest, scale
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.quadratic.sparse_active_set cimport ActiveSetPolish
from thalweg._core.quadratic.sparse_program cimport PrimalDual, SparseProgram

# All are empirical.
cdef double TOL = 1e-9               # of the relative gap and residuals
cdef double FINAL_ERROR = 1e-13      # the complementarity at which an interior point is the answer, if no guess of the
cdef double ACCEPTABLE = 1e-7        # active set was; and that which does if the iteration can go no further
cdef double FIRST_POLISH = 1e-4      # the relative gap from which such a guess is tried,
cdef double SETTLED = 5e-4           # if at most this share of the sides changed in the last step;
cdef double POLISH_INTERVAL = 1e-2   # and the factor by which the gap must fall before the next try
cdef int POLISH_SPACING = 3          # iterations between tries of guesses that have not settled
cdef int POLISH_ROUNDS = 3
cdef double ACTIVE_TOL = 1e-10       # a slack that counts as none, against the size of x
cdef double LARGEST_WEIGHT = 1e-8, LEAST_WEIGHT = 1e-13  # of the proximal terms
cdef double REGULARISATION = 5e-8    # of the static factor: its square is above rounding, as stability needs
cdef double LOOSEST_SOLVE = 1e-4, TIGHTEST_SOLVE = 1e-9
cdef double TO_BOUNDARY = 0.99
cdef double OUTGROWN = 1e3           # x may grow to this multiple of the slacks' first size before they are set anew,
cdef int MAX_RECENTRINGS = 3         # this many times
cdef int CORRECTORS = 2
cdef double GOOD_STEP = 0.9          # a longer one gets no centrality corrector
cdef double ASPIRATION = 0.3         # by how much a corrector tries to lengthen the step,
cdef double LEAST_GAIN = 1.01        # and the factor by which it must
cdef double SPREAD = 10              # products within this factor of their target are left alone (Gondzio)


cdef struct Lengths:
    double primal, dual


cdef double longest_step(Py_ssize_t n, const double* values, const double* changes) noexcept nogil:
    """That keeps the values positive; it may be infinite."""
    cdef double step = INFINITY
    cdef Py_ssize_t k
    for k in range(n):
        if values[k] + step * changes[k] < 0:
            step = -values[k] / changes[k]
    return step


cdef class PredictorCorrector(Workspace):
    """It ends at a solution, at the limit on iterations, or stalled, as on an infeasible or unbounded program."""

    cdef SparseProgram program
    cdef ActiveSetPolish polisher
    cdef PrimalDual here, direction, trial, best
    cdef char* is_active        # the guess for each side
    cdef double* diagonal
    cdef double* targets        # of the change in each product of a slack and its multiplier
    cdef double primal_size, dual_size  # of the slacks and the multipliers when they were last centred
    cdef int recentrings
    cdef long long last_polish
    cdef double progress        # the largest share that is left of the first residuals and gap
    cdef double next_polish     # the gap at which the next guess is tried
    cdef double best_error      # the least complementarity of a point whose gap and residuals vanish
    cdef bint started, has_step, residuals_vanish
    cdef readonly bint polished
    cdef readonly long long nit

    def __init__(self, SparseProgram program not None):
        self.program, self.polisher = program, ActiveSetPolish(program)
        self.here = program.new_point()
        self.direction = program.new_point()
        self.trial = program.new_point()
        self.best = program.new_point()
        self.diagonal = self.doubles(program.order)
        self.is_active = <char*>self.allocate(program.sides, 1)
        program.system.regularisation = REGULARISATION
        self.targets = self.doubles(program.sides)
        self.next_polish, self.best_error = FIRST_POLISH, INFINITY
        copy(program.n, program.reference, self.here.w)

    def try_reference(self):
        """Return whether the sides that are active at the reference point lead to the solution."""
        cdef Py_ssize_t k
        cdef double tolerance = ACTIVE_TOL * self.program.unit
        with nogil:
            self.program.evaluate(&self.here)
            for k in range(self.program.sides):
                self.polisher.is_active[k] = self.program.residuals[self.program.first_side + k] >= -tolerance
            self.polished = self.polisher.polish(&self.here, 1, TOL, POLISH_ROUNDS)
        return self.polished

    def solve(self, long long maxiter, int patience):
        """Return the `Status`. It stalls after `patience` iterations that do not halve the errors, and can go on."""
        cdef Status status
        with nogil:
            status = <Status>self.iterate(maxiter, patience)
        return status

    def solution(self):
        """Return x, the multipliers of the rows and of the bounds, and which rows that are inequalities are active."""
        cdef const PrimalDual* point = &self.best if self.best_error <= ACCEPTABLE else &self.here
        if self.polished:
            point = &self.polisher.point
        cdef double tolerance = ACTIVE_TOL * largest(self.program.n, point.w)
        cdef Py_ssize_t k
        cdef bint guessed = not self.polished and self.has_step
        active = [
            k for k in range(self.program.row_sides)
            if point.s[k] <= tolerance or guessed and self.is_active[k]
        ]
        return *self.program.unscale(point), active

    def has_other_minima(self):
        """After a solution. The iterates approach the middle of the set of minima, so its sides are the active ones."""
        cdef bint flat
        with nogil:
            flat = self.polisher.has_flat_direction()
        return flat

    cdef int iterate(self, long long maxiter, int patience) except -1 nogil:
        cdef double record = INFINITY, size
        cdef int idle = 0
        if not self.started and not self.start():
            return STALLED
        while True:
            size = largest(self.program.n, self.here.w)
            if size > OUTGROWN * self.primal_size and self.recentrings < MAX_RECENTRINGS:
                self.recentrings += 1
                self.centre(size)
                record = INFINITY
            self.program.evaluate(&self.here)
            if self.has_step and self.has_converged():
                return CONVERGED
            self.measure_progress()
            idle += 1
            if self.progress < record / 2:
                record, idle = self.progress, 0
            if self.nit >= maxiter:
                return CONVERGED if self.best_error <= ACCEPTABLE else MAX_ITERATIONS
            if idle > (1 if self.best_error <= ACCEPTABLE else patience) or not self.step():
                return CONVERGED if self.best_error <= ACCEPTABLE else STALLED
            self.nit += 1

    cdef bint has_converged(self) except -1 nogil:
        """Keep the best point, and try the guess of the active set when that is due."""
        cdef double gap = self.program.relative_gap(&self.here), error = INFINITY
        cdef bint settled = self.guess_active_set() <= SETTLED * self.program.sides
        self.residuals_vanish = gap <= TOL and self.program.relative_residual(&self.here) <= TOL
        if self.residuals_vanish:
            error = self.program.complementarity(&self.here)
        if error < self.best_error:
            self.best_error = error
            self.program.copy_point(&self.here, &self.best)
        if gap <= self.next_polish and (settled or gap <= TOL and self.nit >= self.last_polish + POLISH_SPACING):
            self.next_polish, self.last_polish = gap * POLISH_INTERVAL, self.nit
            memcpy(self.polisher.is_active, self.is_active, self.program.sides)
            self.polished = self.polisher.polish(&self.here, self.dual_size / self.primal_size, TOL, POLISH_ROUNDS)
            self.program.evaluate(&self.here)
        return self.polished or error <= FINAL_ERROR

    cdef bint start(self) except -1 nogil:
        """Take a proximal step from the reference point that satisfies the equalities."""
        cdef Py_ssize_t first = self.program.first_side, i
        self.program.evaluate(&self.here)
        self.program.set_proximal_diagonal(1, 1, self.diagonal)
        scale(self.program.order, -1, self.program.residuals, self.direction.w)
        for i in range(self.program.n, first):
            self.diagonal[i] *= LARGEST_WEIGHT
        for i in range(first, self.program.order):
            self.direction.w[i] = min(self.direction.w[i], 0)  # a row that holds is drawn to its value, not its limit
        if not self.program.system.factorise(self.diagonal):
            return False
        if self.program.system.solve(self.direction.w, LOOSEST_SOLVE) == INFINITY:
            return False
        add_multiple(first, 1, self.direction.w, self.here.w)
        self.centre(self.program.unit)
        self.started = True
        return True

    cdef void centre(self, double least_slack) noexcept nogil:
        """Make the slacks and multipliers at least as large as the residuals, and all their products equal."""
        cdef PrimalDual* here = &self.here
        cdef const double* residuals = self.program.residuals
        cdef Py_ssize_t first = self.program.first_side, sides = self.program.sides, j, k
        clear(sides, here.s)
        clear(sides, here.z)
        self.program.evaluate(here)
        self.primal_size, self.dual_size = least_slack, self.program.unit
        for k in range(sides):
            self.primal_size = max(self.primal_size, residuals[first + k])
        for j in range(self.program.n):
            if not self.program.is_fixed[j]:
                self.dual_size = max(self.dual_size, fabs(residuals[j]))
        for k in range(sides):
            here.s[k] = max(-residuals[first + k], self.primal_size)
            here.z[k] = self.primal_size * self.dual_size / here.s[k]
        self.has_step = self.residuals_vanish = False

    cdef void measure_progress(self) noexcept nogil:
        cdef const double* residuals = self.program.residuals
        cdef Py_ssize_t sides = self.program.sides, i
        cdef double share = dot(sides, self.here.s, self.here.z) / (max(sides, 1) * self.primal_size * self.dual_size)
        if self.residuals_vanish:
            self.progress = share
            return
        for i in range(self.program.n):
            if fabs(residuals[i]) > share * self.dual_size and not self.program.is_fixed[i]:
                share = fabs(residuals[i]) / self.dual_size
        for i in range(self.program.n, self.program.size):
            if fabs(residuals[i]) > share * (self.primal_size + fabs(self.program.constants[i])):
                share = fabs(residuals[i]) / (self.primal_size + fabs(self.program.constants[i]))
        self.progress = share

    cdef Py_ssize_t guess_active_set(self) noexcept nogil:
        """Those whose slacks the last step shrank more than their multipliers (Tapia, 1980). Count the changes."""
        cdef Py_ssize_t changes = 0, k
        cdef char active
        for k in range(self.program.sides):
            active = self.direction.s[k] * self.here.z[k] < self.direction.z[k] * self.here.s[k]
            changes += active != self.is_active[k]
            self.is_active[k] = active
        return changes

    cdef bint step(self) except -1 nogil:
        """Return False if the linear algebra breaks down."""
        cdef PrimalDual* here = &self.here
        cdef PrimalDual* direction = &self.direction
        cdef Py_ssize_t n = self.program.n, sides = self.program.sides, k
        cdef double gap = dot(sides, here.s, here.z), centre = 0
        cdef double tolerance = min(max(self.progress, TIGHTEST_SOLVE), LOOSEST_SOLVE)
        cdef Lengths lengths
        if not self.factorise():
            return False
        for k in range(sides):
            self.targets[k] = -here.s[k] * here.z[k]
        if sides > 0:
            if not self.find_direction(direction, INFINITY):
                return False
            centre = min(self.gap_after(direction, self.longest(direction, 1)) / gap, 1) ** 3 * gap / sides
        for k in range(sides):
            self.targets[k] += centre - direction.s[k] * direction.z[k]
        if not self.find_direction(direction, tolerance):
            return False
        for _ in range(CORRECTORS):
            if not self.correct_centrality(centre, tolerance):
                break
        lengths = self.longest(direction, TO_BOUNDARY)
        add_multiple(n, lengths.primal, direction.w, here.w)
        add_multiple(sides, lengths.primal, direction.s, here.s)
        add_multiple(self.program.size - n, lengths.dual, direction.w + n, here.w + n)
        self.has_step = True
        return True

    cdef bint factorise(self) except -1 nogil:
        cdef Py_ssize_t k
        cdef double weight = max(LARGEST_WEIGHT * min(self.progress, 1), LEAST_WEIGHT)
        self.program.set_proximal_diagonal(weight, self.dual_size / self.primal_size, self.diagonal)
        for k in range(self.program.row_sides):
            self.diagonal[self.program.first_side + k] -= self.here.s[k] / self.here.z[k]
        for k in range(self.program.row_sides, self.program.sides):
            self.diagonal[self.program.variables[k]] += self.here.z[k] / self.here.s[k]
        return self.program.system.factorise(self.diagonal)

    cdef bint find_direction(self, PrimalDual* out, double tolerance) except -1 nogil:
        """Newton's, for z Δs + s Δz = `targets`. The slacks and the bounds' multipliers are eliminated."""
        cdef const double* side_residuals = self.program.residuals + self.program.first_side
        cdef const double* s = self.here.s
        cdef const double* z = self.here.z
        cdef const double* signs = self.program.signs
        cdef const Py_ssize_t* variables = self.program.variables
        cdef Py_ssize_t rows = self.program.row_sides, sides = self.program.sides, k
        scale(self.program.order, -1, self.program.residuals, out.w)
        for k in range(rows):
            out.z[k] -= self.targets[k] / z[k]
        for k in range(rows, sides):
            out.w[variables[k]] -= signs[k] * (self.targets[k] + z[k] * side_residuals[k]) / s[k]
        if self.program.system.solve(out.w, tolerance) == INFINITY:
            return False
        for k in range(rows):
            out.s[k] = (self.targets[k] - s[k] * out.z[k]) / z[k]
        for k in range(rows, sides):
            out.s[k] = -side_residuals[k] - signs[k] * out.w[variables[k]]
            out.z[k] = (self.targets[k] - z[k] * out.s[k]) / s[k]
        return True

    cdef bint correct_centrality(self, double centre, double tolerance) except -1 nogil:
        """Move the products that a longer step would make outliers towards the centre. Return whether that helps."""
        cdef Lengths before = self.longest(&self.direction, 1), after
        cdef double primal = min(before.primal + ASPIRATION, 1), dual = min(before.dual + ASPIRATION, 1), product
        cdef Py_ssize_t k
        if min(before.primal, before.dual) >= GOOD_STEP:
            return False
        for k in range(self.program.sides):
            product = (self.here.s[k] + primal * self.direction.s[k]) * (self.here.z[k] + dual * self.direction.z[k])
            self.targets[k] += max(min(max(product, centre / SPREAD), SPREAD * centre) - product, -SPREAD * centre)
        if not self.find_direction(&self.trial, tolerance):
            return False
        after = self.longest(&self.trial, 1)
        if after.primal + after.dual < LEAST_GAIN * (before.primal + before.dual):
            return False
        self.direction, self.trial = self.trial, self.direction
        return True

    cdef Lengths longest(self, const PrimalDual* direction, double share) noexcept nogil:
        """This share of the way to the boundary, and one at most."""
        cdef double primal = min(share * longest_step(self.program.sides, self.here.s, direction.s), 1)
        cdef double dual = min(share * longest_step(self.program.sides, self.here.z, direction.z), 1)
        return Lengths(primal, dual)

    cdef double gap_after(self, const PrimalDual* direction, Lengths lengths) noexcept nogil:
        cdef double gap = 0
        cdef Py_ssize_t k
        for k in range(self.program.sides):
            gap += (self.here.s[k] + lengths.primal * direction.s[k]) * (self.here.z[k] + lengths.dual * direction.z[k])
        return gap
