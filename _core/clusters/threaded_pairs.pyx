"""The sum over all pairs, shared among threads."""

from libc.math cimport sqrt

from thalweg._core.base.vectors cimport add_multiple, clear
from thalweg._core.base.workspace cimport Point
from thalweg._core.clusters.potentials cimport PAIR_PADDING, ROWS_PER_POLL, PairEnergy, PairModel, padded
from thalweg._core.clusters.team cimport Team


cdef int sum_part(void* energy, int part) except -1 nogil:
    return (<ThreadedPairEnergy>energy).sum_rows(part)


cdef class ThreadedPairEnergy(PairEnergy):
    """Each part of the team has a band of rows of the triangle of pairs, and a gradient of its own."""

    cdef readonly Team team
    cdef double** gradients
    cdef bint with_gradient

    def __init__(self, PairModel model not None, Py_ssize_t n_atoms, Team team not None):
        cdef int part
        super().__init__(model, n_atoms, team.budget)
        self.team = team
        self.gradients = <double**>self.allocate(team.size, sizeof(double*))
        self.gradients[0] = self.sums
        for part in range(1, team.size):
            self.gradients[part] = self.doubles(3 * padded(n_atoms))

    cdef int value(self, Point* point) except -1 nogil:
        cdef Py_ssize_t n_atoms = self.n // 3
        cdef int part
        self.budget.spend()
        self.with_gradient = point.has_gradient = point.g != NULL
        self.budget.njev += point.has_gradient
        self.model.spread(n_atoms, point.x, self.atoms)
        self.team.run(sum_part, <void*>self)
        point.f = self.model.energy_unit * self.team.total()
        if point.has_gradient:
            for part in range(1, self.team.size):
                add_multiple(3 * padded(n_atoms), 1, self.gradients[part], self.sums)
            self.model.gather(n_atoms, self.sums, point.g)
        return 0

    cdef Py_ssize_t first_row(self, int part) noexcept nogil:
        """The bands have equal areas."""
        if part == self.team.size:
            return self.n // 3
        return <Py_ssize_t>(self.n // 3 * sqrt(<double>part / self.team.size)) // PAIR_PADDING * PAIR_PADDING

    cdef int sum_rows(self, int part) except -1 nogil:
        cdef Py_ssize_t stride = padded(self.n // 3), first = self.first_row(part), last = self.first_row(part + 1)
        cdef Py_ssize_t end
        cdef double* sums = NULL
        cdef double total = 0
        if self.with_gradient:
            sums = self.gradients[part]
            clear(3 * stride, sums)
        while first < last and not self.team.poll():
            end = min(first + ROWS_PER_POLL, last)
            total += self.model.kernel(first, end, stride, self.atoms, sums, self.model.rho)
            first = end
        self.team.results[part] = total
        return 0
