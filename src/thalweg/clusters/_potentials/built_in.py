"""What the compiled potentials have in common."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..._base.types import Array
from ..._core.base.budget import Budget
from ..._core.clusters.team import MAX_THREADS, Team
from .._coordinates import as_coordinates, overflow_error, refuse_coincident
from .potential import Potential, empty_hessian

QUICK_ATOMS = 1_000  # with more, an evaluation costs more than looking for coincident atoms first


def team_of(workers: int, useful: int, budget: Budget) -> Team:
    return Team(max(1, min(workers, useful, MAX_THREADS)), budget)


class Sum(Protocol):
    def compute(self, x: object, with_gradient: bool) -> tuple[float, Any] | None:
        """(energy, gradient or None); or None if x needs converting, or anything is not finite."""


@dataclass(frozen=True, repr=False)
class BuiltInPotential(Potential):
    """Its parameters are its fields, and never change."""

    if TYPE_CHECKING:

        @property
        def _sum(self) -> Sum: ...

    def _parameters(self) -> dict[str, Any]:
        """The arguments of the constructor, but for a last one of None."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        optional = "cutoff", "species"
        return {name: value for name, value in given.items() if not (name in optional and value is None)}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._parameters().values())

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._parameters().items())
        return f"{type(self).__qualname__}({arguments})"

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
        return (self._sum.compute(x, False) or self._check_and_compute(x, False))[0]

    def energy_and_gradient(self, x: ArrayLike) -> tuple[float, Array]:
        """Return the energy, and its gradient in the shape of x.

        Parameters
        ----------
        x : array_like, shape (N, 3) or (3N,)
            The positions of the atoms.
        """
        return self._sum.compute(x, True) or self._check_and_compute(x, True)

    def hessian(self, x: ArrayLike) -> Array:
        """Return the matrix of second derivatives, of shape (3N, 3N), for up to 5,000 atoms.

        Parameters
        ----------
        x : array_like, shape (N, 3) or (3N,)
            The positions of the atoms.
        """
        atoms = as_coordinates(x)
        self._check_count(len(atoms))
        matrix = empty_hessian(atoms)
        self._objective(len(atoms), Budget()).fill_hessian(atoms, matrix)
        if not np.isfinite(matrix.diagonal()).all():
            raise overflow_error(atoms)
        return matrix

    def _objective(self, n_atoms: int, budget: Budget) -> Any:
        """It has `fill_hessian`."""
        raise NotImplementedError

    def _check_and_compute(self, x: ArrayLike, with_gradient: bool) -> tuple[float, Any]:
        atoms = as_coordinates(x)
        self._check_count(len(atoms))
        found = self._sum.compute(atoms.reshape(np.shape(x)), with_gradient)
        if found is None:
            raise overflow_error(atoms)
        return found

    def _check_start(self, x: ArrayLike, name: str) -> Array:
        if isinstance(x, np.ndarray) and x.size <= 3 * QUICK_ATOMS and self._sum.compute(x, True):
            return x.reshape(-1, 3)
        atoms = as_coordinates(x, name)
        self._check_count(len(atoms))
        if len(atoms) > QUICK_ATOMS:
            refuse_coincident(atoms)
        else:
            self.energy_and_gradient(atoms)
        return atoms

    def _identity(self) -> dict[str, Any]:
        return {"name": type(self).__name__} | self._parameters()
