from thalweg._core.base.budget cimport Budget
from thalweg._core.base.objective cimport Objective

cdef extern from "pair_kernels.h" nogil:
    ctypedef double (*pair_kernel)(
        Py_ssize_t first, Py_ssize_t last, Py_ssize_t stride, const double* atoms, double* gradient, double rho
    ) noexcept nogil
    ctypedef double (*single_kernel)(
        Py_ssize_t first, Py_ssize_t last, Py_ssize_t stride, const float* atoms, float* gradient, float rho
    ) noexcept nogil
    enum:
        PAIR_BLOCK
        PAIR_PADDING
        SINGLE_PADDING
        PAIR_PARAMETERS
    ctypedef struct pair_kernels:
        void (*spread)(Py_ssize_t, Py_ssize_t, double, const double*, const double*, double*) noexcept nogil
        void (*gather)(Py_ssize_t, Py_ssize_t, double, const double*, double*) noexcept nogil
        pair_kernel lennard_jones, morse, charged
    ctypedef struct single_kernels:
        void (*spread)(Py_ssize_t, Py_ssize_t, double, const double*, const double*, float*) noexcept nogil
        void (*gather)(Py_ssize_t, Py_ssize_t, double, const float*, double*) noexcept nogil
        single_kernel lennard_jones, morse
    const pair_kernels* pair_kernels_for(int instruction_set)
    const single_kernels* single_kernels_for(int instruction_set)

cdef const pair_kernels* kernels
cdef const single_kernels* singles

cdef enum:
    ROWS_PER_POLL = 256  # a tenth of a second's work at the limit on atoms


cdef inline Py_ssize_t padded(Py_ssize_t n_atoms) noexcept nogil:
    return (n_atoms + PAIR_PADDING - 1) // PAIR_PADDING * PAIR_PADDING


cdef Py_ssize_t atoms_in(object x, Py_ssize_t limit) noexcept
cdef void add_block(Py_ssize_t n, Py_ssize_t i, Py_ssize_t j, const double* block, double* matrix) noexcept nogil


cdef class PairModel:
    cdef readonly double depth    # of the pair's well
    cdef readonly double bond     # the distance at the bottom of the well
    cdef readonly Py_ssize_t count  # of the atoms that it is made for, or 0 for any
    cdef pair_kernel kernel
    cdef single_kernel single_kernel  # or NULL
    cdef double rho               # the kernel's parameter
    cdef double to_reduced        # from lengths to the kernel's
    cdef double energy_unit       # from the kernel's sum to the energy
    cdef double gradient_unit     # and from its gradient to the true one

    cdef int evaluate(
        self, Py_ssize_t n_atoms, const double* x, double* energy, double* gradient, double* atoms, double* sums,
        Budget budget,
    ) except -1 nogil
    cdef void spread(self, Py_ssize_t n_atoms, const double* x, double* atoms) noexcept nogil
    cdef void gather(self, Py_ssize_t n_atoms, const double* sums, double* gradient) noexcept nogil
    cdef void write_parameters(self, Py_ssize_t n_atoms, double* rows) noexcept nogil
    cdef (double, double) derivatives(self, double r, Py_ssize_t i, Py_ssize_t j) noexcept nogil
    cdef void hessian_block(self, const double* d, Py_ssize_t i, Py_ssize_t j, double* block) noexcept nogil


cdef class PairEnergy(Objective):
    cdef PairModel model
    cdef double* atoms  # the work arrays of `PairModel.evaluate`
    cdef double* sums
