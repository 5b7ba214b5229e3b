"""The subproblem of least squares for a sparse Jacobian."""

from libc.math cimport INFINITY, NAN, log

from thalweg._core.base.envelope cimport envelope_size
from thalweg._core.base.sparse_ldl cimport SparseLDL
from thalweg._core.base.vectors cimport clear, copy, norm, scale
from thalweg._core.fitting.jacobians cimport SparseJacobian
from thalweg._core.fitting.krylov_model cimport KrylovModel
from thalweg._core.fitting.normal_matrix cimport JacobianPattern, NormalMatrix, most_entries, pattern_of
from thalweg._core.fitting.residuals cimport SumOfSquares

# All are empirical.
cdef double SMALL_FILL = 4           # a factor's entries over the Jacobian's, up to which it is made at once,
cdef double SMALL_FACTOR = 1e5       # as is one with so few entries,
cdef double CHEAP_ASSEMBLY = 50      # unless JᵀJ takes more products than this for each entry of J
cdef long long FIRST_PATIENCE = 100  # iterations of one solve, after which the cost of a factor is predicted
cdef double VECTOR_PRODUCTS = 10     # of an iteration, for each row and column
cdef double FACTOR_SPEED = 2         # a factorisation's products in the time of one of an iteration's
cdef long long MAX_REFINEMENTS = 300  # iterations with the whole factor,
cdef long long SLOW_REFINEMENTS = 15  # and how many show that its shift is too large
# The shift is added to the unit diagonal of the matrix that is factorised.
cdef double FIRST_SHIFT = 1e-10
cdef double MIN_SHIFT = 1e-15
cdef double BLOCK_SHIFT = 1e-4       # for the diagonal blocks
cdef double SHIFT_CHANGE = 100       # up after a breakdown, and down after slow refinement
cdef double NEAR_OPTIMAL = 0.99      # the share of the greatest decrease within the radius that a step must reach
cdef double DAMPING_FALL = 0.01      # the least ratio of one λ to the last
cdef int SECULAR_STEPS = 12


cdef class SparseModel(KrylovModel):
    """Conjugate gradients, preconditioned by a sparse factor of the normal equations or of their diagonal blocks.

    With the whole factor the first iteration is the direct solution. Any others win back the accuracy that was lost
    by squaring J, and by the shift that makes dependent columns harmless. That factor is used from the start if it is
    sure to be small. Otherwise it is used once a solve without it has cost as much, and never if memory cannot hold it.
    """

    cdef SparseJacobian jacobian
    cdef JacobianPattern pattern
    cdef NormalMatrix matrix
    cdef NormalMatrix whole    # while its use is in question
    cdef SparseLDL system      # None if the blocks are single columns
    cdef readonly bint is_direct
    cdef bint cost_is_known    # of the whole factor
    cdef bint is_assembled     # for this Jacobian
    cdef long long patience    # iterations of a solve before the choice of factor is made again
    cdef double shift, least_shift
    cdef double factor_damping  # λ in the factor, or NaN if there is none
    cdef double damping        # of the last step
    cdef double pull           # λΔ of the last step that was damped
    cdef double* diagonal
    cdef double* right
    cdef double* slopes        # Sg
    cdef double* candidate
    cdef readonly long long analyses, factorisations

    def __init__(self, SumOfSquares objective, tolerance, long long maxiter, double ftol=0):
        KrylovModel.__init__(self, objective, tolerance, maxiter, ftol)
        self.jacobian, self.least_shift = objective.jacobian, MIN_SHIFT
        self.preconditioned = self.doubles(self.n)
        self.diagonal = self.doubles(self.n)
        self.right = self.doubles(self.n)
        self.slopes = self.doubles(self.n)
        self.candidate = self.doubles(self.n)

    cdef int analyse(self) except -1:
        """Choose the factor for a new pattern."""
        self.pattern = pattern_of(self.jacobian) if self.pattern is None else self.pattern.widened(self.jacobian)
        self.analyses += 1
        self.matrix = self.system = None
        self.whole = NormalMatrix(self.pattern, True)
        self.patience, self.cost_is_known = FIRST_PATIENCE, False
        cdef double small = min(max(SMALL_FILL * self.pattern.entries, SMALL_FACTOR), most_entries())
        if self.whole.products <= CHEAP_ASSEMBLY * self.pattern.entries and self.whole.find_pattern(small):
            if envelope_size(self.whole.lower) <= small:
                return self.use(self.whole)
        cdef NormalMatrix blocks = NormalMatrix(self.pattern, False)
        blocks.find_pattern(INFINITY)
        return self.use(blocks)

    cdef int use(self, NormalMatrix matrix) except -1:
        self.matrix, self.is_direct, self.is_assembled = matrix, matrix.is_whole, False
        self.factor_damping, self.rounding_gain = NAN, 0
        self.shift = FIRST_SHIFT if self.is_direct else BLOCK_SHIFT
        if not self.is_direct and matrix.lower.starts[matrix.n] == matrix.n:
            self.matrix = self.system = None
            return 0
        self.system = SparseLDL(matrix, self.n, self.objective.budget)
        self.system.regularisation = 0
        self.diagonal = <double*>self.resize(self.diagonal, matrix.n, sizeof(double))
        self.right = <double*>self.resize(self.right, matrix.n, sizeof(double))
        clear(matrix.n, self.diagonal)
        return 0

    cdef int reconsider(self) except -1 with gil:
        """A solve has outlasted `patience`: use the whole factor, unless it would cost still more."""
        cdef double products = INFINITY, iteration = 2 * self.pattern.entries + VECTOR_PRODUCTS * (self.m + self.n)
        if not self.cost_is_known:
            self.cost_is_known = True
            if self.whole.lower != NULL or self.whole.find_pattern(most_entries()):
                products = self.whole.products + self.whole.factor_products()
            if products == INFINITY:
                self.whole = None
                return 0
            if products > FACTOR_SPEED * iteration * self.patience:
                self.patience = <long long>(products / FACTOR_SPEED / iteration)
                return 0
        return self.use(self.whole)

    cdef int factorise(self, double damping) except -1 nogil:
        """Make the preconditioner for this λ. After a breakdown it gives NaN."""
        cdef Py_ssize_t j
        if damping == self.factor_damping:
            return 0
        self.factor_damping = damping
        if self.system is None:
            return 0
        if not self.is_assembled:
            for j in range(self.n):
                self.move[j] = self.units[j] * self.scales[j]
            self.matrix.fill(self.jacobian, self.objective.weights, self.move)
            self.is_assembled = True
        if self.is_direct:
            self.rounding_gain = self.rounding * self.objective.size ** 2 / self.shift
        for j in range(self.n):
            self.diagonal[j] = self.shift + (self.units[j] * self.penalty[j]) ** 2 + damping * self.units[j] ** 2
        self.factorisations += 1
        self.system.factorise(self.diagonal)
        return 0

    cdef int precondition(self) except -1 nogil:
        cdef Py_ssize_t j
        cdef double square
        if self.system is None:
            for j in range(self.n):
                square = self.units[j] ** 2
                self.preconditioned[j] = self.descent[j] * square / (1 + self.factor_damping * square)
            return 0
        for j in range(self.n):
            self.right[j] = self.units[j] * self.descent[j]
        clear(self.matrix.n - self.n, self.right + self.n)
        self.system.solve(self.right, INFINITY)
        for j in range(self.n):
            self.preconditioned[j] = self.units[j] * self.right[j]
        return 0

    cdef double solve(self, const double* g, double damping, double* q) except -1 nogil:
        """Minimise the model plus ½λ‖q‖², and return how far that falls."""
        cdef long long limit
        cdef double decrease
        cdef bint may_change  # the preconditioner
        while True:
            self.factorise(damping)
            if self.is_direct:
                may_change = self.shift > self.least_shift
                limit = SLOW_REFINEMENTS if may_change else MAX_REFINEMENTS
            else:
                may_change = self.whole is not None
                limit = self.patience if may_change else self.maxiter
            decrease = self.iterate(g, damping, INFINITY, min(limit, self.maxiter), q)
            if self.broke_down and self.system is not None and self.shift < 1:  # rounding has outweighed the shift
                self.shift = self.least_shift = SHIFT_CHANGE * self.shift
                self.factor_damping = NAN
            elif not (self.was_cut_short and may_change and limit <= self.maxiter):
                return decrease
            elif self.is_direct:
                self.shift, self.factor_damping = max(self.shift / SHIFT_CHANGE, self.least_shift), NAN
            else:
                self.reconsider()

    cdef int prepare(self, const double* g) except -1 nogil:
        cdef Py_ssize_t j
        if self.pattern is None or not self.pattern.holds(self.jacobian):
            with gil:
                self.analyse()
        self.is_assembled, self.factor_damping = False, NAN
        self.measure_columns(g)
        for j in range(self.n):
            self.slopes[j] = self.scales[j] * g[j]
        self.decrease = self.solve(g, 0, self.newton)
        self.hit_maxiter = self.was_cut_short or self.broke_down
        self.judge_rank()
        return 0

    cdef int step(self, const double* g, double radius, double* q) except -1 nogil:
        """Search for λ until the damped step, cut to the radius, is nearly as good as any (Moré and Sorensen).

        By duality, no step within the radius lowers the model by more than the damped decrease plus ½λΔ².
        """
        cdef Py_ssize_t n = self.n
        cdef double damping = 0, decrease = self.decrease, bound = INFINITY, best = -INFINITY
        cdef double length = norm(n, self.newton), share, reached
        cdef double low = 0, low_length = length, high = norm(n, self.slopes) / radius, high_length = 0
        cdef const double* found = self.newton
        cdef int count
        self.damping = 0
        copy(n, self.newton, q)
        if not length > radius:
            return 0
        if not high < INFINITY:
            clear(n, q)
            return 0
        for count in range(SECULAR_STEPS + 1):
            share = min(radius / length, 1.0)
            reached = share * (2 - share) * decrease + damping * (share * length) ** 2 / 2
            bound = min(bound, decrease + damping * radius * radius / 2)
            if reached > best:
                best, self.damping = reached, damping
                scale(n, share, found, q)
            if not best < NEAR_OPTIMAL * bound or count == SECULAR_STEPS:
                break
            if length > radius:
                low, low_length = damping, length
            else:
                high, high_length = damping, length
            if count == 0 and 0 < self.pull / radius < high:
                damping = self.pull / radius
            elif low > 0 and high_length > 0:  # log ‖q‖ is smooth in log λ, whatever the spectrum
                damping = low * (high / low) ** (log(low_length / radius) / log(low_length / high_length))
            else:  # as if q were an eigenvector
                damping += 2 * decrease / length / length * (length / radius - 1)
                damping = max(damping, DAMPING_FALL * high) if high_length > 0 else min(damping, high)
            decrease, found = self.solve(g, damping, self.candidate), self.candidate
            length = norm(n, found)
        if self.damping > 0:
            self.pull = self.damping * radius
        return 0

    cdef bint geodesic_correction(self, const double* g, const double* p, double* q) except -1 nogil:
        cdef Py_ssize_t i, j
        if self.objective.weights != NULL or not self.is_direct:
            return False
        self.factorise(self.damping)
        self.jacobian.times(p, self.image)
        for i in range(self.m):
            self.image[i] += self.objective.r[i] - self.objective.trial_r[i]
        self.jacobian.transposed_times(self.image, self.descent)
        for j in range(self.n):
            self.descent[j] *= self.scales[j]
        self.precondition()
        copy(self.n, self.preconditioned, q)
        return True
