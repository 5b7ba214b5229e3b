"""Search for the lowest-energy structure of a cluster."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._base.checks import choice, generator, limit, non_negative, real
from ..._base.result import Result
from ..._base.types import Seed
from ..._core.base.budget import Status
from ..._display.progress import Progress
from ..._io.files import StrPath
from .._coordinates import atom_count
from .._potentials.user_potential import PotentialLike, as_potential
from .annotation import annotate
from .checkpoint import Checkpoint
from .rounds import METHODS
from .scheduler import Improvement, Limits, SearchScheduler
from .sigterm import sigterm_deferred
from .state import SearchState
from .worker_pool import worker_pool

DEFAULT_TIME = 10.0  # seconds, with no limit and no target
DEFAULT_TARGET_TIME = 60.0  # with a target and no limit
GIVE_UP_HOPS_PER_ATOM = 500  # empirical


def search(
    n_atoms: int,
    pot: PotentialLike = None,
    method: str = "auto",
    f_target: float | None = None,
    maxtime: float | None = None,
    maxiter: int | None = None,
    x0: ArrayLike | None = None,
    rng: Seed = None,
    workers: Any = 1,
    checkpoint: StrPath | None = None,
    callback: Callable[[OptimizeResult], object] | None = None,
    progress: bool = False,
    history: bool = False,
) -> OptimizeResult:
    """Search for the structure of lowest energy.

    With neither `maxtime` nor `maxiter`, a search for a target lasts up to 60 s. One without a target
    ends when 500 N hops have found nothing lower, or after 10 s.

    Parameters
    ----------
    n_atoms : int
        The size of the cluster, N.
    pot : potential, callable, ASE calculator or ase.Atoms, optional
        `LennardJones()` by default. A callable takes positions of shape (N, 3) and returns the energy, or
        (energy, gradient); a `native` function takes them flat. An `ase.Atoms` gives its calculator and symbols.
    method : {"auto", "unbiased", "basinhopping"}
        "unbiased" starts from random points and assumes no motif. "auto" also starts from icosahedral, decahedral and
        close-packed lattices built by rule. "basinhopping" is the plain method, and much slower.
    f_target : float, optional
        Stop at the first minimum whose energy is at most this.
    maxtime : float, optional
        The limit in seconds.
    maxiter : int, optional
        The limit on hops, each of which is one relaxation.
    x0 : array_like, shape (N, 3) or (3N,), optional
        The structure to start from.
    rng : int or numpy.random.Generator, optional
        The same seed and `workers` give the same search, unless a time limit cuts in.
    workers : int, dask.distributed.Client or concurrent.futures.Executor
        A count of threads (-1 for every processor), or where to send the rounds of the search.
    checkpoint : path, optional
        A file to resume from if it exists, and to save to every few seconds, at the end, and on SIGINT or SIGTERM.
    callback : callable, optional
        Called after each hop, or with several workers after each round, with an `OptimizeResult` of the best so far
        (``x``, ``fun``, ``nit``, ``nfev``, ``nquench``). It may raise `StopIteration` to end the search.
    progress : bool
        Show progress on standard error.
    history : bool
        Record each new lowest energy in ``result.history``, as arrays ``elapsed``, ``fun``, ``nit``, ``nfev``.

    Returns
    -------
    OptimizeResult
        ``x`` of shape (N, 3) and its energy ``fun``; ``minima``, up to ten of the lowest distinct minima,
        each with ``x``, ``fun`` and ``motif``; the best's ``motif``, ``is_minimum`` and ``lowest_eigenvalue``,
        as `inspect` gives them, or None where there was no time; the work done, as ``nit`` (hops), ``nquench``
        (relaxations), ``nfev`` and ``elapsed`` (seconds); ``method``, ``message`` and ``status``: 0 the target was
        reached or the search stopped improving, 1 a limit ended it, 2 the workers were lost, 99 the callback ended it.
        ``success`` says that ``x`` is a converged local minimum that meets the target, if there is one. No search
        proves that it is the global one.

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
    method, limits = choice(method, "method", METHODS), _limits(n_atoms, f_target, maxtime, maxiter)
    start = None if x0 is None else pot._check_start(x0, "x0")
    if start is not None and len(start) != n_atoms:
        raise ValueError(f"x0 holds {len(start)} atoms, but n_atoms is {n_atoms}.")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}.")

    scheduler = SearchScheduler(n_atoms, pot, method, limits, int(generator(rng).integers(2**63)), start)
    if history:
        scheduler.improvements = []
    if callback is not None:
        scheduler.callback = lambda state: callback(_best_so_far(state))
    try:
        with ExitStack() as stack:
            if checkpoint is not None:
                scheduler.resume(Checkpoint(checkpoint, n_atoms, pot, method))
                stack.enter_context(sigterm_deferred())
            if progress:
                scheduler.display = stack.enter_context(Progress(f"N = {n_atoms}"))
            status = scheduler.run(stack.enter_context(worker_pool(workers)))
        if scheduler.state.best is None:
            raise ValueError("The energy was NaN or infinite at every structure tried. Check the potential's units.")
        return _report(scheduler, status)
    except KeyboardInterrupt as interrupt:
        if scheduler.state.best is not None:
            interrupt.result = _report(scheduler, Status.INTERRUPTED)  # type: ignore[attr-defined]
        raise


def _limits(n_atoms: int, f_target: Any, maxtime: Any, maxiter: Any) -> Limits:
    f_target = None if f_target is None else real(f_target, "f_target")
    if maxtime is not None or maxiter is not None:
        maxtime = None if maxtime is None else non_negative(maxtime, "maxtime")
        return Limits(f_target, maxtime, limit(maxiter, "maxiter"), None)
    if f_target is None:
        return Limits(None, DEFAULT_TIME, None, GIVE_UP_HOPS_PER_ATOM * n_atoms)
    return Limits(f_target, DEFAULT_TARGET_TIME, None, None)


def _best_so_far(state: SearchState) -> OptimizeResult:
    assert state.best is not None
    x = state.best.x.reshape(-1, 3).copy()
    return Result(fun=state.best.fun, x=x, nit=state.nit, nquench=state.nquench, nfev=state.nfev)


def _report(scheduler: SearchScheduler, status: Status) -> OptimizeResult:
    limits, result = scheduler.limits, _best_so_far(scheduler.state)
    minima = [OptimizeResult(x=each.x.reshape(-1, 3), fun=each.fun) for each in scheduler.state.database.minima]
    code, message = {
        Status.REACHED_TARGET: (0, "Reached the target."),
        Status.NO_IMPROVEMENT: (0, f"Found nothing lower in the last {limits.give_up_after} hops."),
        Status.MAX_ITERATIONS: (1, f"Reached the limit of {limits.maxiter} hops."),
        Status.MAX_TIME: (1, f"Reached the time limit of {limits.maxtime or 0:g} s."),
        Status.STALLED: (2, "The workers were lost: check them and their scheduler."),
        Status.STOPPED: (99, "Stopped by the callback."),
        Status.INTERRUPTED: (130, "Interrupted."),
    }[status]
    gap = 0 if limits.f_target is None else result.fun - limits.f_target
    if not minima:
        message += " No relaxation had converged yet, so this structure is not a minimum: allow more time."
    elif gap > 0:
        message += f" The energy is {gap:.3g} above the target: search for longer."
    result.update(
        message=message,
        success=bool(minima) and gap <= 0 and status != Status.STALLED,
        status=code,
        minima=minima,
        method=scheduler.method,
        elapsed=scheduler.elapsed,
    )
    if (found := scheduler.improvements) is not None:
        result["history"] = Result(
            {name: np.array([getattr(each, name) for each in found]) for name in Improvement._fields}
        )
    annotate(result, scheduler.pot, quick=status == Status.INTERRUPTED)
    return result
