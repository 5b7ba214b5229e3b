"""The solver that relaxes a cluster, chosen by its potential and its size."""

from .._core.base.budget import Budget
from .._core.base.objective import Objective
from .._core.clusters.cluster_lbfgs import ClusterLBFGS
from .._core.clusters.cut_potentials import CutEnergy, CutModel
from .._core.clusters.metal_potentials import MetalEnergy
from .._core.clusters.near_field import NearFarDescent, splittable_model
from .._core.clusters.near_pairs import NearPairs
from .._core.clusters.potentials import Charged, Morse
from .._core.clusters.preconditioner import Preconditioner
from .._core.clusters.single_precision import MixedDescent
from .._core.clusters.supported_cut import SupportedCutEnergy
from .._core.clusters.supported_pairs import SupportedPairEnergy
from .._core.clusters.team import Team
from .._core.local.descent import Descent
from .._core.local.line_search import Wolfe
from ._potentials.bond_scales import BondScales

# All are empirical.
MAX_MOVE = 0.3  # in bonds; a longer step can throw an atom out of reach of the rest
METAL_RHO = 3.5  # of the Morse bonds that precondition a metal
NEAR_CUTOFF = 1.55  # in bonds: between the second and the third neighbours of a close packing
# The fewest atoms for which each saves time.
PRECONDITIONED_ATOMS = 150
GRID_ATOMS = 2_000
SUPPORT_ATOMS = 250  # frozen, for steps that feel only the near pairs


def relaxation_solver(objective: Objective, scales: BondScales) -> Descent:
    n_atoms, max_move = objective.n // 3, MAX_MOVE * scales.bond
    pairs = _near_pairs(objective, scales) if n_atoms >= PRECONDITIONED_ATOMS else None
    preconditioner = None if pairs is None else Preconditioner(pairs, n_atoms >= GRID_ATOMS)
    direction = ClusterLBFGS(n_atoms, scales.bond, scales.depth, scales.stiffness, preconditioner)
    if pairs is not None and isinstance(objective, SupportedPairEnergy) and objective.n_frozen >= SUPPORT_ATOMS:
        near = CutEnergy(CutModel(objective.model, NEAR_CUTOFF * scales.bond), n_atoms, Team(1, Budget()))
        cut = SupportedCutEnergy(near, objective.support, 0)
        return NearFarDescent(objective, direction, Wolfe(), max_move, pairs, cut)
    if pairs is None or splittable_model(objective) is None:
        return MixedDescent(objective, direction, Wolfe(), max_move)
    return NearFarDescent(objective, direction, Wolfe(), max_move, pairs)


def _near_pairs(objective: Objective, scales: BondScales) -> NearPairs | None:
    """Of the free atoms, with Lennard-Jones's or Morse's bonds; or None if those cannot stand for the potential's."""
    n_atoms = objective.n // 3
    if isinstance(objective, SupportedCutEnergy):
        objective = objective.free
    if isinstance(objective, CutEnergy):
        return NearPairs(objective.model.uncut, n_atoms, objective.team)
    model = splittable_model(objective)
    if isinstance(objective, MetalEnergy):
        model = Morse(METAL_RHO, scales.depth, scales.bond)
    elif isinstance(objective, SupportedPairEnergy) and not isinstance(objective.model, Charged):
        model = objective.model
    return None if model is None else NearPairs(model, n_atoms, Team(1, objective.budget))
