"""The options --potential, --rho and --cutoff."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, NamedTuple

from thalweg.cli._loading import load
from thalweg.cli._values import positive_number

if TYPE_CHECKING:
    from thalweg.cli._report import Record
    from thalweg.clusters import LennardJones, Morse

DEFAULT_RHO = 6.0


class PotentialChoice(NamedTuple):
    """The potential that the user asked for. `rho` is None for Lennard-Jones."""

    name: str
    rho: float | None
    cutoff: float | None

    @classmethod
    def from_arguments(cls, arguments: argparse.Namespace) -> PotentialChoice:
        """Read the options, and refuse a --rho that would have no effect."""
        if arguments.potential == "morse":
            return cls("morse", DEFAULT_RHO if arguments.rho is None else arguments.rho, arguments.cutoff)
        if arguments.rho is not None:
            raise ValueError("--rho applies only to the Morse potential. Add --potential morse, or drop --rho.")
        return cls("lj", None, arguments.cutoff)

    def record(self, n_atoms: int, energy: float) -> Record:
        """The fields that every command's record starts with."""
        problem = {"n_atoms": n_atoms, "potential": self.name, "rho": self.rho, "cutoff": self.cutoff}
        return problem | {"energy": float(energy)}

    def build(self) -> LennardJones | Morse:
        """Load the core and make the potential."""
        load("thalweg.clusters")
        from thalweg.clusters import LennardJones, Morse

        return LennardJones(cutoff=self.cutoff) if self.rho is None else Morse(rho=self.rho, cutoff=self.cutoff)


def add_potential_options(parser: argparse.ArgumentParser) -> None:
    """Add --potential, --rho and --cutoff."""
    parser.add_argument(
        "--potential",
        type=str.lower,
        choices=("lj", "morse"),
        default="lj",
        help="pair potential (default: lj)",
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
