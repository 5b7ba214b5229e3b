from thalweg._core.base.objective cimport Objective
from thalweg._core.clusters.team cimport Team

cdef extern from "metal_kernels.h" nogil:
    enum:
        METAL_BLOCK
        METAL_PADDING
        METAL_CONSTANTS
    ctypedef enum metal_form:
        SUTTON_CHEN
        GUPTA
        GUPTA_ALLOY
    ctypedef struct metal_table:
        metal_form form
        double[4] constants
        Py_ssize_t stride
        const Py_ssize_t* kinds
        void* alloy
        void* atoms
        void* weights
    ctypedef struct metal_kernels:
        void (*spread)(const metal_table*, Py_ssize_t, Py_ssize_t, double, const double*, const double*) noexcept nogil
        void (*gather)(const metal_table*, Py_ssize_t, Py_ssize_t, double, const void*, double*) noexcept nogil
        double (*add_densities)(const metal_table*, Py_ssize_t, Py_ssize_t, void*, void*, void*) noexcept nogil
        double (*embed)(const metal_table*, Py_ssize_t, const void*) noexcept nogil
        void (*add_gradient)(const metal_table*, Py_ssize_t, Py_ssize_t, const void*, void*) noexcept nogil
        void (*add_reals)(Py_ssize_t, const void*, void*) noexcept nogil
    const metal_kernels* metal_kernels_for(int instruction_set)
    const metal_kernels* single_metal_kernels_for(int instruction_set)


cdef struct Share:
    # What one part of the team has of the triangle of pairs.
    Py_ssize_t first, last
    Py_ssize_t band  # the rows whose slopes there is room for
    void* slopes
    void* densities
    void* sums       # three rows, for the gradient


cdef class MetalModel:
    cdef readonly Py_ssize_t n_kinds
    cdef readonly double length, energy  # the units of the kernels, which are those of a typical bond
    cdef readonly double stiffness       # of that bond
    cdef metal_form form
    cdef object table
    cdef const double* constants         # the kernels', for each ordered pair of kinds

    cdef const double* constants_of(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil
    cdef (double, double) terms(self, double r, Py_ssize_t a, Py_ssize_t b) noexcept nogil
    cdef void derivatives(self, double r, Py_ssize_t a, Py_ssize_t b, double* repulsion, double* density) noexcept nogil


cdef class MetalEnergy(Objective):
    cdef readonly MetalModel model
    cdef readonly Py_ssize_t n_frozen
    cdef readonly object support     # the positions of the frozen atoms, or None
    cdef const double* frozen        # its data
    cdef Py_ssize_t n_atoms          # frozen and free
    cdef Py_ssize_t* kinds           # of all atoms, the frozen ones first
    cdef double[3] centre            # the kernels' origin
    cdef const metal_kernels* kernels
    cdef metal_table table
    cdef size_t row_bytes
    cdef Py_ssize_t first            # the rows of the triangle of pairs before this one never change,
    cdef double fixed_repulsion      # and this is their sum
    cdef void* fixed_densities
    cdef readonly Team team
    cdef Share* shares

    cdef int write_alloy(self, bint single) except -1
    cdef int divide_rows(self) except -1
    cdef void move_origin(self, const double* centre) noexcept nogil
    cdef double add_densities(
        self, const Share* share, Py_ssize_t first, Py_ssize_t last, void* densities, void* repulsions
    ) except? -1 nogil
    cdef double add_densities_alone(
        self, Py_ssize_t first, Py_ssize_t last, void* densities, void* repulsions
    ) except? -1 nogil
    cdef int sum_densities(self, int part) except -1 nogil
    cdef int sum_gradient(self, int part) except -1 nogil
    cdef int evaluate_at(self, const double* x, double* energy, double* gradient) except -1 nogil
    cdef int atom_energies(self, const double* x, double* energies) except -1 nogil
