"""Frozen atoms: the argument that names them, and the energy as a function of the others."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.types import Array
from ..._core.base.budget import Budget
from ..._core.base.objective import Objective
from ..._core.clusters.free_atoms import energy_and_gradient_at
from .._ase import fixed_atoms, is_constraint
from .._coordinates import Mask, as_coordinates, overflow_error
from .bond_scales import BondScales
from .potential import Potential


def frozen_mask(frozen: Any, n_atoms: int, pot: Potential) -> Mask | None:
    """The atoms that `frozen` names and those that the potential itself fixes; or None if there are none."""
    fixed = pot._fixed_atoms()
    if frozen is None and not fixed:
        return None
    mask = _as_mask([] if frozen is None else frozen, n_atoms) | _as_mask(fixed, n_atoms)
    if mask.all():
        raise ValueError(f"All {n_atoms} atoms are frozen, so nothing can move. Leave at least one free.")
    return mask if mask.any() else None


def _as_mask(frozen: Any, n_atoms: int) -> Mask:
    mask = np.zeros(n_atoms, bool)
    if isinstance(frozen, slice):
        mask[frozen] = True
        return mask
    if is_constraint(frozen) or isinstance(frozen, list | tuple) and frozen and is_constraint(frozen[0]):
        frozen = fixed_atoms(frozen if isinstance(frozen, list | tuple) else [frozen])
    try:
        given = np.asarray(list(frozen) if isinstance(frozen, set | frozenset) else frozen)
    except ValueError:  # rows of unequal length
        given = np.empty((1, 1))
    if given.ndim != 1 or given.size and given.dtype.kind not in "biu":
        raise TypeError(f"frozen must be a list of indices, or a boolean for each atom, not {frozen!r:.60}.")
    if given.dtype == bool:
        if len(given) != n_atoms:
            raise ValueError(f"frozen is a mask of {len(given)} entries, but there are {n_atoms} atoms.")
        return given
    if len(given) == n_atoms > 2 and np.isin(given, (0, 1)).all():
        raise ValueError("frozen has a 0 or a 1 for each atom, which would be read as indices. Give booleans.")
    if (outside := (given < -n_atoms) | (given >= n_atoms)).any():
        raise ValueError(
            f"The frozen index {given[outside][0]} is out of range: the {n_atoms} atoms count from 0 to {n_atoms - 1}."
        )
    mask[given.astype(np.intp)] = True
    return mask


class Supported(Potential):
    """The energy of a whole structure as a function of its free atoms, in their order. The others are its support."""

    def __init__(self, pot: Potential, x: Array, mask: Mask) -> None:
        self.pot, self.x, self.mask = pot, np.array(x, order="C"), mask
        self.support, self.free = self.x[mask], self.x[~mask]
        self.spare: list[Objective] = []  # a thread takes it out while it uses it

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.pot, self.x, self.mask)

    @property
    def support_species(self) -> tuple[int, ...] | None:
        return self._species(self.mask)

    def whole(self, free: ArrayLike) -> Array:
        """All positions, of shape (N, 3)."""
        x = self.x.copy()
        x[~self.mask] = np.reshape(free, (-1, 3))
        return x

    def padded(self, vector: ArrayLike) -> Array:
        """A gradient or a move of the free atoms, with zeros for the frozen ones."""
        padded = np.zeros_like(self.x)
        padded[~self.mask] = np.reshape(vector, (-1, 3))
        return padded

    def __call__(self, x: ArrayLike) -> float:
        return self.energy_and_gradient(x)[0]

    def energy_and_gradient(self, x: ArrayLike) -> tuple[float, Array]:
        atoms = as_coordinates(x)
        self._check_count(len(atoms))
        try:
            objective = self.spare.pop()
        except IndexError:
            objective = self._objective(len(atoms), Budget())
        energy = energy_and_gradient_at(objective, atoms, gradient := np.empty(np.shape(x)))
        self.spare = [objective]
        return energy, gradient

    def hessian(self, x: ArrayLike) -> Array:
        free = np.repeat(~self.mask, 3)
        return self.pot.hessian(self.whole(x))[np.ix_(free, free)]

    def _check_count(self, n_atoms: int) -> None:
        if n_atoms != len(self.free):
            raise ValueError(f"There are {len(self.free)} free atoms, not {n_atoms}.")

    def _check_start(self, x: ArrayLike, name: str) -> Array:
        atoms = as_coordinates(x, name)
        energy, gradient = self.energy_and_gradient(atoms)
        if not (np.isfinite(energy) and np.isfinite(gradient).all()):
            raise overflow_error(self.whole(atoms))
        return atoms

    def _species(self, chosen: Mask) -> tuple[int, ...] | None:
        species = self.pot._bond_scales(len(self.x)).species
        return None if species is None else tuple(np.array(species)[chosen].tolist())

    def _bond_scales(self, n_atoms: int) -> BondScales:
        self._check_count(n_atoms)
        species = self._species(~self.mask)
        is_mixture = species is not None and len(set(species)) > 1
        return self.pot._bond_scales(len(self.x))._replace(species=species if is_mixture else None)

    def _identity(self) -> dict[str, Any]:
        digest = hashlib.sha256(self.mask.tobytes() + self.support.astype("<f8").tobytes())
        return self.pot._identity() | {"frozen": digest.hexdigest()[:16]}

    def _objective(self, n_atoms: int, budget: Budget) -> Objective:
        return self._threaded_objective(n_atoms, budget, 1)

    def _threaded_objective(self, n_atoms: int, budget: Budget, workers: int) -> Objective:
        self._check_count(n_atoms)
        return self.pot._supported_objective(self.x, self.mask, budget, workers)

    def _hessian_product(self, atoms: Array) -> Callable[[Array], Array] | None:
        x = self.whole(atoms)
        felt = self.pot._within_reach(x, ~self.mask)
        if (product := self.pot._hessian_product(x[felt])) is None:
            return None
        moves, free = np.zeros(3 * felt.sum()), np.repeat(~self.mask[felt], 3)

        def free_product(vector: Array) -> Array:
            moves[free] = vector
            return product(moves)[free]

        return free_product
