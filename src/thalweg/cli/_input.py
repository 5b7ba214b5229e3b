"""What the commands that read a structure share."""

from __future__ import annotations

import argparse
from os.path import realpath
from typing import TYPE_CHECKING, NamedTuple

from thalweg.cli._frozen import add_frozen_option, frozen_atoms
from thalweg.cli._loading import load
from thalweg.cli._outputs import add_output_options, check_output, refuse_shared_files
from thalweg.cli._potential import METAL_POTENTIALS, PotentialChoice, add_potential_options

if TYPE_CHECKING:
    from thalweg.cli._report import Record
    from thalweg.clusters._files import Structure


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the structure to read, the potential and the outputs."""
    parser.add_argument(
        "input",
        type=lambda name: "/dev/stdin" if name == "-" else name,
        metavar="IN.xyz",
        help="an XYZ file or three bare columns, in the potential's units; - is standard input",
    )
    parser.add_argument("--frame", type=int, metavar="K", help="of a file with several: 0 is the first, -1 the last")
    add_potential_options(parser)
    add_frozen_option(parser)
    add_output_options(parser)


class Input(NamedTuple):
    """A structure, and what the options make of it."""

    structure: Structure
    choice: PotentialChoice
    frozen: list[int] | None

    @classmethod
    def of(cls, structure: Structure, choice: PotentialChoice, frozen: list[range] | None) -> Input:
        n_atoms = len(structure.x)
        return cls(structure, choice.for_atoms(n_atoms, structure.symbols), frozen_atoms(frozen, n_atoms))

    def record(self, energy: float) -> Record:
        """The fields that a record starts with."""
        record = self.choice.record(len(self.structure.x), energy)
        return record if self.frozen is None else record | {"frozen": self.frozen}


def read_input(arguments: argparse.Namespace, every_frame: bool = False) -> list[Input]:
    """Check the arguments, and then read the structure; or all frames, if that is allowed and none is chosen."""
    choice = PotentialChoice.from_arguments(arguments)
    refuse_shared_files({"the input": arguments.input, "--plot": arguments.plot})  # -o may replace the input
    refuse_shared_files({"-o": arguments.output, "--plot": arguments.plot})
    refuse_lost_frames(arguments.input, arguments)
    check_output(arguments)
    load("thalweg.clusters")
    if choice.metal is not None or choice.name not in METAL_POTENTIALS:
        choice.build()  # which refuses bad parameters before a long read
    from thalweg.clusters._files import read_structure, read_structures

    if every_frame and arguments.frame is None:
        structures = read_structures(arguments.input)
    else:
        structures = [read_structure(arguments.input, arguments.frame)]
    return [Input.of(structure, choice, arguments.frozen) for structure in structures]


def refuse_lost_frames(path: str | None, arguments: argparse.Namespace) -> None:
    if path and arguments.frame is not None and arguments.output and realpath(arguments.output) == realpath(path):
        raise ValueError(
            "With --frame, -o cannot replace the input: its other frames would be lost. Name another file."
        )
