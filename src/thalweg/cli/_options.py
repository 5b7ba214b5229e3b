"""The options that the commands share, and the conversion of their values."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from thalweg._files import check_writable, is_standard_output
from thalweg.cli._loading import load
from thalweg.cli._picture import check_picture, picture_name

if TYPE_CHECKING:
    from thalweg.clusters import LennardJones, Morse

DEFAULT_RHO = 6.0


class PotentialChoice(NamedTuple):
    """The potential that the user asked for. `rho` is None for Lennard-Jones."""

    name: str
    rho: float | None

    @classmethod
    def from_arguments(cls, arguments: argparse.Namespace) -> PotentialChoice:
        """Read --potential and --rho, and refuse a --rho that would have no effect."""
        if arguments.potential == "morse":
            return cls("morse", DEFAULT_RHO if arguments.rho is None else arguments.rho)
        if arguments.rho is not None:
            raise ValueError("--rho applies only to the Morse potential. Add --potential morse, or drop --rho.")
        return cls("lj", None)

    @property
    def title(self) -> str:
        """The name for people."""
        return "Lennard-Jones" if self.rho is None else f"Morse, rho = {self.rho:.15g}"

    def build(self) -> LennardJones | Morse:
        """Load the core and make the potential."""
        load("thalweg.clusters")
        from thalweg.clusters import LennardJones, Morse

        return LennardJones() if self.rho is None else Morse(rho=self.rho)


def add_input(parser: argparse.ArgumentParser) -> None:
    """Add the structure to read."""
    parser.add_argument(
        "input",
        type=lambda name: "/dev/stdin" if name == "-" else name,
        metavar="IN.xyz",
        help="an XYZ file or three bare columns, in reduced units; - is standard input",
    )


def add_potential_options(parser: argparse.ArgumentParser) -> None:
    """Add --potential and --rho."""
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


def add_output_options(parser: argparse.ArgumentParser, remark: str = "") -> None:
    """Add -o, --plot and --json."""
    parser.add_argument(
        "-o",
        "--output",
        type=lambda name: "/dev/stdout" if name == "-" else name,
        metavar="FILE",
        help=f"save the structure as XYZ; - is standard output{remark}",
    )
    parser.add_argument("--plot", type=picture_name, metavar="FILE", help="save a picture, as .png, .svg or .pdf")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def check_output(arguments: argparse.Namespace) -> None:
    """Refuse, before any work, an output that could not be written after it."""
    check_picture(arguments)
    if arguments.output is None:
        return
    check_writable(arguments.output)
    if arguments.json and takes_standard_output(arguments.output):
        raise ValueError("--json and -o would both write to standard output. Give -o a file of its own.")


def takes_standard_output(output: str | None) -> bool:
    """Tell whether the structure would mix with the report. In /dev/null that does no harm."""
    return output is not None and output != "/dev/null" and is_standard_output(output)


def finite_number(text: str) -> float:
    """Convert an option's value, which may have the typographic minus of a table it was copied from."""
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"must be a finite number, not {text!r}")
    return value


def positive_number(text: str) -> float:
    """Convert an option's value, which must be above zero."""
    value = finite_number(text)
    if value <= 0:
        raise argparse.ArgumentTypeError(f"must be positive, not {text}")
    return value


def whole_number(minimum: int) -> Callable[[str], int]:
    """Return a converter for whole numbers from `minimum` up."""

    def convert(text: str) -> int:
        try:
            value = int(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"must be a whole number, not {text!r}") from None
        if value < minimum:
            raise argparse.ArgumentTypeError(f"must be at least {minimum}, not {value}")
        return value

    return convert
