"""The solution of a sparse quadratic program from a guess of its active set, and whether it is the only one."""

from libc.math cimport INFINITY, fabs, sin

from thalweg._core.base.sparse_matrix cimport multiply_symmetric
from thalweg._core.base.vectors cimport MIN_DIVISOR, add_multiple, clear, dot, norm, scale

# All are empirical.
cdef double PROXIMAL_WEIGHT = 1e-11  # keeps what the equalities leave undecided at its start
cdef double SOLVE_TOL = 1e-9
cdef double WRONG_SIGN = 1e-4        # the share of the tolerance up to which a wrong sign is rounding
cdef Py_ssize_t FEW = 20             # a guess with more than this many wrong signs, and
cdef double FEW_SHARE = 0.02         # more than this share of them, is given up
cdef int INVERSE_ITERATIONS = 3
cdef double FLAT = 1e-13             # a Rayleigh quotient below this is no curvature,
cdef double CURVED = 1e-6            # and one above this needs no more iterations


cdef class ActiveSetPolish(Workspace):
    """Newton's step with the active sides as equalities and the others dropped.

    Sides that get the wrong sign change over, as in the primal-dual active-set method of Hintermüller, Ito and Kunisch.
    """

    def __init__(self, SparseProgram program not None):
        self.program = program
        self.is_active = <char*>self.allocate(program.sides, 1)
        self.point = program.new_point()
        self.diagonal = self.doubles(program.order)
        self.step = self.doubles(program.order)
        self.image = self.doubles(program.order)

    cdef bint polish(self, const PrimalDual* start, double ratio, double tolerance, int rounds) except -1 nogil:
        """Return whether `point` satisfies the KKT conditions. It is exactly complementary.

        `ratio` estimates the size of the multipliers over that of x.
        """
        cdef Py_ssize_t changes
        for _ in range(rounds):
            if not self.solve_equalities(start, ratio):
                return False
            changes = self.restore_signs()
            self.program.evaluate(&self.point)
            if self.program.relative_residual(&self.point) <= tolerance * (WRONG_SIGN if changes else 1):
                return True
            if changes > FEW + FEW_SHARE * self.program.sides:
                return False
            if changes == 0:  # the step was long, and its errors are in proportion
                start = &self.point
        return False

    cdef bint solve_equalities(self, const PrimalDual* start, double ratio) except -1 nogil:
        """Set `point`, but for its slacks and its bounds' multipliers, which are left zero."""
        cdef PrimalDual* point = &self.point
        cdef Py_ssize_t first = self.program.first_side, j, k
        if start != point:
            self.program.copy_point(start, point)
        self.program.set_proximal_diagonal(PROXIMAL_WEIGHT, ratio, self.diagonal)
        clear(self.program.sides, point.s)
        for k in range(self.program.row_sides):
            if not self.is_active[k]:
                point.z[k], self.diagonal[first + k] = 0, -INFINITY
        for k in range(self.program.row_sides, self.program.sides):
            j, point.z[k] = self.program.variables[k], 0
            self.is_active[k] &= self.diagonal[j] < INFINITY  # of a narrow box, one side only
            if self.is_active[k]:
                point.w[j], self.diagonal[j] = -self.program.signs[k] * self.program.constants[first + k], INFINITY
        if not self.program.system.factorise(self.diagonal):
            return False
        self.program.evaluate(point)
        scale(self.program.order, -1, self.program.residuals, self.step)
        if self.program.system.solve(self.step, SOLVE_TOL) == INFINITY:
            return False
        add_multiple(self.program.order, 1, self.step, point.w)
        return True

    cdef Py_ssize_t restore_signs(self) noexcept nogil:
        """Complete `point`, with zero for each negative slack or multiplier; count and change those sides."""
        cdef const double* residuals = self.program.residuals
        cdef Py_ssize_t changes = 0, k
        cdef double* value
        self.program.evaluate(&self.point)
        for k in range(self.program.sides):
            value = &self.point.z[k] if self.is_active[k] else &self.point.s[k]
            if not self.is_active[k]:
                value[0] = -residuals[self.program.first_side + k]
            elif k >= self.program.row_sides:
                value[0] = -self.program.signs[k] * residuals[self.program.variables[k]]
            if value[0] < 0:
                value[0], self.is_active[k] = 0, not self.is_active[k]
                changes += 1
        return changes

    cdef bint has_flat_direction(self) except -1 nogil:
        """Whether Q is singular on the null space of the sides last held active, by inverse iteration."""
        cdef Py_ssize_t n = self.program.n, order = self.program.order, i
        cdef double length, quotient
        for i in range(n):
            self.step[i] = sin((i + 1.0) * (i + 1.0))  # no structure of a program is orthogonal to this
        for _ in range(INVERSE_ITERATIONS):
            clear(order - n, self.step + n)
            self.program.system.solve(self.step, INFINITY)
            length = norm(n, self.step)
            if not MIN_DIVISOR < length < INFINITY:
                return False
            scale(n, 1 / length, self.step, self.step)
            clear(order - n, self.step + n)
            multiply_symmetric(self.program.matrix.lower, self.step, self.image)
            quotient = fabs(dot(n, self.step, self.image)) / max(self.program.stiffness(), MIN_DIVISOR)
            for i in range(n, order):
                if self.diagonal[i] > -INFINITY:
                    quotient += self.image[i] * self.image[i]
            if not FLAT < quotient < CURVED:
                return quotient <= FLAT
        return False
