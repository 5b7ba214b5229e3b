"""Sparse symmetric indefinite systems: equilibration, LDLᵀ with inertia, and iterative refinement."""

from libc.math cimport INFINITY, NAN, copysign, fabs, sqrt

from thalweg._core.base.sparse_factors cimport PivotedFactor, StaticFactor, choose_factor
from thalweg._core.base.sparse_matrix cimport multiply_symmetric
from thalweg._core.base.vectors cimport all_finite, clear, copy
from thalweg._core.base.workspace cimport data_of

import numpy as np

# All are empirical. The regularisations apply to the equilibrated matrix.
cdef double STATIC_REGULARISATION = 1e-9
cdef double PIVOTED_REGULARISATION = 1e-13  # above rounding, so that dependent rows get pivots of the right sign
cdef double TOLERABLE = 1e3   # the multiple of the tolerance up to which a residual calls for no pivoting
cdef double BALANCED = 8      # equilibration ends when each row's largest entry is within this factor of one,
cdef int MAX_PASSES = 6       # or after this many passes
cdef double DOMINANT = 1 - 1e-14  # allows for rounding in a row whose entries sum to zero


cdef bint is_quasi_definite(SparseLDL system) noexcept nogil:
    """Whether Gershgorin's discs show the leading block to be positive semidefinite, and the other negative."""
    cdef const Rows* rows = &system.scaled
    cdef const double* scales = system.scales
    cdef double* radii = system.row_sizes  # before equilibration, times the row's scale
    cdef Py_ssize_t i, j, k
    cdef double centre
    clear(system.n, radii)
    for i in range(system.n - 1, -1, -1):
        for k in range(rows.starts[i], rows.starts[i + 1] - 1):
            j = rows.columns[k]
            if (i < system.positive) == (j < system.positive) and rows.values[k] != 0:
                radii[i] += fabs(rows.values[k]) / scales[j]
                radii[j] += fabs(rows.values[k]) / scales[i]
        centre = rows.values[rows.starts[i + 1] - 1]
        if (centre if i < system.positive else -centre) < DOMINANT * radii[i] * scales[i]:
            return False
    return True


cdef class SparseLDL(RefinedSystem):
    """Solves with a `SymmetricMatrix` plus a diagonal.

    The sum is equilibrated (Ruiz, 2001), and regularised: positively in the leading block and negatively in the rest.
    A saddle-point matrix is then quasi-definite or nearly so, and has an LDLᵀ in any order (Vanderbei, 1995), so the
    fast factorisation without pivoting is tried first. Refinement removes the effect of the regularisation. Where it
    fails to, the matrix is factorised again with pivoting, and so are the next few, for twice as long each time.
    """

    def __init__(self, SymmetricMatrix matrix not None, Py_ssize_t positive, Budget budget not None):
        super().__init__(matrix.n)
        self.matrix, self.positive, self.budget = matrix, positive, budget
        self.regularisation = STATIC_REGULARISATION
        self.version = -1
        self.scaled.values = self.doubles(1)
        self.scales = self.doubles(self.n)
        self.row_sizes = self.doubles(self.n)
        self.right = self.doubles(self.n)
        self.first_solution = self.doubles(self.n)
        self.vector = np.empty(self.n)

    def factorise_with(self, diagonal):
        """`factorise` and `count_negative`, for Python."""
        return self.count_negative() if self.factorise(data_of(diagonal, self.n)) else -1

    def solution_of(self, b, double tolerance):
        """`solve`, for Python: return the solution and its relative residual."""
        x = np.array(b, float)
        return x, self.solve(data_of(x, self.n), tolerance)

    cdef bint factorise(self, const double* diagonal) except -1 nogil:
        """Return False if the matrix is not finite, or its factorisation breaks down.

        An infinite element of `diagonal`, of either sign, holds its unknown at zero and drops its equation.
        """
        self.budget.poll()
        with gil:
            self.factor = None
            if self.version != self.matrix.version:
                self.analyse()
        if not self.equilibrate(diagonal):
            return False
        with gil:
            if self.static is None or self.pivoting_left > 0:
                self.pivoting_left -= 1
                return self.use_pivoting()
            return self.use(self.static, self.regularisation) or self.fall_back()

    cdef Py_ssize_t count_negative(self) except -2 nogil:
        """The number of negative eigenvalues of the regularised matrix, or −1 if that is singular.

        It may change in a `solve` that raises `pivoted_factorisations`.
        """
        if self.factor is not None and self.regularisation > 0 and is_quasi_definite(self):  # asking QDLDL is costly
            return self.n - self.positive
        with gil:
            count = -1 if self.factor is None else self.factor.count_negative()
            if count < 0 and self.factor is not None and self.factor is self.static and self.fall_back():
                return self.factor.count_negative()
            return count

    cdef double solve(self, double* b, double tolerance) except -1 nogil:
        """Overwrite b with the solution, and return the relative residual of the equilibrated system.

        That stays above the tolerance if the system is singular and inconsistent, and is infinite after a breakdown.
        """
        cdef Py_ssize_t i
        cdef double error, first_error
        for i in range(self.n):
            self.right[i] = self.scales[i] * b[i] if self.scales[i] > 0 else 0
        error = self.refined_solve(self.right, b, tolerance)
        if error > TOLERABLE * tolerance and self.factor is not None and self.factor is self.static:
            if all_finite(self.n, self.right) and self.fall_back():
                copy(self.n, b, self.first_solution)
                first_error, error = error, self.refined_solve(self.right, b, tolerance)
                if first_error < error:
                    copy(self.n, self.first_solution, b)
                    error = first_error
        for i in range(self.n):
            b[i] *= self.scales[i]
        return error

    cdef int multiply(self, const double* x, double* out) except -1 nogil:
        multiply_symmetric(&self.scaled, x, out)
        return 0

    cdef int precondition(self, const double* b, double* out) except -1 nogil:
        cdef Py_ssize_t i
        if self.factor is None:
            for i in range(self.n):
                out[i] = NAN
            return 0
        with gil:
            copy(self.n, b, data_of(self.vector, self.n))
            solution = self.factor.solve(self.vector)
            copy(self.n, data_of(solution, self.n), out)
        return 0

    cdef int analyse(self) except -1:
        _, columns, starts = self.matrix.storage.arrays
        cdef double* values = <double*>self.resize(self.scaled.values, len(columns), sizeof(double))
        self.scaled = self.matrix.lower[0]
        self.scaled.values = values
        self.arrays = np.empty(len(columns)), columns, starts
        self.static = self.pivoted = None
        chosen = choose_factor(self.matrix.lower, self.arrays)
        if isinstance(chosen, StaticFactor):
            self.static = chosen
        else:
            self.pivoted = chosen
            if self.is_convex and isinstance(chosen, PivotedFactor):
                self.static = PivotedFactor(self.arrays, pivots=False)
        self.version = self.matrix.version
        return 0

    cdef bint equilibrate(self, const double* diagonal) noexcept nogil:
        """Set `scales` and `scaled`, and return whether they are finite. Large diagonal entries are scaled first."""
        cdef const Py_ssize_t* starts = self.scaled.starts
        cdef const Py_ssize_t* columns = self.scaled.columns
        cdef const double* source = self.matrix.lower.values
        cdef double* values = self.scaled.values
        cdef double* scales = self.scales
        cdef double* sizes = self.row_sizes
        cdef Py_ssize_t i, k, last, passes = 0
        cdef double entry, size
        cdef bint balanced
        for i in range(self.n):
            scales[i] = 1 / sqrt(max(fabs(source[starts[i + 1] - 1] + diagonal[i]), 1))
        while True:
            for i in range(self.n):
                last = starts[i + 1] - 1
                values[last] = (source[last] + diagonal[i]) * scales[i] * scales[i]
                if scales[i] == 0:
                    values[last] = copysign(1, diagonal[i])
                size = fabs(values[last])
                for k in range(starts[i], last):
                    entry = values[k] = source[k] * scales[i] * scales[columns[k]]
                    size = max(size, fabs(entry))
                    sizes[columns[k]] = max(sizes[columns[k]], fabs(entry))
                sizes[i] = size
            passes += 1
            balanced = True
            for i in range(self.n):
                balanced &= sizes[i] == 0 or 1 / BALANCED <= sizes[i] <= BALANCED
            if balanced or passes == MAX_PASSES:
                return all_finite(starts[self.n], values)
            for i in range(self.n):
                if 0 < sizes[i] < INFINITY:
                    scales[i] /= sqrt(sizes[i])

    cdef bint use(self, Factor factor, double regularisation) except -1:
        """Factorise `scaled`, and solve with this factor from now on unless it breaks down."""
        cdef Py_ssize_t count = self.scaled.starts[self.n], i
        cdef double* values = data_of(factor.values, count)
        copy(count, self.scaled.values, values)
        for i in range(self.n):
            values[self.scaled.starts[i + 1] - 1] += regularisation if i < self.positive else -regularisation
        self.factorisations += 1
        if not factor.factorise():
            return False
        self.factor = factor
        return True

    cdef bint use_pivoting(self) except -1:
        if self.pivoted is None:
            self.pivoted = PivotedFactor(self.arrays)
        self.pivoted_factorisations += 1
        return self.use(self.pivoted, PIVOTED_REGULARISATION)

    cdef bint fall_back(self) except -1 with gil:
        self.budget.poll()
        self.pivoting_left = self.pivoting_spell
        self.pivoting_spell = 2 * min(self.pivoting_spell, self.factorisations) + 1
        return self.use_pivoting()
