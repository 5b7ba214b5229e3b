"""The many-body potentials of metals, as users see them."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._base.checks import positive
from ..._base.types import Array
from ..._core.base.budget import Budget
from ..._core.clusters.metal_potentials import MetalEnergy, MetalModel
from ..._core.clusters.team import Team
from .._coordinates import MAX_UNCUT_ATOMS, Mask, as_coordinates, atom_count, overflow_error
from .._elements import formula_symbols
from .bond_scales import BondScales, morse_well
from .built_in import BuiltInPotential, team_of
from .metal_sets import GUPTA, SUTTON_CHEN, alloy_set, metal_set

MAX_EXPONENT = 100.0  # n, m, p and q; with more, overlapping atoms overflow
PAIRS_PER_THREAD = 100_000  # the least work that is worth a thread (empirical)
COORDINATION = 8  # of a typical atom in a cluster (empirical)
LEAST_DEPTH = 0.25  # of a bond, as a share of its attraction (empirical)

PairValues = float | Mapping[tuple[Any, Any], float]
GUPTA_PARAMETERS = "A", "xi", "p", "q", "r0"


class Bond(NamedTuple):
    """In equilibrium, between atoms that have COORDINATION neighbours each and feel no others."""

    length: float
    attraction: float  # what one more such bond adds to the two atoms' √ρ
    repulsion: float
    stiffness: float  # when all bonds stretch together


class MetalSum:
    """Evaluates with the work arrays of the last call, which cost more to allocate than to use."""

    def __init__(self, model: MetalModel, kinds: tuple[int, ...] | None) -> None:
        self.model, self.kinds = model, kinds
        self.spare: list[MetalEnergy] = []  # a thread takes one out while it uses it

    def compute(self, x: object, with_gradient: bool) -> tuple[float, Any] | None:
        if not isinstance(x, np.ndarray) or not 0 < (n_atoms := x.size // 3) <= MAX_UNCUT_ATOMS:
            return None
        if self.kinds is not None and len(self.kinds) != n_atoms:
            return None
        try:
            energy: MetalEnergy | None = self.spare.pop()
        except IndexError:
            energy = None
        if energy is None or energy.n != 3 * n_atoms:
            energy = MetalEnergy(self.model, n_atoms, Team(1, Budget()), self.kinds)
        found = energy.compute(x, with_gradient)
        self.spare = [energy]
        return found


@dataclass(frozen=True, repr=False)
class MetalPotential(BuiltInPotential):
    """A repulsion between pairs, less the square root of the density at each atom."""

    def _set_model(self, model: MetalModel, bond: Bond, kinds: tuple[int, ...] | None = None) -> None:
        self._model: MetalModel
        self._kinds: tuple[int, ...] | None  # of each atom, if their number is fixed
        self._bond: Bond
        fields = {"_model": model, "_kinds": kinds, "_bond": bond, "_sum": MetalSum(model, kinds)}
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def atom_energies(self, x: ArrayLike) -> Array:
        """Return each atom's term of the energy, of shape (N,).

        Parameters
        ----------
        x : array_like, shape (N, 3) or (3N,)
            The positions of the atoms.
        """
        atoms = as_coordinates(x)
        energies = self._objective(len(atoms), Budget()).energies_at(atoms)
        if not np.isfinite(energies).all():
            raise overflow_error(atoms)
        return energies

    def _check_count(self, n_atoms: int) -> None:
        atom_count(n_atoms, MAX_UNCUT_ATOMS)
        if self._kinds is not None and len(self._kinds) != n_atoms:
            raise ValueError(f"The potential has species for {len(self._kinds)} atoms, but there are {n_atoms}.")

    def _bond_scales(self, n_atoms: int) -> BondScales:
        self._check_count(n_atoms)
        length, attraction, repulsion, stiffness = self._bond
        depth = max(attraction - repulsion, LEAST_DEPTH * attraction)
        shape = partial(morse_well, length * math.sqrt(stiffness / (2 * depth)))
        species = self._kinds if self._model.n_kinds > 1 else None
        return BondScales(length, depth, stiffness, shape, species, is_many_body=True)

    def _objective(self, n_atoms: int, budget: Budget) -> MetalEnergy:
        return self._threaded_objective(n_atoms, budget, 1)

    def _threaded_objective(self, n_atoms: int, budget: Budget, workers: int) -> MetalEnergy:
        self._check_count(n_atoms)
        team = team_of(workers, n_atoms**2 // (2 * PAIRS_PER_THREAD), budget)
        return MetalEnergy(self._model, n_atoms, team, self._kinds)

    def _supported_objective(self, x: Array, frozen: Mask, budget: Budget, workers: int) -> MetalEnergy:
        kinds = None if self._kinds is None else np.array(self._kinds)[np.argsort(~frozen, kind="stable")].tolist()
        support = x[frozen]
        team = team_of(workers, (len(x) ** 2 - len(support) ** 2) // (2 * PAIRS_PER_THREAD), budget)
        return MetalEnergy(self._model, len(x) - len(support), team, kinds, support)


def _exponent(value: Any, name: str) -> float:
    if (number := positive(value, name)) > MAX_EXPONENT:
        raise ValueError(f"{name} must be at most {MAX_EXPONENT:g}, not {number:g}: the energy would overflow.")
    return number


def _checked_bond(length: Any, attraction: Any, repulsion: Any, stiffness: Any) -> Bond:
    bond = Bond(float(length), float(attraction), float(repulsion), float(stiffness))
    if not all(0 < value < math.inf for value in bond):
        raise ValueError("With these parameters the atoms have no bond of finite length. Check their order and units.")
    return bond


@dataclass(frozen=True, repr=False)
class SuttonChen(MetalPotential):
    """The Sutton-Chen potential of a metal, ε Σᵢ [½ Σⱼ (a/r)ⁿ − c √(Σⱼ (a/r)ᵐ)], where j is every atom but i.

    Parameters
    ----------
    n, m : float
        The exponents of the repulsion and of the density, with m < 2n. Whole numbers are much faster.
    c : float
        The strength of the attraction.
    epsilon : float
        The unit of energy.
    a : float
        The unit of length. In the published sets it is the fcc lattice constant, so a bond is about 0.7 a.

    Examples
    --------
    >>> round(SuttonChen(12, 6, 144.41)([[0, 0, 0], [0, 0, 1]]), 9)
    -287.82
    """

    n: float
    m: float
    c: float
    epsilon: float = 1.0
    a: float = 1.0

    def __post_init__(self) -> None:
        for name, value in self._parameters().items():
            object.__setattr__(self, name, (_exponent if name in ("n", "m") else positive)(value, name))
        n, m, c = self.n, self.m, np.float64(self.c)
        if m >= 2 * n:
            raise ValueError(f"m must be less than 2n, or the atoms collapse, but n is {n:g} and m is {m:g}.")
        with np.errstate(all="ignore"):
            inverse = (c * m / (n * math.sqrt(COORDINATION))) ** (1 / (n - m / 2))
            length, repulsion = self.a / inverse, self.epsilon * inverse**n
            bond = _checked_bond(length, repulsion * n / m, repulsion, repulsion * n * (n - m / 2) / length**2)
        # The kernels work in bonds, so that single precision holds every power.
        table = np.array([[[n, m, COORDINATION * (n / m) ** 2, 0]]])
        self._set_model(MetalModel(False, table, bond.length, bond.repulsion, bond.stiffness), bond)

    @classmethod
    def for_metal(cls, symbol: str) -> "SuttonChen":
        """Return the potential of Sutton and Chen, Philos. Mag. Lett. 61, 139 (1990), in eV and Å.

        Parameters
        ----------
        symbol : {"Ni", "Cu", "Pd", "Ag", "Pt", "Au"}
            The metal.
        """
        return cls(*metal_set(SUTTON_CHEN, symbol))


@dataclass(frozen=True, repr=False)
class Gupta(MetalPotential):
    """The Gupta potential of a metal or an alloy, Σᵢ [Σⱼ A exp(−p(r/r₀ − 1)) − √(Σⱼ ξ² exp(−2q(r/r₀ − 1)))].

    The sums are over every atom j but i. For an alloy each parameter is a dict from pairs of labels, in either
    order, to numbers, or one number for all pairs. A search also swaps atoms that differ.

    Parameters
    ----------
    A, xi : float or dict
        The strengths of the repulsion and of the attraction.
    p, q : float or dict
        How fast each falls off, with q < p.
    r0 : float or dict
        The distance between neighbours in the bulk.
    species : sequence of labels or str, optional
        A label for each atom, or a formula such as ``"Cu15Ag40"``. Row i of a structure is always atom i.

    Examples
    --------
    >>> round(Gupta(A=0.1, xi=1.2, p=11, q=2.3, r0=2.5)([[0, 0, 0], [0, 0, 2.5]]), 12)
    -2.2
    """

    A: PairValues
    xi: PairValues
    p: PairValues
    q: PairValues
    r0: PairValues
    species: Iterable[Hashable] | None = None

    def __post_init__(self) -> None:
        species = None if self.species is None else _labels(self.species)
        object.__setattr__(self, "species", species)
        for name in GUPTA_PARAMETERS:
            object.__setattr__(self, name, _pair_values(getattr(self, name), name, species))
        is_alloy = any(isinstance(getattr(self, name), dict) for name in GUPTA_PARAMETERS)
        labels = list(dict.fromkeys(species)) if species and is_alloy else [None]
        kind_of = {label: kind for kind, label in enumerate(labels)}
        kinds = None if species is None else tuple(kind_of.get(label, 0) for label in species)
        shares = np.bincount(kinds or [0]) / len(kinds or [0])
        a, xi, p, q, r0 = (_pair_matrix(getattr(self, name), name, labels) for name in GUPTA_PARAMETERS)
        if (q >= p).any():
            i, j = np.argwhere(q >= p)[0]
            where = f" for the pair {labels[i], labels[j]}" if is_alloy else ""
            raise ValueError(
                f"q must be less than p, or the atoms collapse, but p is {p[i, j]:g} and q is {q[i, j]:g}{where}."
            )
        with np.errstate(all="ignore"):
            stretch = np.log(math.sqrt(COORDINATION) * a * p / (xi * q)) / (p - q)
            attraction = xi * np.exp(-q * stretch) / math.sqrt(COORDINATION)
            bonds = r0 * (1 + stretch), attraction, attraction * 2 * q / p, attraction * 2 * q * (p - q) / r0**2
            bond = _checked_bond(*(shares @ values @ shares for values in bonds))
        length, unit = bond.length, bond.attraction
        columns = np.log(2 * a / unit) + p, p * length / r0, 2 * np.log(xi / unit) + 2 * q, 2 * q * length / r0
        self._set_model(MetalModel(True, np.stack(columns, axis=-1), length, unit, bond.stiffness), bond, kinds)

    @classmethod
    def for_metal(cls, symbol: str) -> "Gupta":
        """Return the potential of Cleri and Rosato, Phys. Rev. B 48, 22 (1993), in eV and Å.

        They fitted five shells of neighbours. Here all count, which binds bulk nickel 6% too strongly.

        Parameters
        ----------
        symbol : {"Ni", "Cu", "Pd", "Ag", "Pt", "Au"}
            The metal.
        """
        return cls(*metal_set(GUPTA, symbol))

    @classmethod
    def for_alloy(cls, species: Iterable[str]) -> "Gupta":
        """Return a published potential of Cu with Ag or of Cu with Au, in eV and Å.

        Cu-Ag is from Rapallo and others, J. Chem. Phys. 122, 194308 (2005), and Cu-Au from Cleri and Rosato.
        One element alone has the parameters of `for_metal`.

        Parameters
        ----------
        species : sequence of str or str
            The symbol of each atom, or a formula such as ``"Cu15Ag40"``.
        """
        labels = _labels(species)
        pairs = alloy_set(set(labels))
        a, xi, p, q, r0 = (dict(zip(pairs, values, strict=True)) for values in zip(*pairs.values(), strict=True))
        return cls(a, xi, p, q, r0, labels)

    def _for_symbols(self, symbols: list[str]) -> "Gupta":
        """ASE's atoms say themselves which is which, if their symbols are among the labels."""
        species = tuple(self.species or ())
        if tuple(symbols) == species or not set(symbols) <= set(species):
            return self
        return replace(self, species=symbols)

    def __hash__(self) -> int:
        return hash((self._bond, self.species))

    def _identity(self) -> dict[str, Any]:
        identity = super()._identity()
        for name, value in identity.items():
            if isinstance(value, dict):
                identity[name] = dict(sorted(("-".join(sorted(map(str, pair))), v) for pair, v in value.items()))
        if self.species is not None:
            identity["species"] = [str(label) for label in self.species]
        return identity


def _labels(species: Any) -> tuple[Any, ...]:
    if isinstance(species, str):
        return formula_symbols(species, MAX_UNCUT_ATOMS)
    try:
        if isinstance(species, Mapping | set | frozenset):
            raise TypeError
        labels = tuple(label.item() if isinstance(label, np.generic) else label for label in species)
        hash(labels)
    except TypeError:
        raise TypeError(f"species must be a label for each atom, or a formula, not {species!r:.60}.") from None
    if not labels:
        raise ValueError("species is empty. Give a label for each atom.")
    return labels


def _pair_values(given: Any, name: str, species: tuple[Any, ...] | None) -> PairValues:
    check = _exponent if name in ("p", "q") else positive
    if not isinstance(given, Mapping):
        return check(given, name)
    if species is None:
        raise ValueError(f"{name} is given for pairs of labels, so species must give the label of each atom.")
    values: dict[tuple[Any, Any], float] = {}
    for pair, value in given.items():
        if not (isinstance(pair, tuple) and len(pair) == 2):
            raise TypeError(f"The keys of {name} must be pairs of labels such as ('Cu', 'Ag'), not {pair!r}.")
        values[pair] = check(value, f"{name}[{pair!r}]")
        if values.get(pair[::-1], values[pair]) != values[pair]:
            raise ValueError(f"{name} has different values for {pair[::-1]!r} and {pair!r}. Give one of them.")
    return values


def _pair_matrix(values: PairValues, name: str, labels: list[Any]) -> Array:
    if not isinstance(values, Mapping):
        return np.full((len(labels), len(labels)), values)
    matrix = np.empty((len(labels), len(labels)))
    for (i, one), (j, other) in combinations_with_replacement(enumerate(labels), 2):
        if (value := values.get((one, other), values.get((other, one)))) is None:
            raise ValueError(f"{name} has no value for the pair {one, other}. Give one for each pair of species.")
        matrix[i, j] = matrix[j, i] = value
    return matrix
