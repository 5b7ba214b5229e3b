"""The options --potential, --metal, --rho and --cutoff."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from thalweg.cli._loading import load
from thalweg.cli._values import positive_number

if TYPE_CHECKING:
    from thalweg.cli._report import Record
    from thalweg.clusters._potentials.potential import Potential

DEFAULT_RHO = 6.0
TITLES = {"lj": "Lennard-Jones", "morse": "Morse", "gupta": "Gupta", "sutton-chen": "Sutton-Chen"}
METAL_POTENTIALS = "gupta", "sutton-chen"
PLACEHOLDERS = {"Ar", "X"}  # what programs call atoms of no element


class PotentialChoice(NamedTuple):
    """The potential that the user asked for. `rho` is None but for Morse."""

    name: str
    rho: float | None
    cutoff: float | None
    metal: str | None = None  # a symbol, or a formula
    symbols: tuple[str, ...] | None = None  # of a metal's atoms, once a formula or a structure has fixed them

    @classmethod
    def from_arguments(cls, arguments: argparse.Namespace) -> PotentialChoice:
        """Read the options, and refuse those that would have no effect."""
        metal = arguments.metal
        name = arguments.potential or ("lj" if metal is None else "gupta")
        if name != "morse" and arguments.rho is not None:
            raise ValueError("--rho applies only to the Morse potential. Add --potential morse, or drop --rho.")
        if name not in METAL_POTENTIALS:
            if metal is not None:
                raise ValueError(f"{metal} needs --potential gupta or sutton-chen, not {name}.")
            return cls(name, (arguments.rho or DEFAULT_RHO) if name == "morse" else None, arguments.cutoff)
        if arguments.cutoff is not None:
            raise ValueError("--cutoff applies only to the potentials lj and morse. Drop it.")
        if metal is None or len(metal) <= 2 and metal.isalpha():
            return cls(name, None, None, metal and metal.capitalize())
        return cls(name, None, None, metal)._with_symbols(formula_atoms(metal))

    def for_atoms(self, n_atoms: int, labels: Sequence[str] | None = None) -> PotentialChoice:
        """The choice for a structure, whose own labels say which atom is which element."""
        if self.name not in METAL_POTENTIALS:
            return self
        if self.symbols is not None and len(self.symbols) != n_atoms:
            raise ValueError(f"The formula {self.metal} has {len(self.symbols)} atoms, but there are {n_atoms}.")
        if labels is None or len(set(labels)) == 1 and (labels[0] in PLACEHOLDERS or labels[0].isdigit()):
            return self
        if all(label.isdigit() for label in labels):
            kinds, elements = sorted(set(labels), key=int), list(dict.fromkeys(self.symbols or ()))
            if len(kinds) != len(elements):
                raise ValueError(
                    f"The file numbers {len(kinds)} kinds of atom. Name them in that order by a formula, as in "
                    "--metal Cu15Ag40."
                )
            labels = [elements[kinds.index(label)] for label in labels]
        if self.metal is not None and Counter(labels) != Counter(self.symbols or [self.metal] * n_atoms):
            raise ValueError(
                f"The file holds {_formula(labels)}, not {self.metal}. For the file's own elements, give --potential "
                f"{self.name} alone."
            )
        return self._with_symbols(labels)

    def _with_symbols(self, symbols: Sequence[str]) -> PotentialChoice:
        return self._replace(metal=symbols[0] if len(set(symbols)) == 1 else _formula(symbols), symbols=tuple(symbols))

    @property
    def is_alloy(self) -> bool:
        return len(set(self.symbols or ())) > 1

    def record(self, n_atoms: int, energy: float) -> Record:
        """The fields that every command's record starts with."""
        problem: Record = {"n_atoms": n_atoms, "potential": self.name, "rho": self.rho, "cutoff": self.cutoff}
        if self.metal is not None:
            problem["metal"] = self.metal
        if self.is_alloy:
            problem["symbols"] = list(self.symbols or ())
        return problem | {"energy": float(energy)}

    def build(self) -> Potential:
        """Load the core and make the potential."""
        load("thalweg.clusters")
        from thalweg.clusters import Gupta, LennardJones, Morse, SuttonChen

        if self.name not in METAL_POTENTIALS:
            return LennardJones(cutoff=self.cutoff) if self.rho is None else Morse(rho=self.rho, cutoff=self.cutoff)
        if self.metal is None:
            raise ValueError(f"--potential {self.name} needs to know the elements. Name them, as in --metal Cu.")
        if not self.is_alloy:
            return (Gupta if self.name == "gupta" else SuttonChen).for_metal(self.metal)
        if self.name != "gupta":
            raise ValueError(
                f"The Sutton-Chen potential is for one metal, not for {self.metal}. Use --potential gupta."
            )
        return Gupta.for_alloy(self.symbols or ())


def formula_atoms(formula: str) -> tuple[str, ...]:
    load("thalweg.clusters")
    from thalweg.clusters._coordinates import MAX_UNCUT_ATOMS
    from thalweg.clusters._elements import formula_symbols

    return formula_symbols(formula, MAX_UNCUT_ATOMS)


def _formula(symbols: Sequence[str]) -> str:
    return "".join(f"{symbol}{count}" for symbol, count in Counter(symbols).items())


def add_potential_options(parser: argparse.ArgumentParser) -> None:
    """Add --potential, --metal, --rho and --cutoff."""
    parser.add_argument(
        "--potential",
        type=str.lower,
        choices=tuple(TITLES),
        metavar="NAME",
        help="lj (the default), morse, gupta (the default for a metal) or sutton-chen",
    )
    parser.add_argument(
        "--metal",
        metavar="M",
        help="Ni, Cu, Pd, Ag, Pt, Au, or a formula such as Cu15Ag40; the units are then eV and angstroms",
    )
    parser.add_argument(
        "--rho",
        type=positive_number,
        metavar="R",
        help=f"range parameter of Morse (default: {DEFAULT_RHO:g})",
    )
    parser.add_argument(
        "--cutoff",
        type=positive_number,
        metavar="R",
        help="cut each pair at this distance and shift it to zero there, for large clusters (default: none)",
    )
