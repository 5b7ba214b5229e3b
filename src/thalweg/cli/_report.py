"""Handing a result to the user: the structure to its file, the report as text or JSON."""

from __future__ import annotations

import argparse
import contextlib
import json
import math
import os
import sys
import textwrap
from collections.abc import Callable
from typing import Any, TextIO

from thalweg.cli._outputs import takes_standard_output
from thalweg.cli._picture import save_picture
from thalweg.cli._potential import TITLES

Record = dict[str, Any]  # what --json prints

# The fields of a record that go on the XYZ comment line, as extended XYZ's key=value.
_PROBLEM_FIELDS = ("potential", "metal", "rho", "cutoff", "seed")
_COMMENT_FIELDS = ("energy", "motif", "is_minimum", "lowest_eigenvalue", *_PROBLEM_FIELDS)
_LEAST_ROOM = 16  # columns; in fewer, a value is not wrapped (empirical)


def until_interrupted(work: Callable[[], Any]) -> tuple[Any, bool]:
    """Return the result of `work`, or on Ctrl-C its best so far, and whether it was interrupted."""
    try:
        return work(), False
    except KeyboardInterrupt as interrupt:
        result = getattr(interrupt, "result", None)
        if result is None or not math.isfinite(result.fun):
            raise
        return result, True


def save_and_report(
    arguments: argparse.Namespace,
    record: Record,
    rows: dict[str, str],
    symbols: list[str] | None = None,
    search: Any = None,
) -> None:
    """Save the structure ``record["x"]`` and its picture, with the result of any `search`, and print the report.

    That is `record` as JSON, or as text the problem, the energy and `rows`.
    Saving comes first, so that a closed pipe cannot lose the structure. The report is printed even if
    saving fails, so that a full disk cannot lose the energy and the seed.
    """
    rows = {"Cluster": _problem(record), "Energy": f"{record['energy']:.6f}{' eV' if 'metal' in record else ''}"} | rows
    saved = None
    try:
        if arguments.output is not None:
            save_structure(arguments.output, record, symbols)
            saved = arguments.output
        if arguments.plot is not None:
            save_picture(arguments.plot, record, search)
            record, rows = record | {"plot": arguments.plot}, rows | {"Picture": arguments.plot}
    finally:
        if arguments.json:
            _print_json({**record, "output": saved})
        else:
            _print_rows(rows if saved is None else {**rows, "Saved to": saved}, arguments.output)


def _problem(record: Record) -> str:
    parts = [f"N = {record['n_atoms']}", record.get("metal"), TITLES[record["potential"]]]
    parts += [f"{name} = {record[name]:.15g}" for name in ("rho", "cutoff") if record.get(name) is not None]
    if "frozen" in record:
        parts.append(f"{len(record['frozen']):,} frozen")
    return ", ".join(filter(None, parts))


def report_frames(arguments: argparse.Namespace, records: list[Record], summaries: list[str]) -> None:
    """Print the records of several frames as JSON, or a line for each."""
    if arguments.json:
        _print_json({"frames": [finite(record) for record in records]})
    else:
        _print_rows({f"Frame {index}": summary for index, summary in enumerate(summaries)}, None)


def printable(text: str) -> str:
    """Escape line breaks and control characters, which a terminal would obey."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def print_diagnostic(message: str) -> None:
    """Print one line on standard error, if that can be done."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print(f"thalweg: {printable(message)}", file=sys.stderr)


def save_structure(path: str, record: Record, symbols: list[str] | None = None) -> None:
    """Write ``record["x"]`` as extended XYZ, or a frame for each of its ``minima`` if it lists any."""
    from thalweg.clusters import write_xyz

    known = finite(record)
    symbols = record.get("symbols") or record.get("metal") or symbols
    arrays = None
    if frozen := set(record.get("frozen", ())):
        arrays = {"move_mask": [atom not in frozen for atom in range(record["n_atoms"])]}  # ASE reads it as FixAtoms
    if minima := record.get("minima"):
        frames = [{"x": each["x"], "fun": each["energy"], "motif": each["motif"]} for each in minima]
        fields: tuple[str, ...] = _PROBLEM_FIELDS
    else:
        frames, fields = record["x"], _COMMENT_FIELDS
    write_xyz(path, frames, symbols=symbols, info={name: known.get(name) for name in fields}, arrays=arrays)


def finite(record: Record) -> Record:
    """Put None for NaN and infinity, which JSON lacks."""
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value for name, value in record.items()
    }


def _print_json(record: Record) -> None:
    print(json.dumps(finite(record), allow_nan=False), flush=True)


def _print_rows(rows: dict[str, str], output: str | None) -> None:
    stream = sys.stderr if takes_standard_output(output) else sys.stdout
    if stream is None:
        return
    width = max(map(len, rows))
    room, indent = _columns(stream) - width - 2, "\n" + " " * (width + 2)
    text = "\n".join(f"{name:<{width}}  {indent.join(_wrap(printable(value), room))}" for name, value in rows.items())
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _columns(stream: TextIO) -> int:
    """The terminal's width. It is 0 for a pipe or a file, where each row stays one line."""
    try:
        return os.get_terminal_size(stream.fileno()).columns
    except (OSError, ValueError):
        return 0


def _wrap(text: str, room: int) -> list[str]:
    return [text] if room < _LEAST_ROOM else textwrap.wrap(text, room, break_long_words=False, break_on_hyphens=False)
