"""One round of a search: a share of the work that depends on nothing but its task, and so can run anywhere."""

import math
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._core.base.budget import Budget
from ..._core.base.random import Random
from ..._core.base.run import Run
from ..._core.clusters.hunter import Hunter, Promising
from ..._core.clusters.moves import ClusterMoves
from ..._core.global_search.basin_hopping import BasinHopping
from ..._core.global_search.minima import Minima
from .._potentials.potential import Potential
from .._relax import relaxation_limit, relaxation_run, relaxer
from .templates import templates

METHODS = ("auto", "unbiased", "basinhopping")
MINIMA_LISTED, ELITE_KEPT = 10, 16

# All are empirical. Energies are in depths of the pair's well, and lengths in bonds.
TEMPERATURE = 1.0
ROUGH_GTOL = 3e-3  # enough to judge a hop
FINE_GTOL = 1e-7
RESOLUTION = 1e-6  # of energies: closer ones are the same minimum
RESTART_HOPS_PER_ATOM = 6


class Member(NamedTuple):
    """A structure, as 3N coordinates. Members of the elite differ in `kind`, their count of fivefold bonds."""

    x: Array
    fun: float
    kind: int = 0


@dataclass(frozen=True)
class Pool:
    """All that a search has learnt. Both lists have the lowest first."""

    minima: list[Member] = field(default_factory=list)  # converged, and distinct
    elite: list[Member] = field(default_factory=list)  # where later rounds start from


def merged(pools: Iterable[Pool], depth: float) -> Pool:
    pools = list(pools)
    minima: list[Member] = []
    for member in sorted((each for pool in pools for each in pool.minima), key=lambda each: each.fun):
        if not minima or member.fun - minima[-1].fun > RESOLUTION * depth:
            minima.append(member)
    elite: dict[int, Member] = {}
    for member in sorted((each for pool in pools for each in pool.elite), key=lambda each: each.fun):
        elite.setdefault(member.kind, member)
    return Pool(minima[:MINIMA_LISTED], list(elite.values())[:ELITE_KEPT])


def round_length(n_atoms: int) -> int:
    """The hops of a round: about half a second's worth for a pair potential, and no fewer than a few episodes take."""
    return max(40, min(200 * n_atoms, round(1e7 / (n_atoms**2 + 500))))


@dataclass(frozen=True)
class Task:
    n_atoms: int
    pot: Potential
    method: str
    pool: Pool
    seed: int
    hops: int  # after which the round ends at its next chance
    maxiter: int | None = None  # hops that it must not pass
    maxtime: float | None = None
    f_target: float | None = None
    x0: Array | None = None


@dataclass(frozen=True)
class Outcome:
    pool: Pool
    nit: int
    nquench: int
    nfev: int
    unfinished: Member | None  # how far the last relaxation came: the best there is until one has converged

    def work_only(self) -> "Outcome":
        return Outcome(Pool(), self.nit, self.nquench, self.nfev, None)


class Round:
    """The core's solver, set up for a task. `on_hop(round)` may raise StopIteration."""

    def __init__(self, task: Task, on_hop: Callable[["Round"], object] | None = None) -> None:
        n_atoms, traits = task.n_atoms, task.pot._traits(task.n_atoms)
        self.task, self.budget = task, Budget(maxtime=task.maxtime)
        objective, force = task.pot._objective(n_atoms, self.budget), traits.depth / traits.bond
        rough, fine = (max(gtol * force, traits.least_gtol) for gtol in (ROUGH_GTOL, FINE_GTOL))
        self.rough = Run(objective, Promising(objective.n, rough, traits.stiffness), relaxation_limit(n_atoms))
        moves = ClusterMoves(
            n_atoms, traits.bond, Random(np.random.default_rng(task.seed)), self.budget, traits.species
        )
        minima = Minima(objective.n, MINIMA_LISTED, RESOLUTION * traits.depth)
        parts = relaxer(objective, traits), self.rough, relaxation_run(objective, fine), moves, minima
        maxiter = task.maxiter
        self.solver: BasinHopping | Hunter
        if task.method == "basinhopping":
            self.solver = BasinHopping(*parts, TEMPERATURE * traits.depth, RESTART_HOPS_PER_ATOM * n_atoms)
            maxiter = task.hops if maxiter is None else min(maxiter, task.hops)
        else:
            sites = templates(n_atoms) if task.method == "auto" else np.empty((0, 0, 3))
            self.solver = Hunter(*parts, traits.depth, traits.well, sites)
            self.solver.quota = task.hops
            self.solver.elite.replace(task.pool.elite)
        me = weakref.proxy(self)  # a cycle would keep the workspaces of past rounds until the next collection
        self.run = Run(objective, None, maxiter, task.f_target, on_hop and (lambda run: on_hop(me)))

    def work(self) -> Outcome:
        """Without the GIL, unless the potential needs it."""
        task = self.task
        if isinstance(self.solver, Hunter):
            self.solver.hunt(self.run, task.x0)
        else:  # a round too short for a whole walk goes on from the best
            goes_on = task.x0 is None and task.pool.minima and task.hops < 4 * RESTART_HOPS_PER_ATOM * task.n_atoms
            self.solver.minimize(self.run, task.pool.minima[0].x if goes_on else task.x0)
        return self.outcome()

    def outcome(self) -> Outcome:
        """What has been found so far. It may be asked between hops, or from the budget's heartbeat."""
        unfinished = Member(self.rough.x, self.rough.fun) if math.isfinite(self.rough.fun) else None
        return Outcome(self._pool(), self.run.nit, self.solver.nquench, self.budget.nfev, unfinished)

    def _pool(self) -> Pool:
        elite = self.solver.elite.listed() if isinstance(self.solver, Hunter) else []
        return Pool([Member(*each) for each in self.solver.minima.listed()], [Member(*each) for each in elite])


def perform(task: Task) -> Outcome:
    """What a remote worker runs."""
    return Round(task).work()
