"""What a structure is: its energy, its packing, and whether it is a true minimum."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._base.result import Result
from .._potentials.user_potential import PotentialLike, as_potential
from .curvature import check_curvature, root_mean_square
from .motifs import environments, motif
from .neighbours import find_bonds


def inspect(x: ArrayLike, pot: PotentialLike = None) -> OptimizeResult:
    """Describe a structure as it is, without relaxing it.

    Parameters
    ----------
    x : array_like, shape (N, 3) or (3N,)
        The positions of the atoms.
    pot : potential, callable, ASE calculator or ase.Atoms, optional
        As in `search`; `LennardJones()` by default. The motif and the environments do not depend on it.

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
        If x has another shape, a coordinate is not finite, or two atoms coincide.

    Examples
    --------
    >>> report = inspect(search(13, maxiter=200, rng=0).x)
    >>> report.motif, report.is_minimum
    ('icosahedral', True)
    """
    pot = as_potential(pot)
    atoms = np.array(pot._check_start(x, "x"), dtype=np.float64, order="C")
    energy, gradient = pot.energy_and_gradient(atoms)
    gradient = np.array(gradient)
    (bonds,) = find_bonds([atoms])
    curvature = check_curvature(atoms, gradient, pot)
    return Result(
        message=curvature.message,
        fun=energy,
        x=atoms,
        jac=gradient,
        gradient_rms=root_mean_square(gradient),
        motif=motif(bonds),
        environments=environments(bonds),
        is_minimum=curvature.is_minimum,
        lowest_eigenvalue=curvature.lowest_eigenvalue,
    )
