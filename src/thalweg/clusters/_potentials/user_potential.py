"""A user's own potential: a Python function, a native one, or an ASE calculator."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.checks import real_array
from ..._base.compiled import Compiled
from ..._base.types import Array
from ..._core.base.budget import Budget
from ..._core.base.completion import WithGradient
from ..._core.base.differences import Differences
from ..._core.base.native_calls import gradient_at, value_at
from ..._core.base.objective import Objective
from ..._core.base.python_calls import PythonObjective, as_number
from ..._core.clusters.free_atoms import FreeAtoms
from .._ase import Calculation, HasEnergy
from .._coordinates import Mask, as_coordinates, refuse_coincident
from .bond_scales import BondScales
from .calibration import Calibration, calibrate_potential, find_species
from .pairs import LennardJones
from .potential import Potential


class UserPotential(Potential):
    """It is calibrated once, before any thread or worker gets it, and pickles with its calibration."""

    def __init__(self, function: Any) -> None:
        self.function = function
        self.start: Array | None = None
        self.returns_gradient = False  # whether a Python function has been seen to return the gradient too
        self.calibrations: dict[int, Calibration] = {}

    def __call__(self, x: ArrayLike) -> float:
        return self._energy(as_coordinates(x))

    def energy_and_gradient(self, x: ArrayLike) -> tuple[float, Array]:
        atoms = as_coordinates(x)
        gradient = gradient_at(self._objective(len(atoms), Budget()), atoms)
        return self._energy(atoms), gradient.reshape(np.shape(x))

    def _energy(self, atoms: Array) -> float:
        if isinstance(self.function, Compiled):
            return value_at(self._given_objective(len(atoms), Budget()), atoms)
        returned = self.function(atoms.copy())
        self.returns_gradient = self.returns_gradient or isinstance(returned, (tuple, list)) and len(returned) == 2
        return float(as_number(_checked_pair(returned, atoms)[0] if self.returns_gradient else returned))

    def _check_start(self, x: ArrayLike, name: str) -> Array:
        atoms = as_coordinates(x, name)
        self._check_count(len(atoms))
        refuse_coincident(atoms)
        if not math.isfinite(energy := self._energy(atoms)):
            raise ValueError(f"The energy at {name} is {'NaN' if math.isnan(energy) else energy}. Start elsewhere.")
        given = self._given_objective(len(atoms), Budget())
        if given.has_gradient and not np.isfinite(gradient_at(given, atoms)).all():
            raise ValueError(f"The gradient at {name} is NaN or infinite. Start elsewhere.")
        self.start = atoms
        return atoms

    def _energy_or_infinity(self, x: Array) -> float:
        try:
            value = self._energy(x)
        except OverflowError:  # Python's arithmetic raises this at the extreme scales that the calibration tries
            return math.inf
        return value if math.isfinite(value) else math.inf

    def _calibration(self, n_atoms: int) -> Calibration:
        def gradient(x: Array) -> Array | None:
            given = self._given_objective(n_atoms, Budget())
            return gradient_at(given, x) if given.has_gradient else None

        if n_atoms not in self.calibrations:
            self._check_count(n_atoms)
            start = self.start if self.start is not None and len(self.start) == n_atoms else None
            with np.errstate(all="ignore"):
                self.calibrations[n_atoms] = calibrate_potential(
                    self._energy_or_infinity, gradient, n_atoms, start, self._guess_bond()
                )
        return self.calibrations[n_atoms]

    def _find_species(self, n_atoms: int, maxtime: float) -> None:
        """The calibration takes all atoms of a mixture to differ, since to sort them costs an energy or more each."""
        calibration = self._calibration(n_atoms)
        if self._bond_scales(n_atoms).species != tuple(range(n_atoms)):
            return
        with np.errstate(all="ignore"):
            species = find_species(self._energy_or_infinity, calibration, n_atoms, self.start, maxtime)
        if species is not None:
            self.calibrations[n_atoms] = calibration._replace(scales=calibration.scales._replace(species=species))

    def _guess_bond(self) -> float:
        """A first guess at a bond."""
        return 1.0

    def _bond_scales(self, n_atoms: int) -> BondScales:
        return self._calibration(n_atoms).scales

    def _identity(self) -> dict[str, Any]:
        function = self.function.func if isinstance(self.function, partial) else self.function
        return {"name": getattr(function, "__qualname__", type(function).__qualname__)}

    def _given_objective(self, n_atoms: int, budget: Budget) -> Objective:
        if isinstance(self.function, Compiled):
            return self.function._core_objective(3 * n_atoms, budget, ())
        return PythonObjective(3 * n_atoms, budget, self._of_vector, (), True if self.returns_gradient else None)

    def _of_vector(self, x: Array) -> Any:
        atoms = x.reshape(-1, 3)
        return _checked_pair(self.function(atoms), atoms) if self.returns_gradient else self.function(atoms)

    def _objective(self, n_atoms: int, budget: Budget) -> Objective:
        calibration = self._calibration(n_atoms)
        return self._completed(self._given_objective(n_atoms, budget), calibration)

    def _supported_objective(self, x: Array, frozen: Mask, budget: Budget, workers: int) -> Objective:
        calibration = self._calibration(len(x))
        free = FreeAtoms(self._given_objective(len(x), budget), x, np.flatnonzero(~frozen).tolist())
        return self._completed(free, calibration)

    def _completed(self, objective: Objective, calibration: Calibration) -> Objective:
        """With its precision, and with a gradient."""
        precision, step = calibration.precision, calibration.step
        objective.precision = precision
        if objective.has_gradient:
            return objective
        return WithGradient(objective, Differences(objective, "3-point", None, np.full(objective.n, step)))


class CalculatorPotential(UserPotential):
    function: Calculation

    def _fixed_atoms(self) -> Sequence[int]:
        return self.function.fixed

    def _guess_bond(self) -> float:
        if self.function.atoms is None:
            return 1.0
        from ase.data import covalent_radii

        return float(2 * covalent_radii[self.function.atoms.numbers].mean())

    def _bond_scales(self, n_atoms: int) -> BondScales:
        scales, atoms = super()._bond_scales(n_atoms), self.function.atoms
        if atoms is None or len(set(atoms.numbers)) == 1:
            return scales
        return scales._replace(species=tuple(atoms.numbers.tolist()))

    def _identity(self) -> dict[str, Any]:
        atoms = self.function.atoms
        formula = None if atoms is None else str(atoms.symbols)
        return {"name": type(self.function.calculator).__qualname__, "symbols": formula}


def _checked_pair(returned: Any, atoms: Array) -> tuple[Any, Array]:
    if not isinstance(returned, (tuple, list)):  # a bare NaN or infinity may mark a forbidden structure
        if math.isfinite(energy := as_number(returned)):
            raise ValueError("The potential returned (energy, gradient) before, but now the energy alone.")
        return energy, np.full(atoms.size, np.nan)
    gradient = real_array(returned[1], "The potential's gradient")
    if gradient.shape not in (atoms.shape, (atoms.size,)):
        raise ValueError(f"The potential's gradient must have shape {atoms.shape}, not {gradient.shape}.")
    return returned[0], gradient.ravel()


def _user_potential(source: object) -> Potential:
    if isinstance(source, type):
        raise TypeError(f"pot must be a potential, not the class of one. Pass {source.__name__}().")
    if isinstance(source, HasEnergy):
        return CalculatorPotential(Calculation(source))
    if not callable(source):
        raise TypeError(
            "pot must be a potential such as LennardJones(), a function of the positions or an ASE calculator, "
            f"not {source!r}."
        )
    return UserPotential(source)


PotentialLike = Potential | Callable[..., Any] | HasEnergy | None


def as_potential(potential: object) -> Potential:
    """A `Potential` as it is, and anything else in a new wrapper, which serves one call."""
    if potential is None:
        return LennardJones()
    return potential if isinstance(potential, Potential) else _user_potential(potential)
