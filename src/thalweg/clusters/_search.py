"""Search for the lowest-energy structure of a cluster."""

import math
from collections.abc import Callable
from contextlib import ExitStack

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._checks import choice, generator, limit, non_negative, real
from .._core.base.budget import Budget, Status
from .._core.base.random import Random
from .._core.base.run import Run
from .._core.cluster.moves import ClusterMoves
from .._core.explore.basin_hopping import BasinHopping
from .._core.explore.minima import Minima
from .._types import Seed
from ._coordinates import atom_count, overflow_error
from ._potentials import Potential, as_potential
from ._progress import Progress
from ._relax import relaxation_run, relaxer, solve

METHODS = ("auto", "basinhopping")
MINIMA_LISTED = 10
DEFAULT_TIME = 10.0  # seconds, with no limit and no target
DEFAULT_TARGET_TIME = 60.0  # with a target and no limit

# Empirical. Energies are in depths of the pair's well, and lengths in bonds.
TEMPERATURE = 1.0
ROUGH_GTOL = 3e-3  # enough to judge a hop
FINE_GTOL = 1e-7
RESOLUTION = 1e-6  # of energies: closer ones are the same minimum
RESTART_HOPS_PER_ATOM = 6
GIVE_UP_HOPS_PER_ATOM = 500


def search(
    n_atoms: int,
    pot: Potential | None = None,
    method: str = "auto",
    f_target: float | None = None,
    maxtime: float | None = None,
    maxiter: int | None = None,
    x0: ArrayLike | None = None,
    rng: Seed = None,
    *,
    callback: Callable[[OptimizeResult], object] | None = None,
    progress: bool = False,
) -> OptimizeResult:
    """Search for the structure of lowest energy, from random starts.

    With neither `maxtime` nor `maxiter`, a search for a target lasts up to 60 s. One without a target
    ends when 500 N hops have found nothing lower, or after 10 s.

    Parameters
    ----------
    n_atoms : int
        The size of the cluster, N.
    pot : LennardJones or Morse, optional
        The potential; `LennardJones()` by default.
    method : {"auto", "basinhopping"}
        ``auto`` chooses, and ``result.method`` says what ran.
    f_target : float, optional
        Stop at the first minimum whose energy is at most this.
    maxtime : float, optional
        The limit in seconds.
    maxiter : int, optional
        The limit on hops.
    x0 : array_like, shape (N, 3) or (3N,), optional
        The structure to start from.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same search, unless a time limit cuts in.
    callback : callable, optional
        Called after each hop with an `OptimizeResult` of the best so far (``x``, ``fun``, ``nit``,
        ``nfev``, ``nquench``). It may raise `StopIteration` to end the search.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    OptimizeResult
        ``x`` of shape (N, 3) and its energy ``fun``; ``minima``, up to ten of the lowest distinct minima,
        each with ``x`` and ``fun``; the work done, as ``nit`` (hops), ``nquench`` (relaxations), ``nfev``
        and ``elapsed`` (seconds); ``method``, ``message`` and ``status``: 0 the target was reached or
        the search stopped improving, 1 a limit ended it, 99 the callback did. ``success`` says that ``x``
        is a converged local minimum that meets the target, if there is one. No search proves that it is
        the global one.

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C. Its attribute ``result`` holds the best so far.

    Examples
    --------
    >>> round(search(13, LennardJones(), maxiter=200, rng=0).fun, 6)
    -44.326801
    """
    n_atoms, pot = atom_count(n_atoms), as_potential(pot)
    choice(method, "method", METHODS)
    f_target = None if f_target is None else real(f_target, "f_target")
    maxtime = None if maxtime is None else non_negative(maxtime, "maxtime")
    start = None if x0 is None else pot._check_start(x0, "x0")
    if start is not None and len(start) != n_atoms:
        raise ValueError(f"x0 holds {len(start)} atoms, but n_atoms is {n_atoms}.")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}.")
    give_up_after = None
    if maxtime is None and maxiter is None:
        maxtime = DEFAULT_TIME if f_target is None else DEFAULT_TARGET_TIME
        give_up_after = GIVE_UP_HOPS_PER_ATOM * n_atoms if f_target is None else None

    hunt = _Hunt(n_atoms, pot, Budget(maxtime=maxtime), Random(generator(rng)), give_up_after)
    on_hop = None if callback is None else lambda run: callback(hunt.best_so_far(run))
    run = Run(hunt.solver.objective, None, limit(maxiter, "maxiter"), f_target, on_hop)
    with ExitStack() as stack:
        if progress:
            display = stack.enter_context(Progress(f"N = {n_atoms}"))
            run.budget.heartbeat = stack.callback(lambda: hunt.show(run, display))
            stack.callback(setattr, run.budget, "heartbeat", None)
        solve(hunt.solver, run, start, lambda status: hunt.report(run, status))
    if (result := hunt.report(run, run.status)) is None:
        raise overflow_error(hunt.rough.x.reshape(-1, 3))
    return result


class _Hunt:
    """Basin hopping set up for one cluster, and what it has found."""

    def __init__(self, n_atoms: int, pot: Potential, budget: Budget, random: Random, give_up_after: int | None) -> None:
        depth, bond = pot._model.depth, pot._model.bond
        objective = pot._objective(n_atoms, budget)
        self.give_up_after = give_up_after
        self.rough = relaxation_run(objective, ROUGH_GTOL * depth / bond)
        self.solver = BasinHopping(
            relaxer(objective, pot),
            self.rough,
            relaxation_run(objective, FINE_GTOL * depth / bond),
            ClusterMoves(n_atoms, bond, random, budget),
            Minima(objective.n, MINIMA_LISTED, RESOLUTION * depth),
            TEMPERATURE * depth,
            RESTART_HOPS_PER_ATOM * n_atoms,
            give_up_after,
        )

    def show(self, run: Run, display: Progress) -> None:
        best = math.inf if math.isnan(run.fun) else run.fun
        display.update(run.budget.elapsed, self.solver.nquench, run.budget.nfev, best)

    def best_so_far(self, run: Run) -> OptimizeResult:
        # Until a first relaxation has converged, the best there is is how far that one has come.
        source = self.rough if math.isnan(run.fun) else run
        return OptimizeResult(
            fun=source.fun,
            x=source.x.reshape(-1, 3),
            nit=run.nit,
            nquench=self.solver.nquench,
            nfev=run.budget.nfev,
        )

    def report(self, run: Run, status: int) -> OptimizeResult | None:
        result = self.best_so_far(run)
        if not math.isfinite(result.fun):
            return None
        minima = [OptimizeResult(x=x.reshape(-1, 3), fun=f) for x, f in self.solver.minima.listed()]
        code, message = {
            Status.REACHED_TARGET: (0, "Reached the target."),
            Status.NO_IMPROVEMENT: (0, f"Found nothing lower in the last {self.give_up_after} hops."),
            Status.MAX_ITERATIONS: (1, f"Reached the limit of {run.maxiter} hops."),
            Status.MAX_TIME: (1, f"Reached the time limit of {run.budget.maxtime:g} s."),
            Status.STOPPED: (99, "Stopped by the callback."),
            Status.INTERRUPTED: (130, "Interrupted."),
        }[Status(status)]
        missed = run.f_target > -math.inf and result.fun > run.f_target
        if not minima:
            message += " No relaxation had converged yet, so this structure is not a minimum: allow more time."
        elif missed:
            message += f" The energy is {result.fun - run.f_target:.3g} above the target: search for longer."
        result.update(
            message=message,
            success=bool(minima) and not missed,
            status=code,
            minima=minima,
            method="basinhopping",
            elapsed=run.budget.elapsed,
        )
        return result
