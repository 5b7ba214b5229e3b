"""Pair potentials: the energy of a cluster, its gradient and its Hessian."""

cimport numpy as cnp
from libc.math cimport exp, isfinite, sqrt

from thalweg._core.base.simd cimport instruction_set
from thalweg._core.base.vectors cimport all_finite, clear
from thalweg._core.base.workspace cimport Point, Workspace, data_of

cnp.import_array()

cdef enum:
    ATOM_LIMIT = 100_000  # one gradient takes seconds there, and a relaxation hours
    SMALL = 256           # up to this many atoms, a call from Python works on the stack and keeps the GIL
    ATOM_ROWS = 6         # of the kernels' table of atoms: three coordinates and three parameters

MAX_ATOMS = ATOM_LIMIT

kernels = pair_kernels_for(instruction_set)
singles = single_kernels_for(instruction_set)
cdef double[3] ORIGIN = [0, 0, 0]


cdef inline double* aligned(double* array) noexcept nogil:
    """The first element that begins a cache line. The array has PAIR_PADDING elements to spare."""
    return array + (-<size_t>array // sizeof(double)) % PAIR_PADDING


cdef Py_ssize_t atoms_in(object x, Py_ssize_t limit) noexcept:
    """How many atoms x holds, or 0 if the kernels cannot read it as it is."""
    if not (cnp.PyArray_CheckExact(x) and cnp.PyArray_TYPE(x) == cnp.NPY_DOUBLE and cnp.PyArray_ISCARRAY_RO(x)):
        return 0
    cdef Py_ssize_t size = cnp.PyArray_SIZE(x)
    cdef int ndim = cnp.PyArray_NDIM(x)
    if size % 3 == 0 and size <= 3 * limit and (ndim == 1 or ndim == 2 and cnp.PyArray_DIM(x, 1) == 3):
        return size // 3
    return 0


cdef void add_block(Py_ssize_t n, Py_ssize_t i, Py_ssize_t j, const double* block, double* matrix) noexcept nogil:
    """The pair (i, j) adds its block to both diagonal blocks of the Hessian, and takes it from the other two."""
    cdef Py_ssize_t a, b
    for a in range(3):
        for b in range(3):
            matrix[(3 * i + a) * n + 3 * i + b] += block[3 * a + b]
            matrix[(3 * j + a) * n + 3 * j + b] += block[3 * a + b]
            matrix[(3 * i + a) * n + 3 * j + b] = -block[3 * a + b]
            matrix[(3 * j + a) * n + 3 * i + b] = -block[3 * a + b]


cdef class PairModel:
    """A function v(r) of the distance between two atoms. It never changes, so threads may share it."""

    cdef int evaluate(
        self, Py_ssize_t n_atoms, const double* x, double* energy, double* gradient, double* atoms, double* sums,
        Budget budget,
    ) except -1 nogil:
        """`gradient` may be NULL, and `budget` None for a small cluster.

        `atoms` and `sums` are work arrays of ATOM_ROWS and of three padded rows, for the kernel's input and gradient.
        """
        assert n_atoms >= 1 and (self.count == 0 or self.count == n_atoms)
        assert budget is not None or n_atoms <= ROWS_PER_POLL
        cdef Py_ssize_t stride = padded(n_atoms), first = 0
        cdef double total = 0
        self.spread(n_atoms, x, atoms)
        if gradient == NULL:
            sums = NULL
        else:
            clear(3 * stride, sums)
        while first < n_atoms:
            if first > 0:
                budget.poll()
            total += self.kernel(first, min(first + ROWS_PER_POLL, n_atoms), stride, atoms, sums, self.rho)
            first += ROWS_PER_POLL
        energy[0] = self.energy_unit * total
        if sums != NULL:
            self.gather(n_atoms, sums, gradient)
        return 0

    cdef void spread(self, Py_ssize_t n_atoms, const double* x, double* atoms) noexcept nogil:
        """Write the kernel's input."""
        cdef Py_ssize_t stride = padded(n_atoms), axis
        for axis in range(3):
            clear(PAIR_PADDING, atoms + (axis + 1) * stride - PAIR_PADDING)
        kernels.spread(n_atoms, stride, self.to_reduced, ORIGIN, x, atoms)
        self.write_parameters(n_atoms, atoms + PAIR_PARAMETERS * stride)

    cdef void gather(self, Py_ssize_t n_atoms, const double* sums, double* gradient) noexcept nogil:
        """From the kernel's gradient to the true one."""
        kernels.gather(n_atoms, padded(n_atoms), self.gradient_unit, sums, gradient)

    cdef void write_parameters(self, Py_ssize_t n_atoms, double* rows) noexcept nogil:
        """Write the atoms' own parameters, if they have any, as three padded rows."""

    cdef (double, double) derivatives(self, double r, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """v'(r) and v''(r) between atoms i and j."""
        return 0, 0

    cdef void hessian_block(self, const double* d, Py_ssize_t i, Py_ssize_t j, double* block) noexcept nogil:
        """v'' uuᵀ + (v'/r)(I − uuᵀ), for atoms i and j that are d = r u apart."""
        cdef double r = sqrt(d[0] * d[0] + d[1] * d[1] + d[2] * d[2]), slope, curvature
        cdef Py_ssize_t a, b
        slope, curvature = self.derivatives(r, i, j)
        curvature = (curvature - slope / r) / (r * r)
        for a in range(3):
            for b in range(3):
                block[3 * a + b] = curvature * (d[a] * d[b])
            block[4 * a] += slope / r

    @property
    def stiffness(self):
        return self.derivatives(self.bond, 0, 0)[1]

    def compute(self, x, bint with_gradient):
        """(energy, gradient or None); or None if x needs converting, or anything is not finite.

        It does no checking beyond that, because on a small cluster NumPy's checks cost more than the sum.
        """
        cdef Py_ssize_t n_atoms = atoms_in(x, ATOM_LIMIT)
        if n_atoms == 0 or self.count != 0 and self.count != n_atoms:
            return None
        cdef double[ATOM_ROWS * SMALL + PAIR_PADDING] small_atoms
        cdef double[3 * SMALL + PAIR_PADDING] small_sums
        cdef double* atoms
        cdef double* sums
        cdef const double* positions = <double*>cnp.PyArray_DATA(x)
        cdef double* slopes = NULL
        cdef double energy
        cdef Workspace heap
        cdef Budget budget
        cdef bint gradient_is_checked = with_gradient and n_atoms > 1  # it shows any coordinate that is not finite
        if not gradient_is_checked and not all_finite(3 * n_atoms, positions):
            return None
        gradient = None
        if with_gradient:
            gradient = cnp.PyArray_EMPTY(cnp.PyArray_NDIM(x), cnp.PyArray_DIMS(x), cnp.NPY_DOUBLE, 0)
            slopes = <double*>cnp.PyArray_DATA(gradient)
        if n_atoms <= SMALL:
            self.evaluate(n_atoms, positions, &energy, slopes, aligned(small_atoms), aligned(small_sums), None)
        else:
            heap, budget = Workspace(), Budget()
            atoms = heap.doubles(ATOM_ROWS * padded(n_atoms))
            sums = heap.doubles(3 * padded(n_atoms))
            with nogil:
                self.evaluate(n_atoms, positions, &energy, slopes, atoms, sums, budget)
        if not isfinite(energy) or with_gradient and not all_finite(3 * n_atoms, slopes):
            return None
        return energy, gradient


cdef class LennardJones(PairModel):
    """v(r) = 4ε[(σ/r)¹² − (σ/r)⁶]."""

    def __init__(self, double epsilon, double sigma):
        self.depth = epsilon
        self.bond = 2.0 ** (1.0 / 6) * sigma
        self.kernel = kernels.lennard_jones
        self.single_kernel = singles.lennard_jones
        self.to_reduced = 1 / sigma
        self.energy_unit = 4 * epsilon
        self.gradient_unit = -24 * epsilon / sigma

    cdef (double, double) derivatives(self, double r, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef double square = 1 / (r * self.to_reduced) ** 2, sixth = square * square * square
        return 24 * self.depth * sixth * (1 - 2 * sixth) / r, 24 * self.depth * sixth * (26 * sixth - 7) / (r * r)


cdef class Morse(PairModel):
    """v(r) = ε e (e − 2), with e = exp(ρ(1 − r/r₀))."""

    def __init__(self, double rho, double epsilon, double r0):
        self.depth = epsilon
        self.bond = r0
        self.kernel = kernels.morse
        self.single_kernel = singles.morse
        self.rho = rho
        self.to_reduced = rho / r0
        self.energy_unit = epsilon
        self.gradient_unit = -2 * epsilon * rho / r0

    cdef (double, double) derivatives(self, double r, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef double a = self.to_reduced, e = exp(self.rho - a * r)
        return 2 * self.depth * a * e * (1 - e), 2 * self.depth * a * a * e * (2 * e - 1)


cdef class Charged(PairModel):
    """v(r) = bᵢbⱼ(s¹² − 2s⁶) + qᵢqⱼ/r, with s = (aᵢ + aⱼ)/r.

    `table` holds a, b and q for each of `count` atoms; or, if that is 0, once for any number of them.
    """

    cdef object table
    cdef const double* entries
    cdef Py_ssize_t step  # from one atom's entries to the next's

    def __init__(self, table, Py_ssize_t count):
        self.table = table
        self.count = count
        self.step = 3 if count else 0
        self.entries = data_of(table, 3 * max(count, 1))
        self.kernel = kernels.charged
        self.to_reduced, self.energy_unit, self.gradient_unit = 1, 1, -1

    cdef void write_parameters(self, Py_ssize_t n_atoms, double* rows) noexcept nogil:
        cdef Py_ssize_t stride = padded(n_atoms), row, i
        for row in range(3):
            clear(PAIR_PADDING, rows + (row + 1) * stride - PAIR_PADDING)
            for i in range(n_atoms):
                rows[row * stride + i] = self.entries[self.step * i + row]

    cdef (double, double) derivatives(self, double r, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef const double* one = self.entries + self.step * i
        cdef const double* other = self.entries + self.step * j
        cdef double s = (one[0] + other[0]) / r, sixth = (s * s * s) * (s * s * s)
        cdef double well = 12 * one[1] * other[1] * sixth, coulomb = one[2] * other[2] / r
        return (well * (1 - sixth) - coulomb) / r, (well * (13 * sixth - 7) + 2 * coulomb) / (r * r)


cdef class PairEnergy(Objective):
    """The energy of a cluster as a function of its 3N coordinates, atom after atom."""

    def __init__(self, PairModel model not None, Py_ssize_t n_atoms, Budget budget):
        if model.count != 0 and model.count != n_atoms:
            raise ValueError(f"The potential has parameters for {model.count} atoms, not for {n_atoms}.")
        super().__init__(3 * n_atoms, budget)
        self.model = model
        self.has_gradient = self.has_hessian = self.gradient_needs_value = True
        self.atoms = self.doubles(ATOM_ROWS * padded(n_atoms))
        self.sums = self.doubles(3 * padded(n_atoms))

    cdef int value(self, Point* point) except -1 nogil:
        self.budget.spend()
        point.has_gradient = point.g != NULL
        self.budget.njev += point.has_gradient
        return self.model.evaluate(self.n // 3, point.x, &point.f, point.g, self.atoms, self.sums, self.budget)

    cdef int hessian(self, const Point* point, double* matrix) except -1 nogil:
        cdef Py_ssize_t n = self.n, i, j, axis
        cdef double[3] d
        cdef double[9] block
        self.budget.nhev += 1
        for i in range(n // 3):
            self.budget.poll()
            clear(3 * n, matrix + 3 * i * n)
            for j in range(i):
                for axis in range(3):
                    d[axis] = point.x[3 * i + axis] - point.x[3 * j + axis]
                self.model.hessian_block(d, i, j, block)
                add_block(n, i, j, block, matrix)
        return 0

    def fill_hessian(self, x, matrix):
        cdef Point point = Point(data_of(x, self.n), NULL, 0, False)
        cdef double* entries = data_of(matrix, self.n * self.n)
        with nogil:
            self.hessian(&point, entries)
