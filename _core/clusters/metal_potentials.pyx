"""The many-body potentials of metals: E = Σ v(rᵢⱼ) − Σᵢ √ρᵢ over pairs and over atoms, with ρᵢ = Σⱼ d(rᵢⱼ).

v is the repulsion of a pair, and d the density that each of its atoms gives the other.
"""

cimport numpy as cnp
from libc.float cimport FLT_EPSILON
from libc.math cimport exp, isfinite, pow, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dsyrk

from thalweg._core.base.simd cimport instruction_set
from thalweg._core.base.vectors cimport all_finite, clear, copy, scale
from thalweg._core.base.workspace cimport Point, Workspace, data_of, to_array
from thalweg._core.clusters.potentials cimport add_block, atoms_in

cnp.import_array()

# All are empirical.
cdef size_t KEPT_BYTES = 2 ** 24    # for the slopes of all pairs; with more, it is quicker to compute them twice,
cdef size_t BAND_BYTES = 2 ** 18    # and to keep this many at a time
cdef Py_ssize_t HESSIAN_BATCH = 64  # atoms whose embedding is added to the Hessian at once
cdef Py_ssize_t QUICK_ATOMS = 64    # up to this many, a call from Python keeps the GIL


cdef inline Py_ssize_t rounded_up(Py_ssize_t count, Py_ssize_t multiple) noexcept nogil:
    return (count + multiple - 1) // multiple * multiple


cdef class MetalModel:
    """v and d for each pair of kinds of atom. It never changes, so threads may share it."""

    def __init__(self, bint is_gupta, table, double length, double energy, double stiffness):
        """`table`, of shape (kinds, kinds, 4), has the constants of metal_kernels.h in these units."""
        self.n_kinds = len(table)
        self.form = SUTTON_CHEN if not is_gupta else GUPTA if self.n_kinds == 1 else GUPTA_ALLOY
        self.table = table
        self.constants = data_of(table, self.n_kinds * self.n_kinds * METAL_CONSTANTS)
        self.length, self.energy, self.stiffness = length, energy, stiffness

    cdef const double* constants_of(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        return self.constants + (a * self.n_kinds + b) * METAL_CONSTANTS

    cdef (double, double) terms(self, double r, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        """v(r) and d(r) between atoms of kinds a and b."""
        cdef const double* c = self.constants_of(a, b)
        cdef double s = r / self.length, unit = self.energy
        if self.form == SUTTON_CHEN:
            return unit * pow(s, -c[0]), unit * unit * c[2] * pow(s, -c[1])
        return unit * exp(c[0] - c[1] * s), unit * unit * exp(c[2] - c[3] * s)

    cdef void derivatives(
        self, double r, Py_ssize_t a, Py_ssize_t b, double* repulsion, double* density
    ) noexcept nogil:
        """The value and the first two derivatives of each."""
        cdef const double* c = self.constants_of(a, b)
        repulsion[0], density[0] = self.terms(r, a, b)
        cdef int k
        for k in range(2):
            if self.form == SUTTON_CHEN:
                repulsion[k + 1] = -(c[0] + k) / r * repulsion[k]
                density[k + 1] = -(c[1] + k) / r * density[k]
            else:
                repulsion[k + 1] = -c[1] / self.length * repulsion[k]
                density[k + 1] = -c[3] / self.length * density[k]

    def pair_terms(self, double r, Py_ssize_t a=0, Py_ssize_t b=0):
        assert min(a, b) >= 0 and max(a, b) < self.n_kinds
        return self.terms(r, a, b)


cdef int densities_part(void* energy, int part) except -1 nogil:
    return (<MetalEnergy>energy).sum_densities(part)


cdef int gradient_part(void* energy, int part) except -1 nogil:
    return (<MetalEnergy>energy).sum_gradient(part)


cdef class MetalEnergy(Objective):
    """The energy of a cluster as a function of the coordinates of its free atoms, atom after atom."""

    def __init__(
        self, MetalModel model not None, Py_ssize_t n_free, Team team not None, kinds=None, support=None,
        bint single=False,
    ):
        """`support` has the positions of the frozen atoms, and `kinds` the kinds of those and then of the free ones.

        With `single`, the values have about seven digits.
        """
        cdef Py_ssize_t i, stride, width = sizeof(float) if single else sizeof(double)
        super().__init__(3 * n_free, team.budget)
        self.model, self.team = model, team
        self.n_frozen = 0 if support is None else len(support)
        self.n_atoms = self.n_frozen + n_free
        self.has_gradient = self.gradient_needs_value = True
        self.has_hessian = support is None
        self.kernels = single_metal_kernels_for(instruction_set) if single else metal_kernels_for(instruction_set)
        if single:
            self.precision = FLT_EPSILON

        stride = rounded_up(self.n_atoms, METAL_PADDING)
        self.row_bytes = stride * width
        self.kinds = self.indices(stride)
        if kinds is not None:
            for i in range(self.n_atoms):
                self.kinds[i] = kinds[i]
        self.table.form, self.table.stride, self.table.kinds = model.form, stride, self.kinds
        memcpy(self.table.constants, model.constants, sizeof(self.table.constants))
        self.table.atoms = self.allocate(3, self.row_bytes)
        self.table.weights = self.allocate(1, self.row_bytes)
        if model.form == GUPTA_ALLOY:
            self.write_alloy(single)
        self.fixed_densities = self.allocate(1, self.row_bytes)
        self.first = self.n_frozen // METAL_BLOCK * METAL_BLOCK
        self.divide_rows()
        if support is not None:
            self.support, self.frozen = support, data_of(support, 3 * self.n_frozen)
            self.move_origin(self.frozen)
            with nogil:
                self.fixed_repulsion = self.add_densities_alone(0, self.first, self.fixed_densities, NULL)

    cdef int write_alloy(self, bint single) except -1:
        cdef Py_ssize_t kind, k, i, at
        self.table.alloy = self.allocate(self.model.n_kinds * METAL_CONSTANTS, self.row_bytes)
        for kind in range(self.model.n_kinds):
            for k in range(METAL_CONSTANTS):
                at = (kind * METAL_CONSTANTS + k) * self.table.stride
                for i in range(self.table.stride):
                    if single:
                        (<float*>self.table.alloy)[at + i] = self.model.constants_of(kind, self.kinds[i])[k]
                    else:
                        (<double*>self.table.alloy)[at + i] = self.model.constants_of(kind, self.kinds[i])[k]
        return 0

    cdef int divide_rows(self) except -1:
        """Give each part of the team an equal area of the rows that change."""
        cdef Py_ssize_t last = self.first
        cdef size_t row_slopes = 2 * self.row_bytes
        cdef bint keeps_all = (self.n_atoms - self.first) * row_slopes <= KEPT_BYTES
        cdef double done
        cdef Share* share
        cdef int part
        self.shares = <Share*>self.allocate(self.team.size, sizeof(Share))
        for part in range(self.team.size):
            share, done = self.shares + part, (part + 1.0) / self.team.size
            share.first = last
            last = <Py_ssize_t>sqrt((1 - done) * self.first * self.first + done * self.n_atoms * self.n_atoms)
            last = max(share.first, last // METAL_BLOCK * METAL_BLOCK) if done < 1 else self.n_atoms
            share.last = last
            share.band = last - share.first if keeps_all else <Py_ssize_t>(BAND_BYTES // row_slopes)
            share.band = rounded_up(max(share.band, 1), METAL_BLOCK)
            share.slopes = self.allocate(share.band, row_slopes)
            share.densities = self.allocate(1, self.row_bytes)
            share.sums = self.allocate(3, self.row_bytes)
        return 0

    cdef void move_origin(self, const double* centre) noexcept nogil:
        copy(3, centre, self.centre)
        self.kernels.spread(&self.table, 0, self.n_frozen, 1 / self.model.length, self.centre, self.frozen)

    cdef double add_densities(
        self, const Share* share, Py_ssize_t first, Py_ssize_t last, void* densities, void* repulsions
    ) except? -1 nogil:
        """The first pass over these rows, band by band. It leaves the slopes of the last band in the share."""
        cdef double total = 0
        while first < last:
            total += self.kernels.add_densities(
                &self.table, first, min(first + share.band, last), densities, repulsions, share.slopes
            )
            first += share.band
            if first < last and self.team.poll():
                break
        return total

    cdef double add_densities_alone(
        self, Py_ssize_t first, Py_ssize_t last, void* densities, void* repulsions
    ) except? -1 nogil:
        """The same outside a job, where the team does not poll the budget."""
        cdef Py_ssize_t band = self.shares.band
        cdef double total = 0
        while first < last:
            total += self.add_densities(self.shares, first, min(first + band, last), densities, repulsions)
            first += band
            if first < last:
                self.budget.poll()
        return total

    cdef int sum_densities(self, int part) except -1 nogil:
        cdef const Share* share = self.shares + part
        if part == 0:
            memcpy(share.densities, self.fixed_densities, self.row_bytes)
        else:
            memset(share.densities, 0, self.row_bytes)
        self.team.results[part] = self.add_densities(share, share.first, share.last, share.densities, NULL)
        return 0

    cdef int sum_gradient(self, int part) except -1 nogil:
        """The second pass, from the last band back. For each earlier one the slopes are computed again."""
        cdef const Share* share = self.shares + part
        memset(share.sums, 0, 3 * self.row_bytes)
        if share.first == share.last:
            return 0
        cdef Py_ssize_t first = share.last - 1 - (share.last - 1 - share.first) % share.band
        self.kernels.add_gradient(&self.table, first, share.last, share.slopes, share.sums)
        while first > share.first and not self.team.poll():
            first -= share.band
            self.add_densities(share, first, first + share.band, share.densities, NULL)
            self.kernels.add_gradient(&self.table, first, first + share.band, share.slopes, share.sums)
        return 0

    cdef int evaluate_at(self, const double* x, double* energy, double* gradient) except -1 nogil:
        """`gradient` may be NULL."""
        cdef Py_ssize_t n_atoms = self.n_atoms
        cdef const Share* own = self.shares
        cdef int part
        self.kernels.spread(&self.table, self.n_frozen, n_atoms, 1 / self.model.length, self.centre, x)
        self.team.run(densities_part, <void*>self)
        for part in range(1, self.team.size):
            self.kernels.add_reals(self.table.stride, self.shares[part].densities, own.densities)
        cdef double attraction = self.kernels.embed(&self.table, n_atoms, own.densities)
        energy[0] = self.model.energy * (self.fixed_repulsion + self.team.total() - attraction) if n_atoms > 1 else 0
        if gradient == NULL:
            return 0
        self.team.run(gradient_part, <void*>self)
        for part in range(1, self.team.size):
            self.kernels.add_reals(3 * self.table.stride, self.shares[part].sums, own.sums)
        self.kernels.gather(
            &self.table, self.n_frozen, n_atoms, self.model.energy / self.model.length, own.sums, gradient
        )
        return 0

    cdef int value(self, Point* point) except -1 nogil:
        self.budget.spend()
        point.has_gradient = point.g != NULL
        self.budget.njev += point.has_gradient
        return self.evaluate_at(point.x, &point.f, point.g)

    cdef int atom_energies(self, const double* x, double* energies) except -1 nogil:
        """½ Σⱼ v − √ρ for each free atom. Only in double precision."""
        assert self.precision < FLT_EPSILON
        cdef double* repulsions = <double*>self.shares.sums
        cdef double* densities = <double*>self.shares.densities
        cdef Py_ssize_t i
        self.kernels.spread(&self.table, self.n_frozen, self.n_atoms, 1 / self.model.length, self.centre, x)
        memset(repulsions, 0, self.row_bytes)
        memset(densities, 0, self.row_bytes)
        if self.n_atoms > 1:
            self.add_densities_alone(self.first, self.n_atoms, densities, repulsions)
        for i in range(self.n_frozen, self.n_atoms):
            energies[i - self.n_frozen] = self.model.energy * (repulsions[i] / 2 - sqrt(densities[i]))
        return 0

    cdef int hessian(self, const Point* point, double* matrix) except -1 nogil:
        self.budget.nhev += 1
        with gil:
            fill_hessian(MetalHessian(self), point.x, matrix)
        return 0

    def compute(self, x, bint with_gradient):
        """As `PairModel.compute`."""
        if atoms_in(x, self.n // 3) != self.n // 3 or not all_finite(self.n, <double*>cnp.PyArray_DATA(x)):
            return None
        cdef const double* positions = <double*>cnp.PyArray_DATA(x)
        cdef double* slopes = NULL
        cdef double energy
        gradient = None
        if with_gradient:
            gradient = cnp.PyArray_EMPTY(cnp.PyArray_NDIM(x), cnp.PyArray_DIMS(x), cnp.NPY_DOUBLE, 0)
            slopes = <double*>cnp.PyArray_DATA(gradient)
        if self.n_atoms <= QUICK_ATOMS:
            self.evaluate_at(positions, &energy, slopes)
        else:
            with nogil:
                self.evaluate_at(positions, &energy, slopes)
        if not isfinite(energy) or with_gradient and not all_finite(self.n, slopes):
            return None
        return energy, gradient

    def energies_at(self, x):
        cdef const double* positions = data_of(x, self.n)
        cdef double* energies = self.doubles(self.n // 3)
        with nogil:
            self.atom_energies(positions, energies)
        return to_array(energies, self.n // 3)

    def fill_hessian(self, x, matrix):
        cdef Point point = Point(data_of(x, self.n), NULL, 0, False)
        cdef double* entries = data_of(matrix, self.n * self.n)
        with nogil:
            self.hessian(&point, entries)


cdef int fill_hessian(MetalHessian work, const double* x, double* matrix) except -1:
    with nogil:
        return work.fill(x, matrix)


cdef class MetalHessian(Workspace):
    """H is the Hessian of the pair potential v − (wᵢ + wⱼ) d at fixed wᵢ = 1/(2√ρᵢ), plus Σᵢ ∇ρᵢ ∇ρᵢᵀ / (4ρᵢ^(3/2))."""

    cdef MetalEnergy energy
    cdef Py_ssize_t n_atoms
    cdef const double* x
    cdef double* weights  # w, or 0 for an atom with no density
    cdef double* batch    # rows of ∇ρᵢ / (2ρᵢ^(3/4))
    # Of the latest pair.
    cdef double[3] separation, repulsion, density

    def __init__(self, MetalEnergy energy not None):
        assert energy.n_frozen == 0
        self.energy, self.n_atoms = energy, energy.n_atoms
        self.weights = self.doubles(self.n_atoms)
        self.batch = self.doubles(HESSIAN_BATCH * energy.n)

    cdef int fill(self, const double* x, double* matrix) except -1 nogil:
        cdef Py_ssize_t n = 3 * self.n_atoms, i, j
        self.x = x
        self.find_weights()
        self.write_pairs(matrix)
        self.add_embedding(matrix)
        for i in range(n):
            for j in range(i):
                matrix[j * n + i] = matrix[i * n + j]
        return 0

    cdef double measure(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Make this the latest pair, and return its distance."""
        cdef double r = 0
        cdef int axis
        for axis in range(3):
            self.separation[axis] = self.x[3 * i + axis] - self.x[3 * j + axis]
            r += self.separation[axis] ** 2
        r = sqrt(r)
        self.energy.model.derivatives(r, self.energy.kinds[i], self.energy.kinds[j], self.repulsion, self.density)
        return r

    cdef int find_weights(self) except -1 nogil:
        cdef Py_ssize_t i, j
        for i in range(self.n_atoms):
            self.energy.budget.poll()
            for j in range(i):
                self.measure(i, j)
                self.weights[i] += self.density[0]
                self.weights[j] += self.density[0]
        for i in range(self.n_atoms):
            if self.weights[i] > 0:
                self.weights[i] = 0.5 / sqrt(self.weights[i])
        return 0

    cdef int write_pairs(self, double* matrix) except -1 nogil:
        cdef Py_ssize_t n = 3 * self.n_atoms, i, j, a, b
        cdef double r, weight, tension, curvature
        cdef double[9] block
        for i in range(self.n_atoms):
            self.energy.budget.poll()
            clear(3 * n, matrix + 3 * i * n)
            for j in range(i):
                r, weight = self.measure(i, j), self.weights[i] + self.weights[j]
                tension = (self.repulsion[1] - weight * self.density[1]) / r
                curvature = (self.repulsion[2] - weight * self.density[2] - tension) / (r * r)
                for a in range(3):
                    for b in range(3):
                        block[3 * a + b] = curvature * (self.separation[a] * self.separation[b])
                    block[4 * a] += tension
                add_block(n, i, j, block, matrix)
        return 0

    cdef int add_embedding(self, double* matrix) except -1 nogil:
        """To the lower triangle."""
        cdef int n = 3 * self.n_atoms, count
        cdef Py_ssize_t first = 0, k
        cdef double one = 1
        while first < self.n_atoms:
            self.energy.budget.poll()
            count = min(HESSIAN_BATCH, self.n_atoms - first)
            for k in range(count):
                self.write_row(first + k, self.batch + k * n)
            dsyrk("U", "N", &n, &count, &one, self.batch, &n, &one, matrix, &n)
            first += count
        return 0

    cdef void write_row(self, Py_ssize_t i, double* row) noexcept nogil:
        cdef Py_ssize_t j, axis
        cdef double r
        clear(3, row + 3 * i)
        for j in range(self.n_atoms):
            if j != i:
                r = self.measure(i, j)
                for axis in range(3):
                    row[3 * j + axis] = -self.density[1] / r * self.separation[axis]
                    row[3 * i + axis] -= row[3 * j + axis]
        scale(3 * self.n_atoms, self.weights[i] * sqrt(2 * self.weights[i]), row, row)
