"""Structures to and from the Atomic Simulation Environment, and its calculators as functions."""

import pickle
import threading
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol, runtime_checkable

import numpy as np

from .._base.types import Array
from ._coordinates import as_coordinates
from ._elements import SYMBOLS

# A calculator keeps its last structure and results, and even copies of one may share files.
_CALCULATING = threading.RLock()


@runtime_checkable
class HasEnergy(Protocol):
    """An ASE calculator, or `ase.Atoms`."""

    def get_potential_energy(self, *args: Any, **kwargs: Any) -> Any: ...


def require_ase() -> Any:
    try:
        import ase
    except ImportError as error:
        raise ImportError("This needs ASE. Install it with: pip install 'thalweg[ase]'") from error
    return ase


def to_ase(x: Any, symbols: str | Iterable[str | int] = "Ar") -> Any:
    """Make an `ase.Atoms` of a structure.

    Parameters
    ----------
    x : array_like of shape (N, 3) or (3N,), or OptimizeResult
        The positions, or a result of `search` or `relax`, whose energy ``get_potential_energy()`` then returns.
    symbols : str or sequence of str or int
        One symbol for all atoms, a formula such as ``"Na4Cl4"``, or a symbol or atomic number for each.

    Returns
    -------
    ase.Atoms
        With no cell, and not periodic.

    Examples
    --------
    >>> to_ase([[0, 0, 0], [0, 0, 2.5]], "Cu").get_chemical_formula()
    'Cu2'
    """
    ase = require_ase()
    from ase.calculators.singlepoint import SinglePointCalculator

    result = x if isinstance(x, Mapping) else {"x": x}
    positions = as_coordinates(result["x"])
    try:
        atoms = ase.Atoms([symbols] * len(positions) if isinstance(symbols, str) and symbols in SYMBOLS else symbols)
    except (KeyError, ValueError, TypeError):
        raise ValueError(f"symbols must name chemical elements, not {symbols!r}.") from None
    if len(atoms) != len(positions):
        raise ValueError(f"symbols has {len(atoms)} entries for {len(positions)} atoms. Give one for each atom.")
    atoms.positions = positions
    if "fun" in result:
        make: Any = SinglePointCalculator
        atoms.calc = make(atoms, energy=result["fun"])
    return atoms


def from_ase(atoms: Any) -> Array:
    """Return a copy of the positions of an `ase.Atoms`.

    Parameters
    ----------
    atoms : ase.Atoms
        A cluster. A periodic structure raises `ValueError`.

    Returns
    -------
    ndarray of shape (N, 3)

    Examples
    --------
    >>> from_ase(to_ase([0, 0, 0, 0, 0, 1])).shape
    (2, 3)
    """
    if not isinstance(atoms, require_ase().Atoms):
        raise TypeError(f"atoms must be an ase.Atoms, not {type(atoms).__name__}.")
    if atoms.pbc.any():
        raise ValueError("The atoms are periodic, but a cluster is not. If they are one, set atoms.pbc = False.")
    return as_coordinates(atoms.get_positions(), "atoms")


def is_constraint(value: object) -> bool:
    return hasattr(value, "adjust_positions")


def fixed_atoms(constraints: Iterable[Any]) -> list[int]:
    """The indices that ASE's constraints freeze. Any other kind than `FixAtoms` raises."""
    require_ase()
    from ase.constraints import FixAtoms

    indices: list[int] = []
    for constraint in constraints:
        if not isinstance(constraint, FixAtoms):
            raise ValueError(
                f"Of ASE's constraints only FixAtoms can be kept: a cluster's moves would break "
                f"{type(constraint).__name__}. Remove it."
            )
        indices += constraint.index.tolist()
    return indices


class Calculation:
    """A calculator as a function of the positions. With no `Atoms` of its own it gets dummy atoms, X."""

    fixed: Sequence[int] = ()  # by the atoms' constraints

    def __init__(self, source: Any) -> None:
        if isinstance(source, require_ase().Atoms):
            self.calculator, atoms = source.calc, source
        else:
            self.calculator, atoms = source, None
        if self.calculator is None:
            raise ValueError("The atoms have no calculator. Set atoms.calc first.")
        if atoms is not None:
            from_ase(atoms)
            self.fixed = fixed_atoms(atoms.constraints)
            atoms = atoms.copy()
            del atoms.constraints
        self.atoms = atoms
        self.unused: bytes | None = None  # some calculators, EMT among them, pickle only until their first use
        with suppress(Exception):  # one that never pickles still serves in this process
            self.unused = pickle.dumps(self.calculator)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ if self.unused is None else self.__dict__ | {"calculator": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if self.unused is not None:
            self.calculator = pickle.loads(self.unused)

    def __call__(self, x: Array) -> Any:
        if self.atoms is not None and len(self.atoms) != len(x):
            raise ValueError(f"The ase.Atoms given as pot has {len(self.atoms)} atoms, but there are {len(x)}.")
        atoms = require_ase().Atoms(numbers=np.zeros(len(x), int)) if self.atoms is None else self.atoms.copy()
        atoms.positions = x
        offered = getattr(self.calculator, "implemented_properties", ["forces"])
        with _CALCULATING:
            atoms.calc = self.calculator
            gradient = -atoms.get_forces() if "forces" in offered else None
            energy = atoms.get_potential_energy(force_consistent="free_energy" in offered)
        return energy if gradient is None else (energy, gradient)
