"""Which columns hold the symbols and the coordinates, and their values."""

import contextlib
import math
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._elements import SYMBOLS
from .text import LineError, Row, has_comma, show, split_fields, to_number

_SYMBOL = re.compile(r"[^\W\d][^\s,;\"]*")
_PROPERTIES = re.compile(r'(?:^|\s)Properties\s*=\s*"?((?:\w+:[SRIL]:\d{1,4}:?)+)')
_QUOTED_VALUE = re.compile(r'(?<!Properties)="(?:[^"\\]|\\.)*"')
_UNIT = re.compile(r"\s?(?:\([^()]*\)|\[[^\[\]]*\])")
_SYMBOL_HEADINGS = ("element", "symbol", "species", "atom", "type")


class Columns(NamedTuple):
    symbol: int | None
    xyz: tuple[int, ...]
    is_atomic_number: bool = False  # the file says so of the symbols' column

    @classmethod
    def adjacent(cls, symbol: int | None, x: int) -> "Columns":
        return cls(symbol, (x, x + 1, x + 2))


def as_heading(line: str) -> list[str] | None:
    """Return the names in a line such as "element, x (Å), y (Å), z (Å)", less the units; and None for any other."""
    names = split_fields(_UNIT.sub("", line))
    return names if {"x", "y", "z"} <= {name.lower() for name in names} else None


def headed_columns(heading: Row, rows: list[Row]) -> Columns:
    """Return the columns that a heading names."""
    names, width = [name.lower() for name in heading.fields], max(len(row.fields) for row in rows)
    if len(names) != width:
        if names[-3:] == ["x", "y", "z"]:  # the labels have no name, or one of several words
            return infer_columns(rows)
        raise LineError(heading.line, f"the heading has {len(names)} columns, but the rows have {width}.")
    # Z may also head the atomic numbers, so each axis is the one of its name that is nearest to y.
    by_distance = sorted(range(width), key=lambda column: abs(column - names.index("y")))
    xyz = tuple(next(column for column in by_distance if names[column] == axis) for axis in "xyz")
    labels = [names.index(name) for name in _SYMBOL_HEADINGS if name in names] + [0]
    return Columns(None if labels[0] in xyz else labels[0], xyz, names[labels[0]] == "z")


def declared_columns(comment: str, first: Row) -> Columns | None:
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
        raise LineError(first.line, "the Properties of the comment line declare no positions (pos:R:3).")
    columns = Columns.adjacent(starts.get("species", starts.get("Z")), position)
    return columns._replace(is_atomic_number="species" not in starts)


def infer_columns(rows: list[Row]) -> Columns:
    """Decide once for the whole file, so that a row with a field missing is an error and not a shift."""
    is_wide = [len(row.fields) > 3 and to_number(row.fields[3]) is not None for row in rows]
    leading = _numbers([row.fields[0] for row in rows])
    if 2 * sum(is_wide) < len(rows) and any(value is not None for value in leading):
        if any(is_wide):
            raise LineError(
                rows[is_wide.index(True)].line,
                "this row has more columns than the others. Give every row the same columns.",
            )
        return Columns.adjacent(None, 0)
    for row, value in zip(rows, leading, strict=True):
        # savetxt writes argon as 1.8e+01, but a first column of 0.0 is more likely a coordinate.
        if value is not None and not (row.fields[0].isdigit() or (value.is_integer() and value >= 1)):
            raise LineError(
                row.line,
                f"{show(row.fields[0])} is not a symbol or an atomic number, so it is unclear which columns "
                "are x, y and z. Start every row with a symbol, or keep only three columns.",
            )
    return Columns.adjacent(0, 1)


def _numbers(labels: list[str]) -> list[float | None]:
    """`to_number` of each, for a column with few distinct values."""
    values = {label: to_number(label) for label in set(labels)}
    return [values[label] for label in labels]


def read_positions(rows: list[Row], xyz: tuple[int, ...]) -> NDArray[np.float64]:
    """All at once where every field is a plain number; otherwise row by row, which names the line of a fault."""
    with contextlib.suppress(IndexError, ValueError):
        fields = [row.fields[column] for row in rows for column in xyz]
        x = np.fromiter(map(float, fields), np.float64).reshape(-1, 3)
        # float() also takes underscores, and the digits of other scripts.
        if (text := "".join(fields)).isascii() and "_" not in text and np.isfinite(x).all():
            return x
    return np.array([_read_position(row, xyz) for row in rows], dtype=np.float64)


def _read_position(row: Row, xyz: tuple[int, ...]) -> list[float]:
    position = []
    for field in (row.fields[column] for column in xyz if column < len(row.fields)):
        value = to_number(field)
        if value is None:
            remedy = " Write decimals with a point, and no thousands mark." if has_comma(field) else ""
            raise LineError(row.line, f"{show(field)} is not a number.{remedy}")
        if not math.isfinite(value):
            raise LineError(row.line, f"the coordinate {show(field)} is not finite.")
        position.append(value)
    if len(position) < 3:
        expected = "a symbol and three coordinates" if xyz == (1, 2, 3) else f"{max(xyz) + 1} columns"
        raise LineError(row.line, f"expected {expected}, but found {show(' '.join(row.fields))}.")
    return position


def read_symbols(rows: list[Row], columns: Columns) -> list[str] | None:
    """Return symbols that `write_xyz` accepts, or None if the column holds something else."""
    column = columns.symbol
    if column is None or any(column >= len(row.fields) for row in rows):
        return None
    labels = ["_".join(row.fields[column].split()) for row in rows]
    numbers = _numbers(labels)
    if len(rows) > 2 and any(numbers == list(range(start, start + len(rows))) for start in (0, 1)):
        return None  # row numbers, not one atom each of H, He, Li...
    if not columns.is_atomic_number and _are_kinds(set(numbers)):
        return [f"{number:.0f}" for number in numbers]
    symbols = [
        SYMBOLS[int(number)] if number is not None and number in range(len(SYMBOLS)) else label
        for label, number in zip(labels, numbers, strict=True)
    ]
    return symbols if all(map(is_symbol, set(symbols))) else None


def _are_kinds(numbers: set[float | None]) -> bool:
    """Whether the labels number the kinds of atom, from 0 or 1. As atomic numbers they would be X, H, He..."""
    return numbers == set(range(len(numbers))) or (len(numbers) > 1 and numbers == set(range(1, len(numbers) + 1)))


def is_kind(text: str) -> bool:
    return text.isascii() and text.isdigit()


def is_symbol(text: str) -> bool:
    return _SYMBOL.fullmatch(text) is not None and text.isprintable() and to_number(text) is None
