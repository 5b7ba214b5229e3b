"""Reading and writing one structure in the XYZ format."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from thalweg._files import StrPath, write_atomically
from thalweg.clusters._coordinates import MAX_ATOMS, as_coordinates
from thalweg.clusters._elements import SYMBOLS
from thalweg.clusters._extended_xyz import extended_parts
from thalweg.clusters._text import read_lines, split_fields, to_number

DEFAULT_SYMBOL = "Ar"  # the customary Lennard-Jones atom, which every viewer knows

_COUNT = re.compile(r"[+-]?\d{1,30}(?:\.0*)?", re.A)
_SYMBOL = re.compile(r"[^\W\d][^\s,;\"]*")
_PROPERTIES = re.compile(r'(?:^|\s)Properties\s*=\s*"?((?:\w+:[SRIL]:\d{1,4}:?)+)')
_QUOTED_VALUE = re.compile(r'(?<!Properties)="(?:[^"\\]|\\.)*"')
_WRAPPED_COMMENT = re.compile(r'comment="((?:[^"\\]|\\.)*)"')
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+")
# Comments that readers of extended XYZ would take for a description of the data, or fail to parse.
_MISLEADING = re.compile(
    r"""
    Properties | Lattice | pbc | stress | virial | dipole | polarization | dielectric  # even with no value
    | (?i:properties|lattice|forces|charges|magmoms?|energies) \s* =
    | (?:^|\s) = | = (?:\s|$) | = .* ["'\\{\[]                                         # not a plain key=value
    """,
    re.VERBOSE,
)


class Structure(NamedTuple):
    """What an XYZ file holds. `symbols` is None where the file names no atoms."""

    x: NDArray[np.float64]
    symbols: list[str] | None
    comment: str


class _Row(NamedTuple):
    line: int
    fields: list[str]


class _Columns(NamedTuple):
    symbol: int | None
    x: int


class _LineError(Exception):
    """A fault at a line of the file; `read_structure` adds the file's name."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


def read_xyz(path: StrPath) -> NDArray[np.float64]:
    """Read the coordinates of one structure.

    Reads XYZ and extended XYZ files, and bare tables of three columns. The encoding, the line ends and
    the separator are detected, and columns after the coordinates are ignored.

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
        frame or more than 100,000 atoms.
    OSError
        If the file cannot be read.
    """
    return read_structure(path).x


def read_structure(path: StrPath) -> Structure:
    """Read as `read_xyz` does, and keep the symbols and the comment."""
    lines = read_lines(path)
    try:
        comment, rows = _find_atoms(lines)
        columns = _declared_columns(comment, rows[0]) or _infer_columns(rows)
        x = np.array([_position(row, columns.x) for row in rows], dtype=np.float64)
    except _LineError as error:
        raise ValueError(f"{os.fsdecode(path)!r}, {error}") from None
    return Structure(x, _read_symbols(rows, columns.symbol), _unwrap(comment))


def write_xyz(
    path: StrPath,
    x: ArrayLike,
    comment: str = "",
    symbols: str | Iterable[str | int] | None = None,
    *,
    info: Mapping[str, Any] | None = None,
    arrays: Mapping[str, ArrayLike] | None = None,
) -> None:
    """Write one structure as an XYZ file, atomically and with every digit.

    Parameters
    ----------
    path : str or path-like
        The file to write. An existing file is replaced only once the new one is complete.
    x : array_like of shape (N, 3) or (3N,)
        The coordinates.
    comment : str, optional
        The second line. Line breaks and control characters become spaces. Text that other programs
        would take for an extended-XYZ declaration is written as ``comment="..."``.
    symbols : str or sequence of str or int, optional
        One symbol for all atoms, or a symbol or atomic number for each. The default is ``"Ar"``.
    info : dict, optional
        Numbers, booleans, text or lists that describe the structure; None is left out. With `info` or `arrays`
        the file is extended XYZ: ASE gives ``energy`` to the calculator, and the rest and the comment to
        ``atoms.info``.
    arrays : dict, optional
        More columns, such as ``forces``: a number, boolean or word for each atom, or a row of them.

    Raises
    ------
    ValueError
        If the coordinates are not finite or of the wrong shape, the symbols or arrays do not fit them,
        or a key is not a plain name or is one that the format reserves.
    OSError
        If the file cannot be written.
    """
    positions = as_coordinates(x)
    n_atoms = len(positions)
    heading, tails = _comment_line(comment), [""] * n_atoms
    if info is not None or arrays is not None:
        heading, tails = extended_parts(n_atoms, comment, info, arrays)
    lines = [str(n_atoms), heading]
    for symbol, position, tail in zip(_checked_symbols(symbols, n_atoms), positions.tolist(), tails, strict=True):
        # repr gives the shortest digits that read back as the same double.
        lines.append(f"{symbol:<2}" + "".join(f" {value!r:>23}" for value in position) + tail)
    write_atomically(path, "\n".join(lines) + "\n")


def _find_atoms(lines: list[str]) -> tuple[str, list[_Row]]:
    """Return the comment and the atoms' rows, held against the atom count if the file has one."""
    first = next(iter(_rows(lines, start=0, limit=1)), None)
    if first is None:
        raise _LineError(1, "the file holds no atoms.")
    count = _atom_count(first)
    if count is None:
        return "", _bare_rows(lines, first)
    if not 1 <= count <= MAX_ATOMS:
        raise _LineError(first.line, f"the atom count is {count}, but must be from 1 to {MAX_ATOMS:,}.")

    comment = lines[first.line].strip() if first.line < len(lines) else ""
    rows = _rows(lines, start=first.line + 1, limit=count + 1)
    if len(rows) > count and _atom_count(rows[count]) is not None:
        raise _LineError(rows[count].line, "a second frame starts here. Give a file with one structure.")
    if len(rows) > count:
        raise _LineError(
            rows[count].line,
            f"the file goes on, but the atom count on line {first.line} is {count}. "
            "Correct the count, or remove the extra lines.",
        )
    if len(rows) < count:
        remedy = "Correct the count, or check that the file is complete."
        if len(rows) == count - 1 and sum(to_number(field) is not None for field in split_fields(comment)) >= 3:
            remedy = f"Line {first.line + 1} is the comment line; if it is an atom, add a blank line above it."
        raise _LineError(first.line, f"the atom count is {count}, but the file holds {len(rows)}. {remedy}")
    return comment, rows


def _rows(lines: list[str], start: int, limit: int) -> list[_Row]:
    """Return up to `limit` rows from index `start` on, passing over blank lines and remarks."""
    rows: list[_Row] = []
    for index in range(start, len(lines)):
        if lines[index] and any(fields := split_fields(lines[index])):
            rows.append(_Row(index + 1, fields))
            if len(rows) == limit:
                break
    return rows


def _atom_count(row: _Row) -> int | None:
    """Return the count of a row such as "38" or "38 atoms", and None for any other."""
    count, *rest = row.fields
    if _COUNT.fullmatch(count) and all(field.isalpha() and to_number(field) is None for field in rest):
        return int(count.partition(".")[0])
    return None


def _bare_rows(lines: list[str], first: _Row) -> list[_Row]:
    has_heading = [field.lower() for field in first.fields[-3:]] == ["x", "y", "z"]
    if len(first.fields) < 3:
        raise _LineError(
            first.line, f"expected the atom count or three coordinates, not {_show(' '.join(first.fields))}."
        )
    rows = _rows(lines, start=first.line if has_heading else 0, limit=MAX_ATOMS + 1)
    if not rows:
        raise _LineError(first.line, "no atoms follow the heading.")
    if len(rows) > MAX_ATOMS:
        raise _LineError(rows[-1].line, f"the file holds more than the limit of {MAX_ATOMS:,} atoms.")
    return rows


def _declared_columns(comment: str, first: _Row) -> _Columns | None:
    """Return the columns that an extended-XYZ comment declares, where positions need not come first."""
    declaration = _PROPERTIES.search(_QUOTED_VALUE.sub("", comment))
    if declaration is None:
        return None
    starts, column = {}, 0
    for name, width in re.findall(r"(\w+):[SRIL]:(\d+)", declaration[1]):
        starts[name] = column
        column += int(width)
    position = starts.get("pos", starts.get("positions"))
    if position is None:
        raise _LineError(first.line, "the Properties of the comment line declare no positions (pos:R:3).")
    return _Columns(starts.get("species", starts.get("Z")), position)


def _infer_columns(rows: list[_Row]) -> _Columns:
    """Decide once for the whole file, so that a row with a field missing is an error and not a shift."""
    is_wide = [len(row.fields) > 3 and to_number(row.fields[3]) is not None for row in rows]
    leading = [to_number(row.fields[0]) for row in rows]
    if 2 * sum(is_wide) < len(rows) and any(value is not None for value in leading):
        if any(is_wide):
            raise _LineError(
                rows[is_wide.index(True)].line,
                "this row has more columns than the others. Give every row the same columns.",
            )
        return _Columns(None, 0)
    for row, value in zip(rows, leading, strict=True):
        # savetxt writes argon as 1.8e+01, but a first column of 0.0 is more likely a coordinate.
        if value is not None and not (row.fields[0].isdigit() or (value.is_integer() and value >= 1)):
            raise _LineError(
                row.line,
                f"{_show(row.fields[0])} is not a symbol or an atomic number, so it is unclear which columns "
                "are x, y and z. Start every row with a symbol, or keep only three columns.",
            )
    return _Columns(0, 1)


def _position(row: _Row, start: int) -> list[float]:
    position = []
    for field in row.fields[start : start + 3]:
        value = to_number(field)
        if value is None:
            remedy = " Write decimals with a point." if re.search(r"\d,\d", field) else ""
            raise _LineError(row.line, f"{_show(field)} is not a number.{remedy}")
        if not math.isfinite(value):
            raise _LineError(row.line, f"the coordinate {_show(field)} is not finite.")
        position.append(value)
    if len(position) < 3:
        expected = "a symbol and three coordinates" if start == 1 else f"{start + 3} columns"
        raise _LineError(row.line, f"expected {expected}, but found {_show(' '.join(row.fields))}.")
    return position


def _read_symbols(rows: list[_Row], column: int | None) -> list[str] | None:
    """Return symbols that `write_xyz` accepts, or None if the column holds something else."""
    if column is None or any(column >= len(row.fields) for row in rows):
        return None
    labels = [row.fields[column] for row in rows]
    numbers = [to_number(label) for label in labels]
    if len(rows) > 2 and any(numbers == list(range(start, start + len(rows))) for start in (0, 1)):
        return None  # row numbers, not one atom each of H, He, Li...
    symbols = [
        SYMBOLS[int(number)] if number is not None and number in range(len(SYMBOLS)) else label
        for label, number in zip(labels, numbers, strict=True)
    ]
    return symbols if all(map(_is_symbol, symbols)) else None


def _is_symbol(text: str) -> bool:
    return _SYMBOL.fullmatch(text) is not None and text.isprintable() and to_number(text) is None


def _checked_symbols(symbols: str | Iterable[str | int] | None, n_atoms: int) -> list[str]:
    if symbols is None or isinstance(symbols, str | Integral):
        return [_checked_symbol(DEFAULT_SYMBOL if symbols is None else symbols)] * n_atoms
    checked = [_checked_symbol(symbol) for symbol in symbols]
    if len(checked) != n_atoms:
        raise ValueError(f"symbols has {len(checked)} entries for {n_atoms} atoms. Give one for each atom.")
    return checked


def _checked_symbol(symbol: object) -> str:
    if isinstance(symbol, Integral) and 0 <= int(symbol) < len(SYMBOLS):
        return SYMBOLS[int(symbol)]
    if isinstance(symbol, str) and _is_symbol(symbol):
        return symbol
    raise ValueError(
        f"{symbol!r} is not a symbol. Give a word such as 'Ar', or an atomic number up to {len(SYMBOLS) - 1}."
    )


def _comment_line(comment: str) -> str:
    if not isinstance(comment, str):
        raise TypeError(f"comment must be a string, not {type(comment).__name__}.")
    line = _UNPRINTABLE.sub(" ", comment).strip()
    if _MISLEADING.search(line):
        if line.startswith("_JSON"):  # ASE decodes a value that starts so
            line = " " + line
        return 'comment="' + re.sub(r'(["\\])', r"\\\1", line) + '"'
    return line


def _unwrap(line: str) -> str:
    wrapped = _WRAPPED_COMMENT.fullmatch(line)
    return re.sub(r"\\(.)", r"\1", wrapped[1]).strip() if wrapped else line


def _show(text: str) -> str:
    """Quote a piece of the file for a message: short, and with no control characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
