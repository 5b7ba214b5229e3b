"""The constraints held as equalities, and their factorisation, updated in O(n²) as they are added and dropped.

With N their outward normals and H a positive definite metric, JHJᵀ = I and JN = [R; 0] (Goldfarb and Idnani).
"""

from libc.math cimport copysign, sqrt

from thalweg._core.base.dense cimport cholesky
from thalweg._core.base.vectors cimport add_multiple, clear, combine, copy, dot
from thalweg._core.quadratic.qp_model cimport add_normal, limit_of, value_of

cdef double MIN_SINE = 1e-12  # of the angle between an independent normal and the members' span (empirical)


cdef class WorkingSet(Workspace):
    def __init__(self, ScaledProgram program, Py_ssize_t n, Py_ssize_t m):
        self.program = program
        self.members = self.indices(n)
        self.order = self.indices(n)
        self.sides = self.indices(m + n)
        self.J = <double**>self.allocate(n, sizeof(double*))
        self.R = <double**>self.allocate(n, sizeof(double*))
        self.rows = self.doubles(n * 2 * n)
        self.extra_row = self.doubles(2 * n)
        self.columns = self.doubles(n * n)
        self.z = self.doubles(2 * n)
        self.d = self.doubles(n)
        self.multipliers = self.doubles(n)

    cdef void clear_factors(self, Py_ssize_t width) noexcept nogil:
        """Forget the factors, but not `sides`, from which `factorise_members` builds them again."""
        cdef Py_ssize_t n = self.program.n, i
        self.size, self.width = 0, width
        clear(n * width, self.rows)
        for i in range(n):
            self.J[i], self.R[i] = self.rows + i * width, self.columns + i * n
        self.spare = self.extra_row

    cdef bint use_hessian(self, double shift) noexcept nogil:
        """H ← Q + shift × I, if that is positive definite.

        Variables held at a bound are factorised last, so that their columns of J are triangular already.
        """
        cdef Py_ssize_t n = self.program.n, i, j, front = 0, back = n
        cdef double* factor = self.columns
        cdef double* row
        for j in range(n):
            if self.sides[self.program.m + j]:
                back -= 1
                self.order[back] = j
            else:
                self.order[front] = j
                front += 1
        for i in range(n):
            row = self.program.Q + self.order[i] * n
            for j in range(i + 1):
                factor[i * n + j] = row[self.order[j]]
        if not cholesky(n, factor, shift, factor):
            return False
        self.clear_factors(n)
        for j in range(n):  # column j of the inverse
            for i in range(j, n):
                row = factor + i * n
                self.d[i] = ((i == j) - dot(i - j, row + j, self.d + j)) / row[i]
                self.J[n - 1 - i][self.order[j]] = self.d[i]
        return True

    cdef void use_identity(self, bint with_products) noexcept nogil:
        """H ← I, which makes J orthogonal."""
        cdef Py_ssize_t n = self.program.n, i
        self.clear_factors(2 * n if with_products else n)
        for i in range(n):
            self.J[i][i] = 1
            if with_products:
                copy(n, self.program.Q + i * n, self.J[i] + n)

    cdef double inverse_trace(self, Py_ssize_t first) noexcept nogil:
        """The trace of H's inverse on the span of J's rows from `first`: at least 1 / its least curvature there."""
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(first, self.program.n):
            total += dot(self.program.n, self.J[i], self.J[i])
        return total

    cdef void factorise_members(self) noexcept nogil:
        """Factorise the constraints that `sides` names, bounds first, and release those that are dependent."""
        cdef Py_ssize_t m = self.program.m, n = self.program.n, i, k, side
        for i in range(m + n):
            k = m + i if i < n else i - n
            side, self.sides[k] = self.sides[k], 0
            if side and self.project(k, side):
                self.add(k, side, 0)

    cdef bint project(self, Py_ssize_t k, Py_ssize_t side) noexcept nogil:
        """Set d, z and `null_norm2` for a constraint, and return whether it is independent of the members."""
        cdef Py_ssize_t n = self.program.n, q = self.size, i
        for i in range(n):
            self.d[i] = side * value_of(self.program, k, self.J[i])
        self.null_norm2 = dot(n - q, self.d + q, self.d + q)
        if not self.null_norm2 > MIN_SINE * MIN_SINE * dot(q, self.d, self.d):
            return False
        clear(self.width, self.z)
        for i in range(q, n):
            if self.d[i] != 0:
                add_multiple(self.width, self.d[i], self.J[i], self.z)
        return True

    cdef void add(self, Py_ssize_t k, Py_ssize_t side, double multiplier) noexcept nogil:
        """Add the constraint last projected, by a Householder reflection of the null space. z is overwritten."""
        cdef Py_ssize_t q = self.size, i
        cdef double length = copysign(sqrt(self.null_norm2), self.d[q])
        add_multiple(self.width, length, self.J[q], self.z)
        self.d[q] += length
        cdef double weight = -1 / (length * self.d[q])
        for i in range(q, self.program.n):
            if self.d[i] != 0:
                add_multiple(self.width, weight * self.d[i], self.z, self.J[i])
        copy(q, self.d, self.R[q])
        self.R[q][q] = -length
        self.members[q], self.multipliers[q], self.sides[k] = k, multiplier, side
        self.size += 1

    cdef void drop(self, Py_ssize_t position) noexcept nogil:
        """Release a member, and make R triangular again by Givens rotations."""
        cdef Py_ssize_t i, j
        cdef double cosine, sine, length
        cdef double* column
        self.sides[self.members[position]] = 0
        self.size -= 1
        for i in range(position, self.size):
            self.members[i], self.multipliers[i] = self.members[i + 1], self.multipliers[i + 1]
            self.R[i], self.R[i + 1] = self.R[i + 1], self.R[i]
        for i in range(position, self.size):
            column = self.R[i]
            length = sqrt(column[i] * column[i] + column[i + 1] * column[i + 1])
            cosine, sine = column[i] / length, column[i + 1] / length
            for j in range(i, self.size):
                column = self.R[j] + i
                column[0], column[1] = cosine * column[0] + sine * column[1], cosine * column[1] - sine * column[0]
            combine(self.width, cosine, self.J[i], sine, self.J[i + 1], self.spare)
            combine(self.width, -sine, self.J[i], cosine, self.J[i + 1], self.J[i + 1])
            self.J[i], self.spare = self.spare, self.J[i]

    cdef void solve(self, double* b) noexcept nogil:
        """b ← R⁻¹b."""
        cdef Py_ssize_t i
        for i in range(self.size - 1, -1, -1):
            b[i] /= self.R[i][i]
            add_multiple(i, -b[i], self.R[i], b)

    cdef void move_onto_members(self, double* x, double* y) noexcept nogil:
        """Move x onto the members by the shortest step, J₁ᵀy."""
        cdef Py_ssize_t i, k
        cdef double gap
        for i in range(self.size):
            k = self.members[i]
            gap = self.sides[k] * (limit_of(self.program, k, self.sides[k]) - value_of(self.program, k, x))
            y[i] = (gap - dot(i, self.R[i], y)) / self.R[i][i]
        for i in range(self.size):
            add_multiple(self.program.n, y[i], self.J[i], x)

    cdef void add_normals(self, double* gradient) noexcept nogil:
        """Turn the gradient of the objective into that of the Lagrangian."""
        cdef Py_ssize_t i
        for i in range(self.size):
            add_normal(self.program, self.members[i], self.sides[self.members[i]] * self.multipliers[i], gradient)
