"""What the commands that read a structure share."""

from __future__ import annotations

import argparse
from os.path import realpath
from typing import TYPE_CHECKING

from thalweg.cli._outputs import add_output_options, check_output, refuse_shared_files
from thalweg.cli._potential import PotentialChoice, add_potential_options

if TYPE_CHECKING:
    from thalweg.clusters import LennardJones, Morse
    from thalweg.clusters._files import Structure


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the structure to read, the potential and the outputs."""
    parser.add_argument(
        "input",
        type=lambda name: "/dev/stdin" if name == "-" else name,
        metavar="IN.xyz",
        help="an XYZ file or three bare columns, in reduced units; - is standard input",
    )
    parser.add_argument("--frame", type=int, metavar="K", help="of a file with several: 0 is the first, -1 the last")
    add_potential_options(parser)
    add_output_options(parser)


def read_input(
    arguments: argparse.Namespace, every_frame: bool = False
) -> tuple[PotentialChoice, LennardJones | Morse, list[Structure]]:
    """Check the arguments, and then read the structure; or all frames, if that is allowed and none is chosen."""
    choice = PotentialChoice.from_arguments(arguments)
    refuse_shared_files({"the input": arguments.input, "--plot": arguments.plot})  # -o may replace the input
    refuse_shared_files({"-o": arguments.output, "--plot": arguments.plot})
    if arguments.frame is not None and arguments.output and realpath(arguments.output) == realpath(arguments.input):
        raise ValueError(
            "With --frame, -o cannot replace the input: its other frames would be lost. Name another file."
        )
    check_output(arguments)
    potential = choice.build()
    from thalweg.clusters._files import read_structure, read_structures

    if every_frame and arguments.frame is None:
        return choice, potential, read_structures(arguments.input)
    return choice, potential, [read_structure(arguments.input, arguments.frame)]
