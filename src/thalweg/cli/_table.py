"""The table of a sweep: a row for each size, as CSV, JSON or text."""

from __future__ import annotations

import argparse
import csv
import io
import json
from collections.abc import Iterable

from thalweg._io.files import write_atomically
from thalweg.cli._report import Record, finite

COLUMNS = (
    *("n_atoms", "energy", "motif", "is_minimum", "lowest_eigenvalue", "converged", "potential", "rho", "method"),
    *("seed", "nit", "nquench", "nfev", "elapsed", "interrupted", "output"),
)
HEADING = f"{'N':>6}  {'Energy':>15}  {'Quenches':>10}  {'Seconds':>8}  Motif"
_FORMULA_STARTS = tuple("=+-@\t\r")  # of a cell that a spreadsheet would evaluate


def table_name(text: str) -> str:
    """Check the value of --table."""
    if not text.lower().endswith((".csv", ".json")):
        raise argparse.ArgumentTypeError(f"must end in .csv or .json, not {text!r}")
    return text


def write_table(path: str, records: Iterable[Record]) -> None:
    """Replace the file, in the format that its suffix names."""
    text = _as_csv(records) if path.lower().endswith(".csv") else as_json(records) + "\n"
    write_atomically(path, text.encode(errors="surrogateescape"))  # a directory's name need not be UTF-8


def as_json(records: Iterable[Record]) -> str:
    """An array of objects, each on its own line."""
    return "[\n" + ",\n".join(json.dumps(_row(record)) for record in records) + "\n]"


def _as_csv(records: Iterable[Record]) -> str:
    """With a heading, and empty cells for what is not known."""
    text = io.StringIO()
    rows = [_row(record) for record in records]
    writer = csv.DictWriter(text, list(rows[0]) if rows else COLUMNS, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        if row["output"] and row["output"].startswith(_FORMULA_STARTS):
            row["output"] = "./" + row["output"]  # the same file
        writer.writerow(row)
    return text.getvalue()


def as_line(record: Record) -> str:
    """The row for people, under `HEADING`."""
    remarks = [record["motif"] or "-"]
    if not record["converged"] or record["is_minimum"] is False:
        remarks.append("(not a minimum)")
    if record["interrupted"]:
        remarks.append("(interrupted)")
    numbers = "{n_atoms:>6}  {energy:>15.6f}  {nquench:>10,}  {elapsed:>8.2f}".format_map(record)
    return f"{numbers}  {' '.join(remarks)}"


def _row(record: Record) -> Record:
    columns = *COLUMNS, *(name for name in ("cutoff", "metal") if record.get(name) is not None)
    return finite({name: record.get(name) for name in columns})
