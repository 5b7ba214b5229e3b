"""A quadratic program in units where one tolerance suits every row and variable."""

from libc.math cimport INFINITY, exp, fabs, ilogb, ldexp, log, sqrt

from thalweg._core.base.vectors cimport MIN_DIVISOR, clear, copy, largest, norm, scale

# All are empirical.
cdef double MIN_DIAGONAL_RATIO = 1e-3  # a diagonal of Q whose ratios are above this needs no scaling
cdef double MIN_ROW_WEIGHT = 1e-3      # how far a variable's weight may fall below its weight in the rows
cdef double NEGLIGIBLE = 1e-14         # an element this small in its row may be a rounded zero
cdef double SCALING_TOL = 0.1          # a change in the logarithm of a unit that ends the geometric scaling
cdef int SCALING_PASSES = 30


cdef bint has_uneven_diagonal(Py_ssize_t n, const double* Q) noexcept nogil:
    cdef double least = INFINITY, most = 0
    cdef Py_ssize_t j
    for j in range(n):
        least = min(least, fabs(Q[j * n + j]))
        most = max(most, fabs(Q[j * n + j]))
    return not least > MIN_DIAGONAL_RATIO * most


cdef inline bint is_fixed(const QuadraticProgram* given, Py_ssize_t j) noexcept nogil:
    return given.lower != NULL and given.upper != NULL and given.lower[j] == given.upper[j]


cdef void clear_fixed(const QuadraticProgram* given, double* row) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(given.n):
        if is_fixed(given, j):
            row[j] = 0


cdef double largest_free(const QuadraticProgram* given, const double* row, const double* weights) noexcept nogil:
    """The largest of a row's scaled elements, among the variables that are not fixed."""
    cdef double most = 0
    cdef Py_ssize_t j
    for j in range(given.n):
        if not is_fixed(given, j):
            most = max(most, fabs(row[j]) / weights[j])
    return most


cdef void weigh_fixed_variables(const QuadraticProgram* given, double* weights) noexcept nogil:
    """Give each the least weight with which none of its elements is larger than the free variables' own.

    Tolerances are relative to the largest elements of Q, c and each row, so a fixed variable must not supply those.
    """
    cdef Py_ssize_t n = given.n, i, j
    cdef double curvature = 0, size
    for j in range(n):
        if is_fixed(given, j):
            break
    else:
        return
    clear_fixed(given, weights)
    for i in range(n):
        if not is_fixed(given, i):
            curvature = max(curvature, largest_free(given, given.Q + i * n, weights) / weights[i])
    for i in range(given.m + 1):
        raise_fixed_weights(given, given.c if i == given.m else given.A + i * n, weights)
    for j in range(n):
        if not is_fixed(given, j):
            continue
        size = weights[j]
        if curvature > 0:
            size = max(size, sqrt(fabs(given.Q[j * n + j]) / curvature))
            size = max(size, largest_free(given, given.Q + j * n, weights) / curvature)
        weights[j] = ldexp(1, ilogb(size)) if MIN_DIVISOR < size < INFINITY else 1


cdef void raise_fixed_weights(const QuadraticProgram* given, const double* row, double* weights) noexcept nogil:
    cdef double size = largest_free(given, row, weights)
    cdef Py_ssize_t j
    for j in range(given.n):
        if size > 0 and is_fixed(given, j):
            weights[j] = max(weights[j], fabs(row[j]) / size)


cdef void take_logarithms(Py_ssize_t n, double* row) noexcept nogil:
    cdef double least = NEGLIGIBLE * largest(n, row)
    cdef Py_ssize_t j
    for j in range(n):
        row[j] = log(fabs(row[j])) if fabs(row[j]) > least else -INFINITY


cdef void add_deviations(
    Py_ssize_t n, const double* logs, const double* units, double* deviations, double* counts
) noexcept nogil:
    """Add to `deviations` how far each element of a row is from the row's mean, and count it."""
    cdef double total = 0
    cdef Py_ssize_t j, count = 0
    for j in range(n):
        if logs[j] > -INFINITY:
            total += logs[j] - units[j]
            count += 1
    if count <= 1:
        return
    for j in range(n):
        if logs[j] > -INFINITY:
            deviations[j] += logs[j] - units[j] - total / count
            counts[j] += 1


cdef class ScaledProgram(Workspace):
    def __init__(self, Py_ssize_t n, Py_ssize_t m):
        self.max_n, self.max_m = n, m
        self.Q = self.doubles(n * n)
        self.c = self.doubles(n)
        self.A = self.doubles(m * n)
        self.lower = self.doubles(m + n)
        self.upper = self.doubles(m + n)
        self.factors = self.doubles(m + n)

    cdef int load(self, const QuadraticProgram* given) except -1 nogil:
        cdef Py_ssize_t n = given.n, m = given.m, i, j
        cdef double* weights = self.factors + m
        cdef double* row
        cdef double length
        self.n, self.m = n, m
        cdef bint uneven = has_uneven_diagonal(n, given.Q)
        if uneven:
            self.choose_variable_scales(given, weights)
        else:
            for j in range(n):
                weights[j] = 1
        copy(n * n, given.Q, self.Q)
        for i in range(n):
            self.c[i] = given.c[i] / weights[i]
            self.lower[m + i] = -INFINITY if given.lower == NULL else given.lower[i] * weights[i]
            self.upper[m + i] = INFINITY if given.upper == NULL else given.upper[i] * weights[i]
            if uneven:
                for j in range(n):
                    self.Q[i * n + j] = self.Q[i * n + j] / weights[i] / weights[j]
        for i in range(m):
            row = self.A + i * n
            copy(n, given.A + i * n, row)
            if uneven:
                for j in range(n):
                    row[j] /= weights[j]
            length = norm(n, row)
            self.factors[i] = 1 / length if length > MIN_DIVISOR else 1
            scale(n, self.factors[i], row, row)
            self.lower[i] = given.row_lower[i] * self.factors[i]
            self.upper[i] = given.row_upper[i] * self.factors[i]
        self.curvature = largest(n * n, self.Q)
        self.c_norm = norm(n, self.c)
        return 0

    cdef int choose_variable_scales(self, const QuadraticProgram* given, double* weights) except -1 nogil:
        """Powers of two that even out the diagonal of Q, or else the columns of A. `Q` and `A` are overwritten."""
        cdef Py_ssize_t n = given.n, i, j
        cdef double most, size, weight
        if self.counts == NULL:
            self.units = self.doubles(self.max_n)
            self.row = self.doubles(self.max_n)
            self.deviations = self.doubles(self.max_n)
            self.counts = self.doubles(self.max_n)
        cdef double* units = self.units
        cdef double* row = self.row
        self.scale_geometrically(given)
        clear(n, weights)
        for i in range(given.m):
            for j in range(n):
                row[j] = fabs(given.A[i * n + j]) / units[j]
            clear_fixed(given, row)
            size = largest(n, row)
            if size > 0:
                for j in range(n):
                    weights[j] = max(weights[j], row[j] / size)
        for i in range(n):
            for j in range(n):
                self.Q[i * n + j] = 0 if is_fixed(given, i) else given.Q[i * n + j] / units[i] / units[j]
            clear_fixed(given, self.Q + i * n)
        most = largest(n * n, self.Q)
        for j in range(n):
            weight = weights[j]
            if self.Q[j * n + j] != 0:
                weight = max(sqrt(fabs(self.Q[j * n + j]) / most), MIN_ROW_WEIGHT * weight)
            if most > 0:
                weight = max(weight, largest(n, self.Q + j * n) / most)
            weights[j] = ldexp(1, ilogb(weight * units[j])) if weight * units[j] > 0 else 1
        weigh_fixed_variables(given, weights)
        return 0

    cdef void scale_geometrically(self, const QuadraticProgram* given) noexcept nogil:
        """Curtis and Reid's geometric scaling of the columns of A, with √|diag Q| as one more row.

        Unlike a scaling by the largest elements, it undoes any change of units in sparse rows too.
        """
        cdef Py_ssize_t n = given.n, m = given.m, i, j, _
        cdef double* logs = self.A
        cdef double* diagonal_logs = self.row
        cdef double* units = self.units
        cdef double* deviations = self.deviations
        cdef double* counts = self.counts
        cdef double moved
        for j in range(n):
            diagonal_logs[j] = sqrt(fabs(given.Q[j * n + j]))
        clear_fixed(given, diagonal_logs)
        take_logarithms(n, diagonal_logs)
        copy(m * n, given.A, logs)
        for i in range(m):
            clear_fixed(given, logs + i * n)
            take_logarithms(n, logs + i * n)
        clear(n, units)
        for _ in range(SCALING_PASSES):
            clear(n, deviations)
            clear(n, counts)
            for i in range(m):
                add_deviations(n, logs + i * n, units, deviations, counts)
            add_deviations(n, diagonal_logs, units, deviations, counts)
            moved = 0
            for j in range(n):
                units[j] += deviations[j] / max(counts[j], 1)
                moved = max(moved, fabs(deviations[j]) / max(counts[j], 1))
            if moved < SCALING_TOL:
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
