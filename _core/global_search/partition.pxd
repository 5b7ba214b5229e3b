from thalweg._core.base.run cimport Run, Solver
from thalweg._core.base.workspace cimport Workspace
from thalweg._core.global_search.unit_cube cimport UnitCubeObjective

cdef enum:
    CHUNK_BITS = 10  # cells are allocated 2¹⁰ at a time, and never move
    FINEST = 30      # a side of 3⁻³⁰ is near the rounding of the cube's coordinates


cdef struct Cell:
    # One box. Its geometry, whose layout depends on the split, follows in memory.
    double f          # the value that stands for it
    double violation  # of the constraints, where the method reads them itself; or else 0
    double bound      # no value in the box is lower, if the certificate holds
    Py_ssize_t depth  # the number of cuts that made it


cdef inline double* geometry(Cell* cell) noexcept nogil:
    return <double*>(cell + 1)


cdef class Cells(Workspace):
    cdef char** chunks
    cdef size_t stride
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t allocated, chunk_capacity
    cdef Py_ssize_t lowest   # the feasible cell of least value, or -1
    cdef double least, most  # of the finite values

    cdef void clear(self) noexcept nogil
    cdef Py_ssize_t clone(self, Py_ssize_t parent) except -1 nogil
    cdef void update_range(self, Py_ssize_t index) noexcept nogil


cdef inline Cell* cell_at(Cells cells, Py_ssize_t index) noexcept nogil:
    return <Cell*>(cells.chunks[index >> CHUNK_BITS] + (index & ((1 << CHUNK_BITS) - 1)) * cells.stride)


cdef class Certificate:
    cdef UnitCubeObjective cube
    cdef readonly double constant  # 0 if none was given
    cdef readonly double gap
    cdef readonly double steepest  # 0, or the slope that contradicted the constant
    cdef readonly bint holds
    cdef double resolution         # the distance that rounding may move a point

    cdef double distance(self, const double* u, const double* v) noexcept nogil
    cdef double max_change(self, double f, double distance) noexcept nogil
    cdef void compare(self, const double* u, double f, const double* v, double g) noexcept nogil
    cdef void observe(self, const double* u, double f) noexcept nogil
    cdef bint excludes(self, const Cell* cell) noexcept nogil


cdef class Selection(Workspace):
    cdef Cells cells
    cdef Certificate certificate
    cdef Py_ssize_t* chosen
    cdef Py_ssize_t count, capacity

    cdef void clear(self) noexcept nogil
    cdef int insert(self, Py_ssize_t index) except -1 nogil
    cdef int rebuild(self) except -1 nogil
    cdef int select(self) except -1 nogil
    cdef int choose(self, Py_ssize_t index) except -1 nogil
    cdef bint has_converged(self) noexcept nogil


cdef class Split(Workspace):
    cdef Py_ssize_t n
    cdef UnitCubeObjective cube
    cdef readonly Cells cells
    cdef readonly Certificate certificate
    cdef Selection selection

    cdef int initialise(self, const double* start) except -1 nogil
    cdef Py_ssize_t divide(self, const Py_ssize_t* chosen, Py_ssize_t count) except -1 nogil
    cdef int register(self, Py_ssize_t index) except -1 nogil
    cdef void centre_and_sides(self, Cell* cell, double* centre, double* sides) noexcept nogil


cdef class CornerSplit(Split):
    cdef Cell* whole_cube(self) except NULL nogil


cdef class Partition(Solver):
    cdef readonly Split split
    cdef readonly Selection selection
    cdef bint pruned  # the selection may have dropped cells that the certificate excluded

    cdef bint iterate(self) except -1 nogil
