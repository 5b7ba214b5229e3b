"""The Lagrangian's curvature along the active constraints, from second differences of its values."""

from libc.math cimport NAN, copysign, fabs, isfinite, sqrt

from thalweg._core.base.box cimport within
from thalweg._core.base.constraints cimport row_dot
from thalweg._core.base.dense cimport (
    cholesky, multiply, multiply_transposed, solve_lower, solve_lower_transposed, symmetrise,
)
from thalweg._core.base.vectors cimport add_multiple, all_finite, clear, combine, copy, dot, norm, scale

# All are empirical. Lengths are relative to the variables' sizes.
cdef double PROBE = 1e-3, LONG_PROBE = 3e-2  # the second is for a curvature that the first does not resolve
cdef double MOST_RISE = 1e-5   # that the model predicts for a probe, relative to max(1, |f|) in scaled units,
cdef double LEAST_SHARE = 1e-3  # unless it would be shorter than this share of its usual length
cdef double RESOLVED = 30      # a rise of this many times its error
cdef double NO_ROOM = 1e-5     # a bound this near leaves no room for a probe
cdef double NEARLY_ACTIVE = 1e-4  # the slack of a scaled row with a multiplier
cdef double DEPENDENT = 1e-6   # the share of a normal that must be left after projection
cdef double LEAST_RATIO = 1e-6, MOST_RATIO = 1e10  # of a measured curvature to the model's, that rounding can bear


cdef bint is_active(ScaledProblem problem, const Iterate* at, Py_ssize_t i) noexcept nogil:
    cdef double slack = min(problem.upper[i] - at.c[i], at.c[i] - problem.lower[i])
    return problem.lower[i] == problem.upper[i] or at.multipliers[i] != 0 and slack <= NEARLY_ACTIVE


cdef void transpose(Py_ssize_t k, double* a) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(k):
        for j in range(i):
            a[i * k + j], a[j * k + i] = a[j * k + i], a[i * k + j]


cdef class TangentCurvature(Workspace):
    """Measures ZᵀHZ, where the k columns of Z span the null space of the active normals, and gives it to a model B.

    That takes k(k + 1)/2 values, as the gradient is known. A secant method needs k gradients to learn as much, and
    many more if B starts too stiff. Jacobians are dense, and the objective is differenced.
    """

    def __init__(self, ScaledProblem problem not None):
        cdef Py_ssize_t n = problem.n
        self.problem, self.n, self.probe = problem, n, problem.new_iterate()
        self.sizes = self.doubles(n)
        self.basis = self.doubles(n * n)
        self.moves = self.doubles(n * n)
        self.rises = self.doubles(n)
        self.curvatures = self.doubles(n * n)
        self.factor = self.doubles(n * n)
        self.images = self.doubles(n * n)
        self.vector = self.doubles(n)
        self.spectrum = Eigensystem(n)

    cdef void find_null_space(self, const Iterate* here, const double* d) noexcept nogil:
        """Of the active rows, and of the bounds that are reached and that the step d does not leave."""
        cdef const double* typical = self.problem.objective.variable_sizes()
        cdef const double* x = here.point.x
        cdef Py_ssize_t n = self.n, count = 0, i, j
        cdef double size
        for j in range(n):
            size = max(fabs(x[j]), min(typical[j], 1.0) / self.problem.units[j]) or 1
            if x[j] + max(d[j], 0.0) - self.problem.box.lower[j] <= NO_ROOM * size:
                size = 0
            elif self.problem.box.upper[j] - x[j] - min(d[j], 0.0) <= NO_ROOM * size:
                size = 0
            self.sizes[j] = size
        for i in range(self.problem.m):
            if count < n and is_active(self.problem, here, i):
                for j in range(n):
                    self.basis[count * n + j] = here.jacobian.values[i * n + j] * self.sizes[j]
                count += self.extend_basis(count, DEPENDENT)
        self.rank = count
        for j in range(n):
            if count < n and self.sizes[j] > 0:
                clear(n, self.basis + count * n)
                self.basis[count * n + j] = 1
                # While the basis is incomplete, the squares of what is left of the axes add up to at least 1.
                count += self.extend_basis(count, 1 / sqrt(2.0 * n))
        self.dimension = count - self.rank

    cdef bint extend_basis(self, Py_ssize_t count, double least_share) noexcept nogil:
        """Make row `count` orthonormal to those before it (Gram and Schmidt); return whether enough of it is left."""
        cdef Py_ssize_t n = self.n, i
        cdef double* row = self.basis + count * n
        cdef double length = norm(n, row)
        for i in range(count):
            add_multiple(n, -dot(n, self.basis + i * n, row), self.basis + i * n, row)
        if not norm(n, row) > least_share * length:
            return False
        scale(n, 1 / norm(n, row), row, row)
        return True

    cdef bint measure(self, const Iterate* here, double* matrix) except -1 nogil:
        """After `find_null_space`, correct the positive definite model. Return whether every direction was measured."""
        cdef Py_ssize_t n = self.n, k = 0, i, j
        for i in range(self.dimension):
            self.choose_direction(here, matrix, self.basis + (self.rank + i) * n, k)
            if self.measure_along(here, k):
                multiply(n, n, matrix, self.moves + k * n, self.images + k * n)
                k += 1
        for i in range(k):
            self.curvatures[i * k + i] = 2 * self.rises[i]
            self.curvatures[i * k + i] += copysign(self.error_of_rise(here, self.moves + i * n), self.rises[i])
            for j in range(i):
                combine(n, 1, self.moves + i * n, 1, self.moves + j * n, self.vector)
                self.curvatures[i * k + j] = self.rise(here, self.vector) - self.rises[i] - self.rises[j]
                self.curvatures[j * k + i] = self.curvatures[i * k + j]
                if not isfinite(self.curvatures[i * k + j]):
                    return False
        return k > 0 and self.impose(k, matrix) and k == self.dimension

    cdef void choose_direction(
        self, const Iterate* here, const double* matrix, const double* row, Py_ssize_t k
    ) noexcept nogil:
        """Make move k from a row of the basis: conjugate to those before it in the model, and short where it is stiff.

        Along a narrow valley, the errors of the large curvatures would otherwise swamp the small ones.
        """
        cdef Py_ssize_t n = self.n, i, j
        cdef double* move = self.moves + k * n
        cdef double share
        for j in range(n):
            move[j] = row[j] * self.sizes[j]
        for i in range(k):
            share = dot(n, self.images + i * n, move) / dot(n, self.images + i * n, self.moves + i * n)
            add_multiple(n, -share, self.moves + i * n, move)
        for j in range(n):
            self.vector[j] = move[j] / self.sizes[j] if self.sizes[j] > 0 else 0
        scale(n, 1 / norm(n, self.vector), move, move)
        multiply(n, n, matrix, move, self.vector)
        share = MOST_RISE * max(fabs(here.point.f), 1.0) / (PROBE * PROBE * dot(n, move, self.vector) / 2)
        scale(n, within(sqrt(share), LEAST_SHARE, 1), move, move)

    cdef bint measure_along(self, const Iterate* here, Py_ssize_t i) except -1 nogil:
        """Set the length of move i, and its rise; return whether there is one. It takes at most half the room in the
        box, so that the sum of two moves stays inside."""
        cdef Py_ssize_t n = self.n
        cdef double* move = self.moves + i * n
        if not all_finite(n, move):
            return False
        cdef double room = self.problem.box.longest_step(here.point.x, move) / 2
        scale(n, -1, move, self.vector)
        cdef double room_behind = self.problem.box.longest_step(here.point.x, self.vector) / 2
        if room < min(room_behind, LONG_PROBE):
            room = room_behind
            copy(n, self.vector, move)
        if not room > NO_ROOM:
            return False
        cdef double length = min(PROBE, room)
        scale(n, length, move, move)
        self.rises[i] = self.rise(here, move)
        if fabs(self.rises[i]) < RESOLVED * self.error_of_rise(here, move) and room > length:
            scale(n, min(LONG_PROBE, room) / length, move, move)
            self.rises[i] = self.rise(here, move)
        return isfinite(self.rises[i])

    cdef double rise(self, const Iterate* here, const double* move) except? -1 nogil:
        """Of the Lagrangian above its tangent; NaN where it has no value."""
        cdef Iterate* probe = self.probe
        cdef Py_ssize_t i
        combine(self.n, 1, here.point.x, 1, move, probe.point.x)
        self.problem.box.project(probe.point.x)
        if not self.problem.evaluate(probe):
            return NAN
        cdef double total = probe.point.f - here.point.f - dot(self.n, here.point.g, move)
        for i in range(self.problem.m):
            if here.multipliers[i] != 0 and not self.problem.constraints.is_linear[i]:
                total += here.multipliers[i] * (probe.c[i] - here.c[i] - row_dot(&here.jacobian, i, move))
        return total

    cdef double error_of_rise(self, const Iterate* here, const double* move) noexcept nogil:
        """What the rounding of f causes, in itself and through the differenced gradient."""
        cdef double total = 0, length
        cdef Py_ssize_t j
        self.problem.unscale(here)
        for j in range(self.n):
            length = self.problem.units[j] * fabs(move[j])
            total += length * self.problem.objective.gradient_error(&self.problem.unscaled, j)
        return self.problem.f_scale * total + self.problem.objective_noise(here.point.f)

    cdef bint impose(self, Py_ssize_t k, double* matrix) except -1 nogil:
        """B ← B + Σ (|θ| − 1) Bv (Bv)ᵀ, over the eigenpairs of ZᵀHZ u = θ ZᵀBZ u, with v = Zu and vᵀBv = 1.

        So B stays positive definite, and unchanged on the directions that are conjugate to Z.
        """
        cdef Py_ssize_t n = self.n, i, j, _side
        cdef double* image = self.probe.point.x
        cdef double change
        for i in range(k):
            multiply(k, n, self.moves, self.images + i * n, self.factor + i * k)
        if not cholesky(k, self.factor, 0, self.factor):
            return False
        for _side in range(2):  # L⁻¹ ZᵀHZ L⁻ᵀ
            for i in range(k):
                solve_lower(k, self.factor, self.curvatures + i * k)
            transpose(k, self.curvatures)
        symmetrise(k, self.curvatures)
        if not (all_finite(k * k, self.curvatures) and self.spectrum.decompose(k, self.curvatures)):
            return False
        for i in range(k):
            copy(k, self.spectrum.vectors + i * k, self.vector)
            solve_lower_transposed(k, self.factor, self.vector)
            multiply_transposed(k, n, self.images, self.vector, image)
            change = within(fabs(self.spectrum.values[i]), LEAST_RATIO, MOST_RATIO) - 1
            scale(n, sqrt(fabs(change)), image, image)
            for j in range(n):
                add_multiple(n, copysign(1, change) * image[j], image, matrix + j * n)
        return True
