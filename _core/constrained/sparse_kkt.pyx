"""The sparse linear systems of the interior-point method."""

from libc.math cimport isfinite
from scipy.linalg.cython_lapack cimport dgetrf, dgetrs

from thalweg._core.base.constraints cimport Rows, reserve
from thalweg._core.base.sparse_input cimport read_sparse
from thalweg._core.base.sparse_ldl cimport SparseLDL
from thalweg._core.base.sparse_matrix cimport SymmetricMatrix
from thalweg._core.base.vectors cimport add_multiple, clear, copy, dot
from thalweg._core.base.workspace cimport to_array
from thalweg._core.constrained.kkt_system cimport CORRECT, SINGULAR, KKTSystem, classify
from thalweg._core.constrained.low_rank_bfgs cimport MEMORY, LowRankBFGS, sign_of
from thalweg._core.constrained.scaled_problem cimport Iterate, ScaledProblem

# All are empirical.
cdef double ACCURATE = 1e-10  # the relative residual that refinement aims at,
cdef double USABLE = 1e-5     # and that beyond which the matrix counts as singular
cdef int FIRST_SPELL = 4      # steps with the secant model after a Newton step has failed; it doubles each time
# The factor has its own against dependent rows. This one limits the multipliers where the problem has no interior.
cdef double LEAST_REGULARISATION = 1e-20


cdef class SparseKKT(KKTSystem):
    """Assembles the matrix for a `SparseLDL`.

    W comes from the first of `sources` that can give it, and failing all from limited-memory BFGS. The low-rank part of
    that stays out of the factor, and comes in by the formula of Sherman, Morrison and Woodbury.
    """

    cdef readonly SparseLDL ldl
    cdef SymmetricMatrix matrix
    cdef double* diagonal
    cdef list sources
    cdef Py_ssize_t source        # the one in use
    cdef Rows terms               # whose sum is W, one below the other
    cdef LowRankBFGS secant
    cdef long long spell, spell_left
    cdef bint may_be_indefinite   # the factor has an exact W in it
    cdef int rank                 # of the secant model in the last factorisation
    cdef double* solved           # the solution for each of its vectors
    cdef double[4 * MEMORY * MEMORY] capacitance
    cdef int[2 * MEMORY] pivots

    def __init__(self, ScaledProblem problem, list sources):
        super().__init__(problem)
        self.sources, self.least_regularisation = sources, LEAST_REGULARISATION
        self.matrix = SymmetricMatrix(self.n + self.m)
        self.ldl = SparseLDL(self.matrix, self.n, problem.budget)
        self.secant = LowRankBFGS(self.n)
        self.diagonal = self.doubles(self.n + self.m)
        self.s = self.doubles(self.n)
        self.y = self.doubles(self.n)
        self.terms = Rows(0, self.n, self.doubles(1), self.indices(1), self.indices(1), 1)

    cdef int begin(self) except -1 nogil:
        self.exact = True  # until `move_to` finds that no Hessian is to be had
        self.source, self.spell, self.spell_left = 0, FIRST_SPELL, 0
        with gil:
            for source in self.sources:
                source.begin()
        return 0

    cdef int restart(self, double curvature) except -1 nogil:
        """The secant model takes over for a while even from a Hessian, which may be singular or inaccurate."""
        self.secant.restart(curvature)
        if self.exact:
            self.exact, self.spell_left = False, self.spell
            self.spell *= 2
        return 0

    cdef int update_secant(self) except -1 nogil:
        self.secant.update(self.s, self.y)
        self.spell_left -= 1
        self.exact = self.spell_left == 0
        return 0

    cdef int move_to(self, const Iterate* here, bint with_objective) except -1 nogil:
        with gil:
            x, multipliers = to_array(here.point.x, self.n), to_array(here.multipliers, self.m)
            while self.source < len(self.sources):
                source = self.sources[self.source]
                if (terms := source.terms(x, multipliers, with_objective)) is not None:
                    return self.read_terms(terms, source.is_scaled)
                self.source += 1
        self.exact = False
        return 0

    cdef int read_terms(self, dict terms, bint is_scaled) except -1:
        """From sparse matrices by name. What is not finite counts as zero."""
        cdef Rows* rows = &self.terms
        cdef const double* units = self.problem.units
        cdef Py_ssize_t n = self.n, first, i, k
        rows.starts = <Py_ssize_t*>self.resize(rows.starts, len(terms) * n + 1, sizeof(Py_ssize_t))
        rows.m = 0
        for name, term in terms.items():
            first = rows.m
            reserve(self, rows, rows.starts[first] + term.nnz)
            read_sparse(term, name, rows.starts + first, rows.columns, rows.values)
            for i in range(n):
                for k in range(rows.starts[first + i], rows.starts[first + i + 1]):
                    if not is_scaled:
                        rows.values[k] *= self.problem.f_scale * units[i] * units[rows.columns[k]]
                    if not isfinite(rows.values[k]):
                        rows.values[k] = 0
            rows.m += n
        return 0

    cdef int factorise(self, const Rows* jacobian, const double* diagonal, bint with_hessian) except -1 nogil:
        cdef Py_ssize_t n = self.n, j
        cdef bint with_secant = with_hessian and not self.exact
        self.may_be_indefinite, self.rank = with_hessian and self.exact, 0
        self.assemble(jacobian)
        for j in range(n):
            self.diagonal[j] = diagonal[j] + (self.secant.sigma if with_secant else 0)
        for j in range(n, n + self.m):
            self.diagonal[j] = -diagonal[j]
        if not self.ldl.factorise(self.diagonal):
            return SINGULAR
        return self.add_low_rank() if with_secant and self.secant.rank > 0 else self.inertia()

    cdef int assemble(self, const Rows* jacobian) except -1 nogil:
        cdef Rows term = self.terms
        term.m = self.n
        self.matrix.begin()
        self.matrix.add_block(jacobian, self.n)
        while self.may_be_indefinite and term.starts < self.terms.starts + self.terms.m:
            self.matrix.add_symmetric_part(&term)
            term.starts += self.n
        return self.matrix.finish()

    cdef int inertia(self) except -1 nogil:
        return classify(self.ldl.count_negative() - self.m) if self.may_be_indefinite else CORRECT

    cdef int add_low_rank(self) except -1 nogil:
        """Factorise diag(±1) + UᵀK⁻¹U."""
        cdef Py_ssize_t n = self.n, size = self.n + self.m, i, k
        cdef int rank = <int>self.secant.rank, info = 0
        cdef double* solution
        if self.solved == NULL:
            self.solved = self.doubles(2 * MEMORY * size)
        for k in range(rank):
            solution = self.solved + k * size
            copy(n, self.secant.vectors + k * n, solution)
            clear(self.m, solution + n)
            if self.ldl.solve(solution, ACCURATE) > USABLE:
                return SINGULAR
            for i in range(rank):
                self.capacitance[k * rank + i] = dot(n, self.secant.vectors + i * n, solution)
            self.capacitance[k * rank + k] += sign_of(k)
        dgetrf(&rank, &rank, self.capacitance, &rank, self.pivots, &info)
        self.rank = rank
        return CORRECT if info == 0 else SINGULAR

    cdef int solve(self, double* b) except -1 nogil:
        cdef Py_ssize_t n = self.n, size = self.n + self.m, k
        cdef double[2 * MEMORY] weights
        cdef int one = 1, info = 0
        cdef long long pivoted = self.ldl.pivoted_factorisations
        cdef double error = self.ldl.solve(b, ACCURATE)
        if self.rank > 0:
            for k in range(self.rank):
                weights[k] = dot(n, self.secant.vectors + k * n, b)
            dgetrs("N", &self.rank, &one, self.capacitance, &self.rank, self.pivots, weights, &self.rank, &info)
            for k in range(self.rank):
                add_multiple(size, -weights[k], self.solved + k * size, b)
        cdef int inertia = CORRECT if self.ldl.pivoted_factorisations == pivoted else self.inertia()
        return SINGULAR if inertia == CORRECT and error > USABLE else inertia
