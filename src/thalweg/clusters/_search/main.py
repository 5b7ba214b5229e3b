"""Search for the lowest-energy structure of a cluster."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._base.checks import choice, generator, whole
from ..._base.result import Result
from ..._base.types import Array, Seed
from ..._core.base.budget import Status
from ..._display.progress import Progress, is_watched
from ..._io.files import StrPath
from .._coordinates import atom_count
from .._potentials.frozen import Supported, frozen_mask
from .._potentials.metals import Gupta
from .._potentials.pairs import LennardJones, Morse
from .._potentials.potential import Potential
from .._potentials.user_potential import CalculatorPotential, PotentialLike, UserPotential, as_potential
from .annotation import annotate
from .checkpoint import Checkpoint
from .database import MINIMA_LISTED
from .rounds import METHODS
from .scheduler import Improvement, SearchScheduler
from .sigterm import sigterm_deferred
from .state import SearchState
from .stopping import checked_limits
from .worker_pool import worker_pool

SPECIES_SHARE = 0.2  # of maxtime, the most that goes to finding the species of a user's potential (empirical)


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
    progress: bool | None = None,
    history: bool = False,
    *,
    keep: int = MINIMA_LISTED,
    frozen: Any = None,
) -> OptimizeResult:
    """Search for the structure of lowest energy.

    With neither `maxtime` nor `maxiter`, the search runs until it has stopped improving: until an amount of work
    that grows with N has found nothing lower. That takes seconds for 100 atoms and about a minute for 500. It
    is counted in hops, so a seed repeats it. With a target it is ten times as much.

    Parameters
    ----------
    n_atoms : int
        The size of the cluster, N.
    pot : potential, callable, ASE calculator or ase.Atoms, optional
        `LennardJones()` by default. A callable takes positions of shape (N, 3) and returns the energy, or
        (energy, gradient); a `native` function takes them flat. An `ase.Atoms` gives its calculator and symbols.
    method : {"auto", "unbiased", "basinhopping"}
        "auto" starts from random points, and from icosahedral, decahedral and close-packed lattices built by rule.
        "unbiased" assumes no motif: it grows its lattices from the minima that random points lead to. "basinhopping"
        is the plain method, and much slower.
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
    progress : bool, optional
        Show progress on standard error. By default a search with no limit does so, in a terminal or a notebook.
    history : bool
        Record each new lowest energy in ``result.history``, as arrays ``elapsed``, ``fun``, ``nit``, ``nfev``.
    keep : int
        How many of the lowest distinct minima to keep. ``write_xyz(path, result.minima)`` writes them to one file.
    frozen : sequence of int or of bool, or ase.constraints.FixAtoms, optional
        The atoms of `x0` that must not move, as indices or as a mask: a slab, a core or any other support. They count
        in `n_atoms`, and come back bit for bit. The others may end anywhere on it. An `ase.Atoms` given as `pot` adds
        the atoms that it fixes, and then its positions are the default of `x0`.

    Returns
    -------
    OptimizeResult
        ``x`` of shape (N, 3) and its energy ``fun``; ``minima``, up to `keep` of the lowest distinct minima,
        each with ``x``, ``fun`` and ``motif``; the best's ``motif``, ``is_minimum`` and ``lowest_eigenvalue``,
        as `inspect` gives them, or None where there was no time; the work done, as ``nit`` (hops), ``nquench``
        (relaxations), ``nfev`` and ``elapsed`` (seconds); ``method``, ``message`` and ``status``: 0 the target was
        reached or the search stopped improving, 1 a limit ended it or it gave up on the target, 2 the workers were
        lost, 99 the callback ended it. If `maxtime` was too short for one evaluation, ``fun`` is NaN.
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
    method, keep = choice(method, "method", METHODS), whole(keep, "keep", least=1)
    whole_pot = pot
    pot, start = _free_problem(n_atoms, whole_pot, x0, frozen)
    n_free = n_atoms if start is None else len(start)
    is_alloy = isinstance(whole_pot, Gupta) and len(set(whole_pot.species or ())) > 1
    limits = checked_limits(n_free, method, f_target, maxtime, maxiter, is_alloy)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}.")

    scheduler = SearchScheduler(n_free, pot, method, limits, int(generator(rng).integers(2**63)), start, keep)
    if isinstance(whole_pot, UserPotential):
        whole_pot._find_species(n_atoms, math.inf if limits.maxtime is None else SPECIES_SHARE * limits.maxtime)
    if history:
        scheduler.improvements = []
    if callback is not None:
        scheduler.callback = lambda state: callback(_best_so_far(state, pot))
    try:
        with ExitStack() as stack:
            if checkpoint is not None:
                scheduler.resume(Checkpoint(checkpoint, n_free, pot, method))
                stack.enter_context(sigterm_deferred())
            if progress or progress is None and limits.patience is not None and is_watched():
                scheduler.display = stack.enter_context(Progress(f"N = {n_atoms}", asked_for=bool(progress)))
            status = scheduler.run(stack.enter_context(worker_pool(workers)))
        if scheduler.state.best is None and not (status == Status.MAX_TIME and scheduler.was_cut_short):
            raise ValueError("The energy was NaN or infinite at every structure tried. Check the potential's units.")
        return _report(scheduler, status, keep, start)
    except KeyboardInterrupt as interrupt:
        if scheduler.state.best is not None:
            interrupt.result = _report(scheduler, Status.INTERRUPTED, keep, start)  # type: ignore[attr-defined]
        raise


def _free_problem(n_atoms: int, pot: Potential, x0: ArrayLike | None, frozen: Any) -> tuple[Potential, Array | None]:
    """The potential and the start of the atoms that may move."""
    if x0 is None and pot._fixed_atoms():
        assert isinstance(pot, CalculatorPotential) and pot.function.atoms is not None
        x0 = pot.function.atoms.positions
    start = None if x0 is None else pot._check_start(x0, "x0")
    if start is not None and len(start) != n_atoms:
        raise ValueError(f"x0 holds {len(start)} atoms, but n_atoms is {n_atoms}.")
    if (mask := frozen_mask(frozen, n_atoms, pot)) is None:
        return pot, start
    if start is None:
        raise ValueError("frozen needs x0, which says where the frozen atoms are.")
    supported = Supported(pot, start, mask)
    return supported, supported.free


def _positions(x: Array, pot: Potential) -> Array:
    """Of all atoms, in a new array."""
    return pot.whole(x) if isinstance(pot, Supported) else x.reshape(-1, 3).copy()


def _best_so_far(state: SearchState, pot: Potential) -> OptimizeResult:
    assert state.best is not None
    x = _positions(state.best.x, pot)
    return Result(fun=state.best.fun, x=x, nit=state.nit, nquench=state.nquench, nfev=state.nfev)


def _unevaluated(scheduler: SearchScheduler, start: Array | None) -> OptimizeResult:
    """The result of a search that had no time for one energy: a structure to start from."""
    n_atoms, pot, state = scheduler.n_atoms, scheduler.pot, scheduler.state
    x = pot._bond_scales(n_atoms).bond * _close_packed_ball(n_atoms) if start is None else _positions(start, pot)
    return Result(fun=math.nan, x=x, nit=state.nit, nquench=state.nquench, nfev=state.nfev)


def _close_packed_ball(n_atoms: int) -> Array:
    """In bonds. The sites are the points of a cubic grid with an even sum, of which a radius r holds 2πr³/3."""
    radius = math.ceil((1.5 * n_atoms / math.pi) ** (1 / 3)) + 1
    squares = (np.arange(-radius, radius + 1) ** 2).astype(np.uint16)  # which NumPy sorts in linear time
    squared = np.add.outer(np.add.outer(squares, squares), squares)
    even = np.flatnonzero(squared % 2 == 0)  # a number and its square are both even or both odd
    chosen = even[np.argsort(squared.ravel()[even], kind="stable")[:n_atoms]]
    return np.asarray((np.column_stack(np.unravel_index(chosen, squared.shape)) - radius) / math.sqrt(2))


def _report(scheduler: SearchScheduler, status: Status, keep: int, start: Array | None) -> OptimizeResult:
    limits, pot, state = scheduler.limits, scheduler.pot, scheduler.state
    result = _unevaluated(scheduler, start) if state.best is None else _best_so_far(state, pot)
    minima = [OptimizeResult(x=_positions(each.x, pot), fun=each.fun) for each in state.database.minima[:keep]]
    idle = f"found nothing lower in the last {state.nit - state.improved_at:,} of {state.nit:,} hops"
    code, message = {
        Status.REACHED_TARGET: (0, "Reached the target."),
        Status.NO_IMPROVEMENT: (0 if limits.f_target is None else 1, f"Stopped improving: {idle}."),
        Status.MAX_ITERATIONS: (1, f"Reached the limit of {limits.maxiter} hops."),
        Status.MAX_TIME: (1, f"Reached the time limit of {limits.maxtime or 0:g} s."),
        Status.STALLED: (2, "The workers were lost: check them and their scheduler."),
        Status.STOPPED: (99, "Stopped by the callback."),
        Status.INTERRUPTED: (130, "Interrupted."),
    }[status]
    gap = 0 if limits.f_target is None else result.fun - limits.f_target
    if state.best is None:
        message += (
            f" That was too short for one evaluation of {len(result.x):,} atoms, so the energy is NaN and the"
            " structure is only a start: allow more time"
        )
        whole_pot = pot.pot if isinstance(pot, Supported) else pot
        could_be_cut = isinstance(whole_pot, LennardJones | Morse) and whole_pot.cutoff is None
        message += ", or give the potential a cutoff." if could_be_cut else "."
    elif not minima:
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
    time_left = math.inf if limits.maxtime is None else limits.maxtime - scheduler.elapsed
    annotate(result, pot, status == Status.INTERRUPTED, time_left)
    return result
