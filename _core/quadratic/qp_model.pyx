"""A quadratic program in units where one tolerance suits every row and variable."""

from libc.math cimport INFINITY, exp, fabs, ilogb, ldexp, log, sqrt

from thalweg._core.base.vectors cimport clear, copy, largest, norm, scale

cdef double EVEN = 1e-3       # a diagonal of Q whose ratios are above this needs no scaling (empirical)
cdef double ROWS_SAY = 1e-3   # how far a variable's weight may fall below its weight in the rows (empirical)
cdef double DUST = 1e-14      # an element this small in its row may be a rounded zero (empirical)
cdef double BALANCED = 0.1    # a change in the logarithm of a unit that ends the balancing (empirical)

cdef enum:
    BALANCING_PASSES = 30  # empirical


cdef void take_logarithms(Py_ssize_t n, double* row) noexcept nogil:
    cdef double least = DUST * largest(n, row)
    cdef Py_ssize_t j
    for j in range(n):
        row[j] = log(fabs(row[j])) if fabs(row[j]) > least else -INFINITY


cdef void add_deviations(
    Py_ssize_t n, const double* logs, const double* units, double* pulls, double* counts
) noexcept nogil:
    """Add to `pulls` how far each element of a row is from the row's mean, and count it."""
    cdef double total = 0
    cdef Py_ssize_t j, count = 0
    for j in range(n):
        if logs[j] > -INFINITY:
            total += logs[j] - units[j]
            count += 1
    for j in range(n if count > 1 else 0):
        if logs[j] > -INFINITY:
            pulls[j] += logs[j] - units[j] - total / count
            counts[j] += 1


cdef class ScaledProgram(Workspace):
    def __init__(self, Py_ssize_t n, Py_ssize_t m):
        self.Q = self.doubles(n * n + n + (m + 1) * n + 3 * (m + n))
        self.c = self.Q + n * n
        self.A = self.c + n
        self.lower = self.A + (m + 1) * n  # `balance` needs one more row
        self.upper = self.lower + m + n
        self.factors = self.upper + m + n

    cdef void load(self, const QuadraticProgram* given) noexcept nogil:
        cdef Py_ssize_t n = given.n, m = given.m, i, j
        cdef double* weights = self.factors + m
        cdef double* row
        cdef double length
        self.n, self.m = n, m
        cdef bint uneven = self.weigh_variables(given, weights)
        copy(n * n, given.Q, self.Q)
        for i in range(n):
            self.c[i] = given.c[i] / weights[i]
            self.lower[m + i] = -INFINITY if given.lower == NULL else given.lower[i] * weights[i]
            self.upper[m + i] = INFINITY if given.upper == NULL else given.upper[i] * weights[i]
            for j in range(n if uneven else 0):
                self.Q[i * n + j] = self.Q[i * n + j] / weights[i] / weights[j]
        for i in range(m):
            row = self.A + i * n
            copy(n, given.A + i * n, row)
            for j in range(n if uneven else 0):
                row[j] /= weights[j]
            length = norm(n, row)
            self.factors[i] = 1 / length if length > 1e-300 else 1
            scale(n, self.factors[i], row, row)
            self.lower[i] = given.row_lower[i] * self.factors[i]
            self.upper[i] = given.row_upper[i] * self.factors[i]
        self.curvature, self.slope = largest(n * n, self.Q), norm(n, self.c)

    cdef bint weigh_variables(self, const QuadraticProgram* given, double* weights) noexcept nogil:
        """Powers of two that even out the diagonal of Q, or else the columns of A. Return whether any is needed."""
        cdef Py_ssize_t n = given.n, i, j
        cdef double least = INFINITY, most = 0, size, weight
        for j in range(n):
            least, most = min(least, fabs(given.Q[j * n + j])), max(most, fabs(given.Q[j * n + j]))
        cdef double* units = self.lower  # both are filled in later
        cdef double* row = self.c
        cdef bint uneven = not least > EVEN * most
        for j in range(n):
            weights[j] = 0 if uneven else 1
        if not uneven:
            return False
        self.balance(given, units)
        for i in range(given.m):
            for j in range(n):
                row[j] = fabs(given.A[i * n + j]) / units[j]
            size = largest(n, row)
            for j in range(n if size > 0 else 0):
                weights[j] = max(weights[j], row[j] / size)
        for i in range(n):
            for j in range(n):
                self.Q[i * n + j] = given.Q[i * n + j] / units[i] / units[j]
        most = largest(n * n, self.Q)
        for j in range(n):
            weight = weights[j]
            if self.Q[j * n + j] != 0:
                weight = max(sqrt(fabs(self.Q[j * n + j]) / most), ROWS_SAY * weight)
            if most > 0:
                weight = max(weight, largest(n, self.Q + j * n) / most)
            weights[j] = ldexp(1, ilogb(weight * units[j])) if weight * units[j] > 0 else 1
        return True

    cdef void balance(self, const QuadraticProgram* given, double* units) noexcept nogil:
        """Curtis and Reid's geometric scaling of the columns of A, with √|diag Q| as one more row.

        Unlike a scaling by the largest elements, it undoes any change of units in sparse rows too.
        """
        cdef Py_ssize_t n = given.n, m = given.m, i, j, _
        cdef double* logs = self.A
        cdef double* pulls = self.c
        cdef double* counts = self.upper
        cdef double moved
        for j in range(n):
            logs[m * n + j] = sqrt(fabs(given.Q[j * n + j]))
        copy(m * n, given.A, logs)
        for i in range(m + 1):
            take_logarithms(n, logs + i * n)
        clear(n, units)
        for _ in range(BALANCING_PASSES):
            clear(n, pulls)
            clear(n, counts)
            for i in range(m + 1):
                add_deviations(n, logs + i * n, units, pulls, counts)
            moved = 0
            for j in range(n):
                units[j] += pulls[j] / max(counts[j], 1)
                moved = max(moved, fabs(pulls[j]) / max(counts[j], 1))
            if moved < BALANCED:
                break
        for j in range(n):
            units[j] = exp(units[j])

    cdef void gradient(self, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = dot(self.n, self.Q + i * self.n, x) + self.c[i]

    cdef double magnitude(self, Py_ssize_t k, const double* x) noexcept nogil:
        """Σ|aⱼxⱼ|, to which the rounding of a constraint's value is proportional."""
        cdef double total = 0
        cdef Py_ssize_t j
        if k >= self.m:
            return fabs(x[k - self.m])
        for j in range(self.n):
            total += fabs(self.A[k * self.n + j] * x[j])
        return total
