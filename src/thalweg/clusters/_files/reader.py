"""Reading a structure: where in the file its atoms are."""

import os
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._io.files import StrPath
from .._coordinates import MAX_ATOMS
from .columns import Columns, as_heading, declared_columns, headed_columns, infer_columns, read_positions, read_symbols
from .extended import unwrapped
from .text import LineError, Row, has_comma, read_lines, show, split_fields, to_number, with_decimal_points

_COUNT = re.compile(r"[+-]?\d{1,30}(?:\.0*)?", re.A)
_SUMMARIES = ("total", "sum", "mean", "average")  # a spreadsheet's last row, which would pass for an atom
_TITLE_ROWS = 5  # that may stand above a heading


class Structure(NamedTuple):
    """What an XYZ file holds. `symbols` is None where the file names no atoms."""

    x: NDArray[np.float64]
    symbols: list[str] | None
    comment: str


def read_xyz(path: StrPath) -> NDArray[np.float64]:
    """Read the coordinates of one structure.

    Reads XYZ and extended XYZ files, and bare tables with or without a heading. The encoding, the line ends,
    the separator and the decimal mark are detected, and other columns are ignored.

    Parameters
    ----------
    path : str or path-like
        The file to read.

    Returns
    -------
    ndarray of shape (N, 3)
        The coordinates, as float64.

    Raises
    ------
    ValueError
        Naming the line, for a wrong atom count, a bad or non-finite number, ambiguous columns, a second
        frame or more than 1,000,000 atoms.
    OSError
        If the file cannot be read.
    """
    return read_structure(path).x


def read_structure(path: StrPath) -> Structure:
    """Read as `read_xyz` does, and keep the symbols and the comment."""
    lines = read_lines(path)
    try:
        comment, rows, columns = _find_atoms(lines)
        x = read_positions(rows, columns.xyz)
    except LineError as error:
        raise ValueError(f"{os.fsdecode(path)!r}, {error}") from None
    return Structure(x, read_symbols(rows, columns.symbol), unwrapped(comment))


def _find_atoms(lines: list[str]) -> tuple[str, list[Row], Columns]:
    """Return the comment, the atoms' rows and their columns."""
    top = _rows(lines, start=0, limit=_TITLE_ROWS + 1)
    if not top:
        raise LineError(1, "the file holds no atoms.")
    if (count := _atom_count(top[0])) is not None:
        comment, rows = _counted_rows(lines, top[0], count)
        return comment, rows, declared_columns(comment, rows[0]) or infer_columns(rows)
    if (heading := _heading(lines, top)) is not None:
        rows = _bare_rows(lines, start=heading.line)
        return "", rows, headed_columns(heading, rows)
    if len(top[0].fields) < 3:
        found = show(" ".join(top[0].fields))
        raise LineError(top[0].line, f"expected the atom count or three coordinates, not {found}.")
    rows = _bare_rows(lines, start=0)
    return "", rows, infer_columns(rows)


def _counted_rows(lines: list[str], first: Row, count: int) -> tuple[str, list[Row]]:
    """Return the comment and the rows that follow the atom count, held against it."""
    if not 1 <= count <= MAX_ATOMS:
        raise LineError(first.line, f"the atom count is {count}, but must be from 1 to {MAX_ATOMS:,}.")

    comment = lines[first.line].strip() if first.line < len(lines) else ""
    rows = _rows(lines, start=first.line + 1, limit=count + 1)
    if len(rows) > count and _atom_count(rows[count]) is not None:
        raise LineError(rows[count].line, "a second frame starts here. Give a file with one structure.")
    if len(rows) > count:
        raise LineError(
            rows[count].line,
            f"the file goes on, but the atom count on line {first.line} is {count}. "
            "Correct the count, or remove the extra lines.",
        )
    if len(rows) < count:
        remedy = "Correct the count, or check that the file is complete."
        if len(rows) == count - 1 and sum(to_number(field) is not None for field in split_fields(comment)) >= 3:
            remedy = f"Line {first.line + 1} is the comment line; if it is an atom, add a blank line above it."
        raise LineError(first.line, f"the atom count is {count}, but the file holds {len(rows)}. {remedy}")
    return comment, rows


def _rows(lines: list[str], start: int, limit: int) -> list[Row]:
    """Return up to `limit` rows from index `start` on, passing over blank lines and remarks."""
    rows: list[Row] = []
    for index in range(start, len(lines)):
        if lines[index] and any(fields := split_fields(lines[index])):
            rows.append(Row(index + 1, fields))
            if len(rows) == limit:
                break
    return with_decimal_points(rows)


def _atom_count(row: Row) -> int | None:
    """Return the count of a row such as "38" or "38 atoms", and None for any other."""
    count, *rest = row.fields
    if _COUNT.fullmatch(count) and all(field.isalpha() and to_number(field) is None for field in rest):
        return int(count.partition(".")[0])
    return None


def _heading(lines: list[str], top: list[Row]) -> Row | None:
    """Return the names of the columns, if nothing above them could be an atom."""
    for row in top:
        if sum(to_number(field) is not None or has_comma(field) for field in row.fields) >= 2:
            break
        if (names := as_heading(lines[row.line - 1])) is not None:
            return Row(row.line, names)
    return None


def _bare_rows(lines: list[str], start: int) -> list[Row]:
    rows = _rows(lines, start, limit=MAX_ATOMS + 1)
    if not rows:
        raise LineError(start, "no atoms follow the heading.")
    if (label := rows[-1].fields[0]).lower().rstrip(":") in _SUMMARIES:
        raise LineError(rows[-1].line, f"{show(label)} is not an atom. Remove the row.")
    if len(rows) > MAX_ATOMS:
        raise LineError(rows[-1].line, f"the file holds more than the limit of {MAX_ATOMS:,} atoms.")
    return rows
