"""The option --plot."""

from __future__ import annotations

import argparse
import io
import os
from typing import Any

from thalweg._io.files import check_writable, is_standard_output, write_atomically
from thalweg.cli._loading import load

FORMATS = ("png", "svg", "pdf")
PANEL, DPI = 3.8, 100  # inches along a side


def picture_name(name: str) -> str:
    """Convert the option's value, whose ending gives the format."""
    if not is_picture(name):
        raise argparse.ArgumentTypeError(f"must end in .png, .svg or .pdf, not {name!r}")
    return name


def is_picture(name: str) -> bool:
    """Tell by the ending of a file's name."""
    return _format(name) in FORMATS


def check_picture(path: str) -> None:
    """Refuse, before any work, a picture that could not be drawn or written after it."""
    if is_standard_output(path):
        raise ValueError("--plot and the report would both write to standard output. Give --plot a file of its own.")
    check_writable(path)
    load("thalweg.plot._canvas").matplotlib("matplotlib.figure")


def save_picture(path: str, record: dict[str, Any], search: Any = None) -> None:
    """Draw ``record["x"]``, and beside it the course of the `search` that found it. No display is needed."""
    from thalweg import plot
    from thalweg.plot._canvas import matplotlib

    panels = 1 if search is None else 2
    figure = matplotlib("matplotlib.figure").Figure(figsize=(panels * PANEL, PANEL), layout="constrained")
    plot.cluster(record["x"], figure.add_subplot(1, panels, 1, projection="3d"))
    if search is not None:
        plot.energy(search, figure.add_subplot(1, panels, 2))
    motif = f", {record['motif']}" if record.get("motif") else ""
    figure.suptitle(f"N = {record['n_atoms']}, E = {record['energy']:.9g}{motif}")
    figure.savefig(content := io.BytesIO(), format=_format(path), dpi=DPI)
    write_atomically(path, content.getvalue())


def _format(name: str) -> str:
    return os.path.splitext(name)[1][1:].lower()
