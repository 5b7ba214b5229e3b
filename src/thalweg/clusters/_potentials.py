"""The pair potentials, as users see them."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import positive
from .._compiled import Compiled
from .._core.base.budget import Budget
from .._core.cluster import potentials
from .._types import Array
from ._coordinates import as_coordinates, atom_count, overflow_error, refuse_coincident
from ._traits import Traits, lennard_jones_well

MAX_HESSIAN_ATOMS = 5_000  # 1.8 GB
MAX_RHO = 100.0  # the core of the potential is exp(2ρ) high, and the square of that must be finite
QUICK_ATOMS = 1_000  # with more, an evaluation costs more than looking for coincident atoms first


@dataclass(frozen=True)
class Potential(Compiled):
    """A sum over all pairs of atoms, with no cutoff. Its parameters are positive, and never change."""

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, positive(getattr(self, field.name), field.name))
        self._model: potentials.PairModel
        object.__setattr__(self, "_model", self._compile())

    def _compile(self) -> potentials.PairModel:
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __call__(self, x: ArrayLike) -> float:
        """Return the energy.

        Parameters
        ----------
        x : array_like, shape (N, 3) or (3N,)
            The positions of the atoms.

        Raises
        ------
        ValueError
            If x has another shape, a coordinate is not finite, or two atoms coincide.
        """
        return (self._model.compute(x, False) or self._check_and_compute(x, False))[0]

    def energy_and_gradient(self, x: ArrayLike) -> tuple[float, Array]:
        """Return the energy, and its gradient in the shape of x.

        Parameters
        ----------
        x : array_like, shape (N, 3) or (3N,)
            The positions of the atoms.
        """
        return self._model.compute(x, True) or self._check_and_compute(x, True)

    def hessian(self, x: ArrayLike) -> Array:
        """Return the matrix of second derivatives, of shape (3N, 3N), for up to 5,000 atoms.

        Parameters
        ----------
        x : array_like, shape (N, 3) or (3N,)
            The positions of the atoms.
        """
        atoms = as_coordinates(x)
        if len(atoms) > MAX_HESSIAN_ATOMS:
            raise ValueError(
                f"The Hessian of {len(atoms):,} atoms would take {8e-9 * atoms.size**2:.1f} GB. "
                f"The limit is {MAX_HESSIAN_ATOMS:,} atoms."
            )
        refuse_coincident(atoms)
        matrix = np.empty((atoms.size, atoms.size))
        self._objective(len(atoms), Budget()).fill_hessian(atoms, matrix)
        if not np.isfinite(matrix.diagonal()).all():
            raise overflow_error(atoms)
        return matrix

    def _check_and_compute(self, x: ArrayLike, with_gradient: bool) -> tuple[float, Any]:
        atoms = as_coordinates(x)
        found = self._model.compute(atoms.reshape(np.shape(x)), with_gradient)
        if found is None:
            raise overflow_error(atoms)
        return found

    def _check_start(self, x: ArrayLike, name: str) -> Array:
        """The coordinates of a start at which the energy and the gradient are finite."""
        if isinstance(x, np.ndarray) and x.size <= 3 * QUICK_ATOMS and self._model.compute(x, True):
            return x.reshape(-1, 3)
        atoms = as_coordinates(x, name)
        if len(atoms) > QUICK_ATOMS:
            refuse_coincident(atoms)
        else:
            self.energy_and_gradient(atoms)
        return atoms

    def _traits(self, n_atoms: int) -> Traits:
        return Traits(self._model.bond, self._model.depth, self._model.stiffness, self._shape)

    def _identity(self) -> dict[str, Any]:
        """What a checkpoint records of it, as JSON."""
        return {"name": type(self).__name__} | {field.name: getattr(self, field.name) for field in fields(self)}

    def _shape(self, r: Array) -> Array:
        return lennard_jones_well(r)

    def _objective(self, n_atoms: int, budget: Budget) -> potentials.PairEnergy:
        return potentials.PairEnergy(self._model, n_atoms, budget)

    def _core_objective(self, n: int, budget: Budget, args: tuple[Any, ...]) -> potentials.PairEnergy:
        if args:
            raise TypeError("A potential takes no args.")
        if n % 3:
            raise ValueError(f"A potential needs three coordinates for each atom, but there are {n} variables.")
        return self._objective(atom_count(n // 3), budget)


@dataclass(frozen=True)
class LennardJones(Potential):
    """The Lennard-Jones potential, 4ε[(σ/r)¹² − (σ/r)⁶] summed over all pairs.

    Parameters
    ----------
    epsilon : float
        The depth of the well.
    sigma : float
        The distance at which the pair energy is zero. The bottom of the well is at 2^(1/6) σ.

    Examples
    --------
    >>> round(LennardJones()([[0, 0, 0], [0, 0, 2 ** (1 / 6)]]), 12)
    -1.0
    """

    epsilon: float = 1.0
    sigma: float = 1.0

    def _compile(self) -> potentials.PairModel:
        return potentials.LennardJones(self.epsilon, self.sigma)


@dataclass(frozen=True)
class Morse(Potential):
    """The Morse potential, ε[(exp(ρ(1 − r/r₀)) − 1)² − 1] summed over all pairs.

    Parameters
    ----------
    rho : float
        The range, up to 100: a larger ρ makes a narrower well. At 6 it is as stiff as Lennard-Jones's.
    epsilon : float
        The depth of the well.
    r0 : float
        The distance at the bottom of the well.

    Examples
    --------
    >>> round(Morse(rho=14)([[0, 0, 0], [0, 0, 1]]), 12)
    -1.0
    """

    rho: float = 6.0
    epsilon: float = 1.0
    r0: float = 1.0

    def _compile(self) -> potentials.PairModel:
        if self.rho > MAX_RHO:
            raise ValueError(f"rho must be at most {MAX_RHO:g}, not {self.rho:g}: the repulsion would overflow.")
        return potentials.Morse(self.rho, self.epsilon, self.r0)

    def _shape(self, r: Array) -> Array:
        return np.expm1(self.rho * (1 - r)) ** 2 - 1


def as_potential(potential: object) -> Potential:
    if potential is None:
        return LennardJones()
    if not isinstance(potential, Potential):
        raise TypeError(f"pot must be a potential, such as LennardJones() or Morse(rho=6), not {potential!r}.")
    return potential
