"""The options that name outputs, and the checks that come before any work."""

from __future__ import annotations

import argparse
import os
import warnings

from thalweg._io.files import check_writable, is_standard_output
from thalweg.cli._picture import check_picture, is_picture, picture_name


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
    if arguments.plot is not None:
        check_picture(arguments.plot)
    if arguments.output is None:
        return
    if is_picture(arguments.output):
        advice = f"-o saves the structure as XYZ text. For a picture, use --plot {arguments.output!r}."
        warnings.warn(advice, stacklevel=1)
    check_writable(arguments.output)
    if arguments.json and takes_standard_output(arguments.output):
        raise ValueError("--json and -o would both write to standard output. Give -o a file of its own.")


def refuse_shared_files(files: dict[str, str | None]) -> None:
    """Refuse two options, the keys of `files`, that name one file."""
    options: dict[str, str] = {}
    for option, name in files.items():
        if name and (other := options.setdefault(os.path.realpath(name), option)) != option:
            raise ValueError(f"{other} and {option} both name {name!r}. Give each a name of its own.")


def takes_standard_output(output: str | None) -> bool:
    """Tell whether the structure would mix with the report. In /dev/null that does no harm."""
    return output is not None and output != "/dev/null" and is_standard_output(output)
