"""One round of a search: a share of the work that depends on nothing but its task, and so can run anywhere."""

import math
import weakref
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._base.types import Array
from ..._core.base.budget import Budget
from ..._core.base.random import Random
from ..._core.base.run import Run
from ..._core.clusters.cluster_search import ClusterSearch
from ..._core.clusters.dynamics import Dynamics
from ..._core.clusters.moves import ClusterMoves
from ..._core.clusters.supported_moves import SupportedMoves
from ..._core.clusters.walker import EarlyRejection
from ..._core.global_search.basin_hopping import BasinHopping
from ..._core.global_search.minima import Minima
from .._descent import relaxation_solver
from .._potentials.frozen import Supported
from .._potentials.potential import Potential
from .._relax import relaxation_limit, relaxation_run
from .database import MINIMA_LISTED, RESOLUTION, Candidate, Database
from .grown_lattices import GrownLattices
from .templates import templates

METHODS = ("auto", "unbiased", "basinhopping")

# All are empirical. Energies are in depths of the pair's well, and lengths in bonds.
TEMPERATURE = 1.0  # of plain basin hopping
ROUGH_GTOL = 3e-3  # enough to judge a hop
FINE_GTOL = 1e-7
RESTART_HOPS_PER_ATOM = 6  # without progress, after which plain basin hopping starts a new walk
WALK_HOPS_PER_ATOM = 24  # of a whole such walk
ROUND_PAIRS = 1e7  # the hops of a round times N², for about half a second with a pair potential
HOP_OVERHEAD = 500  # what a hop costs besides, in the same units as N²
FEWEST_HOPS, MOST_HOPS_PER_ATOM = 300, 200  # of a round; the fewest allow the strain of the lattices to be fitted


def round_length(n_atoms: int, n_frozen: int = 0) -> int:
    """The hops of a round, with so many free atoms."""
    hops = round(ROUND_PAIRS / (n_atoms * (n_atoms + 2 * n_frozen) + HOP_OVERHEAD))
    return max(FEWEST_HOPS, min(MOST_HOPS_PER_ATOM * n_atoms, hops))


@dataclass(frozen=True)
class Task:
    n_atoms: int  # the free ones, which alone a structure holds
    pot: Potential
    method: str
    database: Database
    seed: int
    hops: int  # after which the round ends at its next chance
    maxiter: int | None = None  # hops that it must not pass
    maxtime: float | None = None
    f_target: float | None = None
    x0: Array | None = None
    keep: int = MINIMA_LISTED


@dataclass(frozen=True)
class Outcome:
    database: Database
    nit: int
    nquench: int
    nfev: int
    unfinished: Candidate | None  # how far the last relaxation came: the best there is until one has converged

    def counts_only(self) -> "Outcome":
        return Outcome(Database(), self.nit, self.nquench, self.nfev, None)


class Round:
    """The core's solver, set up for a task. `on_hop(round)` may raise StopIteration."""

    def __init__(self, task: Task, budget: Budget, on_hop: Callable[["Round"], object] | None = None) -> None:
        n_atoms, pot = task.n_atoms, task.pot
        scales = pot._bond_scales(n_atoms)
        self.task, self.budget = task, budget
        objective = pot._objective(n_atoms, self.budget)
        force = scales.depth / scales.bond
        rough, fine = (max(gtol * force, scales.least_gtol) for gtol in (ROUGH_GTOL, FINE_GTOL))
        self.rough = Run(objective, EarlyRejection(objective.n, rough, scales.stiffness), relaxation_limit(n_atoms))
        random = Random(np.random.default_rng(task.seed))
        arguments = n_atoms, scales.bond, random, self.budget, scales.species
        moves = SupportedMoves(*arguments, pot.support) if isinstance(pot, Supported) else ClusterMoves(*arguments)
        minima = Minima(objective.n, task.keep, RESOLUTION * scales.depth)
        local = relaxation_solver(objective, scales)
        parts = local, self.rough, relaxation_run(objective, fine), moves, minima
        maxiter = task.maxiter
        self.solver: BasinHopping | ClusterSearch
        if task.method == "basinhopping":
            self.solver = BasinHopping(*parts, TEMPERATURE * scales.depth, RESTART_HOPS_PER_ATOM * n_atoms)
            maxiter = task.hops if maxiter is None else min(maxiter, task.hops)
        else:
            lattices = templates(n_atoms, budget.check) if task.method == "auto" else ()
            grow = None if task.method == "auto" else GrownLattices(n_atoms, self.budget).new_from
            dynamics = None
            if scales.is_many_body:
                dynamics = Dynamics(local, random, scales.bond, scales.depth, scales.stiffness)
            self.solver = ClusterSearch(*parts, scales.depth, scales.well, lattices, grow, scales.embedding, dynamics)
            self.solver.soft_maxiter = task.hops
            self.solver.archive.replace(task.database.archive)
        proxy = weakref.proxy(self)  # a cycle would keep the workspaces of past rounds until the next collection
        callback = None if on_hop is None else lambda run: on_hop(proxy)
        self.run = Run(objective, None, maxiter, task.f_target, callback)

    def perform(self) -> Outcome:
        """Without the GIL, unless the potential needs it."""
        self.solver.minimize(self.run, self._start())
        return self.outcome()

    def _start(self) -> Array | None:
        """A round of plain basin hopping that is too short for a whole walk continues from the lowest minimum."""
        task = self.task
        is_short = task.hops < WALK_HOPS_PER_ATOM * task.n_atoms
        if task.method == "basinhopping" and is_short and task.x0 is None and task.database.minima:
            return task.database.minima[0].x
        return task.x0

    def outcome(self) -> Outcome:
        """What has been found so far. It may be asked between hops, or from the budget's `on_poll`."""
        unfinished = Candidate(self.rough.x, self.rough.fun) if math.isfinite(self.rough.fun) else None
        return Outcome(self._database(), self.run.nit, self.solver.nquench, self.budget.nfev, unfinished)

    def _database(self) -> Database:
        archive = self.solver.archive.listed() if isinstance(self.solver, ClusterSearch) else []
        return Database(
            [Candidate(*each) for each in self.solver.minima.listed()], [Candidate(*each) for each in archive]
        )
