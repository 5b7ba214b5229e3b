"""The solver that relaxes a cluster, chosen by its potential and its size."""

from .._core.base.objective import Objective
from .._core.clusters.cluster_lbfgs import ClusterLBFGS
from .._core.clusters.near_field import NearFarDescent, splittable_model
from .._core.clusters.near_pairs import NearPairs
from .._core.clusters.preconditioner import Preconditioner
from .._core.clusters.single_precision import MixedDescent
from .._core.local.descent import Descent
from .._core.local.line_search import Wolfe
from ._potentials.bond_scales import BondScales

# All are empirical.
MAX_MOVE = 0.3  # in bonds; a longer step can throw an atom out of reach of the rest
# The fewest atoms for which each saves time.
PRECONDITIONED_ATOMS = 150
NEAR_FAR_ATOMS = 150
GRID_ATOMS = 2_000


def relaxation_solver(objective: Objective, scales: BondScales) -> Descent:
    n_atoms, max_move = objective.n // 3, MAX_MOVE * scales.bond
    model, preconditioner = splittable_model(objective), None
    if model is not None and n_atoms >= PRECONDITIONED_ATOMS:
        preconditioner = Preconditioner(NearPairs(model, n_atoms, objective.budget), n_atoms >= GRID_ATOMS)
    direction = ClusterLBFGS(n_atoms, scales.bond, scales.depth, scales.stiffness, preconditioner)
    if preconditioner is not None and n_atoms >= NEAR_FAR_ATOMS:
        return NearFarDescent(objective, direction, Wolfe(), max_move, preconditioner.pairs)
    return MixedDescent(objective, direction, Wolfe(), max_move)
