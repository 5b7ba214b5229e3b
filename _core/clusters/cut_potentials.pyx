"""Pair potentials that are cut and shifted, in time and memory linear in the number of atoms."""

cimport numpy as cnp
from libc.math cimport NAN, exp, isfinite

from thalweg._core.base.budget cimport Budget
from thalweg._core.base.vectors cimport all_finite, clear
from thalweg._core.base.workspace cimport Point, data_of
from thalweg._core.clusters.potentials cimport add_block, atoms_in
from thalweg._core.clusters.verlet_list cimport ROWS_PER_POLL, Row, Share, loops

from thalweg._core.clusters.potentials import LennardJones, Morse

cnp.import_array()

cdef enum:
    ATOM_LIMIT = 1_000_000  # a relaxation takes a gigabyte there

cdef double SKIN = 0.25  # in bonds (empirical)

MAX_ATOMS = ATOM_LIMIT


cdef class CutModel:
    """v(r) − v(cutoff) within the cutoff, and 0 from there on. It never changes, so threads may share it."""

    def __init__(self, PairModel uncut not None, double cutoff):
        cdef double r = uncut.to_reduced * cutoff, e
        self.uncut = uncut
        self.cutoff = cutoff
        self.pair = cut_pair(uncut.to_reduced, uncut.rho, 0, 0)
        if isinstance(uncut, LennardJones):
            e = 1 / (r * r * r) ** 2
            self.kernel, self.pair.shift = loops.lennard_jones, e * (e - 1)
        elif isinstance(uncut, Morse):
            e = exp(uncut.rho - r)
            self.kernel, self.pair.shift = loops.morse, e * (e - 2)
        else:
            raise TypeError(f"{type(uncut).__name__} takes no cutoff.")

    def compute(self, x, bint with_gradient):
        """(energy, gradient or None); or None if x needs converting, or anything is not finite."""
        cdef Py_ssize_t n_atoms = atoms_in(x, ATOM_LIMIT)
        if n_atoms == 0:
            return None
        cdef CutEnergy energy = CutEnergy(self, n_atoms, Team(1, Budget()), False)
        cdef Point point = Point(<double*>cnp.PyArray_DATA(x), NULL, 0, False)
        gradient = None
        if with_gradient:
            gradient = cnp.PyArray_EMPTY(cnp.PyArray_NDIM(x), cnp.PyArray_DIMS(x), cnp.NPY_DOUBLE, 0)
            point.g = <double*>cnp.PyArray_DATA(gradient)
        with nogil:
            energy.value(&point)
        if not isfinite(point.f) or with_gradient and not all_finite(3 * n_atoms, point.g):
            return None
        return point.f, gradient


cdef int sum_part(void* energy, int part) except -1 nogil:
    return (<CutEnergy>energy).sum_rows(part)


cdef int gather_part(void* energy, int part) except -1 nogil:
    return (<CutEnergy>energy).gather_gradient(part)


cdef void fill_with_nan(Py_ssize_t n, double* values) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        values[i] = NAN


cdef class CutEnergy(Objective):
    """The energy of a cluster under a `CutModel`. Unless it keeps its pairs, it finds them for each evaluation.

    The slope of a pair drops to zero at the cutoff. That kink is concave, so no minimum lies on one, and a
    descent passes over them.
    """

    def __init__(self, CutModel model not None, Py_ssize_t n_atoms, Team team not None, bint keeps_pairs=True):
        cdef double bond = model.uncut.bond
        cdef int part
        super().__init__(3 * n_atoms, team.budget)
        self.model = model
        self.team = team
        self.has_gradient = self.has_hessian = self.has_product = self.gradient_needs_value = True
        self.pairs = VerletList(n_atoms, model.cutoff, SKIN * bond if keeps_pairs else 0, bond, team)
        self.sums = <double**>self.allocate(team.size, sizeof(double*))
        for part in range(team.size):
            self.sums[part] = self.doubles(4 * (n_atoms + 1))

    cdef void prepare(self, const double* start) noexcept nogil:
        self.pairs.forget()

    cdef int value(self, Point* point) except -1 nogil:
        self.budget.spend()
        point.has_gradient = point.g != NULL
        self.budget.njev += point.has_gradient
        if not self.pairs.update(point.x):
            point.f = NAN
            if point.has_gradient:
                fill_with_nan(self.n, point.g)
            return 0
        self.slopes = point.g
        self.team.run(sum_part, <void*>self)
        point.f = self.model.uncut.energy_unit * self.team.total()
        if point.has_gradient:
            self.team.run(gather_part, <void*>self)
        return 0

    cdef int sum_rows(self, int part) except -1 nogil:
        """The sum is compensated (Kahan), since a line search compares energies to their last few bits."""
        cdef const Share* share = self.pairs.shares[part]
        cdef double* sums = NULL
        cdef double total = 0, lost = 0, term, before
        cdef cut_pair pair = self.model.pair
        cdef Py_ssize_t place
        cdef Row row
        pair.limit = self.pairs.cutoff * self.pairs.cutoff
        if self.slopes != NULL:
            sums = self.sums[part]
            clear(4 * (share.end - share.first), sums + 4 * share.first)
        for place in range(share.first, share.last):
            if place % ROWS_PER_POLL == 0 and self.team.poll():
                break
            row = self.pairs.row(place, part)
            term = self.model.kernel(&pair, place, row.count, row.places, self.pairs.atoms, sums) + lost
            before, total = total, total + term
            lost = term - (total - before)
        self.team.results[part] = total
        return 0

    cdef int gather_gradient(self, int part) except -1 nogil:
        """Add what the earlier parts have for this one's places, and put the sums in the order of the atoms."""
        cdef const Share* share = self.pairs.shares[part]
        cdef double* sums = self.sums[part]
        cdef double* slope
        cdef double unit = self.model.uncut.gradient_unit * self.model.uncut.to_reduced
        cdef Py_ssize_t place, k
        cdef int earlier
        for earlier in range(part):
            for k in range(4 * share.first, 4 * min(share.last, self.pairs.shares[earlier].end)):
                sums[k] += self.sums[earlier][k]
        for place in range(share.first, share.last):
            slope = self.slopes + 3 * self.pairs.order[place]
            k = 4 * place
            slope[0], slope[1], slope[2] = unit * sums[k], unit * sums[k + 1], unit * sums[k + 2]
        return 0

    cdef bint pair_block(self, Py_ssize_t place, Py_ssize_t other, double* block) noexcept nogil:
        """Write the pair's 3 × 3 block of the Hessian; or return False if it is beyond the cutoff."""
        cdef double[3] d
        cdef Py_ssize_t axis
        for axis in range(3):
            d[axis] = self.pairs.atoms[4 * place + axis] - self.pairs.atoms[4 * other + axis]
        if not d[0] * d[0] + d[1] * d[1] + d[2] * d[2] < self.pairs.cutoff * self.pairs.cutoff:
            return False
        self.model.uncut.hessian_block(d, 0, 0, block)
        return True

    cdef int hessian(self, const Point* point, double* matrix) except -1 nogil:
        cdef Py_ssize_t place, k
        cdef double[9] block
        cdef Row row
        self.budget.nhev += 1
        if not self.pairs.update(point.x):
            fill_with_nan(self.n * self.n, matrix)
            return 0
        clear(self.n * self.n, matrix)
        for place in range(self.n // 3):
            self.budget.poll()
            row = self.pairs.row(place, 0)
            for k in range(row.count):
                if self.pair_block(place, row.places[k], block):
                    add_block(self.n, self.pairs.order[place], self.pairs.order[row.places[k]], block, matrix)
        return 0

    cdef int hessian_product(self, const Point* point, const double* v, double* out) except -1 nogil:
        """Exact, since a difference of gradients would take a pair that crosses the cutoff for a huge curvature."""
        cdef Py_ssize_t place, i, j, k, a
        cdef double[9] block
        cdef double x, y, z, change
        cdef Row row
        self.budget.nhev += 1
        if not self.pairs.update(point.x):
            fill_with_nan(self.n, out)
            return 0
        clear(self.n, out)
        for place in range(self.n // 3):
            self.budget.poll()
            row = self.pairs.row(place, 0)
            for k in range(row.count):
                if self.pair_block(place, row.places[k], block):
                    i, j = 3 * self.pairs.order[place], 3 * self.pairs.order[row.places[k]]
                    x, y, z = v[i] - v[j], v[i + 1] - v[j + 1], v[i + 2] - v[j + 2]
                    for a in range(3):
                        change = block[3 * a] * x + block[3 * a + 1] * y + block[3 * a + 2] * z
                        out[i + a] += change
                        out[j + a] -= change
        return 0

    def fill_hessian(self, x, matrix):
        cdef Point point = Point(data_of(x, self.n), NULL, 0, False)
        cdef double* entries = data_of(matrix, self.n * self.n)
        with nogil:
            self.hessian(&point, entries)

    def hessian_times(self, x, v):
        cdef Point point = Point(data_of(x, self.n), NULL, 0, False)
        cdef const double* vector = data_of(v, self.n)
        product = cnp.PyArray_EMPTY(cnp.PyArray_NDIM(v), cnp.PyArray_DIMS(v), cnp.NPY_DOUBLE, 0)
        cdef double* out = data_of(product, self.n)
        with nogil:
            self.hessian_product(&point, vector, out)
        return product
