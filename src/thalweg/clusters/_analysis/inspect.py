"""What a structure is: its energy, its packing, and whether it is a true minimum."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._base.result import Result
from .._potentials.frozen import Supported, frozen_mask
from .._potentials.user_potential import PotentialLike, as_potential
from .curvature import check_curvature, root_mean_square
from .motifs import environments, motif
from .neighbours import find_bonds


def inspect(x: ArrayLike, pot: PotentialLike = None, *, frozen: Any = None) -> OptimizeResult:
    """Describe a structure as it is, without relaxing it.

    Parameters
    ----------
    x : array_like, shape (N, 3) or (3N,)
        The positions of the atoms.
    pot : potential, callable, ASE calculator or ase.Atoms, optional
        As in `search`; `LennardJones()` by default. The motif and the environments do not depend on it.
    frozen : sequence of int or of bool, or ase.constraints.FixAtoms, optional
        The atoms that cannot move, as indices or as a mask. An `ase.Atoms` given as `pot` adds those that it fixes.
        Their rows of ``jac`` are zero, and ``gradient_rms`` and the test of a minimum are for the other atoms.

    Returns
    -------
    OptimizeResult
        ``x`` and the gradient ``jac``, of shape (N, 3); the energy ``fun``; ``gradient_rms``; and:

        ``motif``
            "icosahedral", "decahedral", "fcc", "close-packed" (twinned or hcp), "tetrahedral",
            "polytetrahedral" or "other", by common-neighbour analysis.
        ``environments``
            For each atom "fcc", "hcp", "decahedral", "icosahedral", "surface" or "other".
        ``is_minimum``
            True at a local minimum, False at a saddle or where the gradient is not small, and None if the
            check could not decide. ``message`` says which.
        ``lowest_eigenvalue``
            Of the Hessian, beyond the rigid motions. None for one atom, or if it did not converge.

    Raises
    ------
    ValueError
        If x has another shape, a coordinate is not finite, two atoms coincide, a frozen index is out of range, or
        all atoms are frozen.

    Examples
    --------
    >>> report = inspect(search(13, maxiter=200, rng=0).x)
    >>> report.motif, report.is_minimum
    ('icosahedral', True)
    """
    pot = as_potential(pot)
    atoms = np.array(pot._check_start(x, "x"), dtype=np.float64, order="C")
    free = atoms
    if (mask := frozen_mask(frozen, len(atoms), pot)) is not None:
        pot = Supported(pot, atoms, mask)
        free = pot._check_start(pot.free, "x")
    energy, gradient = pot.energy_and_gradient(free)
    gradient = np.array(gradient)
    (bonds,) = find_bonds([atoms])
    curvature = check_curvature(free, gradient, pot)
    return Result(
        message=curvature.message,
        fun=energy,
        x=atoms,
        jac=pot.padded(gradient) if isinstance(pot, Supported) else gradient,
        gradient_rms=root_mean_square(gradient),
        motif=motif(bonds),
        environments=environments(bonds),
        is_minimum=curvature.is_minimum,
        lowest_eigenvalue=curvature.lowest_eigenvalue,
    )
