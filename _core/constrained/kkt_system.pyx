"""The linear systems of a primal-dual method, with their model of the Lagrangian's Hessian."""

from libc.math cimport INFINITY, fabs
from scipy.linalg.cython_lapack cimport dsytf2, dsytrf, dsytrs

from thalweg._core.base.dense cimport set_identity
from thalweg._core.base.vectors cimport add_multiple, clear, copy, dot
from thalweg._core.base.workspace cimport to_array, to_matrix
from thalweg._core.local.hessians cimport SecantHessian

import numpy as np
from scipy.sparse import csr_array

# All are empirical.
cdef double LARGE_D = 1  # a row whose D is above this can be eliminated with no loss of accuracy
cdef double LEAST_REGULARISATION = 1e-12  # above rounding, so that dependent rows get negative pivots
cdef enum:
    BLOCK = 64           # the width of LAPACK's panels, and the order up to which none are used


cdef object export_rows(const Rows* rows):
    """A copy of a Jacobian, as an array or a `csr_array`."""
    if rows.starts == NULL:
        return to_matrix(rows.values, rows.m, rows.n)
    cdef Py_ssize_t count = rows.starts[rows.m]
    columns = np.frombuffer((<char*>rows.columns)[:count * sizeof(Py_ssize_t)], np.intp).copy()
    starts = np.frombuffer((<char*>rows.starts)[:(rows.m + 1) * sizeof(Py_ssize_t)], np.intp).copy()
    return csr_array((to_array(rows.values, count), columns, starts), (rows.m, rows.n))


cdef class KKTSystem(Workspace):
    """The matrix [[W + Σ, Jᵀ], [J, −D]], for diagonal Σ and D. A variable whose Σ is infinite does not move."""

    def __init__(self, ScaledProblem problem not None):
        self.problem, self.n, self.m, self.exact = problem, problem.n, problem.m, problem.exact_hessian

    cdef int begin(self) except -1 nogil:
        """Forget what earlier solves have shown. It follows the first `restart`."""
        return 0

    cdef int restart(self, double curvature) except -1 nogil:
        """Make the secant model this multiple of the identity."""
        return 0

    cdef int update_secant(self) except -1 nogil:
        """Update the secant model from `s` and `y`, which are overwritten."""
        return 0

    cdef int move_to(self, const Iterate* here, bint with_objective) except -1 nogil:
        """Evaluate the exact W, or the rows' share of it. If there is none to be had, `exact` is cleared."""
        return 0

    cdef int factorise(self, const Rows* jacobian, const double* diagonal, bint with_hessian) except -1 nogil:
        """Return the `Inertia`. `diagonal` is Σ and then D. Both arguments must last as long as solves are made."""
        return SINGULAR

    cdef int solve(self, double* b) except -1 nogil:
        """Overwrite a right-hand side of n + m elements with the solution. Return the `Inertia`, as that shows it."""
        return SINGULAR


cdef class DenseKKT(KKTSystem):
    """Bunch and Kaufman's LDLᵀ. Inequalities far from their limits are eliminated first, so they cost little."""

    cdef SecantHessian secant
    cdef double* hessian
    cdef const double* rows
    cdef const double* diagonal
    cdef Py_ssize_t* kept  # the rows that stay in the matrix
    cdef int order, capacity
    cdef double* factor
    cdef double* work
    cdef int* pivots

    def __init__(self, ScaledProblem problem):
        super().__init__(problem)
        self.least_regularisation = LEAST_REGULARISATION
        self.secant = SecantHessian(self.n)
        self.s, self.y = self.secant.s, self.secant.y
        self.hessian = self.doubles(self.n * self.n) if self.exact else NULL
        self.kept = self.indices(self.m)
        self.factor = self.doubles(1)  # `factorise` enlarges it
        self.work = self.doubles(BLOCK * (self.n + self.m))
        self.pivots = <int*>self.allocate(self.n + self.m, sizeof(int))

    cdef int restart(self, double curvature) except -1 nogil:
        self.secant.restart()
        set_identity(self.n, curvature, self.secant.matrix)
        return 0

    cdef int update_secant(self) except -1 nogil:
        return self.secant.update_secant()

    cdef int move_to(self, const Iterate* here, bint with_objective) except -1 nogil:
        return self.problem.hessian(here, with_objective, here.multipliers, self.hessian)

    cdef int factorise(self, const Rows* jacobian, const double* diagonal, bint with_hessian) except -1 nogil:
        cdef Py_ssize_t i
        cdef int info = 0, work_size
        self.rows, self.diagonal, self.order = jacobian.values, diagonal, <int>self.n
        for i in range(self.m):
            if diagonal[self.n + i] <= LARGE_D:
                self.kept[self.order - self.n] = i
                self.order += 1
        if self.order > self.capacity:
            self.capacity = <int>min(2 * self.order, self.n + self.m)
            self.factor = <double*>self.resize(self.factor, <Py_ssize_t>self.capacity * self.capacity, sizeof(double))
        assert self.n <= self.order <= self.capacity
        if with_hessian:
            self.assemble(self.hessian if self.exact else self.secant.matrix)
        else:
            self.assemble(NULL)
        if self.order <= BLOCK:
            dsytf2("L", &self.order, self.factor, &self.order, self.pivots, &info)
        else:
            work_size = BLOCK * self.order
            dsytrf("L", &self.order, self.factor, &self.order, self.pivots, self.work, &work_size, &info)
        return self.inertia() if info == 0 else SINGULAR

    cdef void assemble(self, const double* hessian) noexcept nogil:
        """Fill the upper triangle, which is LAPACK's lower one."""
        cdef Py_ssize_t n = self.n, order = self.order, i, j
        cdef double* line
        clear(order * order, self.factor)
        for j in range(n):
            line = self.factor + j * order
            if hessian != NULL:
                copy(n - j, hessian + j * n + j, line + j)
            line[j] += self.diagonal[j]
            for i in range(order - n):
                line[n + i] = self.rows[self.kept[i] * n + j]
            for i in range(self.m):
                if self.diagonal[n + i] > LARGE_D and self.rows[i * n + j] != 0:
                    add_multiple(n - j, self.rows[i * n + j] / self.diagonal[n + i], self.rows + i * n + j, line + j)
            if self.diagonal[j] == INFINITY:
                clear(order, line)
                for i in range(j):
                    self.factor[i * order + j] = 0
                line[j] = 1
        for i in range(n, order):
            self.factor[i * order + i] = -self.diagonal[n + self.kept[i - n]]

    cdef Inertia inertia(self) noexcept nogil:
        """Count the negative eigenvalues, in halves: a pivot of order two spans two rows, and has one of them."""
        cdef Py_ssize_t i, halves = 0, wanted = 2 * (self.order - self.n)
        cdef double pivot
        for i in range(self.order):
            pivot = self.factor[i * self.order + i]
            if not fabs(pivot) < INFINITY:
                return SINGULAR
            if self.pivots[i] < 0:
                halves += 1
            elif pivot < 0:
                halves += 2
        return classify(halves - wanted)

    cdef int solve(self, double* b) except -1 nogil:
        cdef Py_ssize_t n = self.n, i
        cdef int one = 1, info = 0
        copy(n, b, self.work)
        for i in range(self.m):
            if self.diagonal[n + i] > LARGE_D:
                add_multiple(n, b[n + i] / self.diagonal[n + i], self.rows + i * n, self.work)
        for i in range(n):
            if self.diagonal[i] == INFINITY:
                self.work[i] = 0
        for i in range(self.order - n):
            self.work[n + i] = b[n + self.kept[i]]
        dsytrs("L", &self.order, &one, self.factor, &self.order, self.pivots, self.work, &self.order, &info)
        copy(n, self.work, b)
        for i in range(self.m):
            if self.diagonal[n + i] > LARGE_D:
                b[n + i] = (dot(n, self.rows + i * n, b) - b[n + i]) / self.diagonal[n + i]
        for i in range(self.order - n):
            b[n + self.kept[i]] = self.work[n + i]
        return CORRECT
