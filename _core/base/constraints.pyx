"""Constraints lower ≤ c(x) ≤ upper, in blocks as the user gave them, with their derivatives."""

from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt

from thalweg._core.base cimport difference_table
from thalweg._core.base.budget cimport Budget
from thalweg._core.base.dense cimport multiply, multiply_transposed
from thalweg._core.base.differences cimport Differences
from thalweg._core.base.grouped_differences cimport GroupedDifferences
from thalweg._core.base.objective cimport noise_of
from thalweg._core.base.python_calls cimport call, read_matrix, read_vector
from thalweg._core.base.sparse_input cimport read_sparse
from thalweg._core.base.vectors cimport copy, largest
from thalweg._core.base.workspace cimport data_of, to_array

import numpy as np
from scipy.sparse import csc_array, csr_array, issparse


cdef int reserve(Workspace owner, Rows* rows, Py_ssize_t entries) except -1 nogil:
    """Make room in a sparse Jacobian."""
    if entries > rows.capacity:
        rows.values = <double*>owner.resize(rows.values, 2 * entries, sizeof(double))
        rows.columns = <Py_ssize_t*>owner.resize(rows.columns, 2 * entries, sizeof(Py_ssize_t))
        rows.capacity = 2 * entries
    return 0


cdef class Constraint(Function):
    """One block of m functions."""

    cdef int jacobian(self, const double* x, const double* values, double* rows) except -1 nogil:
        """Fill m dense rows, given the values at x."""
        with gil:
            raise NotImplementedError

    cdef object sparse_jacobian(self, const double* x, const double* values):
        """The same, as an array or a sparse matrix."""
        rows = np.empty((self.m, self.n))
        self.jacobian(x, values, data_of(rows, self.m * self.n))
        return rows

    cdef int add_hessian(self, const double* x, const double* weights, double* matrix) except -1 nogil:
        """Add Σ weightᵢ ∇²cᵢ to a dense matrix."""
        return 0

    cdef bint measure_noise(self, const double* x, const double* values) except -1 nogil:
        """Measure `noise` near x, given the values there; return whether it differs from what was expected."""
        return False

    cdef bint refine_differences(self) noexcept nogil:
        return False

    cdef void prepare(self) noexcept nogil:
        pass


cdef class LinearBlock(Constraint):
    """Ax, for a dense or a sparse A."""

    cdef object matrix
    cdef const double* entries  # NULL if A is sparse

    def __init__(self, matrix, Budget budget):
        Function.__init__(self, matrix.shape[1], matrix.shape[0], budget)
        self.linear = self.has_hessian = True
        self.matrix = matrix
        self.needs_gil = not isinstance(matrix, np.ndarray)
        if not self.needs_gil:
            self.entries = data_of(matrix, self.m * self.n)

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        if self.entries != NULL:
            multiply(self.m, self.n, self.entries, x, values)
            return 0
        with gil:
            return read_vector(self.matrix @ to_array(x, self.n), self.m, values, "A")

    cdef int jacobian(self, const double* x, const double* values, double* rows) except -1 nogil:
        if self.entries != NULL:
            copy(self.m * self.n, self.entries, rows)
            return 0
        with gil:
            return read_matrix(self.matrix, self.m, self.n, rows, "A")

    cdef object sparse_jacobian(self, const double* x, const double* values):
        return self.matrix


cdef class NonlinearBlock(Constraint):
    """A function, with `jac(x, *args)` or else `differences`, and with `hess(x, weights)` or differences again."""

    cdef Function function
    cdef Differences differences
    cdef object jac, hess
    cdef tuple args
    cdef str jac_name, hess_name
    # These are made at their first use.
    cdef Differences curvature  # of the weighted gradient
    cdef double* gradient       # its value at x
    cdef double* columns        # the Jacobian's transpose
    cdef double* matrix         # this block's Hessian

    def __init__(self, Function function not None, Differences differences, jac, hess, tuple args, str name):
        Function.__init__(self, function.n, function.m, function.budget)
        self.inherit(function)
        self.function, self.differences, self.jac, self.hess, self.args = function, differences, jac, hess, args
        self.noise, self.has_hessian = function.noise, hess is not None
        self.differenced = jac is None
        self.jac_name, self.hess_name = f"The Jacobian of {name}", f"The Hessian of {name}"

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        self.nfev += 1
        return self.function.evaluate(x, values)

    cdef int jacobian(self, const double* x, const double* values, double* rows) except -1 nogil:
        cdef Py_ssize_t n = self.n, m = self.m, i, j
        self.njev += 1
        self.measure_single_precision(x, values)
        if self.jac is not None:
            self.budget.poll()
            with gil:
                return read_matrix(call(self.jac, to_array(x, n), self.args), m, n, rows, self.jac_name)
        if self.columns == NULL:
            self.columns = self.doubles(n * m)
        self.differences.jacobian(x, values, self.columns)
        for i in range(m):
            for j in range(n):
                rows[i * n + j] = self.columns[j * m + i]
        return 0

    cdef object sparse_jacobian(self, const double* x, const double* values):
        self.measure_single_precision(x, values)
        if isinstance(self.differences, GroupedDifferences):
            self.njev += 1
            starts, indices = (<GroupedDifferences>self.differences).pattern
            entries = np.empty(len(indices))
            self.differences.jacobian(x, values, data_of(entries, len(indices)))
            return csc_array((entries, indices, starts), (self.m, self.n))
        if self.jac is None:
            return Constraint.sparse_jacobian(self, x, values)
        self.njev += 1
        self.budget.poll()
        returned = call(self.jac, to_array(x, self.n), self.args)
        if issparse(returned) and returned.shape == (self.m, self.n):
            return returned
        rows = np.empty((self.m, self.n))
        read_matrix(returned, self.m, self.n, data_of(rows, self.m * self.n), self.jac_name)
        return rows

    cdef int add_hessian(self, const double* x, const double* weights, double* matrix) except -1 nogil:
        cdef Py_ssize_t n = self.n, i, j
        if not largest(self.m, weights) > 0:
            return 0
        if self.matrix == NULL:
            self.matrix = self.doubles(n * n)
            self.gradient = self.doubles(n)
        with gil:
            self.find_hessian(x, weights)
        for i in range(n):
            for j in range(n):
                matrix[i * n + j] += (self.matrix[i * n + j] + self.matrix[j * n + i]) / 2
        return 0

    cdef int find_hessian(self, const double* x, const double* weights) except -1:
        cdef Py_ssize_t n = self.n
        if self.hess is not None:
            self.nhev += 1
            return read_matrix(self.hess(to_array(x, n), to_array(weights, self.m)), n, n, self.matrix, self.hess_name)
        if self.curvature is None:
            self.curvature = Differences(WeightedGradient(self))
            self.curvature.detects_noise = False
        (<WeightedGradient>self.curvature.function).weights = weights
        self.curvature.function.evaluate(x, self.gradient)
        return self.curvature.jacobian(x, self.gradient, self.matrix)

    cdef bint measure_noise(self, const double* x, const double* values) except -1 nogil:
        cdef const double* sizes = NULL if self.differences is None else self.differences.typical
        self.precision = self.function.precision
        return difference_table.measure_noise(self, x, values, sizes)

    cdef int measure_single_precision(self, const double* x, const double* values) except -1 nogil:
        """A row's value is often near zero, and then says nothing of the terms whose rounding is its noise."""
        if self.function.precision > DBL_EPSILON and self.noise.measurements == 0:
            self.measure_noise(x, values)
        return 0

    cdef bint refine_differences(self) noexcept nogil:
        return self.jac is None and self.differences.refine_differences()

    cdef void prepare(self) noexcept nogil:
        self.nfev = self.njev = self.nhev = 0
        if self.jac is None:
            self.differences.reset()
        if self.curvature is not None:
            self.curvature.reset()


cdef class WeightedGradient(Function):
    """Jᵀ weights, as a function of x."""

    cdef NonlinearBlock block
    cdef const double* weights
    cdef double* values
    cdef double* rows

    def __init__(self, NonlinearBlock block not None):
        Function.__init__(self, block.n, block.n, block.budget)
        self.inherit(block)
        self.block = block
        self.values = self.doubles(block.m)
        self.rows = self.doubles(block.m * block.n)
        if block.jac is None:
            self.precision = sqrt(self.precision)

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        if self.block.jac is None:
            self.block.evaluate(x, self.values)
        self.block.jacobian(x, self.values, self.rows)
        multiply_transposed(self.block.m, self.n, self.rows, self.weights, values)
        return 0


cdef class Constraints(Function):
    """All the blocks, one below the other. `limits` has three rows: lower, upper, and 1 for keep_feasible."""

    def __init__(self, Py_ssize_t n, Budget budget, tuple blocks, limits, bint sparse=False):
        cdef Py_ssize_t m = limits.shape[1], row = 0, i, k
        cdef const double* given = data_of(limits, 3 * m)
        cdef Constraint block
        Function.__init__(self, n, m, budget)
        self.blocks, self.count, self.sparse, self.has_hessian = blocks, len(blocks), sparse, True
        self.needs_gil = sparse
        self.members = <void**>self.allocate(self.count, sizeof(void*))
        self.lower = self.doubles(m)
        self.upper = self.doubles(m)
        self.is_linear = <char*>self.allocate(m, 1)
        self.is_differenced = <char*>self.allocate(m, 1)
        self.keep_feasible = <char*>self.allocate(m, 1)
        self.block_of = self.indices(m)
        self.first_rows = self.indices(self.count)
        copy(m, given, self.lower)
        copy(m, given + m, self.upper)
        for k, block in enumerate(blocks):
            self.members[k], self.first_rows[k] = <void*>block, row
            self.needs_gil |= block.needs_gil
            self.has_hessian &= block.has_hessian
            for i in range(row, row + block.m):
                self.is_linear[i], self.keep_feasible[i] = block.linear, given[2 * m + i] != 0
                self.block_of[i], self.is_differenced[i] = k, block.differenced
            row += block.m
        assert row == m

    cdef int evaluate(self, const double* x, double* values) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            (<Constraint>self.members[k]).evaluate(x, values)
            values += (<Constraint>self.members[k]).m
        return 0

    def values(self, x):
        found = np.empty(self.m)
        self.evaluate(data_of(x, self.n), data_of(found, self.m))
        return found

    cdef int allocate_rows(self, Workspace owner, Rows* rows) except -1 nogil:
        rows.m, rows.n = self.m, self.n
        rows.capacity = self.m + self.n if self.sparse else self.m * self.n
        rows.values = owner.doubles(rows.capacity)
        if self.sparse:
            rows.starts, rows.columns = owner.indices(self.m + 1), owner.indices(rows.capacity)
        return 0

    cdef int jacobian(self, const double* x, const double* values, Workspace owner, Rows* rows) except -1 nogil:
        """Fill rows that `allocate_rows` has made for `owner`, given the values at x."""
        cdef Py_ssize_t row = 0, k
        if self.sparse:
            return self.assemble(x, values, owner, rows)
        for k in range(self.count):
            (<Constraint>self.members[k]).jacobian(x, values + row, rows.values + row * self.n)
            row += (<Constraint>self.members[k]).m
        return 0

    cdef int assemble(self, const double* x, const double* values, Workspace owner, Rows* rows) except -1 with gil:
        cdef Py_ssize_t row = 0
        cdef Constraint block
        for position, block in enumerate(self.blocks):
            part = block.sparse_jacobian(x, values + row)
            part = csr_array(part) if isinstance(part, np.ndarray) else part
            reserve(owner, rows, rows.starts[row] + part.nnz)
            read_sparse(part, f"The Jacobian of constraint {position}", rows.starts + row, rows.columns, rows.values)
            row += block.m
        return 0

    cdef int add_hessian(self, const double* x, const double* weights, double* matrix) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            (<Constraint>self.members[k]).add_hessian(x, weights, matrix)
            weights += (<Constraint>self.members[k]).m
        return 0

    cdef bint measure_noise(self, const double* x, const double* values) except -1 nogil:
        cdef bint changes = False
        cdef Py_ssize_t k
        for k in range(self.count):
            changes |= (<Constraint>self.members[k]).measure_noise(x, values + self.first_rows[k])
        return changes

    cdef bint has_noise(self) noexcept nogil:
        """Whether any has been measured."""
        cdef Py_ssize_t k
        for k in range(self.count):
            if (<Constraint>self.members[k]).noise.found:
                return True
        return False

    cdef double row_noise(self, Py_ssize_t i) noexcept nogil:
        """How far two values of row i may differ by its measured noise alone."""
        cdef Py_ssize_t k = self.block_of[i]
        return noise_of(<Constraint>self.members[k], i - self.first_rows[k], 0)

    cdef bint refine_differences(self) noexcept nogil:
        cdef bint changes = False
        cdef Py_ssize_t k
        for k in range(self.count):
            changes |= (<Constraint>self.members[k]).refine_differences()
        return changes

    cdef void prepare(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            (<Constraint>self.members[k]).prepare()
