"""The sum over all pairs, where some atoms are frozen."""

from libc.math cimport sqrt

from thalweg._core.base.vectors cimport add_multiple, clear, copy
from thalweg._core.base.workspace cimport Point, data_of, to_matrix
from thalweg._core.clusters.potentials cimport PAIR_BLOCK, PAIR_PARAMETERS, ROWS_PER_POLL, kernels, padded


cdef int sum_part(void* energy, int part) except -1 nogil:
    return (<SupportedPairEnergy>energy).sum_band(part)


cdef class SupportedPairEnergy(Objective):
    """The energy of a cluster as a function of the coordinates of its free atoms.

    The frozen atoms come first, also among the model's parameters, so their pairs are the top of the triangle.
    """

    def __init__(self, PairModel model not None, Py_ssize_t n_free, support, Team team not None):
        cdef int part
        super().__init__(3 * n_free, team.budget)
        self.model, self.team, self.n_frozen, self.n_atoms = model, team, len(support), len(support) + n_free
        assert self.n_frozen > 0 and (model.count == 0 or model.count == self.n_atoms)
        self.has_gradient = self.gradient_needs_value = True
        cdef Py_ssize_t stride = padded(self.n_atoms)
        self.frozen = self.doubles(3 * self.n_frozen)
        copy(3 * self.n_frozen, data_of(support, 3 * self.n_frozen), self.frozen)
        self.atoms = self.doubles((PAIR_PARAMETERS + 3) * stride)
        self.gradients = <double**>self.allocate(team.size, sizeof(double*))
        for part in range(team.size):
            self.gradients[part] = self.doubles(3 * stride)
        kernels.spread(self.n_frozen, stride, model.to_reduced, self.frozen, self.frozen, self.atoms)
        model.write_parameters(self.n_atoms, self.atoms + PAIR_PARAMETERS * stride)
        self.first = self.n_frozen // PAIR_BLOCK * PAIR_BLOCK
        with nogil:
            self.fixed_sum = self.sum_rows(0, self.first, False)

    @property
    def support(self):
        return to_matrix(self.frozen, self.n_frozen, 3)

    cdef int value(self, Point* point) except -1 nogil:
        cdef Py_ssize_t n_free = self.n // 3, stride = padded(self.n_atoms)
        cdef int part
        self.budget.spend()
        point.has_gradient = point.g != NULL
        self.budget.njev += point.has_gradient
        kernels.spread(n_free, stride, self.model.to_reduced, self.frozen, point.x, self.atoms + self.n_frozen)
        cdef double total = self.sum_rows(self.first, self.n_atoms, point.has_gradient)
        point.f = self.model.energy_unit * (self.fixed_sum + total)
        if point.has_gradient:
            for part in range(1, self.team.size):
                add_multiple(3 * stride, 1, self.gradients[part], self.gradients[0])
            kernels.gather(n_free, stride, self.model.gradient_unit, self.gradients[0] + self.n_frozen, point.g)
        return 0

    cdef double sum_rows(self, Py_ssize_t begin, Py_ssize_t end, bint with_gradient) except? -1 nogil:
        self.begin, self.end, self.with_gradient = begin, end, with_gradient
        self.team.run(sum_part, <void*>self)
        return self.team.total()

    cdef Py_ssize_t first_row(self, int part) noexcept nogil:
        """The parts' bands have equal areas."""
        if part == 0 or part == self.team.size:
            return self.end if part else self.begin
        cdef double share = <double>part / self.team.size
        cdef double row = sqrt((1 - share) * self.begin * self.begin + share * self.end * self.end)
        return max(self.begin, <Py_ssize_t>row // PAIR_BLOCK * PAIR_BLOCK)

    cdef int sum_band(self, int part) except -1 nogil:
        cdef Py_ssize_t stride = padded(self.n_atoms), first = self.first_row(part), last = self.first_row(part + 1)
        cdef double* sums = NULL
        cdef double total = 0
        if self.with_gradient:
            sums = self.gradients[part]
            clear(3 * stride, sums)
        while first < last:
            total += self.model.kernel(
                first, min(first + ROWS_PER_POLL, last), stride, self.atoms, sums, self.model.rho
            )
            first += ROWS_PER_POLL
            if first < last and self.team.poll():
                break
        self.team.results[part] = total
        return 0
