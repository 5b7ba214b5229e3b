"""What every potential offers to relaxation and the search."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.compiled import Compiled
from ..._base.types import Array
from ..._core.base.budget import Budget
from ..._core.base.objective import Objective
from .._ase import require_ase
from .._coordinates import MAX_UNCUT_ATOMS, Mask, atom_count, refuse_coincident
from .bond_scales import BondScales

MAX_HESSIAN_ATOMS = 5_000  # 1.8 GB


def empty_hessian(atoms: Array) -> Array:
    if len(atoms) > MAX_HESSIAN_ATOMS:
        raise ValueError(
            f"The Hessian of {len(atoms):,} atoms would take {8e-9 * atoms.size**2:.1f} GB. "
            f"The limit is {MAX_HESSIAN_ATOMS:,} atoms."
        )
    refuse_coincident(atoms)
    return np.empty((atoms.size, atoms.size))


class Potential(Compiled):
    """The energy of a cluster, and what relaxation and the search need to know of it."""

    def __call__(self, x: ArrayLike) -> float:
        raise NotImplementedError

    def energy_and_gradient(self, x: ArrayLike) -> tuple[float, Array]:
        raise NotImplementedError

    def hessian(self, x: ArrayLike) -> Array:
        raise NotImplementedError

    def calculator(self) -> Any:
        """Return an ASE calculator of the energy and the forces. ASE takes the units to be eV and Å."""
        require_ase()
        from .calculator import PotentialCalculator

        return PotentialCalculator(self)

    def _for_symbols(self, symbols: list[str]) -> "Potential":
        """The potential for the atoms that ASE gives to its calculator."""
        return self

    def _check_count(self, n_atoms: int) -> None:
        """Raise if it cannot take this many atoms."""
        atom_count(n_atoms, MAX_UNCUT_ATOMS)

    def _check_start(self, x: ArrayLike, name: str) -> Array:
        """The coordinates of a start at which the energy and the gradient are finite."""
        raise NotImplementedError

    def _bond_scales(self, n_atoms: int) -> BondScales:
        raise NotImplementedError

    def _identity(self) -> dict[str, Any]:
        """What a checkpoint records of it, as JSON."""
        raise NotImplementedError

    def _objective(self, n_atoms: int, budget: Budget) -> Objective:
        raise NotImplementedError

    def _threaded_objective(self, n_atoms: int, budget: Budget, workers: int) -> Objective:
        """One whose evaluations use up to this many threads."""
        return self._objective(n_atoms, budget)

    def _supported_objective(self, x: Array, frozen: Mask, budget: Budget, workers: int) -> Objective:
        """One whose variables are the coordinates of the atoms that are not frozen."""
        raise NotImplementedError

    def _fixed_atoms(self) -> Sequence[int]:
        """The indices of the atoms that it freezes by itself."""
        return ()

    def _within_reach(self, x: Array, chosen: Mask) -> Mask:
        """The chosen atoms, and all that exert a force on them."""
        return np.ones(len(x), bool)

    def _hessian_product(self, atoms: Array) -> Callable[[Array], Array] | None:
        """v → Hv at these positions, or None if differences of the gradient will do."""
        return None

    def _core_objective(self, n: int, budget: Budget, args: tuple[Any, ...]) -> Objective:
        if args:
            raise TypeError("A potential takes no args.")
        if n % 3:
            raise ValueError(f"A potential needs three coordinates for each atom, but there are {n} variables.")
        return self._objective(atom_count(n // 3), budget)
