"""The pair potentials, as users see them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..._base.checks import positive, real_array
from ..._base.types import Array
from ..._core.base.budget import Budget
from ..._core.base.objective import Objective
from ..._core.clusters import potentials
from ..._core.clusters.cut_potentials import CutEnergy, CutModel
from ..._core.clusters.supported_cut import SupportedCutEnergy
from ..._core.clusters.supported_pairs import SupportedPairEnergy
from ..._core.clusters.team import Team
from ..._core.clusters.threaded_pairs import ThreadedPairEnergy
from .._coordinates import MAX_ATOMS, MAX_UNCUT_ATOMS, Mask, atom_count
from .bond_scales import BondScales, lennard_jones_well, mixture_scales, morse_well
from .built_in import BuiltInPotential, team_of

MAX_RHO = 100.0  # the core of the potential is exp(2ρ) high, and the square of that must be finite
BOND_ROUNDING = 1e-12  # a cutoff at the bond itself is allowed, however it was computed
# The least work that is worth a thread, with a cutoff and without (empirical).
ATOMS_PER_THREAD, PAIRS_PER_THREAD = 1_000, 100_000


@dataclass(frozen=True, repr=False)
class PairPotential(BuiltInPotential):
    """A sum over pairs of atoms."""

    def __post_init__(self) -> None:
        for name, value in self._parameters().items():
            object.__setattr__(self, name, positive(value, name))
        self._set_model(self._compile(), self._parameters().get("cutoff"))

    def _set_model(self, model: potentials.PairModel, cutoff: float | None = None) -> None:
        if cutoff is not None and cutoff < model.bond * (1 - BOND_ROUNDING):
            raise ValueError(
                f"cutoff must be at least the length of the bond, {model.bond:.8g}, not {cutoff:.8g}. It is in the "
                "units of the coordinates."
            )
        self._model: potentials.PairModel  # of one pair, with no cutoff
        object.__setattr__(self, "_model", model)
        object.__setattr__(self, "_sum", model if cutoff is None else CutModel(model, cutoff))

    def _compile(self) -> potentials.PairModel:
        raise NotImplementedError

    def _check_count(self, n_atoms: int) -> None:
        atom_count(n_atoms, MAX_ATOMS if isinstance(self._sum, CutModel) else MAX_UNCUT_ATOMS)

    def _bond_scales(self, n_atoms: int) -> BondScales:
        self._check_count(n_atoms)
        return BondScales(self._model.bond, self._model.depth, self._model.stiffness, self._cut_shape)

    def _shape(self, r: Array) -> Array:
        return lennard_jones_well(r)

    def _cut_shape(self, r: Array) -> Array:
        if not isinstance(self._sum, CutModel):
            return self._shape(r)
        cutoff = np.array(self._sum.cutoff / self._model.bond)
        return self._shape(np.minimum(r, cutoff)) - self._shape(cutoff)

    def _objective(self, n_atoms: int, budget: Budget) -> potentials.PairEnergy | CutEnergy:
        return self._threaded_objective(n_atoms, budget, 1)

    def _threaded_objective(self, n_atoms: int, budget: Budget, workers: int) -> potentials.PairEnergy | CutEnergy:
        self._check_count(n_atoms)
        if isinstance(self._sum, CutModel):
            return CutEnergy(self._sum, n_atoms, team_of(workers, n_atoms // ATOMS_PER_THREAD, budget))
        if workers > 1 and (useful := n_atoms**2 // (2 * PAIRS_PER_THREAD)) > 1:
            return ThreadedPairEnergy(self._model, n_atoms, team_of(workers, useful, budget))
        return potentials.PairEnergy(self._model, n_atoms, budget)

    def _supported_objective(self, x: Array, frozen: Mask, budget: Budget, workers: int) -> Objective:
        support = x[frozen]
        n_free = len(x) - len(support)
        if isinstance(self._sum, CutModel):
            free = CutEnergy(self._sum, n_free, team_of(workers, n_free // ATOMS_PER_THREAD, budget))
            return SupportedCutEnergy(free, support, self(support))
        team = team_of(workers, (len(x) ** 2 - len(support) ** 2) // (2 * PAIRS_PER_THREAD), budget)
        return SupportedPairEnergy(self._model_with_first(frozen), n_free, support, team)

    def _model_with_first(self, chosen: Mask) -> potentials.PairModel:
        """For the atoms in another order: the chosen ones, and then the rest."""
        return self._model

    def _within_reach(self, x: Array, chosen: Mask) -> Mask:
        if not isinstance(self._sum, CutModel):
            return super()._within_reach(x, chosen)
        return np.asarray(np.isfinite(KDTree(x[chosen]).query(x, distance_upper_bound=self._sum.cutoff)[0]))

    def _hessian_product(self, atoms: Array) -> Callable[[Array], Array] | None:
        if not isinstance(self._sum, CutModel):
            return None
        return partial(CutEnergy(self._sum, len(atoms), Team(1, Budget())).hessian_times, atoms)


@dataclass(frozen=True, repr=False)
class LennardJones(PairPotential):
    """The Lennard-Jones potential, 4ε[(σ/r)¹² − (σ/r)⁶] summed over all pairs.

    Parameters
    ----------
    epsilon : float
        The depth of the well.
    sigma : float
        The distance at which the pair energy is zero. The bottom of the well is at 2^(1/6) σ.
    cutoff : float, optional
        In the units of the coordinates, and no shorter than the bond. Pairs from this distance on are left out, and
        the rest are shifted to be zero there. Time and memory then grow linearly, up to 1,000,000 atoms.

    Examples
    --------
    >>> round(LennardJones()([[0, 0, 0], [0, 0, 2 ** (1 / 6)]]), 12)
    -1.0
    """

    epsilon: float = 1.0
    sigma: float = 1.0
    cutoff: float | None = None

    def _compile(self) -> potentials.PairModel:
        return potentials.LennardJones(self.epsilon, self.sigma)


@dataclass(frozen=True, repr=False)
class Morse(PairPotential):
    """The Morse potential, ε[(exp(ρ(1 − r/r₀)) − 1)² − 1] summed over all pairs.

    Parameters
    ----------
    rho : float
        The range, up to 100: a larger ρ makes a narrower well. At 6 it is as stiff as Lennard-Jones's.
    epsilon : float
        The depth of the well.
    r0 : float
        The distance at the bottom of the well.
    cutoff : float, optional
        In the units of the coordinates, and no shorter than the bond. Pairs from this distance on are left out, and
        the rest are shifted to be zero there. Time and memory then grow linearly, up to 1,000,000 atoms.

    Examples
    --------
    >>> round(Morse(rho=14)([[0, 0, 0], [0, 0, 1]]), 12)
    -1.0
    """

    rho: float = 6.0
    epsilon: float = 1.0
    r0: float = 1.0
    cutoff: float | None = None

    def _compile(self) -> potentials.PairModel:
        if self.rho > MAX_RHO:
            raise ValueError(f"rho must be at most {MAX_RHO:g}, not {self.rho:g}: the repulsion would overflow.")
        return potentials.Morse(self.rho, self.epsilon, self.r0)

    def _shape(self, r: Array) -> Array:
        return morse_well(self.rho, r)


@dataclass(frozen=True)
class LennardJonesCoulomb(PairPotential):
    """Charged atoms of several kinds: εᵢⱼ[(σᵢⱼ/r)¹² − 2(σᵢⱼ/r)⁶] + qᵢqⱼ/(D r) summed over all pairs.

    Pairs mix by the Lorentz-Berthelot rules, σᵢⱼ = (σᵢ + σⱼ)/2 and εᵢⱼ = √(εᵢεⱼ). Each of the first three
    parameters is one number for all atoms, or one for each. A search also swaps atoms that differ.

    Parameters
    ----------
    epsilon : float or array_like, shape (N,)
        The depth of the well.
    sigma : float or array_like, shape (N,)
        The distance at the bottom of the well. It is 2^(1/6) times the `sigma` of `LennardJones`.
    charges : float or array_like, shape (N,)
        The charges, q.
    dielectric : float
        The dielectric constant, D. There is no factor 4πε₀: for eV, Å and elementary charges, divide D by 14.3996.

    Examples
    --------
    >>> round(LennardJonesCoulomb(1.0, [0.8, 1.2], [1, -1], dielectric=2)([[0, 0, 0], [0, 0, 1]]), 12)
    -1.5
    """

    epsilon: ArrayLike
    sigma: ArrayLike
    charges: ArrayLike
    dielectric: float = 1.0

    def __post_init__(self) -> None:
        given = {name: _per_atom(getattr(self, name), name) for name in ("epsilon", "sigma", "charges")}
        lengths = {name: len(values) for name, values in given.items() if values.ndim}
        if len(set(lengths.values())) > 1:
            found = " and ".join(f"{name} has {length}" for name, length in lengths.items())
            raise ValueError(f"The parameters differ in length: {found} entries. Give one number, or one per atom.")
        for name, values in given.items():
            object.__setattr__(self, name, tuple(values.tolist()) if values.ndim else float(values))
        object.__setattr__(self, "dielectric", positive(self.dielectric, "dielectric"))
        columns = given["sigma"] / 2, np.sqrt(given["epsilon"]), given["charges"] / np.sqrt(self.dielectric)
        self._table: Array
        object.__setattr__(self, "_table", np.column_stack(np.broadcast_arrays(*columns)))
        self._set_model(potentials.Charged(self._table, max(lengths.values(), default=0)))

    def _check_count(self, n_atoms: int) -> None:
        super()._check_count(n_atoms)
        if (count := self._model.count) not in (0, n_atoms):
            names = [name for name in ("epsilon", "sigma", "charges") if isinstance(getattr(self, name), tuple)]
            raise ValueError(f"The potential has {' and '.join(names)} for {count} atoms, but there are {n_atoms}.")

    def _model_with_first(self, chosen: Mask) -> potentials.PairModel:
        if self._model.count == 0:
            return self._model
        return potentials.Charged(np.concatenate([self._table[chosen], self._table[~chosen]]), len(chosen))

    @cached_property
    def _mixture(self) -> BondScales:
        return mixture_scales(self._table)

    def _bond_scales(self, n_atoms: int) -> BondScales:
        self._check_count(n_atoms)
        return self._mixture


def _per_atom(given: ArrayLike, name: str) -> Array:
    values = real_array(given, name)
    if values.ndim > 1 or values.size == 0:
        raise ValueError(f"{name} must be one number, or one for each atom, but has shape {values.shape}.")
    signed = name == "charges"
    if (bad := ~(np.isfinite(values) & (signed | (values > 0)))).any():
        where = f" for atom {bad.argmax()} (counting from 0)" if values.ndim else ""
        raise ValueError(f"{name} must be {'' if signed else 'positive and '}finite, not {values[bad][0]:g}{where}.")
    return values
