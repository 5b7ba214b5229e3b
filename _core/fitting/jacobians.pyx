"""The Jacobian of residuals: dense, sparse or known by its products; from the user or by differences."""

from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, cbrt, fabs, hypot, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.dense cimport multiply, multiply_transposed
from thalweg._core.base.difference_table cimport measure_noise
from thalweg._core.base.grouped_differences cimport indices_of
from thalweg._core.base.python_calls cimport read_vector
from thalweg._core.base.vectors cimport clear, largest, norm, scale
from thalweg._core.base.workspace cimport data_of, to_array

# All are empirical. The first three are the relative errors of a column in double precision.
cdef double EXACT_ERROR = 4e-15
cdef double CENTRAL_ERROR = 1e-10
cdef double FORWARD_ERROR = 2e-8
cdef double NOISE_MARGIN = 2  # the error of a column over its standard deviation
cdef double TERM_ROUNDING = 4 * DBL_EPSILON  # a residual's deviation, against the model's terms, that is no noise
cdef double MAX_ROW_SHARE = 0.7     # of a vector's norm, that one residual has if its cause is common to many
cdef double NARROW_SPACING = 1e-8   # of a second difference table, relative to the variables
cdef double COARSE_ERROR = 0.05  # a relative error by noise at which a column's step is lengthened,
cdef double LENGTHENING = 4      # by this factor,
cdef double LONGEST_STEP = 0.1   # up to this share of the variable's size
cdef int MAX_LENGTHENINGS = 8
# A variable's natural size is the change in it that would double the model.
cdef double MIN_TYPICAL_SHARE = 1e-2  # its least typical size, as a share of that or of 1
cdef double MAX_SIZE_RATIO = 1e9      # its natural size over its value, beyond which steps grow no more
cdef double MAX_NATURAL_SIZE = 1e100  # beyond which its column counts as zero


cdef bint is_concentrated(Py_ssize_t m, const double* values) noexcept nogil:
    """Whether one residual has most of these values' norm."""
    return largest(m, values) > MAX_ROW_SHARE * norm(m, values)


cdef class Jacobian(Workspace):
    """A dense Jacobian, column after column in `held`, an n × m array. `source(x)` returns such an array."""

    def __init__(self, Function function not None, source, held=None):
        self.function, self.m, self.n = function, function.m, function.n
        self.norms = self.doubles(self.n)
        self.errors = self.doubles(self.n)
        self.idle_at = self.doubles(self.n)
        cdef Py_ssize_t j
        for j in range(self.n):
            self.idle_at[j] = NAN
        self.scheme_error = EXACT_ERROR
        if isinstance(source, Differences):
            self.differences = source
            if not self.differences.complex_steps:
                self.scheme_error = CENTRAL_ERROR if self.differences.starts_central else FORWARD_ERROR
        else:
            self.source = source
        self.accuracy = self.scheme_error
        if held is not None:
            self.fetch(held)

    cdef int update(self, const double* x, const double* values) except -1 nogil:
        if self.differences is None:
            self.function.budget.poll()
            with gil:
                self.fetch(self.source(to_array(x, self.n)))
        else:
            # Single precision is that of the model's values, which may be far larger than the residuals.
            if self.function.precision > DBL_EPSILON and self.function.noise.measurements == 0:
                self.update_noise(x, values)
            self.difference(x, values)
        self.function.budget.njev += 1
        return 0

    cdef int difference(self, const double* x, const double* values) except -1 nogil:
        """A variable that had no effect and has not moved, as a whole number, gets no new search for a longer step."""
        cdef Py_ssize_t m = self.m, j
        cdef double* column
        if self.differences.batch is not None or not self.differences.adapts() or self.differences.allows_for_noise():
            return self.differences.jacobian(x, values, self.entries)
        self.differences.move_to(x)
        for j in range(self.n):
            column = self.entries + j * m
            if x[j] == self.idle_at[j]:
                if self.differences.difference(j, self.differences.step_for(j), values, column) == 0:
                    continue
            self.differences.column(j, values, column)
            self.idle_at[j] = x[j] if column[0] == 0 and largest(m, column) == 0 else NAN
        return 0

    cdef int fetch(self, object returned) except -1:
        self.entries, self.held = data_of(returned, self.m * self.n), returned
        return 0

    cdef void compute_norms(self, const double* weights) noexcept nogil:
        """Set `norms`, with each row times its weight unless those are NULL."""
        cdef Py_ssize_t i, j
        cdef double total
        for j in range(self.n):
            if weights == NULL:
                self.norms[j] = norm(self.m, self.entries + j * self.m)
                continue
            total = 0
            for i in range(self.m):
                total += (weights[i] * self.entries[j * self.m + i]) ** 2
            self.norms[j] = sqrt(total)

    cdef void estimate_errors(self, const double* x, double residual) noexcept nogil:
        """Set `errors` and `term_size`, and the differences' typical sizes from the variables' natural sizes."""
        cdef double squares = 0, model, natural, rounding, least
        cdef Py_ssize_t j
        self.accuracy, self.rounding_share = self.scheme_error, 0
        scale(self.n, self.accuracy, self.norms, self.errors)
        for j in range(self.n):
            squares += (self.norms[j] * x[j]) ** 2
        self.term_size, model = sqrt(squares), residual * residual + squares
        if self.differences is None:
            return
        for j in range(self.n):
            if not self.differences.complex_steps:  # a short step magnifies the rounding of the model's terms
                rounding = self.function.precision * sqrt(model) / fabs(self.differences.step_for(j))
                self.errors[j] = max(self.errors[j], min(rounding, FORWARD_ERROR * self.norms[j]))
                if self.norms[j] > 0:
                    self.rounding_share = max(self.rounding_share, rounding / self.norms[j])
            natural = sqrt(model) / self.norms[j]
            if 0 < natural < MAX_NATURAL_SIZE:
                least = min(MIN_TYPICAL_SHARE * natural, MIN_TYPICAL_SHARE)
                if self.accuracy == CENTRAL_ERROR and natural > fabs(x[j]) > 0:  # balance rounding and truncation
                    least = max(least, fabs(x[j]) * cbrt(min(natural / fabs(x[j]), MAX_SIZE_RATIO)))
                self.differences.typical[j] = within(self.differences.typical[j], least, natural)

    cdef void add_noise_to_errors(self, const double* weights) noexcept nogil:
        """Set `noise_level`, and raise `errors` and `accuracy` to what the measured noise does to differences."""
        cdef const double* deviations = self.function.noise.deviations
        cdef Py_ssize_t i, j
        self.noise_level = 0
        if not self.function.noise.found:
            return
        for i in range(self.m):
            self.noise_level = hypot(self.noise_level, deviations[i] * (1 if weights == NULL else weights[i]))
        if self.differences is None:
            return
        for j in range(self.n):
            if self.norms[j] > 0:
                self.errors[j] = max(
                    self.errors[j], NOISE_MARGIN * self.differences.amplification(j) * self.column_noise(j)
                )
                self.accuracy = max(self.accuracy, min(self.errors[j] / self.norms[j], 1.0))

    cdef double column_noise(self, Py_ssize_t j) noexcept nogil:
        """The norm of the deviations of the residuals that variable j affects."""
        return self.noise_level

    cdef bint update_noise(self, const double* x, const double* values) except -1 nogil:
        """Measure the noise, and return whether it differs from what was known."""
        cdef const double* sizes = NULL if self.differences is None else self.differences.typical
        cdef bint was_found = self.function.noise.found, differs = measure_noise(self.function, x, values, sizes)
        if self.function.noise.found and self.m > 1 and is_concentrated(self.m, self.function.noise.deviations):
            self.forget_noise()  # a pole or a kink of one residual may lie in the table, but not in a narrower one
            measure_noise(self.function, x, values, sizes, NARROW_SPACING)
            differs = differs or was_found != self.function.noise.found
        # The table knows only the residuals, and takes the rounding of the model's larger terms for noise.
        if self.function.noise.largest <= TERM_ROUNDING * self.term_size and self.function.precision <= DBL_EPSILON:
            self.forget_noise()
        return differs if self.function.noise.found else was_found

    cdef void forget_noise(self) noexcept nogil:
        self.function.noise.found, self.function.noise.largest = False, 0

    cdef bint may_miss_slopes(self) noexcept nogil:
        """Whether a column is zero by differences that would not have grown until they passed a grid of values."""
        cdef Py_ssize_t j
        if self.differences is None or self.differences.complex_steps or not self.trusts_zeros():
            return False
        for j in range(self.n):
            if self.norms[j] == 0:
                return True
        return False

    cdef bint trusts_zeros(self) noexcept nogil:
        return self.has_given_steps()

    cdef bint has_given_steps(self) noexcept nogil:
        return self.differences is not None and self.differences.relative_steps != NULL

    cdef bint refine_differences(self) noexcept nogil:
        if self.differences is not None and self.differences.allows_for_noise():  # they are central already
            return self.lengthen_steps()
        if self.scheme_error <= CENTRAL_ERROR:
            return False
        self.scheme_error = CENTRAL_ERROR
        self.differences.refine_differences()
        return True

    cdef bint lengthen_steps(self) noexcept nogil:
        """Lengthen the steps of the columns that noise blurs; return whether there were any.

        Noise misleads a fit more than truncation does: it gives dependent columns a false independence.
        """
        cdef double step, longest
        cdef bint changes = False
        cdef Py_ssize_t j
        if self.m == 1 or self.differences.noise_steps == NULL or self.lengthenings == MAX_LENGTHENINGS:
            return False
        for j in range(self.n):
            step = self.differences.noise_steps[j]
            longest = LONGEST_STEP * max(fabs(self.differences.x[j]), self.differences.typical[j])
            if self.errors[j] > COARSE_ERROR * self.norms[j] and 0 < 2 * step < longest:
                self.differences.noise_steps[j], changes = min(LENGTHENING * step, longest), True
        self.lengthenings += changes
        return changes

    cdef int times(self, const double* v, double* out) except -1 nogil:
        multiply_transposed(self.n, self.m, self.entries, v, out)
        return 0

    cdef int transposed_times(self, const double* u, double* out) except -1 nogil:
        multiply(self.n, self.m, self.entries, u, out)
        return 0


cdef class SparseJacobian(Jacobian):
    """In compressed columns, sorted and without duplicates: `held` is (entries, rows, starts)."""

    cdef int difference(self, const double* x, const double* values) except -1 nogil:
        return self.differences.jacobian(x, values, self.entries)

    cdef int fetch(self, object returned) except -1:
        entries, rows, starts = self.held = returned
        self.entries, self.rows, self.starts = data_of(entries, len(rows)), indices_of(rows), indices_of(starts)
        return 0

    cdef void compute_norms(self, const double* weights) noexcept nogil:
        cdef Py_ssize_t j, k
        cdef double total
        for j in range(self.n):
            total = 0
            for k in range(self.starts[j], self.starts[j + 1]):
                total += (self.entries[k] * (1 if weights == NULL else weights[self.rows[k]])) ** 2
            self.norms[j] = sqrt(total)

    cdef bint trusts_zeros(self) noexcept nogil:
        return True

    cdef double column_noise(self, Py_ssize_t j) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.starts[j], self.starts[j + 1]):
            total = hypot(total, self.function.noise.deviations[self.rows[k]])
        return total

    cdef int times(self, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t j, k
        cdef double factor
        clear(self.m, out)
        for j in range(self.n):
            factor = v[j]
            for k in range(self.starts[j], self.starts[j + 1]):
                out[self.rows[k]] += self.entries[k] * factor
        return 0

    cdef int transposed_times(self, const double* u, double* out) except -1 nogil:
        cdef Py_ssize_t j, k
        cdef double total
        for j in range(self.n):
            total = 0
            for k in range(self.starts[j], self.starts[j + 1]):
                total += self.entries[k] * u[self.rows[k]]
            out[j] = total
        return 0


cdef class OperatorJacobian(Jacobian):
    """`held` is (a `LinearOperator`, estimates of its columns' norms)."""

    cdef int fetch(self, object returned) except -1:
        self.held = returned
        return read_vector(returned[1], self.n, self.norms, "jac")

    cdef void compute_norms(self, const double* weights) noexcept nogil:
        pass

    cdef int times(self, const double* v, double* out) except -1 nogil:
        with gil:
            return read_vector(self.held[0].matvec(to_array(v, self.n)), self.m, out, "The Jacobian's matvec")

    cdef int transposed_times(self, const double* u, double* out) except -1 nogil:
        with gil:
            return read_vector(self.held[0].rmatvec(to_array(u, self.m)), self.n, out, "The Jacobian's rmatvec")
