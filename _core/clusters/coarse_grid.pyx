"""The response of a large cluster to forces that vary slowly, which no atom's own bonds show."""

from libc.math cimport floor

from thalweg._core.base.vectors cimport add_multiple, clear

cdef Py_ssize_t POINTS_PER_NODE = 2, EXTRA_NODES = 27  # limit a grid's size
cdef Py_ssize_t FEWEST_NODES = 64  # of a grid that has a coarser one
# All are empirical.
cdef Py_ssize_t FEWEST_SHARED = 10_000  # of the points that a grid has room for, if threads are to share its work
cdef double COMPLIANCE = 0.06  # of a node, times its atoms over the spacing squared; in bonds and a bond's stiffness
cdef double LEAST_FILLING = 0.125  # atoms to a cubic bond that are added to each node, so that none is too soft


cdef inline void corner_weights(const Stencil* stencil, double* weights) noexcept nogil:
    """The weights of a cell's four edges along z."""
    cdef double a = stencil.fraction[0], b = stencil.fraction[1]
    weights[0], weights[1], weights[2], weights[3] = (1 - a) * (1 - b), (1 - a) * b, a * (1 - b), a * b


cdef int spread_part(void* grid, int part) except -1 nogil:
    (<CoarseGrid>grid).spread_forces(part)
    return 0


cdef int move_part(void* grid, int part) except -1 nogil:
    (<CoarseGrid>grid).move_nodes(part)
    return 0


cdef int interpolate_part(void* grid, int part) except -1 nogil:
    (<CoarseGrid>grid).interpolate(part)
    return 0


cdef class CoarseGrid(Workspace):
    """The sum of I C Iᵀ over grids whose spacing doubles (Bramble, Pasciak and Xu 1990).

    I interpolates trilinearly from the nodes to the atoms. C is diagonal: the compliance of an elastic solid to the
    move of one node. The points of each coarser grid are the nodes of the one before, so all cost little more than
    the first.
    """

    def __init__(self, Py_ssize_t most_points, Team team not None):
        cdef int part
        self.team = team if most_points >= FEWEST_SHARED else Team(1, team.budget)
        self.capacity = most_points // POINTS_PER_NODE + EXTRA_NODES
        self.stencils = <Stencil*>self.allocate(most_points, sizeof(Stencil))
        self.compliances = self.doubles(self.capacity)
        self.loads = <double**>self.allocate(self.team.size, sizeof(double*))
        for part in range(self.team.size):
            self.loads[part] = self.doubles(3 * self.capacity)
        self.moves = self.doubles(3 * self.capacity)
        if self.capacity >= FEWEST_NODES:
            self.coarser = CoarseGrid(self.capacity, self.team)

    cdef void cover(self, Py_ssize_t count, const double* x, const double* masses, double spacing,
                    double bond) noexcept nogil:
        """Lay the grids over points that stand for `masses` atoms, or for one if that is NULL.

        The spacing is doubled if the points are too far apart for the nodes that there are.
        """
        cdef Py_ssize_t axis, i, k, node
        cdef Py_ssize_t* shape = self.shape
        cdef double[3] corner, extent
        cdef double place, high
        self.count, self.nodes = count, 0
        for axis in range(3):
            corner[axis] = high = x[axis]
            for i in range(count):
                corner[axis], high = min(corner[axis], x[3 * i + axis]), max(high, x[3 * i + axis])
            extent[axis] = high - corner[axis]
        while nodes_over(extent, spacing) > self.capacity:
            spacing *= 2
        if not spacing < max(extent[0], extent[1], extent[2]):  # nothing is left but rigid motion
            return
        for axis in range(3):
            shape[axis] = <Py_ssize_t>nodes_along(extent[axis], spacing)
        self.nodes = shape[0] * shape[1] * shape[2]

        for i in range(count):
            node = 0
            for axis in range(3):
                place = (x[3 * i + axis] - corner[axis]) / spacing
                k = min(<Py_ssize_t>place, shape[axis] - 2)
                self.stencils[i].fraction[axis] = place - k
                node = node * shape[axis] + k
            self.stencils[i].node = node
        self.weigh_nodes(masses)

        if self.coarser is not None:
            for node in range(self.nodes):  # the moves are not in use yet
                self.moves[3 * node] = node // (shape[1] * shape[2]) * spacing
                self.moves[3 * node + 1] = node // shape[2] % shape[1] * spacing
                self.moves[3 * node + 2] = node % shape[2] * spacing
            self.coarser.cover(self.nodes, self.moves, self.compliances, 2 * spacing, bond)
        spacing /= bond
        for node in range(self.nodes):
            self.compliances[node] = COMPLIANCE / (self.compliances[node] / spacing ** 2 + LEAST_FILLING * spacing)

    cdef void weigh_nodes(self, const double* masses) noexcept nogil:
        """Set the compliances to the atoms that each node stands for."""
        cdef Py_ssize_t line = self.shape[2], plane = self.shape[1] * line, i, k
        cdef Py_ssize_t[4] edges = [0, line, plane, plane + line]
        cdef double[4] weights
        cdef double mass, upper
        cdef double* node
        clear(self.nodes, self.compliances)
        for i in range(self.count):
            corner_weights(self.stencils + i, weights)
            mass = 1 if masses == NULL else masses[i]
            upper = mass * self.stencils[i].fraction[2]
            for k in range(4):
                node = self.compliances + self.stencils[i].node + edges[k]
                node[0] += weights[k] * (mass - upper)
                node[1] += weights[k] * upper

    cdef double load(self, const double* forces) except? -1 nogil:
        """Put the points' forces on the nodes of all grids. Return the work fᵀ(Σ I C Iᵀ)f."""
        if self.nodes == 0:
            return 0
        self.forces = forces
        self.team.run(spread_part, <void*>self)
        self.team.run(move_part, <void*>self)
        cdef double work = self.team.total()
        return work if self.coarser is None else work + self.coarser.load(self.loads[0])

    cdef void spread_forces(self, int part) noexcept nogil:
        cdef Py_ssize_t line = 3 * self.shape[2], plane = self.shape[1] * line, i, k, j
        cdef Py_ssize_t[4] edges = [0, line, plane, plane + line]
        cdef double[4] weights
        cdef double[6] shares
        cdef const double* forces = self.forces
        cdef double* loads = self.loads[part]
        cdef double* node
        clear(3 * self.nodes, loads)
        for i in range(self.team.start(self.count, part), self.team.start(self.count, part + 1)):
            corner_weights(self.stencils + i, weights)
            for j in range(3):
                shares[3 + j] = self.stencils[i].fraction[2] * forces[3 * i + j]
                shares[j] = forces[3 * i + j] - shares[3 + j]
            for k in range(4):
                node = loads + 3 * self.stencils[i].node + edges[k]
                for j in range(6):
                    node[j] += weights[k] * shares[j]

    cdef void move_nodes(self, int part) noexcept nogil:
        cdef Py_ssize_t first = self.team.start(self.nodes, part), last = self.team.start(self.nodes, part + 1), i, j
        cdef double* loads = self.loads[0]
        cdef double work = 0
        cdef int other
        for other in range(1, self.team.size):
            add_multiple(3 * (last - first), 1, self.loads[other] + 3 * first, loads + 3 * first)
        for i in range(first, last):
            for j in range(3 * i, 3 * i + 3):
                self.moves[j] = self.compliances[i] * loads[j]
                work += self.moves[j] * loads[j]
        self.team.results[part] = work

    cdef int add_moves(self, double factor, double* out) except -1 nogil:
        """Add this multiple of the points' moves under the last load, once."""
        if self.nodes == 0:
            return 0
        if self.coarser is not None:
            self.coarser.add_moves(1, self.moves)
        self.factor, self.out = factor, out
        return self.team.run(interpolate_part, <void*>self)

    cdef void interpolate(self, int part) noexcept nogil:
        cdef Py_ssize_t line = 3 * self.shape[2], plane = self.shape[1] * line, i, j
        cdef double[4] weights
        cdef double[6] ends
        cdef double factor = self.factor
        cdef double* out = self.out
        cdef const double* node
        for i in range(self.team.start(self.count, part), self.team.start(self.count, part + 1)):
            corner_weights(self.stencils + i, weights)
            node = self.moves + 3 * self.stencils[i].node
            for j in range(6):
                ends[j] = (weights[0] * node[j] + weights[1] * node[line + j]
                           + weights[2] * node[plane + j] + weights[3] * node[plane + line + j])
            for j in range(3):
                out[3 * i + j] += factor * (ends[j] + self.stencils[i].fraction[2] * (ends[3 + j] - ends[j]))


cdef inline double nodes_along(double extent, double spacing) noexcept nogil:
    return floor(extent / spacing) + 2


cdef inline double nodes_over(const double* extent, double spacing) noexcept nogil:
    return nodes_along(extent[0], spacing) * nodes_along(extent[1], spacing) * nodes_along(extent[2], spacing)
