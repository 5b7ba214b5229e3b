"""Relax a structure to the nearest local minimum."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._base.checks import limit, positive
from .._base.result import Result
from .._base.workers import worker_count
from .._core.base.budget import Budget, Status
from .._core.base.objective import Objective
from .._core.base.run import Run
from .._core.base.stopping import RootMeanSquareGradient
from ._coordinates import overflow_error
from ._descent import relaxation_solver
from ._potentials.frozen import Supported, frozen_mask
from ._potentials.potential import Potential
from ._potentials.user_potential import PotentialLike, as_potential

BASE_ITERATIONS, ITERATIONS_PER_ATOM = 10_000, 10  # of the default limit (empirical)

STATUS_CODES = {
    Status.CONVERGED: 0,
    Status.MAX_ITERATIONS: 1,
    Status.STALLED: 2,
    Status.INTERRUPTED: 130,
}


def relax(
    x: ArrayLike,
    pot: PotentialLike = None,
    gtol: float = 1e-6,
    *,
    maxiter: int | None = None,
    workers: int = 1,
    frozen: Any = None,
) -> OptimizeResult:
    """Relax a structure to a nearby local minimum of the energy, by L-BFGS.

    Parameters
    ----------
    x : array_like, shape (N, 3) or (3N,)
        The positions of the atoms. They are not changed.
    pot : potential, callable, ASE calculator or ase.Atoms, optional
        `LennardJones()` by default. A callable takes positions of shape (N, 3) and returns the energy, or
        (energy, gradient); a `native` function takes them flat. An `ase.Atoms` gives its calculator and symbols.
    gtol : float
        The bound on the root mean square of the gradient's 3N components.
    maxiter : int, optional
        The limit on iterations; by default 10,000 + 10 N.
    workers : int
        The most threads to share each evaluation of a built-in potential among, or -1 for every processor. A small
        cluster takes fewer, and your own potential one. The same number gives the same result.
    frozen : sequence of int or of bool, or ase.constraints.FixAtoms, optional
        The atoms that must not move, as indices or as a mask. An `ase.Atoms` given as `pot` adds those that it fixes.
        Their rows of ``x`` come back bit for bit, those of ``jac`` are zero, and `gtol` is for the other atoms.

    Returns
    -------
    OptimizeResult
        ``x`` and ``jac`` in the shape of the input, ``fun``, ``nit``, ``nfev``, ``message``, ``success``
        (whether `gtol` holds) and ``status``: 0 converged, 1 out of iterations, 2 stalled.

    Raises
    ------
    ValueError
        If x has another shape, a coordinate is not finite, two atoms coincide, a frozen index is out of range, or
        all atoms are frozen.
    KeyboardInterrupt
        On Ctrl-C. Its attribute ``result`` holds the structure reached.

    Examples
    --------
    >>> round(relax([[0, 0, 0], [1, 0, 0], [0, 1, 0]], LennardJones()).fun, 6)
    -3.0
    """
    pot = as_potential(pot)
    gtol, maxiter = positive(gtol, "gtol"), limit(maxiter, "maxiter")
    workers = worker_count(workers)
    atoms = pot._check_start(x, "x")
    start = atoms
    if (mask := frozen_mask(frozen, len(atoms), pot)) is not None:
        pot = Supported(pot, atoms, mask)
        start = pot.free
    objective = pot._threaded_objective(len(start), Budget(), workers)
    run = relaxation_run(objective, gtol, maxiter)
    try:
        relaxation_solver(objective, pot._bond_scales(len(start))).minimize(run, start)
    except KeyboardInterrupt as interrupt:
        if run.gradient is not None:
            interrupt.result = _report(run, Status.INTERRUPTED, np.shape(x), pot)  # type: ignore[attr-defined]
        raise
    if run.status == Status.NOT_FINITE:
        raise overflow_error(atoms)
    return _report(run, run.status, np.shape(x), pot)


def relaxation_limit(n_atoms: int) -> int:
    return BASE_ITERATIONS + ITERATIONS_PER_ATOM * n_atoms


def relaxation_run(objective: Objective, gtol: float, maxiter: int | None = None) -> Run:
    maxiter = relaxation_limit(objective.n // 3) if maxiter is None else maxiter
    return Run(objective, RootMeanSquareGradient(objective.n, gtol), maxiter)


def _report(run: Run, status: int, shape: tuple[int, ...], pot: Potential) -> OptimizeResult:
    x, gradient = run.x, np.asarray(run.gradient)
    if isinstance(pot, Supported):
        x, gradient = pot.whole(x), pot.padded(gradient)
    state = f"{run.nit} iterations with RMS gradient {run.test.measure:.1e} (gtol {run.test.tolerance:g})"
    if status == Status.CONVERGED:
        message = f"Converged after {state}."
    elif status == Status.MAX_ITERATIONS:
        message = f"Stopped after {state}. Raise maxiter, or relax the result again."
    elif status == Status.STALLED:
        message = f"Stalled after {state}: rounding hides any further progress. Raise gtol."
    else:
        message = f"Interrupted after {state}."
    return Result(
        message=message,
        success=status == Status.CONVERGED,
        status=STATUS_CODES[Status(status)],
        fun=run.fun,
        x=x.reshape(shape),
        jac=gradient.reshape(shape),
        nit=run.nit,
        nfev=run.budget.nfev,
    )
