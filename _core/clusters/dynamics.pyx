"""A short run of molecular dynamics, as a move.

It crosses low barriers, which tend to lead to low minima (Goedecker 2004), and it finds the collective rearrangements
of soft, many-body clusters that random displacements seldom do.
"""

from libc.math cimport isfinite, sqrt

from thalweg._core.base.run cimport Solver
from thalweg._core.base.vectors cimport add_multiple, copy, dot
from thalweg._core.clusters.single_precision cimport MixedDescent

# All are empirical.
cdef double TIME_STEP = 0.4   # over the frequency of an atom of unit mass on one bond
cdef double MOST_MOVE = 0.15  # in bonds, of a coordinate in one step
cdef double COUPLING = 0.1    # the share of the way to the temperature that each step goes


cdef class Dynamics(Workspace):
    """The leapfrog method with Berendsen's thermostat. The length, energy and second derivative are of one bond."""

    def __init__(self, Solver local not None, Random random not None, double bond, double depth, double stiffness):
        """The forces are those of the solver of the relaxations, in single precision if it has that."""
        self.objective = local.objective
        if isinstance(local, MixedDescent) and (<MixedDescent>local).single is not None:
            self.objective = (<MixedDescent>local).single
        self.random = random
        self.depth = depth
        self.time_step = TIME_STEP / sqrt(stiffness)
        self.most_speed = MOST_MOVE * bond / self.time_step
        self.here = self.point(local.n, True)
        self.velocities = self.doubles(local.n)

    cdef int heat(self, double* x, double temperature, Py_ssize_t steps) except -1 nogil:
        """Move x for so many steps at a temperature in depths, or up to the last at which the energy is finite."""
        cdef Py_ssize_t n = self.objective.n, _step, k
        cdef double* v = self.velocities
        cdef double aim = n * temperature * self.depth, squared, factor
        copy(n, x, self.here.x)
        self.objective.prepare(x)
        for k in range(n):  # half of this energy soon becomes potential
            v[k] = sqrt(2 * aim / n) * self.random.normal()
        for _step in range(steps):
            add_multiple(n, self.time_step, v, self.here.x)
            self.here.has_gradient = False
            self.objective.value(self.here)
            if not isfinite(self.here.f):
                break
            if not self.here.has_gradient:
                self.objective.gradient(self.here)
            add_multiple(n, -self.time_step, self.here.g, v)
            squared = dot(n, v, v)
            if not (isfinite(squared) and squared > 0):
                break
            copy(n, self.here.x, x)
            factor = sqrt(1 + COUPLING * (aim / squared - 1))
            for k in range(n):
                v[k] = min(max(factor * v[k], -self.most_speed), self.most_speed)
        return 0
